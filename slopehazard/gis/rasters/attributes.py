"""The attribute table of a raster of classes."""

from __future__ import annotations

import re
from collections.abc import Sequence
from xml.etree.ElementTree import Element, fromstring

import rasterio.shutil
from rasterio.io import MemoryFile

from slopehazard._base.errors import InputError
from slopehazard.gis import ogr
from slopehazard.gis.archives import archive_of, ogr_name
from slopehazard.gis.opening import opened
from slopehazard.gis.rasters.source import RasterSource
from slopehazard.gis.vectors.layer_options import LayerOptions
from slopehazard.gis.vectors.layers import field_number, reading_layer
from slopehazard.text.names import folded, plain_name

AttributeTable = dict[str, list[str]]
_VALUE_USAGE = "5"  # GDAL's number for the column that holds the cell values
_CODE_NAMES = ("value", "gridcode", "grid_code", "pixel value", "dn")
_OTHER_NUMBERS = r"count|histogram|area|^(red|green|blue|alpha|opacity|[rgba])$"


def labels_of(sources: Sequence[RasterSource], options: LayerOptions) -> dict[float, str] | None:
    """What the `field` says of each cell value. None if the cell values are themselves what is meant."""
    if options.field is None or folded(options.field) == "value":
        return None
    labels: dict[float, str] = {}
    for source in sources:
        columns = _esri_table(source, options) or _gdal_table(source)
        if not columns:
            raise InputError(
                f"{source.path} is a raster with no attribute table, so it has no field '{options.field}'. Remove "
                "field, and give the classes by their cell values."
            )
        texts = list(columns.values())[field_number(list(columns), source.path, options)]
        for code, text in zip(_codes(columns, source, options.field), texts, strict=True):
            if labels.setdefault(float(code), text) != text:
                raise InputError(
                    f"In {source.path} the value {code} is '{text}', and in another tile '{labels[float(code)]}'. "
                    "Reclassify the tiles to one legend."
                )
    return labels


def _codes(columns: AttributeTable, source: RasterSource, field: str) -> list[str]:
    """The cell value of each row: from a column, or else the row's number."""
    named = {folded(name): column for name, column in columns.items()}
    if code := next((name for name in _CODE_NAMES if name in named), None):
        return named[code]
    rows = [str(row) for row in range(len(next(iter(columns.values()))))]
    for name, column in named.items():
        could_be_codes = all(map(str.isdigit, column)) and len(set(column)) == len(column) and column != rows
        if could_be_codes and name != folded(field) and not re.search(_OTHER_NUMBERS, name):
            raise InputError(
                f"The attribute table of {source.path} does not say whether '{name}' holds the cell values. Name the "
                "column that does 'Value'; or remove field, and give the classes by their cell values."
            )
    return rows


def _esri_table(source: RasterSource, options: LayerOptions) -> AttributeTable:
    path = source.path.with_name(f"{source.path.name}.vat.dbf")
    if not (path.exists() or archive_of(path)):
        return {}
    with reading_layer(path, options):
        meta, *_, columns = ogr.raw.read(ogr_name(path), read_geometry=False, encoding=options.encoding)
    texts = ([plain_name("" if value is None else value) for value in column] for column in columns)
    return dict(zip(meta["fields"], texts, strict=True))


def _gdal_table(source: RasterSource) -> AttributeTable:
    """rasterio has no way to it, but GDAL copies it into a VRT, wherever the file keeps it."""
    with opened(source.name) as dataset, MemoryFile(ext=".vrt") as memory:
        rasterio.shutil.copy(dataset, memory.name, driver="VRT")
        band = fromstring(memory.read()).findall("VRTRasterBand")[source.band - 1]
    if (table := band.find("GDALRasterAttributeTable")) is not None:
        return _columns_of(table)
    categories = [plain_name(each.text or "") for each in band.findall("CategoryNames/Category")]
    return {"category": categories} if categories else {}


def _columns_of(table: Element) -> AttributeTable:
    rows = [[plain_name(cell.text or "") for cell in row] for row in table.findall("Row")]
    columns = {}
    for number, field in enumerate(table.findall("FieldDefn")):
        name = "value" if field.findtext("Usage") == _VALUE_USAGE else field.findtext("Name", "")
        columns[name] = [row[number] for row in rows]
    if "Row0Min" in table.attrib and "value" not in map(folded, columns):
        first = float(table.attrib["Row0Min"])
        step = float(table.attrib["BinSize"])
        columns["value"] = [str(first + step * row) for row in range(len(rows))]
    return columns
