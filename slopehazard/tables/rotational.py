"""Tables of the random finite element method.

They hold the moments of ln FS, which are smooth in every axis, and leave `model_cov` for the lookup.
"""

from __future__ import annotations

import numpy as np

from slopehazard._compiled import Array
from slopehazard.engines.rotational.fit import fit
from slopehazard.engines.rotational.lanes import LANES
from slopehazard.engines.rotational.methods import DEFAULT_ROWS
from slopehazard.engines.rotational.model import SlopeModel
from slopehazard.engines.safety_factor import SkewedLog, failure_index
from slopehazard.ground.parameters import Load, RotationalGround
from slopehazard.tables.recipe import HEIGHTS, Mechanism, Recipe, Spans, Table, make_recipe, seismic_axis
from slopehazard.tables.surface import Surface, make_surface, resampled, subdivided

_VERSION = 1
_ANGLES = (5, 9, 14, 20, 27, 35, 44, 54, 65, 75, 83, 90)
_HEIGHTS = (1, 2, 4, 8, 17, 40, 110, 400, 3000)
_SETTINGS = {"method": "collapse", "mesh_rows": DEFAULT_ROWS, "seed": 0, "paired": 64}
# A slope with so low an FS fails whatever its field, and is the slowest to solve. One batch on one mesh will do.
_FAILED_BELOW = 0.5
RELATIVE_LENGTH = "relative_correlation_length"
MOMENTS = ("log_fs_mean", "log_fs_sd", "log_fs_skewness", "factor_of_safety")

# FS is proportional to c / γH here, so the table is for c / γH = 1 and serves every strength and height.
UNDRAINED = make_recipe(
    "rotational",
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


def _recipe(ground: RotationalGround, load: Load, spans: Spans) -> Recipe:
    axes = {"angle": _ANGLES, "height": _HEIGHTS, **seismic_axis(spans, 0.1)}
    if len(axes) == 2 and not load.seismic_coefficient and _is_plain_undrained(ground):
        return UNDRAINED
    unused = ("model_cov",) if ground.friction else ("model_cov", "pore_pressure_ratio")
    # A foundation doubles the mesh. Its table takes fewer realisations, and states its larger error.
    count = 16 if not ground.varies else 128 if ground.depth_factor == 1 else 64
    return make_recipe(
        "rotational", _VERSION, ground, load, axes, unused, **_SETTINGS, realisations=count, failed_below=_FAILED_BELOW
    )


def _is_plain_undrained(ground: RotationalGround) -> bool:
    horizontal, vertical = ground.correlation_lengths
    covs, lengths = UNDRAINED.axes["cohesion_cov"], UNDRAINED.axes[RELATIVE_LENGTH]
    return (
        (ground.friction, ground.depth_factor, ground.sensitivity) == (0, 1, np.inf)
        and (ground.distribution, ground.correlation, horizontal) == ("lognormal", "radial", vertical)
        and covs[0] <= ground.cohesion_cov <= covs[-1]
        and lengths[0] * HEIGHTS[1] <= vertical <= lengths[-1] * HEIGHTS[0]
    )


def _solve(recipe: Recipe, node: dict[str, float]) -> tuple[float, ...]:
    ground, load = recipe.at(node)
    if RELATIVE_LENGTH in node:
        ground = ground.with_values(correlation_length=node[RELATIVE_LENGTH])
    model = SlopeModel(ground, load, node["angle"], node.get("height", 1.0), recipe.settings["mesh_rows"])
    model.uses_fine_mesh = bool(model.at_mean.factor_of_safety[0] >= recipe.settings.get("failed_below", 0))
    count = recipe.settings["realisations"] if model.uses_fine_mesh else LANES
    sample = model.sample(count, recipe.settings["seed"], paired=recipe.settings["paired"])
    return *fit(model, sample), model.factor_of_safety, float(np.sum(~sample.converged) + (not model.converged))


def distribution_at_nodes(table: Table) -> SkewedLog:
    return SkewedLog(*(table.values[name].astype(float) for name in MOMENTS[:3]))


def moments_at(table: Table, places: dict[str, Array]) -> tuple[SkewedLog, Array]:
    """The distribution of ln FS, and ln FS at the mean strengths, on a grid of places in a table."""
    mean, sd, skewness, factor = (table.values[name] for name in MOMENTS)
    smooth = np.stack([mean, np.log(np.maximum(sd, 1e-4)), skewness, np.log(factor)], axis=-1)
    mean, log_sd, skewness, log_factor = np.moveaxis(resampled(smooth, table.recipe.axes, places), -1, 0)
    return SkewedLog(mean, np.exp(log_sd), skewness), log_factor


def undrained_moments(table: Table, ground: RotationalGround, angles: Array, heights: Array) -> tuple[SkewedLog, Array]:
    """`moments_at` over angle and height for a real ground, from the dimensionless table."""
    lengths = ground.correlation_length / heights
    places = {"angle": angles, "cohesion_cov": np.array([ground.cohesion_cov]), RELATIVE_LENGTH: lengths}
    (mean, sd, skewness), log_factor = moments_at(table, places)
    scale = np.log(ground.cohesion / (ground.unit_weight * heights))
    return SkewedLog(mean[:, 0] + scale, sd[:, 0], skewness[:, 0]), log_factor[:, 0] + scale


def _surface(table: Table, ground: RotationalGround) -> Surface:
    axes = {"angle": np.geomspace(5, 90, 140), "height": np.geomspace(*HEIGHTS, 100)}
    if RELATIVE_LENGTH in table.recipe.axes:
        distribution, log_factor = undrained_moments(table, ground, axes["angle"], axes["height"])
    else:
        axes |= {name: subdivided(nodes, 4) for name, nodes in table.recipe.axes.items() if name not in axes}
        distribution, log_factor = moments_at(table, axes)
    return make_surface(axes, failure_index(distribution, ground.model_marginal), log_factor)


ROTATIONAL = Mechanism(
    geometry="profile",
    recipe=_recipe,
    variables={
        "log_fs_mean": "mean of ln FS",
        "log_fs_sd": "standard deviation of ln FS",
        "log_fs_skewness": "skewness of ln FS",
        "log_fs_mean_error": "standard error of the mean of ln FS",
        "log_fs_sd_error": "standard error of the standard deviation of ln FS",
        "log_fs_mesh_shift": "part of the mean of ln FS that stands for weak paths finer than the mesh",
        "factor_of_safety": "FS at the mean strengths",
        "unconverged": "solutions that did not converge, and count with their lowest late FS",
    },
    solve=_solve,
    surface=_surface,
    seconds_per_node=1.8,
)
