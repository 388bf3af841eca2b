"""The last pass over a block: the chance of being hit, from the tracks of all the blocks around it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from slopehazard._base.arrays import Array
from slopehazard._base.progress import Grave
from slopehazard._base.rounding import to_significant
from slopehazard._base.words import counted
from slopehazard.gis.grid import Box
from slopehazard.gis.opening import files_kept_open
from slopehazard.gis.writing.scratch import TileWriter
from slopehazard.hazard.bands import in_order
from slopehazard.hazard.classes import classify
from slopehazard.hazard.doubts import total
from slopehazard.hazard.quantities import CLASSED, IMPACT, PF, RATE, REASON, RISK
from slopehazard.hazard.quantity import Layer
from slopehazard.mapping import risk
from slopehazard.mapping.cell_sums import BlockSummer, CellSums
from slopehazard.mapping.hits import Arrived, HitKey, with_totals
from slopehazard.mapping.job import Job
from slopehazard.mapping.runout.asset_hits import AssetsHere
from slopehazard.mapping.runout.doubting import Doubts
from slopehazard.mapping.runout.tracing import tracing_rounds
from slopehazard.movers.mover import Hits
from slopehazard.movers.site import Block
from slopehazard.outputs.catalogue import impact_layers
from slopehazard.outputs.fields import region_columns
from slopehazard.pipeline.plan import Plan

_UNKNOWN = np.float32(np.nan)


class ImpactTally(NamedTuple):
    """Counts of cells."""

    cut_short: Any


@files_kept_open()
def work_on_impact(job: Job, box: Box) -> None:
    plan = job.plan
    assets = AssetsHere(plan, box)
    block = Block(job.site, box, tracing_rounds(plan), assets.edges)
    hits, of_movers = all_arrivals(plan, block)
    doubts = Doubts(plan, block)
    arrived = Arrived(plan, {key: each.at_point for key, each in hits.items()})
    yearly = {end: risk.yearly(arrived, end) for end in (None, *plan.ends)} if plan.pipeline.risk else {}
    layers = _stored_layers(block, arrived, {**of_movers, **_of_risk(yearly)}, doubts)

    writer = TileWriter(job.impact_scratch, box)
    for layer in (*impact_layers(plan), Layer(REASON)):
        if classed := CLASSED.get(layer.quantity):
            writer.add_raster(layer.key, classify(layers[layer._replace(quantity=classed)], plan.bounds_of(classed)))
        else:
            writer.add_raster(layer.key, layers[layer])
    averaged = risk.to_average(arrived, yearly) if yearly else {}
    under_assets = assets.summed(layers | {Layer(PF): block.site.read_as_shown(Layer(PF), box)}, averaged, hits)
    tally = ImpactTally(sum(record.cut_short for record in block.records_of(box)))
    regional = _sum_over_regions(plan, box, layers)
    job.impact_scratch.save(box, writer.tiles, regional, under_assets, assets.worst_cells(arrived), tally)


def all_arrivals(plan: Plan, block: Block) -> tuple[dict[HitKey, Hits], dict[Layer, Array]]:
    """The hits of all the movers, and the layers of their own quantities."""
    hits: dict[HitKey, Hits] = {}
    layers: dict[Layer, Array] = {}
    for mover in plan.movers:
        arrivals = mover.arrivals(block)
        hits |= {HitKey.of(mover, occasion): each for occasion, each in arrivals.hits.items()}
        layers |= arrivals.layers
    return with_totals(plan, hits), layers


def _of_risk(by_end: Mapping[str | None, risk.Yearly]) -> dict[Layer, Array]:
    layers = {Layer(RISK, end=end): found.risk for end, found in by_end.items()}
    return layers | {Layer(RATE, end=end): found.hits for end, found in by_end.items()}


def _stored_layers(block: Block, arrived: Arrived, others: Mapping[Layer, Array], doubts: Doubts) -> dict[Layer, Array]:
    """`others` are the layers that are no chances of being hit."""
    plan = arrived.plan
    layers = dict(_own_layers(arrived, doubts))
    layers |= _without_the_unknown(_figures(block, arrived, others, None), layers, doubts)
    for end in plan.ends:
        for middle, values in _figures(block, arrived, others, end).items():
            if middle.quantity.has_band:
                layers[middle.at(end)] = in_order(end, values, layers[middle])
    if plan.has_scenario_layers:
        layers |= _scenario_layers(block, arrived, doubts)
    return layers


def _figures(block: Block, arrived: Arrived, others: Mapping[Layer, Array], end: str | None) -> dict[Layer, Array]:
    """The headline's, or those at one end of its band. Both go by the headline's layers."""
    figures = {Layer(IMPACT): np.fmax(_rounded(arrived.by_any(end)), block.site.read(Layer(PF, end=end), block.box))}
    for layer, values in others.items():
        if layer.end == end:
            figures[layer.at(None)] = to_significant(values)
    return figures


def _rounded(chance: Array) -> Array:
    return to_significant(np.minimum(chance, 1))


def _own_layers(arrived: Arrived, doubts: Doubts) -> Iterator[tuple[Layer, Array]]:
    for mover in arrived.plan.movers:
        if mover.own_layer:
            chance = doubts.masked(_rounded(arrived.by_mover(mover)), mover.starts_from)
            yield Layer(IMPACT, mover.own_layer), np.where(doubts.has_no_value(mover.starts_from), _UNKNOWN, chance)


def _without_the_unknown(
    figures: Mapping[Layer, Array], own_layers: Mapping[Layer, Array], doubts: Doubts
) -> dict[Layer, Array]:
    """With the layer of the reasons."""
    is_unknown = doubts.has_no_value(doubts.main_source)
    for chance in own_layers.values():
        # Ground whose own slides are unknown still shows what comes to it, if that is alarming.
        is_unknown = is_unknown & ~(chance >= doubts.moderate)
    is_hidden = is_unknown | np.isnan(doubts.masked(figures[Layer(IMPACT)], doubts.main_source))
    known = {layer: np.where(is_hidden, _UNKNOWN, values) for layer, values in figures.items()}
    risks = figures.get(Layer(RISK))
    if risks is not None:
        hides_risk = doubts.hides_risk(risks)
        known |= {layer: np.where(hides_risk, _UNKNOWN, figures[layer]) for layer in (Layer(RISK), Layer(RATE))}
        is_hidden = is_hidden | hides_risk
    return known | {Layer(REASON): doubts.reasons(figures[Layer(IMPACT)], risks, is_hidden)}


def _scenario_layers(block: Block, arrived: Arrived, doubts: Doubts) -> dict[Layer, Array]:
    """They leave the steady movers out, so they call no ground safe that those could hit."""
    plan = arrived.plan
    steady = (arrived.by_mover(mover) for mover in plan.movers if mover.is_steady)
    left_out = total(np.where(chance >= plan.pipeline.classes.bounds[0], 1, 0) for chance in steady)
    layers = {}
    for scenario in range(len(plan.scenarios)):
        pf = block.site.read(Layer(PF, scenario=scenario), block.box)
        chance = np.maximum(_rounded(arrived.in_scenario(scenario)), pf)
        layers[Layer(IMPACT, scenario=scenario)] = doubts.masked(chance, doubts.main_source, scenario, left_out)
    return layers


def _sum_over_regions(plan: Plan, box: Box, layers: Mapping[Layer, Array]) -> CellSums:
    wanted = {column.layer: layers[column.layer] for column in region_columns(plan) if column.layer in layers}
    reasons = wanted.pop(Layer(REASON))
    summer = BlockSummer(plan, plan.dem.grid.metric(box).cell_areas(slice(None), slice(None)), wanted, reasons)
    for covered in plan.regions.coverage_in(box) if plan.regions else ():
        summer.add(covered)
    return summer.total()


def impact_warnings(job: Job) -> Iterator[str]:
    tallies = [job.impact_scratch.load(box, ImpactTally) for box in job.plan.blocks]
    if cut_short := sum(int(tally.cut_short) for tally in tallies):
        yield Grave(
            f"Slides or rocks from about {counted(cut_short, 'cell')} may run over {job.site.runout.longest:,.0f} m, "
            "and are not followed further, so p_impact is too low beyond that. Raise reach under [terrain]."
        )
