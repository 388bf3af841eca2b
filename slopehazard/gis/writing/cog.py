"""Write a Cloud-Optimized GeoTIFF: GDAL makes its header, and its tiles are filled in here.

ISA-L writes the same Deflate format as GDAL does in a third of the time, which is a fifth of a whole run.
"""

from __future__ import annotations

import io
import itertools
import os
import struct
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

import numpy as np
import rasterio
import rasterio.shutil
import tifffile
from isal import isal_zlib
from rasterio.io import MemoryFile

from slopehazard._base.arrays import Array
from slopehazard._kernels.compiled import kernel
from slopehazard.gis.grid import Box
from slopehazard.gis.writing.scratch_tiles import TiledCells

TILE_SIDE = 512
_TILES_A_READ = 8
_MOST_CLASSIC_BYTES = 2e9  # uncompressed; with its overviews, a larger raster might pass the 4 GB of a classic TIFF
_EFFORT = 2  # of ISA-L's 0 to 3; the last takes longer and gains nothing on rounded values


def stand_in_shapes(levels: Sequence[TiledCells]) -> list[Box]:
    """For the description of a raster. GDAL would take as long to describe a large, empty one as to copy it."""
    return [Box(0, 0, 1, 2**number) for number in range(len(levels), 0, -1)]


def fill_cog(path: Path, description: str, levels: Sequence[TiledCells], as_differences: bool, nodata: float) -> None:
    """`description` is a VRT with no sources, whose image and overviews have the `stand_in_shapes`."""
    is_big = levels[0].box.size * levels[0].fill.itemsize > _MOST_CLASSIC_BYTES
    header = io.BytesIO(_empty_cog(description, as_differences, is_big))
    _give_true_shapes(header, levels)
    with path.open("wb") as file:
        file.write(header.getvalue())
        # In a COG the coarsest overview comes first.
        places = [_append_level(file, level, as_differences, nodata) for level in reversed(levels)]
        _record_places(header, places[::-1])
        file.seek(0)
        file.write(header.getvalue())
        _start_flushing(file)


def _start_flushing(file: BinaryIO) -> None:
    """So that the disk works beside the cores, and the run has little to wait for at its end."""
    file.flush()
    if sys.platform == "linux":  # this starts the writing, and does not wait for it
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    else:
        os.fsync(file.fileno())


def _empty_cog(description: str, as_differences: bool, is_big: bool) -> bytes:
    # Deflate opens everywhere: some builds of QGIS lack Zstandard.
    options = {"compress": "DEFLATE", "predictor": "YES" if as_differences else "NO", "blocksize": TILE_SIDE}
    options |= {"bigtiff": "YES" if is_big else "NO", "overviews": "FORCE_USE_EXISTING", "sparse_ok": True}
    with rasterio.Env(GDAL_PAM_ENABLED="NO"), MemoryFile() as memory, rasterio.open(description) as empty:
        rasterio.shutil.copy(empty, memory.name, driver="COG", **options)
        return bytes(memory.getbuffer())


def _give_true_shapes(header: io.BytesIO, levels: Sequence[TiledCells]) -> None:
    """The lists of tiles move to the header's end, where there is room for them."""
    with tifffile.TiffFile(header, is_ome=False) as tiff:
        offset_type = tifffile.DATATYPE.LONG8 if tiff.is_bigtiff else tifffile.DATATYPE.LONG
        for page, level in zip([each.aspage() for each in tiff.pages], levels, strict=True):
            nothing = [0] * level.box.coarser(TILE_SIDE).size
            page.tags["ImageLength"].overwrite(level.box.shape[0], dtype=tifffile.DATATYPE.LONG)
            page.tags["ImageWidth"].overwrite(level.box.shape[1], dtype=tifffile.DATATYPE.LONG)
            page.tags["TileOffsets"].overwrite(nothing, dtype=offset_type)
            page.tags["TileByteCounts"].overwrite(nothing, dtype=tifffile.DATATYPE.LONG)


def _append_level(file: BinaryIO, level: TiledCells, as_differences: bool, nodata: float) -> list[tuple[int, int]]:
    """Returns the offset and the size of each tile, in bytes. One that is left out has neither, and reads as nodata."""
    is_left_out = np.array_equal(level.fill, nodata, equal_nan=True)
    filled = _packed(np.full((TILE_SIDE, TILE_SIDE), level.fill), as_differences)
    places = []
    for tile in _tiles_of(level):
        if tile is None and is_left_out:
            places.append((0, 0))
            continue
        packed = filled if tile is None else _packed(tile, as_differences)
        # The header tells readers that a tile has its size before it, and its last four bytes again after it.
        file.write(struct.pack("<I", len(packed)))
        places.append((file.tell(), len(packed)))
        file.write(packed)
        file.write(packed[-4:])
    return places


def _packed(tile: Array, as_differences: bool) -> bytes:
    return isal_zlib.compress((_differences(tile) if as_differences else tile).data, _EFFORT)


def _tiles_of(level: TiledCells) -> Iterator[Array | None]:
    """Row by row; None where there is only the fill. Those at the right and the bottom are padded to the full size."""
    for row, has_files in zip(level.box.rows_of_blocks(TILE_SIDE), level.has_files(TILE_SIDE), strict=True):
        for is_there, run in itertools.groupby(zip(row, has_files.tolist(), strict=True), lambda pair: pair[1]):
            boxes = [box for box, _ in run]
            yield from _read_tiles(level, boxes) if is_there else [None] * len(boxes)


def _read_tiles(level: TiledCells, side_by_side: Sequence[Box]) -> Iterator[Array]:
    for first in range(0, len(side_by_side), _TILES_A_READ):
        boxes = side_by_side[first : first + _TILES_A_READ]
        strip = Box(*boxes[0][:2], *boxes[-1][2:])
        values = level.read(strip)
        for box in boxes:
            tile = np.zeros((TILE_SIDE, TILE_SIDE), values.dtype)
            tile[box.slices_in(box)] = values[box.slices_in(strip)]
            yield tile


def _differences(tile: Array) -> Array:
    """TIFF's predictors: 2 for whole numbers, and 3, which works on bytes, for floats."""
    rows = _bytes_by_significance(tile.view(np.uint32)) if tile.dtype.kind == "f" else tile
    differences = np.empty_like(rows)
    differences[:, 0] = rows[:, 0]
    np.subtract(rows[:, 1:], rows[:, :-1], out=differences[:, 1:])
    return differences


@kernel
def _bytes_by_significance(words: Array) -> Array:
    """Each row as the highest byte of every value, then the second highest, and so on."""
    height, width = words.shape
    planes = np.empty((height, 4, width), np.uint8)
    for row in range(height):
        for plane in range(4):
            shift = np.uint32(24 - 8 * plane)
            for column in range(width):
                planes[row, plane, column] = words[row, column] >> shift
    return planes.reshape(height, 4 * width)


def _record_places(header: io.BytesIO, places: Sequence[Sequence[tuple[int, int]]]) -> None:
    """The header has room for them already, so it keeps its size."""
    header.seek(0)
    with tifffile.TiffFile(header, is_ome=False) as tiff:
        for page, of_level in zip(tiff.pages, places, strict=True):
            offsets, sizes = zip(*of_level, strict=True)
            page.aspage().tags["TileOffsets"].overwrite(offsets)
            page.aspage().tags["TileByteCounts"].overwrite(sizes)
