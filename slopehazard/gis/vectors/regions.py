"""The polygons that results are summed over: wards, parcels, road corridors."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely

from slopehazard._base.arrays import Array
from slopehazard._base.progress import Progress
from slopehazard.gis.grid import Box, Grid
from slopehazard.gis.vectors.coverage import Coverage, Rings, boxes_within, coverage_of, lie_in, rings_of
from slopehazard.gis.vectors.layer_options import LayerOptions
from slopehazard.gis.vectors.layers import outline_of, polygons_over, read_layer
from slopehazard.text.names import distinct

_CELLS_A_BATCH = 1_000_000
_NUDGE = (1.4142e-5, 0.8660e-5)  # cells


@dataclass(frozen=True)
class Regions:
    """Numbered from 1, as region 0 is the whole DEM. They may overlap."""

    names: list[str]
    tree: shapely.STRtree  # in the grid's columns and rows
    rings: Rings
    area_left_off: Array  # m² of each that lies too far away to be on the grid

    def coverage_in(self, block: Box) -> Iterator[Coverage]:
        """The regions that meet a block, in batches of bounded size. They are numbered from 0 here."""
        near = np.sort(self.tree.query(outline_of(block)))
        top, left, bottom, right = boxes_within(self.rings, near, block).T
        batch = np.cumsum((bottom - top) * (right - left)) // _CELLS_A_BATCH
        for polygons in np.split(near, np.flatnonzero(np.diff(batch)) + 1):
            if len((covered := coverage_of(self.rings, polygons, block)).cell):
                yield covered

    def holding(self, places: Array) -> tuple[Array, Array]:
        """Pairs of a place, given as (column, row), and a region that holds it, numbered from 0."""
        # Moved a hair's breadth, so that a place on a border is in one region, and not in both or neither.
        known = np.flatnonzero(~np.isnan(places).any(axis=1))
        points, regions = self.tree.query(shapely.points(places[known] + _NUDGE), "within")
        return known[points], regions

    def areas_beyond(self, grid: Grid, mapped: shapely.Geometry) -> Array:
        """In m²: the part of each region that lies outside an area."""
        areas = np.zeros(len(self.names))
        juts_out = ~lie_in(self.tree.geometries, mapped) & ~shapely.is_empty(self.tree.geometries)
        shapes = self.tree.geometries[juts_out]
        columns, rows = shapely.get_coordinates(shapely.centroid(shapes)).T
        steps = grid.steps_at(rows, columns).reshape(-1, 2, 2)
        cell_area = np.nan_to_num(np.abs(np.linalg.det(steps)), nan=grid.cell_size**2)
        inside = shapely.area(shapely.intersection(shapes, mapped))
        beyond = shapely.area(shapes) - inside
        areas[juts_out] = np.where(beyond > 1e-6 * inside, beyond, 0.0) * cell_area
        return areas + self.area_left_off


def open_regions(path: Path, options: LayerOptions, grid: Grid, extent: Box, progress: Progress) -> Regions:
    """Polygons with the same name are one region."""
    layer = polygons_over(read_layer(path, options, grid, progress), extent, path, options)
    members: dict[str, list[int]] = {}
    names = [name or f"unnamed {number}" for number, name in enumerate(layer.names, start=1)]
    for number, name in enumerate(names):
        members.setdefault(distinct(name), []).append(number)
    firsts = [numbers[0] for numbers in members.values()]
    shapes = layer.geometries[firsts]
    is_collection = shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION
    for place, numbers in enumerate(members.values()):
        if len(numbers) > 1 or is_collection[place]:
            parts = shapely.get_parts(layer.geometries[numbers])
            shapes[place] = shapely.union_all(parts[shapely.area(parts) > 0])
    shapes[shapely.area(shapes) == 0] = shapely.Polygon()
    left_off = np.array([layer.area_left_off[numbers].sum() for numbers in members.values()])
    return Regions([names[first] for first in firsts], shapely.STRtree(shapes), rings_of(shapes), left_off)
