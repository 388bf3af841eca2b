"""Where water goes: steepest descent for profiles, and spreading flow for wetness.

Depressions are not filled: flow ends in them. Cells are numbered row by row.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from slopehazard._compiled import Array, inlined, kernel
from slopehazard.terrain.metric import NEIGHBOUR_COLUMNS, NEIGHBOUR_ROWS, Metric, ground_step

NOWHERE = -1


class Flow(NamedTuple):
    """Paths over sloping ground, which end in a channel (or, upwards, on a ridge)."""

    receiver: Array  # the next cell, or NOWHERE
    run: Array  # metres to it, along the fall line
    order: Array  # sloping cells, each after the cell that it leads to
    in_doubt: Array  # ground beyond the trusted part of the window could change where this cell leads


@inlined
def _inverse_distances(metric: Metric, row: int, column: int, inverse: Array) -> None:
    for way in range(8):
        east, north = ground_step(metric, row, column, NEIGHBOUR_ROWS[way], NEIGHBOUR_COLUMNS[way])
        inverse[way] = 1 / math.sqrt(east * east + north * north)


@kernel
def _steepest(z: Array, east: Array, north: Array, sloping: Array, metric: Metric, sign: float) -> tuple[Array, Array]:
    width = z.shape[1]
    receiver, run = np.full(z.size, NOWHERE, np.int32), np.zeros(z.size, np.float32)
    inverse, best, steepest = np.empty((8, width), np.float32), np.empty(width, np.int32), np.empty(width, np.float32)
    for row in range(1, z.shape[0] - 1):
        if row == 1 or metric.patch_rows[row] != metric.patch_rows[row - 1]:
            for column in range(width):
                _inverse_distances(metric, row, column, inverse[:, column])
            inverse *= sign
        best[:], steepest[:] = -1, 0.0
        for way in range(8):
            neighbours = z[row + NEIGHBOUR_ROWS[way], 1 + NEIGHBOUR_COLUMNS[way] :]
            _keep_steeper(z[row, 1:-1], neighbours, inverse[way, 1:], way, best[1:], steepest[1:])
        for column in range(1, width - 1):
            if sloping[row, column] and best[column] >= 0:
                rows, columns = NEIGHBOUR_ROWS[best[column]], NEIGHBOUR_COLUMNS[best[column]]
                step, x, y = ground_step(metric, row, column, rows, columns), east[row, column], north[row, column]
                receiver[row * width + column] = (row + rows) * width + column + columns
                # A path along grid directions is longer than the fall line, so only the part along that counts.
                run[row * width + column] = abs(step[0] * x + step[1] * y) / math.sqrt(x * x + y * y)
    return receiver, run


@inlined
def _keep_steeper(own: Array, neighbours: Array, inverse: Array, way: int, best: Array, steepest: Array) -> None:
    """One direction for a whole row at a time, which compiles to vector instructions."""
    for column in range(len(own)):
        fall = (own[column] - neighbours[column]) * inverse[column]
        best[column] = way if fall > steepest[column] else best[column]
        steepest[column] = fall if fall > steepest[column] else steepest[column]


@kernel
def _end_in_channels(receiver: Array, sloping: Array, in_doubt: Array, channel_cells: int) -> Array:
    """Count each cell's catchment on sloping ground, and cut the paths where it is a channel's. Returns their order."""
    waiting, catchment = np.zeros(len(receiver), np.int8), np.ones(len(receiver), np.int32)
    for cell in range(len(receiver)):
        if receiver[cell] != NOWHERE:
            waiting[receiver[cell]] += 1
    order = np.empty(np.count_nonzero(sloping), np.int32)
    place = len(order)
    for start in range(len(receiver)):
        cell = start
        while cell != NOWHERE and sloping[cell] and waiting[cell] == 0:
            place -= 1
            order[place], waiting[cell], following = cell, -1, receiver[cell]
            if catchment[cell] >= channel_cells:
                receiver[cell], in_doubt[cell] = NOWHERE, False
            if following != NOWHERE and sloping[following]:
                waiting[following] -= 1
                catchment[following] += catchment[cell]
                in_doubt[following] |= in_doubt[cell]
            cell = following
    return order


def steepest_paths(
    smooth: Array,
    fall: tuple[Array, Array],
    sloping: Array,
    untrusted: Array,
    metric: Metric,
    channel_cells: int,
    sign: float,
) -> Flow:
    """Follow steepest descent (`sign` 1) or ascent (-1) from each sloping cell."""
    receiver, run = _steepest(smooth, *fall, sloping, metric, sign)
    in_doubt = untrusted.flatten()
    order = _end_in_channels(receiver, sloping.ravel(), in_doubt, channel_cells)
    return Flow(receiver, run, order, in_doubt)


@kernel
def upslope_cells(z: Array, untrusted: Array, metric: Metric) -> tuple[Array, Array]:
    """Cells draining through each cell, itself included, when flow spreads in proportion to the fall.

    Also returns how many of those lie in the untrusted rim, beyond which there may be more.
    """
    width, heights = z.shape[1], z.ravel()
    offsets = NEIGHBOUR_ROWS * width + NEIGHBOUR_COLUMNS
    waiting = _higher_neighbours(heights, offsets)
    cells, from_rim = np.ones(z.size), untrusted.ravel().astype(np.float32)
    stack, falls = np.empty(z.size, np.int32), np.empty(8)
    for start in range(z.size):
        stack[0], size = start, int(waiting[start] == 0)
        while size:
            size -= 1
            cell = stack[size]
            waiting[cell] = -1
            _inverse_distances(metric, cell // width, cell % width, falls)
            for way in range(8):
                drop = heights[cell] - heights[cell + offsets[way]]
                falls[way] = falls[way] * drop if drop > 0 else 0.0
            total = falls.sum()
            for way in range(8):
                if falls[way] > 0:
                    lower, share = cell + offsets[way], falls[way] / total
                    cells[lower] += share * cells[cell]
                    from_rim[lower] += share * from_rim[cell]
                    waiting[lower] -= 1
                    if waiting[lower] == 0:
                        stack[size], size = lower, size + 1
    return cells.reshape(z.shape), from_rim.reshape(z.shape)


@kernel
def _higher_neighbours(heights: Array, offsets: Array) -> Array:
    count = np.full(len(heights), -1, np.int8)
    for cell in range(len(heights)):
        if not math.isnan(heights[cell]):
            count[cell] = 0
            for offset in offsets:
                count[cell] += heights[cell + offset] > heights[cell]
    return count


def steady_wetness(upslope_length: Array, angle: Array, recharge: float, transmissivity: float) -> Array:
    """min(1, R a / (T sin β)), with a in m² a metre of contour, R in mm/day and T in m²/day."""
    capacity = transmissivity * np.maximum(np.sin(np.radians(angle)), 1e-9)
    return np.minimum(recharge / 1000 * upslope_length / capacity, 1.0).astype(np.float32)
