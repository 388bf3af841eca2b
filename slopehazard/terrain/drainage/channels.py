"""Streams, in which debris goes on: the cells that a large area drains through.

Whether a cell is one depends only on the ground within `MARGIN` cells, so every window gives it the same answer.
"""

from __future__ import annotations

import math
from functools import reduce

import numpy as np

from slopehazard._base.arrays import Array
from slopehazard._kernels.compiled import inlined, kernel

_CELLS_ACROSS, _WIDEST_CELL = 20, 30.0  # a square catchment of the least area; and m
_LONGEST_WAY = 80  # cells
WIDEST_DAM = 10  # cells
_HALF_VALLEY, _LEAST_BANK = 2, 0.03  # cells from its floor to each side, and the gradient of both
MARGIN = _LONGEST_WAY + WIDEST_DAM + 1


def cell_side(channel_area: float) -> float:
    """In metres, of the cells to look for streams on. A stream is taken to be as wide as they are."""
    return min(math.sqrt(channel_area) / _CELLS_ACROSS, _WIDEST_CELL)


def lowest_in_squares(heights: Array, side: int) -> Array:
    """The least height keeps a narrow valley open, where the mean would dam it. The shape is a multiple of `side`."""
    rows = reduce(np.fmin, (heights[offset::side] for offset in range(side)))
    return np.ascontiguousarray(reduce(np.fmin, (rows[:, offset::side] for offset in range(side))))


@inlined
def _way_down(z: Array, row: int, column: int) -> tuple[int, int]:
    """The steepest step; or, from a pit or a flat, to the nearest lower ground, as through a culvert. Else (0, 0)."""
    best = (0, 0)
    steepest = 0.0
    for ring in range(1, WIDEST_DAM + 1):
        for down in range(max(-ring, -row), min(ring + 1, z.shape[0] - row)):
            for across in range(-ring, ring + 1, 1 if abs(down) == ring else 2 * ring):
                if 0 <= column + across < z.shape[1]:
                    fall = (z[row, column] - z[row + down, column + across]) / math.sqrt(down * down + across * across)
                    if fall > steepest:
                        best = (down, across)
                        steepest = fall
        if steepest > 0:
            break
    return best


@inlined
def _is_inlet(z: Array, row: int, column: int, least_depth: float) -> bool:
    """Whether it is the floor of a valley, at the edge of the data or of a void."""
    if not (_HALF_VALLEY <= row < z.shape[0] - _HALF_VALLEY and _HALF_VALLEY <= column < z.shape[1] - _HALF_VALLEY):
        return False
    if not math.isnan(z[row - 1, column] + z[row + 1, column] + z[row, column - 1] + z[row, column + 1]):
        return False
    bank = z[row, column] + least_depth
    for down, across in (
        (0, _HALF_VALLEY),
        (_HALF_VALLEY, 0),
        (_HALF_VALLEY, _HALF_VALLEY),
        (-_HALF_VALLEY, _HALF_VALLEY),
    ):
        if z[row + down, column + across] > bank and z[row - down, column - across] > bank:
            return True
    return False


@kernel
def ways_down(z: Array) -> tuple[Array, Array]:
    """For each cell, by its number: what leads on to the number of the next, and how many cells away that is."""
    height, width = z.shape
    onward = np.zeros(z.size, np.int32)
    strides = np.zeros(z.size, np.int32)
    for row in range(height):
        for column in range(width):
            down, across = (0, 0) if math.isnan(z[row, column]) else _way_down(z, row, column)
            onward[row * width + column] = down * width + across
            strides[row * width + column] = max(abs(down), abs(across))
    return onward, strides


def draining_cells(z: Array, cell_size: float) -> Array:
    """How many cells drain through each, itself included, from no further than `_LONGEST_WAY` along their way.

    A valley that comes in from ground with no heights may drain any area, and counts as draining an endless one.
    """
    return count_draining(z, cell_size, *ways_down(z), _LONGEST_WAY)


@kernel
def count_draining(z: Array, cell_size: float, onward: Array, strides: Array, longest_way: int) -> Array:
    """As `draining_cells`, from what `ways_down` gives and within so many cells."""
    height, width = z.shape
    counts = np.zeros(z.size, np.float32)
    for start in range(z.size):
        cell = start
        way = 0
        is_inlet = _is_inlet(z, start // width, start % width, _LEAST_BANK * _HALF_VALLEY * cell_size)
        while way <= longest_way:
            counts[cell] += math.inf if is_inlet else 1.0
            if not strides[cell]:
                break
            cell, way = cell + onward[cell], way + strides[cell]
    return counts.reshape(height, width)
