"""The window around a block, on the cells that slides walk over. On a fine DEM those are several of its own."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np
from scipy.ndimage import map_coordinates

from slopehazard._base.arrays import Array
from slopehazard._base.workers import computed_once
from slopehazard.gis.grid import Box
from slopehazard.gis.rasters.dem import Dem
from slopehazard.hazard.cells import any_of
from slopehazard.hazard.runout.hillside import UNLIMITED, Hillside, Travel
from slopehazard.hazard.runout.model import Runout
from slopehazard.terrain.drainage import channels, gullies
from slopehazard.terrain.gradient import blur_radius, smoothed
from slopehazard.terrain.metric import Metric
from slopehazard.terrain.voids import bridged
from slopehazard.terrain.walking.course import Gullies
from slopehazard.terrain.walking.footprint import covered, looked_at
from slopehazard.terrain.walking.relief import relief_of
from slopehazard.terrain.walking.walks import Target

_STRIP_ROWS = 64
_BEYOND_THE_DEM = 4  # walked cells of nothing
_WIDEST_VOID, _MOST_VOID_CELLS = 1000.0, 100  # m; beyond a wider one the data count as ended


class WalkedGrid:
    """The walked cells are fixed on the DEM's grid, so every block sees the same ones."""

    def __init__(self, dem: Dem, model: Runout, block: Box) -> None:
        self.dem = dem
        self.model = model
        self.block = block
        self.stride = model.stride
        self._limit = dem.grid.box.coarser(self.stride).grown(_BEYOND_THE_DEM)
        self.target = self.target_of(block)
        self.walked = self.target.grown(model.most_steps + _BEYOND_THE_DEM).within(self._limit)
        self.fine = self.walked.finer(self.stride)

    def target_of(self, block: Box) -> Box:
        """The walked cells whose tracks may be spread onto a block."""
        return block.coarser(self.stride).grown(self.model.rim)

    def hillside(self, target: Box) -> Hillside:
        widest = min(math.ceil(_WIDEST_VOID / self.model.step), _MOST_VOID_CELLS)
        sigma = self.model.smoothing / self.model.step
        around = self.walked.grown(widest + 1 + blur_radius(sigma)).within(self._limit)
        heights = bridged(self.means(self.heights(around.finer(self.stride))), widest)
        if sigma:
            heights = smoothed(heights, sigma)
        metric = self.dem.grid.metric(self.fine)
        every = slice(self.stride // 2, None, self.stride)
        walked = Metric(metric.steps * self.stride, metric.patch_rows[every].copy(), metric.patch_columns[every].copy())
        top, left = self.walked.top + _BEYOND_THE_DEM, self.walked.left + _BEYOND_THE_DEM
        relief = relief_of(np.ascontiguousarray(heights[self.walked.slices_in(around)]), walked, top, left)
        in_window = Target(*target.moved(-self.walked.top, -self.walked.left))
        return Hillside(self.model, relief, in_window, np.zeros(self.walked.shape, bool))

    def heights(self, box: Box) -> Array:
        return self.dem.read_padded(box)

    def travel(self, medians: Sequence[float | None]) -> Travel:
        return Travel(medians, self._is_channel) if any(medians) else UNLIMITED

    @computed_once
    def _is_channel(self) -> Array:
        """Of the window."""
        area = self.model.channel_area

        def is_stream(lowest: Array, side: float) -> Array:
            return channels.draining_cells(lowest, side) * side**2 > area

        return self._on_coarser_cells(is_stream, channels.cell_side(area), channels.MARGIN)

    def gullies(self, going_on: float) -> Gullies:
        """The window's steep channels, numbered row by row."""
        numbers = np.full(self.walked.shape, -1, np.int32)
        numbers[self.is_gully] = np.arange(np.count_nonzero(self.is_gully))
        return Gullies(numbers, int(self.is_gully.sum()), going_on)

    @computed_once
    def is_gully(self) -> Array:
        return self._on_coarser_cells(gullies.find_gullies, gullies.CELL_SIDE, gullies.MARGIN)

    def _on_coarser_cells(self, find: Callable[[Array, float], Array], metres: float, margin: int) -> Array:
        """A mask of the window, that `find` makes from least heights and their cells' side.

        Those cells are about so many `metres` wide, and are fixed on the DEM's grid too.
        """
        factor = max(1, round(metres / self.model.step))
        side = factor * self.stride
        limit = self._limit.coarser(factor).grown(_BEYOND_THE_DEM)
        coarse = self.walked.coarser(factor).grown(margin).within(limit)
        # A strip at a time, as the margin may be many of the DEM's own cells.
        strips = (
            Box(top, coarse.left, top + _STRIP_ROWS, coarse.right).within(coarse)
            for top in range(coarse.top, coarse.bottom, _STRIP_ROWS)
        )
        lowest = np.vstack([channels.lowest_in_squares(self.heights(strip.finer(side)), side) for strip in strips])
        found = find(lowest, side * math.sqrt(math.prod(self.model.cell_sides)))
        rows = np.arange(self.walked.top, self.walked.bottom) // factor - coarse.top
        columns = np.arange(self.walked.left, self.walked.right) // factor - coarse.left
        return found[np.ix_(rows, columns)]

    @computed_once
    def _looked_at(self) -> tuple[Array, Array]:
        return looked_at(self.model.cell_sides, self.model.width)

    @property
    def near(self) -> Box:
        """The block, and the cells from which a slide covers it within its own length."""
        return self.block.grown(int(np.abs(self._looked_at[0]).max(initial=0)))

    def within_their_length(self, layers: Sequence[Array], end: str | None = None) -> Array:
        """As (layer, row, column): the chance that a slide covers each of the block's cells before it has run anywhere.

        `layers` are of p_f, and span `near`.
        """
        offsets, distances = self._looked_at
        reach = self.model.at(end).reach()
        sources = np.array(layers, np.float32, order="C")
        return covered(self._near_heights, sources, self.block.top - self.near.top, offsets, distances, reach)

    @computed_once
    def _near_heights(self) -> Array:
        return self.heights(self.near)

    def failing_or_overrun(self, pf: Array, passing: Array) -> Array:
        """By small slides, on the block. `pf` spans `near`, and their spread tracks, `passing`, span the target."""
        return any_of([pf[self.block.slices_in(self.near)], self.on_block(self.model.chance_from(passing))])

    def means(self, values: Array) -> Array:
        """From the DEM's cells to walked ones."""
        if (stride := self.stride) == 1:
            return values
        rows = reduce(np.add, (values[offset::stride] for offset in range(stride)))
        return reduce(np.add, (rows[:, offset::stride] for offset in range(stride))) / np.float32(stride**2)

    def at(self, values: Array, places: Array) -> Array:
        """From the target's cells to places in the block, which are given as (column, row) of the DEM."""
        within = places[:, ::-1] / self.stride - 0.5 - [self.target.top, self.target.left]
        return map_coordinates(values, within.T, order=1)

    def on_block(self, values: Array) -> Array:
        """From the target's cells to the block's."""
        if self.stride == 1:
            return values[self.block.slices_in(self.target)]
        for axis in (0, 1):
            centres = (np.arange(self.block[axis], self.block[axis + 2]) + 0.5) / self.stride - 0.5
            before = np.floor(centres).astype(int)
            share = np.expand_dims((centres - before).astype(np.float32), 1 - axis)
            near, far = (values.take(before - self.target[axis] + step, axis) for step in (0, 1))
            values = near * (1 - share) + far * share
        return values
