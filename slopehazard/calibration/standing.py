"""The ground is standing: strengths raised until next to none of it fails in the everyday state."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
from scipy.optimize import brentq

from slopehazard._progress import Progress
from slopehazard._workers import Mapper
from slopehazard.calibration.sample import Sample, joined_samples, random_cells, sample_of_box, shuffled
from slopehazard.gis.grid import Box
from slopehazard.ground.distributions import reliability_index
from slopehazard.mapping.block.ground_patches import layout_of
from slopehazard.mapping.job import obtain_tables
from slopehazard.pipeline.plan import Case, Plan, StandingFactor
from slopehazard.tables.recipe import Table

STANDING_SHARE, LARGEST_FACTOR = 0.001, 3.0
_ROCK_ANGLE = 50.0  # degrees; steeper cells are rock, whatever the map of grounds says
MUCH_FAILS = 0.05
_WINDOW_SIDE, _WINDOWS, _FEW_WINDOWS, _MOST_INSPECTED = 256, 24, 3, 1500
_SAMPLE_CELLS, _CELLS_A_GROUND = 200_000, 20_000


def standing_factors(plan: Plan, mapper: Mapper, progress: Progress) -> list[StandingFactor]:
    """For each ground and mechanism, the least factor at which no more than 0.1% of its area fails."""
    tables = obtain_tables(plan.everyday_cases, mapper, progress)
    sample = _sample(plan, _windows(plan, _WINDOWS), mapper)
    found = mapper(partial(_factor_of, sample, tables), plan.everyday_cases)
    return list(progress.track(found, len(plan.everyday_cases), "standing ground"))


def _factor_of(sample: Sample, tables: Mapping[str, Table], case: Case) -> StandingFactor:
    def margin(factor: float) -> float:
        share = _failing_share(sample, case, tables[case.recipe.name], factor)
        return float(reliability_index(share) - reliability_index(STANDING_SHARE))

    if not margin(1.0) < 0:  # or there is nothing to judge it by
        return StandingFactor(case.ground, case.mechanism, 1.0, True)
    if margin(LARGEST_FACTOR) < 0:
        return StandingFactor(case.ground, case.mechanism, LARGEST_FACTOR, False)
    factor = brentq(margin, 1.0, LARGEST_FACTOR, xtol=0.002)
    return StandingFactor(case.ground, case.mechanism, math.ceil(100 * factor) / 100, True)


def _failing_share(sample: Sample, case: Case, table: Table, factor: float) -> float:
    """The mean p_f of the ground's cells that are not rock. NaN if it has none."""
    rows = sample.rows_of_ground(case.ground)
    pf = sample.probability(case, table, case.values.with_values(strength_factor=case.values.strength_factor * factor))
    areas = sample.cells.area[rows] * sample.cells.grounds[rows, case.ground]
    counted = (sample.cells.gradient[rows] <= _ROCK_ANGLE) & ~np.isnan(pf)
    return float(np.average(pf[counted], weights=areas[counted])) if counted.any() else math.nan


def _windows(plan: Plan, count: int) -> list[Box]:
    """Some at random, and then more for each ground that those hold little of. They do not depend on the blocks."""
    chosen: list[Box] = []
    cells = dict.fromkeys(plan.zoning.used_grounds, 0)
    for box in shuffled(plan.extent.blocks(_WINDOW_SIDE))[:_MOST_INSPECTED]:
        if len(chosen) >= count and (count == _FEW_WINDOWS or min(cells.values()) >= _CELLS_A_GROUND):
            break
        known = ~np.isnan(plan.dem.read(box, set())).ravel()
        here = {patch.ground: int(known[patch.cells].sum()) for patch in layout_of(plan.zoning, box).patches}
        if any(number and (len(chosen) < count or cells[ground] < _CELLS_A_GROUND) for ground, number in here.items()):
            chosen.append(box)
            cells = {ground: number + here.get(ground, 0) for ground, number in cells.items()}
    return chosen or plan.extent.blocks(_WINDOW_SIDE)[:1]


def _sample(plan: Plan, windows: list[Box], mapper: Mapper) -> Sample:
    share = _SAMPLE_CELLS / sum(box.size for box in windows)
    parts = mapper(lambda box: sample_of_box(plan, box, np.flatnonzero(random_cells(box, share))), windows)
    return joined_samples(list(parts))


def standing_warnings(plan: Plan) -> Iterator[str]:
    if raised := [each for each in plan.standing if each.factor > 1]:
        factors = ", ".join(f"{each.factor:g} ({plan.grounds[each.ground].name}, {each.mechanism})" for each in raised)
        state = "when dry" if plan.is_conditional else f"in the scenario '{list(plan.scenarios)[plan.everyday]}'"
        yield (
            f"So that the ground stands {state}, its strengths are multiplied by {factors}. That holds for old "
            "natural slopes, and is unsafe for fresh cuts and fills."
        )
    for each in plan.standing:
        if not each.stands:
            yield (
                f"Even at {LARGEST_FACTOR:g} times its strength, "
                f"'{plan.grounds[each.ground].name}' has {each.mechanism} "
                "slides in the everyday state. Check its values, and whether it lies where the map says."
            )


def weakness_warnings(plan: Plan, mapper: Mapper, progress: Progress) -> Iterator[str]:
    """For a run that takes its strengths as given."""
    cases = [case for case in plan.everyday_cases if not plan.is_calibrated(case.ground, case.mechanism)]
    if not cases:
        return
    tables, sample = obtain_tables(cases, mapper, progress), _sample(plan, _windows(plan, _FEW_WINDOWS), mapper)
    shares = [_failing_share(sample, case, tables[case.recipe.name], 1.0) for case in cases]
    share, case = max(zip(np.nan_to_num(shares), cases, strict=True), key=lambda pair: pair[0])
    if share > MUCH_FAILS:
        state = "when dry and unshaken" if plan.is_conditional else "in the everyday state"
        yield (
            f"About {share:.0%} of the ground '{plan.grounds[case.ground].name}' has {case.mechanism} slides even "
            f"{state}. If these are old slopes that still stand, the ground is stronger than given: add --standing "
            "(standing = true in a pipeline)."
        )
