"""Geometries moved onto a grid. Far from its own area a projection folds or tears, so only what is near is moved."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import shapely

from slopehazard._base.arrays import Array
from slopehazard.gis.grid import Grid, crs_of, full_turn, same_crs, transformed

_NEAR = 300_000.0  # m around the grid
_HAIR = 0.05  # m
_METRES_A_DEGREE = 111_000
_LATTICE = 41
_PIECES_ACROSS = 2000  # a long straight edge is a curve in another projection


class Placed(NamedTuple):
    geometries: Array  # valid, in the grid's columns and rows; empty if they lie far away
    area_left_off: Array  # m² of each that lies far away


def on_grid(geometries: Array, wkt: str, grid: Grid) -> Placed:
    left_off = np.zeros(len(geometries))
    if not len(geometries):
        return Placed(geometries, left_off)
    geometries = _with_some_size(geometries, wkt)
    is_same = same_crs(wkt, grid.wkt)
    if grid.crs.is_geographic or not is_same:
        whole = mended(_across_the_antimeridian(geometries, wkt))
        windows = _windows(wkt, grid)
        geometries, is_cut = _clipped(whole, windows)
        left_off[is_cut] = np.maximum(_areas(whole[is_cut], wkt) - _areas(geometries[is_cut], wkt), 0)
        if len(windows) and not is_same:
            geometries = shapely.segmentize(geometries, float(np.max(windows[:, 3] - windows[:, 1])) / _PIECES_ACROSS)
    moved = shapely.transform(geometries, lambda points: grid.columns_and_rows(points, wkt))
    moved[~np.isfinite(shapely.bounds(moved)).all(axis=1)] = shapely.Polygon()
    return Placed(mended(moved), left_off)


def _with_some_size(geometries: Array, wkt: str) -> Array:
    """A polygon with no area, or a line with no length, still lies somewhere. Mending would leave nothing of it."""
    suspects = np.flatnonzero(~shapely.is_valid(geometries) & np.isfinite(shapely.bounds(geometries)).all(axis=1))
    collapsed = suspects[shapely.is_empty(mended(geometries[suspects]))]
    hair = _HAIR / (_METRES_A_DEGREE if crs_of(wkt).is_geographic else 1)
    result = geometries.copy()
    for number in collapsed:
        corners = shapely.get_coordinates(geometries[number])
        if shapely.get_dimensions(geometries[number]) == 1:
            result[number] = shapely.LineString([corners[0], corners[0] + hair])
        else:
            result[number] = shapely.MultiPoint(corners).convex_hull.buffer(hair, quad_segs=1)
    return result


def mended(geometries: Array) -> Array:
    result = geometries.copy()
    invalid = ~shapely.is_valid(geometries)
    result[invalid] = shapely.make_valid(geometries[invalid], method="structure", keep_collapsed=False)
    return result


def _across_the_antimeridian(geometries: Array, wkt: str) -> Array:
    """An outline from 179° to -179° is meant to cross the antimeridian, not to run round the world."""
    if not crs_of(wkt).is_geographic:
        return geometries
    turn = full_turn(crs_of(wkt))
    result = geometries.copy()
    west, south, east, north = shapely.bounds(geometries).T
    for number in np.flatnonzero((east - west > 0.85 * turn) & (east - west < turn) & (north - south < turn / 12)):
        if np.abs(shapely.get_coordinates(geometries[number])[:, 0]).min() > 0.425 * turn:
            result[number] = shapely.transform(geometries[number], lambda xy: np.c_[xy[:, 0] % turn, xy[:, 1]])
    return result


def _windows(wkt: str, grid: Grid) -> Array:
    """Boxes in a layer's CRS that hold the ground near the grid, as rows of west, south, east and north."""
    x, y = _places_near(wkt, grid)
    if not len(x):
        return np.zeros((0, 4))
    if crs_of(wkt).is_geographic:
        return _windows_of_longitude(x, y, wkt, grid)
    # A world map's seam may run through them, and they then lie along both of its edges.
    rising = np.sort(x)
    gap = int(np.argmax(np.diff(rising, append=rising[-1])))
    if len(x) > 1 and rising[gap + 1] - rising[gap] > 0.6 * np.ptp(x):
        spare = np.ptp(y) / 4
        return np.array([(part[0] - spare, y.min(), part[-1] + spare, y.max()) for part in np.split(rising, [gap + 1])])
    return np.array([(x.min(), y.min(), x.max(), y.max())])


def _places_near(wkt: str, grid: Grid) -> tuple[Array, Array]:
    """A lattice over the grid and around it, in a layer's CRS; but only where that can be turned back."""
    margin = _NEAR / grid.cell_size
    sides = [
        np.union1d(np.linspace(-margin, size + margin, _LATTICE), np.linspace(0, size, _LATTICE))
        for size in (grid.height, grid.width)
    ]
    rows, columns = (values.ravel() for values in np.meshgrid(*sides))
    x, y = transformed(*grid.coordinates(rows, columns), grid.wkt, wkt)
    with np.errstate(invalid="ignore"):
        back = grid.positions(x, y, wkt)
        returns = np.hypot(back[0] - rows, back[1] - columns) < 0.01 * margin + 1
    return x[returns], y[returns]


def _windows_of_longitude(x: Array, y: Array, wkt: str, grid: Grid) -> Array:
    turn = full_turn(crs_of(wkt))
    middle = transformed(*grid.middle, grid.wkt, wkt)[0]
    from_middle = (x - middle + turn / 2) % turn - turn / 2
    if np.ptp(from_middle) > 0.9 * turn:  # around a pole, or the whole world
        farthest = turn / 2 - 1e-7 if grid.crs.is_geographic else turn / 2
        from_middle = np.array([-farthest, farthest])
        y = np.append(y, np.copysign(turn / 4, y[np.argmax(np.abs(y))]))
    west, east = middle + from_middle.min(), middle + from_middle.max()
    return np.array([(west + shift, y.min(), east + shift, y.max()) for shift in (-turn, 0, turn)])


def _clipped(geometries: Array, windows: Array) -> tuple[Array, Array]:
    """The parts within the windows, and which geometries that has changed."""
    bounds = shapely.bounds(geometries)[:, None]
    is_cut = ~((bounds[..., :2] >= windows[:, :2]) & (bounds[..., 2:] <= windows[:, 2:])).all(axis=2).any(axis=1)
    result = geometries.copy()
    result[is_cut] = shapely.intersection(geometries[is_cut], shapely.union_all(shapely.box(*windows.T)))
    return result, is_cut


def _areas(geometries: Array, wkt: str) -> Array:
    """In m²: on a sphere, or as a projection shows them."""
    crs = crs_of(wkt)
    if not crs.is_geographic:
        return shapely.area(geometries) * crs.axis_info[0].unit_conversion_factor ** 2
    dense = shapely.segmentize(geometries, 1.0)
    radians = 2 * np.pi / full_turn(crs)
    equal_area = shapely.transform(dense, lambda xy: np.c_[radians * xy[:, 0], np.sin(radians * xy[:, 1])])
    return shapely.area(equal_area) * 6_371_007.0**2
