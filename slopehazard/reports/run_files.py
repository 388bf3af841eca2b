"""What the report and the printed map are made from."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import shapely

from slopehazard._base.arrays import Array
from slopehazard._base.errors import InputError
from slopehazard.gis import ogr
from slopehazard.gis.archives import ogr_name
from slopehazard.gis.grid import Grid
from slopehazard.hazard.legend import class_labels
from slopehazard.hazard.quantities import PF, RISK
from slopehazard.hazard.quantity import Layer, Scale
from slopehazard.movers.registry import all_words


class View(NamedTuple):
    """One of the things that the map can be switched to."""

    layer: Layer
    name: str  # the raster's path in the run folder, with no suffix
    raster: Path
    label: str
    legend: str
    suffix: str  # of the fields that hold its figures, but for that of an end
    bounds: list[float]  # of its classes

    @property
    def is_risk(self) -> bool:
        return self.layer.quantity == RISK

    @property
    def class_labels(self) -> list[str]:
        return class_labels(self.bounds, self.layer.quantity.unit)


def view_of(layer: Layer, folder: Path, path: str, summary: dict[str, Any]) -> View:
    basis = summary["basis"]["label"]
    suffix = f"_{layer.kind}" if layer.kind else ""
    if layer.scenario is not None:
        name, scenario = list(summary["scenarios"].items())[layer.scenario]
        basis = f"if '{name}' occurs"
        suffix = scenario["field"].removeprefix(PF.name)
    label = _label_of(layer, basis, summary)
    legend = legend_of(layer)
    if layer.quantity.scale is Scale.CHANCE:
        legend = f"{legend}, {basis}"
    if layer.end:
        label = f"{label}: {layer.end} end"
        legend = f"{legend} ({layer.end} end of the range)"
    bounds = list(layer.quantity.bounds or summary["class_bounds"])
    return View(layer, path.removesuffix(".tif"), folder / path, label, legend, suffix, bounds)


def _label_of(layer: Layer, basis: str, summary: dict[str, Any]) -> str:
    if layer.kind:
        return f"Being hit by {all_words()[layer.kind].one}, {basis}"
    is_screening = summary.get("risk") and summary["risk"]["is_screening"]
    return layer.quantity.label.format(basis=basis, screening=" (a screening)" if is_screening else "")


def legend_of(layer: Layer) -> str:
    return f"Chance of being hit by {all_words()[layer.kind].one}" if layer.kind else layer.quantity.legend


class RunFiles(NamedTuple):
    summary: dict[str, Any]
    views: list[View]  # the headline first
    hillshade: Path
    layers: Path
    distribution: Path
    conditional: Path
    repeat: Path
    reasons: Path | None  # an older run has no such raster
    overlay: Path
    overlay_table: Path

    @property
    def rules_go_by(self) -> str | None:
        """The title of the raster that the overlay's rules go by, unless that is the headline."""
        by = (self.summary.get("overlay") or {}).get("by")
        if by in (None, self.views[0].name):
            return None
        return next((each["title"] for each in self.summary["rasters"] if each["path"] == f"{by}.tif"), by)


class Features(NamedTuple):
    columns: dict[str, Array]
    shapes: Array  # in the grid's columns and rows


@contextmanager
def _reading(path: Path) -> Iterator[str]:
    try:
        yield ogr_name(path)
    except ogr.failures() as error:
        cause = str(error).rpartition(": ")[2]  # before it comes the whole query
        raise InputError(f"Cannot read {path} ({cause}). Restore it, or run again.") from None


def fields_of(path: Path, layer: str) -> list[str]:
    with _reading(path) as name:
        return list(ogr.read_info(name, layer=layer)["fields"])


def read_features(path: Path, query: str, grid: Grid) -> Features:
    with _reading(path) as name:
        meta, _, binary, columns = ogr.raw.read(name, sql=query)
    shapes = shapely.transform(shapely.from_wkb(binary), partial(grid.columns_and_rows, wkt=grid.wkt))
    return Features(dict(zip(meta["fields"], columns, strict=True)), shapes)
