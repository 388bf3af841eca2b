"""Ground across the gaps in a DEM, for profiles and slides to cross."""

from __future__ import annotations

import math

import numpy as np

from slopehazard._base.arrays import Array
from slopehazard._kernels.compiled import bare_kernel, inlined


def bridged(heights: Array, widest: int) -> Array:
    """Straight lines across each gap of up to `widest` cells, along rows and columns. The shorter counts for more."""
    if not np.isnan(heights).any():
        return heights
    heights = np.ascontiguousarray(heights)
    sums = np.zeros_like(heights)
    weights = np.zeros_like(heights)
    last_rows = np.full(heights.shape[1], -widest - 2)
    _add_bridges(heights.ravel(), last_rows, widest, sums.ravel(), weights.ravel())
    return np.divide(sums, weights, out=heights.copy(), where=weights > 0)


@bare_kernel
def _add_bridges(z: Array, last_rows: Array, widest: int, sums: Array, weights: Array) -> None:
    """To flat arrays of weighted heights, and of their weights. `last_rows` follow the last height in each column."""
    width = len(last_rows)
    for row in range(len(z) // width):
        last_column = -widest - 2
        for column in range(width):
            cell = row * width + column
            if math.isnan(z[cell]):
                continue
            if 1 < column - last_column <= widest + 1:
                _add_bridge(z, cell, 1, column - last_column, sums, weights)
            if 1 < row - last_rows[column] <= widest + 1:
                _add_bridge(z, cell, width, row - last_rows[column], sums, weights)
            last_column = column
            last_rows[column] = row


@inlined
def _add_bridge(z: Array, end: int, stride: int, span: int, sums: Array, weights: Array) -> None:
    """One that ends in a cell, and began `span` strides before it."""
    start = end - span * stride
    for step in range(1, span):
        cell = start + step * stride
        weights[cell] += z.dtype.type(1 / span**2)
        sums[cell] += z.dtype.type((z[start] + (z[end] - z[start]) * step / span) / span**2)
