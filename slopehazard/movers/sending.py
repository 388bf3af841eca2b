"""Where the hits on some cells come from, for the movers that walk. `targets` are rows and columns of the DEM."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array

from slopehazard._base.arrays import Array
from slopehazard.gis.grid import Box
from slopehazard.hazard.probabilities import Mechanisms
from slopehazard.hazard.runout.hillside import Hillside, Moving
from slopehazard.movers.site import Block
from slopehazard.movers.walked_window import WalkedWindow
from slopehazard.terrain.walking.deliveries import Receivers

_SIGMAS = 2.5  # within which a path counts
_DEEP_BLUR = 15.0  # m


class Sent(NamedTuple):
    """The product of the matrices is what each source of one block sends to each target, in any unit."""

    to_targets: csr_array
    from_sources: csr_array
    sources: Array  # the row and the column of each, in the DEM


class Walks(NamedTuple):
    window: WalkedWindow
    hillside: Hillside
    own: Array  # what starts in each of the block's own walked cells
    moving: Moving
    blur: float  # walked cells


class _Delivered(NamedTuple):
    """A row for each time that a walk meets a receiver."""

    receiver: Array
    cell: Array  # of the window
    amount: Array
    of_target: Array  # the receiver of each target, or -1
    receivers: int


def _delivered(walks: Walks, targets: Array) -> _Delivered:
    window = walks.window
    model = window.model
    cells, of_target = _receiving_cells(window, targets)
    receivers = _receivers(cells, window.walked.shape, walks.blur, model.width / model.step)
    found = walks.hillside.deliveries(window.sources([walks.own]), walks.moving, receivers)
    return _Delivered(found.receiver, found.cell.astype(int), found.amount.astype(float), of_target, len(cells))


def cells_in(box: Box, places: Array) -> Array:
    """The number of each row and column in a box, or -1."""
    rows, columns = places.T
    is_within = (rows >= box.top) & (rows < box.bottom) & (columns >= box.left) & (columns < box.right)
    return np.where(is_within, (rows - box.top) * box.shape[1] + columns - box.left, -1)


def _receiving_cells(window: WalkedWindow, targets: Array) -> tuple[Array, Array]:
    numbers = cells_in(window.walked, targets // window.stride)
    cells = np.unique(numbers[numbers >= 0])
    return cells, np.where(numbers >= 0, np.searchsorted(cells, numbers), -1)


def _receivers(cells: Array, shape: tuple[int, int], blur: float, width: float) -> Receivers:
    """With these weights a path counts as for the number of slides that cover the cell. Lengths are in cells."""
    numbers = np.full(shape, -1, np.int32)
    weights = np.zeros(shape, np.float32)
    radius = max(_SIGMAS * blur, 1)
    around = np.argwhere(np.ones((2 * int(radius) + 1,) * 2)) - int(radius)
    distances = np.hypot(*around.T)
    places = np.column_stack(np.divmod(cells, shape[1]))
    for number in np.argsort(-distances, kind="stable"):  # the nearest is written last
        if distances[number] > radius:
            continue
        near = cells_in(Box(0, 0, *shape), places + around[number])
        weight = math.exp(-((distances[number] / blur) ** 2) / 2) / (2 * math.pi * blur**2 * width)
        numbers.put(near[near >= 0], np.flatnonzero(near >= 0))
        weights.put(near[near >= 0], weight)
    return Receivers(numbers, weights, len(cells))


def _middles(window: WalkedWindow, cells: Array) -> Array:
    rows, columns = np.divmod(cells, window.walked.shape[1])
    return (
        np.column_stack([rows + window.walked.top, columns + window.walked.left]) * window.stride + window.stride // 2
    )


def picking(columns: Array, count: int) -> csr_array:
    """A matrix with a row for each of `columns`, which has a 1 there unless that is -1."""
    rows = np.flatnonzero(columns >= 0)
    return csr_array((np.ones(len(rows)), (rows, columns[rows])), shape=(len(columns), count))


def _as_matrix(window: WalkedWindow, found: _Delivered, rows: int) -> tuple[csr_array, Array]:
    cells, columns = np.unique(found.cell, return_inverse=True)
    return csr_array((found.amount, (found.receiver, columns)), shape=(rows, len(cells))), _middles(window, cells)


def sent_by(walks: Walks, targets: Array) -> Sent:
    found = _delivered(walks, targets)
    rows = found.receivers + walks.moving.gullies.cells
    return Sent(picking(found.of_target, rows), *_as_matrix(walks.window, found, rows))


def sent_into_channels(walks: Walks) -> tuple[csr_array, Array]:
    """As `Sent` has them, with a row for each cell of the window's steep channels."""
    return _as_matrix(walks.window, _delivered(walks, np.zeros((0, 2), int)), walks.moving.gullies.cells)


def walks_of_small_slides(block: Block, mechanisms: Mechanisms) -> Walks:
    site = block.site
    window = block.window(site.runout)
    return Walks(
        window=window,
        hillside=block.behind_barriers(window),
        own=window.means(site.weight_of_slides(mechanisms, window.own_cells)),
        moving=Moving(
            travel=window.travel([window.model.travel_length]),
            gullies=window.gullies(going_on=1 - (site.flow_share or 0.0)),
        ),
        blur=window.model.blur,
    )


def from_own_ground(block: Block, targets: Array, weights: Callable[[Box], Array]) -> Sent:
    """What the failure of a target's own cell adds."""
    cells = cells_in(block.box, targets)
    own = np.flatnonzero(cells >= 0)
    numbers = np.where(cells >= 0, np.cumsum(cells >= 0) - 1, -1)
    amounts = weights(block.box).take(cells[own]) if len(own) else np.zeros(0)
    return Sent(picking(numbers, len(own)), csr_array(diags_array(amounts.astype(float))), targets[own])


def sent_by_one_event(
    block: Block, targets: Array, weights: Callable[[Box], Array], size: Callable[[Box], Array]
) -> Sent:
    """Of deep slides: the one source that is likeliest to reach each target. `size` is that of its slide, in m."""
    window = block.window(block.site.runout)
    hillside = window.with_large_slides(window.means(np.nan_to_num(size(window.own_cells))))
    blur = max(_DEEP_BLUR / window.model.step, 0.5)
    own = window.means(weights(window.own_cells))
    found = _delivered(Walks(window, hillside, own, Moving(lead=0.0), blur), targets)
    largest = np.zeros(found.receivers)
    np.maximum.at(largest, found.receiver, found.amount)
    tied = np.flatnonzero(found.amount == largest[found.receiver])
    tied = tied[np.argsort(found.cell[tied])]
    receivers, firsts = np.unique(found.receiver[tied], return_index=True)
    best = tied[firsts]
    # A walk that goes right through a target then brings its source times its chance.
    head_on = window.model.step / (math.sqrt(2 * math.pi) * blur * window.model.width)
    amounts = found.amount[best] / head_on * window.model.walks_a_cell
    from_sources = csr_array((amounts, (receivers, np.arange(len(best)))), shape=(found.receivers, len(best)))
    return Sent(picking(found.of_target, found.receivers), from_sources, _middles(window, found.cell[best]))
