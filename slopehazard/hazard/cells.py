"""Probabilities of cells: from indices, over candidate profiles, and over mechanisms."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import cache, reduce

import numpy as np

from slopehazard._base.arrays import Array
from slopehazard._kernels.compiled import inlined, kernel, unsigned
from slopehazard._kernels.lanes import Lanes, as_float64, as_int32, gather
from slopehazard.ground.distributions import LARGEST_INDEX, SMALLEST_INDEX, probability_of, reliability_index

# Linear steps this fine are within 4e-6 of Φ down to p = 1e-7, and several times faster.
_STEPS = 1024
_FIRST = math.floor(SMALLEST_INDEX)
PROBABILITY_TABLE = probability_of(np.arange(_FIRST * _STEPS, (LARGEST_INDEX + 1) * _STEPS + 1) / _STEPS)


def probabilities(index: Array) -> Array:
    """Φ(-index) as float64. NaN stays NaN."""
    return _probabilities(index, PROBABILITY_TABLE)


@kernel
def _probabilities(index: Array, table: Array) -> Array:
    """The probability for each reliability index. `table` is `PROBABILITY_TABLE`."""
    values = np.full(len(index), np.nan)
    for cell in range(len(index)):
        if not math.isnan(index[cell]):
            values[cell] = probability_at(np.float64(index[cell]), table)
    return values


@inlined
def probability_at(index: float, table: Array) -> float:
    """Φ(-index) from `PROBABILITY_TABLE`. The index must not be NaN."""
    position = (min(max(index, _FIRST), LARGEST_INDEX) - _FIRST) * _STEPS
    node = int(position)
    low = table[unsigned(node)]
    return low + (position - node) * (table[unsigned(node + 1)] - low)


@inlined
def probabilities_at(indices: Lanes, table: Array) -> Lanes:
    """As `probability_at`, for lanes of float64."""
    position = (min(max(indices, _FIRST), LARGEST_INDEX) - _FIRST) * _STEPS
    node = as_int32(position)
    low = gather(table, node)
    return low + (position - as_float64(node)) * (gather(table, node + 1) - low)


def indices_of(probability: Array) -> Array:
    """-Φ⁻¹(p) to 0.001. A table by the leading bits of p as a float32 serves all but the two ends."""
    indices = _indices_by_bits()[probability.astype(np.float32).view(np.uint32) >> 14]
    ends = np.flatnonzero(np.isnan(indices))
    indices[ends] = reliability_index(probability[ends])
    return indices


@cache
def _indices_by_bits() -> Array:
    middles = ((np.arange(2**18, dtype=np.uint32) << 14) + 2**13).view(np.float32)
    is_served = (middles > 1e-37) & (middles < 0.75)
    return np.where(is_served, reliability_index(np.where(is_served, middles, 0.5).astype(float)), np.nan).astype(
        np.float32
    )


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
    best = np.full(count, -1.0)
    heights = np.zeros(count, np.float32)
    angles = np.zeros(count, np.float32)
    for candidate in range(len(cells)):
        cell = cells[candidate]
        if threat[candidate] > best[cell]:
            best[cell] = threat[candidate]
            heights[cell] = height[candidate]
            angles[cell] = angle[candidate]
    return heights, angles


def any_of(independent: Iterable[Array]) -> Array:
    """1 - Π(1 - p), written so that small probabilities keep their digits."""
    return reduce(lambda either, more: either + more * (1 - either), independent)
