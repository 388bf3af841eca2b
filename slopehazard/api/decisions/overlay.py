"""`overlay`."""

from __future__ import annotations

import math
from os import PathLike
from pathlib import Path, PurePosixPath
from typing import Any

from slopehazard._base.errors import InputError
from slopehazard._base.files import explained_write_errors
from slopehazard._base.progress import new_progress
from slopehazard.decisions.finished import headline_of
from slopehazard.decisions.overlay.files import made_overlay
from slopehazard.decisions.overlay.rules import zoning_of
from slopehazard.gis.paths import existing
from slopehazard.hazard.quantities import PF
from slopehazard.outputs import catalogue
from slopehazard.outputs.finished_run import open_run
from slopehazard.outputs.folder import add_files
from slopehazard.outputs.report_files import page_with_overlay

_WIDEST = 1000.0  # m


def overlay(
    folder: str | PathLike[str], *, rules: str | PathLike[str] | None = None, width: float = 20.0
) -> dict[str, Any]:
    """Turn a run into polygons that each have a rule: overlay.gpkg and overlay.csv. Returns the rules and their areas.

    Args:
        folder: That of a finished run.
        rules: A TOML file of them. Without one, two examples are used.
        width: In m. Gaps that are narrower are closed, and no polygon is smaller than its square.
    """
    if not (isinstance(width, int | float) and math.isfinite(width) and 0 < width <= _WIDEST):
        raise InputError(f"width = {width!r} cannot be used. Give the metres of the narrowest gap, up to {_WIDEST:g}.")
    run = open_run(folder)
    zoning = zoning_of(run, None if rules is None else existing(Path(rules)))
    if run.summary.get("runout") and PurePosixPath(zoning.by).name.startswith(PF.name):
        new_progress().warn(
            f"The rules go by {zoning.by}, which is only where slides start. Ground that may be hit from above, or "
            f'that is not assessed for that, comes out as free. To count it, give by = "{headline_of(run).name}".'
        )
    with explained_write_errors(run.folder):
        described, files = made_overlay(run, zoning, float(width))
        if catalogue.REPORT in run.summary["files"]:
            files[catalogue.REPORT] = page_with_overlay(run.folder, run.summary | {"overlay": described}, files)
        add_files(run.folder, files, {"overlay": described})
    return described
