"""The window around a block, on the cells that slides walk over. On a fine DEM those are several of its own."""

from __future__ import annotations

import math
from functools import reduce

import numpy as np

from slopehazard._arrays import Array
from slopehazard.gis.grid import Box
from slopehazard.gis.writing.scratch_tiles import read_tiles
from slopehazard.hazard.runout import Hillside
from slopehazard.mapping.job import Job
from slopehazard.outputs.catalogue import probability_raster, rasters_of
from slopehazard.terrain.metric import Metric
from slopehazard.terrain.voids import bridged
from slopehazard.terrain.walks import Target, relief_of

_BEYOND_THE_DEM = 4  # walked cells of nothing
_WIDEST_VOID, _MOST_VOID_CELLS = 1000.0, 100  # m; beyond a wider one the data count as ended


class WalkedWindow:
    """The walked cells are fixed on the DEM's grid, so every block sees the same ones."""

    def __init__(self, job: Job, block: Box) -> None:
        assert job.plan.runout is not None
        self.job, self.block, self.model = job, block, job.plan.runout
        self.stride, self._whole = self.model.stride, job.plan.dem.grid.box
        self._limit = self._walked(self._whole).grown(_BEYOND_THE_DEM)
        self.target = self._walked(block).grown(self.model.rim)
        self.walked = self.target.grown(self.model.most_steps + _BEYOND_THE_DEM).within(self._limit)
        self.fine = Box(*(self.stride * edge for edge in self.walked))

    def _walked(self, box: Box) -> Box:
        stride = self.stride
        return Box(box.top // stride, box.left // stride, -(-box.bottom // stride), -(-box.right // stride))

    def is_own(self) -> Array:
        """Of the window. A walked cell that several blocks share belongs to the first."""
        first, own, marked = self.job.plan.extent, self._walked(self.block), np.zeros(self.walked.shape, bool)
        top, left = (
            own[axis] + (self.block[axis] > first[axis] and self.block[axis] % self.stride > 0) for axis in (0, 1)
        )
        marked[Box(top, left, own.bottom, own.right).slices_in(self.walked)] = True
        return marked

    def neighbours(self) -> list[Box]:
        """The blocks whose slides may come to this one."""
        return self.job.plan.blocks_meeting(self.fine)

    def hillside(self, target: Box) -> Hillside:
        widest = min(math.ceil(_WIDEST_VOID / self.model.step), _MOST_VOID_CELLS)
        around = self.walked.grown(widest + 1).within(self._limit)
        heights = bridged(self._means(self.heights(Box(*(self.stride * edge for edge in around)))), widest)
        metric = self.job.plan.dem.grid.metric(self.fine)
        every = slice(self.stride // 2, None, self.stride)
        walked = Metric(metric.steps * self.stride, metric.patch_rows[every].copy(), metric.patch_columns[every].copy())
        top, left = self.walked.top + _BEYOND_THE_DEM, self.walked.left + _BEYOND_THE_DEM
        relief = relief_of(np.ascontiguousarray(heights[self.walked.slices_in(around)]), walked, top, left)
        in_window = Target(*target.moved(-self.walked.top, -self.walked.left))
        return Hillside(self.model, relief, in_window, np.zeros(self.walked.shape, bool))

    def heights(self, box: Box) -> Array:
        heights, within = np.full(box.shape, np.nan, np.float32), box.within(self._whole)
        heights[within.slices_in(box)] = self.job.plan.dem.read(within, set())
        return heights

    def stored(self, scenario: int | None, mechanism: str | None, box: Box) -> Array:
        """p_f from the tiles of the first pass; NaN where it is not assessed, or beyond the bounds."""
        plan = self.job.plan
        number = rasters_of(plan).index(probability_raster(plan, scenario, mechanism))
        tiles = ((block, self.job.scratch.tile(block, number)) for block in plan.blocks_meeting(box))
        return read_tiles(tiles, box, np.full(box.shape, np.nan, np.float32))

    def sources(self, scenario: int, mechanism: str) -> Array:
        return self._means(np.fmax(self.stored(scenario, mechanism, self.fine), np.float32(0)))

    def not_assessed(self) -> Array:
        return self._means(np.isnan(self.stored(None, None, self.fine)).astype(np.float32)) >= 0.5

    def _means(self, values: Array) -> Array:
        if (stride := self.stride) == 1:
            return values
        rows = reduce(np.add, (values[offset::stride] for offset in range(stride)))
        return reduce(np.add, (rows[:, offset::stride] for offset in range(stride))) / np.float32(stride**2)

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
