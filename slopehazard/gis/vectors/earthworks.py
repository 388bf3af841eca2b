"""Cuts and fills: polygons, or lines with a width."""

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
from slopehazard.gis.vectors.layers import as_outlines, cells_under, misses_the_dem, outline_of, read_layer, widened

# A face shows in the gradient of the cells beside it too. This takes in every cell that an outline touches.
_MARGIN_CELLS = 1.0


class Earthworks(NamedTuple):
    tree: shapely.STRtree  # in the grid's columns and rows, with their margins
    features: int  # that lie over the DEM

    def cover(self, box: Box) -> Array:
        """A flat mask of the box's cells."""
        return cells_under(self.tree, box).ravel()


def open_earthworks(
    path: Path, options: LayerOptions, width: float | None, grid: Grid, progress: Progress
) -> Earthworks:
    """`width` is that of the strip along each line, in metres."""
    if options.field:
        raise InputError("In [earthworks]: field is not used, as every feature is a cut or a fill. Remove it.")
    features = read_layer(path, options, grid, progress, named=False).geometries
    if width is None:  # with one, a line that closes may be a road that does
        features = as_outlines(features)
    parts, owners = shapely.get_parts(features, return_index=True)
    dimensions = shapely.get_dimensions(parts[~shapely.is_empty(parts)])
    _check_kinds(dimensions, width, path, progress)
    if shapely.is_closed(parts).any():
        progress.warn(
            f"{path.name} holds closed lines. Only a strip along each counts as earthworks: if they are outlines, "
            "leave out width."
        )
    half_widths = np.where(shapely.get_dimensions(parts) == 1, (width or 0) / 2, 0)
    shapes = widened(parts, half_widths + _MARGIN_CELLS * max(grid.cell_sides), grid)
    if not (is_over := shapely.intersects(shapes, outline_of(grid.box))).any():
        raise InputError(misses_the_dem(path, options.advice("crs", "EPSG:CODE")))
    return Earthworks(shapely.STRtree(shapes[is_over]), len(np.unique(owners[is_over])))


def _check_kinds(dimensions: Array, width: float | None, path: Path, progress: Progress) -> None:
    if (dimensions == 0).any():
        raise InputError(
            f"{path} holds points, which do not say how far a cut or a fill reaches. Give polygons, or lines with a "
            "width; a point can be buffered into a polygon."
        )
    if (dimensions == 1).any() and width is None:
        raise InputError(
            f"{path} holds lines, and [earthworks] has no width. Give the metres from the top of the cut to the foot "
            "of the fill, such as width = 30."
        )
    if width is not None and not (dimensions == 1).any():
        progress.warn(f"width under [earthworks] is not used: {path.name} holds no lines.")
