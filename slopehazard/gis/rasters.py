"""Rasters out: blocks are kept as scratch tiles, then joined into one Cloud-Optimized GeoTIFF."""

from __future__ import annotations

import errno
import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple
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
from slopehazard.gis.overviews import Merging, covered_by, halved_shape, merged
from slopehazard.gis.style import child

GDAL_CACHE_BYTES = 256 * 2**20
_TILE_SIDE, _STRIP_CELLS = 512, 4_000_000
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


def write_tile(path: Path, values: Array) -> Array:
    """Keep a block of a raster. Returns the count, sum, sum of squares, least and largest of its values."""
    profile = {"height": values.shape[0], "width": values.shape[1], "count": 1, "dtype": values.dtype}
    # GDAL may not report a full disk, and Python always does.
    with MemoryFile() as memory:
        with memory.open(driver="GTiff", transform=Affine.scale(2, -2), blockysize=128, **profile) as tile:
            tile.write(values[None])
        path.write_bytes(memory.getbuffer())
    return _statistics(values.ravel(), math.nan if values.dtype.kind == "f" else 0.0)


@kernel
def _statistics(values: Array, nodata: float) -> Array:
    count, total, squares, least, largest = 0, 0.0, 0.0, np.inf, -np.inf
    for cell in range(len(values)):
        value = np.float64(values[cell])
        if not math.isnan(value) and value != nodata:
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


def _mosaic_xml(raster: TiledRaster, overviews: Sequence[Path] = ()) -> str:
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
    for path in overviews:
        overview = child(band, "Overview")
        child(overview, "SourceFilename", path, relativeToVRT=0)
        child(overview, "SourceBand", 1)
    return tostring(root, encoding="unicode")


def write_cog(path: Path, raster: TiledRaster, scratch: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    # Deflate opens everywhere: some builds of QGIS lack Zstandard. Higher levels gain little on rounded values.
    options = {"compress": "DEFLATE", "level": 1, "bigtiff": "IF_SAFER", "overviews": "FORCE_USE_EXISTING"}
    options["predictor"] = "YES" if raster.storage.is_smooth else "NO"
    settings = {"GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR", "COG_TMP_COMPRESSION": "NONE", "GDAL_PAM_ENABLED": "NO"}
    try:
        with rasterio.Env(GDAL_CACHEMAX=GDAL_CACHE_BYTES, **settings), TemporaryDirectory(dir=scratch) as folder:
            with rasterio.open(_mosaic_xml(raster, _write_overviews(raster, Path(folder)))) as mosaic:
                rasterio.shutil.copy(mosaic, path, driver="COG", **options)
            _check_written(path)
    except (RasterioError, CPLE_BaseError, SystemError) as error:
        raise OSError(errno.EIO, f"{error}", str(path)) from None


def _write_overviews(raster: TiledRaster, folder: Path) -> list[Path]:
    """Each from the one before, a strip at a time, down to one that fits in a tile."""
    paths: list[Path] = []
    shape = raster.grid.box.shape
    while max(shape) > _TILE_SIDE:
        with rasterio.open(paths[-1] if paths else _mosaic_xml(raster)) as finer:
            paths.append(_write_halved(finer, raster.storage, folder / f"{len(paths)}.raw"))
        shape = halved_shape(shape)
    return paths


def _write_halved(finer: Any, storage: Storage, path: Path) -> Path:
    """As bare numbers, which Python writes and so reports a full disk for. Returns the VRT that describes them."""
    rows, columns = covered_by(finer.height), covered_by(finer.width)
    with path.open("wb") as file:
        for strip in np.array_split(rows, min(len(rows), math.ceil(finer.height * finer.width / _STRIP_CELLS))):
            values = finer.read(1, window=((strip[0, 0], strip[-1, 1]), (0, finer.width)))
            file.write(merged(values, strip - strip[0, 0], columns, storage.merging).tobytes())
    root = Element("VRTDataset", rasterXSize=str(len(columns)), rasterYSize=str(len(rows)))
    child(root, "GeoTransform", "0,2,0,0,0,-2")
    band = child(root, "VRTRasterBand", dataType=_GDAL_TYPES[storage.dtype], band=1, subClass="VRTRawRasterBand")
    child(band, "SourceFilename", path.name, relativeToVRT=1)
    path.with_suffix(".vrt").write_bytes(tostring(root))
    return path.with_suffix(".vrt")


def _check_written(path: Path) -> None:
    """The last tile of the full image is the last thing in a COG."""
    with rasterio.open(path) as written:
        rows, columns = written.block_shapes[0]
        last = f"{(written.width - 1) // columns}_{(written.height - 1) // rows}"
        place = [int(written.get_tag_item(f"BLOCK_{item}_{last}", "TIFF", bidx=1) or 0) for item in ("OFFSET", "SIZE")]
    if not all(place) or sum(place) > path.stat().st_size:
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), str(path))
