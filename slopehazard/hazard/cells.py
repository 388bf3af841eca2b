"""Probabilities of cells: from indices, over candidate profiles, over mechanisms and over ground types."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable
from functools import reduce

import numpy as np

from slopehazard._compiled import Array, kernel
from slopehazard.ground.distributions import LARGEST_INDEX, SMALLEST_INDEX, probability_of

# Linear steps this fine are within 4e-6 of Φ down to p = 1e-7, and several times faster.
_STEPS = 1024
_FIRST = math.floor(SMALLEST_INDEX)
_PROBABILITIES = probability_of(np.arange(_FIRST * _STEPS, (LARGEST_INDEX + 1) * _STEPS + 1) / _STEPS)


def probabilities(index: Array) -> Array:
    """Φ(-index) as float64. NaN stays NaN."""
    return _probabilities(index, _PROBABILITIES)


@kernel
def _probabilities(index: Array, table: Array) -> Array:
    values = np.full(len(index), np.nan)
    for cell in range(len(index)):
        if not math.isnan(index[cell]):
            position = (min(max(np.float64(index[cell]), _FIRST), LARGEST_INDEX) - _FIRST) * _STEPS
            node = int(position)
            values[cell] = table[node] + (position - node) * (table[node + 1] - table[node])
    return values


@kernel
def largest_by_cell(cells: Array, values: Array, count: int) -> Array:
    """The largest value among each cell's candidates: 0 if it has none, and NaN if any is unknown."""
    largest = np.zeros(count, values.dtype)
    for candidate in range(len(cells)):
        if values[candidate] > largest[cells[candidate]] or math.isnan(values[candidate]):
            largest[cells[candidate]] = values[candidate]
    return largest


@kernel
def governing(cells: Array, threat: Array, height: Array, angle: Array, count: int) -> tuple[Array, Array]:
    """Height and angle of each cell's most threatening candidate; the first wins a tie. 0 if it has none."""
    best, heights, angles = np.full(count, -1.0), np.zeros(count, np.float32), np.zeros(count, np.float32)
    for candidate in range(len(cells)):
        cell = cells[candidate]
        if threat[candidate] > best[cell]:
            best[cell], heights[cell], angles[cell] = threat[candidate], height[candidate], angle[candidate]
    return heights, angles


def any_of(independent: Iterable[Array]) -> Array:
    """1 - Π(1 - p), written so that small probabilities keep their digits."""
    return reduce(lambda either, more: either + more * (1 - either), independent)


class GroundMean:
    """Layers summed over ground types, each weighted by its probability P[S] in the cell."""

    def __init__(self, count: int) -> None:
        self.count = count
        self.layers: dict[Hashable, Array] = {}
        self._copied: set[Hashable] = set()  # the other layers may share their arrays, and must not be changed

    def add(self, key: Hashable, cells: Array | None, weight: Array | float, values: Array) -> None:
        """`cells` is None for every cell."""
        weighted = values if isinstance(weight, float) and weight == 1 else weight * values
        if cells is None and key not in self.layers:
            self.layers[key] = weighted
            return
        if key not in self._copied:
            self.layers[key] = self[key].copy()
            self._copied.add(key)
        self.layers[key][slice(None) if cells is None else cells] += weighted

    def __getitem__(self, key: Hashable) -> Array:
        return self.layers[key] if key in self.layers else np.zeros(self.count)
