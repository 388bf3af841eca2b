"""A landslide inventory, and the area that was searched for it."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import numpy as np
import shapely

from slopehazard._compiled import Array
from slopehazard._errors import InputError, listing
from slopehazard._progress import Progress
from slopehazard.gis.grid import Box, Grid, crs_of, horizontal_wkt
from slopehazard.gis.layers import (
    LayerOptions,
    burn,
    field_names,
    is_vector,
    on_grid,
    outline_of,
    polygons_over,
    read_layer,
)
from slopehazard.gis.mosaic import mosaics_of
from slopehazard.gis.source import Options, open_source
from slopehazard.gis.text import folded, read_sheet

_PROJECTED = (("x", "y"), ("easting", "northing"))
_GEOGRAPHIC = (("lon", "lat"), ("longitude", "latitude"), ("long", "lat"), ("lng", "lat"))
# Samples made for statistical models list stable points too, with a column that tells them apart.
_PRESENCE = ("landslide", "presence", "is_landslide")
_ABSENT = ("0", "0,0", "false", "no")


class Landslides:
    """An inventory on a grid. Each landslide is counted in the cell under one point of it, however small it is."""

    def __init__(self, geometries: Array) -> None:
        self._listed = len(geometries)
        present = geometries[~shapely.is_empty(geometries)]
        self._areas = shapely.STRtree(present[shapely.area(present) > 0])
        self._columns, self._rows = np.floor(shapely.get_coordinates(shapely.point_on_surface(present))).T

    def __len__(self) -> int:
        return self._listed

    def cover(self, box: Box) -> Array:
        """The cells whose centres lie within a landslide."""
        return cells_under(self._areas, box)

    def counted_in(self, box: Box) -> Array:
        rows, columns = self._rows - box.top, self._columns - box.left
        here = (rows >= 0) & (rows < box.shape[0]) & (columns >= 0) & (columns < box.shape[1])
        counts = np.zeros(box.shape, np.int32)
        np.add.at(counts, (rows[here].astype(int), columns[here].astype(int)), 1)
        return counts


def read_inventory(path: Path, options: LayerOptions, grid: Grid, progress: Progress) -> Array:
    """One geometry a landslide, in the grid's columns and rows."""
    if path.suffix.lower() in (".csv", ".txt", ".tsv"):
        geometries, marks = _from_sheet(path, options, grid)
    else:
        field = next((name for name in field_names(path, options) if folded(name) in _PRESENCE), None)
        geometries, marks = read_layer(path, options._replace(field=field), grid, named=field is not None)
    stable = np.array([folded(mark) in _ABSENT for mark in marks], bool)
    # A column of numbers or names is no such mark, though one of them may be 0.
    if stable.any() and len({folded(mark) for mark in marks}) <= 2:
        progress.warn(f"{stable.sum():,} entries of {path.name} are marked as no landslide, and are left out.")
        geometries = geometries[~stable]
    points = shapely.get_dimensions(geometries) == 0
    return np.concatenate([shapely.get_parts(geometries[points]), geometries[~points]])


def _from_sheet(path: Path, options: LayerOptions, grid: Grid) -> tuple[Array, list[str]]:
    pairs = (*_PROJECTED, *_GEOGRAPHIC)
    sheet = read_sheet(path, [x for x, _ in pairs])
    columns = {name for row in sheet.rows.values() for name in row}
    pair = next((pair for pair in pairs if set(pair) <= columns), None)
    if pair is None:
        raise InputError(
            f"{path} has the columns {listing(sorted(columns))}. It needs x and y, or longitude and latitude."
        )
    points = shapely.points([[sheet.number(line, name) for name in pair] for line in sheet.rows])
    wkt = horizontal_wkt(crs_of(options.crs or ("EPSG:4326" if pair in _GEOGRAPHIC else grid.wkt)))
    mark = next((name for name in _PRESENCE if name in columns), "")
    return on_grid(points, wkt, grid), [row.get(mark, "") for row in sheet.rows.values()]


def cells_under(tree: shapely.STRtree, box: Box) -> Array:
    near = tree.geometries[tree.query(outline_of(box))]
    return burn(near, np.ones(len(near)), box) > 0


def open_mask(path: Path | None, grid: Grid, progress: Progress) -> Callable[[Box], Array]:
    """Polygons, or the cells of a raster that are neither 0 nor nodata."""
    if path is None:
        return lambda box: np.ones(box.shape, bool)
    if is_vector(path):
        options = LayerOptions(section=None)
        tree = shapely.STRtree(
            polygons_over(read_layer(path, options, grid, named=False), grid.box, path, options).geometries
        )
        return lambda box: cells_under(tree, box)
    mosaic = mosaics_of([open_source(path, Options(section=""), progress)])[0]
    return lambda box: np.nan_to_num(mosaic.read_on(grid, box, set())) != 0
