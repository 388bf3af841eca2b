"""Any raster but the DEM, be it a file, a folder, a pattern or an archive, read on the DEM's grid."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from slopehazard._base.arrays import Array
from slopehazard._base.errors import InputError
from slopehazard._base.progress import Grave, Progress
from slopehazard.gis.grid import Box, Grid, datum_warnings
from slopehazard.gis.paths import raster_files
from slopehazard.gis.rasters.hazard_map import is_hazard_map, open_hazard_map
from slopehazard.gis.rasters.mosaic import Mosaic, mosaics_of
from slopehazard.gis.rasters.overlaps import disagreements
from slopehazard.gis.rasters.shakemap import open_shakemap, shakemap_in
from slopehazard.gis.rasters.source import Options, RasterSource, open_source
from slopehazard.gis.rasters.vrt import tiles_within, with_unit_of_tiles


@dataclass(frozen=True)
class TileSet:
    mosaics: tuple[Mosaic, ...]  # the finest first

    @property
    def sources(self) -> list[RasterSource]:
        return [source for mosaic in self.mosaics for source in mosaic.sources]

    def read_on(self, grid: Grid, box: Box, undeclared: set[float], dtype: type = np.float32) -> Array:
        """The value at the centre of each cell, or NaN."""
        values = self.mosaics[0].read_on(grid, box, undeclared, dtype)
        for mosaic in self.mosaics[1:]:
            np.copyto(values, mosaic.read_on(grid, box, undeclared, dtype), where=np.isnan(values))
        return values

    def meets(self, grid: Grid) -> bool:
        return any(mosaic.grid.box_covering(grid).within(mosaic.grid.box).size for mosaic in self.mosaics)


class Conversion(NamedTuple):
    unit: str  # that is wanted, and that a file is in unless it says otherwise
    applied: Callable[[RasterSource], RasterSource]


def open_tiles(
    path: Path, options: Options, grid: Grid, progress: Progress, conversion: Conversion | None = None
) -> TileSet:
    sources = []
    options = options._replace(assumed_grid=grid)
    tiles: list[RasterSource] = []
    for file in [shakemap] if (shakemap := shakemap_in(path)) else raster_files([path]):
        whole = _opened(file, bool(shakemap), options, grid, progress)
        inner = tiles_within(whole, options)
        sources.append(conversion.applied(with_unit_of_tiles(whole, inner, conversion.unit)) if conversion else whole)
        tiles += inner.tiles or sources[-1:]
    _check_overlaps(tiles, grid, progress)
    mosaics = mosaics_of(sources)
    progress.warn(*(warning for mosaic in mosaics for warning in datum_warnings(path.name, mosaic.grid.wkt, grid)))
    return TileSet(tuple(mosaics))


def _opened(file: Path, is_shakemap: bool, options: Options, grid: Grid, progress: Progress) -> RasterSource:
    if is_shakemap:
        return open_shakemap(file, options)
    return (
        open_hazard_map(file, options, grid, progress) if is_hazard_map(file) else open_source(file, options, progress)
    )


def _check_overlaps(tiles: Sequence[RasterSource], grid: Grid, progress: Progress) -> None:
    """A fine map may be meant to lie over a coarse one, so that is only warned of."""
    advice = "Give only the files that are tiles of one map, by name or by a pattern."

    def tolerance(values: Array, coarser: float) -> Array:
        return (0.3 if coarser else 0.05) * np.abs(values) + 1e-6

    for found in disagreements(tiles, tolerance, grid):
        if found.is_aligned and found.is_widespread:
            raise InputError(f"{found.finding()}. {advice}")
        if found.is_aligned:
            progress.warn(Grave(f"{found.finding()}. Only one of them is read there. {advice}"))
        elif found.is_widespread:
            progress.warn(f"{found.finding()}. The finer is used. {advice}")
