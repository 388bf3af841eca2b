"""Which part of the map a sheet shows, and at what scale."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import shapely

from slopehazard._base.arrays import Array
from slopehazard._base.errors import InputError
from slopehazard.gis.grid import Box, Grid

_LEAST_CELLS = 60  # across a sheet of one place
_MARGIN = 0.2  # of a place's size, on each side


class Frame(NamedTuple):
    box: Box
    scale: float  # 5000 for 1:5,000


def whole_frame(grid: Grid, box: Box, room: Array, scale: float | None) -> Frame:
    """All of a box. `room` is the width and height that the paper has for it, in mm."""
    least = _scale_to_fit(grid, box, room)
    if scale is not None and scale < least:
        raise InputError(
            f"At 1:{scale:,.0f} the map does not fit the paper: it needs 1:{_rounded_up(least):,.0f}. Give that "
            "--scale, a larger --paper, or a part of the map with --bounds or --place."
        )
    return Frame(box, scale or _rounded_up(least))


def frame_round(grid: Grid, place: Box, source: Box | None, room: Array, scale: float | None) -> Frame:
    """A place with as much ground round it as the paper holds. Its source is shown too, if the scale allows."""
    wanted = place
    if source is not None:
        wanted = Box(*np.minimum(place, source)[:2].tolist(), *np.maximum(place, source)[2:].tolist())
    if scale is None:
        margin = max(math.ceil(_MARGIN * max(wanted.shape)), (_LEAST_CELLS - max(wanted.shape)) // 2)
        scale = _rounded_up(_scale_to_fit(grid, wanted.grown(margin).within(grid.box), room))
    elif _scale_to_fit(grid, wanted, room) > scale:
        wanted = whole_frame(grid, place, room, scale).box
    columns, rows = np.minimum(room * scale / 1000 / grid.cell_sides, (grid.width, grid.height)).astype(int).tolist()
    top = min(max((wanted.top + wanted.bottom - rows) // 2, 0), grid.height - rows)
    left = min(max((wanted.left + wanted.right - columns) // 2, 0), grid.width - columns)
    return Frame(Box(top, left, top + rows, left + columns), scale)


def box_holding(shape: shapely.Geometry | None, grid: Grid) -> Box | None:
    """None if it lies off the map."""
    left, top, right, bottom = shapely.bounds(shape)
    if math.isnan(left):
        return None
    box = Box(math.floor(top), math.floor(left), math.floor(bottom) + 1, math.floor(right) + 1).within(grid.box)
    return box if box.size else None


def _scale_to_fit(grid: Grid, box: Box, room: Array) -> float:
    return float(np.max(1000 * np.multiply(box.shape[::-1], grid.cell_sides) / room))


def _rounded_up(scale: float) -> float:
    """To two digits."""
    step = 10.0 ** (math.floor(math.log10(scale)) - 1)
    return step * math.ceil(scale / step)
