"""Tables of the infinite slope: over the angle, and over each input that a raster or a map supplies."""

from __future__ import annotations

import math

import numpy as np

from slopehazard._compiled import Array
from slopehazard.engines.shallow.column import STEEPEST_ANGLE, Column
from slopehazard.engines.shallow.first_passage import column_index
from slopehazard.gis.maps import Quantity
from slopehazard.ground.parameters import Load, ShallowGround
from slopehazard.mechanisms import loads
from slopehazard.mechanisms.map_model import Geometry, MapModel
from slopehazard.mechanisms.shallow import SHALLOW
from slopehazard.tables.recipe import Recipe, Spans, make_recipe, seismic_axis
from slopehazard.tables.surface import LARGEST_FACTOR

_VERSION = 1
_THINNEST_SOIL = 0.05  # m
# Even in ln tan β, in which the index is nearly straight, and closest where hillsides are.
_LOG_GRADIENTS = np.concatenate([np.arange(-5, -2.4, 0.2), np.arange(-2.4, 0.9, 0.06), np.arange(0.9, 2.6, 0.2)])
_ANGLES = np.concatenate([[0, 0.05, 0.15, 90], np.degrees(np.arctan(np.exp(_LOG_GRADIENTS)))]).round(3)
# Closest at the ends, where the number of planes that compete for failure changes fastest.
_WETNESS = (0, 0.02, 0.06, 0.13, 0.22, 0.33, 0.45, 0.57, 0.68, 0.78, 0.86, 0.93, 0.975, 1)


class ShallowOnMap(MapModel):
    ground_type = ShallowGround
    geometry = Geometry.CELL
    load_steps = (loads.water_table, loads.shaking, loads.roots)
    ground_rasters = (Quantity("depth", least_amount=_THINNEST_SOIL),)

    def recipe(self, ground: ShallowGround, load: Load, spans: Spans) -> Recipe:
        axes: dict[str, Array | tuple[float, ...]] = {"angle": _ANGLES}
        if "wetness" in spans:
            axes["wetness"] = _WETNESS
        axes |= seismic_axis(spans, 0.05)
        if "depth" in spans:
            axes["depth"] = _depths(spans["depth"], ground.root_depth)
        if "root_cohesion" in spans:
            axes["root_cohesion"] = spans["root_cohesion"]
        return make_recipe(SHALLOW.name, _VERSION, ground, load, axes, unused=("transmissivity",))

    def solve(self, recipe: Recipe, node: dict[str, float]) -> tuple[float, ...]:
        ground, load = recipe.at(node, ShallowGround)
        column = Column(ground, load, min(node["angle"], STEEPEST_ANGLE))
        return column_index(column), min(column.factor_of_safety, LARGEST_FACTOR)


def _depths(span: tuple[float, ...], root_depth: float) -> Array:
    ratio = 1.2
    low, high = math.floor(math.log(min(span), ratio)), math.ceil(math.log(max(span), ratio))
    depths = ratio ** np.arange(low, max(high, low + 2) + 1.0)
    if depths[0] <= root_depth < depths[-1]:
        # p_f jumps where the soil gets deeper than the roots, and climbs as more planes lie below them.
        apart = np.abs(np.log(depths / root_depth)) > 0.002
        return np.concatenate([depths[apart], root_depth * np.array([1, 1.0001, 1.03, 1.08])])
    return depths
