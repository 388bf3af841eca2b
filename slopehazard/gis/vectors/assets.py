"""Buildings, roads and pipes: points, lines cut into pieces, or polygons."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import shapely

from slopehazard._base.arrays import Array
from slopehazard._base.columns import rows_of
from slopehazard._base.errors import InputError
from slopehazard._base.progress import Progress
from slopehazard.gis.grid import Box, Grid
from slopehazard.gis.vectors.asset_fields import AssetFile, AssetTable, tunnel_warnings
from slopehazard.gis.vectors.coverage import Rings, coverage_of, lie_in, rings_of
from slopehazard.gis.vectors.layers import as_outlines, misses_the_dem, outline_of, read_with_fields
from slopehazard.gis.vectors.point_sheet import is_sheet, read_points
from slopehazard.ground.harm import Harm

PIECE_LENGTH = 100.0  # m
LARGEST_BUILDING = 2500.0  # m²
KINDS = ("points", "lines", "polygons")  # by their dimension
_ALL = Harm(1.0)
_SPACING = 0.25  # of a cell, between the places at which a line is looked at


class Travel(NamedTuple):
    """Along each piece of a line; NaN where unknown."""

    traffic: Array  # people a day
    speed: Array  # km/h


class Touched(NamedTuple):
    """A row for each place where an asset touches a cell of a block."""

    asset: Array
    cell: Array
    fraction: Array  # of the cell that it covers; only polygons cover any
    weight: Array  # the part of the asset that lies there


NOT_TOUCHED = Touched(np.zeros(0, int), np.zeros(0, int), np.zeros(0), np.zeros(0))


@dataclass(frozen=True)
class Assets:
    """Those of one section that are of one kind."""

    name: str
    kind: str
    names: Array
    features: Array  # the number of the feature in the file that each is a part of
    people: Array  # these two are NaN where unknown. The pieces of a line share its own by their lengths.
    values: Array
    is_building: Array  # a point, or a small polygon
    tree: shapely.STRtree  # in the grid's columns and rows; those that lie far away are empty
    rings: Rings | None = None
    starts: Array | None = None  # m along its line at which each piece starts
    lengths: Array | None = None
    travel: Travel | None = None
    width: float = 0.0  # m, of points
    damage: Harm = _ALL  # the share of the value that a hit destroys

    def __len__(self) -> int:
        return len(self.names)

    def cells_in(self, block: Box) -> Touched:
        near = np.sort(self.tree.query(outline_of(block)))
        if self.rings is not None:
            covered = coverage_of(self.rings, near, block)
            areas = shapely.area(self.tree.geometries[near])[np.searchsorted(near, covered.polygon)]
            return Touched(covered.polygon, covered.cell, covered.fraction, covered.fraction / areas)
        shapes = shapely.segmentize(self.tree.geometries[near], _SPACING)
        places, owners = shapely.get_coordinates(shapes, return_index=True)
        weights = _shares(_lengths_around(places, owners) if self.kind == "lines" else np.ones(len(owners)), owners)
        columns, rows = (np.floor(places) - [block.left, block.top]).astype(int).T
        here = (rows >= 0) & (rows < block.shape[0]) & (columns >= 0) & (columns < block.shape[1])
        cells = rows[here] * block.shape[1] + columns[here]
        return Touched(near[owners[here]], cells, np.zeros(len(cells)), weights[here])

    def middles(self) -> Array:
        """A point on each, as (column, row); NaN for those that lie far away."""
        shapes = self.tree.geometries
        is_line = self.kind == "lines"
        points = (
            shapely.line_interpolate_point(shapes, 0.5, normalized=True)
            if is_line
            else shapely.point_on_surface(shapes)
        )
        return shapely.bounds(points)[:, :2]

    def lie_within(self, area: shapely.Geometry) -> Array:
        return lie_in(self.tree.geometries, area)


def _lengths_around(places: Array, owners: Array) -> Array:
    """Of the stretch of its line that each place stands for."""
    steps = np.where(np.diff(owners) == 0, np.hypot(*np.diff(places, axis=0).T), 0.0)
    return (np.append(steps, 0.0) + np.append(0.0, steps))[: len(owners)] / 2


def open_assets(name: str, file: AssetFile, grid: Grid, extent: Box, progress: Progress) -> list[Assets]:
    geometries, table = _read(file, grid, progress)
    geometries = _with_outlines(geometries, file, grid)
    progress.warn(*tunnel_warnings(table, shapely.get_dimensions(geometries) == 1))
    if not len(geometries):
        raise InputError(f"{file.path} holds no assets. Give points, lines or polygons.")
    if not shapely.intersects(geometries, outline_of(extent)).any():
        advice = misses_the_dem(file.path, file.options.advice("crs", "EPSG:CODE"))
        progress.warn(f"{advice} All of it is not assessed.")
    geometries, owners = _of_one_kind_each(geometries)
    whole = _Described(table.names(), np.arange(table.features), table.amounts("people"), table.amounts("value"))
    described = whole.shared_out(owners, _shares_of_parts(geometries, owners))
    is_far = shapely.is_empty(geometries)
    dimensions = shapely.get_dimensions(geometries)
    dimensions[is_far] = np.bincount(dimensions[~is_far], minlength=1).argmax()
    present = np.unique(dimensions)
    names = {each: name if len(present) == 1 else f"{name} ({KINDS[each]})" for each in present}
    found = []
    for dimension in present:
        own = dimensions == dimension
        assets = _assets(names[dimension], KINDS[dimension], geometries[own], rows_of(described, own), grid)
        found.append(_as_a_way(assets, table) if assets.kind == "lines" else assets)
    return found


def spread_over(name: str, squares: Array, table: AssetTable, grid: Grid) -> Assets:
    """The cells of a grid of people. However small one is, nothing says where on it they live."""
    described = _Described(table.names(), np.arange(len(squares)), table.amounts("people"), table.amounts("value"))
    return replace(_assets(name, "polygons", squares, described, grid), is_building=np.zeros(len(squares), bool))


def _as_a_way(lines: Assets, table: AssetTable) -> Assets:
    """Nobody lives on a line that is given no people. With a speed and no traffic, its travellers are unknown."""
    given = {key for key, amount in table.file.amounts.items() if amount is not None}
    nobody = np.zeros(len(lines))
    if "people" not in given:
        lines = replace(lines, people=nobody)
    if "speed" not in given:
        return lines
    speeds = table.amounts("speed")
    if (speeds == 0).any():
        raise InputError(
            f"{table.file.path}, at '{table.names()[np.argmax(speeds == 0)]}': a speed of 0 cannot be used. Give the "
            "km/h of those who pass, or leave it empty if it is unknown."
        )
    traffic = table.amounts("traffic")[lines.features] if "traffic" in given else np.full(len(lines), np.nan)
    return replace(lines, travel=Travel(traffic, speeds[lines.features]))


class _Described(NamedTuple):
    names: Array
    features: Array
    people: Array
    values: Array

    def shared_out(self, owners: Array, shares: Array) -> _Described:
        parts = rows_of(self, owners)
        return parts._replace(people=parts.people * shares, values=parts.values * shares)


def _read(file: AssetFile, grid: Grid, progress: Progress) -> tuple[Array, AssetTable]:
    options = file.options._replace(keeps_unplaced=True)
    if is_sheet(file.path):
        geometries, columns, _, decimal_marks = read_points(file.path, options, grid, progress)
    else:
        (geometries, columns) = read_with_fields(file.path, options, grid, progress)
        decimal_marks = {"."}
    return geometries, AssetTable(file, len(geometries), columns, decimal_marks)


def _with_outlines(geometries: Array, file: AssetFile, grid: Grid) -> Array:
    """A ring road closes too. So closed lines are outlines only where most lines are closed, and small."""
    is_line = shapely.get_dimensions(geometries) == 1
    if file.amounts.get("speed") is not None or not is_line.any():
        return geometries
    outlines = as_outlines(geometries)
    areas = shapely.area(outlines[is_line]) * math.prod(grid.cell_sides)
    return outlines if 0 < np.median(areas) <= LARGEST_BUILDING else geometries


def _of_one_kind_each(geometries: Array) -> tuple[Array, Array]:
    """Collections, and lines of several parts, come apart. Returns the feature that each part is of, too."""
    kinds = shapely.GeometryType
    features = np.arange(len(geometries))
    while (
        mixed := np.isin(shapely.get_type_id(geometries), (kinds.GEOMETRYCOLLECTION, kinds.MULTILINESTRING))
        & ~shapely.is_empty(geometries)
    ).any():
        parts, owners = shapely.get_parts(geometries[mixed], return_index=True)
        owners = np.append(np.flatnonzero(~mixed), np.flatnonzero(mixed)[owners])
        order = np.argsort(owners, kind="stable")
        geometries = np.append(geometries[~mixed], parts)[order]
        features = features[owners[order]]
    return geometries, features


def _shares_of_parts(parts: Array, owners: Array) -> Array:
    """Of its feature: by length if all the parts are lines, and otherwise equal."""
    is_all_lines = np.bincount(owners, shapely.get_dimensions(parts) != 1)[owners] == 0
    return _shares(np.where(is_all_lines, shapely.length(parts), 1.0), owners)


def _shares(sizes: Array, owners: Array) -> Array:
    sizes = np.fmax(sizes, 1e-12)
    return sizes / np.bincount(owners, sizes)[owners]


def _assets(name: str, kind: str, geometries: Array, described: _Described, grid: Grid) -> Assets:
    is_far = shapely.is_empty(geometries)
    geometries[is_far] = (shapely.MultiPoint(), shapely.LineString(), shapely.Polygon())[KINDS.index(kind)]
    if kind != "lines":
        rings = rings_of(geometries) if kind == "polygons" else None
        is_building = shapely.area(geometries) * math.prod(grid.cell_sides) <= LARGEST_BUILDING
        tree = shapely.STRtree(geometries)
        return Assets(name, kind, **described._asdict(), is_building=is_building, tree=tree, rings=rings)
    pieces, owners, starts, lengths = _in_pieces(geometries[~is_far], grid)
    owners = np.append(np.flatnonzero(~is_far)[owners], np.flatnonzero(is_far))
    nothing = np.full(is_far.sum(), np.nan)
    starts = np.append(starts, nothing)
    lengths = np.append(lengths, nothing)
    tree = shapely.STRtree(np.append(pieces, geometries[is_far]))
    described = described.shared_out(owners, _shares(lengths, owners))
    is_building = np.zeros(len(owners), bool)
    return Assets(name, kind, **described._asdict(), is_building=is_building, tree=tree, starts=starts, lengths=lengths)


def _in_pieces(lines: Array, grid: Grid) -> tuple[Array, Array, Array, Array]:
    """The pieces, and of each its line, its start and its length. All lines are laid end to end, a metre apart."""
    corners, owners = shapely.get_coordinates(lines, return_index=True)
    is_first = np.diff(owners, prepend=-1) > 0
    steps = np.nan_to_num(grid.steps_at(*corners[is_first].T[::-1])).reshape(-1, 2, 2)
    strides = np.hypot(*np.einsum("ca,cab->bc", np.diff(corners, axis=0, prepend=0), steps[owners]))
    along = np.cumsum(np.where(is_first, 1.0, strides))
    firsts = along[is_first]
    lasts = along[np.roll(is_first, -1)]
    counts = np.maximum(np.ceil((lasts - firsts) / PIECE_LENGTH - 0.01), 1).astype(int)
    line = np.repeat(np.arange(len(lines)), counts)
    number = np.arange(len(line)) - (np.cumsum(counts) - counts)[line]
    starts = firsts[line] + PIECE_LENGTH * number
    ends = np.where(number == counts[line] - 1, lasts[line], starts + PIECE_LENGTH)
    piece = np.searchsorted(starts, along, "right") - 1
    inner = (along > starts[piece] + 1e-6) & (along < ends[piece] - 1e-6)
    places = np.concatenate([starts, along[inner], ends])
    pieces = np.concatenate([np.arange(len(line)), piece[inner], np.arange(len(line))])
    order = np.lexsort((places, pieces))
    points = np.column_stack([np.interp(places[order], along, side) for side in corners.T])
    return shapely.linestrings(points, indices=pieces[order]), line, PIECE_LENGTH * number, ends - starts
