"""The table of one ground under one load, composed in an instant from those of uniform ground and of scatter."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from slopehazard._arrays import Array
from slopehazard.ground.parameters import Load, RotationalGround
from slopehazard.mechanisms.rotational import ROTATIONAL, VERSION
from slopehazard.mechanisms.rotational.moments import VARIABLES
from slopehazard.mechanisms.rotational.scatter_table import scatter_recipe, scatter_values
from slopehazard.mechanisms.rotational.uniform_table import uniform_recipe, uniform_values
from slopehazard.tables.build import Solver
from slopehazard.tables.recipe import HIGHEST_SLOPE, LOWEST_SLOPE, Recipe, Spans, Table, covering, make_recipe

METHOD = "composed"
_ANGLES = (5, 6, 7, 8, 10, 12, 14, 17, 20, 23, 26, 30, 34, 38, 42, 46, 50, 55, 60, 65, 70, 75, 80, 85, 90)
_SHAKING = (0, 0.02, 0.045, 0.07, 0.1, 0.135, 0.17, 0.21, 0.26, 0.32, 0.39, 0.47, 0.55, 0.62, 0.7, 0.8, 0.9, 1)


def ground_recipe(ground: RotationalGround, load: Load, spans: Spans) -> Recipe:
    axes = {"angle": np.array(_ANGLES), "height": np.geomspace(LOWEST_SLOPE, HIGHEST_SLOPE, 25)}
    if "seismic_coefficient" in spans:
        axes["seismic_coefficient"] = covering(np.array(_SHAKING), spans["seismic_coefficient"])
    unused = () if ground.friction else ("pore_pressure_ratio",)
    unsourced = make_recipe(ROTATIONAL.name, VERSION, ground, load, axes, unused)
    sources = " ".join(source.name for source in _sources(unsourced))
    return make_recipe(ROTATIONAL.name, VERSION, ground, load, axes, unused, method=METHOD, sources=sources)


def _sources(recipe: Recipe) -> tuple[Recipe, ...]:
    ground, most = recipe.at(recipe.node(recipe.size - 1), RotationalGround)
    uniform = uniform_recipe(ground, most)
    return (uniform, scatter_recipe(ground)) if ground.varies else (uniform,)


def ground_solver(recipe: Recipe) -> Solver:
    return Solver(VARIABLES, _solve, 5e-5, together=recipe.size, sources=_sources(recipe))


def _solve(recipe: Recipe, _: range, sources: Sequence[Table]) -> Array:
    angles, heights = np.array(recipe.axes["angle"]), np.array(recipe.axes["height"])
    loads = range(recipe.size // (len(angles) * len(heights)))
    by_load = [_composed(*recipe.at(recipe.node(load), RotationalGround), angles, heights, sources) for load in loads]
    return np.column_stack([np.stack([values[name] for values in by_load], axis=-1).ravel() for name in VARIABLES])


def _composed(
    ground: RotationalGround, load: Load, angles: Array, heights: Array, sources: Sequence[Table]
) -> dict[str, Array]:
    uniform = uniform_values(sources[0], ground, load, angles, heights)
    nothing = np.zeros_like(uniform["log_fs"])
    scatter = scatter_values(sources[1], ground, angles, heights, uniform) if ground.varies else {}
    values = {name: scatter.get(name, nothing) for name in VARIABLES}
    for side in ("behind", "in_front"):
        mean = uniform[side] + scatter.get(f"{side}_shift", nothing)
        values[f"{side}_mean"] = np.maximum(mean, 0.0)
    return values | {
        "log_fs_mean": uniform["log_fs"] + scatter.get("log_fs_shift", nothing),
        "factor_of_safety": np.exp(uniform["log_fs"]),
        "cohesive_share": np.clip(uniform["cohesive_share"], 0, 1),
        "unconverged": nothing + _unconverged(sources, load) / nothing.size,
    }


def _unconverged(sources: Sequence[Table], load: Load) -> float:
    """Of the solutions that these values rest on. A slope that has failed has done so however far they got."""
    uniform = sources[0]
    water, shaking = (
        np.searchsorted(uniform.recipe.axes[key], getattr(load, key)) for key in list(uniform.recipe.axes)[2:]
    )
    could_stand = uniform.values["relative_fs"][..., water, shaking] > 0.5
    in_uniform = uniform.values["unconverged"][..., water, shaking][could_stand].sum()
    return float(in_uniform + sum(table.values["unconverged"].sum() for table in sources[1:]))
