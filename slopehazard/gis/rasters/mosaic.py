"""Tiles joined into one raster, and a raster read on another grid."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from slopehazard._base.arrays import Array
from slopehazard._kernels.compiled import inlined, kernel
from slopehazard.gis.grid import Box, Grid, box_around, box_over, boxes_meeting
from slopehazard.gis.rasters.source import RasterSource

_MOST_CELLS_A_READ = 16_000_000
_PATCH = 16  # cells a side


@dataclass(frozen=True)
class Mosaic:
    """Tiles whose cells coincide. In an overlap the first with a value wins: by rank, then from the top left."""

    grid: Grid
    sources: tuple[RasterSource, ...]
    boxes: Array  # (source, 4)

    def read(self, box: Box, undeclared: set[float], dtype: type = np.float32) -> Array:
        """Values in any box, with NaN where there is no tile."""
        values: Array = np.full(box.shape, np.nan, dtype)
        for number in boxes_meeting(self.boxes, box):
            tile = Box(*self.boxes[number].tolist())
            shared = tile.within(box)
            part = self.sources[number].read(shared.moved(-tile.top, -tile.left), undeclared, dtype)
            target = values[shared.slices_in(box)]
            np.copyto(target, part, where=np.isnan(target))
        return values

    def read_on(
        self, grid: Grid, box: Box, undeclared: set[float], dtype: type = np.float32, cubic: bool = False
    ) -> Array:
        """Values at the cell centres of another grid: the nearest, or by cubic convolution."""
        if offset := self.grid.offset_of(grid):
            return self.read(box.moved(*offset), undeclared, dtype)
        if not self.grid.box_covering(grid.part(box)).grown(2).within(self.grid.box).size:
            return np.full(box.shape, np.nan, dtype)
        if not cubic and self.grid.cell_size > 4 * _PATCH * grid.cell_size:
            return self._coarse_on(grid, box, undeclared, dtype)
        centres = np.meshgrid(np.arange(box.top, box.bottom) + 0.5, np.arange(box.left, box.right) + 0.5, indexing="ij")
        return self.read_at(*self.grid.positions_of(grid, *centres), undeclared, dtype, cubic)

    def _coarse_on(self, grid: Grid, box: Box, undeclared: set[float], dtype: type) -> Array:
        """Most patches of a far finer grid lie within one cell, and then only their corners need projecting."""
        edges = (np.arange(first, last + _PATCH, _PATCH) for first, last in zip(box[:2], box[2:], strict=True))
        corners = self.grid.positions_of(grid, *np.meshgrid(*edges, indexing="ij"))

        def by_cell(patches: Array) -> Array:
            return patches.repeat(_PATCH, 0).repeat(_PATCH, 1)[: box.shape[0], : box.shape[1]]

        values = by_cell(self.read_at(corners[0][:-1, :-1], corners[1][:-1, :-1], undeclared, dtype, False)).copy()
        rows, columns = np.nonzero(by_cell(~_within_one_cell(corners[0]) | ~_within_one_cell(corners[1])))
        positions = self.grid.positions_of(grid, rows + box.top + 0.5, columns + box.left + 0.5)
        values[rows, columns] = self.read_at(*positions, undeclared, dtype, False)
        return values

    def read_at(self, rows: Array, columns: Array, undeclared: set[float], dtype: type, cubic: bool) -> Array:
        needed = box_around(rows, columns).within(self.grid.box)
        if needed.size > _MOST_CELLS_A_READ:
            axis = int(np.argmax(rows.shape))
            halves = zip(np.array_split(rows, 2, axis), np.array_split(columns, 2, axis), strict=True)
            return np.concatenate([self.read_at(*half, undeclared, dtype, cubic) for half in halves], axis)
        values: Array = np.full(rows.shape, np.nan, dtype)
        if needed.size:
            inside = (rows >= needed.top) & (rows < needed.bottom) & (columns >= needed.left) & (columns < needed.right)
            needed = needed.grown(2)
            source = self.read(needed, undeclared, dtype)
            rows = rows[inside] - needed.top
            columns = columns[inside] - needed.left
            values[inside] = _cubic(source, rows, columns) if cubic else source[rows.astype(int), columns.astype(int)]
        return values


def _within_one_cell(corners: Array) -> Array:
    """For each patch, from the rows, or the columns, of all corners. The margin allows for edges that bend."""
    four = np.array([corners[:-1, :-1], corners[:-1, 1:], corners[1:, :-1], corners[1:, 1:]])
    with np.errstate(invalid="ignore"):
        margin = np.ptp(four, axis=0) / 4
        return np.floor(four.min(axis=0) - margin) == np.floor(four.max(axis=0) + margin)


def mosaics_of(sources: Sequence[RasterSource]) -> list[Mosaic]:
    """Join the tiles whose cells coincide. The finest mosaic comes first."""
    groups: list[list[tuple[Box, RasterSource]]] = []
    for source in sorted(sources, key=lambda source: source.name):
        for group in groups:
            if offset := group[0][1].grid.offset_of(source.grid):
                group.append((source.grid.box.moved(*offset), source))
                break
        else:
            groups.append([(source.grid.box, source)])
    return sorted(map(_joined, groups), key=lambda mosaic: (round(mosaic.grid.cell_size, 2), -len(mosaic.sources)))


def _joined(tiles: list[tuple[Box, RasterSource]]) -> Mosaic:
    tiles = sorted(tiles, key=lambda tile: (-tile[1].rank, tile[0]))
    boxes = np.array([box for box, _ in tiles])
    whole = box_over(boxes)
    first, source = tiles[0]
    grid = source.grid.part(whole.moved(-first.top, -first.left))
    return Mosaic(grid, tuple(source for _, source in tiles), boxes - np.tile(whole[:2], 2))


@inlined
def _catmull_rom(a: float, b: float, c: float, d: float, t: float) -> float:
    """Between b and c. Missing values continue the line, so the edge of a tile gets no stripe."""
    if math.isnan(b):
        b = c if math.isnan(d) else 2 * c - d
    if math.isnan(c):
        c = b if math.isnan(a) else 2 * b - a
    a = 2 * b - c if math.isnan(a) else a
    d = 2 * c - b if math.isnan(d) else d
    return b + t * (c - a + t * (2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a))) / 2


@kernel
def _cubic(source: Array, rows: Array, columns: Array) -> Array:
    """`source` read at fractional rows and columns, which count from its top left corner."""
    values = np.full(len(rows), np.nan)
    across = np.empty(4)
    for cell in range(len(rows)):
        if not math.isnan(source[int(rows[cell]), int(columns[cell])]):
            i = int(rows[cell] - 0.5)
            j = int(columns[cell] - 0.5)
            for k in range(4):
                line = source[i - 1 + k]
                across[k] = _catmull_rom(line[j - 1], line[j], line[j + 1], line[j + 2], columns[cell] - 0.5 - j)
            values[cell] = _catmull_rom(across[0], across[1], across[2], across[3], rows[cell] - 0.5 - i)
    return values
