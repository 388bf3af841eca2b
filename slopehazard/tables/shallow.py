"""Tables of the infinite slope: over the angle, and over each input that a raster or a map supplies."""

from __future__ import annotations

import math

import numpy as np

from slopehazard._compiled import Array
from slopehazard.engines.shallow.column import Column
from slopehazard.engines.shallow.first_passage import column_index
from slopehazard.ground.parameters import Load, ShallowGround
from slopehazard.tables.recipe import Mechanism, Recipe, Spans, make_recipe, seismic_axis
from slopehazard.tables.surface import INDEX_VARIABLES, LARGEST_FACTOR, surface_of_indices

_VERSION = 1
# Even in ln tan β, in which the index is nearly straight, and closest where hillsides are.
_LOG_GRADIENTS = np.concatenate([np.arange(-5, -2.4, 0.2), np.arange(-2.4, 0.9, 0.06), np.arange(0.9, 2.6, 0.2)])
_ANGLES = np.concatenate([[0, 0.05, 0.15, 90], np.degrees(np.arctan(np.exp(_LOG_GRADIENTS)))]).round(3)
# Closest at the ends, where the number of planes that compete for failure changes fastest.
_WETNESS = (0, 0.02, 0.06, 0.13, 0.22, 0.33, 0.45, 0.57, 0.68, 0.78, 0.86, 0.93, 0.975, 1)


def _recipe(ground: ShallowGround, load: Load, spans: Spans) -> Recipe:
    axes: dict[str, Array | tuple[float, ...]] = {"angle": _ANGLES}
    if "wetness" in spans:
        axes["wetness"] = _WETNESS
    axes |= seismic_axis(spans, 0.05)
    if "depth" in spans:
        axes["depth"] = _depths(spans["depth"], ground.root_depth)
    if "root_cohesion" in spans:
        axes["root_cohesion"] = spans["root_cohesion"]
    return make_recipe("shallow", _VERSION, ground, load, axes, ("transmissivity",))


def _depths(span: tuple[float, ...], root_depth: float) -> Array:
    ratio = 1.2
    low, high = math.floor(math.log(min(span), ratio)), math.ceil(math.log(max(span), ratio))
    depths = ratio ** np.arange(low, max(high, low + 2) + 1.0)
    if depths[0] <= root_depth < depths[-1]:
        # p_f jumps where the soil gets deeper than the roots, and climbs as more planes lie below them.
        apart = np.abs(np.log(depths / root_depth)) > 0.002
        return np.concatenate([depths[apart], root_depth * np.array([1, 1.0001, 1.03, 1.08])])
    return depths


def _solve(recipe: Recipe, node: dict[str, float]) -> tuple[float, ...]:
    column = Column(*recipe.at(node), min(node["angle"], 89.9))
    return column_index(column), min(column.factor_of_safety, LARGEST_FACTOR)


SHALLOW = Mechanism("gradient", _recipe, INDEX_VARIABLES, _solve, surface_of_indices, 0.002)
