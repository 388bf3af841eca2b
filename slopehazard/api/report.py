"""`report`."""

from __future__ import annotations

import math
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from slopehazard._base.errors import InputError
from slopehazard._base.files import explained_write_errors
from slopehazard._base.progress import new_progress
from slopehazard.outputs import catalogue
from slopehazard.outputs.finished_run import open_run
from slopehazard.outputs.folder import add_files
from slopehazard.outputs.names import safe_names
from slopehazard.outputs.report_files import report_page, run_files
from slopehazard.reports.sheet.whole import Wanted, print_map

# Width and height in mm, laid on its side.
_PAPERS = {
    "a4": (297.0, 210.0),
    "a3": (420.0, 297.0),
    "a2": (594.0, 420.0),
    "a1": (841.0, 594.0),
    "a0": (1189.0, 841.0),
    "letter": (279.4, 215.9),
    "tabloid": (431.8, 279.4),
}
_SCALES = (50, 50_000_000)


def report(
    folder: str | PathLike[str],
    *,
    layer: str | None = None,
    bounds: Sequence[float] | None = None,
    scale: float | None = None,
    paper: str = "A4",
    place: str | None = None,
) -> list[Path]:
    """Rebuild report.html in a run's `folder`, and write a sheet to print, as PNG and PDF. Returns their paths.

    The sheet is map.png and map.pdf. With a `layer` or a `place`, its files are named after those too.

    Args:
        folder: That of a finished run.
        layer: The raster to show, such as "p_impact" or "scenarios/storm/pf"; or "overlay". By default, the headline.
        bounds: West, south, east and north of the part to show, in the DEM's CRS.
        scale: 5000 for 1:5,000. By default, the largest that fits.
        paper: A4, A3, A2, A1, A0, letter or tabloid.
        place: The name of a region or an asset to show, with its class and its rule.
    """
    wanted = Wanted(_paper(paper), layer, _checked_bounds(bounds), _checked_scale(scale), place)
    run = open_run(folder)
    printed = print_map(run_files(run.folder, run.summary), wanted, new_progress())
    (stem,) = safe_names(["_".join(filter(None, [catalogue.PRINTED, place, layer]))], r"\W+")
    contents = {
        catalogue.REPORT: report_page(run.folder, run.summary),
        f"{stem}.png": printed.png,
        f"{stem}.pdf": printed.pdf,
    }
    with explained_write_errors(run.folder):
        add_files(run.folder, contents)
    return [run.folder / name for name in contents]


def _paper(name: str) -> tuple[float, float]:
    if str(name).lower() not in _PAPERS:
        raise InputError(f"paper = {name!r} is not a size that is known. Give A4, A3, A2, A1, A0, letter or tabloid.")
    return _PAPERS[name.lower()]


def _checked_scale(scale: float | None) -> float | None:
    if scale is not None and not (isinstance(scale, int | float) and _SCALES[0] <= scale <= _SCALES[1]):
        raise InputError(f"scale = {scale!r} cannot be used. Give 5000 for 1:5,000, from {_SCALES[0]} up.")
    return scale


def _checked_bounds(bounds: Sequence[float] | None) -> list[float] | None:
    if bounds is None:
        return None
    try:
        edges = [float(edge) for edge in bounds]
    except (TypeError, ValueError):
        edges = []
    if len(edges) != 4 or not all(map(math.isfinite, edges)):
        raise InputError(f"bounds = {bounds!r} cannot be used. Give four numbers: west, south, east and north.")
    return edges
