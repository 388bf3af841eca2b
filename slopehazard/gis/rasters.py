"""Rasters out: blocks are kept as scratch tiles, then joined into one Cloud-Optimized GeoTIFF."""

from __future__ import annotations

import errno
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, tostring

import numpy as np
import rasterio
import rasterio.shutil
from affine import Affine
from rasterio._err import CPLE_BaseError
from rasterio.errors import RasterioError
from rasterio.io import MemoryFile

from slopehazard._compiled import Array, kernel
from slopehazard.gis.grid import Box, Grid
from slopehazard.gis.style import child

GDAL_CACHE_BYTES = 256 * 2**20
_GDAL_TYPES = {"uint8": "Byte", "uint32": "UInt32", "float32": "Float32"}


class Storage(NamedTuple):
    dtype: str
    overviews: str  # GDAL's name for the resampling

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


def write_tile(path: Path, values: Array) -> Array:
    """Keep a block of a raster. Returns the count, sum, sum of squares, least and largest of its values."""
    profile = {"height": values.shape[0], "width": values.shape[1], "count": 1, "dtype": values.dtype}
    # GDAL may not report a full disk, and Python always does.
    with MemoryFile() as memory:
        with memory.open(driver="GTiff", transform=Affine.scale(2, -2), blockysize=128, **profile) as tile:
            tile.write(values[None])
        path.write_bytes(memory.getbuffer())
    return _statistics(values.ravel()) if values.dtype.kind == "f" else _statistics(_as_floats(values.ravel()))


def _as_floats(values: Array) -> Array:
    return np.where(values == 0, np.float32(np.nan), values.astype(np.float32))


@kernel
def _statistics(values: Array) -> Array:
    count, total, squares, least, largest = 0, 0.0, 0.0, np.inf, -np.inf
    for cell in range(len(values)):
        value = np.float64(values[cell])
        if not math.isnan(value):
            count, total, squares = count + 1, total + value, squares + value * value
            least, largest = min(least, value), max(largest, value)
    return np.array([count, total, squares, least, largest])


def _statistics_tags(by_block: Array, cells: int) -> dict[str, float]:
    count, total, squares = by_block[:, :3].sum(axis=0)
    if not count:
        return {"STATISTICS_VALID_PERCENT": 0}
    mean = total / count
    sd = math.sqrt(max(squares / count - mean**2, 0.0))
    found = {"MINIMUM": by_block[:, 3].min(), "MAXIMUM": by_block[:, 4].max(), "MEAN": mean, "STDDEV": sd}
    return {
        f"STATISTICS_{name}": float(value) for name, value in (found | {"VALID_PERCENT": 100 * count / cells}).items()
    }


def _mosaic_xml(raster: TiledRaster) -> str:
    grid = raster.grid
    root = Element("VRTDataset", rasterXSize=str(grid.width), rasterYSize=str(grid.height))
    child(root, "SRS", grid.wkt)
    child(root, "GeoTransform", ",".join(repr(float(value)) for value in grid.transform.to_gdal()))
    band = child(root, "VRTRasterBand", dataType=_GDAL_TYPES[raster.storage.dtype], band=1)
    for parent, items in ((root, raster.tags), (band, _statistics_tags(raster.statistics, grid.box.size))):
        metadata = child(parent, "Metadata")
        for key, value in items.items():
            child(metadata, "MDI", value, key=key)
    child(band, "Description", raster.title)
    child(band, "NoDataValue", raster.storage.nodata)
    for box, path in raster.tiles.items():
        source, size = child(band, "SimpleSource"), {"xSize": box.shape[1], "ySize": box.shape[0]}
        child(source, "SourceFilename", path, relativeToVRT=0)
        child(source, "SourceBand", 1)
        child(source, "SrcRect", xOff=0, yOff=0, **size)
        child(source, "DstRect", xOff=box.left, yOff=box.top, **size)
    return tostring(root, encoding="unicode")


def write_cog(path: Path, raster: TiledRaster) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    # Zstandard is three times as fast as Deflate here, for the same size. GDAL has read it since 2.3.
    options = {"compress": "ZSTD", "level": 1, "bigtiff": "IF_SAFER", "overviews": "IGNORE_EXISTING"}
    settings = {"GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR", "COG_TMP_COMPRESSION": "NONE", "GDAL_PAM_ENABLED": "NO"}
    try:
        with rasterio.Env(GDAL_CACHEMAX=GDAL_CACHE_BYTES, **settings):
            with rasterio.open(_mosaic_xml(raster)) as mosaic:
                rasterio.shutil.copy(mosaic, path, driver="COG", resampling=raster.storage.overviews, **options)
            _check_written(path)
    except (RasterioError, CPLE_BaseError, SystemError) as error:
        raise OSError(errno.EIO, f"{error}", str(path)) from None


def _check_written(path: Path) -> None:
    """The last tile of the full image is the last thing in a COG."""
    with rasterio.open(path) as written:
        rows, columns = written.block_shapes[0]
        last = f"{(written.width - 1) // columns}_{(written.height - 1) // rows}"
        place = [int(written.get_tag_item(f"BLOCK_{item}_{last}", "TIFF", bidx=1) or 0) for item in ("OFFSET", "SIZE")]
    if not all(place) or sum(place) > path.stat().st_size:
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), str(path))
