"""Where tiles overlap only one is read, so all the ground that they share is compared."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from slopehazard._base.arrays import Array
from slopehazard._base.words import figure
from slopehazard.gis.grid import Box, Grid, boxes_meeting
from slopehazard.gis.rasters.mosaic import mosaics_of
from slopehazard.gis.rasters.source import RasterSource

# Given the values, and the size of the coarser cells if the two are on different grids, or else 0.
Tolerance = Callable[[Array, float], Array | float]
_READ_SIDE = 2048
_FEWEST_COMPARED = 8  # cells
_MOST_OF_IT = 0.25
_FEWEST_IN_A_PATCH = 4  # cells that differ, with all their neighbours
_WIDEST_MARGIN = 32  # cells


class Disagreement(NamedTuple):
    first: RasterSource
    second: RasterSource
    largest: float
    share: float  # of the ground that they share
    is_margin: bool  # they only reach a little way into each other, as the tiles of one survey do

    @property
    def is_widespread(self) -> bool:
        return self.share > _MOST_OF_IT

    @property
    def is_aligned(self) -> bool:
        return self.first.grid.offset_of(self.second.grid) is not None

    def finding(self, unit: str = "") -> str:
        names = [source.path.name for source in (self.first, self.second)]
        first, second = names if names[0] != names[1] else (self.first.path, self.second.path)
        return (
            f"The tiles {first} and {second} cover the same ground, but differ on {figure(100 * self.share, 2)}% "
            f"of it, by up to {self.largest:.3g}{unit}"
        )


def disagreements(tiles: Sequence[RasterSource], tolerance: Tolerance, area: Grid) -> Iterator[Disagreement]:
    """Within an area. Tiles that the user has ranked may differ."""
    if len(tiles) < 2:
        return
    boxes = np.array([tiles[0].grid.box_covering(tile.grid) for tile in tiles])
    for number, second in enumerate(tiles):
        for first in (tiles[other] for other in boxes_meeting(boxes[:number], Box(*boxes[number]))):
            if first.rank == second.rank and (found := _compared(first, second, tolerance, area)):
                yield found


def _compared(first: RasterSource, second: RasterSource, tolerance: Tolerance, area: Grid) -> Disagreement | None:
    grid = second.grid
    shared = grid.box_covering(first.grid).within(grid.box)
    coarser = 0.0 if grid.offset_of(first.grid) is not None else max(first.grid.cell_size, grid.cell_size)
    (other,) = mosaics_of([first])
    known = differing = in_patches = 0
    largest = 0.0
    for box in _blocks_of(shared.within(grid.box_covering(area))):
        values = second.read(box, set())
        differences = np.abs(values - other.read_on(grid, box, set()))
        differs = differences > tolerance(values, coarser)
        known += int(np.sum(~np.isnan(differences)))
        differing += int(differs.sum())
        in_patches += int(_with_all_neighbours(differs).sum())
        largest = max(largest, float(differences[differs].max(initial=0)))
    if known < _FEWEST_COMPARED or (differing <= _MOST_OF_IT * known and in_patches < _FEWEST_IN_A_PATCH):
        return None
    return Disagreement(first, second, largest, differing / known, min(shared.shape) <= _WIDEST_MARGIN)


def _blocks_of(box: Box) -> list[Box]:
    return box.blocks(_READ_SIDE) if box.size else []


def _with_all_neighbours(mask: Array) -> Array:
    across = mask[:, :-2] & mask[:, 1:-1] & mask[:, 2:]
    return across[:-2] & across[1:-1] & across[2:]
