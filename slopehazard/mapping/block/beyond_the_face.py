"""One mechanism's slides, carried behind their crests and in front of their toes, whatever ground lies there."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from slopehazard._arrays import Array
from slopehazard._columns import rows_of
from slopehazard.engines.extent import SETBACK_PF, Spread, setback
from slopehazard.hazard.cells import largest_by_cell
from slopehazard.hazard.timeline import Outcome, expected, worst_in_each
from slopehazard.mapping.block.ground_patches import Patch
from slopehazard.mapping.block.lookups import AtBrinks
from slopehazard.terrain.margins import Brinks, Slides, spread_over_margins
from slopehazard.terrain.profiles import Candidates
from slopehazard.terrain.survey import Survey

_CLIMB = 0.25  # of its height, that a slide's foot may heave up the far side of a valley


class OnGround(NamedTuple):
    """The mechanism on one ground, with an entry for each scenario."""

    patch: Patch
    probabilities: list[Array]  # in the patch's cells
    brinks: list[AtBrinks]
    gentlest_scarp: float = 0.0


class Beyond(NamedTuple):
    # By scenario: the chance that a cell is taken by a slide from elsewhere, given that its own ground stands.
    extra: list[Array]
    setback: Array  # m, at the tops of profiles
    cut_short: Array  # cells at the ends of slides that were not followed far enough


def carry_beyond(
    grounds: Sequence[OnGround], candidates: Candidates, terrain: Survey, outcomes: Sequence[Outcome], halo: int
) -> Beyond:
    size, elevation = terrain.elevation.size, np.ascontiguousarray(terrain.elevation)
    sides = [_ProfileEnds(candidates, terrain, is_crest) for is_crest in (True, False)]
    extra, cut_short, behind_crests = [], np.zeros(size, bool), []
    for scenario in range(len(grounds[0].brinks)):
        own = np.zeros(size)
        for ground in grounds:
            own[ground.patch.cells] += ground.patch.weight * ground.probabilities[scenario]
        reached, slides = own.copy(), [side.slides(grounds, scenario) for side in sides]
        for side, each in zip(sides, slides, strict=True):
            further = spread_over_margins(side.brinks, each, elevation, terrain.metric, halo, reached)
            cut_short[side.brinks.cells[further > SETBACK_PF]] = True
        # So that the mean over the cell's grounds comes to the larger of the two, and no more.
        extra.append(np.clip(np.nan_to_num(reached - own) / np.fmax(1 - own, 1e-12), 0, 1))
        behind_crests.append(slides[0])
    return Beyond(extra, largest_by_cell(sides[0].brinks.cells, _setbacks(behind_crests, outcomes), size), cut_short)


class _ProfileEnds:
    """The crests, or the toes."""

    def __init__(self, candidates: Candidates, terrain: Survey, is_crest: bool) -> None:
        assert terrain.facing is not None
        start = candidates.behind_crest if is_crest else candidates.beyond_toe
        self.is_crest, self.numbers = is_crest, np.flatnonzero(~np.isnan(start))
        self.ends = rows_of(candidates, self.numbers)
        self._row = np.full(len(start), -1, np.int32)
        self._row[self.numbers] = np.arange(len(self.numbers))
        east, north = ((-1 if is_crest else 1) * part[self.ends.cells] for part in terrain.facing)
        level = terrain.elevation[np.divmod(self.ends.cells, terrain.elevation.shape[1])]
        ceiling = level + np.float32(np.inf if is_crest else _CLIMB) * self.ends.height
        self.brinks = Brinks(self.ends.cells, start[self.numbers], east, north, ceiling)

    def slides(self, grounds: Sequence[OnGround], scenario: int) -> Slides:
        """Each ground takes the next free column in the rows of its brinks."""
        rows_by_ground = [self._row[ground.brinks[scenario].candidates] for ground in grounds]
        listed = np.concatenate(rows_by_ground)
        columns = np.bincount(listed[listed >= 0], minlength=1).max()
        slides, used = Slides(*np.zeros((4, len(self.numbers), columns))), np.zeros(len(self.numbers), int)
        for ground, all_rows in zip(grounds, rows_by_ground, strict=True):
            found, here = ground.brinks[scenario], all_rows >= 0
            if found.extent is not None:
                rows, spread = all_rows[here], found.extent.behind if self.is_crest else found.extent.in_front
                place, height = (rows, used[rows]), self.ends.height[rows]
                weight = ground.patch.weight_at(self.ends.cells[rows])
                # No slip surface comes out more gently than the plane from the toe to that place.
                plane = spread.mean[here] + 1 / np.tan(np.radians(self.ends.angle[rows]))
                scarp = np.minimum(plane, ground.gentlest_scarp) * self.is_crest
                values = weight * found.probability[here], spread.mean[here] * height, spread.sd[here] * height, scarp
                for column, value in zip(slides, values, strict=True):
                    column[place] = np.nan_to_num(value)
                used[rows] += 1
        return slides


def _setbacks(by_scenario: Sequence[Slides], outcomes: Sequence[Outcome]) -> Array:
    """The headline p_f of each crest, with the longest reach that any of its grounds has in any scenario."""
    pf = expected(outcomes, worst_in_each(outcomes, [slides.probability.sum(axis=1) for slides in by_scenario]))
    counted = [by_scenario[scenario] for scenario in {each for outcome in outcomes for each in outcome.reached}]
    distances = [setback(pf[:, None], Spread(slides.mean, slides.sd), 1.0) for slides in counted]
    return np.hstack(distances).max(axis=1, initial=0.0)
