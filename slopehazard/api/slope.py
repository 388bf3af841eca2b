"""`slope`: one slope, by any method of the papers."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from slopehazard._errors import InputError, did_you_mean, listing
from slopehazard._progress import Progress, new_progress
from slopehazard._workers import Mapper, threads
from slopehazard.api.output_paths import check_figure_path, save_figure
from slopehazard.engines import planar
from slopehazard.engines.estimate import Estimate
from slopehazard.engines.rotational import methods as rotational
from slopehazard.engines.rotational.lanes import LANES
from slopehazard.engines.rotational.model import SlopeModel
from slopehazard.engines.shallow import first_order, first_passage, sampling
from slopehazard.engines.shallow.column import Column, Measurement
from slopehazard.gis.paths import existing
from slopehazard.gis.text import read_sheet
from slopehazard.ground.checked import Checked
from slopehazard.ground.parameters import GROUND_TYPES, Load
from slopehazard.ground.presets import preset_named
from slopehazard.ground.vocabulary import GROUND_KEYS, LOAD_KEYS, METHODS, SLOPE_KEYS

_MOST_ELEMENT_REALISATIONS = 1_000_000
_MOST_RANDOM_ROWS, _MOST_MEASUREMENTS = 32, 500
_FIRST_ORDER = ("fosm", "form", "first-order-field", "single-variable")
_BLOCK = ("length", "weight", "eccentricity")


class Particulars(Checked):
    """What belongs to the slope in hand, or to the method, rather than to its ground or load."""

    angle: float | None = None
    height: float | None = None
    aspect: float | None = None
    length: float | None = None
    weight: float | None = None
    eccentricity: float | None = None
    unit_weight_cov: float = 0.0
    angle_cov: float = 0.0
    pore_pressure: float | None = None
    pore_pressure_cov: float = 0.0
    measurements: Path | None = None
    slice_averages: bool = False
    realisations: int | None = None
    seed: int = 0
    mesh_rows: int = rotational.DEFAULT_ROWS
    jobs: int | None = None

    def needed(self, name: str, unit: str) -> float:
        if getattr(self, name) is None:
            raise InputError(f"The slope's {name} is needed. Give --{name}, in {unit}.")
        return float(getattr(self, name))


class Question(NamedTuple):
    ground: Any
    load: Load
    particulars: Particulars
    doubts: list[str]


def parse_question(mechanism: str, keys: Mapping[str, Any], fallback: Mapping[str, Any] | None = None) -> Question:
    """Sort the keys into ground, load and particulars. `ground` names a preset; `fallback` fills in what is left."""
    if mechanism not in GROUND_KEYS:
        raise InputError(f"There is no mechanism '{mechanism}'. {did_you_mean(mechanism, GROUND_KEYS)}")
    keys = {key: value for key, value in keys.items() if value is not None}
    own = (*SLOPE_KEYS[mechanism], "realisations", "seed", "jobs")
    known = (*GROUND_KEYS[mechanism], *LOAD_KEYS[mechanism], *own, "ground")
    if unknown := [key for key in keys if key not in known]:
        raise InputError(f"'{unknown[0]}' is not a key of a {mechanism} slope. {did_you_mean(unknown[0], known)}")
    base, doubts = dict(fallback or {}), []
    if "ground" in keys:
        offered = preset_named(keys["ground"]).mechanisms
        if mechanism not in offered:
            raise InputError(
                f"The preset '{keys['ground']}' has no {mechanism} values, only {listing(offered)}. Choose another."
            )
        base, doubts = (
            offered[mechanism],
            [f"The preset '{keys['ground']}' is illustrative: it is no site investigation."],
        )
    values, loads, rest = (
        {key: keys[key] for key in names if key in keys}
        for names in (GROUND_KEYS[mechanism], LOAD_KEYS[mechanism], own)
    )
    ground, particulars = GROUND_TYPES[mechanism].of(base | values), Particulars.of(rest)
    if particulars.angle is not None and particulars.angle < 1.58:
        doubts.append(
            f"angle = {particulars.angle:g} is taken as degrees, which is nearly flat. If it is radians, convert it."
        )
    return Question(ground, Load.of(loads), particulars, [*doubts, *ground.doubts()])


def column_of(question: Question) -> Column:
    ground, load, given, _ = question
    if given.pore_pressure is not None and load.wetness:
        raise InputError("Both wetness and pore_pressure are given, and each sets the water table. Remove one.")
    if given.pore_pressure_cov and not given.pore_pressure:
        raise InputError("pore_pressure_cov is given without pore_pressure. Give the mean at the base, in kPa.")
    if (angle := given.needed("angle", "degrees")) > 89.9:
        raise InputError(f"angle = {angle:g} is vertical, and an infinite slope cannot be. Give at most 89.9 degrees.")
    if given.measurements and ground.correlation_length == float("inf"):
        raise InputError(
            "Measurements need a finite correlation_length, which says how far each one tells. Give one, in m."
        )
    measured = _read_measurements(existing(given.measurements), ground.depth) if given.measurements else ()
    return Column(
        ground,
        load,
        angle,
        given.unit_weight_cov,
        given.angle_cov,
        given.pore_pressure,
        given.pore_pressure_cov,
        measured,
    )


def _read_measurements(path: Path, soil_depth: float) -> tuple[Measurement, ...]:
    sheet, strengths = read_sheet(path, ["depth"]), ("cohesion", "friction_angle")
    found: dict[tuple[float, str], Measurement] = {}
    for line, row in sheet.rows.items():
        if odd := [name for name in row if name.startswith(("cohesion", "friction")) and name not in strengths]:
            raise InputError(
                f"{path} has the column '{odd[0]}'. Name it cohesion (in kPa) or friction_angle (in degrees)."
            )
        if not 0 <= (depth := sheet.number(line, "depth")) <= 2 * soil_depth:
            raise InputError(
                f"{path}, line {line}: depth = {depth:g} is far from a soil {soil_depth:g} m deep. Give metres "
                "below the surface."
            )
        for key in filter(row.__contains__, strengths):
            if (depth, key) in found:
                raise InputError(f"{path}, line {line} gives a second {key} at {depth:g} m. Keep one, or their mean.")
            found[depth, key] = Measurement(depth, key, sheet.number(line, key))
    if not 0 < len(found) <= _MOST_MEASUREMENTS:
        raise InputError(
            f"{path} has {len(found)} values of cohesion or friction_angle; from 1 to {_MOST_MEASUREMENTS} are needed."
        )
    return tuple(found.values())


def model_of(question: Question) -> SlopeModel:
    ground, load, given, _ = question
    if (angle := given.needed("angle", "degrees")) < 5:
        raise InputError(f"angle = {angle:g} is out of range for the finite elements: it must be from 5 to 90 degrees.")
    if (given.realisations or 0) > _MOST_ELEMENT_REALISATIONS:
        raise InputError(
            f"realisations = {given.realisations:,} is over the limit of {_MOST_ELEMENT_REALISATIONS:,} for "
            "finite elements."
        )
    if ground.varies and given.mesh_rows > _MOST_RANDOM_ROWS:
        raise InputError(
            f"mesh_rows = {given.mesh_rows} is over the limit of {_MOST_RANDOM_ROWS} for random ground. Use fewer."
        )
    return SlopeModel(ground, load, angle, given.needed("height", "metres"), given.mesh_rows)


def _rock_slope(question: Question) -> planar.RockSlope:
    ground, load, given, _ = question
    if (given.aspect is None) != (ground.dip_direction is None):
        if given.aspect is not None:
            raise InputError(
                "aspect is given without dip_direction. Give both, or neither for a face that looks along the dip."
            )
        question.doubts.append("No aspect is given, so the face is taken to look along the dip.")
    if all(getattr(given, key) is None for key in _BLOCK):
        return planar.RockSlope(
            ground, load, given.needed("angle", "degrees"), given.needed("height", "metres"), None, given.aspect
        )
    if given.angle is not None or given.height is not None:
        raise InputError("Both a block and a slope are given. Give --length and --weight, or --height and --angle.")
    block = given.needed("length", "metres"), given.needed("weight", "kN a metre of slope"), given.eccentricity or 0.0
    return planar.RockSlope(ground, load, block=block, aspect=given.aspect)


def tracked(mapper: Mapper, progress: Progress) -> Mapper:
    """A mapper over batches of realisations that shows its progress."""
    return lambda function, batches: progress.track(mapper(function, batches), len(list(batches)), "realisations")


def _methods(mechanism: str, question: Question, mapper: Mapper) -> tuple[Any, dict[str, Callable[[], Estimate]]]:
    """The slope as its engine sees it, and each method ready to call."""
    count, seed = question.particulars.realisations, question.particulars.seed
    if mechanism == "shallow":
        column = column_of(question)
        sampled = replace(column, slice_averages=question.particulars.slice_averages)
        return column, {
            "first-passage": lambda: first_passage.by_first_passage(column),
            "monte-carlo": lambda: sampling.by_monte_carlo(sampled, count or sampling.DEFAULT_REALISATIONS, seed),
            "first-order-field": lambda: sampling.by_first_order_field(
                column, count or sampling.DEFAULT_REALISATIONS, seed
            ),
            "single-variable": lambda: first_passage.by_single_variable(column),
            "form": lambda: first_order.by_form(column),
            "fosm": lambda: first_order.by_fosm(column),
        }
    if mechanism == "rotational":
        model = model_of(question)
        usual = rotational.DEFAULT_REALISATIONS if question.ground.varies else LANES
        counted = rotational.DEFAULT_REALISATIONS // 4 if question.ground.varies or question.ground.model_cov else LANES
        return model, {
            "collapse": lambda: rotational.by_collapse(model, count or usual, seed, mapper),
            "viscoplastic": lambda: rotational.by_viscoplastic(model, count or counted, seed, mapper),
            "single-variable": lambda: rotational.by_single_variable(model),
        }
    rock = _rock_slope(question)
    return rock, {
        "closed-form": lambda: planar.by_closed_form(rock),
        "monte-carlo": lambda: planar.by_monte_carlo(rock, count or planar.DEFAULT_REALISATIONS, seed),
        "single-variable": lambda: planar.by_single_variable(rock),
    }


def slope(
    mechanism: str, *, method: str | None = None, plot: str | PathLike[str] | None = None, **keys: Any
) -> Estimate:
    """The probability that one slope fails by a mechanism: "shallow", "rotational" or "planar".

    `keys` are those of the ground, the load and the slope; `ground` names a preset to start from.
    With `method="all"` the answer is the default method's, and `details["methods"]` has every method's.
    """
    progress = new_progress()
    # A given block's weight is known, so its unit weight has no part.
    question = parse_question(mechanism, keys, {"unit_weight": 26.0} if keys.get("weight") else None)
    offered = METHODS[mechanism]
    if (method := method or offered[0]) not in (*offered, "all"):
        raise InputError(
            f"There is no method '{method}' for a {mechanism} slope. {did_you_mean(method, (*offered, 'all'))}"
        )
    if question.particulars.slice_averages and method not in ("monte-carlo", "all"):
        raise InputError(f"slice_averages is for Monte Carlo, and the method is {method}. Add --method monte-carlo.")
    check_figure_path(plot)
    with threads(question.particulars.jobs) as mapper:
        subject, methods = _methods(mechanism, question, tracked(mapper, progress))
        answer = _compared([methods[name]() for name in offered]) if method == "all" else methods[method]()
        if plot is not None:
            from slopehazard.reports.slope_figures import slope_figure

            save_figure(slope_figure(subject, answer, question.particulars.seed, mapper), plot)
    return replace(answer, warnings=(*question.doubts, *answer.warnings))


def _compared(estimates: list[Estimate]) -> Estimate:
    default = estimates[0]
    warnings = [f"{each.method}: {warning}" for each in estimates for warning in each.warnings]
    errors = [3 * (each.standard_error or 0) + 3 * (default.standard_error or 0) for each in estimates]
    unsafe = [
        each.method in _FIRST_ORDER and each.pf + error < 0.95 * default.pf
        for each, error in zip(estimates, errors, strict=True)
    ]
    if any(unsafe):
        names = ", ".join(each.method for each, low in zip(estimates, unsafe, strict=True) if low)
        warnings.append(
            f"On the unsafe side of {default.method}: {names}. These simplify the ground to one strength or one "
            "straight limit state, and a slide finds the weakest of many paths."
        )
    rows = [each.to_dict() | {"unsafe_side": low} for each, low in zip(estimates, unsafe, strict=True)]
    return replace(default, details=default.details | {"methods": rows}, warnings=tuple(warnings))
