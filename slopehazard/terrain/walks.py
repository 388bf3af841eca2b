"""The ways that slides take: random walks with momentum, which follow no direction of the grid.

A walk depends only on its own cell and on the ground that it meets, so every window gives it the same path.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from slopehazard._compiled import Array, inlined, kernel
from slopehazard.terrain.metric import Metric, ground_step

# Every 10 m the heading gains this many times the downhill gradient, and a sideways scatter.
_PULL, _SCATTER = 2.0, 0.2
_REST_LENGTH, _REST_SHARE = 200.0, 0.2  # a walk that gets no further than this share of so many metres is at rest
_LEAST_PROGRESS = 0.7  # of a step, along the way that a slide would take without scatter
_NEGLIGIBLE, _NOTABLE = 1e-8, 1e-3


class Relief(NamedTuple):
    """A window of the grid that walks are made on."""

    ground: Array  # (row, column, 3): the height, and its rise by column and by row
    metric: Metric
    top: int  # the grid's row and column of the first cell
    left: int
    lowest: float


class Reach(NamedTuple):
    chances: Array  # that a slide gets there, by fall over path length; 0 where a walk ends
    steps_a_unit: float  # of that ratio
    least_ratio: float
    longest: float  # m
    slide_length: float  # m; within its own length a slide rides over the noise of the DEM
    walks_a_cell: int


class Target(NamedTuple):
    """The rows and columns of the window that results are wanted for; the ends are excluded."""

    top: int
    left: int
    bottom: int
    right: int


def relief_of(heights: Array, metric: Metric, top: int, left: int) -> Relief:
    return Relief(_with_rises(_without_pits(heights)), metric, top, left, float(np.fmin.reduce(heights, axis=None)))


@kernel
def _without_pits(z: Array) -> Array:
    filled = z.copy()
    for row in range(1, z.shape[0] - 1):
        for column in range(1, z.shape[1] - 1):
            above = min(z[row - 1, column - 1], z[row - 1, column], z[row - 1, column + 1], z[row, column - 1])
            below = min(z[row + 1, column - 1], z[row + 1, column], z[row + 1, column + 1], z[row, column + 1])
            if z[row, column] < above and z[row, column] < below:
                filled[row, column] = min(above, below)
    return filled


@inlined
def _rise(before: float, here: float, after: float) -> float:
    if math.isnan(before):
        return 0.0 if math.isnan(after) else after - here
    return here - before if math.isnan(after) else (after - before) / 2


@kernel
def _with_rises(z: Array) -> Array:
    ground = np.full((z.shape[0], z.shape[1], 3), np.nan, np.float32)
    for row in range(1, z.shape[0] - 1):
        for column in range(1, z.shape[1] - 1):
            ground[row, column, 0] = z[row, column]
            ground[row, column, 1] = _rise(z[row, column - 1], z[row, column], z[row, column + 1])
            ground[row, column, 2] = _rise(z[row - 1, column], z[row, column], z[row + 1, column])
    return ground


@inlined
def _next(state: np.uint64) -> tuple[np.uint64, float]:
    """SplitMix64: the next state, and a number from -0.5 to 0.5."""
    state += np.uint64(0x9E3779B97F4A7C15)
    mixed = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state, np.int64(mixed >> np.uint64(11)) / 2.0**53 - 0.5


@inlined
def _ground_at(ground: Array, row: int, column: int, down: float, across: float) -> tuple[float, float, float]:
    """At an offset from a cell's centre. Beside a void it is the nearest cell's own plane."""
    i, j = math.floor(down), math.floor(across)
    s, t, i, j = down - i, across - j, row + i, column + j
    a, b, c, d = (1 - s) * (1 - t), (1 - s) * t, s * (1 - t), s * t
    z = a * ground[i, j, 0] + b * ground[i, j + 1, 0] + c * ground[i + 1, j, 0] + d * ground[i + 1, j + 1, 0]
    if math.isnan(z):
        i, j, s, t = i + (s > 0.5), j + (t > 0.5), s - (s > 0.5), t - (t > 0.5)
        by_column, by_row = np.float64(ground[i, j, 1]), np.float64(ground[i, j, 2])
        return ground[i, j, 0] + t * by_column + s * by_row, by_column, by_row
    by_column = a * ground[i, j, 1] + b * ground[i, j + 1, 1] + c * ground[i + 1, j, 1] + d * ground[i + 1, j + 1, 1]
    by_row = a * ground[i, j, 2] + b * ground[i, j + 1, 2] + c * ground[i + 1, j, 2] + d * ground[i + 1, j + 1, 2]
    return z, by_column, by_row


class _Frame(NamedTuple):
    """Rows and columns for a metre east and a metre north, and the length of a step."""

    down_east: float
    down_north: float
    across_east: float
    across_north: float
    step: float


@inlined
def _frame_at(metric: Metric, row: int, column: int) -> _Frame:
    across, down = ground_step(metric, row, column, 0, 1), ground_step(metric, row, column, 1, 0)
    scale = 1 / (across[0] * down[1] - across[1] * down[0])
    step = min(math.sqrt(across[0] ** 2 + across[1] ** 2), math.sqrt(down[0] ** 2 + down[1] ** 2))
    return _Frame(-across[1] * scale, across[0] * scale, down[1] * scale, -down[0] * scale, step)


@inlined
def _cells_from(target: Target, row: float, column: float) -> float:
    return max(target.top - row, row - target.bottom, target.left - column, column - target.right, 0.0)


@inlined
def _trace(
    relief: Relief, reach: Reach, target: Target, row: int, column: int, number: int, lead: float, path: Array
) -> tuple[int, bool]:
    """Fill `path` with the row and column offsets, the fall and the length at the middle of each step.

    The slide has come `lead` metres down the same slope already. Returns the number of steps, and whether
    the walk was cut short. One that can no longer come to the target is dropped.
    """
    frame, ground = _frame_at(relief.metric, row, column), relief.ground
    state, _ = _next((np.uint64(row + relief.top) << np.uint64(34)) + np.uint64(8 * (column + relief.left) + number))
    state, down = _next(state * np.uint64(0xD1342543DE82EF95))
    state, across = _next(state)
    z, by_column, by_row = _ground_at(ground, row, column, down, across)
    pull, scatter = _PULL * frame.step / 10, _SCATTER * math.sqrt(1.2 * frame.step)
    east = -(by_column * frame.across_east + by_row * frame.down_east)
    north = -(by_column * frame.across_north + by_row * frame.down_north)
    start, length, stride = z + lead * math.sqrt(east * east + north * north), 0.0, frame.step / 2
    farthest = min(reach.longest, (start - relief.lowest) / reach.least_ratio + reach.slide_length)
    slack = _LEAST_PROGRESS * frame.step
    drift = 0.0  # radians that the scatter has turned it by. That spreads slides, and takes nothing from their reach.
    is_own, rest_steps = _cells_from(target, row, column) == 0, max(int(_REST_LENGTH / frame.step), 6)
    for count in range(len(path)):
        size = math.sqrt(east * east + north * north)
        if not size > 1e-9:
            return count, False
        east, north, drift = east / size, north / size, drift / max(size, 1.0)
        length += stride * max(1 - drift * drift / 2, _LEAST_PROGRESS)
        down += stride * (east * frame.down_east + north * frame.down_north)
        across += stride * (east * frame.across_east + north * frame.across_north)
        if length > reach.longest:
            return count, True
        is_inside = 1 <= row + down < ground.shape[0] - 2 and 1 <= column + across < ground.shape[1] - 2
        if not is_inside or (
            not is_own and (_cells_from(target, row + down, column + across) - 3) * slack > farthest - length
        ):
            return count, False
        here, by_column, by_row = _ground_at(ground, row, column, down, across)
        if math.isnan(here):  # it coasts over a void, on the level
            here, by_column, by_row = z, 0.0, 0.0
        z, stride = here, frame.step
        if start - z < (reach.least_ratio * (length + lead) if length > reach.slide_length else -1.0):
            return count, False
        path[count, 0], path[count, 1], path[count, 2], path[count, 3] = down, across, start - z, length + lead
        if count >= rest_steps:
            gone = (down - path[count - rest_steps, 0]) ** 2 + (across - path[count - rest_steps, 1]) ** 2
            if gone < (_REST_SHARE * rest_steps) ** 2 / 4:
                return count, False
        state, turn = _next(state)
        drift += scatter * turn
        east, north = (
            east - pull * (by_column * frame.across_east + by_row * frame.down_east) - scatter * turn * north,
            north - pull * (by_column * frame.across_north + by_row * frame.down_north) + scatter * turn * east,
        )
    return len(path), True


@inlined
def _way_to_crown(relief: Relief, reach: Reach, row: int, column: int) -> float:
    """Metres that the slope goes on rising above a cell, within a step and half a slide: reach counts from there."""
    frame, ground = _frame_at(relief.metric, row, column), relief.ground
    east = ground[row, column, 1] * frame.across_east + ground[row, column, 2] * frame.down_east
    north = ground[row, column, 1] * frame.across_north + ground[row, column, 2] * frame.down_north
    gradient, most = math.sqrt(east * east + north * north), min(frame.step, reach.slide_length / 2)
    if not gradient > 1e-9:
        return 0.0
    down = most / gradient * (east * frame.down_east + north * frame.down_north)
    across = most / gradient * (east * frame.across_east + north * frame.across_north)
    rise = _ground_at(ground, row, column, down, across)[0] - ground[row, column, 0]
    return min(most, rise / gradient) if rise > 0 else 0.0


@inlined
def _chance(reach: Reach, ratio: float) -> float:
    position = min(max(ratio, 0.0) * reach.steps_a_unit, len(reach.chances) - 1.001)
    node = int(position)
    return reach.chances[node] + (position - node) * (reach.chances[node + 1] - reach.chances[node])


@inlined
def _largest(sources: Array, row: int, column: int) -> float:
    largest = 0.0
    for layer in range(sources.shape[2]):
        largest = max(largest, sources[row, column, layer])
    return largest


@kernel
def path_lengths(relief: Relief, reach: Reach, target: Target, sources: Array, most_steps: int) -> tuple[Array, Array]:
    """For many small slides: Σ source · chance · path length in each cell of the target, as (row, column, layer).

    Also the cells whose walks were cut short where that matters.
    """
    totals = np.zeros((target.bottom - target.top, target.right - target.left, sources.shape[2]), np.float32)
    path, cut_short = np.empty((most_steps, 4)), np.zeros(sources.shape[:2], np.bool_)
    for row in range(2, sources.shape[0] - 2):
        for column in range(2, sources.shape[1] - 2):
            largest = _largest(sources, row, column)
            for number in range(reach.walks_a_cell if largest > _NEGLIGIBLE else 0):
                lead = _way_to_crown(relief, reach, row, column)
                count, is_cut = _trace(relief, reach, target, row, column, number, lead, path)
                least, chance = np.inf, 0.0
                for place in range(count):
                    ratio = min(least, path[place, 2] / path[place, 3])
                    least, chance = ratio if path[place, 3] > reach.slide_length else least, _chance(reach, ratio)
                    step = path[place, 3] - path[place - 1, 3] if place else 2 * (path[0, 3] - lead)
                    length = chance * step / reach.walks_a_cell
                    _share_out(totals, target, sources, row, column, path[place, 0], path[place, 1], length)
                cut_short[row, column] |= is_cut and largest * chance > _NOTABLE
    return totals, cut_short


@inlined
def _share_out(
    totals: Array, target: Target, sources: Array, row: int, column: int, down: float, across: float, length: float
) -> None:
    """Among the four nearest cells."""
    i, j = math.floor(down), math.floor(across)
    s, t, i, j = down - i, across - j, row + i - target.top, column + j - target.left
    if 0 <= i < totals.shape[0] - 1 and 0 <= j < totals.shape[1] - 1:
        for layer in range(sources.shape[2]):
            amount = length * sources[row, column, layer]
            totals[i, j, layer] += np.float32(amount * (1 - s) * (1 - t))
            totals[i, j + 1, layer] += np.float32(amount * (1 - s) * t)
            totals[i + 1, j, layer] += np.float32(amount * s * (1 - t))
            totals[i + 1, j + 1, layer] += np.float32(amount * s * t)


@kernel
def largest_chances(
    relief: Relief, reach: Reach, target: Target, sources: Array, most_steps: int, body: Array, lead: float
) -> tuple[Array, Array]:
    """For slides as wide as their slopes: the largest source · chance in each cell of the target; and as above.

    A bench does not slow a slide while it is still on its way down through its own `body`.
    """
    found = np.zeros((target.bottom - target.top, target.right - target.left, sources.shape[2]), np.float32)
    path, cut_short = np.empty((most_steps, 4)), np.zeros(sources.shape[:2], np.bool_)
    for row in range(2, sources.shape[0] - 2):
        for column in range(2, sources.shape[1] - 2):
            largest = _largest(sources, row, column)
            for number in range(reach.walks_a_cell if largest > _NEGLIGIBLE else 0):
                count, is_cut = _trace(relief, reach, target, row, column, number, lead, path)
                least, deepest, is_within = np.inf, 0.0, True
                for place in range(1, count):
                    _paint(found, reach, target, sources, row, column, path, place, least)
                    under = body[row + round(path[place, 0]), column + round(path[place, 1])]
                    deepest = max(deepest, path[place, 2])
                    is_within = is_within and under > body[row, column] / 2 and path[place, 2] > deepest - 1
                    if not is_within and path[place, 3] > reach.slide_length:
                        least = min(least, path[place, 2] / path[place, 3])
                last = min(least, path[max(count, 1) - 1, 2] / path[max(count, 1) - 1, 3])
                cut_short[row, column] |= is_cut and count > 0 and largest * _chance(reach, last) > _NOTABLE
    return found, cut_short


@inlined
def _paint(
    found: Array,
    reach: Reach,
    target: Target,
    sources: Array,
    row: int,
    column: int,
    path: Array,
    place: int,
    least: float,
) -> None:
    """The cell under a step and one to each side, each by how far along the path its centre lies."""
    down, across = path[place, 0] - path[place - 1, 0], path[place, 1] - path[place - 1, 1]
    size, stride = down * down + across * across, path[place, 3] - path[place - 1, 3]
    for side in (-1, 0, 1):
        i, j = round(path[place, 0] + side * across), round(path[place, 1] - side * down)
        ahead = ((i - path[place, 0]) * down + (j - path[place, 1]) * across) / size
        i, j = row + i - target.top, column + j - target.left
        if 0 <= i < found.shape[0] and 0 <= j < found.shape[1]:
            fall = path[place, 2] + ahead * (path[place, 2] - path[place - 1, 2])
            chance = _chance(reach, min(least, fall / max(path[place, 3] + ahead * stride, stride / 2)))
            for layer in range(sources.shape[2]):
                found[i, j, layer] = max(found[i, j, layer], np.float32(chance * sources[row, column, layer]))
