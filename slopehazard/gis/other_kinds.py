"""Whole files of kinds that are not read, so that they are not called damaged."""

from __future__ import annotations

from pathlib import Path

from slopehazard._base.errors import InputError
from slopehazard.text.files import first_bytes

_GRID_THE_POINTS = (
    "is a point cloud, and a grid is needed. Grid its ground points (class 2): in QGIS, with 'Export to raster (using "
    "triangulation)' and the filter Classification = 2; or with pdal translate IN dem.tif range "
    "--filters.range.limits='Classification[2:2]' --writers.gdal.resolution=1 --writers.gdal.output_type=idw."
)
_UNPACK = "is an archive of a kind that is not read in place. Unpack it, and give the file."
_BY_FIRST_BYTES = {
    b"LASF": _GRID_THE_POINTS,
    b"ASTM-E57": _GRID_THE_POINTS,
    b"ply\n": _GRID_THE_POINTS,
    b"PAR1": "is a Parquet table, and no raster. If it holds points or polygons, rasterise them in QGIS.",
    b"7z\xbc\xaf": _UNPACK,
    b"Rar!": _UNPACK,
    b"BZh": _UNPACK,
    b"\xfd7zXZ": _UNPACK,
    b"AC10": "is a CAD drawing. Open it in QGIS, and save what you need as a GeoTIFF or a GeoPackage.",
    b"<!doctype html": "is a web page, as a server sends when it wants a login. Download the file itself.",
    b"<html": "is a web page, as a server sends when it wants a login. Download the file itself.",
    b"version https://git-lfs": "only points to a file in Git LFS. Fetch that with git lfs pull.",
}
_TIFF = (b"II*\0", b"MM\0*", b"II+\0")
_VECTOR_SUFFIXES = (".shp", ".geojson", ".geojsonl", ".kml", ".kmz", ".dxf", ".fgb", ".gml")


def refuse_other_kinds(path: Path, wants_raster: bool = True) -> None:
    """Call it once a file has failed to open."""
    first = first_bytes(path, 64).lstrip()
    for start, advice in _BY_FIRST_BYTES.items():
        if first.lower().startswith(start.lower()):
            raise InputError(f"{path} {advice}")
    if wants_raster and first.startswith(b"<?xml") and path.suffix.lower() in (".xml", ".gml"):
        if b"fgd.gsi.go.jp" in first_bytes(path, 2000):
            raise InputError(
                f"{path} is in the JPGIS (GML) format of Japan's national DEM, which is not read. Convert it to a "
                "GeoTIFF first, as with the QGIS plugin QuickDEM4JP."
            )
        raise InputError(
            f"{path} is XML, and no raster that can be read. Convert it to a GeoTIFF, or give the raster itself."
        )
    if not wants_raster and first.startswith(_TIFF):
        raise InputError(f"{path} is a raster, and a vector layer is needed. Make one in QGIS, with 'Polygonize'.")
    if wants_raster and path.suffix.lower() in _VECTOR_SUFFIXES:
        raise InputError(
            f"{path} is a vector layer, and a raster is needed. Make one in QGIS: by interpolation from contours or "
            "points, or with 'Rasterize' from polygons."
        )
    if wants_raster and path.suffix.lower() in (".csv", ".txt", ".tsv", ".xlsx"):
        raise InputError(
            f"{path} is a table that is no regular grid of x, y and one value. Load it in QGIS as points, and "
            "interpolate the column that you need to a GeoTIFF."
        )
