"""A table made ready for the map, with a ground's factors on FS folded in."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from slopehazard._arrays import Array
from slopehazard.engines.extent import Extent, Spread
from slopehazard.engines.safety_factor import clipped
from slopehazard.ground.distributions import LARGEST_INDEX, SMALLEST_INDEX
from slopehazard.tables.interpolation import interpolate, locate, resampled, subdivided

_MOST_POINTS = 1_000_000  # of a fine grid, which bounds a surface's memory
_GEOMETRY = ("angle", "height")
LARGEST_FACTOR = 1e4  # stands for an infinite FS in a table
INDEX_VARIABLES = {
    "reliability_index": "-Φ⁻¹(p_f), without model_cov or strength_factor",
    "factor_of_safety": "FS at the mean strengths",
}


class Places:
    """Cells or profiles, by their value on each axis. Where they fall among a set of nodes is worked out once."""

    def __init__(self, values: Mapping[str, Array], positions: dict[str, dict[bytes, Array]] | None = None) -> None:
        self.values = values
        self._positions: dict[str, dict[bytes, Array]] = {axis: {} for axis in values} | (positions or {})

    def with_values(self, more: Mapping[str, Array]) -> Places:
        """The same places, with values on further axes."""
        return Places({**self.values, **more}, self._positions)

    def on(self, axis: str, nodes: Array) -> Array:
        """Fractional node numbers. A value outside its axis gives NaN: a table is never clamped to look safer."""
        known, values = self._positions[axis], self.values[axis]
        if nodes.tobytes() not in known:
            # Lower and gentler than the table begins is no worse than where it begins.
            known[nodes.tobytes()] = locate(
                nodes, np.maximum(values, np.float32(nodes[0])) if axis in _GEOMETRY else values
            )
        return known[nodes.tobytes()]


class Surface(ABC):
    axes: dict[str, Array]

    @abstractmethod
    def index(self, places: Places) -> Array:
        """The reliability index. It may run beyond the range that a probability can have."""

    @abstractmethod
    def utilisation(self, places: Places) -> Array:
        """1 / FS at the mean strengths."""

    def extent(self, places: Places) -> Extent | None:
        """A `Spread` behind the crest and one in front of the toe; None if the slide keeps to its own cell."""
        return None

    def excess_strength(self, places: Places) -> Array | None:
        """The share by which FS is thought to be too high; None if that is nowhere notable."""
        return None

    def index_at(self, **values: Array) -> Array:
        places = Places({axis: np.ravel(values[axis]).astype(np.float32) for axis in self.axes})
        return np.where(places.values["angle"] >= 0, clipped(self.index(places)), np.nan)


@dataclass(frozen=True)
class GridSurface(Surface):
    """Fine grids, read by linear interpolation."""

    axes: dict[str, Array]
    indices: Array
    utilisations: Array
    spreads: Extent | None = None
    excess: Array | None = None

    def index(self, places: Places) -> Array:
        return self._read(self.indices, places)

    def utilisation(self, places: Places) -> Array:
        return self._read(self.utilisations, places)

    def extent(self, places: Places) -> Extent | None:
        if self.spreads is None:
            return None
        return Extent(*(Spread(self._read(side.mean, places), self._read(side.sd, places)) for side in self.spreads))

    def excess_strength(self, places: Places) -> Array | None:
        return None if self.excess is None else self._read(self.excess, places)

    def with_extent(self, extent: Extent) -> GridSurface:
        return replace(self, spreads=Extent(*(Spread(_grid(side.mean), _grid(side.sd)) for side in extent)))

    def _read(self, grid: Array, places: Places) -> Array:
        return interpolate(grid, [places.on(axis, nodes) for axis, nodes in self.axes.items()])


def _grid(values: Array) -> Array:
    return np.ascontiguousarray(values, np.float32)


def make_surface(axes: Mapping[str, Array], index: Array, log_factor: Array) -> GridSurface:
    """Hold the worst value so far as the ground gets steeper, wetter or more shaken."""
    for number, axis in enumerate(axes):
        if axis in ("angle", "wetness", "seismic_coefficient"):
            index, log_factor = (np.minimum.accumulate(values, number) for values in (index, log_factor))
    return GridSurface(dict(axes), _grid(index), _grid(np.exp(-log_factor)))


def refined_surface(axes: Mapping[str, Sequence[float]], index: Array, log_factor: Array) -> GridSurface:
    """From values at a table's nodes. Only the geometry is refined where there are further axes."""
    parts = {axis: 6 if len(axes) < 3 else 3 if axis in _GEOMETRY else 1 for axis in axes}
    if index.size * np.prod(list(parts.values())) > _MOST_POINTS:
        parts = dict.fromkeys(axes, 1)
    fine = {axis: subdivided(nodes, parts[axis]) for axis, nodes in axes.items()}
    return make_surface(fine, resampled(index, axes, fine), resampled(log_factor, axes, fine))


def unsaturated(index: Array, log_factor: Array, scatter: Array) -> Array:
    """Carry the index on beyond its range, in proportion to ln FS.

    With little scatter it leaps from one end of the range to the other between two nodes. Only so does
    interpolation put the leap where FS is 1.
    """
    plain = log_factor / np.maximum(scatter, 1e-4)
    beyond = np.where(index >= LARGEST_INDEX, np.maximum(plain, index), np.minimum(plain, index))
    return np.where((index > SMALLEST_INDEX + 1e-3) & (index < LARGEST_INDEX), index, beyond)
