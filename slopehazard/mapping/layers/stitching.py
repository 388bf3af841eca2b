"""Join the blocks' pieces into whole slopes, one row of blocks at a time.

Slopes are numbered in the order of their first cells, so the numbers do not depend on the blocks.
Only the pieces that cross an edge are remembered for the whole region.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely
from affine import Affine
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from slopehazard._base.arrays import Array
from slopehazard._base.columns import Columns, joined, rows_of
from slopehazard.gis.grid import Box
from slopehazard.gis.writing.polygon_bytes import polygon_bytes
from slopehazard.gis.writing.scratch import Scratch
from slopehazard.hazard.regional import Parts
from slopehazard.hazard.sums import Terms
from slopehazard.mapping.block.pieces import Edges, Pieces, Sums
from slopehazard.terrain.outlines import Outlines


class Features(NamedTuple):
    slope: Array  # its number
    largest: Array  # p_f
    setback: Array
    binary: Array  # well-known, in map coordinates
    shape: Array  # in the grid's columns and rows; None unless the piece is to be joined with others


class Slopes(NamedTuple):
    """Slopes, or pieces of them. `features` and `sums` have the same rows."""

    features: Features
    sums: Sums
    terms: Terms
    parts: Parts

    def numbered(self, low: float, high: float) -> Slopes:
        """Those from `low` up to, but not including, `high`."""

        def kept(columns: Columns, numbers: Array) -> Columns:
            return rows_of(columns, (low <= numbers) & (numbers < high))

        return Slopes(
            kept(self.features, self.features.slope),
            kept(self.sums, self.features.slope),
            kept(self.terms, self.terms.slope),
            kept(self.parts, self.parts.slope),
        )


class StitchedRow(NamedTuple):
    numbers: dict[Box, Array]  # the slope number of each piece of each block
    whole: Slopes  # those that this row completes, in the order of their numbers


class _Links(NamedTuple):
    """Pairs of pieces that meet at a block's edge and are of one slope unit. A piece is known by its first cell."""

    pairs: Array
    row: Array  # the lower row of blocks of the pair
    alike: Array  # false where only one of the two is assessed, which parts the slope


class Stitcher:
    """A group is the pieces of one slope that crosses blocks. Its first piece leads it."""

    def __init__(self, scratch: Scratch, rows: list[list[Box]], transform: Affine) -> None:
        self.scratch = scratch
        self.rows = rows
        self.transform = transform
        self._count = 0
        links = _links(scratch, rows)
        self._parted = links.pairs[~links.alike].ravel()
        self._crossing, nodes = np.unique(links.pairs[links.alike], return_inverse=True)
        self._group = _groups(nodes.reshape(-1, 2), len(self._crossing))
        self._leader = self._crossing[np.unique(self._group, return_index=True)[1]]
        self._last_row, self._number = np.zeros((2, len(self._leader)), int)
        np.maximum.at(self._last_row, self._group[nodes.reshape(-1, 2)[:, 0]], links.row[links.alike])

    def stitched(self) -> Iterator[StitchedRow]:
        waiting: list[Slopes] = []
        for row_number, row in enumerate(self.rows):
            numbers = self._numbers_in(row)
            loaded = [*waiting, *(self._load(box, numbers[box]) for box in row)]
            gathered = Slopes(*(joined(each) for each in zip(*loaded, strict=True)))
            # Slopes leave in the order of their numbers, so those after an unfinished one wait with it.
            goes_on = (self._last_row > row_number) & (self._number > 0)
            unfinished = self._number[goes_on].min(initial=self._count + 1)
            waiting = [gathered.numbered(unfinished, np.inf)]
            yield StitchedRow(numbers, _merged(gathered.numbered(0, unfinished), self.transform))

    def _numbers_in(self, row: list[Box]) -> dict[Box, Array]:
        firsts = [self.scratch.load(box, Pieces).first_cell for box in row]
        starts = np.cumsum([len(first) for first in firsts])[:-1]
        return dict(zip(row, np.split(self._number_pieces(np.concatenate(firsts)), starts), strict=True))

    def _number_pieces(self, first_cell: Array) -> Array:
        crosses = np.isin(first_cell, self._crossing)
        group = self._group[np.searchsorted(self._crossing, first_cell[crosses])]
        leads = ~crosses
        leads[crosses] = self._leader[group] == first_cell[crosses]
        numbers = np.zeros(len(first_cell), int)
        numbers[leads] = self._count + 1 + np.argsort(np.argsort(first_cell[leads]))
        self._count += int(leads.sum())
        self._number[group[leads[crosses]]] = numbers[crosses & leads]
        numbers[crosses] = self._number[group]
        return numbers

    def _load(self, box: Box, numbers: Array) -> Slopes:
        pieces = self.scratch.load(box, Pieces)
        sums = self.scratch.load(box, Sums)
        terms = self.scratch.load(box, Terms)
        parts = self.scratch.load(box, Parts)
        outlines = self.scratch.load(box, Outlines)
        shapes = _polygons(outlines, np.isin(pieces.first_cell, self._crossing))
        return Slopes(
            Features(numbers, pieces.largest, pieces.setback, polygon_bytes(outlines, self.transform), shapes),
            sums._replace(cut=sums.cut + np.isin(pieces.first_cell, self._parted)),
            terms._replace(slope=numbers[terms.slope]),
            parts._replace(slope=numbers[parts.slope]),
        )


def _groups(pairs: Array, size: int) -> Array:
    graph = sparse.csr_matrix((np.ones(len(pairs), bool), pairs.T), shape=(size, size))
    return connected_components(graph, directed=False)[1] if size else np.zeros(0, int)


def _links(scratch: Scratch, rows: list[list[Box]]) -> _Links:
    found = [_Links(np.zeros((0, 2), int), np.zeros(0, int), np.zeros(0, bool))]
    above: dict[tuple[int, int], Edges] = {}  # by the corner of the block below
    for row_number, row in enumerate(rows):
        edges = {box: _coded_edges(scratch, box) for box in row}
        meeting = [
            (edges[west].right, edges[east].left) for west, east in itertools.pairwise(row) if west.right == east.left
        ]
        meeting += [(above[box.top, box.left].bottom, edges[box].top) for box in row if (box.top, box.left) in above]
        for near, far in meeting:
            codes = np.unique(np.column_stack([near, far])[(near != 0) & (far != 0)], axis=0)
            alike = (codes[:, 0] > 0) == (codes[:, 1] > 0)
            found.append(_Links(np.abs(codes) - 1, np.full(len(codes), row_number), alike))
        above = {(box.bottom, box.left): own for box, own in edges.items()}
    return joined(found)


def _coded_edges(scratch: Scratch, box: Box) -> Edges:
    """Along each side, 1 + the first cell of the piece there: negative if not assessed, 0 if there is none."""
    pieces = scratch.load(box, Pieces)
    codes = np.append(0, np.where(pieces.assessed, 1, -1) * (pieces.first_cell + 1))
    return Edges(*(codes[labels] for labels in scratch.load(box, Edges)))


def _polygons(outlines: Outlines, wanted: Array) -> Array:
    shapes = np.full(len(wanted), None, object)
    for piece in np.flatnonzero(wanted):
        starts = outlines.ring_starts[outlines.polygon_starts[piece] : outlines.polygon_starts[piece + 1] + 1]
        shell, *holes = (outlines.corners[start:end] for start, end in itertools.pairwise(starts))
        shapes[piece] = shapely.polygons(shell, [shapely.linearrings(hole) for hole in holes] or None)
    return shapes


def _united(groups: list[Array], transform: Affine) -> Array:
    # Simplifying drops the corners that the block edges left on straight sides.
    wholes = shapely.simplify(shapely.normalize([shapely.union_all(group) for group in groups]), 0)
    _, corners, offsets = shapely.to_ragged_array(wholes)
    return polygon_bytes(Outlines(corners, *offsets), transform)


def _merged(pieces: Slopes, transform: Affine) -> Slopes:
    """One row a slope."""
    if not len(pieces.features.slope):
        return pieces
    order = np.argsort(pieces.features.slope, kind="stable")
    features = rows_of(pieces.features, order)
    sums = rows_of(pieces.sums, order)
    numbers, starts, counts = np.unique(features.slope, return_index=True, return_counts=True)
    binary = features.binary[starts]
    several = np.flatnonzero(counts > 1)
    if len(several):
        binary[several] = _united([features.shape[starts[each] :][: counts[each]] for each in several], transform)
    largest, setback = (np.maximum.reduceat(column, starts) for column in (features.largest, features.setback))
    return pieces._replace(
        features=Features(numbers, largest, setback, binary, features.shape[starts]),
        sums=Sums(*(np.add.reduceat(column, starts) for column in sums)),
    )
