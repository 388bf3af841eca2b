"""The exact fraction of each cell that a polygon covers. Unlike a count of centres, it adds up over any partition."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from slopehazard._base.arrays import Array
from slopehazard._kernels.compiled import inlined, kernel
from slopehazard.gis.grid import Box

_ROUNDING = 1e-7  # of a cell
_ROUNDING = 5e-7  # cells


class Rings(NamedTuple):
    """Polygons in a grid's columns and rows, as plain arrays. Holes run the other way round from shells."""

    corners: Array
    ring_starts: Array
    first_rings: Array  # of each polygon or multipolygon
    bounds: Array  # whole cells: top, left, bottom, right


class Coverage(NamedTuple):
    """A row for each cell of each polygon, polygon by polygon."""

    polygon: Array
    cell: Array  # numbered row by row within the block
    fraction: Array


def rings_of(shapes: Array) -> Rings:
    kind, corners, offsets = shapely.to_ragged_array(shapely.orient_polygons(shapes))
    first_rings = offsets[1] if kind == shapely.GeometryType.POLYGON else offsets[1][offsets[2]]
    left, top, right, bottom = np.nan_to_num(shapely.bounds(shapes)).T
    bounds = np.column_stack([np.floor(top), np.floor(left), np.ceil(bottom), np.ceil(right)])
    return Rings(
        corners, offsets[0].astype(np.int64), first_rings.astype(np.int64), bounds.clip(-1e15, 1e15).astype(int)
    )


def boxes_within(rings: Rings, polygons: Array, block: Box) -> Array:
    return np.clip(rings.bounds[polygons], np.tile(block[:2], 2), np.tile(block[2:], 2))


def coverage_of(rings: Rings, polygons: Array, block: Box) -> Coverage:
    boxes = boxes_within(rings, polygons, block)
    most = int(np.sum((boxes[:, 2] - boxes[:, 0]) * (boxes[:, 3] - boxes[:, 1])))
    return Coverage(*_covered(rings, polygons, boxes, np.array(block), most))


@kernel
def _covered(rings: Rings, polygons: Array, boxes: Array, block: Array, most: int) -> tuple[Array, Array, Array]:
    """For each cell that a polygon covers: the polygon, the cell and the fraction. `boxes` bound the polygons."""
    owners = np.empty(most, np.int64)
    cells = np.empty(most, np.int64)
    fractions = np.empty(most)
    count = 0
    for number, polygon in enumerate(polygons):
        top, left, bottom, right = boxes[number]
        changes = np.zeros((bottom - top, right - left + 1))
        for ring in range(rings.first_rings[polygon], rings.first_rings[polygon + 1]):
            for corner in range(rings.ring_starts[ring], rings.ring_starts[ring + 1] - 1):
                start, end = rings.corners[corner], rings.corners[corner + 1]
                _add_edge(changes, start[0] - left, start[1] - top, end[0] - left, end[1] - top)
        for row in range(bottom - top):
            fraction = 0.0
            for column in range(right - left):
                fraction += changes[row, column]
                if abs(fraction) > _ROUNDING:
                    cells[count] = (top + row - block[0]) * (block[3] - block[1]) + left + column - block[1]
                    owners[count] = polygon
                    fractions[count] = min(abs(fraction), 1.0)
                    count += 1
    return owners[:count], cells[:count], fractions[:count]


@inlined
def _add_edge(changes: Array, x: float, y: float, next_x: float, next_y: float) -> None:
    """An edge covers all that lies to its right, counted up or down by the way that it runs."""
    if y == next_y:
        return
    sign = 1.0 if next_y > y else -1.0
    run = (next_x - x) / (next_y - y)
    low, high = max(min(y, next_y), 0.0), min(max(y, next_y), float(len(changes)))
    for row in range(int(min(low, len(changes))), math.ceil(high)):
        enters = max(low, row)
        leaves = min(high, row + 1)
        first, last = x + (enters - y) * run, x + (leaves - y) * run
        _add_in_row(changes, row, min(first, last), max(first, last), sign * (leaves - enters))


@inlined
def _add_in_row(changes: Array, row: int, west: float, east: float, rise: float) -> None:
    width = changes.shape[1] - 1
    east = max(east, west + 1e-9)
    rise_a_column = rise / (east - west)
    if west < 0:
        changes[row, 0] += rise_a_column * (min(east, 0.0) - west)
    for column in range(int(min(max(west, 0.0), width)), math.ceil(min(east, width))):
        enters = max(west, column)
        leaves = min(east, column + 1)
        part = rise_a_column * (leaves - enters)
        middle = (enters + leaves) / 2 - column
        changes[row, column] += part * (1 - middle)
        changes[row, column + 1] += part * middle


def area_of(blocks: Sequence[Box]) -> shapely.Geometry:
    """In columns and rows."""
    top, left, bottom, right = np.array(blocks).T
    return shapely.simplify(shapely.union_all(shapely.box(left, top, right, bottom)), 0)


def lie_in(shapes: Array, area: shapely.Geometry) -> Array:
    """A mask, which forgives rounding. Most shapes are settled by their bounds."""
    wider = shapely.buffer(area, _ROUNDING, join_style="mitre")
    left, top, right, bottom = shapely.bounds(shapes).T
    least_x, least_y, most_x, most_y = wider.bounds
    is_in = (left >= least_x) & (top >= least_y) & (right <= most_x) & (bottom <= most_y)
    if not shapely.equals(area, shapely.envelope(area)):
        shapely.prepare(wider)
        is_in[is_in] = shapely.covers(wider, shapes[is_in])
    return is_in
