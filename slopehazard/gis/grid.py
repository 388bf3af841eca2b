"""A raster grid, and how it lies on the Earth."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pyproj
from affine import Affine

from slopehazard._base.arrays import Array
from slopehazard._base.errors import InputError
from slopehazard.terrain.metric import Metric

LOCAL_CRS = 'LOCAL_CS["Local metres",UNIT["metre",1],AXIS["Easting",EAST],AXIS["Northing",NORTH]]'
# A projection this true to scale (UTM, national grids) is taken at its word, as other terrain tools take it.
_TRUE_TO_SCALE = 0.002
_USUAL_DATUM_ERROR = 4.0  # m, as between WGS 84 and NAD83
_PATCH_SIZE = 500.0  # m over which the metric is held constant


class Box(NamedTuple):
    """Rows and columns of a grid; the ends are excluded."""

    top: int
    left: int
    bottom: int
    right: int

    @property
    def shape(self) -> tuple[int, int]:
        return max(self.bottom - self.top, 0), max(self.right - self.left, 0)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def grown(self, cells: int) -> Box:
        return Box(self.top - cells, self.left - cells, self.bottom + cells, self.right + cells)

    def moved(self, rows: int, columns: int) -> Box:
        return Box(self.top + rows, self.left + columns, self.bottom + rows, self.right + columns)

    def coarser(self, factor: int) -> Box:
        """The squares of so many cells a side that it meets."""
        return Box(self.top // factor, self.left // factor, -(-self.bottom // factor), -(-self.right // factor))

    def finer(self, factor: int) -> Box:
        return Box(*(factor * edge for edge in self))

    def within(self, other: Box) -> Box:
        return Box(max(self[0], other[0]), max(self[1], other[1]), min(self[2], other[2]), min(self[3], other[3]))

    def slices_in(self, outer: Box) -> tuple[slice, slice]:
        top, left, bottom, right = self.moved(-outer.top, -outer.left)
        return slice(top, bottom), slice(left, right)

    def rows_of_blocks(self, size: int) -> Iterator[list[Box]]:
        for top in range(self.top, self.bottom, size):
            yield [Box(top, left, top + size, left + size).within(self) for left in range(self.left, self.right, size)]

    def blocks(self, size: int) -> list[Box]:
        return [block for row in self.rows_of_blocks(size) for block in row]

    def blocks_meeting(self, other: Box, size: int) -> list[Box]:
        shared = other.within(self)
        rows = range(shared.top - (shared.top - self.top) % size, shared.bottom, size)
        columns = range(shared.left - (shared.left - self.left) % size, shared.right, size)
        return [Box(row, column, row + size, column + size).within(self) for row in rows for column in columns]


def in_rows(blocks: Sequence[Box]) -> list[list[Box]]:
    """Blocks that are listed row by row."""
    return [list(row) for _, row in itertools.groupby(blocks, lambda block: block.top)]


def box_over(boxes: Any) -> Box:
    """The least box that holds them all."""
    corners = np.asarray(boxes)
    return Box(*corners[:, :2].min(axis=0).tolist(), *corners[:, 2:].max(axis=0).tolist())


def boxes_meeting(boxes: Array, box: Box) -> list[int]:
    """The numbers of those that share a cell with it. `boxes` are as (box, 4)."""
    return np.flatnonzero((boxes[:, :2] < box[2:]).all(axis=1) & (boxes[:, 2:] > box[:2]).all(axis=1)).tolist()


def box_around(rows: Array, columns: Array) -> Box:
    """The cells that some fractional positions fall in. Empty if none of them is finite."""
    known = np.isfinite(rows) & np.isfinite(columns)
    if not known.any():
        return Box(0, 0, 0, 0)
    rows, columns = rows[known], columns[known]
    return Box(
        math.floor(rows.min()), math.floor(columns.min()), math.floor(rows.max()) + 1, math.floor(columns.max()) + 1
    )


@lru_cache(maxsize=64)
def crs_of(text: str) -> pyproj.CRS:
    try:
        return pyproj.CRS.from_user_input(LOCAL_CRS if text.lower() == "local" else text)
    except pyproj.exceptions.CRSError:
        raise InputError(
            f"'{text[:80]}' is not a coordinate reference system. Give an EPSG code such as EPSG:32610, WKT, or "
            "'local' for plain metres."
        ) from None


def horizontal_wkt(crs: pyproj.CRS) -> str:
    flat = crs.sub_crs_list[0] if crs.is_compound else crs
    return (flat.to_2d() if len(flat.axis_info) > 2 else flat).to_wkt()


@lru_cache(maxsize=256)
def same_crs(first: str, second: str) -> bool:
    """Equal, or the same system as two programs spell it."""
    one = crs_of(first)
    other = crs_of(second)
    if first == second or one.equals(other, ignore_axis_order=True):
        return True
    if one.is_engineering or other.is_engineering:
        return one.is_engineering == other.is_engineering and _unit(one) == _unit(other)
    return one.to_epsg() is not None and one.to_epsg() == other.to_epsg()


def _unit(crs: pyproj.CRS) -> float:
    """Metres, or radians, in a unit of the horizontal axes."""
    return float(crs.axis_info[0].unit_conversion_factor)


def full_turn(crs: pyproj.CRS) -> float:
    return round(2 * math.pi / _unit(crs), 6)


def transformed(x: Any, y: Any, source: str, target: str) -> tuple[Any, Any]:
    return (x, y) if same_crs(source, target) else _transformer(source, target).transform(x, y)


def datum_warnings(name: str, wkt: str, grid: Grid) -> Iterator[str]:
    """If the way from a map's CRS to the grid's is known only roughly."""
    if same_crs(wkt, grid.wkt):
        return
    transformer = _transformer(grid.wkt, wkt)
    if not np.isfinite(transformer.transform(*grid.middle)).all():
        return
    with suppress(pyproj.exceptions.ProjError):  # there is only one way
        transformer = transformer.get_last_used_operation()
    way = f"The shift of datum between {name} ({crs_of(wkt).name}) and the DEM ({grid.crs.name})"
    cure = "Check it against the hillshade, or reproject it yourself with the right transformation."
    if "ballpark" in transformer.description.lower():
        yield f"{way} is unknown and left out, so its place is only approximate, and may be 100 m or more off. {cure}"
    elif transformer.accuracy > max(grid.cell_size, _USUAL_DATUM_ERROR):
        yield f"{way} is only approximate, to about {transformer.accuracy:g} m. {cure}"


@lru_cache(maxsize=64)
def _transformer(source: str, target: str) -> pyproj.Transformer:
    try:
        return pyproj.Transformer.from_crs(crs_of(source), crs_of(target), always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"There is no way from the coordinates of '{crs_of(source).name}' to those of '{crs_of(target).name}'. "
            "Give each input its real CRS (--crs, or crs in its section)."
        ) from None


def applied(transform: Affine, x: Any, y: Any) -> tuple[Any, Any]:
    return transform.a * x + transform.b * y + transform.c, transform.d * x + transform.e * y + transform.f


@dataclass(frozen=True)
class Grid:
    """Positions are fractional rows and columns; the centre of the first cell is (0.5, 0.5)."""

    wkt: str
    transform: Affine
    height: int
    width: int

    @property
    def box(self) -> Box:
        return Box(0, 0, self.height, self.width)

    @property
    def crs(self) -> pyproj.CRS:
        return crs_of(self.wkt)

    @property
    def crs_name(self) -> str:
        code = self.crs.to_epsg()
        return f"{self.crs.name} (EPSG:{code})" if code else self.crs.name

    @property
    def full_turn(self) -> float:
        """Of a geographic CRS, in its unit: 360 degrees, or 400 grads."""
        return full_turn(self.crs)

    @property
    def middle(self) -> tuple[float, float]:
        return self.coordinates(self.height / 2, self.width / 2)

    def span_nearby(self, west: float, east: float) -> tuple[float, float]:
        """A range of x. Longitudes move together, by whole turns, to lie nearest to the grid."""
        if not self.crs.is_geographic:
            return west, east
        turn = self.full_turn
        if west - east > turn / 2:  # it crosses the antimeridian
            east += turn
        shift = turn * np.round(((west + east) / 2 - self.middle[0]) / turn)
        return (west - shift, east - shift) if east - west < turn else (self.middle[0] - turn, self.middle[0] + turn)

    def part(self, box: Box) -> Grid:
        x, y = self.coordinates(box.top, box.left)
        a, b, _, d, e, _ = self.transform[:6]
        return Grid(self.wkt, Affine(a, b, x, d, e, y), *box.shape)

    def coordinates(self, rows: Any, columns: Any) -> tuple[Any, Any]:
        return applied(self.transform, columns, rows)

    def positions(self, x: Any, y: Any, wkt: str) -> tuple[Any, Any]:
        """Rows and columns of points in any CRS. Longitudes are taken on the side nearest to the grid."""
        x, y = transformed(x, y, wkt, self.wkt)
        with np.errstate(invalid="ignore"):
            if self.crs.is_geographic:
                x = x - self.full_turn * np.round((x - self.middle[0]) / self.full_turn)
            columns, rows = applied(~self.transform, x, y)
        return rows, columns

    def columns_and_rows(self, points: Array, wkt: str) -> Array:
        """`positions` for (point, 2) arrays, as shapely has them."""
        return np.column_stack(self.positions(points[:, 0], points[:, 1], wkt)[::-1])

    def positions_of(self, other: Grid, rows: Any, columns: Any) -> tuple[Any, Any]:
        return self.positions(*other.coordinates(rows, columns), other.wkt)

    def box_covering(self, other: Grid) -> Box:
        """The cells of this grid, and beyond it, that another grid lies over."""
        rows, columns = np.meshgrid(
            np.linspace(1e-6, other.height - 1e-6, 21), np.linspace(1e-6, other.width - 1e-6, 21)
        )
        return box_around(*self.positions_of(other, rows, columns))

    def offset_of(self, other: Grid) -> tuple[int, int] | None:
        """The row and column at which another grid starts, if its cells coincide with this one's."""
        if not same_crs(self.wkt, other.wkt):
            return None
        rows, columns = np.array([0.5, 0.5, other.height - 0.5]), np.array([0.5, other.width - 0.5, 0.5])
        shifts = np.array(self.positions_of(other, rows, columns)) - [rows, columns]
        whole = np.round(shifts[:, :1])
        return (int(whole[0, 0]), int(whole[1, 0])) if np.abs(shifts - whole).max() < 0.02 else None

    def steps_at(self, rows: Array, columns: Array) -> Array:
        """Metres east and north for a step of one column, then of one row, along a new last axis."""
        nominal = np.array([self.transform.a, self.transform.d, self.transform.b, self.transform.e]) * _unit(self.crs)
        if self.crs.is_engineering:
            return np.broadcast_to(nominal, (*rows.shape, 4)).copy()
        steps = self._geodesic_steps(rows, columns)
        if _is_true_to_scale(self):
            # Keep the map's distances, and only turn them to true north.
            turn = np.arctan2(steps[..., 1], steps[..., 0]) - math.atan2(nominal[1], nominal[0])
            turned = (nominal[::2] + 1j * nominal[1::2]) * np.exp(1j * turn)[..., None]
            return np.ascontiguousarray(turned).view(float)
        return steps

    def _geodesic_steps(self, rows: Array, columns: Array) -> Array:
        geographic, ellipsoid = _geodesy(self.wkt)

        def place(down: float, across: float) -> tuple[Array, Array]:
            x, y = self.coordinates(rows + down, columns + across)
            if self.crs.is_geographic:
                return x * 360 / self.full_turn, y * 360 / self.full_turn
            return _transformer(self.wkt, geographic).transform(x, y)

        steps = []
        for down, across in ((0.0, 0.5), (0.5, 0.0)):
            forward, back, length = ellipsoid.inv(*place(-down, -across), *place(down, across))
            heading = np.exp(1j * np.radians(forward)) - np.exp(1j * np.radians(back))
            heading *= length / np.abs(heading)
            steps += [heading.imag, heading.real]
        return np.stack(steps, axis=-1)

    @property
    def central_steps(self) -> Array:
        return self.steps_at(np.array([self.height / 2]), np.array([self.width / 2]))[0]

    @property
    def cell_sides(self) -> tuple[float, float]:
        """Width and height in metres, at the middle of the grid."""
        steps = self.central_steps
        return math.hypot(*steps[:2]), math.hypot(*steps[2:])

    @property
    def cell_size(self) -> float:
        return math.sqrt(math.prod(self.cell_sides))

    @property
    def north(self) -> float:
        """Degrees clockwise from the top of a picture of the grid."""
        across, down = np.linalg.solve(self.central_steps.reshape(2, 2).T, [0, 1]) * self.cell_sides
        return math.degrees(math.atan2(across, -down))

    def metric(self, box: Box) -> Metric:
        """Patches are fixed on the whole grid, so every window sees the same distances."""
        patch = int(min(64, max(1, _PATCH_SIZE / self.cell_size)))
        rows, columns = np.arange(box.top, box.bottom) // patch, np.arange(box.left, box.right) // patch
        centres = (
            np.clip((np.arange(numbers[0], numbers[-1] + 1) + 0.5) * patch, 0.5, size - 0.5)
            for numbers, size in ((rows, self.height), (columns, self.width))
        )
        steps = self.steps_at(*np.meshgrid(*centres, indexing="ij"))
        return Metric(steps, (rows - rows[0]).astype(np.int32), (columns - columns[0]).astype(np.int32))


@lru_cache(maxsize=64)
def _geodesy(wkt: str) -> tuple[str, Any]:
    crs = crs_of(wkt)
    assert crs.geodetic_crs is not None
    geographic = crs.geodetic_crs
    if not math.isclose(_unit(geographic), math.radians(1)):
        geographic = pyproj.crs.GeographicCRS(datum=geographic.datum)
    return geographic.to_wkt(), crs.get_geod()


@lru_cache(maxsize=64)
def _is_true_to_scale(grid: Grid) -> bool:
    if not grid.crs.is_projected:
        return False
    rows, columns = np.meshgrid(np.linspace(0, grid.height, 3), np.linspace(0, grid.width, 3))
    true = grid._geodesic_steps(rows.ravel(), columns.ravel()).reshape(-1, 2, 2)
    nominal = np.array([[grid.transform.a, grid.transform.d], [grid.transform.b, grid.transform.e]]) * _unit(grid.crs)
    distortion = np.linalg.inv(nominal) @ true
    if not np.isfinite(distortion).all() or (np.linalg.det(distortion) < 0).any():
        return False
    return bool(np.abs(np.linalg.svd(distortion, compute_uv=False) - 1).max() < _TRUE_TO_SCALE)


def box_of_bounds(grid: Grid, bounds: Sequence[float], what: str) -> Box:
    """The cells whose centres are within west, south, east and north, in the grid's own CRS."""
    west, south, east, north = bounds
    west, east = grid.span_nearby(west, east)
    columns, rows = applied(~grid.transform, np.array([west, east] * 2), np.repeat([south, north], 2))
    edges = np.nan_to_num([rows.min(), columns.min(), rows.max(), columns.max()])
    box = Box(*(math.floor(edge + 0.5) for edge in edges)).within(grid.box)
    if not box.size or south >= north:
        x, y = grid.coordinates(np.array([0, grid.height]), np.array([0, grid.width]))
        raise InputError(
            f"--bounds {' '.join(f'{value:.10g}' for value in bounds)} misses {what}, which spans "
            f"{x.min():.10g} {y.min():.10g} {x.max():.10g} {y.max():.10g} (west south east north, in its own CRS)."
        )
    return box
