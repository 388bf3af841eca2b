"""Join the blocks' pieces into whole slopes, one row of blocks at a time.

Slopes are numbered in the order of their first cells, so the numbers do not depend on the blocks.
Only the pieces that cross an edge are remembered for the whole region.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from slopehazard._compiled import Array
from slopehazard.gis.grid import Box
from slopehazard.hazard.sums import Terms
from slopehazard.mapping.block import Scratch


class Pieces(NamedTuple):
    slope: Array
    sums: Array
    largest: Array
    shapes: Array  # in the grid's columns and rows


class Overlaps(NamedTuple):
    slope: Array
    region: Array
    area: Array


class Slopes(NamedTuple):
    """Whole slopes, in the order of their numbers, with their terms and their overlaps with regions."""

    pieces: Pieces
    terms: Terms
    overlaps: Overlaps


_Columns = TypeVar("_Columns", Pieces, Terms, Overlaps)


class Stitcher:
    """A piece is known by its first cell, and a slope by the first cell of its first piece."""

    def __init__(self, scratch: Scratch, rows: list[list[Box]]) -> None:
        self.scratch, self.rows = scratch, rows
        self.count = 0
        links, link_rows, self._parted = _links(scratch, rows)
        self._crossing, nodes = np.unique(links, return_inverse=True)
        nodes, size = nodes.reshape(-1, 2), len(self._crossing)
        graph = sparse.csr_matrix((np.ones(len(nodes), bool), nodes.T), shape=(size, size))
        self._group: Array
        groups, self._group = connected_components(graph, directed=False) if size else (0, np.zeros(0, int))
        self._leader = self._crossing[np.unique(self._group, return_index=True)[1]]
        self._last_row, self._number = np.zeros((2, groups), int)
        np.maximum.at(self._last_row, self._group[nodes[:, 0]], link_rows)

    def stitched(self, cut_column: int) -> Iterator[tuple[list[tuple[Box, Array]], Slopes]]:
        """For each row of blocks: the slope number of each block's pieces, and the slopes that are now whole."""
        waiting: list[Slopes] = []
        for row_number, row in enumerate(self.rows):
            firsts = [self.scratch.load(box, "first")[0] for box in row]
            numbers = np.split(self._numbered(np.concatenate(firsts)), np.cumsum([len(first) for first in firsts])[:-1])
            loaded = [_load(self.scratch, box, own) for box, own in zip(row, numbers, strict=True)]
            for slopes, first in zip(loaded, firsts, strict=True):
                slopes.pieces.sums[:, cut_column] += np.isin(first, self._parted)
            pieces, terms, overlaps = (_joined(parts) for parts in zip(*waiting, *loaded, strict=True))
            # Slopes leave in the order of their numbers, so those after an unfinished one wait with it.
            unfinished = self._number[(self._last_row > row_number) & (self._number > 0)].min(initial=self.count + 1)
            done, left = zip(*(_split(columns, unfinished) for columns in (pieces, terms, overlaps)), strict=True)
            waiting = [Slopes(*left)]
            yield list(zip(row, numbers, strict=True)), Slopes(_merged(done[0]), done[1], done[2])

    def _numbered(self, first: Array) -> Array:
        crosses = np.isin(first, self._crossing)
        group = self._group[np.searchsorted(self._crossing, first[crosses])]
        leads = ~crosses
        leads[crosses] = self._leader[group] == first[crosses]
        numbers = np.zeros(len(first), int)
        numbers[leads] = self.count + 1 + np.argsort(np.argsort(first[leads]))
        self.count += int(leads.sum())
        self._number[group[leads[crosses]]] = numbers[crosses & leads]
        numbers[crosses] = self._number[group]
        return numbers


def _links(scratch: Scratch, rows: list[list[Box]]) -> tuple[Array, Array, Array]:
    """Pairs of pieces that are one slope, the lower row of blocks of each pair, and the pieces parted at an edge."""
    links, link_rows, parted = [np.zeros((0, 2), int)], [np.zeros(0, int)], [np.zeros(0, int)]
    above: list[dict[str, Array]] = []
    for row_number, row in enumerate(rows):
        edges = [_edges(scratch, box) for box in row]
        meeting = [(near["right"], far["left"]) for near, far in itertools.pairwise(edges)]
        for near, far in meeting + [
            (upper["bottom"], lower["top"]) for upper, lower in zip(above, edges, strict=False)
        ]:
            pairs = np.unique(np.column_stack([near, far])[(near != 0) & (far != 0)], axis=0)
            alike = (pairs[:, 0] > 0) == (pairs[:, 1] > 0)
            links.append(np.abs(pairs[alike]) - 1)
            link_rows.append(np.full(alike.sum(), row_number))
            parted.append(np.abs(pairs[~alike]).ravel() - 1)
        above = edges
    return np.concatenate(links), np.concatenate(link_rows), np.concatenate(parted)


def _edges(scratch: Scratch, box: Box) -> dict[str, Array]:
    """Along each side, 1 + the first cell of the piece there: negative if not assessed, 0 if there is none."""
    sides = ("top", "left", "bottom", "right")
    first, assessed, *labels = scratch.load(box, "first", "assessed", *sides)
    codes = np.append(0, np.where(assessed, first + 1, -first - 1))
    return {side: codes[along] for side, along in zip(sides, labels, strict=True)}


def _load(scratch: Scratch, box: Box, numbers: Array) -> Slopes:
    sums, largest, corners, rings, polygons, overlaps = scratch.load(
        box, "sums", "largest", "corners", "ring_starts", "polygon_starts", "overlaps"
    )
    shapes = np.zeros(0, object)
    if len(numbers):
        shapes = shapely.from_ragged_array(shapely.GeometryType.POLYGON, corners.astype(float), (rings, polygons))
    piece, *terms = scratch.load(box, *(f"term_{name}" for name in Terms._fields))
    shared = Overlaps(numbers[overlaps[:, 0].astype(int)], overlaps[:, 1].astype(int), overlaps[:, 2])
    return Slopes(Pieces(numbers, sums, largest, shapes), Terms(numbers[piece], *terms), shared)


def _joined(parts: Sequence[_Columns]) -> _Columns:
    return type(parts[0])(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def _split(columns: _Columns, unfinished: int) -> tuple[_Columns, _Columns]:
    waits = columns.slope >= unfinished
    return type(columns)(*(column[~waits] for column in columns)), type(columns)(*(column[waits] for column in columns))


def _merged(pieces: Pieces) -> Pieces:
    if not len(pieces.slope):
        return pieces
    order = np.argsort(pieces.slope, kind="stable")
    slope, starts, counts = np.unique(pieces.slope[order], return_index=True, return_counts=True)
    shapes = pieces.shapes[order[starts]]
    for number in np.flatnonzero(counts > 1):
        whole = shapely.union_all(pieces.shapes[order[starts[number] : starts[number] + counts[number]]])
        # Drop the corners that the block edges left on straight sides.
        shapes[number] = shapely.simplify(shapely.normalize(whole), 0)
    sums, largest = np.add.reduceat(pieces.sums[order], starts), np.maximum.reduceat(pieces.largest[order], starts)
    return Pieces(slope, sums, largest, shapely.normalize(shapes))
