"""`explain`."""

from __future__ import annotations

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from slopehazard._base.errors import InputError
from slopehazard._base.files import explained_write_errors, replace_file
from slopehazard._base.progress import Progress, new_progress
from slopehazard.api.output_paths import check_output_path
from slopehazard.decisions.explain.answer import causes_of, figure_at, worst_source
from slopehazard.decisions.explain.place import find_place, worst_cell
from slopehazard.decisions.explain.rerun import plan_of, rerun
from slopehazard.decisions.explain.working import described
from slopehazard.decisions.finished import grid_of_run, headline_of, raster_of
from slopehazard.mapping.executors import executor
from slopehazard.outputs.finished_run import Run, open_run

_NOTABLE_DIFFERENCE = 0.1
_NEGLIGIBLE = 1e-9


def explain(
    folder: str | PathLike[str], place: str | Sequence[float], *, output: str | PathLike[str] | None = None
) -> dict[str, Any]:
    """Say why a place has its figure: `by_kind`, `by_scenario`, the `sources`, and the `working` of the worst.

    Args:
        folder: That of a finished run with runout, whose inputs are still as they were.
        place: The name of a region or an asset; or x and y, or latitude and longitude. Its worst cell is explained.
        output: An .html file, for a page with a map of the sources, a section, and what each value does.
    """
    progress = new_progress()
    target = None if output is None else check_output_path(output, (".html",))
    run = open_run(folder)
    if not run.summary.get("runout"):
        raise InputError(f"{run.folder} has no runout, so it does not say what comes to a place. Run it with --runout.")
    grid = grid_of_run(run)
    quantity = headline_of(run)
    found = find_place(run, place, grid, quantity.name)
    cell = worst_cell(found, raster_of(run, quantity), grid)
    answer = figure_at(run, found, cell, grid)
    answer |= {"by_kind": {}, "by_scenario": {}, "sources": [], "working": None}
    pictures: dict[str, str] = {}
    if answer["figure"]:
        causes, pictures = _worked_out(run, cell, answer, target is not None, progress)
        answer |= causes
    answer["warnings"] = progress.warnings
    if target:
        from slopehazard.decisions.explain.page import explanation_page

        with explained_write_errors(target):
            replace_file(target, explanation_page(answer, pictures, run.summary))
    return answer


def _worked_out(
    run: Run, cell: tuple[int, int], answer: dict[str, Any], draws: bool, progress: Progress
) -> tuple[dict[str, Any], dict[str, str]]:
    """The causes, and any pictures."""
    with executor(None, None) as workers, TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        plan = plan_of(run, workers)
        on_dem = (cell[0] + plan.extent.top, cell[1] + plan.extent.left)
        again = rerun(run, plan, on_dem, Path(scratch), workers, progress)
        causes = causes_of(again)
        _warn_if_it_differs(answer["figure"], float(again.parts.by_mover.sum()), progress)
        worst = worst_source(again, causes)
        if worst is None:
            return causes, {}
        source, working = worst
        causes["working"] = working and described(working)
        if not draws:
            return causes, {}
        from slopehazard.decisions.explain.page import pictures_of

        return causes, pictures_of(again, causes, source, working, workers.local, progress)


def _warn_if_it_differs(stored: float, today: float, progress: Progress) -> None:
    if abs(today - stored) > _NOTABLE_DIFFERENCE * stored + _NEGLIGIBLE:
        progress.warn(
            f"The parts add up to {today:.2g}, but the run has {stored:.2g}. If another release of slopehazard made "
            "the run, make it again."
        )
