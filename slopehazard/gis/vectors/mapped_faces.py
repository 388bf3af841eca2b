"""Rock faces that someone has mapped: polygons, lines or points."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import shapely

from slopehazard._base.errors import InputError
from slopehazard._base.progress import Progress
from slopehazard.gis.grid import Box, Grid
from slopehazard.gis.vectors.layer_options import LayerOptions
from slopehazard.gis.vectors.layers import as_outlines, misses_the_dem, outline_of, read_with_fields, widened
from slopehazard.gis.vectors.point_sheet import is_sheet, read_points

# Cells by which points, lines and polygons are widened. A point takes at least the cell that it lies in, and a line
# the cells on both sides, over which the gradient spreads a sheer cliff.
_MARGINS = np.array([0.75, 1.0, 0.75])


def open_faces(path: Path, options: LayerOptions, grid: Grid, extent: Box, progress: Progress) -> shapely.STRtree:
    """In the grid's columns and rows. A cell is a face if its centre lies in one."""
    reader = read_points if is_sheet(path) else read_with_fields
    parts = shapely.get_parts(as_outlines(reader(path, options, grid, progress)[0]))
    shapes = widened(parts, _MARGINS[shapely.get_dimensions(parts)] * max(grid.cell_sides), grid)
    if not shapely.intersects(shapes, outline_of(extent)).any():
        raise InputError(misses_the_dem(path, options.advice("crs", "EPSG:CODE")))
    return shapely.STRtree(shapes)
