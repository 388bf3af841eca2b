"""The cells that walks start from, and what each of the layers that share a walk carries from them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from slopehazard._base.arrays import Array
from slopehazard._kernels.compiled import inlined, unsigned
from slopehazard.terrain.walking.paths import Paths

_NEGLIGIBLE = np.float32(1e-8)
_EDGE = 2  # cells of the window in which nothing starts
# Walks from one small square go together, and end at about the same time. Those of a large one share the cache.
_SMALL_SQUARE = 4
_SQUARES_A_SIDE = 8


class Sources(NamedTuple):
    """Layers of p_f, over one part of a window."""

    layers: Sequence[Array]
    top: int = 0
    left: int = 0


class Starts(NamedTuple):
    rows: Array  # of the window
    columns: Array
    cells: Array  # of `values`
    values: Array  # (layer, cell)


def starts_of(sources: Sources, window_shape: tuple[int, ...]) -> Starts:
    values = np.array(np.broadcast_arrays(*sources.layers), np.float32, order="C")
    rows, columns = _square_by_square(np.fmax.reduce(values) > _NEGLIGIBLE)
    cells = rows * values.shape[2] + columns
    rows += sources.top
    columns += sources.left
    is_inside = (rows >= _EDGE) & (rows < window_shape[0] - _EDGE)
    is_inside &= (columns >= _EDGE) & (columns < window_shape[1] - _EDGE)
    return Starts(rows[is_inside], columns[is_inside], cells[is_inside], values.reshape(len(values), -1))


def _square_by_square(mask: Array) -> tuple[Array, Array]:
    """Its rows and columns."""
    rows, columns = (each.astype(np.int32) for each in np.nonzero(mask))
    side = _SMALL_SQUARE * _SQUARES_A_SIDE
    large = rows // side * (mask.shape[1] // side + 1) + columns // side
    small = rows % side // _SMALL_SQUARE * _SQUARES_A_SIDE + columns % side // _SMALL_SQUARE
    order = np.argsort(large * _SQUARES_A_SIDE**2 + small, kind="stable")
    return rows[order], columns[order]


@inlined
def fetch_sources(starts: Starts, paths: Paths, party: int, slots: Array, own: Array) -> None:
    """Into `own`, as (lane, slot). What is negligible is 0, so that no layer depends on which others share its walk."""
    for lane in range(len(own)):  # a loop of a fixed length would be unrolled, and take far longer to compile
        cell = unsigned(starts.cells[unsigned(paths.parties[party, 0, lane])])
        for layer in range(len(starts.values)):
            value = starts.values[layer, cell]
            own[lane, unsigned(slots[layer])] = value if value > _NEGLIGIBLE else 0
