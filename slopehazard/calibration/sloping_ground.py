"""A sample of a DEM's sloping ground. It depends neither on the blocks nor on how much flat land there is."""

from __future__ import annotations

from collections import Counter
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from slopehazard._base.arrays import Array
from slopehazard._base.workers import Mapper
from slopehazard.calibration.sample import Sample, joined_samples, random_cells, sample_of_box, shuffled
from slopehazard.gis.grid import Box
from slopehazard.mapping.block.ground_patches import layout_of
from slopehazard.pipeline.plan import Plan

GENTLEST_ANGLE = 10.0  # degrees
_WINDOW_SIDE, _INSPECTED_A_WINDOW, _MOST_INSPECTED = 256, 16, 3000
_SAMPLE_CELLS = 200_000
_CELLS_A_GROUND = 5000


class SlopingGround(NamedTuple):
    sample: Sample
    # The m² that each row stands for. It is 0 in windows that were added only to hold more of a rare ground.
    weights: Array
    chosen: dict[Box, Array]  # the cells of each window, in the order of the rows
    area: float  # m² of sloping ground that was seen; of a large DEM, that is not all


class _WindowSummary(NamedTuple):
    """What a window holds, by a rough gradient."""

    box: Box
    cells_by_ground: Array  # that slope
    steepness: float  # degrees that a quarter of those exceed

    @property
    def cells(self) -> float:
        return float(self.cells_by_ground.sum())


def sloping_ground(plan: Plan, windows: int, mapper: Mapper) -> SlopingGround | None:
    """From about so many windows. None if no natural ground slopes."""
    found = mapper(partial(_summarised, plan), shuffled(plan.extent.blocks(_WINDOW_SIDE))[:_MOST_INSPECTED])
    if not (summaries := list(islice((each for each in found if each.cells), _INSPECTED_A_WINDOW * windows))):
        return None
    stands_for = _with_rare_grounds(_spread_over_steepness(summaries, windows), summaries)
    share = _SAMPLE_CELLS / sum(each.cells for each in summaries if each.box in stands_for)
    chosen = {box: np.flatnonzero(random_cells(box, share)) for box in stands_for}
    parts = list(mapper(lambda box: sample_of_box(plan, box, chosen[box]), chosen))
    weights = [part.cells.area * weight for part, weight in zip(parts, stands_for.values(), strict=True)]
    area = sum(each.cells for each in summaries) * plan.rules.cell_size**2
    return SlopingGround(joined_samples(parts), np.concatenate(weights), chosen, area)


def _summarised(plan: Plan, box: Box) -> _WindowSummary:
    heights = np.pad(plan.dem.read(box, set()), 1, "edge")
    cells = np.zeros(len(plan.grounds))
    if np.isnan(heights).all():
        return _WindowSummary(box, cells, 0.0)
    (width, height) = plan.dem.grid.cell_sides
    across, down = heights[1:-1, 2:] - heights[1:-1, :-2], heights[2:, 1:-1] - heights[:-2, 1:-1]
    angles = np.degrees(np.arctan(np.hypot(across / width, down / height) / 2)).ravel()
    is_sloping = angles >= GENTLEST_ANGLE
    for patch in layout_of(plan, box).natural_patches if is_sloping.any() else ():
        cells[patch.ground] = np.sum(is_sloping[patch.cells] * patch.weight)
    return _WindowSummary(box, cells, float(np.quantile(angles[is_sloping], 0.75)) if cells.any() else 0.0)


def _spread_over_steepness(summaries: list[_WindowSummary], count: int) -> dict[Box, float]:
    """Windows, each with how many like it it stands for. Each is drawn for an equal part of the sloping ground."""
    if len(summaries) <= count:
        return {each.box: 1.0 for each in summaries}
    ordered = sorted(summaries, key=lambda each: each.steepness)
    ends = np.cumsum([each.cells for each in ordered])
    part = ends[-1] / count
    draws = Counter(np.searchsorted(ends, (np.arange(count) + 0.5) * part).tolist())
    return {ordered[place].box: times * part / ordered[place].cells for place, times in draws.items()}


def _with_rare_grounds(stands_for: dict[Box, float], summaries: list[_WindowSummary]) -> dict[Box, float]:
    """For each ground that the windows hold little of, the one that holds most of it is added."""
    held = np.sum([each.cells_by_ground for each in summaries if each.box in stands_for], axis=0)
    richest = np.argmax([each.cells_by_ground for each in summaries], axis=0)
    return {summaries[place].box: 0.0 for place in richest[held < _CELLS_A_GROUND]} | stands_for
