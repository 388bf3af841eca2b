"""Hand a run folder's files to the report. Its drawing libraries are slow to import, so that is done late."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from slopehazard.hazard.bands import ENDS
from slopehazard.outputs import catalogue
from slopehazard.reports.run_files import RunFiles, View


def report_page(folder: Path, summary: dict[str, Any], validation: dict[str, Any] | None = None) -> bytes:
    """Without `validation`, it shows the scores that the folder holds, if any."""
    from slopehazard.reports.page import render_page

    stored = folder / catalogue.VALIDATION
    if validation is None and catalogue.VALIDATION in summary["files"] and stored.exists():
        validation = json.loads(stored.read_text(encoding="utf-8"))
    return render_page(run_files(folder, summary), validation)


def printed_maps(folder: Path, summary: dict[str, Any]) -> dict[str, bytes]:
    from slopehazard.reports.print_map import print_map

    printed = print_map(run_files(folder, summary))
    return {catalogue.PRINTED_PNG: printed.png, catalogue.PRINTED_PDF: printed.pdf}


def run_files(folder: Path, summary: dict[str, Any]) -> RunFiles:
    return RunFiles(
        summary=summary,
        views=_with_band(_of_risk(folder, summary) + _views(folder, summary), folder, summary),
        hillshade=folder / catalogue.HILLSHADE.path,
        layers=folder / catalogue.LAYERS,
        distribution=folder / catalogue.DISTRIBUTION,
        conditional=folder / catalogue.CONDITIONAL,
        repeat=folder / catalogue.REPEAT,
    )


def _with_band(views: list[View], folder: Path, summary: dict[str, Any]) -> list[View]:
    """Each view that has a band is followed by its two ends."""
    banded = [folder / name for name in catalogue.BANDED_FILES] if summary.get("bands") else []
    return [each for view in views for each in (view, *(_at_end(view, end) for end in ENDS if view.raster in banded))]


def _at_end(view: View, end: str) -> View:
    raster = view.raster.with_name(catalogue.file_at_end(view.raster.name, end))
    label, basis = (f"{text}: {end} end" for text in (view.label, view.basis))
    return view._replace(label=label, raster=raster, field=f"pf_{end}", basis=basis, end=end)


def _of_risk(folder: Path, summary: dict[str, Any]) -> list[View]:
    if not (risk := summary.get("risk")):
        return []
    label = f"Yearly risk that a person is killed{' (a screening)' * risk['is_screening']}"
    return [View(label, folder / catalogue.RISK_FILE, "pf", summary["basis"]["label"], is_risk=True)]


def _views(folder: Path, summary: dict[str, Any]) -> list[View]:
    headline = summary["basis"]["label"]
    rocks = View(f"Being hit by a rock, {headline}", folder / catalogue.ROCKFALL_FILE, "pf", headline, True, True)
    if not summary["mechanisms"]:
        return [rocks]
    bases = [(headline, folder, "pf")]
    scenarios = list(summary["scenarios"].items())
    headline_is_the_first = summary["basis"]["kind"] == "conditional" or len(scenarios) == 1
    for name, scenario in scenarios[1:] if headline_is_the_first else scenarios:
        bases.append((f"conditional on the scenario '{name}'", folder / scenario["folder"], scenario["field"]))
    views = []
    for basis, home, field in bases:
        if summary.get("runout"):
            views.append(View(f"Failing or being hit, {basis}", home / catalogue.IMPACT_FILE, field, basis, True))
        label = f"Where slides start, {basis}" if summary.get("runout") else basis[0].upper() + basis[1:]
        views.append(View(label, home / catalogue.PF_FILE, field, basis))
    return [*views[:2], *[rocks] * bool(summary.get("rockfall")), *views[2:]]
