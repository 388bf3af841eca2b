"""Maps that are read on the DEM's grid: of classes (zones, land cover) and of values (depth, wetness, shaking)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Protocol

import numpy as np
import shapely

from slopehazard._compiled import Array
from slopehazard._errors import InputError
from slopehazard._progress import Progress
from slopehazard._workers import Mapper
from slopehazard.gis.dem_checks import warn_of_undeclared
from slopehazard.gis.grid import Box, Grid
from slopehazard.gis.layers import LayerOptions, burn, is_vector, misses_the_dem, outline_of, polygons_over, read_layer
from slopehazard.gis.mosaic import Mosaic, mosaics_of
from slopehazard.gis.source import Options, open_source
from slopehazard.gis.text import plain_name
from slopehazard.ground.vocabulary import KEYS, allowed_range, check

MOST_CLASSES = 10_000
UNKNOWN, DISPUTED = 0, -1
_SCAN_BLOCK = 1024
_THINNEST_SOIL = 0.05  # m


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
    codes: Array
    mosaic: Mosaic
    grid: Grid

    def read(self, box: Box) -> Array:
        values = self.mosaic.read_on(self.grid, box, set(), np.float64)
        return np.where(np.isnan(values), UNKNOWN, np.searchsorted(self.codes, values) + 1)


def open_class_map(
    path: Path, options: LayerOptions, grid: Grid, extent: Box, mapper: Mapper, progress: Progress
) -> ClassMap:
    if is_vector(path):
        layer = polygons_over(read_layer(path, options, grid), extent, path, options)
        over = shapely.area(shapely.clip_by_rect(layer.geometries, *outline_of(extent).bounds)) > 1e-6
        kept = [number for number in np.flatnonzero(over) if layer.names[number]]
        names, numbers = np.unique(np.array([layer.names[number] for number in kept], str), return_inverse=True)
        return _PolygonClasses(names.tolist(), shapely.STRtree(layer.geometries[kept]), numbers + 1)
    raster = Options(options.crs, None, options.field if (options.field or "").isdigit() else None, options.section)
    mosaic = mosaics_of([open_source(path, raster, progress)])[0]
    codes = np.zeros(0)
    for found in mapper(partial(_codes_in, mosaic, grid), extent.blocks(_SCAN_BLOCK)):
        if len(codes := np.union1d(codes, found)) > MOST_CLASSES:
            raise InputError(
                f"{path} has over {MOST_CLASSES:,} different values. [{options.section}] needs a map of classes."
            )
    if not len(codes):
        raise InputError(misses_the_dem(path, options.advice("crs", "EPSG:CODE")))
    narrow = np.float32 if mosaic.sources[0].dtype == "float32" else float
    return _RasterClasses([plain_name(narrow(code)) for code in codes], codes, mosaic, grid)


def _codes_in(mosaic: Mosaic, grid: Grid, box: Box) -> Array:
    values = mosaic.read_on(grid, box, set(), np.float64)
    return np.unique(values[~np.isnan(values)])


@dataclass(frozen=True)
class ValueMap:
    """A raster of one parameter. Each cell of the DEM takes the value at its centre."""

    key: str
    mosaic: Mosaic
    grid: Grid
    span: tuple[float, float] = (0.0, 0.0)
    mean: float = 0.0

    def read(self, box: Box) -> Array:
        """NaN where the raster has no value, or one that the parameter cannot take."""
        values = self.mosaic.read_on(self.grid, box, set())
        return self.usable(values)

    def usable(self, values: Array) -> Array:
        values = np.where((values >= 0) & (values <= KEYS[self.key].high), values, np.nan)
        # A depth of 0 is bare rock. Thinner soil than the table starts at takes its value, which is on the safe side.
        return np.where(values > 0, np.maximum(values, _THINNEST_SOIL), values) if self.key == "depth" else values


def open_value_map(path: Path, key: str, grid: Grid, extent: Box, mapper: Mapper, progress: Progress) -> ValueMap:
    values = ValueMap(key, mosaics_of([open_source(path, Options(section=""), progress)])[0], grid)
    scans, undeclared = zip(*mapper(partial(_scan, values), extent.blocks(_SCAN_BLOCK)), strict=True)
    known, usable, total, lowest, highest, worst = np.array(scans).T
    warn_of_undeclared(set().union(*undeclared), path.name, progress)
    if not known.sum():
        raise InputError(misses_the_dem(path, "gdal_edit -a_srs"))
    if usable.sum() < known.sum() / 2:
        try:
            check(key, worst[np.argmax(np.abs(worst))])
        except InputError as error:
            raise InputError(f"Most of {path} is out of range. For one: {error}") from None
    if usable.sum() < known.sum():
        progress.warn(
            f"{path.name} has {known.sum() - usable.sum():,.0f} cells where {key} is not {allowed_range(key)}. "
            "They are not assessed."
        )
    span = (
        (min(lowest.min(), highest.max()), highest.max())
        if highest.max() > 0
        else (0.1, 0.1)
        if key == "depth"
        else (0, 0)
    )
    return ValueMap(key, values.mosaic, grid, (float(span[0]), float(span[1])), float(total.sum() / usable.sum()))


def _scan(values: ValueMap, box: Box) -> tuple[tuple[float, ...], set[float]]:
    undeclared: set[float] = set()
    stored = values.mosaic.read_on(values.grid, box, undeclared)
    stored = stored[~np.isnan(stored)]
    usable = values.usable(stored)
    refused, usable = stored[np.isnan(usable)], usable[~np.isnan(usable)]
    on_axis = usable[usable > 0] if values.key == "depth" else usable
    worst = float(np.median(refused)) if len(refused) else 0.0
    sums = len(stored), len(usable), usable.sum(dtype=float)
    return (*sums, on_axis.min(initial=np.inf), on_axis.max(initial=0.0), worst), undeclared
