"""The third pass over a block: the chance of being hit, from the tracks of all the blocks around it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from slopehazard._arrays import Array
from slopehazard._rounding import to_significant
from slopehazard.gis.grid import Box
from slopehazard.gis.writing.scratch_tiles import write_tile
from slopehazard.hazard.cells import any_of
from slopehazard.hazard.classes import classify
from slopehazard.hazard.timeline import expected
from slopehazard.mapping.block.region_sums import sum_impact
from slopehazard.mapping.job import Job
from slopehazard.mapping.layers.asset_layers import worst_under_assets
from slopehazard.mapping.runout.slide_tracks import State, Tracks, kinds_of, states_of, tracks_over, worst
from slopehazard.mapping.runout.walked_window import WalkedWindow
from slopehazard.mapping.scratch import Tiles, checksum_of
from slopehazard.mechanisms.map_model import Geometry
from slopehazard.outputs import catalogue
from slopehazard.outputs.catalogue import rasters_of
from slopehazard.pipeline.plan import Plan


class ImpactTally(NamedTuple):
    """Counts of cells."""

    cut_short: Any
    below_unknown: Any


def work_on_impact(job: Job, box: Box) -> None:
    plan, window = job.plan, WalkedWindow(job, box)
    pf, hit = window.stored(None, None, box), _chances_by_state(job, window)
    feared = window.on_block(window.hillside(window.target).from_the_unknown(window.not_assessed()))
    headline = expected(plan.outcomes, [hit[outcome.reached] for outcome in plan.outcomes])
    layers: dict[str | None, Array] = {None: _as_stored(headline, pf, feared, plan)}
    for number, name in enumerate(plan.scenarios) if catalogue.has_scenario_outputs(plan) else ():
        layers[name] = _as_stored(hit[(number,)], window.stored(number, None, box), feared, plan)
    classes = classify(layers[None], plan.pipeline.classes.bounds)
    tally = ImpactTally(
        job.track_scratch.load(box, Tracks).cut_short, np.count_nonzero(np.isnan(layers[None]) & ~np.isnan(pf))
    )
    sums, assets = sum_impact(plan, box, classes, layers[None]), worst_under_assets(plan, box, [pf, *layers.values()])
    job.impact_scratch.save(box, _write_tiles(job, box, layers), sums, assets, tally)


def _chances_by_state(job: Job, window: WalkedWindow) -> dict[State, Array]:
    """That a cell fails or is overrun."""
    states, scenarios = states_of(job.plan), range(len(job.plan.scenarios))
    found: dict[State, list[Array]] = {state: [] for state in states}
    near = window.near
    for place, (kind, mechanisms) in enumerate(kinds_of(job.plan).items()):
        stored = [{number: window.stored(number, name, near) for number in scenarios} for name in mechanisms]
        for number, state in enumerate(states, start=place * len(states)):
            pf = worst(stored, state).astype(np.float32)
            if kind is Geometry.CELL:
                overrun = window.failing_or_overrun(pf, tracks_over(job, window, number, np.add))
            else:  # a slope is overrun by its own deep slide, which is no second event
                overrun = window.on_block(tracks_over(job, window, number, np.maximum).astype(np.float32))
            found[state].append(np.maximum(overrun, window.within_their_length(pf)))
    return {state: any_of(kinds) for state, kinds in found.items()}


def _as_stored(chance: Array, pf: Array, feared: Array, plan: Plan) -> Array:
    """Below unknown ground the chance is only a least value, which is kept where it is alarming already.

    `feared` is what slides from that ground could well add.
    """
    stored = np.maximum(to_significant(np.minimum(np.nan_to_num(chance), 1)), pf)
    moderate = np.float32(plan.pipeline.classes.bounds[1])
    is_exposed = (feared > moderate / 2) | (stored + feared >= moderate)
    stored[is_exposed & (stored < moderate)] = np.nan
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
