"""A raster that the product wrote, cut down so that nothing grave is averaged away."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from slopehazard._base.arrays import Array
from slopehazard.gis.grid import Box
from slopehazard.gis.opening import opened

_READ_SIDE = 1024


def largest_of_squares(raster: Path, box: Box, side: int, ranked: Callable[[Array], Array]) -> Array:
    """The largest rank in each square of `side` cells of the box. `ranked` gives each value its rank, up to 255."""
    largest = np.zeros([math.ceil(cells / side) for cells in box.shape], np.uint8)
    with opened(raster) as dataset:
        for block in Box(0, 0, *box.shape).blocks(side * math.ceil(_READ_SIDE / side)):
            values = _read_unless_uniform(dataset, block.moved(box.top, box.left))
            ranks = ranked(values)
            for axis, cells in enumerate(values.shape):
                ranks = np.maximum.reduceat(ranks, np.arange(0, cells, side), axis)
            largest[block.coarser(side).slices_in(Box(0, 0, *largest.shape))] = ranks
    return largest


def _read_unless_uniform(dataset: Any, box: Box) -> Array:
    """Beside a corridor, most of a raster has one value. Of such a box only one cell is given."""
    height, width = dataset.block_shapes[0]
    columns = range(box.left // width, math.ceil(box.right / width))
    places = itertools.product(columns, range(box.top // height, math.ceil(box.bottom / height)))
    is_written = any(dataset.get_tag_item(f"BLOCK_OFFSET_{x}_{y}", "TIFF", bidx=1) for x, y in places)
    if not is_written and dataset.driver == "GTiff" and dataset.nodata is not None:
        return np.full((1, 1), dataset.nodata, dataset.dtypes[0])
    values = dataset.read(1, window=((box.top, box.bottom), (box.left, box.right)))
    return values[:1, :1] if (values == values[0, 0]).all() else values
