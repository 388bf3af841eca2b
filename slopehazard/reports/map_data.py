"""A run's rasters, cut down to what a page or a sheet can show."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import shapely
from affine import Affine
from rasterio.features import rasterize

from slopehazard._base.arrays import Array
from slopehazard.gis.grid import Box, Grid
from slopehazard.gis.opening import opened
from slopehazard.gis.rasters.source import grid_of
from slopehazard.gis.rasters.squares import largest_of_squares
from slopehazard.hazard.classes import ALARM, BY_ALARM, classify
from slopehazard.reports.run_files import RunFiles, read_features


class MapView:
    """The run's grid, or a box of it, seen at no more than `side` pixels across."""

    def __init__(self, files: RunFiles, side: int, box: Box | None = None) -> None:
        whole = grid_of(files.views[0].raster)
        self.files = files
        self.box = box or whole.box
        self.grid: Grid = whole.part(self.box)
        self.factor = math.ceil(max(self.box.shape) / side)
        self.shape = math.ceil(self.grid.height / self.factor), math.ceil(self.grid.width / self.factor)
        self.cell_sides = whole.cell_sides

    @property
    def picture_sides(self) -> Array:
        """Width and height in m. The last pixels may reach beyond the grid."""
        return np.multiply(self.shape[::-1], self.factor) * self.cell_sides

    def largest(self, raster: Path, ranked: Callable[[Array], Array]) -> Array:
        return largest_of_squares(raster, self.box, self.factor, ranked)

    def classes(self, raster: Path, bounds: Sequence[float]) -> Array:
        """Each pixel shows the most alarming of its cells."""
        return BY_ALARM[self.largest(raster, lambda values: ALARM[classify(values, bounds)])]

    def rules(self) -> Array:
        """The level of the strictest rule of the overlay that touches each pixel."""
        zones = read_features(self.files.overlay, "SELECT * FROM overlay ORDER BY level", self.grid)
        pairs = zip(zones.shapes, zones.columns["level"].tolist(), strict=True)
        # Outlines follow the sides of cells. They are drawn in a little, so as not to touch the cells beyond.
        inner = [(shapely.buffer(shape, -0.01, join_style="mitre"), level) for shape, level in pairs]
        return rasterize(inner, self.shape, transform=Affine.scale(self.factor), all_touched=True, dtype="uint8")

    def shade(self) -> Array:
        """A hillshade to multiply the colours by: faint, so that no class in shadow looks like the next."""
        window = ((self.box.top, self.box.bottom), (self.box.left, self.box.right))
        with opened(self.files.hillshade) as dataset:
            light = dataset.read(1, window=window, out_shape=self.shape)
        return np.where(light == 0, 1.0, np.clip(0.7 + 0.3 * light / 195, 0, 1))
