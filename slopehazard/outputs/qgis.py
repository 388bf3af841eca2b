"""The styles of a run's rasters and layers, and the project that gathers them."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from slopehazard.gis.qgis.project import ProjectLayer, Texts, street_map, write_project
from slopehazard.gis.qgis.style import (
    Classes,
    document,
    labelled,
    outline_renderer,
    raster_style,
    reasons_style,
    vector_style,
)
from slopehazard.gis.vectors.assets import Assets
from slopehazard.gis.writing import geopackage
from slopehazard.hazard.legend import class_labels
from slopehazard.hazard.quantities import HILLSHADE, IMPACT, REASON, RISK_BOUNDS
from slopehazard.hazard.quantity import YEARLY, Layer
from slopehazard.outputs import catalogue
from slopehazard.outputs.catalogue import Raster, rasters_of
from slopehazard.outputs.fields import asset_fields, region_fields, slope_fields
from slopehazard.outputs.names import asset_layers
from slopehazard.pipeline.plan import Plan
from slopehazard.reports.run_files import legend_of
from slopehazard.reports.templating import said

# The fields that a map tip shows, as far as its layer has them.
_SLOPE_TIP = ("slope_id", "hazard_class", "pf", "height_m", "angle_deg", "ground", "mechanism")
_ASSET_TIP = (
    *("name", "impact_class", "p_impact", "p_hit", "pf_max", "individual_risk", "why_not_assessed"),
    *("main_kind", "main_scenario", "main_source"),
)
_REGION_TIP = (
    *("name", "pf_area", "p_any", "slopes", "area_km2", "not_assessed_km2"),
    *("p_impact_area", "p_impact_max", "individual_risk_max", "why_not_assessed"),
)
# QGIS's numbers for where a label goes, by the kind of feature.
_PLACEMENTS = {"points": 0, "polygons": 0, "lines": 2, "regions": 4}
_FEW_NAMES = 60


def write_qgis_files(plan: Plan, folder: Path, summary: dict[str, Any], slope_count: int, region_count: int) -> None:
    of_slopes = Classes("hazard_class", class_labels(plan.pipeline.classes.bounds))
    # A large region has an intolerable spot somewhere, so the class of its risk would make them all red.
    of_regions = of_slopes._replace(field="impact_class") if plan.runout else of_slopes
    of_assets = Classes("risk_class", class_labels(RISK_BOUNDS, YEARLY)) if plan.pipeline.risk else of_regions
    slopes = vector_style(slope_fields(plan), of_slopes, _SLOPE_TIP)
    regions = vector_style(region_fields(plan), of_regions, _REGION_TIP)
    styles = {"slopes": document(slopes), "regions": document(regions)}
    counts = {"slopes": slope_count, "regions": region_count}
    layers: list[ProjectLayer] = []
    for assets, name in zip(plan.assets, asset_layers(plan), strict=True):
        style = vector_style(asset_fields(plan, assets), of_assets, _ASSET_TIP, assets.kind)
        styles[name] = document(style)
        counts[name] = len(assets)
        layers.append(_asset_layer(assets, name, style, is_listed=len(layers) < 2))
    geopackage.finish(folder / catalogue.LAYERS, styles, counts)
    layers += _vector_layers(plan, slopes, regions, region_count)
    layers += _raster_layers(plan, folder, summary, slope_count)
    write_project(folder / catalogue.PROJECT, _texts(plan, summary), plan.grid, layers)


def _texts(plan: Plan, summary: dict[str, Any]) -> Texts:
    notes = [*said("sheet_notes", summary), f"Grid: {plan.grid.crs_name}."]
    return Texts(plan.pipeline.title, said("heading", summary)[0], " ".join(notes))


def _named(style: Element, kind: str, count: int) -> Element:
    smallest_scale = 5000 if count > _FEW_NAMES else 10**8
    return labelled(style, 8 if kind == "regions" else 7, _PLACEMENTS[kind], smallest_scale)


def _asset_layer(assets: Assets, name: str, style: Element, is_listed: bool) -> ProjectLayer:
    source = f"{catalogue.LAYERS}|layername={name}"
    named = _named(style, assets.kind, len(assets))
    layer = ProjectLayer(("Assets",), assets.name, source, named, visible=True, geometry=assets.kind[:-1].title())
    return layer._replace(legend=assets.name if is_listed else None)


def _vector_layers(plan: Plan, slopes: Element, regions: Element, region_count: int) -> list[ProjectLayer]:
    region_source, slope_source = (f"{catalogue.LAYERS}|layername={name}" for name in ("regions", "slopes"))
    borders = _named(
        _outlined(regions, "#111111", 255, 0.5 if region_count <= _FEW_NAMES else 0.15), "regions", region_count
    )
    outlines = _outlined(slopes, "#888888", 180, 0.1)
    return [
        ProjectLayer(("Regions",), "Region borders", region_source, borders, visible=bool(plan.regions)),
        ProjectLayer(("Regions",), f"Regions, {plan.basis}", region_source, regions, over_hillshade=True),
        ProjectLayer(("Slopes",), "Slope outlines", slope_source, outlines, visible=True),
        ProjectLayer(("Slopes",), f"Slopes, {plan.basis}", slope_source, slopes, over_hillshade=True),
    ]


def _raster_layers(plan: Plan, folder: Path, summary: dict[str, Any], slope_count: int) -> Iterator[ProjectLayer]:
    """It writes their styles too. The first raster is the headline, which the project opens with."""
    rasters = rasters_of(plan)
    for raster in rasters:
        quantity = raster.layer.quantity
        if quantity == REASON:
            present = {each["code"] for each in summary["not_assessed"]}
            style = reasons_style([reason for reason in reversed(plan.reasons) if reason.code in present])
        else:
            style = raster_style(quantity, plan.bounds_of(quantity), slope_count)
        (folder / raster.style_path).write_text(document(style), encoding="utf-8")
        layer = ProjectLayer(_groups(plan, raster), raster.title, raster.path, style, over_hillshade=True)
        if quantity == HILLSHADE:
            if not plan.grid.crs.is_engineering:
                yield street_map(_groups(plan, raster))  # over the hillshade, which would hide it
            yield layer._replace(visible=True, over_hillshade=False)
        elif raster is rasters[0]:
            yield layer._replace(visible=True, legend=_legend(plan, raster.layer))
        # The rasters of a lone scenario are those at the top of the folder over again.
        elif raster.scenario is None or len(plan.scenarios) > 1:
            yield layer


def _legend(plan: Plan, layer: Layer) -> str:
    if layer.quantity == IMPACT and not plan.grounds and len(plan.landslides) == 1:
        return legend_of(layer._replace(kind=plan.landslides[0]))
    return legend_of(layer)


def _groups(plan: Plan, raster: Raster) -> tuple[str, ...]:
    if raster.scenario is not None:
        return ("Scenarios", raster.scenario)
    if raster.layer.end:
        return ("Bands",)
    return (catalogue.filled_in(raster.layer.quantity.group.value, plan, raster.layer),)


def _outlined(style: Element, colour: str, alpha: int, width: float) -> Element:
    outlined = copy.deepcopy(style)
    outlined[0] = outline_renderer(colour, alpha, width)
    return outlined
