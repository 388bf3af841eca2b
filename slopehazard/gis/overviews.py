"""Overviews in which no dangerous or unknown patch is averaged away. GDAL has no resampling that does that."""

from __future__ import annotations

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from slopehazard._compiled import Array, inlined, kernel


class Keep(IntEnum):
    LARGEST = 0
    LEAST = 1
    FIRST = 2
    MEAN = 3


class Merging(NamedTuple):
    keep: Keep
    # Nodata outranks a largest value under this, or a least value over it.
    alarming: float = math.nan


def halved_shape(shape: tuple[int, int]) -> tuple[int, int]:
    return (shape[0] + 1) // 2, (shape[1] + 1) // 2


def covered_by(size: int) -> Array:
    """For each pixel of the next overview along one side: the first pixel that it lies over, and the end."""
    edges, halves = np.arange((size + 1) // 2 + 1) * size, (size + 1) // 2
    return np.column_stack([edges[:-1] // halves, -(-edges[1:] // halves)])


def merged(values: Array, rows: Array, columns: Array, merging: Merging) -> Array:
    """`rows` and `columns` are from `covered_by`. Nodata is NaN, or 0 among whole numbers."""
    if merging.keep == Keep.FIRST:
        return values[rows[:, 0]][:, columns[:, 0]]
    nodata = np.nan if values.dtype.kind == "f" else 0.0
    if merging.keep == Keep.MEAN:
        return _means(values, rows, columns, nodata)
    sign = 1.0 if merging.keep == Keep.LARGEST else -1.0
    return _worst(values, rows, columns, nodata, sign, float(merging.alarming))


@inlined
def _is_known(value: float, nodata: float) -> bool:
    return value == value and value != nodata


@kernel
def _worst(values: Array, rows: Array, columns: Array, nodata: float, sign: float, alarming: float) -> Array:
    result = np.empty((len(rows), len(columns)), values.dtype)
    for i in range(len(rows)):
        for j in range(len(columns)):
            worst, any_unknown = -np.inf, False
            for row in range(rows[i, 0], rows[i, 1]):
                for column in range(columns[j, 0], columns[j, 1]):
                    known = _is_known(values[row, column], nodata)
                    worst, any_unknown = (
                        max(worst, sign * values[row, column]) if known else worst,
                        any_unknown or not known,
                    )
            result[i, j] = nodata if any_unknown and not worst >= sign * alarming else sign * worst
    return result


@kernel
def _means(values: Array, rows: Array, columns: Array, nodata: float) -> Array:
    result = np.empty((len(rows), len(columns)), values.dtype)
    for i in range(len(rows)):
        for j in range(len(columns)):
            total, count = 0.0, 0
            for row in range(rows[i, 0], rows[i, 1]):
                for column in range(columns[j, 0], columns[j, 1]):
                    if _is_known(values[row, column], nodata):
                        total, count = total + values[row, column], count + 1
            result[i, j] = total / count if count else nodata
    return result
