"""`demo`, which runs a packaged sample."""

from __future__ import annotations

from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory

from slopehazard._base.data import shipped
from slopehazard._base.errors import InputError, did_you_mean
from slopehazard._base.progress import silenced
from slopehazard.api.run import run
from slopehazard.outputs.finished_run import Run, open_run
from slopehazard.outputs.replacement import RunFolder

_SITES = ("jacksboro", "valley", "quarry")


def demo(output: str | PathLike[str], *, site: str = "jacksboro", overwrite: bool = False, report: bool = True) -> Run:
    """Run a packaged sample. All their ground values are illustrative.

    Args:
        output: The folder to write.
        site: "jacksboro" is real terrain. "valley" (calibrated slides and debris flows) and "quarry" (falling rocks)
            are synthetic, and have the risk to houses, an overlay of rules, and a sheet to print.
        overwrite: Replace a finished run in that folder.
        report: Whether to write report.html, and any sheet.
    """
    if site not in _SITES:
        raise InputError(f"There is no sample site '{site}'. {did_you_mean(str(site), _SITES)}")
    pipeline = shipped("pipelines") / f"{site}.toml"
    if site == "jacksboro":
        return run(pipeline, output, overwrite=overwrite, report=report)
    if site == "valley":
        RunFolder(Path(output).expanduser().absolute(), overwrite, resume=False).check_usable()
        with TemporaryDirectory() as scratch:
            calibrated = _calibrated(pipeline, Path(scratch))
            folder = run(calibrated, output, overwrite=overwrite, report=False, bands=True).folder
    else:
        folder = run(pipeline, output, overwrite=overwrite, report=False).folder
    return _with_decisions(folder, report)


def _calibrated(pipeline: Path, scratch: Path) -> Path:
    from slopehazard.api.calibrate import calibrate

    inventory = shipped("sample_dem") / "valley" / "synthetic_landslides.csv"
    # What it would warn of is known to hold for this inventory.
    with silenced():
        calibrate(pipeline, inventory, scratch / pipeline.name, scenario="storm")
    return scratch / pipeline.name


def _with_decisions(folder: Path, with_report: bool) -> Run:
    from slopehazard.api.decisions.overlay import overlay
    from slopehazard.api.report import report

    overlay(folder)
    if with_report:
        report(folder)
    return open_run(folder)
