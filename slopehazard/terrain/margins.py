"""The ground that a deep slide takes beyond its face: behind the crest, and in front of the toe."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from slopehazard._arrays import Array
from slopehazard._compiled import inlined, kernel, unsigned
from slopehazard.terrain.metric import Metric, grid_step, ground_step

_NEGLIGIBLE = 1e-7
_FARTHEST_SCORE, _STEPS = 4.5, 256
_CHANCES = ndtr(-np.arange(-_FARTHEST_SCORE * _STEPS, _FARTHEST_SCORE * _STEPS + 2) / _STEPS)


class Brinks(NamedTuple):
    """The cells at the tops of profiles, or at their feet."""

    cells: Array
    start: Array  # metres that each lies beyond the edge of its straight ramp
    east: Array  # of the way that leads off the slope
    north: Array
    ceiling: Array  # the slide takes no ground higher than this


class Slides(NamedTuple):
    """As (brink, ground in the mixture there)."""

    probability: Array  # P[S] times p_f
    mean: Array  # of the reach, in metres
    sd: Array
    scarp: Array  # cot of the slip surface where it comes out; ground that lies lower meets it sooner


@inlined
def _chance(slides: Slides, brink: int, distance: float, drop: float) -> float:
    """That a slide happens, and reaches so far."""
    total = 0.0
    for ground in range(slides.probability.shape[1]):
        level_distance = distance + drop * slides.scarp[brink, ground]
        score = (level_distance - slides.mean[brink, ground]) / (slides.sd[brink, ground] + 1e-9)
        if score < _FARTHEST_SCORE:
            position = (max(score, -_FARTHEST_SCORE) + _FARTHEST_SCORE) * _STEPS
            node, following = unsigned(int(position)), unsigned(int(position) + 1)
            reaches = _CHANCES[node] + (position - node) * (_CHANCES[following] - _CHANCES[node])
            total += slides.probability[brink, ground] * reaches
    return total


@inlined
def _radius(slides: Slides, brink: int) -> float:
    farthest = 0.0
    for ground in range(slides.probability.shape[1]):
        farthest = max(farthest, slides.mean[brink, ground] + _FARTHEST_SCORE * slides.sd[brink, ground])
    return farthest


@kernel
def spread_over_margins(
    brinks: Brinks, slides: Slides, elevation: Array, metric: Metric, halo: int, pf: Array
) -> Array:
    """Raise `pf` to the chance that a slide from a brink takes each cell, over true distances on the ground.

    No slide is followed for more than `halo` rows or columns. Returns the chance that each goes further.
    """
    height, width = elevation.shape
    cut_short = np.zeros(len(brinks.cells))
    for brink, cell in enumerate(brinks.cells):
        start = max(brinks.start[brink], 0.0)
        radius, most = _radius(slides, brink) - start, _chance(slides, brink, start, 0.0)
        if radius <= 0 or not most > _NEGLIGIBLE:
            continue
        row, column = divmod(cell, width)
        eastward, northward = grid_step(metric, row, column, 1.0, 0.0), grid_step(metric, row, column, 0.0, 1.0)
        rows_a_metre, columns_a_metre = math.hypot(eastward[0], northward[0]), math.hypot(eastward[1], northward[1])
        cut_short[brink] = _chance(slides, brink, start + halo / max(rows_a_metre, columns_a_metre), 0.0)
        rows, columns = min(int(radius * rows_a_metre), halo), min(int(radius * columns_a_metre), halo)
        across, down = ground_step(metric, row, column, 0, 1), ground_step(metric, row, column, 1, 0)
        way, level, ceiling = (brinks.east[brink], brinks.north[brink]), elevation[row, column], brinks.ceiling[brink]
        for i in range(max(row - rows, 0), min(row + rows + 1, height)):
            for j in range(max(column - columns, 0), min(column + columns + 1, width)):
                east = (j - column) * across[0] + (i - row) * down[0]
                north = (j - column) * across[1] + (i - row) * down[1]
                squared = east * east + north * north
                if squared > radius * radius or not east * way[0] + north * way[1] > 0:
                    continue
                other, other_level = unsigned(i * width + j), elevation[unsigned(i), unsigned(j)]
                if pf[other] < most and other_level <= ceiling:
                    chance = _chance(slides, unsigned(brink), start + math.sqrt(squared), max(level - other_level, 0.0))
                    if chance > _NEGLIGIBLE:
                        pf[other] = max(pf[other], chance)
    return cut_short
