"""Maps of classes (zones, land cover), as polygons or as a raster, read on the DEM's grid."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Protocol

import numpy as np
import shapely

from slopehazard._base.arrays import Array
from slopehazard._base.errors import InputError
from slopehazard._base.progress import Progress
from slopehazard._base.workers import Mapper
from slopehazard.gis.grid import Box, Grid
from slopehazard.gis.rasters.attributes import labels_of
from slopehazard.gis.rasters.source import Options
from slopehazard.gis.rasters.tile_set import TileSet, open_tiles
from slopehazard.gis.vectors.layer_options import LayerOptions
from slopehazard.gis.vectors.layers import burn, is_vector, misses_the_dem, outline_of, polygons_over, read_layer
from slopehazard.text.names import plain_name

MOST_CLASSES = 10_000
UNKNOWN = 0
DISPUTED = -1
_SCAN_BLOCK = 1024


class ClassMap(Protocol):
    @property
    def names(self) -> list[str]:
        """The classes that lie over the DEM."""

    def read(self, box: Box) -> Array:
        """Each cell's class, numbered from 1 as in `names`; UNKNOWN where there is none, DISPUTED where two overlap."""


@dataclass(frozen=True)
class _PolygonClasses:
    names: list[str]
    tree: shapely.STRtree
    numbers: Array

    def read(self, box: Box) -> Array:
        near = self.tree.query(outline_of(box))
        near = near[np.argsort(self.numbers[near], kind="stable")]
        highest, lowest = (burn(self.tree.geometries[order], self.numbers[order], box) for order in (near, near[::-1]))
        disputed = highest != lowest
        if disputed.any():
            # A centre exactly on a shared border is burnt by both sides, and is no overlap.
            rows, columns = np.nonzero(disputed)
            points = shapely.points(columns + box.left + 0.5001, rows + box.top + 0.5002)
            point, polygon = self.tree.query(points, predicate="within")
            low, high = np.full(len(points), len(self.names) + 1), np.zeros(len(points), int)
            np.minimum.at(low, point, self.numbers[polygon])
            np.maximum.at(high, point, self.numbers[polygon])
            highest[disputed] = np.where(low < high, DISPUTED, high)
        return highest


@dataclass(frozen=True)
class _RasterClasses:
    names: list[str]
    codes: Array  # the cell values, rising
    numbers: Array  # of each one's class
    tiles: TileSet
    grid: Grid

    def read(self, box: Box) -> Array:
        values = self.tiles.read_on(self.grid, box, set(), np.float64)
        return np.append(self.numbers, UNKNOWN)[np.searchsorted(self.codes, values)]  # NaN sorts last


def open_class_map(
    path: Path, options: LayerOptions, raster: Options, grid: Grid, extent: Box, mapper: Mapper, progress: Progress
) -> ClassMap:
    """`raster` is what the pipeline says of the file, should it be one."""
    if is_vector(path):
        return _polygon_classes(path, options, grid, extent, progress)
    if (options.field or "").isdigit():  # a band
        options = options._replace(layer=options.field, field=None)
    given = raster._replace(crs=options.crs or raster.crs, variable=options.band_of(path) or raster.variable)
    tiles = open_tiles(path, given, grid, progress)
    if options.encoding and not options.field:
        progress.warn(f"encoding under [{options.section}] is not used: without a field, a raster has no text.")
    labels = labels_of(tiles.sources, options)
    codes = _codes_over(path, tiles, grid, extent, mapper)
    if not len(codes):
        raise InputError(misses_the_dem(path, given.advice("crs", "EPSG:CODE")))
    narrow = np.float32 if tiles.sources[0].dtype == "float32" else float
    texts = [plain_name(narrow(code)) if labels is None else labels.get(code, "") for code in codes]
    numbers = {name: number for number, name in enumerate(dict.fromkeys(filter(None, texts)), start=1)}
    return _RasterClasses(list(numbers), codes, np.array([numbers.get(text, UNKNOWN) for text in texts]), tiles, grid)


def _polygon_classes(path: Path, options: LayerOptions, grid: Grid, extent: Box, progress: Progress) -> ClassMap:
    layer = polygons_over(read_layer(path, options, grid, progress), extent, path, options)
    over = shapely.area(shapely.clip_by_rect(layer.geometries, *outline_of(extent).bounds)) > 1e-6
    kept = [number for number in np.flatnonzero(over) if layer.names[number]]
    if not kept:
        raise InputError(f"The polygons of {path} over the DEM have no names. Fill in a field with the class of each.")
    names, numbers = np.unique(np.array([layer.names[number] for number in kept], str), return_inverse=True)
    return _PolygonClasses(names.tolist(), shapely.STRtree(layer.geometries[kept]), numbers + 1)


def _codes_over(path: Path, tiles: TileSet, grid: Grid, extent: Box, mapper: Mapper) -> Array:
    codes = np.zeros(0)
    for found in mapper(partial(_codes_in, tiles, grid), extent.blocks(_SCAN_BLOCK)):
        if len(codes := np.union1d(codes, found)) > MOST_CLASSES:
            raise InputError(f"{path} has over {MOST_CLASSES:,} different values, and a map of classes is needed.")
    return codes


def _codes_in(tiles: TileSet, grid: Grid, box: Box) -> Array:
    values = tiles.read_on(grid, box, set(), np.float64)
    return np.unique(values[~np.isnan(values)])
