"""The styles of a run's rasters and layers, and the project that gathers them."""

from __future__ import annotations

import copy
from pathlib import Path
from xml.etree.ElementTree import Element

from slopehazard.gis import geopackage
from slopehazard.gis.project import ProjectLayer, write_project
from slopehazard.gis.rasters import Raster
from slopehazard.gis.style import document, outline_renderer, raster_style, vector_style
from slopehazard.outputs.catalogue import rasters_of, region_aliases, slope_aliases
from slopehazard.pipeline.plan import Plan

_SLOPE_TIP = ("slope_id", "hazard_class", "pf", "height_m", "angle_deg", "ground", "mechanism")
_REGION_TIP = ("name", "pf_area", "p_any", "slopes", "area_km2", "not_assessed_km2")


def write_qgis_files(plan: Plan, folder: Path, counts: dict[str, int]) -> None:
    bounds = plan.pipeline.classes.bounds
    slopes = vector_style(slope_aliases(plan), bounds, _SLOPE_TIP)
    regions = vector_style(region_aliases(plan), bounds, _REGION_TIP)
    geopackage.finish(folder / "slopes.gpkg", {"slopes": document(slopes), "regions": document(regions)}, counts)
    region_source, slope_source = "slopes.gpkg|layername=regions", "slopes.gpkg|layername=slopes"
    layers = [
        ProjectLayer(
            ("Regions",), "Region borders", region_source, _outlined(regions, "#111111", 255, 0.5), bool(plan.regions)
        ),
        ProjectLayer(("Regions",), f"Regions, {plan.basis}", region_source, regions, over_hillshade=True),
        ProjectLayer(("Slopes",), "Slope outlines", slope_source, _outlined(slopes, "#888888", 180, 0.1), True),
        ProjectLayer(("Slopes",), f"Slopes, {plan.basis}", slope_source, slopes, over_hillshade=True),
    ]
    for raster in rasters_of(plan):
        style = raster_style(raster.kind, bounds, counts["slopes"])
        (folder / raster.path).with_suffix(".qml").write_text(document(style), encoding="utf-8")
        visible = raster.path == "pf.tif" or raster.kind == "hillshade"
        layers.append(
            ProjectLayer(_groups(plan, raster), raster.title, raster.path, style, visible, raster.kind != "hillshade")
        )
    write_project(folder / "hazard.qgz", plan.pipeline.title, plan.dem.grid.part(plan.extent), layers)


def _groups(plan: Plan, raster: Raster) -> tuple[str, ...]:
    if raster.scenario is not None:
        return ("Scenarios", raster.scenario)
    if raster.path.startswith("terrain/"):
        return ("Terrain",)
    return ("Susceptibility" if plan.pipeline.design_period is None else "Hazard",)


def _outlined(style: Element, colour: str, alpha: int, width: float) -> Element:
    outlined = copy.deepcopy(style)
    outlined[0] = outline_renderer(colour, alpha, width)
    return outlined
