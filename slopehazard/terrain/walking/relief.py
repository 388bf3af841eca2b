"""The ground that walks are made on, and its height and slope between the middles of its cells."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from slopehazard._base.arrays import Array
from slopehazard._kernels.compiled import inlined, kernel
from slopehazard._kernels.lanes import Lanes, any_lane, as_int32, gather, gather_fours, where
from slopehazard.terrain.metric import Metric


class Frame(NamedTuple):
    """Rows and columns for a metre east and a metre north, and the length of a step."""

    down_east: Lanes
    down_north: Lanes
    across_east: Lanes
    across_north: Lanes
    step: Lanes


_FRAME_FIELDS = len(Frame._fields)


class Relief(NamedTuple):
    """A window of the grid that walks are made on."""

    ground: Array  # (row, column, 3): the height, and its rise by column and by row
    frames: Array  # (patch row, patch column, field of `Frame`)
    patch_rows: Array  # as the metric has them
    patch_columns: Array
    top: int  # the grid's row and column of the first cell
    left: int
    lowest: float
    # Over the window, or else empty: what the fall of a slide from each cell counts for, as large ones run further.
    mobility: Array


class Underfoot(NamedTuple):
    height: Lanes
    by_column: Lanes  # its rise
    by_row: Lanes


def relief_of(heights: Array, metric: Metric, top: int, left: int) -> Relief:
    return Relief(
        ground=_with_rises(_without_pits(heights)),
        frames=_frames(metric.steps),
        patch_rows=metric.patch_rows.astype(np.int32),
        patch_columns=metric.patch_columns.astype(np.int32),
        top=top,
        left=left,
        lowest=float(np.fmin.reduce(heights, axis=None)),
        mobility=np.zeros((0, 0), np.float32),
    )


def _frames(steps: Array) -> Array:
    east_a_column, north_a_column, east_a_row, north_a_row = np.moveaxis(steps, 2, 0)
    scale = 1 / (east_a_column * north_a_row - north_a_column * east_a_row)
    frame = Frame(
        down_east=-north_a_column * scale,
        down_north=east_a_column * scale,
        across_east=north_a_row * scale,
        across_north=-east_a_row * scale,
        step=np.minimum(np.hypot(east_a_column, north_a_column), np.hypot(east_a_row, north_a_row)),
    )
    return np.dstack(frame).astype(np.float32, order="C")


@kernel
def _without_pits(z: Array) -> Array:
    """The heights, with each cell that is lower than all its neighbours raised to the lowest of them."""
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
    """As (row, column, 3): the height, and its rise in m to the next column and to the next row."""
    ground = np.full((z.shape[0], z.shape[1], 3), np.nan, np.float32)
    for row in range(1, z.shape[0] - 1):
        for column in range(1, z.shape[1] - 1):
            ground[row, column, 0] = z[row, column]
            ground[row, column, 1] = _rise(z[row, column - 1], z[row, column], z[row, column + 1])
            ground[row, column, 2] = _rise(z[row - 1, column], z[row, column], z[row + 1, column])
    return ground


@inlined
def frame_at(relief: Relief, row: Lanes, column: Lanes) -> Frame:
    patch = gather(relief.patch_rows, row) * relief.frames.shape[1] + gather(relief.patch_columns, column)
    down_east, down_north, across_east, across_north = gather_fours(relief.frames, 0, patch * _FRAME_FIELDS)
    return Frame(down_east, down_north, across_east, across_north, gather(relief.frames, patch * _FRAME_FIELDS + 4))


@inlined
def uphill(frame: Frame, underfoot: Underfoot) -> tuple[Lanes, Lanes]:
    """The gradient, east and north."""
    east = underfoot.by_column * frame.across_east + underfoot.by_row * frame.down_east
    north = underfoot.by_column * frame.across_north + underfoot.by_row * frame.down_north
    return east, north


@inlined
def ground_at(ground: Array, cell: Lanes, down: Lanes, across: Lanes) -> Underfoot:
    """At an offset from a cell's middle. Beside a void it is the nearest cell's own plane."""
    columns = ground.shape[1]
    rows_on = math.floor(down)
    columns_on = math.floor(across)
    s = down - rows_on
    t = across - columns_on
    corner = 3 * (cell + as_int32(rows_on) * columns + as_int32(columns_on))
    upper = _between(gather_fours(ground, 0, corner), gather_fours(ground, 3, corner), t)
    lower = _between(gather_fours(ground, 3 * columns, corner), gather_fours(ground, 3 * columns + 3, corner), t)
    found = _between(upper, lower, s)
    is_beside_void = found[0] != found[0]
    if not any_lane(is_beside_void):
        return Underfoot(found[0], found[1], found[2])
    corner = where(s > 0.5, corner + 3 * columns, corner)
    height, by_column, by_row, _ = gather_fours(ground, 0, where(t > 0.5, corner + 3, corner))
    height += where(t > 0.5, t - 1, t) * by_column + where(s > 0.5, s - 1, s) * by_row
    return Underfoot(
        where(is_beside_void, height, found[0]),
        where(is_beside_void, by_column, found[1]),
        where(is_beside_void, by_row, found[2]),
    )


@inlined
def _between(first: tuple[Lanes, ...], second: tuple[Lanes, ...], share: Lanes) -> tuple[Lanes, ...]:
    """Of the first three of four numbers."""
    return (
        first[0] + share * (second[0] - first[0]),
        first[1] + share * (second[1] - first[1]),
        first[2] + share * (second[2] - first[2]),
        share,
    )
