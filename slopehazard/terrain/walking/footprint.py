"""The ground that a slide covers within its own length, on the DEM's own cells.

Walks are too coarse for a bank a few metres high, and spread it over a whole slide's width.
"""

from __future__ import annotations

import math

import numpy as np

from slopehazard._base.arrays import Array
from slopehazard._kernels.compiled import inlined, kernel
from slopehazard._kernels.lanes import LANES, load, store, where
from slopehazard.terrain.walking.course import ReachAngle, chance_of_reaching

_RADII, _DIRECTIONS = (1, 2, 3, 4, 6, 8, 11, 15, 20, 28, 40, 56), 16  # cells


def looked_at(cell_sides: tuple[float, float], length: float) -> tuple[Array, Array]:
    """The rows and columns to some cells all around within a length, and the metres to each."""
    turns = np.exp(2j * math.pi * np.arange(_DIRECTIONS) / _DIRECTIONS)
    places = np.unique(np.round(np.outer(_RADII, turns)))
    distances = np.hypot(places.real * cell_sides[0], places.imag * cell_sides[1])
    return np.column_stack([places.imag, places.real]).astype(int)[distances < length], distances[distances < length]


def covered(heights: Array, sources: Array, margin: int, offsets: Array, distances: Array, reach: ReachAngle) -> Array:
    """The largest source · chance of getting there, fading over a slide's length; of the cells within the margin.

    `sources` are as (layer, row, column), and so is the result.
    """
    height, width = (side - 2 * margin for side in heights.shape)
    spare = (0, max(LANES - width, 0))
    if spare[1]:
        heights = np.pad(heights, ((0, 0), spare))
        sources = np.pad(sources, ((0, 0), (0, 0), spare))
    found = np.empty((len(sources), height, width + spare[1]), np.float32)
    steps = offsets[:, 0] * heights.shape[1] + offsets[:, 1]
    _cover(heights, sources, margin, steps, distances.astype(np.float32), reach, found)
    return found[..., :width]


@kernel
def _cover(
    heights: Array, sources: Array, margin: int, steps: Array, distances: Array, reach: ReachAngle, found: Array
) -> None:
    """`steps` lead from a cell to those that are looked at, counting through all of `heights`."""
    layers, height, width = found.shape
    weights = np.empty((width // LANES + 1, len(steps), LANES), np.float32)
    for row in range(height):
        first_cell = (row + margin) * heights.shape[1] + margin
        for strip in range(len(weights)):
            _weigh(heights, first_cell + min(strip * LANES, width - LANES), steps, distances, reach, weights[strip])
        for layer in range(layers):
            for strip in range(len(weights)):
                column = min(strip * LANES, width - LANES)
                cell = layer * heights.size + first_cell + column
                best = load(sources, cell)
                for number in range(len(steps)):
                    weight = load(weights, (strip * len(steps) + number) * LANES)
                    best = max(best, load(sources, cell + steps[number]) * weight)
                store(found, (layer * height + row) * width + column, best)


@inlined
def _weigh(heights: Array, cell: int, steps: Array, distances: Array, reach: ReachAngle, weights: Array) -> None:
    """Into `weights`, as (step, lane): what a source there counts for, in the cells from `cell` on."""
    own = load(heights, cell)
    for number in range(len(steps)):
        fall = load(heights, cell + steps[number]) - own
        fading = 1 - distances[number] / reach.slide_length
        chance = chance_of_reaching(reach, fall / distances[number])
        store(weights, number * LANES, where(fall > 0, chance * fading, 0.0))
