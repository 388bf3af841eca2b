"""Where one flow starts, and how deep: polygons, points, or a raster of depths."""

from __future__ import annotations

import math
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely
from affine import Affine

from slopehazard._base.arrays import Array
from slopehazard._base.errors import InputError
from slopehazard._base.progress import Progress
from slopehazard.gis.grid import Box, Grid, box_around, box_over
from slopehazard.gis.rasters.source import Options
from slopehazard.gis.rasters.tile_set import open_tiles
from slopehazard.gis.rasters.value_maps import Parameter, open_value_map
from slopehazard.gis.vectors.coverage import coverage_of, rings_of
from slopehazard.gis.vectors.layer_options import LayerOptions
from slopehazard.gis.vectors.layers import as_outlines, is_vector, misses_the_dem, outline_of, read_layer, widened
from slopehazard.gis.vectors.point_sheet import is_sheet, read_points
from slopehazard.ground.checked import Checked

_AREA_OF_A_POINT = 400.0  # m², with a depth
_DEPTH_OVER_CUBE_ROOT = 0.15  # of a point with a volume: 1.5 m for 1,000 m³
_DEPTHS = Parameter("depth", least_amount=0.001, unlikely_over=30)
_MOST_PARTS = 50  # of a cell's side
_SCAN_BLOCK = 1024
_ONE_OF_THEM = "Give either --depth, in m and vertically, or --volume, in m³ for all of its features together."


class Amount(Checked):
    depth: float | None = None
    volume: float | None = None


class Source(NamedTuple):
    box: Box  # of the DEM's cells
    depths: Array  # m


def open_source(path: Path, amount: Amount, options: LayerOptions, grid: Grid, progress: Progress) -> Source:
    if not (is_sheet(path) or is_vector(path)):
        if amount.depth is not None or amount.volume is not None:
            raise InputError(f"{path} is a raster, which gives the depths itself. Leave out --depth and --volume.")
        return _from_raster(path, options, grid, progress)
    if amount.depth is None and amount.volume is None:
        raise InputError(f"{path} does not say how much is released. {_ONE_OF_THEM}")
    if amount.depth is not None and amount.volume is not None:
        raise InputError(f"Both --depth and --volume were given for {path}. {_ONE_OF_THEM}")
    if is_sheet(path):
        shapes = read_points(path, options, grid, progress).geometries
    else:
        shapes = read_layer(path, options, grid, progress, named=False).geometries
    return _from_shapes(shapes, path, amount, grid, progress)


def _from_shapes(shapes: Array, path: Path, amount: Amount, grid: Grid, progress: Progress) -> Source:
    parts = shapely.get_parts(as_outlines(shapes))
    parts = parts[~shapely.is_empty(parts)]
    dimensions = shapely.get_dimensions(parts)
    if (dimensions == 1).any():
        raise InputError(f"{path} holds lines, which enclose no ground. Give polygons, or points.")
    area = _AREA_OF_A_POINT
    if amount.volume is not None:
        area = (amount.volume / max(len(parts), 1)) ** (2 / 3) / _DEPTH_OVER_CUBE_ROOT
    whole = shapely.union_all(widened(parts, np.where(dimensions == 0, math.sqrt(area / math.pi), 0), grid))
    left, top, right, bottom = shapely.bounds(shapely.intersection(whole, outline_of(grid.box)))
    box = box_around(np.array([top, bottom]), np.array([left, right])).within(grid.box)
    covered = np.zeros(box.shape)
    if box.size:
        coverage = coverage_of(rings_of(np.array([whole])), np.array([0]), box)
        covered.put(coverage.cell, coverage.fraction)
    if not covered.any():
        raise InputError(misses_the_dem(path, "--source-crs EPSG:CODE"))
    if covered.sum() < 0.99 * whole.area:
        progress.warn(f"{1 - covered.sum() / whole.area:.0%} of {path.name} lies off the DEM, and releases nothing.")
    depth = amount.depth or (amount.volume or 0) / (whole.area * math.prod(cell_sides_at(grid, box)))
    return Source(box, depth * covered)


def _from_raster(path: Path, options: LayerOptions, grid: Grid, progress: Progress) -> Source:
    """It is read at several points of each of the DEM's cells, so that a finer raster keeps its volume."""
    said = Options(options.crs, variable=options.band_of(path), section="")
    own = [mosaic.grid for mosaic in open_tiles(path, said, grid, progress).mosaics]
    cover = box_over([grid.box_covering(each) for each in own]).within(grid.box)
    if not cover.size:
        raise InputError(misses_the_dem(path, "--source-crs EPSG:CODE"))
    parts = min(math.ceil(grid.cell_size / min(each.cell_size for each in own) - 0.01), _MOST_PARTS)
    fine = Grid(
        grid.wkt, grid.part(cover).transform @ Affine.scale(1 / parts), *np.multiply(cover.shape, parts).tolist()
    )
    raster = open_value_map(path, _DEPTHS, said, fine, fine.box, map, progress)
    boxes = [box for block in fine.box.blocks(_SCAN_BLOCK) if (box := _around_depths(raster.read, block)).size]
    if not boxes:
        raise InputError(f"{path} has no depth over 0 m on the DEM, so it releases nothing. Give the source's depths.")
    box = box_over(boxes).coarser(parts)
    depths = np.nan_to_num(raster.read(box.finer(parts)))
    means = depths.reshape(box.shape[0], parts, box.shape[1], parts).mean(axis=(1, 3), dtype=float)
    return Source(box.moved(cover.top, cover.left), means)


def _around_depths(read: Callable[[Box], Array], block: Box) -> Box:
    rows, columns = np.nonzero(read(block) > 0)
    return box_around(rows + block.top, columns + block.left)


def cell_sides_at(grid: Grid, box: Box) -> tuple[float, float]:
    """In m. They differ across a large DEM in degrees."""
    return grid.part(box).cell_sides
