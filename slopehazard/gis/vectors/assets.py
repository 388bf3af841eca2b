"""Buildings, roads and pipes: points, lines cut into pieces, or polygons."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely

from slopehazard._arrays import Array
from slopehazard._errors import InputError
from slopehazard._progress import Progress
from slopehazard.gis.grid import Box, Grid
from slopehazard.gis.vectors.coverage import Coverage, Rings, coverage_of, rings_of
from slopehazard.gis.vectors.layers import LayerOptions, field_number, misses_the_dem, outline_of, read_with_fields
from slopehazard.gis.vectors.point_sheet import SHEET_SUFFIXES, read_points
from slopehazard.text.names import folded

PIECE_LENGTH = 100.0  # m
KINDS = ("points", "lines", "polygons")  # by their dimension
_SPACING = 0.25  # of a cell, between the places at which a line is looked at


@dataclass(frozen=True)
class Assets:
    """Those of one section that are of one kind."""

    name: str
    kind: str
    names: Array
    tree: shapely.STRtree  # in the grid's columns and rows; those that lie far away are empty
    rings: Rings | None
    starts: Array | None  # m along its line at which each piece starts
    lengths: Array | None
    width: float = 0.0  # m, of points

    def __len__(self) -> int:
        return len(self.names)

    def cells_in(self, block: Box) -> Coverage:
        """An asset and a cell of the block for each place where they touch. Only polygons have a share of it."""
        near = np.sort(self.tree.query(outline_of(block)))
        if self.rings is not None:
            return coverage_of(self.rings, near, block)
        places, owners = shapely.get_coordinates(
            shapely.segmentize(self.tree.geometries[near], _SPACING), return_index=True
        )
        columns, rows = (np.floor(places) - [block.left, block.top]).astype(int).T
        here = (rows >= 0) & (rows < block.shape[0]) & (columns >= 0) & (columns < block.shape[1])
        return Coverage(near[owners[here]], rows[here] * block.shape[1] + columns[here], np.zeros(here.sum()))

    def lie_within(self, extent: Box) -> Array:
        left, top, right, bottom = np.round(shapely.bounds(self.tree.geometries), 6).T
        return (top >= extent.top) & (left >= extent.left) & (bottom <= extent.bottom) & (right <= extent.right)


def open_assets(
    name: str, path: Path, options: LayerOptions, grid: Grid, extent: Box, progress: Progress
) -> list[Assets]:
    reader = read_points if path.suffix.lower() in SHEET_SUFFIXES else read_with_fields
    geometries, columns, *_ = reader(path, options._replace(keeps_unplaced=True), grid, progress)
    if not len(geometries):
        raise InputError(f"{path} holds no assets. Give points, lines or polygons.")
    if not shapely.intersects(geometries, outline_of(extent)).any():
        advice = misses_the_dem(path, options.advice("crs", "EPSG:CODE"))
        progress.warn(f"{advice} All of it is not assessed.")
    geometries, names = _of_one_kind_each(geometries, _names(columns, len(geometries), path, options))
    is_far = shapely.is_empty(geometries)
    dimensions = shapely.get_dimensions(geometries)
    dimensions[is_far] = np.bincount(dimensions[~is_far], minlength=1).argmax()
    present = np.unique(dimensions)
    return [
        _assets(
            name if len(present) == 1 else f"{name} ({KINDS[each]})", KINDS[each], geometries[own], names[own], grid
        )
        for each in present
        for own in [dimensions == each]
    ]


def _names(columns: dict[str, list[str]], count: int, path: Path, options: LayerOptions) -> Array:
    """From the field that is given, or one called name, or else the first; or else their numbers."""
    fields = list(columns)
    field = options.field or min(fields, key=lambda each: folded(each) != "name", default=None)
    texts = [""] * count
    if field:
        texts = columns[fields[field_number(fields, path, options._replace(field=field))]]
    return np.array([text or f"unnamed {number}" for number, text in enumerate(texts, start=1)], object)


def _of_one_kind_each(geometries: Array, names: Array) -> tuple[Array, Array]:
    """Collections, and lines of several parts, come apart."""
    kinds = shapely.GeometryType
    while (
        mixed := np.isin(shapely.get_type_id(geometries), (kinds.GEOMETRYCOLLECTION, kinds.MULTILINESTRING))
        & ~shapely.is_empty(geometries)
    ).any():
        parts, owners = shapely.get_parts(geometries[mixed], return_index=True)
        owners = np.append(np.flatnonzero(~mixed), np.flatnonzero(mixed)[owners])
        order = np.argsort(owners, kind="stable")
        geometries, names = np.append(geometries[~mixed], parts)[order], names[owners[order]]
    return geometries, names


def _assets(name: str, kind: str, geometries: Array, names: Array, grid: Grid) -> Assets:
    is_far = shapely.is_empty(geometries)
    geometries[is_far] = (shapely.MultiPoint(), shapely.LineString(), shapely.Polygon())[KINDS.index(kind)]
    if kind != "lines":
        return Assets(
            name,
            kind,
            names,
            shapely.STRtree(geometries),
            rings_of(geometries) if kind == "polygons" else None,
            None,
            None,
        )
    pieces, owners, starts, lengths = _in_pieces(geometries[~is_far], grid)
    nothing = np.full(is_far.sum(), np.nan)
    names, pieces = np.append(names[~is_far][owners], names[is_far]), np.append(pieces, geometries[is_far])
    return Assets(
        name, kind, names, shapely.STRtree(pieces), None, np.append(starts, nothing), np.append(lengths, nothing)
    )


def _in_pieces(lines: Array, grid: Grid) -> tuple[Array, Array, Array, Array]:
    """The pieces, and of each its line, its start and its length. All lines are laid end to end, a metre apart."""
    corners, owners = shapely.get_coordinates(lines, return_index=True)
    is_first = np.diff(owners, prepend=-1) > 0
    steps = np.nan_to_num(grid.steps_at(*corners[is_first].T[::-1])).reshape(-1, 2, 2)
    strides = np.hypot(*np.einsum("ca,cab->bc", np.diff(corners, axis=0, prepend=0), steps[owners]))
    along = np.cumsum(np.where(is_first, 1.0, strides))
    firsts, lasts = along[is_first], along[np.roll(is_first, -1)]
    counts = np.maximum(np.ceil((lasts - firsts) / PIECE_LENGTH - 0.01), 1).astype(int)
    line = np.repeat(np.arange(len(lines)), counts)
    number = np.arange(len(line)) - (np.cumsum(counts) - counts)[line]
    starts = firsts[line] + PIECE_LENGTH * number
    ends = np.where(number == counts[line] - 1, lasts[line], starts + PIECE_LENGTH)
    piece = np.searchsorted(starts, along, "right") - 1
    inner = (along > starts[piece] + 1e-6) & (along < ends[piece] - 1e-6)
    places, pieces = (
        np.concatenate([starts, along[inner], ends]),
        np.concatenate([np.arange(len(line)), piece[inner], np.arange(len(line))]),
    )
    order = np.lexsort((places, pieces))
    points = np.column_stack([np.interp(places[order], along, side) for side in corners.T])
    return shapely.linestrings(points, indices=pieces[order]), line, PIECE_LENGTH * number, ends - starts
