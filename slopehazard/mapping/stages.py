"""Carry out a plan: tables, blocks, slopes, rasters, and the files that describe them."""

from __future__ import annotations

import shutil
from pathlib import Path

import numpy as np

from slopehazard import __version__
from slopehazard._compiled import Array
from slopehazard._errors import InputError, RunError
from slopehazard._progress import Progress
from slopehazard._workers import Mapper, in_background
from slopehazard.gis.dem_checks import warn_of_undeclared
from slopehazard.gis.rasters import write_cog
from slopehazard.hazard.regional import CellSums
from slopehazard.mapping.block import Scratch, work_on_block, write_slope_ids
from slopehazard.mapping.cells import REASONS
from slopehazard.mapping.executors import Executor
from slopehazard.mapping.layers import CELLS_TO_RESOLVE, VectorOutputs
from slopehazard.mapping.stitching import Stitcher
from slopehazard.outputs.catalogue import rasters_of, slope_id_number
from slopehazard.outputs.folder import SUMMARY, RunFolder, write_json
from slopehazard.outputs.qgis import write_qgis_files
from slopehazard.outputs.summary import make_summary, repeat_pipeline, write_conditional
from slopehazard.pipeline.plan import Plan
from slopehazard.tables.build import obtain_table
from slopehazard.tables.mechanisms import MECHANISMS
from slopehazard.tables.recipe import Table

REPORT = "report.html"
_COARSE_CELL = 20.0  # m


def file_names(plan: Plan, with_report: bool) -> list[str]:
    rasters = [name for raster in rasters_of(plan) for name in (raster.path, raster.path.removesuffix(".tif") + ".qml")]
    others = ["slopes.gpkg", "regions.csv", "distribution.csv", "conditional.csv", "hazard.qgz", "repeat.toml"]
    return sorted([*rasters, *others, *([REPORT] if with_report else [])])


def scratch_bytes(plan: Plan) -> int:
    """The blocks are kept uncompressed until the run is whole."""
    return plan.extent.size * (4 + sum(np.dtype(raster.dtype).itemsize for raster in rasters_of(plan)))


def prepare_tables(plan: Plan, mapper: Mapper, progress: Progress) -> dict[str, Table]:
    tables: dict[str, Table] = {}
    surfaces = {}
    for case in plan.cases:
        recipe, ground = plan.recipe(case), plan.grounds[case.ground].mechanisms[case.mechanism]
        if recipe.name not in tables:
            tables[recipe.name] = obtain_table(recipe, mapper, progress)
            progress.detail(f"Using table {recipe.name}.")
        if (recipe.name, ground) not in surfaces:
            surfaces[recipe.name, ground] = MECHANISMS[case.mechanism].surface(tables[recipe.name], ground)
        plan.surfaces[case] = surfaces[recipe.name, ground]
    for name, table in tables.items():
        # Where FS is under a half, the slope has failed however far the iteration got. The summary counts those too.
        if count := int(np.sum(table.values.get("unconverged", 0) * (table.values["factor_of_safety"] > 0.5))):
            progress.warn(
                f"In the table {name}, {count} solutions did not converge; each counts with its lowest late FS."
            )
    return tables


def execute(
    plan: Plan, folder: RunFolder, workers: Executor, fingerprint: str, with_report: bool, progress: Progress
) -> None:
    scratch = Scratch(folder.scratch)
    pending = [box for box in plan.blocks if not scratch.is_finished(box)]
    _check_space(folder.folder, scratch_bytes(plan) * len(pending) / len(plan.blocks))
    tables = prepare_tables(plan, workers.map, progress)
    if len(pending) < len(plan.blocks):
        progress.note(f"Going on from {len(plan.blocks) - len(pending)} of {len(plan.blocks)} finished blocks.")
    given = workers.given(plan, folder.work)
    list(progress.track(workers.map(given(work_on_block, scratch), pending), len(pending), "terrain and hazard"))
    outputs = VectorOutputs(plan, folder.staging)
    statistics = _gather_blocks(plan, scratch, outputs, progress)
    write_raster, ids = given(_write_raster, scratch, folder.staging), slope_id_number(plan)
    others = [job for job in enumerate(statistics.swapaxes(0, 1)) if job[0] != ids]
    # The workers write the rasters while this thread joins the slopes.
    with in_background(workers.map(write_raster, others)) as written:
        write_raster((ids, _write_slopes(plan, scratch, outputs, progress)))
        list(progress.track(written, len(others), "rasters"))
    write_qgis_files(plan, folder.staging, outputs.counts)
    write_conditional(plan, folder.staging / "conditional.csv")
    (folder.staging / "repeat.toml").write_text(repeat_pipeline(plan), encoding="utf-8")
    _warn_of_resolution(plan, outputs, progress)
    summary = make_summary(plan, outputs.regional, tables, progress.warnings)
    summary |= {"block_size": plan.block_size, "fingerprint": fingerprint, "files": file_names(plan, with_report)}
    if with_report:
        from slopehazard.reports.page import render_page

        (folder.staging / REPORT).write_bytes(render_page(folder.staging, summary))
    write_json(folder.staging / SUMMARY, summary)
    if plan.fingerprint() != fingerprint:
        raise RunError("An input file changed while the run was reading it, so the results are not kept. Run it again.")
    folder.commit()


def _check_space(folder: Path, needed: float) -> None:
    if (free := shutil.disk_usage(folder).free) < needed:
        raise RunError(
            f"The run needs over {needed / 1e6:,.0f} MB of disk space in {folder} while it works, and "
            f"{free / 1e6:,.0f} MB "
            "is free. Free some, or choose another folder. Earlier results are untouched."
        )


def _gather_blocks(plan: Plan, scratch: Scratch, outputs: VectorOutputs, progress: Progress) -> Array:
    """Sum the cells of all blocks, and warn of what they met. Returns the statistics of every tile."""
    counts, statistics = np.zeros(len(REASONS), int), []
    undeclared: set[float] = set()
    for box in plan.blocks:
        found, values, tiles, *sums = scratch.load(
            box, "counts", "undeclared", "statistics", *(f"cell_{name}" for name in CellSums._fields)
        )
        outputs.regional.add_cells(CellSums(*sums))
        counts, undeclared = counts + found, undeclared | set(values.tolist())
        statistics.append(tiles)
    warn_of_undeclared(undeclared, "The DEM", progress)
    reach = plan.reach * plan.dem.grid.cell_size
    explanations = {
        "disputed": "lie where polygons of different zones overlap, and are not assessed. Remove the overlaps.",
        "no_ground": "lie in no zone, or in one marked so, and are not assessed.",
        "no_input": (
            "have no soil depth, load or land cover, or lie on a slope over 3,000 m high, and are not assessed."
        ),
        "beyond_reach": f"have a slope or catchment that runs over {reach:,.0f} m beyond their block. Their height "
        "or wetness, and so p_f, may be too low. Raise reach under [terrain].",
        "cliffs": "are steeper than 85°. If they lie along the edge of the data, give its fill value with --nodata.",
    }
    progress.warn(
        *(f"{count:,} cells {explanations[reason]}" for reason, count in zip(REASONS, counts, strict=True) if count)
    )
    if not outputs.regional.class_areas[0, 1:].any():
        raise InputError(
            "No cell could be assessed. Check that the DEM, the zones and every raster cover the same ground."
        )
    return np.array(statistics)


def _write_slopes(plan: Plan, scratch: Scratch, outputs: VectorOutputs, progress: Progress) -> Array:
    """Write the layers and the tiles of slope numbers. Returns the statistics of those tiles."""
    rows, statistics = list(plan.extent.rows_of_blocks(plan.block_size)), []
    stitched = Stitcher(scratch, rows).stitched(outputs.columns.index("cut"))
    for numbered, slopes in progress.track(stitched, len(rows), "slopes"):
        statistics += [write_slope_ids(plan, scratch, box, numbers) for box, numbers in numbered]
        outputs.add(slopes)
    outputs.finish()
    return np.array(statistics)


def _write_raster(plan: Plan, scratch: Scratch, folder: Path, job: tuple[int, Array]) -> None:
    number, statistics = job
    raster, extent = rasters_of(plan)[number], plan.extent
    tiles = {box.moved(-extent.top, -extent.left): scratch.tile(box, number) for box in plan.blocks}
    tags = {"TIFFTAG_SOFTWARE": f"slopehazard {__version__}", "TIFFTAG_IMAGEDESCRIPTION": raster.title}
    if not raster.path.startswith("terrain/") and any(plan.grounds[used].preset for used in plan.used_grounds):
        tags["CAUTION"] = "Made with preset ground values, which are illustrative."
    write_cog(folder / raster.path, raster, plan.dem.grid.part(extent), tiles, statistics, tags)


def _warn_of_resolution(plan: Plan, outputs: VectorOutputs, progress: Progress) -> None:
    size = plan.dem.grid.cell_size
    unresolved = outputs.unresolved_area / max(outputs.slope_area, 1e-9)
    if unresolved > 0.25 or size > _COARSE_CELL:
        short = (
            f"{unresolved:.0%} of the sloping ground is under {CELLS_TO_RESOLVE} cells from crest to toe, and "
            if unresolved > 0.25
            else ""
        )
        progress.warn(
            f"The DEM's cells of {size:.3g} m are too coarse for these slopes: {short}cuts and bluffs a few cells wide "
            "are lost. Coarse cells flatten slopes, so the map understates the hazard. Use a finer DEM if there is one."
        )
