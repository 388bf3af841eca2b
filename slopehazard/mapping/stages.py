"""Carry out a plan: tables, blocks, slopes and rasters, and then the files that describe them."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from slopehazard._base.arrays import Array
from slopehazard._base.errors import InputError, RunError
from slopehazard._base.progress import Progress
from slopehazard._base.workers import in_background
from slopehazard._version import __version__
from slopehazard.gis.grid import Box, in_rows
from slopehazard.gis.writing.scratch import Scratch, Tiles
from slopehazard.gis.writing.tiled_raster import TiledRaster, write_cog
from slopehazard.hazard.doubts import NO_HEIGHTS
from slopehazard.hazard.quantities import IMPACT, PF, REASON, SLOPE_ID
from slopehazard.hazard.quantity import Group, Layer
from slopehazard.mapping.band_cases import band_warnings, described_band
from slopehazard.mapping.block.cell_warnings import Findings, bare_rock_warnings, resolution_warnings
from slopehazard.mapping.block.findings import conclusions_of_finders, total_of, warn_of_cells, warnings_of_levels
from slopehazard.mapping.block.left_out import LeftOut, flat_ladder_warnings, left_out_warnings
from slopehazard.mapping.block.sliding import Sliding, described_sliding, sliding_warnings
from slopehazard.mapping.block.work import NumberedBlock, work_on_block, write_slope_ids
from slopehazard.mapping.cell_sums import CellSums
from slopehazard.mapping.estimates import check_space, disk_bytes
from slopehazard.mapping.executors import Executor
from slopehazard.mapping.job import Job, job_of, obtain_tables
from slopehazard.mapping.layers.asset_layers import AssetLayers
from slopehazard.mapping.layers.conditional import write_conditional
from slopehazard.mapping.layers.region_layer import RegionLayer
from slopehazard.mapping.layers.slope_layer import SlopeLayer
from slopehazard.mapping.layers.stitching import Stitcher
from slopehazard.mapping.layers.under_assets import AssetCells, WorstCells
from slopehazard.mapping.runout.causes import main_causes
from slopehazard.mapping.runout.impact import impact_warnings, work_on_impact
from slopehazard.mapping.runout.sources import Question, Senders, senders_of_block
from slopehazard.mapping.runout.tracing import conclusions_of_tracers, trace_block, tracing_rounds
from slopehazard.outputs import catalogue
from slopehazard.outputs.catalogue import Raster, file_names, rasters_of, storage_of
from slopehazard.outputs.folder import SUMMARY, write_json
from slopehazard.outputs.qgis import write_qgis_files
from slopehazard.outputs.reasons import described_reasons, doubt_warnings, write_reasons
from slopehazard.outputs.repeat import repeat_pipeline
from slopehazard.outputs.replacement import RunFolder
from slopehazard.outputs.report_files import report_page
from slopehazard.outputs.summary import make_summary
from slopehazard.pipeline.cautions import file_caution
from slopehazard.pipeline.fingerprint import fingerprint_of
from slopehazard.pipeline.plan import Plan

_OnWorkers = Callable[[Callable[[Job, Any], Any], list[Any]], Iterator[Any]]


class _RasterTask(NamedTuple):
    raster: Raster
    scratch: Scratch  # that holds its tiles
    statistics: Array  # a row a block


def execute(
    plan: Plan,
    folder: RunFolder,
    workers: Executor,
    fingerprint: str,
    with_report: bool,
    progress: Progress,
    review: Callable[[float], None],
) -> None:
    """`review` is given the mean p_f of the first or everyday scenario, in time to add warnings to the summary."""
    scratch = Scratch(folder.scratch)
    pending = _unfinished(plan, scratch)
    check_space(folder.folder, disk_bytes(plan, len(pending) / len(plan.blocks)))
    tables = obtain_tables([*plan.cases, *plan.deeper_cases], workers.map, progress)
    job = job_of(plan, tables, scratch, folder.staging, workers.local)
    progress.warn(*band_warnings(plan))
    on_workers = workers.sharing(job, folder.work)

    if finished := len(plan.blocks) - len(pending):
        progress.note(f"Going on from {finished} of {len(plan.blocks)} finished blocks.")
    list(progress.track(on_workers(work_on_block, pending), len(pending), "terrain and hazard"))

    slopes = SlopeLayer(plan, job.staging)
    regions = RegionLayer(plan, job.staging)
    figures: dict[str, Any] = _gather_cells(job, regions, progress)
    conclusions = conclusions_of_finders(job)
    assets = None
    if plan.runout:
        assets = _carry_landslides(job, on_workers, regions, progress)
        conclusions += conclusions_of_tracers(job)
    for conclusion in conclusions:
        figures |= conclusion.summary
        progress.warn(*conclusion.warnings)
    regions.cells.add_empty_blocks()
    figures["not_assessed"] = described_reasons(plan.reasons, dict(enumerate(regions.cells.by_reason.tolist())))
    write_reasons(job.staging, figures["not_assessed"])
    progress.warn(*doubt_warnings(figures["not_assessed"], regions.whole_area().headline["area_km2"]))
    with _writing_rasters(job, on_workers, slopes, regions, progress):
        figures["assets"] = {}
        if assets and plan.assets:
            causes = main_causes(assets.under, partial(_ask_blocks, on_workers, progress))
            figures["assets"] = assets.finish(regions.assets, causes)
        regions.finish()
        # The stairs of a DEM, and its trees, are short slopes too, but finer cells are not their cure.
        is_rough = plan.inspection.has_stairs or any(each.is_surface_model for each in conclusions)
        if plan.grounds:
            progress.warn(*resolution_warnings(plan.rules.cell_size, 0.0 if is_rough else slopes.unresolved_share))
        review(_mean_pf(regions, plan.everyday))
        write_conditional(job)

    (job.staging / catalogue.REPEAT).write_text(repeat_pipeline(plan), encoding="utf-8")
    summary = make_summary(plan, regions.whole_area(), list(tables.values()), progress) | figures
    _add_whole_area(summary, plan, regions)
    summary |= {"block_size": plan.block_size, "fingerprint": fingerprint, "files": file_names(plan, with_report)}
    write_qgis_files(plan, job.staging, summary, slopes.writer.count, regions.writer.count)
    if with_report:
        (job.staging / catalogue.REPORT).write_bytes(report_page(job.staging, summary))
    write_json(job.staging / SUMMARY, summary)

    if fingerprint_of(plan) != fingerprint:
        raise RunError("An input file changed while the run was reading it, so the results are not kept. Run it again.")
    folder.commit()


def _unfinished(plan: Plan, scratch: Scratch) -> list[Box]:
    return [box for box in plan.blocks if not scratch.is_finished(box)]


def _mean_pf(regions: RegionLayer, scenario: int) -> float:
    """Over the whole area; 0 if none of it is assessed."""
    return float(np.nan_to_num(regions.cells.mean(Layer(PF, scenario=scenario))[0]))


def _add_whole_area(summary: dict[str, Any], plan: Plan, regions: RegionLayer) -> None:
    if plan.runout:
        summary["impact_class_km2"] = regions.cells.km2_by_class(Layer(IMPACT))
    if plan.pipeline.risk:
        summary["risk"] |= regions.risk_of_whole_area()
    if plan.pipeline.calibration:
        summary["expected_share_by_class"] = regions.cells.expected_shares(Layer(IMPACT if plan.runout else PF))
    summary["bands"] = described_band(plan) | regions.band_of_whole_area() if plan.ends else None


def _gather_cells(job: Job, regions: RegionLayer, progress: Progress) -> dict[str, Any]:
    """Sum the cells of all blocks, and warn of what they met. Returns figures for the summary."""
    plan = job.plan
    for box in plan.blocks:
        regions.cells.add(job.scratch.load(box, CellSums))
    bare_area = warn_of_cells(job, progress)
    means = [_mean_pf(regions, scenario) for scenario in range(len(plan.scenarios))]
    progress.warn(*left_out_warnings(plan, total_of(job, LeftOut)), *flat_ladder_warnings(plan, means))
    assessed_area = regions.cells.known_area(Layer(PF))[0]
    if plan.grounds and not any(job.scratch.load(box, Findings).has_known_cells for box in plan.blocks):
        raise InputError(
            "No cell could be assessed. Check that the DEM, the zones and every raster cover the same ground."
        )
    progress.warn(*bare_rock_warnings(bare_area, max(assessed_area, bare_area)), *warnings_of_levels(job))
    sliding = total_of(job, Sliding)
    progress.warn(*sliding_warnings(plan, sliding))
    return {"sliding": described_sliding(plan, sliding, means), "bare_rock_km2": bare_area / 1e6}


def _carry_landslides(job: Job, on_workers: _OnWorkers, regions: RegionLayer, progress: Progress) -> AssetLayers:
    passes: list[tuple[Callable[[Job, Box], None], Scratch, str]] = [
        (partial(trace_block, number), job.site.tracks(number), "channels" if number else "runout")
        for number in range(tracing_rounds(job.plan))
    ]
    for work, scratch, name in (*passes, (work_on_impact, job.impact_scratch, "impact")):
        pending = _unfinished(job.plan, scratch)
        list(progress.track(on_workers(work, pending), len(pending), name))
    assets = AssetLayers(job.plan, job.staging)
    for box in job.plan.blocks:
        regions.cells.add(job.impact_scratch.load(box, CellSums))
        assets.under.add(job.impact_scratch.load(box, AssetCells))
        assets.under.add_worst(job.impact_scratch.load(box, WorstCells))
    progress.warn(*impact_warnings(job))
    return assets


def _ask_blocks(on_workers: _OnWorkers, progress: Progress, asked: list[Question]) -> Iterable[Senders]:
    return progress.track(on_workers(senders_of_block, asked), len(asked), "sources")


@contextmanager
def _writing_rasters(
    job: Job, on_workers: _OnWorkers, slopes: SlopeLayer, regions: RegionLayer, progress: Progress
) -> Iterator[None]:
    """The workers write the rasters while this thread joins the slopes, whose numbers make the last raster.

    The body of the `with` runs once the slopes are whole, beside the rasters that are left.
    """
    rasters = {raster.layer.key: raster for raster in rasters_of(job.plan)}
    tasks = []
    for scratch in [job.impact_scratch, job.scratch] if job.plan.runout else [job.scratch]:
        by_block = [scratch.load(box, Tiles).statistics for box in job.plan.blocks]
        for key in by_block[0]:
            tasks.append(_RasterTask(rasters[key], scratch, np.array([each[key] for each in by_block])))
    with in_background(on_workers(_write_raster, tasks)) as written:
        numbered = _write_layers(job, slopes, regions, progress)
        statistics = np.array(list(on_workers(write_slope_ids, numbered)))
        slope_ids = _RasterTask(rasters[Layer(SLOPE_ID).key], job.scratch, statistics)
        with in_background(on_workers(_write_raster, [slope_ids])) as last:
            yield
            list(progress.track(itertools.chain(written, last), len(rasters), "rasters"))


def _write_layers(job: Job, slopes: SlopeLayer, regions: RegionLayer, progress: Progress) -> list[NumberedBlock]:
    rows = in_rows(job.plan.blocks)
    stitcher = Stitcher(job.scratch, rows, job.plan.dem.grid.transform)
    numbered = []
    for row in progress.track(stitcher.stitched(), len(rows), "slopes"):
        numbered += [NumberedBlock(box, numbers) for box, numbers in row.numbers.items()]
        slopes.add(row.whole, regions.add(row.whole))
    slopes.finish()
    return numbered


def _write_raster(job: Job, task: _RasterTask) -> None:
    plan = job.plan
    raster = task.raster
    quantity = raster.layer.quantity
    tiles = {
        box.moved(-plan.extent.top, -plan.extent.left): task.scratch.tile(box, raster.layer.key) for box in plan.blocks
    }
    tags = {"TIFFTAG_SOFTWARE": f"slopehazard {__version__}", "TIFFTAG_IMAGEDESCRIPTION": raster.title}
    if quantity.group is not Group.TERRAIN and (caution := file_caution(plan)):
        tags["CAUTION"] = caution
    if quantity == REASON:
        tags |= {f"CODE_{reason.code}": reason.name for reason in plan.reasons}
    storage = storage_of(quantity.scale, plan.bounds_of(quantity))
    tiled = TiledRaster(
        raster.title, storage, plan.grid, tiles, task.statistics, tags, NO_HEIGHTS.code if quantity == REASON else None
    )
    write_cog(job.staging / raster.path, tiled, job.scratch.folder)
