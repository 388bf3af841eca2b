"""`slope`: one slope, by any method of the papers."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import Any

import numpy as np

from slopehazard._base.errors import InputError, did_you_mean, listing
from slopehazard._base.progress import new_progress, silenced
from slopehazard._base.workers import threads
from slopehazard.api.output_paths import check_figure_path, save_figure
from slopehazard.api.slope_keys import parse_question
from slopehazard.engines.estimate import Estimate
from slopehazard.ground.units import conversion, says_nothing
from slopehazard.ground.vocabulary import KEYS
from slopehazard.mechanisms.question import SlopeKeys
from slopehazard.mechanisms.registry import mechanism_named
from slopehazard.mechanisms.shaken_slope import analysis_of

_MOST_SLOPES = 100_000
_MOST_WARNINGS = 10
_FIRST_ORDER = ("fosm", "form", "first-order-field", "single-variable")


def slope(
    mechanism: str, *, method: str | None = None, plot: str | PathLike[str] | None = None, **keys: Any
) -> Estimate:
    """The probability that one slope fails.

    Args:
        mechanism: "shallow", "rotational" or "planar".
        method: By default, the mechanism's first. With "all", `details["methods"]` has every method's answer.
        plot: A PNG, PDF or SVG file to draw the result in.
        **keys: Those of the ground, the load and the slope. `ground` names a preset to start from.
            Lengths are in m, angles in degrees, cohesion in kPa, unit weight in kN/m³, rain in mm, and shaking in g.
            Any number may be an array. The answer then holds arrays, which are NaN wherever one of those is.
    """
    keys = {key: _in_own_unit(key, value) for key, value in keys.items()}
    if arrays := {key: value for key, value in keys.items() if key in KEYS and _is_array(value)}:
        if plot is not None or method == "all":
            raise InputError(
                f"{listing(arrays)} holds many slopes, but a plot and method='all' are for one. Give a number."
            )
        return _for_each(partial(slope, mechanism, method=method, **keys), arrays)
    chosen = mechanism_named(mechanism)
    if chosen.single_slope is None:
        raise InputError(f"The mechanism '{mechanism}' is for maps only. Use `run`.")
    single = chosen.single_slope()
    method = method or chosen.methods[0]
    question = parse_question(chosen, keys, single.fallback(keys))
    _check_method(method, mechanism, chosen.methods, question.slope_keys)
    check_figure_path(plot)
    with threads(question.slope_keys.jobs) as mapper:
        analysis = analysis_of(single, question, new_progress().tracking(mapper, "realisations"))
        if method == "all":
            answer = _compared([analysis.methods[name]() for name in chosen.methods])
        else:
            answer = analysis.methods[method]()
        if plot is not None:
            figure = analysis.draw(answer, mapper)
            figure.suptitle(_headline(answer))
            save_figure(figure, plot)
    return replace(answer, warnings=(*question.warnings, *analysis.warnings, *answer.warnings))


def _in_own_unit(key: str, value: Any) -> Any:
    """A DataArray may state its unit."""
    if key not in KEYS or not hasattr(value, "dims"):
        return value
    stated = str(value.attrs.get("units", ""))
    factor = 1.0 if says_nothing(stated) else conversion(stated, KEYS[key].unit)
    if factor is None:
        wanted = KEYS[key].unit or "a plain number"
        raise InputError(f"{key} is in '{stated}', which cannot be converted. Give it as {wanted}, with those units.")
    converted = (factor * value).drop_attrs(deep=False)
    return converted if converted.ndim else converted.item()


def _is_array(value: Any) -> bool:
    is_table = hasattr(value, "columns")  # of rain
    return not is_table and (isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0)


def _for_each(answer_to: Callable[..., Estimate], arrays: dict[str, Any]) -> Estimate:
    """Slopes that are alike are worked out once."""
    spread = _broadcast(arrays)
    table = np.column_stack([np.ravel(each) for each in spread])
    is_known = ~np.isnan(table).any(axis=1)
    distinct, numbers = np.unique(table[is_known], axis=0, return_inverse=True)
    if not 0 < len(distinct) <= _MOST_SLOPES:
        raise InputError(
            f"{listing(arrays)} gives {len(distinct):,} different slopes, and from 1 to {_MOST_SLOPES:,} are needed. "
            "Round its values; or, for a map, use `run`."
        )
    rows = new_progress().track(distinct.tolist(), len(distinct), "slopes")
    with silenced():
        answers = [answer_to(**dict(zip(arrays, row, strict=True))) for row in rows]

    def gathered(name: str) -> Any:
        values = np.full(len(table), np.nan)
        values[is_known] = np.array([getattr(each, name) for each in answers], float)[numbers.ravel()]
        shaped = values.reshape(spread[0].shape)
        if not hasattr(spread[0], "dims"):
            return shaped
        return spread[0].copy(data=shaped).rename(name).drop_attrs(deep=False)

    has_errors = any(each.standard_error is not None for each in answers)
    return Estimate(
        method=answers[0].method,
        reliability_index=gathered("reliability_index"),
        factor_of_safety=gathered("factor_of_safety"),
        standard_error=gathered("standard_error") if has_errors else None,
        warnings=tuple(dict.fromkeys(warning for each in answers for warning in each.warnings))[:_MOST_WARNINGS],
    )


def _broadcast(arrays: dict[str, Any]) -> Sequence[Any]:
    """DataArrays go by the names of their dimensions."""
    labels = [each.index for each in arrays.values() if hasattr(each, "to_frame")]
    if not all(each.equals(labels[0]) for each in labels):
        raise InputError(f"{listing(arrays)} have different indexes. Put them in one order, as columns of one table.")
    try:
        if all(hasattr(each, "dims") for each in arrays.values()):
            import xarray

            return xarray.broadcast(*(each.astype(float) for each in xarray.align(*arrays.values(), join="exact")))
        return np.broadcast_arrays(*(np.ma.filled(np.ma.asarray(each, float), np.nan) for each in arrays.values()))
    except (TypeError, ValueError):
        shapes = ", ".join(f"{key} has {np.shape(np.asarray(each, object))}" for key, each in arrays.items())
        raise InputError(
            f"The arrays must be of numbers, and their coordinates and shapes must fit together: {shapes}."
        ) from None


def _check_method(method: str, mechanism: str, methods: tuple[str, ...], slope_keys: SlopeKeys) -> None:
    if method not in (offered := (*methods, "all")):
        raise InputError(f"There is no method '{method}' for a {mechanism} slope. {did_you_mean(method, offered)}")
    if slope_keys.slice_averages and method not in ("monte-carlo", "all"):
        raise InputError(f"slice_averages is for Monte Carlo, and the method is {method}. Add --method monte-carlo.")


def _headline(answer: Estimate) -> str:
    factor = f"FS {answer.factor_of_safety:.3g} at the mean strengths"
    return f"{factor}; probability of failure {answer.pf:.3g} ({answer.method})"


def _compared(estimates: list[Estimate]) -> Estimate:
    default = estimates[0]
    warnings = [f"{each.method}: {warning}" for each in estimates for warning in each.warnings]
    if unsafe := [each.method for each in estimates if _is_on_unsafe_side(each, default)]:
        warnings.append(
            f"On the unsafe side of {default.method}: {', '.join(unsafe)}. These simplify the ground to one strength "
            "or one straight limit state, and a slide finds the weakest of many paths."
        )
    rows = [each.to_dict() | {"unsafe_side": each.method in unsafe} for each in estimates]
    return replace(default, details=default.details | {"methods": rows}, warnings=tuple(warnings))


def _is_on_unsafe_side(estimate: Estimate, default: Estimate) -> bool:
    noise = 3 * ((estimate.standard_error or 0) + (default.standard_error or 0))
    return estimate.method in _FIRST_ORDER and estimate.pf + noise < 0.95 * default.pf
