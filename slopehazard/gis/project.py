"""The QGIS project. Styles are embedded, as QGIS ignores sidecars inside a project."""

from __future__ import annotations

import copy
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from slopehazard.gis.grid import Grid
from slopehazard.gis.style import QGIS_VERSION, child, document

_MULTIPLY = 6  # QGIS's number for the blend mode


class ProjectLayer(NamedTuple):
    groups: tuple[str, ...]
    title: str
    source: str  # relative to the project, with |layername= for a vector layer
    style: Element
    visible: bool = False
    over_hillshade: bool = False
    geometry: str = "Polygon"


def write_project(path: Path, title: str, grid: Grid, layers: Sequence[ProjectLayer]) -> None:
    """Layers are listed from the top of the map down."""
    root = Element("qgis", version=QGIS_VERSION)
    child(root, "title", title)
    child(child(root, "projectMetadata"), "title", title)
    _crs(child(root, "projectCrs"), grid)
    groups: dict[tuple[str, ...], Element] = {(): child(root, "layer-tree-group")}
    _canvas(child(root, "mapcanvas", name="theMapCanvas"), grid)
    described = child(root, "projectlayers")
    for number, layer in enumerate(layers):
        # QGIS drops a layer whose id is short.
        identity, provider = f"slopehazard_layer_{number:04}", "ogr" if "|" in layer.source else "gdal"
        shown = {
            "checked": "Qt::Checked" if layer.visible else "Qt::Unchecked",
            "expanded": int(layer.visible and layer.over_hillshade),
        }
        source = f"./{layer.source}"
        child(
            _group(groups, layer.groups),
            "layer-tree-layer",
            id=identity,
            name=layer.title,
            source=source,
            providerKey=provider,
            **shown,
        )
        _describe(described, layer, identity, provider, grid)
    properties = child(root, "properties")
    child(child(properties, "SpatialRefSys"), "ProjectionsEnabled", 1, type="int")
    child(child(properties, "Paths"), "Absolute", "false", type="bool")
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(zipfile.ZipInfo(f"{path.stem}.qgs"), document(root), zipfile.ZIP_DEFLATED)


def _group(groups: dict[tuple[str, ...], Element], names: tuple[str, ...]) -> Element:
    if names not in groups:
        parent = _group(groups, names[:-1])
        groups[names] = child(
            parent, "layer-tree-group", name=names[-1], checked="Qt::Checked", expanded=int(len(names) == 1)
        )
    return groups[names]


def _crs(parent: Element, grid: Grid) -> None:
    system, code = child(parent, "spatialrefsys"), grid.crs.to_epsg()
    child(system, "wkt", grid.wkt)
    child(system, "authid", f"EPSG:{code}" if code else "")
    child(system, "description", grid.crs.name)


def _canvas(canvas: Element, grid: Grid) -> None:
    x, y = grid.coordinates(np.array([0, 0, grid.height, grid.height]), np.array([0, grid.width, 0, grid.width]))
    extent = child(canvas, "extent")
    for name, value in {"xmin": x.min(), "ymin": y.min(), "xmax": x.max(), "ymax": y.max()}.items():
        child(extent, name, repr(float(value)))
    _crs(child(canvas, "destinationsrs"), grid)


def _describe(parent: Element, layer: ProjectLayer, identity: str, provider: str, grid: Grid) -> None:
    kind = {"type": "vector", "geometry": layer.geometry} if provider == "ogr" else {"type": "raster"}
    element = child(parent, "maplayer", **kind)
    child(element, "id", identity)
    child(element, "datasource", f"./{layer.source}")
    child(element, "layername", layer.title)
    _crs(child(element, "srs"), grid)
    child(element, "provider", provider)
    element.extend(copy.deepcopy(list(layer.style)))
    child(element, "blendMode", _MULTIPLY if layer.over_hillshade else 0)
