"""Rasters out: the scratch tiles of the blocks become one Cloud-Optimized GeoTIFF, with overviews and statistics."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple
from xml.etree.ElementTree import Element, tostring

import numpy as np
import rasterio

from slopehazard._base.arrays import Array
from slopehazard.gis.grid import Box, Grid
from slopehazard.gis.writing.cog import TILE_SIDE, fill_cog, stand_in_shapes
from slopehazard.gis.writing.overviews import Merging, covered_by, merged
from slopehazard.gis.writing.scratch_tiles import TiledCells
from slopehazard.gis.xml_elements import child

_OVERHANG = 1  # pixels that those of an overview reach back, if the side is odd
_FITS_IN_GEOTIFF: dict[str, bool] = {}  # by each CRS that has been tried
_GDAL_TYPES = {"uint8": "Byte", "uint32": "UInt32", "float32": "Float32"}


class Storage(NamedTuple):
    dtype: str
    is_smooth: bool
    merging: Merging  # for its overviews

    @property
    def nodata(self) -> float:
        return math.nan if self.dtype == "float32" else 0


class TiledRaster(NamedTuple):
    """A raster that waits as the tiles of its blocks."""

    title: str
    storage: Storage
    grid: Grid
    tiles: Mapping[Box, Path]
    statistics: Array  # a row a tile, from `write_tile`
    tags: Mapping[str, str]
    fill: float | None = None  # where it has no tile; by default, nodata


def write_cog(path: Path, raster: TiledRaster, scratch: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    storage = raster.storage
    fill = np.dtype(storage.dtype).type(storage.nodata if raster.fill is None else raster.fill)
    levels = [TiledCells(raster.tiles, raster.grid.box, fill)]
    with TemporaryDirectory(dir=scratch, ignore_cleanup_errors=True) as folder:
        while max(levels[-1].box.shape) > TILE_SIDE:
            levels.append(_halved(levels[-1], storage.merging, Path(folder) / str(len(levels))))
        description = _description(raster, stand_in_shapes(levels))
        fill_cog(path, description, levels, storage.is_smooth, storage.nodata)
    _keep_crs(path, raster.grid.wkt)


def _keep_crs(path: Path, wkt: str) -> None:
    """GeoTIFF has no keys for some projections. GDAL then looks for the CRS in a sidecar."""
    if wkt not in _FITS_IN_GEOTIFF:
        with rasterio.open(path) as written:
            _FITS_IN_GEOTIFF[wkt] = bool(written.crs)
    if _FITS_IN_GEOTIFF[wkt]:
        return
    root = Element("PAMDataset")
    child(root, "SRS", wkt)
    path.with_name(f"{path.name}.aux.xml").write_bytes(tostring(root, encoding="utf-8"))


def _halved(finer: TiledCells, merging: Merging, stem: Path) -> TiledCells:
    """The next overview. Only the parts of its squares are written that lie over files."""
    rows = covered_by(finer.box.shape[0])
    columns = covered_by(finer.box.shape[1])
    whole = Box(0, 0, len(rows), len(columns))
    tiles = {}
    for row, column in np.argwhere(finer.has_files(2 * TILE_SIDE, _OVERHANG)).tolist():
        square = Box(row, column, row + 1, column + 1).finer(TILE_SIDE)
        filled = finer.filled_part(square.finer(2).grown(_OVERHANG))
        square = filled.grown(_OVERHANG).coarser(2).within(square).within(whole)
        own_rows = rows[square.top : square.bottom]
        own_columns = columns[square.left : square.right]
        under = Box(own_rows[0, 0], own_columns[0, 0], own_rows[-1, 1], own_columns[-1, 1])
        values = merged(finer.read(under), own_rows - under.top, own_columns - under.left, merging)
        tiles[square] = stem.with_suffix(f".{row}.{column}.raw")
        tiles[square].write_bytes(values.tobytes())
    return TiledCells(tiles, whole, finer.fill)


def _description(raster: TiledRaster, shapes: Sequence[Box]) -> str:
    """As a VRT: all about the raster but its cells. `shapes` are those of its image and its overviews."""
    grid = raster.grid
    root, band = _empty_raster(shapes[0], raster.storage)
    child(root, "SRS", grid.wkt)
    child(root, "GeoTransform", ",".join(repr(float(value)) for value in grid.transform.to_gdal()))
    for parent, items in ((root, raster.tags), (band, _statistics_tags(_with_the_fill(raster), grid.box.size))):
        metadata = child(parent, "Metadata")
        for key, value in items.items():
            child(metadata, "MDI", value, key=key)
    child(band, "Description", raster.title)
    for box in shapes[1:]:
        overview = child(band, "Overview")
        child(overview, "SourceFilename", tostring(_empty_raster(box, raster.storage)[0], encoding="unicode"))
        child(overview, "SourceBand", 1)
    return tostring(root, encoding="unicode")


def _empty_raster(box: Box, storage: Storage) -> tuple[Element, Element]:
    """The root of a VRT, and its band."""
    root = Element("VRTDataset", rasterXSize=str(box.shape[1]), rasterYSize=str(box.shape[0]))
    band = child(root, "VRTRasterBand", dataType=_GDAL_TYPES[storage.dtype], band=1)
    child(band, "NoDataValue", storage.nodata)
    return root, band


def _with_the_fill(raster: TiledRaster) -> Array:
    """The statistics of its tiles, and of any value between them."""
    cells = raster.grid.box.size - sum(box.size for box in raster.tiles)
    if raster.fill is None or not cells:
        return raster.statistics
    fill = raster.fill
    return np.vstack([raster.statistics, [cells, cells * fill, cells * fill**2, fill, fill]])


def _statistics_tags(by_block: Array, cells: int) -> dict[str, float]:
    count, total, squares = by_block[:, :3].sum(axis=0)
    if not count:
        return {"STATISTICS_VALID_PERCENT": 0}
    # In single precision, as the last digits of the sums depend on the blocks.
    mean = np.float32(total / count)
    sd = np.float32(math.sqrt(max(squares / count - (total / count) ** 2, 0.0)))
    found = {"MINIMUM": by_block[:, 3].min(), "MAXIMUM": by_block[:, 4].max(), "MEAN": mean, "STDDEV": sd}
    found["VALID_PERCENT"] = 100 * count / cells
    return {f"STATISTICS_{name}": float(value) for name, value in found.items()}
