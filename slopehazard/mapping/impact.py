"""The second pass over a block: slides from all the blocks around it, carried to where they stop."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from slopehazard._compiled import Array
from slopehazard._rounding import to_significant
from slopehazard.gis.grid import Box
from slopehazard.gis.rasters import write_tile
from slopehazard.hazard.cells import any_of
from slopehazard.hazard.classes import classify
from slopehazard.hazard.runout import Hillside
from slopehazard.hazard.timeline import expected
from slopehazard.mapping.asset_layers import worst_under_assets
from slopehazard.mapping.job import Job
from slopehazard.mapping.region_sums import sum_impact
from slopehazard.mapping.scratch import Tiles, checksum_of
from slopehazard.mapping.walked_grid import WalkedWindow
from slopehazard.mechanisms.map_model import Geometry
from slopehazard.outputs import catalogue
from slopehazard.outputs.catalogue import rasters_of
from slopehazard.pipeline.plan import Plan

_LAYERS_AT_ONCE = 6
State = tuple[int, ...]  # scenarios, of which each cell takes the worst


class ImpactTally(NamedTuple):
    """Counts of cells."""

    cut_short: Any
    below_unknown: Any


def work_on_impact(job: Job, box: Box) -> None:
    plan, window = job.plan, WalkedWindow(job, box)
    pf, hillside = window.stored(None, None, box), window.hillside()
    hit = _chances_by_state(plan, window, hillside)
    is_exposed = window.on_block(hillside.below_the_unknown(window.not_assessed())[..., 0]) > 1
    headline = expected(plan.outcomes, [hit[outcome.reached] for outcome in plan.outcomes])
    layers: dict[str | None, Array] = {None: _as_stored(headline, pf, is_exposed, plan)}
    for number, name in enumerate(plan.scenarios) if catalogue.has_scenario_outputs(plan) else ():
        layers[name] = _as_stored(hit[(number,)], window.stored(number, None, box), is_exposed, plan)
    classes = classify(layers[None], plan.pipeline.classes.bounds)
    tally = ImpactTally(
        window.cells_in_block(hillside.cut_short), np.count_nonzero(np.isnan(layers[None]) & ~np.isnan(pf))
    )
    sums, assets = sum_impact(plan, box, classes, layers[None]), worst_under_assets(plan, box, [pf, *layers.values()])
    job.impact_scratch.save(box, _write_tiles(job, box, layers), sums, assets, tally)


def _chances_by_state(plan: Plan, window: WalkedWindow, hillside: Hillside) -> dict[State, Array]:
    """For each scenario alone, and for each combination of levels that the period may bring."""
    alone = [(number,) for number in range(len(plan.scenarios))]
    states = list(dict.fromkeys([*alone, *(outcome.reached for outcome in plan.outcomes)]))
    found: dict[State, list[Array]] = {state: [] for state in states}
    for geometry in Geometry:
        mechanisms = [name for name in plan.mechanisms if _geometry_of(plan, name) is geometry]
        for state, chance in _by_one_kind(window, hillside, geometry, mechanisms, states) if mechanisms else ():
            found[state].append(chance)
    return {state: any_of(kinds) for state, kinds in found.items()}


def _geometry_of(plan: Plan, mechanism: str) -> Geometry:
    return next(case.model.geometry for case in plan.cases if case.mechanism == mechanism)


def _by_one_kind(
    window: WalkedWindow, hillside: Hillside, geometry: Geometry, mechanisms: list[str], states: list[State]
) -> Iterator[tuple[State, Array]]:
    """That a cell fails or is overrun, by the mechanisms of many small slides or by those of whole slopes."""
    scenarios = sorted({scenario for state in states for scenario in state})
    around = {name: {number: window.sources(number, name) for number in scenarios} for name in mechanisms}
    own = {name: {number: window.stored(number, name, window.block) for number in scenarios} for name in mechanisms}
    # A slope is overrun by its own deep slide, which is no second event.
    join = any_of if geometry is Geometry.CELL else _larger
    for first in range(0, len(states), _LAYERS_AT_ONCE):
        batch = states[first : first + _LAYERS_AT_ONCE]
        sources = np.dstack([_worst(around.values(), state) for state in batch])
        if geometry is Geometry.CELL:
            overrun = hillside.by_small_slides(sources)
        else:
            overrun = hillside.by_deep_slides(sources, _worst(around.values(), tuple(scenarios)))
        for layer, state in enumerate(batch):
            yield state, join([_worst(own.values(), state), window.on_block(overrun[..., layer])])


def _worst(by_mechanism: Any, state: State) -> Array:
    return any_of(reduce(np.maximum, (layers[scenario] for scenario in state)) for layers in by_mechanism)


def _larger(layers: Iterable[Array]) -> Array:
    return reduce(np.maximum, layers)


def _as_stored(chance: Array, pf: Array, is_exposed: Array, plan: Plan) -> Array:
    """Below unknown ground the chance is only a least value, which is kept where it is alarming already."""
    stored = np.maximum(to_significant(np.minimum(np.nan_to_num(chance), 1)), pf)
    stored[is_exposed & (stored < np.float32(plan.pipeline.classes.bounds[1]))] = np.nan
    return stored


def _write_tiles(job: Job, box: Box, layers: dict[Any, Array]) -> Tiles:
    rasters, scratch = rasters_of(job.plan), job.impact_scratch
    tiles = Tiles.of_none(len(rasters))
    scratch.make_room(box)
    for number, raster in enumerate(rasters):
        if raster.is_of_impact:
            values, path = layers[raster.scenario], scratch.tile(box, number)
            shown = (
                values if raster.kind is catalogue.PROBABILITY else classify(values, job.plan.pipeline.classes.bounds)
            )
            tiles.statistics[number], tiles.checksums[number] = write_tile(path, shown), checksum_of(path)
    return tiles


def impact_warnings(plan: Plan, tally: ImpactTally) -> Iterator[str]:
    assert plan.runout is not None
    if tally.cut_short:
        yield (
            f"Slides from about {tally.cut_short:,} cells may run over {plan.runout.longest:,.0f} m, and are not "
            "followed further, so p_impact is too low beyond that. Raise reach under [terrain]."
        )
    if tally.below_unknown:
        yield (
            f"{tally.below_unknown:,} cells lie below slopes that are not assessed, or that rise beyond the DEM or the "
            "bounds. They are not assessed for impact. Map the whole of the hillsides above."
        )
