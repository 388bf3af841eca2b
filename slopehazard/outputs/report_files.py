"""Hand a run folder's files to the report. Its drawing libraries are slow to import, so that is done late."""

from __future__ import annotations

import json
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from slopehazard.hazard.bands import ENDS
from slopehazard.hazard.quantities import HILLSHADE, IMPACT, PF, REASON, RISK
from slopehazard.hazard.quantity import Layer
from slopehazard.movers.registry import MOVERS, mapped_in
from slopehazard.outputs import catalogue
from slopehazard.reports.run_files import RunFiles, View, view_of


def report_page(folder: Path, summary: dict[str, Any], validation: dict[str, Any] | None = None) -> bytes:
    """Without `validation`, it shows the scores that the folder holds, if any."""
    return _page(folder, run_files(folder, summary), validation)


def page_with_overlay(folder: Path, summary: dict[str, Any], contents: dict[str, bytes]) -> bytes:
    """For an overlay whose files are not in the folder yet, so that both can be renewed together."""
    with TemporaryDirectory() as scratch:
        for name in (catalogue.OVERLAY, catalogue.OVERLAY_CSV):
            Path(scratch, name).write_bytes(contents[name])
        files = run_files(folder, summary)._replace(
            overlay=Path(scratch, catalogue.OVERLAY), overlay_table=Path(scratch, catalogue.OVERLAY_CSV)
        )
        return _page(folder, files, None)


def _page(folder: Path, files: RunFiles, validation: dict[str, Any] | None) -> bytes:
    from slopehazard.reports.page.whole import render_page

    stored = folder / catalogue.VALIDATION
    if validation is None and catalogue.VALIDATION in files.summary["files"] and stored.exists():
        validation = json.loads(stored.read_text(encoding="utf-8"))
    return render_page(files, validation)


def run_files(folder: Path, summary: dict[str, Any]) -> RunFiles:
    return RunFiles(
        summary=summary,
        views=list(_views(folder, summary)),
        hillshade=folder / catalogue.path_of(Layer(HILLSHADE)),
        layers=folder / catalogue.LAYERS,
        distribution=folder / catalogue.DISTRIBUTION,
        conditional=folder / catalogue.CONDITIONAL,
        repeat=folder / catalogue.REPEAT,
        reasons=folder / catalogue.path_of(Layer(REASON)) if "not_assessed" in summary else None,
        overlay=folder / catalogue.OVERLAY,
        overlay_table=folder / catalogue.OVERLAY_CSV,
    )


def _views(folder: Path, summary: dict[str, Any]) -> Iterator[View]:
    """One for each layer that could be shown and that the run has, followed by the ends of any band."""
    written = {raster["path"] for raster in summary["rasters"]}
    scenarios = list(summary["scenarios"].values())
    for middle in _layers(summary):
        for layer in (middle, *map(middle.at, ENDS)):
            path = catalogue.path_of(layer, "" if layer.scenario is None else scenarios[layer.scenario]["folder"])
            if path in written:
                yield view_of(layer, folder, path, summary)


def _layers(summary: dict[str, Any]) -> Iterator[Layer]:
    chances = [IMPACT, PF] if summary["mechanisms"] else []
    yield from map(Layer, [RISK, *chances])
    yield from (Layer(IMPACT, kind) for kind in mapped_in(summary))
    yield from (Layer(quantity) for each in MOVERS.values() for quantity in each.quantities if quantity.legend)
    headline_is_the_first = summary["basis"]["kind"] == "conditional" or len(summary["scenarios"]) == 1
    for scenario in range(1 if headline_is_the_first else 0, len(summary["scenarios"])):
        yield from (Layer(quantity, scenario=scenario) for quantity in chances)
