"""Work a run out again, for the ground that could send anything to one cell."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import shapely

from slopehazard._base.arrays import Array
from slopehazard._base.progress import Progress, Silent
from slopehazard.calibration.adjusting import adjusted
from slopehazard.decisions.finished import raster_of, sections_of
from slopehazard.gis.grid import Box, box_around
from slopehazard.gis.rasters.dem import LONGEST_SIDE
from slopehazard.gis.rasters.source import read_box
from slopehazard.gis.writing.scratch import Scratch
from slopehazard.hazard.quantities import SLOPE_ID
from slopehazard.mapping.block.work import work_on_block
from slopehazard.mapping.executors import Executor
from slopehazard.mapping.hits import Arrived
from slopehazard.mapping.job import Job, job_of, obtain_tables
from slopehazard.mapping.parts import Parts, parts_of
from slopehazard.mapping.runout.impact import all_arrivals
from slopehazard.mapping.runout.sources import Targets, all_sent, grouped, nearest_slopes, shared_out
from slopehazard.mapping.runout.tracing import tracing_rounds
from slopehazard.movers.site import Block
from slopehazard.outputs.finished_run import Run
from slopehazard.pipeline.loading import load_pipeline
from slopehazard.pipeline.plan import Plan
from slopehazard.pipeline.planning import make_plan

if TYPE_CHECKING:
    import pandas

_LEAST_FALL = 0.07  # over the distance: no slide or rock comes from lower ground than that
_LEAST_FALL_OF_FLOWS = 0.03
_MARGIN = 150.0  # m
_MOST_LOOKED_AT = 400  # cells a side


class SourceCells(NamedTuple):
    """A row for each cell that sends something."""

    cells: Array  # rows and columns of the DEM
    slope: Array
    mover: Array
    amount: Array  # its part of the figure


class Rerun(NamedTuple):
    job: Job
    cell: tuple[int, int]  # of the DEM
    parts: Parts
    senders: pandas.DataFrame
    sources: SourceCells


def plan_of(run: Run, workers: Executor) -> Plan:
    """Without what only sums or varies the figures. It has one block, so no tile is searched for heights."""
    sections = {key: value for key, value in sections_of(run).items() if key not in ("assets", "regions", "bands")}
    sections.setdefault("runout", {})
    plan = make_plan(load_pipeline(sections, {}), LONGEST_SIDE, workers.local, Silent())
    return adjusted(plan, workers, Silent())


def rerun(run: Run, plan: Plan, cell: tuple[int, int], scratch: Path, workers: Executor, progress: Progress) -> Rerun:
    """`cell` is of the DEM."""
    own = Box(*cell, cell[0] + 1, cell[1] + 1)
    window = _above(plan, own).within(plan.extent)
    whole = plan.extent
    watched = shapely.STRtree([shapely.Point(cell[1] + 0.5, cell[0] + 0.5)])
    plan = replace(plan, extent=window, block_size=max(window.shape))
    plan = replace(plan, watched=(watched,), sole_cell=cell)
    tables = obtain_tables([*plan.cases, *plan.deeper_cases], workers.map, progress)
    job = job_of(plan, tables, Scratch(scratch), scratch, workers.local)
    work_on_block(job, window)
    rounds = tracing_rounds(plan)
    for round_number in range(rounds):
        block = Block(job.site, window, round_number)
        for mover in plan.movers:
            if round_number < mover.rounds:
                mover.trace(block)
        block.finish_tracing()
    hits, _ = all_arrivals(plan, Block(job.site, own, rounds))
    parts = parts_of(Arrived(plan, {key: np.ravel(each.at_point) for key, each in hits.items()}))

    def read_slope_ids(box: Box) -> Array:
        numbers = np.zeros(box.shape, np.uint32)
        within = box.within(whole)
        numbers[within.slices_in(box)] = read_box(raster_of(run, SLOPE_ID), within.moved(-whole.top, -whole.left))
        return numbers

    targets = Targets(np.array([cell]), parts.by_mover)
    senders = []
    sources = []
    for number, sent in all_sent(plan, Block(job.site, window, rounds), targets):
        slopes = nearest_slopes(read_slope_ids, sent.sources)
        senders.append(grouped(job.site, plan.movers[number], number, sent, slopes.slope))
        amounts = (sent.to_targets @ sent.from_sources).toarray()[0]
        sources.append(SourceCells(slopes.cells, slopes.slope, np.full(len(amounts), number), amounts))
    return Rerun(job, cell, parts, shared_out(plan, targets, senders), _as_parts(sources, parts.by_mover[0]))


def _above(plan: Plan, own: Box) -> Box:
    """The ground that lies high enough to reach a cell."""
    assert plan.runout is not None
    side = min(plan.runout.cell_sides)
    around = own.grown(round(plan.runout.longest / side)).within(plan.extent)
    every = max(1, max(around.shape) // _MOST_LOOKED_AT)
    heights = plan.dem.read(around, set())
    rise = heights[::every, ::every] - heights[own.slices_in(around)]
    rows, columns = np.mgrid[around.top : around.bottom : every, around.left : around.right : every]
    has_flows = any(mover.flow_share for mover in plan.movers)
    least = (_LEAST_FALL_OF_FLOWS if has_flows else _LEAST_FALL) * np.hypot(rows - own.top, columns - own.left) * side
    is_above = rise >= least
    box = box_around(np.append(rows[is_above], own.top), np.append(columns[is_above], own.left))
    return box.grown(every + round(_MARGIN / side) + 2)


def _as_parts(sources: list[SourceCells], by_mover: Array) -> SourceCells:
    none = SourceCells(np.zeros((0, 2), int), np.zeros(0, int), np.zeros(0, int), np.zeros(0))
    found = SourceCells(*map(np.concatenate, zip(none, *sources, strict=True)))
    totals = np.maximum(np.bincount(found.mover, found.amount, len(by_mover)), 1e-300)
    return found._replace(amount=found.amount / totals[found.mover] * by_mover[found.mover])
