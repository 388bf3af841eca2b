"""What a reader finds their way by: coordinates, and names."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyogrio
import shapely

from slopehazard._compiled import Array
from slopehazard.gis.archives import ogr_name
from slopehazard.gis.grid import Grid, crs_of, transformed
from slopehazard.reports import wording
from slopehazard.reports.map_data import Sheet, middle_of

_METRES_BETWEEN_NODES, _MOST_NODES = 4000, 65
MOST_NAMES = 120_000


def degrees_at(grid: Grid, rows: Any, columns: Any) -> Array | None:
    """Longitudes and latitudes in WGS 84, along a new last axis. None for a grid that is not tied to the Earth."""
    if grid.crs.is_engineering:
        return None
    degrees = np.stack(transformed(*grid.coordinates(rows, columns), grid.wkt, crs_of("EPSG:4326").to_wkt()), axis=-1)
    return degrees if np.isfinite(degrees).all() else None


def decimals_of(grid: Grid) -> int:
    return 5 if grid.crs.is_geographic else 0


def coordinates_of(grid: Grid, shape: Any) -> str:
    """Of a point on a shape: x and y; or, on a grid in degrees, its latitude and longitude."""
    if shape is None or shape.is_empty:
        return "–"
    column, row = middle_of(shape)
    if grid.crs.is_geographic and (degrees := degrees_at(grid, np.array([row]), np.array([column]))) is not None:
        east, north = (degrees[0, 0] + 180) % 360 - 180, degrees[0, 1]
        return f"{abs(north):.5f}°{'NS'[int(north < 0)]} {abs(east):.5f}°{'EW'[int(east < 0)]}"
    return "{:.0f}, {:.0f}".format(*grid.coordinates(row, column))


def georeference(grid: Grid) -> dict[str, Any]:
    """The page has no library of projections, and interpolates longitude and latitude between these nodes."""
    count = min(math.ceil(max(grid.box.shape) * grid.cell_size / _METRES_BETWEEN_NODES) + 2, _MOST_NODES)
    rows, columns = np.meshgrid(np.linspace(0, grid.height, count), np.linspace(0, grid.width, count), indexing="ij")
    if (nodes := degrees_at(grid, rows, columns)) is not None:
        nodes[..., 0] -= 360 * np.round((nodes[..., 0] - nodes[count // 2, count // 2, 0]) / 360)
    return {
        "transform": grid.transform[:6],
        "isProjected": not grid.crs.is_geographic,
        "nodes": None if nodes is None else nodes.round(8).tolist(),
    }


def named_places(sheet: Sheet) -> list[dict[str, Any]]:
    """The regions and the assets, drawn or not, worst first: a name, its bounds in cells, and its chance."""
    summary, places = sheet.files.summary, []
    layers = [("region", "regions", "pf_area", "Chance of failure at a point")] if summary["regions"] else []
    layers += [
        (name, each["layer"], "p_impact", wording.legend_title(True))
        for name, each in (summary.get("assets") or {}).items()
    ]
    for kind, layer, field, measure in layers:
        rows = list(_rows(sheet, layer, field, MOST_NAMES // len(layers)))
        places.append({"kind": kind, "measure": f"{measure}, {summary['basis']['label']}", "rows": rows})
    return places


def _rows(sheet: Sheet, layer: str, field: str, most: int) -> Iterator[list[Any]]:
    meta, _, geometries, columns = pyogrio.raw.read(ogr_name(sheet.files.layers), layer=layer, columns=["name", field])
    names, chances = (columns[list(meta["fields"]).index(each)] for each in ("name", field))
    order = np.argsort(-np.nan_to_num(chances.astype(float), nan=-1), kind="stable")[:most]
    on_grid = shapely.transform(
        shapely.from_wkb(geometries[order]), lambda points: sheet.grid.columns_and_rows(points, sheet.grid.wkt)
    )
    for number, bounds in zip(order, shapely.bounds(on_grid).round(1).tolist(), strict=True):
        yield [names[number], wording.percent(float(chances[number])), *(bounds if math.isfinite(sum(bounds)) else ())]
