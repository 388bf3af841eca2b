"""The assets, regions and slopes of a finished run, the most alarming first."""

from __future__ import annotations

import math
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np
import shapely

from slopehazard._base.arrays import Array
from slopehazard._base.words import figure
from slopehazard.gis.grid import Grid
from slopehazard.hazard.classes import ALARM, CLASS_NAMES
from slopehazard.reports.place_rules import rules_by_layer, with_rules
from slopehazard.reports.run_files import Features, RunFiles, fields_of, read_features


class Role(StrEnum):
    ASSET = "asset"
    REGION = "region"
    SLOPE = "slope"


class Places(NamedTuple):
    """One layer of the run's GeoPackage."""

    title: str
    role: Role
    is_line: bool
    columns: dict[str, Array]  # with an overlay, its "rule" and "rule_areas" too
    shapes: Array  # in the grid's columns and rows
    total: int  # in the layer
    cell_area: float  # m²

    def first(self, count: int) -> Places:
        columns = {name: values[:count] for name, values in self.columns.items()}
        return self._replace(columns=columns, shapes=self.shapes[:count])

    def labels(self) -> list[str]:
        """Each piece of a line is a place of its own."""
        if self.role is Role.SLOPE:
            return [f"Slope {number}" for number in self.columns["slope_id"].tolist()]
        names = [str(name) for name in self.columns["name"]]
        if not self.is_line:
            return names
        starts = np.nan_to_num(self.columns["start_m"])
        ends = starts + np.nan_to_num(self.columns["length_m"])
        spans = zip(names, starts.round().tolist(), ends.round().tolist(), strict=True)
        return [f"{name}, {figure(start, 8)} to {figure(end, 8)} m" for name, start, end in spans]

    def middles(self) -> Array:
        """A point on each, as (place, 2). NaN for one with no shape."""
        if self.is_line:
            points = shapely.line_interpolate_point(self.shapes, 0.5, normalized=True)
        else:
            points = shapely.point_on_surface(self.shapes)
        return shapely.bounds(points)[:, :2]


def named_places(files: RunFiles, grid: Grid, most_assets: int, most_regions: int) -> list[Places]:
    """Each layer of assets, and then the regions. `most_assets` is for all layers together."""
    summary = files.summary
    assets = summary.get("assets") or {}
    rules = rules_by_layer(files)
    cell_area = math.prod(grid.cell_sides)

    def read(title: str, layer: str, role: Role, most: int, total: int) -> Places:
        features = _worst(files, layer, _ranking(summary, role, fields_of(files.layers, layer)), most, grid)
        columns = with_rules(features, next(rules, None))
        return Places(title, role, "start_m" in columns, columns, features.shapes, total, cell_area)

    regions = [read("regions", "regions", Role.REGION, most_regions, summary["regions"])] if summary["regions"] else []
    room = _shared_out(most_assets, {name: each["count"] for name, each in assets.items()})
    layers = [read(name, each["layer"], Role.ASSET, room[name], each["count"]) for name, each in assets.items()]
    return layers + regions


def slopes_of(files: RunFiles, grid: Grid, most: int, sources: Array) -> Places:
    """The most hazardous, and those whose numbers are among `sources`."""
    numbers = ", ".join(map(str, sources[:most].tolist()))
    worst = f"SELECT fid FROM slopes ORDER BY pf DESC, fid LIMIT {most}"
    query = f"SELECT * FROM slopes WHERE fid IN ({worst}) OR slope_id IN ({numbers}) ORDER BY pf DESC, fid"
    slopes = read_features(files.layers, query, grid)
    total = max(files.summary["region"]["slopes"], len(slopes.shapes))
    return Places("slopes", Role.SLOPE, False, slopes.columns, slopes.shapes, total, math.prod(grid.cell_sides))


def _shared_out(most: int, counts: dict[str, int]) -> dict[str, int]:
    """What a small layer does not need goes to the larger ones."""
    room: dict[str, int] = {}
    for name in sorted(counts, key=counts.__getitem__):
        room[name] = min(counts[name], most // (len(counts) - len(room)))
        most -= room[name]
    return room


def _ranking(summary: dict[str, Any], role: Role, fields: list[str]) -> str:
    """In SQL: by the class of the headline, and then by its figure. Unknown places come before the two low classes."""
    if summary.get("risk"):
        class_field = "risk_class"
        measure = "individual_risk" if role is Role.ASSET else "individual_risk_max"
    elif summary.get("runout"):
        class_field = "impact_class"
        measure = "p_impact" if role is Role.ASSET else "p_impact_area"
    else:
        class_field = "hazard_class"
        measure = "pf_area"
    if class_field not in fields:  # in a run folder of an older release
        return f"{measure} DESC, fid"
    cases = " ".join(f"WHEN '{CLASS_NAMES[number]}' THEN {alarm}" for number, alarm in enumerate(ALARM))
    return f"CASE {class_field} {cases} END DESC, {measure} DESC, fid"


def _worst(files: RunFiles, layer: str, ranking: str, most: int, grid: Grid) -> Features:
    # The shapes that are left out are never read.
    table = '"{}"'.format(layer.replace('"', '""'))
    chosen = f"SELECT fid FROM {table} ORDER BY {ranking} LIMIT {most}"
    query = f"SELECT *, fid - 1 AS place_number FROM {table} WHERE fid IN ({chosen}) ORDER BY {ranking}"
    return read_features(files.layers, query, grid)


def rings_of(shapes: Array) -> tuple[Array, Array]:
    """The rings of polygons, or else the single lines or points; and the number of the shape that each is from."""
    parts, owners = shapely.get_parts(shapes, return_index=True)
    if shapely.get_dimensions(parts).max(initial=0) < 2:
        return parts, owners
    rings, part_of_ring = shapely.get_rings(parts, return_index=True)
    return rings, owners[part_of_ring]
