"""The polygons that results are summed over: wards, parcels, road corridors."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely

from slopehazard._compiled import Array
from slopehazard.gis.grid import Box, Grid, box_around
from slopehazard.gis.layers import LayerOptions, burn, outline_of, polygons_over, read_layer
from slopehazard.gis.text import folded


@dataclass(frozen=True)
class Regions:
    """Numbered from 1, as region 0 is the whole DEM. They may overlap."""

    names: list[str]
    tree: shapely.STRtree  # in the grid's columns and rows
    # Too small or thin to be sure of holding a cell's centre, so they take every cell that they touch.
    is_thin: Array

    def cells_in(self, block: Box) -> Iterator[tuple[int, Array]]:
        """Each region that meets a block, with its cells numbered row by row within the block."""
        for number in np.sort(self.tree.query(outline_of(block))).tolist():
            shape = self.tree.geometries[number]
            left, top, right, bottom = shape.bounds
            box = box_around(np.array([top, bottom]), np.array([left, right])).within(block)
            if box.size:
                rows, columns = np.nonzero(burn([shape], [1], box, bool(self.is_thin[number])))
                yield number + 1, (rows + box.top - block.top) * block.shape[1] + columns + box.left - block.left

    def true_areas(self, grid: Grid, extent: Box) -> tuple[Array, Array]:
        """In m²: the part of each region within the extent, and the part beyond it."""
        shapes = self.tree.geometries
        columns, rows = shapely.get_coordinates(shapely.centroid(shapes)).T
        steps = grid.steps_at(rows, columns)
        cell_area = np.nan_to_num(np.abs(np.linalg.det(steps.reshape(-1, 2, 2))), nan=grid.cell_size**2)
        inside = shapely.area(shapely.intersection(shapes, outline_of(extent)))
        beyond = shapely.area(shapes) - inside
        return inside * cell_area, np.where(beyond > 1e-6 * inside, beyond, 0.0) * cell_area


def open_regions(path: Path, options: LayerOptions, grid: Grid, extent: Box) -> Regions:
    """Polygons with the same name are one region."""
    layer = polygons_over(read_layer(path, options, grid), extent, path, options)
    members: dict[str, list[int]] = {}
    names = [name or f"unnamed {number}" for number, name in enumerate(layer.names, start=1)]
    for number, name in enumerate(names):
        members.setdefault(folded(name), []).append(number)
    shapes = np.array([_polygons_only(layer.geometries[numbers]) for numbers in members.values()], object)
    is_thin = shapely.area(shapes) < 0.5 * shapely.length(shapes)
    return Regions([names[numbers[0]] for numbers in members.values()], shapely.STRtree(shapes), is_thin)


def _polygons_only(geometries: Array) -> shapely.Geometry:
    if len(geometries) == 1 and geometries[0].geom_type != "GeometryCollection":
        return geometries[0]
    parts = shapely.get_parts(geometries)
    return shapely.union_all(parts[shapely.area(parts) > 0])
