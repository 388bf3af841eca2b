"""Read the tables for the cells of one ground: at each cell's gradient, or along its candidate profiles."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from slopehazard._columns import rows_of
from slopehazard._compiled import Array
from slopehazard.hazard.cells import largest_by_cell, probabilities
from slopehazard.mechanisms.cell_inputs import Reading
from slopehazard.tables.surface import Surface, interpolate, locate
from slopehazard.terrain.profiles import Candidates

EVERYWHERE = slice(None)
_NO_EXPOSURE = 1e-16


class Query(NamedTuple):
    """One case, with the block's values for those of its axes that are not the geometry."""

    surface: Surface
    readings: Mapping[str, Reading]


class _Places:
    """Cells or candidate profiles, and where they fall on the axes of tables."""

    def __init__(self, cells: Array | slice, geometry: Mapping[str, Array]) -> None:
        self.cells, self.geometry = cells, geometry
        self._positions: dict[str, dict[bytes, Array]] = {axis: {} for axis in geometry}

    def look_up(self, grid: Array, query: Query) -> Array:
        positions = [
            locate(nodes, query.readings[axis].values[self.cells]) if axis in query.readings else self._on(axis, nodes)
            for axis, nodes in query.surface.axes.items()
        ]
        return interpolate(grid, positions)

    def _on(self, axis: str, nodes: Array) -> Array:
        known = self._positions[axis]
        if nodes.tobytes() not in known:
            # Lower and gentler than the table begins is no worse than where it begins.
            known[nodes.tobytes()] = locate(nodes, np.maximum(self.geometry[axis], np.float32(nodes[0])))
        return known[nodes.tobytes()]

    def probability(self, query: Query) -> Array:
        return self._zero_where_absent(probabilities(self.look_up(query.surface.indices, query)), query)

    def utilisation(self, query: Query) -> Array:
        return self._zero_where_absent(self.look_up(query.surface.utilisation, query), query)

    def _zero_where_absent(self, values: Array, query: Query) -> Array:
        for reading in query.readings.values():
            if reading.absent is not None:
                values[reading.absent[self.cells]] = 0.0
        return values


class CellLookup(_Places):
    """Answers have one value for each of `cells`."""

    def __init__(self, cells: Array | slice, gradient: Array) -> None:
        super().__init__(cells, {"angle": gradient[cells]})


class Profiles(NamedTuple):
    """The candidate profiles of a block."""

    candidates: Candidates
    threat: Array  # the largest p_f that each has had in any lookup so far
    block_size: int


class ProfileLookup:
    """Answers have one value for each of `cells`: that of its worst candidate."""

    def __init__(self, cells: Array | slice, profiles: Profiles, exposure: Array | None) -> None:
        """`exposure` is the chance that each cell of the block faces a way that lets the mechanism act."""
        self.profiles = profiles
        is_wanted = np.zeros(profiles.block_size, bool)
        is_wanted[cells] = True
        self.count = int(is_wanted.sum())
        place_among_cells = np.cumsum(is_wanted, dtype=np.int32) - 1
        if exposure is not None:
            is_wanted &= exposure > _NO_EXPOSURE
        self.chosen = EVERYWHERE if is_wanted.all() else np.flatnonzero(is_wanted[profiles.candidates.cells])
        own = rows_of(profiles.candidates, self.chosen)
        self.places = _Places(own.cells, {"angle": own.angle, "height": own.height})
        self.owners = own.cells if self.count == profiles.block_size else place_among_cells[own.cells]
        self.exposure = None if exposure is None else exposure[own.cells]

    def probability(self, query: Query) -> Array:
        values = self.places.probability(query)
        if self.exposure is not None:
            values *= self.exposure
        threat = self.profiles.threat
        threat[self.chosen] = np.fmax(threat[self.chosen], values)
        return largest_by_cell(self.owners, values, self.count)

    def utilisation(self, query: Query) -> Array:
        values = self.places.utilisation(query)
        if self.exposure is not None:
            values *= self.exposure >= 0.5
        return largest_by_cell(self.owners, values, self.count)
