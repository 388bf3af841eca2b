"""A raster of the people in each cell, as assets."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np
import shapely

from slopehazard._base.arrays import Array
from slopehazard._base.errors import InputError
from slopehazard._base.progress import Progress
from slopehazard.gis.grid import Box, Grid
from slopehazard.gis.placing import on_grid
from slopehazard.gis.rasters.mosaic import Mosaic
from slopehazard.gis.rasters.source import Options
from slopehazard.gis.rasters.tile_set import open_tiles
from slopehazard.gis.vectors.asset_fields import AssetFile, AssetTable
from slopehazard.gis.vectors.assets import Assets, spread_over
from slopehazard.gis.vectors.layers import in_coordinates, misses_the_dem, outline_of

_MOST_CELLS = 2_000_000
_READ_SIDE = 2048
_PEOPLE = r"|1|-|none|((number of )?(people|persons?|inhabitants|population|counts?))( ?(/|per) ?(cell|pixel))?"


def open_people(name: str, file: AssetFile, grid: Grid, extent: Box, progress: Progress) -> Assets:
    """Each cell that has any people, and meets the map, is one asset."""
    path, options, amounts = file
    if options.field or amounts.get("people") is not None or isinstance(amounts.get("value"), str):
        raise InputError(
            f"In [{options.section}]: {path.name} is a grid, whose values are the people in each cell. It has no "
            "fields: remove field and people, and give any value as a number."
        )
    raster = Options(options.crs, variable=options.band_of(path), section=options.section)
    mosaic, *others = open_tiles(path, raster, grid, progress).mosaics
    source = mosaic.sources[0]
    if others or "density" in path.name.lower() or not re.fullmatch(_PEOPLE, source.unit.lower()):
        raise InputError(
            f"{path} seems to be a density, or in another unit, or on several grids. Give one grid of the people in "
            "each cell."
        )
    rows, columns, people = _peopled_cells(mosaic, mosaic.grid.box_covering(grid.part(extent)), path)
    squares = in_coordinates(shapely.box(columns, rows, columns + 1, rows + 1), mosaic.grid)
    squares = on_grid(squares, mosaic.grid.wkt, grid).geometries
    meets = shapely.area(shapely.clip_by_rect(squares, *outline_of(extent).bounds)) > 1e-9
    if not meets.any():
        raise InputError(
            f"No cell with people lies on the map. {misses_the_dem(path, options.advice('crs', 'EPSG:CODE'))}"
        )
    progress.note(
        f"{path.name} is read as the people in each cell: {people[meets].sum():,.0f} in {meets.sum():,} cells."
    )
    fields = {
        "name": [
            f"row {row + 1}, column {column + 1}" for row, column in zip(rows[meets], columns[meets], strict=True)
        ],
        "people": [f"{each:.7e}" for each in people[meets]],
    }
    table = AssetTable(file._replace(amounts={**amounts, "people": "people"}), int(meets.sum()), fields, None)
    return spread_over(name, squares[meets], table, grid)


def _peopled_cells(mosaic: Mosaic, box: Box, path: Path) -> tuple[Array, Array, Array]:
    """Their rows, their columns and their people."""
    parts = [np.zeros((3, 0))]
    for block in box.within(mosaic.grid.box).blocks(_READ_SIDE):
        values = mosaic.read(block, set(), np.float64)
        rows, columns = np.nonzero(values > 0)
        parts.append(np.array([rows + block.top, columns + block.left, values[rows, columns]]))
        if sum(part.shape[1] for part in parts) > _MOST_CELLS:
            raise InputError(
                f"{path} has people in over {_MOST_CELLS:,} cells. Sum it to larger cells, or give --bounds."
            )
    rows, columns, people = np.concatenate(parts, axis=1)
    return rows.astype(int), columns.astype(int), people
