"""Tables of the planar rock slide, for a face that looks along the dip."""

from __future__ import annotations

import numpy as np

from slopehazard.engines.planar import RockSlope, closed_form_index, facing_probability
from slopehazard.ground.parameters import Load, PlanarGround
from slopehazard.tables.recipe import HEIGHTS, Mechanism, Recipe, Spans, make_recipe, seismic_axis
from slopehazard.tables.surface import INDEX_VARIABLES, LARGEST_FACTOR, surface_of_indices

_VERSION = 1


def _recipe(ground: PlanarGround, load: Load, spans: Spans) -> Recipe:
    # Nodes crowd where the joint begins to daylight, for p_f can jump there.
    beyond = ground.dip + np.geomspace(0.002, 90 - ground.dip, 44)
    angles = np.arange(5, 90.1, 1.25) if ground.dip_sd >= 2 else np.concatenate([[5, ground.dip], beyond])
    if 0 < ground.dip_sd < 2:
        angles = np.concatenate([angles, ground.dip - ground.dip_sd * np.arange(0.4, 8.1, 0.4)])
    axes = {"angle": np.clip(angles, min(5, ground.dip), 90), "height": np.geomspace(*HEIGHTS, 41)}
    return make_recipe(
        "planar", _VERSION, ground, load, axes | seismic_axis(spans, 0.04), ("dip_direction", "dip_direction_sd")
    )


def _solve(recipe: Recipe, node: dict[str, float]) -> tuple[float, ...]:
    slope = RockSlope(*recipe.at(node), node["angle"], node["height"])
    return closed_form_index(slope), min(slope.factor_of_safety, LARGEST_FACTOR)


PLANAR = Mechanism("profile", _recipe, INDEX_VARIABLES, _solve, surface_of_indices, 0.0007, facing_probability)
