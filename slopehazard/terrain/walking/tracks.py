"""Where the tracks of many layers gather: all of a cell's side by side, so that a step adds to them at once.

The cells lie in square tiles. Memory that is never written costs nothing, and walks cover a small part of a window.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from slopehazard._base.arrays import Array
from slopehazard._kernels.compiled import bare_kernel, inlined, unsigned
from slopehazard._kernels.lanes import GROUP_BYTES, Lanes
from slopehazard.terrain.walking.walks import Target

_SIDE_BITS = 5
_SIDE = 2**_SIDE_BITS
_TILE_BITS = 2 * _SIDE_BITS
_LAYERS_A_READ = 8


class Tracks(NamedTuple):
    values: Array  # (cell, slot)
    is_used: Array  # by tile
    tiles_a_row: int
    target: Target
    slots: Array  # of each layer


def no_tracks(target: Target, runs: Sequence[int], dtype: type) -> Tracks:
    """`runs` count the layers. Each run begins a new group of slots."""
    size = GROUP_BYTES // np.dtype(dtype).itemsize
    groups = -(-np.array(runs) // size)
    firsts = size * (np.cumsum(groups) - groups)
    tiles_a_column = -(-(target.bottom - target.top) // _SIDE)
    tiles_a_row = -(-(target.right - target.left) // _SIDE)
    return Tracks(
        values=_aligned_zeros(tiles_a_column * tiles_a_row * _SIDE**2, size * groups.sum(), dtype),
        is_used=np.zeros(tiles_a_column * tiles_a_row, bool),
        tiles_a_row=tiles_a_row,
        target=target,
        slots=np.concatenate([first + np.arange(count) for first, count in zip(firsts, runs, strict=True)]),
    )


def _aligned_zeros(rows: int, columns: int, dtype: type) -> Array:
    """A group that lay across two lines of the cache would take twice as long."""
    spare: Array = np.zeros(rows * columns + GROUP_BYTES, dtype)
    first = -spare.ctypes.data % GROUP_BYTES // spare.itemsize
    return spare[first : first + rows * columns].reshape(rows, columns)


@inlined
def place_of(tracks: Tracks, row: Lanes, column: Lanes) -> Lanes:
    """The cell of `values` for a row and a column of the target."""
    tile = (row >> _SIDE_BITS) * tracks.tiles_a_row + (column >> _SIDE_BITS)
    return (tile << _TILE_BITS) + ((row & (_SIDE - 1)) << _SIDE_BITS) + (column & (_SIDE - 1))


@inlined
def is_within(target: Target, row: Lanes, column: Lanes, spare: int) -> Lanes:
    """Rows and columns count from the target's first. So many `spare` ones must lie beyond them."""
    is_in_rows = (row >= 0) & (row < target.bottom - target.top - spare)
    return is_in_rows & (column >= 0) & (column < target.right - target.left - spare)


@inlined
def mark_used(tracks: Tracks, place: int) -> None:
    tracks.is_used[unsigned(place >> _TILE_BITS)] = True


@inlined
def first_slot(tracks: Tracks, place: int) -> int:
    """Of a cell that is about to be written, counting through all of `values`."""
    mark_used(tracks, place)
    return place * tracks.values.shape[1]


def used_part(tracks: Tracks, is_wanted: Array) -> Target:
    """Of the window. It holds one cell at least, and all tracks on `is_wanted`, which is a mask of the target."""
    target = tracks.target
    for axis in (0, 1):
        is_wanted = np.logical_or.reduceat(is_wanted, range(0, is_wanted.shape[axis], _SIDE), axis)
    is_used = tracks.is_used.reshape(is_wanted.shape) & is_wanted
    rows = _SIDE * np.flatnonzero(is_used.any(axis=1)) + target.top
    columns = _SIDE * np.flatnonzero(is_used.any(axis=0)) + target.left
    if not len(rows):
        return Target(target.top, target.left, target.top + 1, target.left + 1)
    bottom = min(int(rows[-1]) + _SIDE, target.bottom)
    right = min(int(columns[-1]) + _SIDE, target.right)
    return Target(int(rows[0]), int(columns[0]), bottom, right)


def layers_in(tracks: Tracks, part: Target) -> Iterator[Array]:
    """One at a time. `part` is the target, or the `used_part`."""
    first_tile = (part.top - tracks.target.top) // _SIDE, (part.left - tracks.target.left) // _SIDE
    for first in range(0, len(tracks.slots), _LAYERS_A_READ):
        slots = tracks.slots[first : first + _LAYERS_A_READ]
        layers = np.zeros((len(slots), part.bottom - part.top, part.right - part.left), tracks.values.dtype)
        _copy_out(tracks.values, tracks.is_used.reshape(-1, tracks.tiles_a_row), *first_tile, slots, layers)
        yield from layers


@bare_kernel
def _copy_out(values: Array, is_used: Array, top_tile: int, left_tile: int, slots: Array, layers: Array) -> None:
    for row in range(layers.shape[1]):
        tile_row = top_tile + row // _SIDE
        for left in range(0, layers.shape[2], _SIDE):
            tile_column = left_tile + left // _SIDE
            if not is_used[tile_row, tile_column]:
                continue
            first = ((tile_row * is_used.shape[1] + tile_column) * _SIDE + row % _SIDE) * _SIDE
            for layer in range(len(slots)):
                slot = unsigned(slots[layer])
                for column in range(min(_SIDE, layers.shape[2] - left)):
                    layers[layer, row, unsigned(left + column)] = values[unsigned(first + column), slot]
