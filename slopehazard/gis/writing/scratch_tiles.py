"""The blocks of a raster while they wait for the rest, as files of bare numbers."""

from __future__ import annotations

import errno
import math
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from slopehazard._base.arrays import Array
from slopehazard._kernels.compiled import kernel
from slopehazard.gis.grid import Box, box_over, boxes_meeting


def write_tile(path: Path, values: Array) -> Array:
    """Keep a block of a raster. Returns the count, sum, sum of squares, least and largest of its values."""
    path.write_bytes(values.ravel().data)
    return np.array(_statistics(values.ravel(), math.nan if values.dtype.kind == "f" else 0.0))


def read_tiles(tiles: Iterable[tuple[Box, Path]], box: Box, values: Array) -> Array:
    """Fill `values`, which span `box`, from the files of blocks that meet it. The rest of them is left as it is."""
    for block, path in tiles:
        shared = block.within(box)
        if shared.size:
            rows, columns = shared.slices_in(block)
            values[shared.slices_in(box)] = _rows_of(path, rows, block.shape[1], values.dtype)[:, columns]
    return values


def _rows_of(path: Path, rows: slice, width: int, dtype: np.dtype) -> Array:
    """Mapping the file would cost more than this copy."""
    found = np.empty((rows.stop - rows.start, width), dtype)
    with path.open("rb") as file:
        file.seek(rows.start * width * dtype.itemsize)
        if file.readinto(found.data) != found.nbytes:
            raise OSError(errno.EIO, "It is cut short", str(path))
    return found


class TiledCells:
    """Files that lie within a raster, read as one. `fill` stands wherever there is none."""

    def __init__(self, tiles: Mapping[Box, Path], box: Box, fill: np.generic) -> None:
        self.box = box
        self.fill = fill
        self._tiles = list(tiles.items())
        self._corners = np.array(list(tiles))

    def read(self, box: Box) -> Array:
        meeting = (self._tiles[number] for number in boxes_meeting(self._corners, box))
        return read_tiles(meeting, box, np.full(box.shape, self.fill))

    def filled_part(self, box: Box) -> Box:
        """The least part of a box that holds all its files. It must meet one."""
        return box_over([self._tiles[number][0].within(box) for number in boxes_meeting(self._corners, box)])

    def has_files(self, side: int, margin: int = 0) -> Array:
        """A mask of the raster's squares of that side: those with a file in them, or within the margin."""
        squares = self.box.coarser(side)
        found = np.zeros(squares.shape, bool)
        for box, _ in self._tiles:
            found[box.grown(margin).within(self.box).coarser(side).slices_in(squares)] = True
        return found


@kernel
def _statistics(values: Array, nodata: float) -> tuple[float, ...]:
    """The count, sum, sum of squares, least and largest of the values that are known."""
    count = 0
    total = 0.0
    squares = 0.0
    least = np.inf
    largest = -np.inf
    for cell in range(len(values)):
        value = np.float64(values[cell])
        if not math.isnan(value) and value != nodata:
            count = count + 1
            total = total + value
            squares = squares + value * value
            least, largest = min(least, value), max(largest, value)
    return count, total, squares, least, largest
