"""The styles of a run's rasters and layers, and the project that gathers them."""

from __future__ import annotations

import copy
from pathlib import Path
from xml.etree.ElementTree import Element

from slopehazard.gis import geopackage
from slopehazard.gis.project import ProjectLayer, write_project
from slopehazard.gis.style import document, outline_renderer, raster_style, vector_style
from slopehazard.outputs import catalogue
from slopehazard.outputs.catalogue import Raster, headline_word, rasters_of
from slopehazard.outputs.fields import asset_fields, region_fields, slope_fields
from slopehazard.outputs.names import asset_layers
from slopehazard.pipeline.plan import Plan

_SLOPE_TIP = ("slope_id", "hazard_class", "pf", "height_m", "angle_deg", "ground", "mechanism")
_ASSET_TIP = ("name", "impact_class", "p_impact", "pf_max")
_REGION_TIP = ("name", "pf_area", "p_any", "slopes", "area_km2", "not_assessed_km2")


def write_qgis_files(plan: Plan, folder: Path, slope_count: int, region_count: int) -> None:
    bounds = plan.pipeline.classes.bounds
    slopes = vector_style(slope_fields(plan), bounds, _SLOPE_TIP)
    regions = vector_style(region_fields(plan), bounds, _REGION_TIP)
    styles = {"slopes": document(slopes), "regions": document(regions)}
    counts, layers = {"slopes": slope_count, "regions": region_count}, []
    for assets, name in zip(plan.assets, asset_layers(plan), strict=True):
        style = vector_style(asset_fields(plan, assets.kind), bounds, _ASSET_TIP, assets.kind)
        styles[name], counts[name], source = document(style), len(assets), f"{catalogue.LAYERS}|layername={name}"
        layers.append(ProjectLayer(("Assets",), assets.name, source, style, True, geometry=assets.kind[:-1].title()))
    geopackage.finish(folder / catalogue.LAYERS, styles, counts)
    layers += _vector_layers(plan, slopes, regions)
    for raster in rasters_of(plan):
        style = raster_style(raster.kind.style, bounds, slope_count)
        (folder / raster.style_path).write_text(document(style), encoding="utf-8")
        layers.append(_raster_layer(plan, raster, style))
    write_project(folder / catalogue.PROJECT, plan.pipeline.title, plan.grid, layers)


def _vector_layers(plan: Plan, slopes: Element, regions: Element) -> list[ProjectLayer]:
    region_source, slope_source = (f"{catalogue.LAYERS}|layername={name}" for name in ("regions", "slopes"))
    borders, outlines = _outlined(regions, "#111111", 255, 0.5), _outlined(slopes, "#888888", 180, 0.1)
    return [
        ProjectLayer(("Regions",), "Region borders", region_source, borders, visible=bool(plan.regions)),
        ProjectLayer(("Regions",), f"Regions, {plan.basis}", region_source, regions, over_hillshade=True),
        ProjectLayer(("Slopes",), "Slope outlines", slope_source, outlines, visible=True),
        ProjectLayer(("Slopes",), f"Slopes, {plan.basis}", slope_source, slopes, over_hillshade=True),
    ]


def _raster_layer(plan: Plan, raster: Raster, style: Element) -> ProjectLayer:
    is_hillshade = raster == catalogue.HILLSHADE
    visible = is_hillshade or raster.path == (catalogue.IMPACT_FILE if plan.runout else catalogue.PF_FILE)
    return ProjectLayer(_groups(plan, raster), raster.title, raster.path, style, visible, not is_hillshade)


def _groups(plan: Plan, raster: Raster) -> tuple[str, ...]:
    if raster.scenario is not None:
        return ("Scenarios", raster.scenario)
    return (headline_word(plan) if raster.kind.shows_hazard else "Terrain",)


def _outlined(style: Element, colour: str, alpha: int, width: float) -> Element:
    outlined = copy.deepcopy(style)
    outlined[0] = outline_renderer(colour, alpha, width)
    return outlined
