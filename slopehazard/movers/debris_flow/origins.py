"""Which lengths send flows to the places that are watched, and which slides start those."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import shapely
from scipy.ndimage import minimum_filter
from scipy.sparse import csr_array

from slopehazard._base.arrays import Array
from slopehazard.gis.vectors.layers import burn, outline_of
from slopehazard.hazard.probabilities import Mechanisms
from slopehazard.movers.debris_flow.beds import flow_window
from slopehazard.movers.debris_flow.lengths import Length
from slopehazard.movers.sending import Sent, cells_in, picking, sent_into_channels, walks_of_small_slides
from slopehazard.movers.site import Block
from slopehazard.movers.walked_window import WalkedWindow

_REACHED = "debris_flow.reached"  # rows of a length's cell, a cell that it hits, and its weight there
_ENTRIES = "debris_flow.entries"  # rows of a length's cell, and a cell where slides enter it
_NEAR = 200.0  # m, within which a flow may come from any side
_HIGHEST_CLIMB = 10.0  # m
_SQUARE = 3  # cells


class Origins:
    """It is given each length of a block in turn."""

    def __init__(self, block: Block) -> None:
        self.block = block
        self.window = flow_window(block)
        self._is_watched = _watched_cells(block.site.watched, self.window).ravel()
        self._reached = [np.zeros((0, 5))]
        self._entries = [np.zeros((0, 4))]

    def add(self, length: Length, cells: Array, weights: Array) -> None:
        is_watched = self._is_watched[cells]
        if not is_watched.any():
            return
        walked = self.window.walked
        rows, columns = np.divmod(cells[is_watched], walked.shape[1])
        reached = (length.row, length.column, rows + walked.top, columns + walked.left, weights[is_watched])
        self._reached.append(np.column_stack(np.broadcast_arrays(*reached)))
        self._entries.append(np.column_stack(np.broadcast_arrays(length.row, length.column, *length.entries.T)))

    def keep(self) -> None:
        self.block.keep_table(_REACHED, np.vstack(self._reached))
        self.block.keep_table(_ENTRIES, np.vstack(self._entries))


def _watched_cells(trees: Sequence[shapely.STRtree], window: WalkedWindow) -> Array:
    by_tree = (tree.geometries[tree.query(outline_of(window.fine))] for tree in trees)
    near = np.concatenate([np.zeros(0, object), *by_tree])
    wider = shapely.buffer(shapely.transform(near, lambda points: points / window.stride), 1, quad_segs=1)
    return burn(wider, np.ones(len(wider)), window.walked, all_touched=True) > 0


def sent_as_flows(block: Block, mechanisms: Mechanisms, targets: Array) -> list[Sent]:
    """By the small slides of a block."""
    window = flow_window(block)
    senders = window.fine.grown(math.ceil(_NEAR / window.model.step) * window.stride)
    reached = np.vstack([np.zeros((0, 5)), *block.tables_near(_REACHED, senders)])
    if not len(reached):
        return []
    entries = np.vstack(block.tables_near(_ENTRIES, senders)).astype(int)
    walks = walks_of_small_slides(block, mechanisms)
    from_sources, sources = sent_into_channels(walks)
    lengths, length_of_entry = np.unique(_keys(entries[:, :2]), return_inverse=True)
    cells = cells_in(walks.window.walked, entries[:, 2:])
    channel_cells = np.where(cells >= 0, walks.moving.gullies.numbers.take(cells), -1)
    into_lengths = picking(length_of_entry, len(lengths)).T @ picking(channel_cells, walks.moving.gullies.cells)
    hit, row_of_hit = np.unique(_keys(reached[:, 2:4]), return_inverse=True)
    column_of_hit = np.searchsorted(lengths, _keys(reached[:, :2]))
    to_cells = csr_array((reached[:, 4], (row_of_hit, column_of_hit)), shape=(len(hit), len(lengths)))
    wanted = _keys(targets // window.stride)
    rows = np.where(np.isin(wanted, hit), np.searchsorted(hit, wanted), -1)
    return [Sent(picking(rows, len(hit)) @ to_cells, csr_array(into_lengths @ from_sources), sources)]


def _keys(places: Array) -> Array:
    rows, columns = places.astype(np.int64).T
    return rows * 2**32 + columns


def could_reach(heights: Array, cell: tuple[int, int], step: float) -> Array:
    """A mask of where a flow could start, and come to a cell with no climb of more than 10 m."""
    lowest = minimum_filter(np.nan_to_num(heights, nan=np.inf), _SQUARE)[1::_SQUARE, 1::_SQUARE]
    rows, columns = np.indices(lowest.shape) * _SQUARE
    levels = np.where(np.hypot(rows - cell[0], columns - cell[1]) * step <= _NEAR, lowest, np.inf)
    while True:
        beside = minimum_filter(levels, 3)
        wider = np.minimum(levels, np.where(lowest >= beside - _HIGHEST_CLIMB, np.maximum(beside, lowest), np.inf))
        if np.array_equal(wider, levels):
            return np.pad(np.isfinite(levels).repeat(_SQUARE, 0).repeat(_SQUARE, 1), (0, _SQUARE), "edge")
        levels = wider
