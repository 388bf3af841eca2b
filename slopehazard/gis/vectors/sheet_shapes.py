"""Outlines and lines that a table holds as text: WKT, GeoJSON, or the hexadecimal WKB of a database."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np
import shapely

from slopehazard._base.arrays import Array
from slopehazard._base.progress import Progress
from slopehazard.gis.grid import Grid, crs_of, datum_warnings, horizontal_wkt
from slopehazard.gis.placing import on_grid
from slopehazard.gis.vectors.layer_options import LayerOptions
from slopehazard.gis.vectors.layers import outline_of
from slopehazard.text.sheets import Sheet

_HEADING = re.compile(r"(\w+_)?(e?wkt|geom|geometry)(_wkt)?|shape|\.geo")
_WKT = re.compile(r"(?:SRID=(\d+);)? *((?:MULTI)?(?:POINT|LINESTRING|POLYGON)|GEOMETRYCOLLECTION) *[ZM]* *\(", re.I)
_WKB = re.compile(r"0[01][0-9a-f]{40,}", re.IGNORECASE)
_JSON = re.compile(r'\{.*"(coordinates|geometries)"', re.DOTALL)
_SAMPLE = 50


class Shapes(NamedTuple):
    column: str
    geometries: Array  # in the grid's columns and rows; None where a row has none that can be read


def heads_shapes(heading: str) -> bool:
    return bool(_HEADING.fullmatch(heading))


def shapes_in(sheet: Sheet, options: LayerOptions, grid: Grid, progress: Progress) -> Shapes | None:
    """The column is known by what it holds. Of several, such as a centre and an outline, the fullest is taken."""
    texts = {name: [row.get(name, "") for row in sheet.rows.values()] for name in sheet.header}
    parsed = {name: np.array(list(map(_parsed, each)), object) for name, each in texts.items() if _are_shapes(each)}
    if not parsed:
        return None
    column = max(parsed, key=lambda name: shapely.get_dimensions(parsed[name]).max())
    geometries = parsed[column]
    is_read = ~shapely.is_missing(parsed[column])
    if is_read.any():
        wkt = _crs(geometries[is_read], options, grid)
        progress.warn(*datum_warnings(sheet.path.name, wkt, grid))
        geometries[is_read] = on_grid(shapely.force_2d(geometries[is_read]), wkt, grid).geometries
    return Shapes(column, geometries)


def _are_shapes(texts: list[str]) -> bool:
    some = list(filter(None, texts))[:_SAMPLE]
    return sum(any(form.match(text) for form in (_WKT, _WKB, _JSON)) for text in some) > len(some) / 3


def _parsed(text: str) -> shapely.Geometry | None:
    if found := _WKT.match(text):
        shape = shapely.set_srid(shapely.from_wkt(text[found.start(2) :], on_invalid="fix"), int(found[1] or 0))
    elif _WKB.fullmatch(text):
        shape = shapely.from_wkb(text, on_invalid="fix")
    else:
        shape = shapely.from_geojson(text, on_invalid="ignore") if _JSON.match(text) else None
    return None if shape is None or shape.is_empty else shape


def _crs(geometries: Array, options: LayerOptions, grid: Grid) -> str:
    """As given or stated. Otherwise degrees, unless the numbers are too large or lie on the DEM as they are."""
    if stated := options.crs or ((code := shapely.get_srid(geometries).max()) and f"EPSG:{code}"):
        return horizontal_wkt(crs_of(stated))
    x, y = np.median(np.abs(shapely.bounds(geometries)[:, :2]), axis=0)
    if x > 360 or y > 90 or grid.crs.is_engineering:
        return grid.wkt
    as_they_are = on_grid(geometries, grid.wkt, grid).geometries
    is_on_the_dem = shapely.intersects(as_they_are, outline_of(grid.box)).any()
    return grid.wkt if is_on_the_dem else horizontal_wkt(crs_of("EPSG:4326"))
