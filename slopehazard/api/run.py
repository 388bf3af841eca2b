"""`run`."""

from __future__ import annotations

from functools import partial
from os import PathLike
from typing import Any

from slopehazard._base.errors import InputError
from slopehazard._base.files import explained_write_errors
from slopehazard._base.machine import core_count
from slopehazard._base.progress import Progress, new_progress
from slopehazard._kernels.first_run import compile_ahead, early_helpers
from slopehazard.api.output_paths import output_folder
from slopehazard.calibration.adjusting import adjusted
from slopehazard.calibration.standing import MUCH_FAILS, weakness_warnings
from slopehazard.inputs.memory.copies import copies_in
from slopehazard.mapping.estimates import memory_warnings, usual_jobs
from slopehazard.mapping.executors import Effort, Executor, executor
from slopehazard.mapping.kernel_needs import kernel_needs
from slopehazard.mapping.stages import execute
from slopehazard.outputs.catalogue import INPUTS, file_names
from slopehazard.outputs.finished_run import Run, open_run
from slopehazard.outputs.folder import locked
from slopehazard.outputs.replacement import RunFolder
from slopehazard.pipeline.fingerprint import fingerprint_of
from slopehazard.pipeline.loading import Loaded, PipelineSource, load_pipeline
from slopehazard.pipeline.plan import Plan
from slopehazard.pipeline.planning import make_plan

_BLOCKS_OF_A_SHORT_RUN = 4


def run(
    source: PipelineSource,
    output: str | PathLike[str] | None = None,
    *,
    overwrite: bool = False,
    resume: bool = False,
    jobs: int | None = None,
    block_size: int | None = None,
    scheduler: str | None = None,
    report: bool = True,
    **keys: Any,
) -> Run:
    """Make the maps, layers and report of a pipeline, and return the finished run.

    Args:
        source: A pipeline file, a dict of the same shape, or a DEM. An array or a table may stand for any path.
        output: The folder to write. By default, one that is removed when the program ends.
        overwrite: Replace a finished run in that folder, once the new one is whole.
        resume: Go on from the finished blocks, and refuse if the input has changed.
        jobs: The number of cores to use. By default, all that the free memory allows.
        block_size: The side of a block of work, in cells. By default it suits the DEM and the memory, up to 1024.
        scheduler: The address of a dask scheduler, to work on a cluster.
        report: Whether to write report.html.
        **keys: With a DEM: `ground` (a preset) and the keys of one scenario, such as `wetness` (0 to 1), `rain` (mm),
            `duration` (hours) and `peak_acceleration` (g). With any source: `title`, `design_period` (years),
            `between_levels`, `rain_factor`, `standing`, `bands`, `strength_range` (a share), `runout`, `debris_flow`,
            `rockfall_rate` (falls a hectare a year), `houses` (a layer), `people`, `occupancy`, `vulnerability`,
            and the keys of [runout] and [dem].
    """
    progress = new_progress()
    effort = Effort.of({"jobs": jobs, "block_size": block_size})
    folder = RunFolder(output_folder(output), overwrite, resume)
    folder.check_usable()
    with copies_in(folder.folder / INPUTS) as copies, progress.gathering_warnings():
        loaded = load_pipeline(source, keys, copies)
        plan = _planned_and_compiled(loaded, effort, scheduler is None, progress)
        too_large = [] if scheduler else list(memory_warnings(plan))
        progress.warn(*too_large)
        if len(plan.blocks) > _BLOCKS_OF_A_SHORT_RUN or scheduler or too_large:
            progress.show_gathered()
        comfort = "Earlier results are untouched; --resume goes on from here."
        with (
            executor(_jobs(plan, effort, progress), scheduler) as workers,
            explained_write_errors(folder.folder, comfort),
        ):
            _fill(folder, plan, workers, report, progress)
    return open_run(folder.folder)


def _jobs(plan: Plan, effort: Effort, progress: Progress) -> int:
    count = effort.jobs or usual_jobs(plan)
    if not effort.jobs and count < core_count():
        progress.note(f"Free memory allows {count} of {core_count()} cores to work. To choose, give --jobs.")
    return count


def _planned_and_compiled(loaded: Loaded, effort: Effort, works_here: bool, progress: Progress) -> Plan:
    with early_helpers(effort.jobs if works_here else 1) as helpers:
        with executor(effort.jobs, None) as readers:
            plan = make_plan(loaded, effort.block_size, readers.local, progress)
        if works_here:
            compile_ahead(kernel_needs(plan), helpers, progress)
    return plan


def _fill(folder: RunFolder, plan: Plan, workers: Executor, with_report: bool, progress: Progress) -> None:
    fingerprint = fingerprint_of(plan)
    folder.folder.mkdir(parents=True, exist_ok=True)
    with locked(folder.folder):
        if not folder.begin(fingerprint, file_names(plan, with_report), progress):
            return
        try:
            plan = adjusted(plan, workers, progress)
            execute(
                plan, folder, workers, fingerprint, with_report, progress, partial(_review, plan, workers, progress)
            )
        except InputError:
            folder.discard_if_empty()
            raise


def _review(plan: Plan, workers: Executor, progress: Progress, failing_share: float) -> None:
    # No load makes less of the land fail, so most runs need not look at the everyday state.
    if failing_share > MUCH_FAILS and not plan.pipeline.standing:
        progress.warn(*weakness_warnings(plan, workers.local, progress))
