"""A block's walked grid in a run, with the probabilities that the first pass left."""

from __future__ import annotations

import numpy as np

from slopehazard._arrays import Array
from slopehazard.gis.grid import Box
from slopehazard.gis.writing.scratch_tiles import read_tiles
from slopehazard.mapping.job import Job
from slopehazard.mapping.runout.walked_grid import WalkedGrid
from slopehazard.outputs.catalogue import probability_raster, rasters_of


class WalkedWindow(WalkedGrid):
    def __init__(self, job: Job, block: Box) -> None:
        assert job.plan.runout is not None
        super().__init__(job.plan.dem, job.plan.runout, block)
        self.job = job

    def is_own(self) -> Array:
        """Of the window. A walked cell that several blocks share belongs to the first."""
        first, own, marked = self.job.plan.extent, self.target.grown(-self.model.rim), np.zeros(self.walked.shape, bool)
        top, left = (
            own[axis] + (self.block[axis] > first[axis] and self.block[axis] % self.stride > 0) for axis in (0, 1)
        )
        marked[Box(top, left, own.bottom, own.right).slices_in(self.walked)] = True
        return marked

    def neighbours(self) -> list[Box]:
        """The blocks whose slides may come to this one."""
        return self.job.plan.blocks_meeting(self.fine)

    def stored(self, scenario: int | None, mechanism: str | None, box: Box) -> Array:
        """p_f from the tiles of the first pass; NaN where it is not assessed, or beyond the bounds."""
        plan = self.job.plan
        number = rasters_of(plan).index(probability_raster(plan, scenario, mechanism))
        tiles = ((block, self.job.scratch.tile(block, number)) for block in plan.blocks_meeting(box))
        return read_tiles(tiles, box, np.full(box.shape, np.nan, np.float32))

    def sources(self, scenario: int, mechanism: str) -> Array:
        return self.means(np.fmax(self.stored(scenario, mechanism, self.fine), np.float32(0)))

    def not_assessed(self) -> Array:
        return self.means(np.isnan(self.stored(None, None, self.fine)).astype(np.float32)) >= 0.5
