"""Maps that are read on the DEM's grid: of classes (zones, land cover) and of values (depth, wetness, shaking)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple, Protocol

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


def open_covariate(path: Path, grid: Grid, extent: Box, progress: Progress) -> Mosaic:
    """A raster of any numbers."""
    mosaic = mosaics_of([open_source(path, Options(section=""), progress)])[0]
    if not mosaic.grid.box_covering(grid.part(extent)).within(mosaic.grid.box).size:
        raise InputError(misses_the_dem(path, "gdal_edit -a_srs"))
    return mosaic


class Quantity(NamedTuple):
    """A parameter that a raster may give."""

    key: str
    # For an amount of material, such as a depth of soil: 0 means none, and any more is taken as at least this.
    least_amount: float = 0.0

    @property
    def zero_is_none(self) -> bool:
        return self.least_amount > 0

    @property
    def stand_in(self) -> float:
        """A value within the key's range, for a ground whose real values come from the raster."""
        return min(max(1.0, KEYS[self.key].low), KEYS[self.key].high)

    def usable(self, values: Array) -> Array:
        """NaN in place of a value that the parameter cannot take."""
        key = KEYS[self.key]
        if not self.zero_is_none:
            return np.where((values >= key.low) & (values <= key.high), values, np.nan)
        amounts = np.where((values >= 0) & (values <= key.high), values, np.nan)
        return np.where(amounts > 0, np.maximum(amounts, self.least_amount), amounts)


@dataclass(frozen=True)
class ValueMap:
    """A raster of one parameter. Each cell of the DEM takes the value at its centre."""

    quantity: Quantity
    mosaic: Mosaic
    grid: Grid
    span: tuple[float, float]
    mean: float

    def read(self, box: Box) -> Array:
        """NaN where the raster has no value, or one that the parameter cannot take."""
        return self.quantity.usable(self.mosaic.read_on(self.grid, box, set()))


class _Scan(NamedTuple):
    """What one block of a raster holds."""

    known: int
    usable: int
    total: float
    lowest: float  # of the values that a table must cover
    highest: float
    refused_value: float  # a typical one
    undeclared: set[float]


def open_value_map(
    path: Path, quantity: Quantity, grid: Grid, extent: Box, mapper: Mapper, progress: Progress
) -> ValueMap:
    mosaic = mosaics_of([open_source(path, Options(section=""), progress)])[0]
    scans = list(mapper(partial(_scan, quantity, mosaic, grid), extent.blocks(_SCAN_BLOCK)))
    warn_of_undeclared(set().union(*(scan.undeclared for scan in scans)), path.name, progress)
    _check_range(path, quantity.key, scans, progress)
    highest = max(quantity.least_amount, *(scan.highest for scan in scans))
    lowest = min(highest, *(scan.lowest for scan in scans))
    mean = sum(scan.total for scan in scans) / sum(scan.usable for scan in scans)
    return ValueMap(quantity, mosaic, grid, (lowest, highest), mean)


def _scan(quantity: Quantity, mosaic: Mosaic, grid: Grid, box: Box) -> _Scan:
    undeclared: set[float] = set()
    cells = mosaic.read_on(grid, box, undeclared)
    known = cells[~np.isnan(cells)]
    values = quantity.usable(known)
    refused, usable = known[np.isnan(values)], values[~np.isnan(values)]
    on_axis = usable[usable > 0] if quantity.zero_is_none else usable
    return _Scan(
        known=len(known),
        usable=len(usable),
        total=float(usable.sum(dtype=float)),
        lowest=float(on_axis.min(initial=np.inf)),
        highest=float(on_axis.max(initial=0.0)),
        refused_value=float(np.median(refused)) if len(refused) else 0.0,
        undeclared=undeclared,
    )


def _check_range(path: Path, key: str, scans: list[_Scan], progress: Progress) -> None:
    known, usable = sum(scan.known for scan in scans), sum(scan.usable for scan in scans)
    if not known:
        raise InputError(misses_the_dem(path, "gdal_edit -a_srs"))
    if usable < known / 2:
        try:
            check(key, max((scan.refused_value for scan in scans), key=abs))
        except InputError as error:
            raise InputError(f"Most of {path} is out of range. For one: {error}") from None
    if usable < known:
        progress.warn(
            f"{path.name} has {known - usable:,} cells where {key} is not {allowed_range(key)}. They are not assessed."
        )
