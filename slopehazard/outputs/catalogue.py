"""Every file of a run folder. Its rasters follow from the quantities, and from what the plan asks for."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import PurePosixPath
from typing import Any, NamedTuple

import numpy as np

from slopehazard._base.words import in_words
from slopehazard.gis.writing.overviews import Keep, Merging
from slopehazard.gis.writing.tiled_raster import Storage
from slopehazard.ground.distributions import reliability_index
from slopehazard.hazard import quantities
from slopehazard.hazard.classes import CLASS_NAMES
from slopehazard.hazard.quantity import Layer, Scale
from slopehazard.outputs.names import asset_layers, scenario_folders
from slopehazard.pipeline.plan import Plan

LAYERS = "slopes.gpkg"  # the slopes and the regions
REGIONS_CSV = "regions.csv"
DISTRIBUTION = "distribution.csv"  # the terms of the total probability
CONDITIONAL = "conditional.csv"  # p_f of even slopes
REASONS = "not_assessed.csv"  # the names of the codes in not_assessed.tif
PROJECT = "hazard.qgz"
REPEAT = "repeat.toml"
REPORT = "report.html"
INPUTS = "inputs"  # a folder: copies of what was given in memory. No later run removes them.
# Added to a finished run, by `report`, `validate` and `overlay`.
PRINTED = "map"  # the stem of a sheet
PRINTED_PNG = f"{PRINTED}.png"
PRINTED_PDF = f"{PRINTED}.pdf"
VALIDATION = "validation.json"
OVERLAY = "overlay.gpkg"
OVERLAY_CSV = "overlay.csv"

_TERRAIN = (
    quantities.GRADIENT,
    quantities.SLOPE_HEIGHT,
    quantities.SLOPE_ANGLE,
    quantities.SLOPE_ID,
    quantities.HILLSHADE,
)


class Raster(NamedTuple):
    layer: Layer
    path: str  # within the run folder
    title: str
    scenario: str | None

    @property
    def style_path(self) -> str:
        return str(PurePosixPath(self.path).with_suffix(".qml"))

    def described(self) -> dict[str, Any]:
        """As the summary lists it."""
        return {
            "path": self.path,
            "kind": self.layer.quantity.scale.value,
            "title": self.title,
            "scenario": self.scenario,
            "mechanism": self.layer.kind if self.layer.quantity == quantities.PF else None,
            "end": self.layer.end,
        }


def path_of(layer: Layer, scenario_folder: str = "") -> str:
    return str(PurePosixPath(scenario_folder, layer.quantity.folder, f"{layer.stem}.tif"))


def asset_csv(layer: str) -> str:
    return f"assets/{layer}.csv"


def failure_layers(plan: Plan) -> list[Layer]:
    """Those of where slides start."""
    return _in_all_cases(plan, [_of_failure])


def impact_layers(plan: Plan) -> list[Layer]:
    """Those that follow from where landslides run to."""
    return _in_all_cases(plan, [_of_impact])


def rasters_of(plan: Plan) -> list[Raster]:
    layers = _in_all_cases(plan, [_of_impact, _of_failure])
    layers.append(Layer(quantities.REASON))
    if plan.runout:
        layers += [layer for finder in plan.finders for layer in finder.layers]
    layers += map(Layer, _TERRAIN)
    names = list(plan.scenarios)
    folders = scenario_folders(plan)
    rasters = []
    for layer in layers:
        if layer.scenario is None:
            rasters.append(Raster(layer, path_of(layer), _title_of(plan, layer), None))
        else:
            path = path_of(layer, folders[layer.scenario])
            rasters.append(Raster(layer, path, _title_of(plan, layer), names[layer.scenario]))
    return rasters


def _in_all_cases(plan: Plan, parts: Sequence[Callable[[Plan, int | None], Iterator[Layer]]]) -> list[Layer]:
    """The headline's layers, the ends of their bands, and then each scenario's."""
    headline = [layer for part in parts for layer in part(plan, None)]
    banded = [layer for layer in headline if layer.quantity.has_band and layer.kind is None]
    scenarios = range(len(plan.scenarios)) if plan.has_scenario_layers else ()
    return [
        *headline,
        *(layer.at(end) for layer in banded for end in plan.ends),
        *(layer for scenario in scenarios for part in parts for layer in part(plan, scenario)),
    ]


def _of_failure(plan: Plan, scenario: int | None) -> Iterator[Layer]:
    yield Layer(quantities.PF, scenario=scenario)
    if len(plan.mechanisms) > 1:
        yield from (Layer(quantities.PF, mechanism, scenario) for mechanism in plan.mechanisms)
    if scenario is None:
        yield Layer(quantities.RELIABILITY_INDEX)
        yield Layer(quantities.HAZARD_CLASS)


def _of_impact(plan: Plan, scenario: int | None) -> Iterator[Layer]:
    if plan.runout is None:
        return
    if plan.pipeline.risk and scenario is None:
        yield from map(Layer, (quantities.RISK, quantities.RISK_CLASS, quantities.RATE))
    yield Layer(quantities.IMPACT, scenario=scenario)
    yield Layer(quantities.IMPACT_CLASS, scenario=scenario)
    if scenario is None:
        yield from (Layer(quantities.IMPACT, mover.own_layer) for mover in plan.movers if mover.own_layer)
        yield from (Layer(quantity) for mover in plan.movers for quantity in mover.quantities)


def _title_of(plan: Plan, layer: Layer) -> str:
    title = filled_in(layer.quantity.kind_title if layer.kind else layer.quantity.title, plan, layer)
    return f"{title}: {layer.end} end" if layer.end else title


def filled_in(template: str, plan: Plan, layer: Layer) -> str:
    basis = plan.basis
    if layer.scenario is not None:
        basis = f"conditional on the scenario '{list(plan.scenarios)[layer.scenario]}'"
    return template.format(
        basis=basis,
        kind=(layer.kind or "").replace("_", " "),
        hazard="Susceptibility" if plan.is_conditional else "Hazard",
        screening=" (a screening)" if plan.is_screening else "",
        what="failing or being hit" if plan.grounds else f"being hit, by {in_words(plan.landslides)} alone,",
    )


def file_names(plan: Plan, with_report: bool) -> list[str]:
    """All that a run writes, but for the summary."""
    names = [name for raster in rasters_of(plan) for name in (raster.path, raster.style_path)]
    names += [
        LAYERS,
        REGIONS_CSV,
        DISTRIBUTION,
        CONDITIONAL,
        REASONS,
        PROJECT,
        REPEAT,
        *map(asset_csv, asset_layers(plan)),
    ]
    if with_report:
        names.append(REPORT)
    return sorted(names)


def storage_of(scale: Scale, bounds: Sequence[float]) -> Storage:
    """Zoomed out, a pixel of a hazard shows the worst of its cells, and unknown ground outranks the two low classes."""
    if scale in (Scale.CHANCE, Scale.RATE, Scale.AMOUNT):
        return Storage("float32", is_smooth=True, merging=Merging(Keep.LARGEST, float(np.float32(bounds[1]))))
    if scale is Scale.INDEX:
        return Storage("float32", is_smooth=True, merging=Merging(Keep.LEAST, float(reliability_index(bounds[1]))))
    if scale in (Scale.CLASS, Scale.YEARLY_CLASS):
        return Storage("uint8", is_smooth=False, merging=Merging(Keep.LARGEST, CLASS_NAMES.index("moderate")))
    return _OTHER_STORAGE[scale]


_ANY_CELL = Merging(Keep.FIRST, math.nan)
_OTHER_STORAGE = {
    Scale.ANGLE: Storage("float32", is_smooth=True, merging=_ANY_CELL),
    Scale.HEIGHT: Storage("float32", is_smooth=False, merging=_ANY_CELL),
    Scale.ID: Storage("uint32", is_smooth=False, merging=_ANY_CELL),
    Scale.MASK: Storage("uint8", is_smooth=False, merging=Merging(Keep.LARGEST, math.nan)),
    Scale.REASON: Storage("uint8", is_smooth=False, merging=Merging(Keep.LARGEST, math.nan)),
    Scale.SHADE: Storage("uint8", is_smooth=True, merging=_ANY_CELL),
}
