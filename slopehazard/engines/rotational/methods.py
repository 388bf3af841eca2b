"""The probability that one slope slides through its depth, by each method."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.interpolate import PchipInterpolator

from slopehazard._compiled import Array
from slopehazard._workers import Mapper
from slopehazard.engines.estimate import Estimate, counted
from slopehazard.engines.rotational import viscoplastic
from slopehazard.engines.rotational.fit import Fit, fit
from slopehazard.engines.rotational.lanes import LANES
from slopehazard.engines.rotational.model import Sample, SlopeModel
from slopehazard.engines.safety_factor import failure_index, index_with_model_factor, mean_index
from slopehazard.ground.distributions import LARGEST_INDEX

DEFAULT_ROWS = 12
DEFAULT_REALISATIONS = 2048


def by_collapse(model: SlopeModel, count: int, seed: int, mapper: Mapper = map) -> Estimate:
    """Drive each realisation to collapse, and take p_f from the fitted distribution of FS."""
    sample = model.sample(count, seed, mapper)
    moments = fit(model, sample)
    factor = model.ground.model_marginal
    index = float(failure_index(moments.distribution(), factor))
    error = moments.index_error(index, factor.scale) * math.exp(-(index**2) / 2) / math.sqrt(2 * math.pi)
    details = {
        "realisations": count,
        "seed": seed,
        "elements": len(model.mesh.elements),
        "failures": int(np.sum(sample.log_factor + moments.mesh_shift < 0)),
        "log_fs_mean": moments.mean,
        "log_fs_sd": moments.sd,
        "log_fs_skewness": moments.skewness,
        "log_fs_mesh_shift": moments.mesh_shift,
        "extrapolated": _is_extrapolated(model, sample, moments, index),
        "unconverged": int(np.sum(~sample.converged)),
    }
    warnings = tuple(fit_warnings(model, sample, moments, index))
    samples = {"least_factor": np.exp(sample.log_factor + moments.mesh_shift), "fit": moments}
    return Estimate("collapse", index, model.factor_of_safety, error, details, warnings, samples)


def _is_extrapolated(model: SlopeModel, sample: Sample, moments: Fit, index: float) -> bool:
    """Whether the likeliest failure, which the model factor has its part in, is weaker than every realisation."""
    score = -index * moments.sd / math.hypot(moments.sd, model.ground.model_marginal.scale)
    return bool(
        model.ground.varies and moments.distribution().log_at(score) < sample.log_factor.min() + moments.mesh_shift
    )


def fit_warnings(model: SlopeModel, sample: Sample, moments: Fit, index: float) -> list[str]:
    warnings = _convergence_warnings(model)
    if unconverged := int(np.sum(~sample.converged)):
        warnings.append(
            f"{unconverged} of {len(sample.converged)} realisations did not converge; each counts with its "
            "lowest late FS."
        )
    if _is_extrapolated(model, sample, moments, index):
        warnings.append(
            "So small a p_f is beyond the realisations: it is extrapolated from the fitted distribution of FS."
        )
    return warnings


def _convergence_warnings(model: SlopeModel) -> list[str]:
    return [] if model.converged else ["FS at the mean strengths did not converge; its lowest late value is given."]


def by_viscoplastic(model: SlopeModel, count: int, seed: int, mapper: Mapper = map) -> Estimate:
    """Count the realisations that reach the iteration ceiling, as the papers do."""
    system = viscoplastic.viscoplastic_system(model.mesh, model.acting_load)
    factors = model.ground.model_marginal.at(np.random.default_rng(seed).standard_normal(count + LANES))
    _ = model.field_factor  # before the threads start

    def fails(batch: int) -> list[bool]:
        cohesion, friction = (np.ascontiguousarray(part.T, float) for part in model.realisations(seed, batch))
        return [
            not viscoplastic.stands(system, cohesion[lane], friction[lane], 1 / factors[batch * LANES + lane])
            for lane in range(LANES)
        ]

    failed = np.concatenate(list(mapper(fails, range(math.ceil(count / LANES)))))[:count]
    uniform = model.uniform()
    factor = viscoplastic.search_factor_of_safety(system, uniform.cohesion[:, 0], uniform.friction[:, 0])
    details = {"seed": seed, "elements": len(model.mesh.elements), "iteration_ceiling": viscoplastic.ITERATION_CEILING}
    estimate = counted("viscoplastic", failed, factor, details)
    if factor < 1.05 * model.factor_of_safety:
        return estimate
    warning = (
        f"The viscoplastic test misses thin slides: its FS is {factor:.2f}, but collapse comes at "
        f"{model.factor_of_safety:.2f}. Its p_f is on the unsafe side here; use the default method."
    )
    return replace(estimate, warnings=(*estimate.warnings, warning))


def by_single_variable(model: SlopeModel) -> Estimate:
    """Uniform ground of random strength: the limit of an infinite correlation length."""
    index = index_with_model_factor(_uniform_index(model), model.ground.model_marginal)
    details = {} if model.ground.friction else {"stability_number": model.cohesion / model.factor_of_safety}
    warnings = tuple(_convergence_warnings(model))
    return Estimate("single-variable", index, model.factor_of_safety, None, details, warnings)


def _uniform_index(model: SlopeModel) -> Callable[[float], float]:
    """The index of FS < t for uniform ground, as a function of t."""
    ground = model.ground
    if not (ground.cohesion and ground.friction):
        strength = ground.cohesion_marginal if ground.cohesion else ground.friction_marginal
        if not strength.scale:
            return lambda threshold: math.copysign(LARGEST_INDEX, model.factor_of_safety - threshold)
        return lambda threshold: float(
            np.clip(-strength.score_of(strength.mean * threshold / model.factor_of_safety), -9, LARGEST_INDEX)
        )
    together, apart = np.arange(-14.0, 9.0, 0.1), np.arange(-8.0, 8.01, 0.1)
    log_factors = _uniform_log_factor(model, together, apart[:, None])

    def index_below(threshold: float) -> float:
        # Both strengths, and so FS, rise with `together`.
        roots = np.array([np.interp(math.log(threshold), row, together, left=-38.0) for row in log_factors])
        return float(mean_index(-roots, -(apart**2) / 2))

    return index_below


def _uniform_log_factor(model: SlopeModel, together: Array, apart: Array) -> Array:
    """FS scales with both strengths at once, so 16 solutions over their ratio give it for any pair."""
    correlation = np.clip(model.ground.cross_correlation, -0.999, 1.0)
    along, across = math.sqrt((1 + correlation) / 2) * together, math.sqrt((1 - correlation) / 2) * apart
    cohesion, friction = model.strengths((along + across, along - across))
    friction_ratio = np.log(friction / model.ground.friction)
    ratio = np.log(cohesion / model.cohesion) - friction_ratio
    nodes = np.linspace(ratio.min() - 0.01, ratio.max() + 0.01, LANES)
    curve = PchipInterpolator(nodes, np.log(model.collapse(model.uniform(np.exp(nodes)), True).factor_of_safety))
    return math.log(model.factor_of_safety) + friction_ratio + curve(ratio) - curve(0.0)
