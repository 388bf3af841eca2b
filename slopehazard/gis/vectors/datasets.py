"""The layers that a file, a folder or an archive holds, and those of them that are asked for."""

from __future__ import annotations

import fnmatch
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from slopehazard._base.errors import InputError, listing
from slopehazard.gis import ogr
from slopehazard.gis.archives import is_archive, members_of, ogr_name
from slopehazard.gis.vectors.layer_options import LayerOptions
from slopehazard.gis.vectors.other_formats import is_json_lines


class FoundLayer(NamedTuple):
    path: Path
    dataset: str  # as GDAL opens it
    name: str


def vector_files_within(path: Path) -> list[Path]:
    """The vector files and geodatabases in an archive or a folder."""
    members = members_of(path) if is_archive(path) else list(path.iterdir()) if path.is_dir() else []
    files = [member for member in members if member.suffix.lower() in (".shp", ".gpkg", ".geojson")]
    return sorted({*files, *(member.parent for member in members if member.parent.suffix.lower() == ".gdb")})


def layers_of(path: Path) -> list[FoundLayer]:
    """Those that have geometry."""
    inner = [path]
    if is_archive(path):
        inner = vector_files_within(path) or members_of(path)[:1] or inner
    prefix = "GeoJSONSeq:" if is_json_lines(path) else ""
    datasets = {each: prefix + ogr_name(each) for each in inner}
    return [
        FoundLayer(each, dataset, str(name))
        for each, dataset in datasets.items()
        for name, kind in ogr.list_layers(dataset)
        if kind
    ]


def chosen_layers(path: Path, options: LayerOptions) -> list[FoundLayer]:
    layers = layers_of(path)
    if options.layer is None and len(layers) == 1:
        return layers
    wanted = [options.layer] if isinstance(options.layer, str) else options.layer or []
    matches = [_matching(layers, name) for name in wanted]
    if not (matches and all(matches)):
        raise _no_choice(path, layers, options)
    chosen = [layer for layer in layers if any(layer in each for each in matches)]
    name, count = Counter(layer.name for layer in chosen).most_common(1)[0]
    if count > 1:
        files = listing(layer.path for layer in chosen if layer.name == name)
        raise InputError(f"{path} holds {count} layers named '{name}'. Give the path of one of them: {files}.")
    return chosen


def _matching(layers: list[FoundLayer], name: str) -> list[FoundLayer]:
    exact = [layer for layer in layers if layer.name == name]
    return exact or [layer for layer in layers if "*" in name and fnmatch.fnmatchcase(layer.name, name)]


def _no_choice(path: Path, layers: list[FoundLayer], options: LayerOptions) -> InputError:
    if not layers:
        return InputError(f"{path} has no layer with geometry. Give points, lines or polygons.")
    return InputError(
        f"{path} has the layers {listing(layer.name for layer in layers)}. If they are parts of one whole, take them "
        f"all with {options.advice('layer', '*')}. Otherwise choose with {options.advice('layer', 'NAME')}."
    )
