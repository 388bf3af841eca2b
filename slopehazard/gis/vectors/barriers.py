"""Fences, walls and dams, as lines."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from slopehazard._base.arrays import Array
from slopehazard._base.errors import InputError
from slopehazard._base.progress import Progress
from slopehazard.gis.grid import Box, Grid
from slopehazard.gis.vectors.layer_options import LayerOptions
from slopehazard.gis.vectors.layers import burn, misses_the_dem, outline_of, read_layer

_SIDE_CELLS = 2.2  # so that the steps of a walk just before and just after a line both lie beside it


class BarrierLines(NamedTuple):
    """Its methods take a box of cells that are `stride` of the DEM's a side."""

    lines: Array  # in the DEM's columns and rows
    height: float  # m
    efficiency: float

    def sides(self, box: Box, stride: int) -> Array:
        """Each line's number on its left, minus that on its right, and 0 further away."""
        lines = self._scaled(stride)
        numbers = np.arange(1, len(lines) + 1)
        strips = [shapely.buffer(lines, side, single_sided=True) for side in (_SIDE_CELLS, -_SIDE_CELLS)]
        return burn(np.column_stack(strips).ravel(), np.column_stack([numbers, -numbers]).ravel(), box)

    def heights(self, box: Box, stride: int) -> Array:
        """In m above the ground."""
        is_crossed = burn(self._scaled(stride), np.ones(len(self.lines)), box, all_touched=True) > 0
        return np.where(is_crossed, np.float32(self.height), np.float32(0))

    def _scaled(self, stride: int) -> Array:
        return shapely.transform(self.lines, lambda points: points / stride)


def open_lines(path: Path, options: LayerOptions, grid: Grid, progress: Progress) -> Array:
    parts = shapely.get_parts(read_layer(path, options, grid, progress, named=False).geometries)
    parts = parts[~shapely.is_empty(parts)]
    if (shapely.get_dimensions(parts) != 1).any():
        raise InputError(f"{path} holds points or polygons, but [barriers] needs lines. Draw one along each crest.")
    if not shapely.intersects(parts, outline_of(grid.box)).any():
        raise InputError(misses_the_dem(path, options.advice("crs", "EPSG:CODE")))
    return shapely.get_parts(shapely.line_merge(shapely.multilinestrings(parts)))
