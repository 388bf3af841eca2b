"""`compare`."""

from __future__ import annotations

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from slopehazard._base.errors import InputError
from slopehazard._base.files import explained_write_errors, replace_file
from slopehazard._base.progress import new_progress
from slopehazard._kernels.source_digests import package_digest
from slopehazard.api.run import run
from slopehazard.decisions.compare.change import add_change
from slopehazard.decisions.compare.options import BASE, Option, options_of
from slopehazard.decisions.compare.table import row_of_base, row_of_option
from slopehazard.decisions.finished import grid_of_run, headline_of, raster_of, sections_of
from slopehazard.gis.paths import existing
from slopehazard.outputs.finished_run import Run, open_run
from slopehazard.outputs.replacement import RunFolder
from slopehazard.text.csv_writing import write_csv

_TABLE = "comparison.csv"
_PAGE = "comparison.html"


def compare(
    folder: str | PathLike[str],
    options: str | PathLike[str] | Sequence[str | PathLike[str]],
    output: str | PathLike[str],
    *,
    overwrite: bool = False,
    jobs: int | None = None,
    report: bool = True,
) -> list[dict[str, Any]]:
    """Run each option, and set it beside a run. Returns the rows of comparison.csv, that of the base first.

    Args:
        folder: That of a finished run, whose inputs are still as they were.
        options: TOML files. The keys of each are laid over the run's pipeline; its standing factors and its
            calibration are held. Each may also have a `name`, `cost`, `yearly_cost` and `discount_rate`.
        output: The folder to write. Each option's run is within it, with change.tif.
        overwrite: Replace an earlier comparison there.
        jobs: The number of cores to use.
        report: Whether each option's run gets its report.html.
    """
    base = open_run(folder)
    target = Path(output).expanduser().absolute()
    paths = [existing(Path(each)) for each in ([options] if isinstance(options, str | PathLike) else options)]
    if not paths:
        raise InputError("No option was given. Give a TOML file with the keys that it changes.")
    sections = sections_of(base)
    chosen = options_of(paths, sections, grid_of_run(base))
    _check_output(target, base, chosen, overwrite)
    how: dict[str, Any] = {"overwrite": overwrite, "resume": not overwrite, "jobs": jobs, "report": report}
    if base.summary.get("code") != package_digest():
        new_progress().note("Another release made the run, so it is made again: only the options should differ.")
        base = run(sections, target / BASE, **how)
    rows = [row_of_base(base)]
    for option in chosen:
        own = run(option.sections, target / option.folder, **how)
        if not raster_of(own, headline_of(base)).exists():
            raise InputError(f"The option '{option.heading.name}' turns runout off, so it has no map to compare.")
        with explained_write_errors(own.folder):
            rows.append(row_of_option(option, own, base, add_change(own, base, headline_of(base))))
    _write(target, base, rows)
    return rows


def _check_output(target: Path, base: Run, options: Sequence[Option], overwrite: bool) -> None:
    if base.folder.resolve() in [(target / option.folder).resolve() for option in options]:
        raise InputError(f"An option's run would replace {base.folder}, which it is compared with. Choose another -o.")
    if not overwrite and any((target / name).exists() for name in (_TABLE, _PAGE)):
        raise InputError(
            f"{target} already holds a comparison. Add --overwrite to replace it, or choose another folder."
        )
    RunFolder(target, overwrite=True, resume=False).check_usable()


def _write(target: Path, base: Run, rows: list[dict[str, Any]]) -> None:
    from slopehazard.decisions.compare.page import comparison_page

    with explained_write_errors(target):
        replace_file(target / _PAGE, comparison_page(base, rows, target))
        write_csv(target / _TABLE, list(rows[1]), ([row[key] for key in rows[1]] for row in rows))
