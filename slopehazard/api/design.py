"""`design`: the factor of safety that a target probability of failure needs.

Scaling every strength by s scales the FS of every realisation by s. So if FS falls below t with
the target probability, the slope needs its strengths divided by t.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from os import PathLike
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri

from slopehazard._errors import InputError
from slopehazard._progress import Progress, new_progress
from slopehazard._workers import Mapper, threads
from slopehazard.api.output_paths import check_figure_path, save_figure
from slopehazard.api.slope import Question, column_of, model_of, parse_question, tracked
from slopehazard.engines.rotational.fit import fit
from slopehazard.engines.rotational.methods import DEFAULT_REALISATIONS, fit_warnings
from slopehazard.engines.safety_factor import failure_index, index_with_model_factor
from slopehazard.engines.shallow.first_passage import index_below
from slopehazard.ground.vocabulary import DESIGN_KEYS, check

_SENSITIVITIES = (1.5, 1.75, 2.0, 2.5, 3.0, 4.0, math.inf)
_RELATIVE_LENGTHS = (0.1, 0.25, 0.5, 1.0)
_CHART_REALISATIONS = 192


def design(mechanism: str, *, target_pf: float, plot: str | PathLike[str] | None = None, **keys: Any) -> dict[str, Any]:
    """The FS at the mean strengths that gives `target_pf`, for a "rotational" or a "shallow" slope.

    `plot` draws it against sensitivity and correlation length. Undrained ground needs no cohesion or unit weight.
    """
    if mechanism not in DESIGN_KEYS:
        raise InputError(f"design is for 'rotational' or 'shallow' slopes, not '{mechanism}'. Choose one of those.")
    if extra := [
        key for key in keys if key not in (*DESIGN_KEYS[mechanism], "ground", "jobs") and keys[key] is not None
    ]:
        parse_question(mechanism, keys)
        raise InputError(f"design does not take '{extra[0]}'. Remove it, or use `slope`.")
    check("target_pf", target_pf)
    check_figure_path(plot)
    is_scale_free = not any(keys.get(key) for key in ("friction_angle", "cohesion_gradient", "root_cohesion", "ground"))
    question = parse_question(mechanism, keys, {"unit_weight": 20.0, "cohesion": 100.0} if is_scale_free else None)
    if not (question.ground.varies or question.ground.model_cov):
        raise InputError(
            "Nothing about this ground is random, so any FS over 1 is safe. Give cohesion_cov, "
            "friction_cov or model_cov."
        )
    progress = new_progress()
    with threads(question.particulars.jobs) as mapper:
        answer = _required(mechanism, question, target_pf, tracked(mapper, progress))
        if plot is not None:
            save_figure(_chart(mechanism, question, target_pf, mapper, progress), plot)
    scale = answer["factor_of_safety"] / answer.pop("present")
    if not is_scale_free or (keys.get("cohesion") and keys.get("unit_weight")):
        answer |= {"present_factor_of_safety": answer["factor_of_safety"] / scale, "strength_factor": scale}
    return {"target_pf": target_pf} | answer | {"warnings": [*question.doubts, *answer["warnings"]]}


def _log_threshold(index_at: Callable[[float], float], target_pf: float, present: float) -> float:
    """ln t, where FS < t has the target probability."""
    wanted, start = -float(ndtri(target_pf)), math.log(max(present, 1e-9))
    if index_at(start - 8) < wanted:
        raise InputError(
            f"No factor of safety brings p_f down to {target_pf:g}: the strength itself is zero more often than that. "
            "Use the lognormal distribution or a sensitivity, or a higher target."
        )
    return float(brentq(lambda log_threshold: index_at(log_threshold) - wanted, start - 8, start + 2, xtol=1e-5))


def _required(mechanism: str, question: Question, target_pf: float, mapper: Mapper) -> dict[str, Any]:
    factor = question.ground.model_marginal
    if mechanism == "shallow":
        column = column_of(question)
        below, present = index_below(column, column.means), column.factor_of_safety
        log_threshold = _log_threshold(
            lambda shift: index_with_model_factor(lambda t: below(t * math.exp(shift)), factor), target_pf, present
        )
        return {
            "factor_of_safety": present / math.exp(log_threshold),
            "present": present,
            "method": "first-passage",
            "warnings": [],
        }
    model, count = model_of(question), question.particulars.realisations or DEFAULT_REALISATIONS
    sample = model.sample(count, question.particulars.seed, mapper)
    moments, present, index = fit(model, sample), model.factor_of_safety, -float(ndtri(target_pf))
    log_threshold = _log_threshold(
        lambda shift: float(failure_index(moments.distribution(-shift), factor)), target_pf, present
    )
    needed = present / math.exp(log_threshold)
    error = needed * moments.index_error(index, factor.scale) * math.hypot(moments.sd, factor.scale)
    warnings = fit_warnings(model, sample, moments, index)
    return {
        "factor_of_safety": needed,
        "standard_error": error,
        "present": present,
        "method": "collapse",
        "realisations": count,
        "warnings": warnings,
    }


def _chart(mechanism: str, question: Question, target_pf: float, mapper: Mapper, progress: Progress) -> Any:
    from slopehazard.reports.slope_figures import design_chart

    size = question.ground.depth if mechanism == "shallow" else question.particulars.needed("height", "metres")
    lengths = sorted({size * share for share in _RELATIVE_LENGTHS} | {question.ground.correlation_length} - {math.inf})
    quick = question.particulars.with_values(realisations=question.particulars.realisations or _CHART_REALISATIONS)

    def needed(pair: tuple[float, float]) -> float:
        ground = question.ground.with_values(correlation_length=pair[0], sensitivity=pair[1])
        try:
            return _required(mechanism, question._replace(ground=ground, particulars=quick), target_pf, map)[
                "factor_of_safety"
            ]
        except InputError:
            return math.nan

    pairs = [(length, sensitivity) for length in lengths for sensitivity in _SENSITIVITIES]
    factors = np.reshape(list(progress.track(mapper(needed, pairs), len(pairs), "design chart")), (len(lengths), -1))
    return design_chart(lengths, _SENSITIVITIES, factors, target_pf)
