"""How many small slides, or rocks, meet each asset besides those that hit its worst point."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from slopehazard._base.arrays import Array
from slopehazard.movers.site import Block
from slopehazard.movers.walked_window import WalkedWindow


class Headings(NamedTuple):
    """The tracks of one source, and those times the rows and the columns that a step moves."""

    weight: Array
    down: Array
    across: Array


def heading_names(name: str) -> list[str]:
    return [f"{name}.{part}" for part in Headings._fields]


class Crossings:
    """Of the assets' edges in one block, by the tracks whose headings were kept under that name."""

    def __init__(self, block: Block, name: str, window: WalkedWindow) -> None:
        self.window = window
        self.edges = block.edges
        self.widths = np.zeros(0)
        if len(self.edges.asset):
            layers = (block.gathered(part, window) for part in heading_names(name))
            at_edges = (window.at(window.model.spread(tracks), self.edges.middle) for tracks in layers)
            self.widths = self._across_the_flow(Headings(*at_edges))

    def _across_the_flow(self, headings: Headings) -> Array:
        """The metres of contour whose tracks enter by each edge."""
        edges = self.edges
        sides = np.array(self.window.model.cell_sides)
        summed = np.column_stack([headings.across, headings.down]) * (sides / sides.min())
        mean = summed / np.maximum(headings.weight, 1e-30)[:, None]
        # The mean of many headings is short if they differ, and then some cross an edge that lies along it.
        scatter = np.maximum(1 - (mean**2).sum(axis=1), 0.0) / 2
        x, y = (edges.span * sides).T
        inwards = x * mean[:, 1] - y * mean[:, 0]
        either_way = np.sqrt(inwards**2 + scatter * (x * x + y * y))
        return edges.width + np.where(edges.is_outline, (either_way + inwards) / 2, either_way)

    def of(self, passing: Array) -> Array:
        """For each edge. `passing` spans the window's target, and is the number that pass a metre of contour."""
        return self.window.at(passing, self.edges.middle) * self.widths
