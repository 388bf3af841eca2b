"""Tables of the random finite element method.

They hold the moments of ln FS, which are smooth in every axis, and leave `model_cov` for the lookup.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, ClassVar

import numpy as np

from slopehazard._compiled import Array
from slopehazard.engines.rotational.fit import fit
from slopehazard.engines.rotational.lanes import LANES
from slopehazard.engines.rotational.methods import DEFAULT_ROWS
from slopehazard.engines.rotational.model import SlopeModel
from slopehazard.engines.safety_factor import failure_index
from slopehazard.ground.distributions import probability_of
from slopehazard.ground.parameters import Load, RotationalGround
from slopehazard.mechanisms import loads
from slopehazard.mechanisms.map_model import Geometry, MapModel, SpecialTable
from slopehazard.mechanisms.rotational import ROTATIONAL
from slopehazard.mechanisms.rotational.moments import (
    RELATIVE_LENGTH,
    distribution_at_nodes,
    moments_at,
    undrained_moments,
)
from slopehazard.tables.recipe import HIGHEST_SLOPE, LOWEST_SLOPE, Recipe, Spans, Table, make_recipe, seismic_axis
from slopehazard.tables.surface import Surface, make_surface, subdivided

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_VERSION = 1
_ANGLES = (5, 9, 14, 20, 27, 35, 44, 54, 65, 75, 83, 90)
_HEIGHTS = (1, 2, 4, 8, 17, 40, 110, 400, 3000)
_SETTINGS = {"method": "collapse", "mesh_rows": DEFAULT_ROWS, "seed": 0, "paired": 64}
# A slope with so low an FS fails whatever its field, and is the slowest to solve. One batch on one mesh will do.
_FAILED_BELOW = 0.5

# FS is proportional to c / γH here, so the table is for c / γH = 1 and serves every strength and height.
UNDRAINED = make_recipe(
    ROTATIONAL.name,
    _VERSION,
    RotationalGround.model_construct(unit_weight=1.0, cohesion=1.0),
    Load.model_construct(),
    {
        "angle": (5, 7, 10, 14, 20, 30, 40, 50, 60, 75, 90),
        "cohesion_cov": (0.05, 0.1, 0.2, 0.3, 0.5, 0.8),
        RELATIVE_LENGTH: (1e-4, 0.003, 0.03, 0.1, 0.25, 0.5, 1, 2, 5, 15, 50, 1000),
    },
    (),
    **_SETTINGS,
    realisations=2048,
)


class RotationalOnMap(MapModel):
    ground_type = RotationalGround
    geometry = Geometry.PROFILE
    load_steps = (loads.pore_pressure, loads.shaking)
    seconds_per_node = 1.8
    variables: ClassVar[dict[str, str]] = {
        "log_fs_mean": "mean of ln FS",
        "log_fs_sd": "standard deviation of ln FS",
        "log_fs_skewness": "skewness of ln FS",
        "log_fs_mean_error": "standard error of the mean of ln FS",
        "log_fs_sd_error": "standard error of the standard deviation of ln FS",
        "log_fs_mesh_shift": "part of the mean of ln FS that stands for weak paths finer than the mesh",
        "factor_of_safety": "FS at the mean strengths",
        "unconverged": "solutions that did not converge, and count with their lowest late FS",
    }

    def recipe(self, ground: RotationalGround, load: Load, spans: Spans) -> Recipe:
        is_shaken = load.seismic_coefficient or "seismic_coefficient" in spans
        if not is_shaken and _is_plain_undrained(ground):
            return UNDRAINED
        axes = {"angle": _ANGLES, "height": _HEIGHTS, **seismic_axis(spans, 0.1)}
        unused = ("model_cov",) if ground.friction else ("model_cov", "pore_pressure_ratio")
        settings = _SETTINGS | {"realisations": _realisations(ground), "failed_below": _FAILED_BELOW}
        return make_recipe(ROTATIONAL.name, _VERSION, ground, load, axes, unused, **settings)

    def solve(self, recipe: Recipe, node: dict[str, float]) -> tuple[float, ...]:
        (ground, load), settings = recipe.at(node, RotationalGround), recipe.settings
        if RELATIVE_LENGTH in node:
            ground = ground.with_values(correlation_length=node[RELATIVE_LENGTH])
        model = SlopeModel(ground, load, node["angle"], node.get("height", 1.0), settings["mesh_rows"])
        model.uses_fine_mesh = bool(model.at_mean.factor_of_safety[0] >= settings.get("failed_below", 0))
        count = settings["realisations"] if model.uses_fine_mesh else LANES
        sample = model.sample(count, settings["seed"], paired=settings["paired"])
        unconverged = np.sum(~sample.converged) + (not model.converged)
        return *fit(model, sample), model.factor_of_safety, float(unconverged)

    def surface(self, table: Table, ground: RotationalGround) -> Surface:
        axes = {"angle": np.geomspace(5, 90, 140), "height": np.geomspace(LOWEST_SLOPE, HIGHEST_SLOPE, 100)}
        if RELATIVE_LENGTH in table.recipe.axes:
            distribution, log_factor = undrained_moments(table, ground, axes["angle"], axes["height"])
        else:
            axes |= {name: subdivided(nodes, 4) for name, nodes in table.recipe.axes.items() if name not in axes}
            distribution, log_factor = moments_at(table, axes)
        return make_surface(axes, failure_index(distribution, ground.model_marginal), log_factor)

    def table_warnings(self, table: Table) -> list[str]:
        # A slope that has failed has done so however far the iteration got.
        could_stand = table.values["factor_of_safety"] > _FAILED_BELOW
        if count := int(table.values["unconverged"][could_stand].sum()):
            name = table.recipe.name
            return [f"In the table {name}, {count} solutions did not converge; each counts with its lowest late FS."]
        return []

    def probability_columns(self, table: Table) -> dict[str, Array]:
        if RELATIVE_LENGTH in table.recipe.axes:
            return {}  # its p_f depends on the strength and the height
        return {"pf_without_model_cov": probability_of(-distribution_at_nodes(table).score_of(0.0))}

    def table_figure(self, table: Table, description: str) -> Figure:
        from slopehazard.mechanisms.rotational.figures import fenton_figure

        if RELATIVE_LENGTH in table.recipe.axes:
            return fenton_figure(table)
        return super().table_figure(table, f"{description}; no model factor")

    def special_tables(self) -> dict[str, SpecialTable]:
        return {"undrained": SpecialTable(UNDRAINED, "dimensionless, for any strength and height")}


def _realisations(ground: RotationalGround) -> int:
    if not ground.varies:
        return LANES
    # A foundation doubles the mesh. Its table takes fewer realisations, and states its larger error.
    return 128 if ground.depth_factor == 1 else 64


def _is_plain_undrained(ground: RotationalGround) -> bool:
    horizontal, vertical = ground.correlation_lengths
    covs, lengths = UNDRAINED.axes["cohesion_cov"], UNDRAINED.axes[RELATIVE_LENGTH]
    return (
        (ground.friction, ground.depth_factor, ground.sensitivity) == (0, 1, np.inf)
        and (ground.distribution, ground.correlation, horizontal) == ("lognormal", "radial", vertical)
        and covs[0] <= ground.cohesion_cov <= covs[-1]
        and lengths[0] * HIGHEST_SLOPE <= vertical <= lengths[-1] * LOWEST_SLOPE
    )
