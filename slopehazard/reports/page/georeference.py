"""How the page's script gets from cells to coordinates."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from slopehazard._base.arrays import Array
from slopehazard.gis.grid import Grid, crs_of, transformed

_METRES_BETWEEN_NODES = 4000
_MOST_NODES = 65


def georeference(grid: Grid) -> dict[str, Any]:
    """The page has no library of projections, and interpolates longitude and latitude between these nodes."""
    count = min(math.ceil(max(grid.box.shape) * grid.cell_size / _METRES_BETWEEN_NODES) + 2, _MOST_NODES)
    rows, columns = np.meshgrid(np.linspace(0, grid.height, count), np.linspace(0, grid.width, count), indexing="ij")
    if (nodes := _degrees_at(grid, rows, columns)) is not None:
        nodes[..., 0] -= 360 * np.round((nodes[..., 0] - nodes[count // 2, count // 2, 0]) / 360)
    return {
        "transform": grid.transform[:6],
        "isProjected": not grid.crs.is_geographic,
        "nodes": None if nodes is None else nodes.round(8).tolist(),
    }


def _degrees_at(grid: Grid, rows: Any, columns: Any) -> Array | None:
    """Longitudes and latitudes in WGS 84, along a new last axis. None for a grid that is not tied to the Earth."""
    if grid.crs.is_engineering:
        return None
    degrees = np.stack(transformed(*grid.coordinates(rows, columns), grid.wkt, crs_of("EPSG:4326").to_wkt()), axis=-1)
    return degrees if np.isfinite(degrees).all() else None
