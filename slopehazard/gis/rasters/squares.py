"""A raster that the product wrote, cut down so that nothing grave is averaged away."""

from __future__ import annotations

import math
from collections.abc import Callable
from pathlib import Path

import numpy as np

from slopehazard._base.arrays import Array
from slopehazard.gis.grid import Box
from slopehazard.gis.rasters.source import read_box

_READ_SIDE = 2048


def largest_of_squares(raster: Path, box: Box, side: int, ranked: Callable[[Array], Array]) -> Array:
    """The largest rank in each square of `side` cells of the box. `ranked` gives each value its rank, up to 255."""
    largest = np.zeros([math.ceil(cells / side) for cells in box.shape], np.uint8)
    for block in Box(0, 0, *box.shape).blocks(side * math.ceil(_READ_SIDE / side)):
        ranks = ranked(read_box(raster, block.moved(box.top, box.left)))
        for axis, cells in enumerate(block.shape):
            ranks = np.maximum.reduceat(ranks, np.arange(0, cells, side), axis)
        largest[block.coarser(side).slices_in(Box(0, 0, *largest.shape))] = ranks
    return largest
