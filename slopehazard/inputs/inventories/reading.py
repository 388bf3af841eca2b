"""A landslide inventory as people keep it, and the area that was searched for it."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely
from rasterio.features import shapes

from slopehazard._base.arrays import Array
from slopehazard._base.errors import InputError
from slopehazard._base.progress import Progress
from slopehazard._base.words import told_of
from slopehazard.gis.grid import Box, Grid
from slopehazard.gis.placing import on_grid
from slopehazard.gis.rasters.mosaic import Mosaic
from slopehazard.gis.rasters.source import Options
from slopehazard.gis.rasters.tile_set import open_tiles
from slopehazard.gis.vectors.layer_options import LayerOptions
from slopehazard.gis.vectors.layers import (
    as_outlines,
    cells_under,
    is_grid,
    is_vector,
    outline_of,
    polygons_over,
    read_layer,
    read_with_fields,
)
from slopehazard.gis.vectors.point_sheet import Points, is_sheet, read_points
from slopehazard.inputs.inventories.other_columns import Dates, accuracy_warnings, dates_in, kind_warnings
from slopehazard.inputs.inventories.presence import landslide_rows

_MOST_RASTER_CELLS = 1_000_000_000


class Inventory(NamedTuple):
    geometries: Array  # one a landslide, in the grid's columns and rows
    dates: Dates | None = None


def read_inventory(path: Path, options: LayerOptions, grid: Grid, progress: Progress) -> Inventory:
    if is_grid(path):
        return Inventory(_from_raster(path, options, grid, progress))
    reader = read_points if is_sheet(path) else read_with_fields
    geometries, columns, precision, _ = Points(*reader(path, options, grid, progress))
    is_landslide = landslide_rows(columns, len(geometries), path.name, progress)
    # Rows of other districts change nothing here.
    is_near = is_landslide & shapely.intersects(geometries, outline_of(grid.box))
    near = {field: list(itertools.compress(texts, is_near)) for field, texts in columns.items()}
    progress.warn(*kind_warnings(near, path.name, options))
    progress.warn(*accuracy_warnings(near, path.name, options, grid.cell_size))
    single = _one_each(as_outlines(geometries[is_landslide]), precision, path, grid, progress)
    return Inventory(single, dates_in(near))


def _one_each(geometries: Array, precision: float, path: Path, grid: Grid, progress: Progress) -> Array:
    # A layer that has been dissolved holds many landslides in each entry.
    is_dissolved = shapely.get_num_geometries(geometries).sum() > 3 * len(geometries)
    is_many = (shapely.get_dimensions(geometries) == 0) | is_dissolved
    single = np.concatenate([shapely.get_parts(geometries[is_many]), geometries[~is_many]])
    if not len(single):
        raise InputError(f"{path} lists no landslide. Give an inventory with at least one.")
    if precision > 2 * grid.cell_size:
        progress.warn(
            f"The coordinates in {path.name} are rounded to about {precision:,.0f} m, which is coarser than the cells "
            "and lowers every score. Entries with the same coordinates are all counted."
        )
        return single
    return _without_repeats(single, path.name, progress)


def _without_repeats(geometries: Array, name: str, progress: Progress) -> Array:
    rounded = shapely.to_wkt(shapely.normalize(geometries), rounding_precision=4)
    kept = shapely.is_empty(geometries)  # these lie far away, and are counted as outside
    kept[np.unique(rounded, return_index=True)[1]] = True
    if repeats := int(np.sum(~kept)):
        fate = "<repeats|repeat> the place of another, and <is|are> counted once."
        progress.warn(told_of(repeats, "<entry|entries>", name, fate))
    return geometries[kept]


def _from_raster(path: Path, options: LayerOptions, grid: Grid, progress: Progress) -> Array:
    """Touching cells of one value, other than 0 and nodata, are one landslide."""
    tiles = open_tiles(path, Options(options.crs, variable=options.band_of(path), section="inventory"), grid, progress)
    return np.concatenate([_patches(mosaic, path, grid) for mosaic in tiles.mosaics])


def _patches(source: Mosaic, path: Path, grid: Grid) -> Array:
    if source.grid.box.size > _MOST_RASTER_CELLS:
        raise InputError(f"{path} has over {_MOST_RASTER_CELLS:,} cells. Clip it to the DEM, or turn it into polygons.")
    values = np.nan_to_num(source.read(source.grid.box, set()))
    if not 0 < (share := float(np.mean(values != 0))) <= 0.6:
        raise InputError(
            f"{share:.0%} of the cells of {path} are neither 0 nor nodata, and would be landslides. An inventory as a "
            "raster has 0 where none was found."
        )
    patches = shapes(values, values != 0, connectivity=8, transform=source.grid.transform)
    return on_grid(np.array([shapely.geometry.shape(patch) for patch, _ in patches]), source.grid.wkt, grid).geometries


def open_mask(path: Path | None, grid: Grid, progress: Progress) -> Callable[[Box], Array]:
    """Polygons, or the cells of a raster that are neither 0 nor nodata."""
    if path is None:
        return lambda box: np.ones(box.shape, bool)
    if is_vector(path):
        options = LayerOptions(section=None)
        searched = polygons_over(read_layer(path, options, grid, progress, named=False), grid.box, path, options)
        tree = shapely.STRtree(searched.geometries)
        return lambda box: cells_under(tree, box)
    tiles = open_tiles(path, Options(section=""), grid, progress)
    return lambda box: np.nan_to_num(tiles.read_on(grid, box, set())) != 0
