"""Tables of the planar rock slide, for a face that looks along the dip."""

from __future__ import annotations

import numpy as np

from slopehazard._compiled import Array
from slopehazard.engines.planar import RockSlope, closed_form_index, facing_probability
from slopehazard.ground.parameters import Load, PlanarGround
from slopehazard.mechanisms import loads
from slopehazard.mechanisms.map_model import Geometry, MapModel
from slopehazard.mechanisms.planar import PLANAR
from slopehazard.tables.recipe import HIGHEST_SLOPE, LOWEST_SLOPE, Recipe, Spans, make_recipe, seismic_axis
from slopehazard.tables.surface import LARGEST_FACTOR
from slopehazard.terrain.survey import Survey

_VERSION = 1


class PlanarOnMap(MapModel):
    ground_type = PlanarGround
    geometry = Geometry.PROFILE
    load_steps = (loads.pore_pressure, loads.shaking)
    seconds_per_node = 0.0007

    def recipe(self, ground: PlanarGround, load: Load, spans: Spans) -> Recipe:
        heights = np.geomspace(LOWEST_SLOPE, HIGHEST_SLOPE, 41)
        axes = {"angle": _angles(ground), "height": heights, **seismic_axis(spans, 0.04)}
        return make_recipe(PLANAR.name, _VERSION, ground, load, axes, unused=("dip_direction", "dip_direction_sd"))

    def solve(self, recipe: Recipe, node: dict[str, float]) -> tuple[float, ...]:
        ground, load = recipe.at(node, PlanarGround)
        slope = RockSlope(ground, load, node["angle"], node["height"])
        return closed_form_index(slope), min(slope.factor_of_safety, LARGEST_FACTOR)

    def missing_for_a_map(self, ground: PlanarGround) -> str | None:
        if ground.dip_direction is None:
            return "dip_direction is needed on a map, in degrees clockwise from true north."
        return None

    def exposure(self, ground: PlanarGround, terrain: Survey) -> Array:
        return facing_probability(ground, np.nan_to_num(terrain.face_aspect).ravel())


def _angles(ground: PlanarGround) -> Array:
    """Nodes crowd where the joint begins to daylight, for p_f can jump there, unless its dip is uncertain."""
    if ground.dip_sd >= 2:
        angles = np.arange(5, 90.1, 1.25)
    else:
        steeper = ground.dip + np.geomspace(0.002, 90 - ground.dip, 44)
        gentler = ground.dip - ground.dip_sd * np.arange(0.4, 8.1, 0.4)
        angles = np.concatenate([[5, ground.dip], steeper, gentler])
    return np.clip(angles, min(5, ground.dip), 90)
