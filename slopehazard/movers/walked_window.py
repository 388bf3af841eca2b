"""A block's walked grid in a run: which of its cells are the block's own, and the hillside that they walk on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from slopehazard._base.arrays import Array
from slopehazard._base.workers import computed_once
from slopehazard.gis.grid import Box
from slopehazard.gis.rasters.dem import Dem
from slopehazard.hazard.runout.hillside import Hillside
from slopehazard.hazard.runout.model import Runout, mobility_of
from slopehazard.movers.walked_grid import WalkedGrid
from slopehazard.terrain.walking.starts import Sources


class WalkedWindow(WalkedGrid):
    def __init__(self, dem: Dem, model: Runout, block: Box, extent: Box) -> None:
        super().__init__(dem, model, block)
        self.extent = extent
        self._from_unknown: dict[bytes, Array] = {}

    @property
    def own(self) -> Box:
        """The block's walked cells. One that several blocks share belongs to the first."""
        top, left, bottom, right = self.target.grown(-self.model.rim)
        if self.block.top > self.extent.top and self.block.top % self.stride:
            top += 1
        if self.block.left > self.extent.left and self.block.left % self.stride:
            left += 1
        return Box(top, left, bottom, right)

    @property
    def bounds(self) -> Box:
        """The walked cells that belong to any block."""
        return self.extent.coarser(self.stride)

    @property
    def own_cells(self) -> Box:
        """The DEM's cells in those."""
        return self.own.finer(self.stride)

    @computed_once
    def whole_hillside(self) -> Hillside:
        """To trace on: its tracks are wanted wherever they go."""
        return self.hillside(self.walked)

    @property
    def cells_cut_short(self) -> int:
        """Of the DEM: those whose walks on the whole hillside were not followed to their ends."""
        return int(np.count_nonzero(self.whole_hillside.cut_short)) * self.stride**2

    def as_sources(self, pf: Array) -> Array:
        """On the walked cells, with 0 for what is unknown."""
        return self.means(np.fmax(pf, np.float32(0)))

    def sources(self, own_layers: Sequence[Array]) -> Sources:
        """From layers over the block's own walked cells."""
        return Sources(own_layers, self.own.top - self.walked.top, self.own.left - self.walked.left)

    def laid_out(self, own_layer: Array) -> Array:
        """Over the window, from a layer over the block's own walked cells."""
        values = np.zeros(self.walked.shape, np.float32)
        values[self.own.slices_in(self.walked)] = own_layer
        return values

    def with_large_slides(self, size: Array) -> Hillside:
        """The whole hillside, on which the slide from each of the block's own walked cells has so many metres."""
        whole = self.whole_hillside
        return replace(whole, relief=whole.relief._replace(mobility=mobility_of(self.laid_out(size))))

    def from_the_unknown(self, is_unknown: Array) -> Array:
        """On the block, from a mask of the window. Several layers mostly lack the same cells."""
        key = is_unknown.tobytes()
        if key not in self._from_unknown:
            self._from_unknown[key] = self.on_block(self.hillside(self.target).from_the_unknown(is_unknown))
        return self._from_unknown[key]
