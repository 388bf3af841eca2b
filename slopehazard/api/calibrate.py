"""`calibrate`."""

from __future__ import annotations

import re
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import tomli_w

from slopehazard._errors import InputError, did_you_mean, listing
from slopehazard._files import explained_write_errors, replace_file
from slopehazard._progress import Progress, new_progress
from slopehazard._workers import Mapper
from slopehazard.api.output_paths import check_output_path
from slopehazard.calibration.fitting import CLASS_SHARES, Fitted, Period, fit_to_inventory
from slopehazard.calibration.observations import Search
from slopehazard.calibration.standing import standing_factors
from slopehazard.gis.paths import existing
from slopehazard.gis.vectors.layers import LayerOptions, misses_the_dem
from slopehazard.ground.checked import Checked
from slopehazard.hazard.timeline import Outcome
from slopehazard.inputs.inventories.landslides import Landslides
from slopehazard.inputs.inventories.reading import open_mask, read_inventory
from slopehazard.mapping.executors import executor
from slopehazard.outputs.repeat import repeat_sections
from slopehazard.pipeline.calibration_section import CalibrationSection, Categories, digest_of
from slopehazard.pipeline.cautions import calibration_cautions
from slopehazard.pipeline.grounds import Material
from slopehazard.pipeline.loading import Loaded, PipelineSource, load_pipeline
from slopehazard.pipeline.plan import Plan
from slopehazard.pipeline.planning import make_plan, open_evidence, outcomes_of
from slopehazard.terrain.predictors import usual_scales
from slopehazard.text.names import folded

FileNames = Sequence[str | PathLike[str]]
_HEADING = "# Written by `slopehazard calibrate`."
_EXPLANATION = """ It runs without the inventory.
# p = share x P[F]. The share is logistic(intercept + the terms); a term is linear x z + square x z^2, where z is the
# value standardised and clipped at 3. The weights hold for this site, ground and kind of load, and for no other.

"""
_FEW_LANDSLIDES = 50


class _Choices(Checked):
    scenario: str | None = None
    years: float | None = None
    mechanism: str | None = None
    slide_area: float = 400.0
    jobs: int | None = None


def calibrate(
    pipeline: PipelineSource,
    inventory: str | PathLike[str],
    output: str | PathLike[str],
    *,
    mask: str | PathLike[str] | None = None,
    scenario: str | None = None,
    years: float | None = None,
    mechanism: str | None = None,
    slide_area: float = 400.0,
    covariates: FileNames = (),
    categories: FileNames = (),
    crs: str | None = None,
    layer: str | None = None,
    encoding: str | None = None,
    jobs: int | None = None,
) -> dict[str, Any]:
    """Fit a pipeline to the landslides of one `scenario`, or of so many `years`, and write it to the file `output`.

    `mask` is the area that was searched, and `slide_area` the m² that a point stands for. `covariates` are rasters of
    numbers, and `categories` maps of classes (PATH, or PATH:FIELD). `crs`, `layer` and `encoding` are the inventory's.
    Returns the held-out scores.
    """
    given = {"scenario": scenario, "years": years, "mechanism": mechanism, "slide_area": slide_area, "jobs": jobs}
    choices, progress, path, target = _Choices.of(given), new_progress(), existing(Path(inventory)), _target(output)
    with executor(choices.jobs, None) as workers:
        plan = make_plan(_uncalibrated(load_pipeline(pipeline, {})), None, workers.local, progress)
        period, covered = _period(plan, choices)
        landslides = Landslides(read_inventory(path, LayerOptions(None, layer, crs, encoding), plan.dem.grid, progress))
        if not landslides.meet([plan.extent]).any():
            raise InputError(misses_the_dem(path, "--crs EPSG:CODE"))
        if mask is None:
            progress.warn(
                "No mask was given, so the whole DEM counts as searched, and as stable where no landslide is listed."
            )
        if landslides.has_points and slide_area == _Choices().slide_area:
            progress.warn(
                f"Each point is taken as a landslide of {slide_area:g} m², whatever its columns say. The probabilities "
                "are in proportion to that: give the mean area with --slide-area."
            )
        rasters = _named([existing(Path(name)) for name in _listed(covariates)], lambda path: path)
        classes = _named([_category_map(name, plan) for name in _listed(categories)], lambda each: Path(each.path))
        maps = open_evidence(plan, usual_scales(plan.rules.cell_size), rasters, classes, workers.local, progress)
        searched = open_mask(None if mask is None else existing(Path(mask)), plan.dem.grid, progress)
        standing, fitted = _fit(
            Search(plan, maps, landslides, searched, choices.slide_area), period, workers.local, progress
        )
    section = covered | {
        "inventory": path.name,
        "landslides": fitted.landslides,
        "slide_area": choices.slide_area,
        "centre": landslides.centre(plan.dem.grid),
    }
    grounds = _fitted_grounds(standing, period.mechanism, fitted)
    sections = _calibrated_sections(plan, grounds, period.mechanism, fitted)
    sections["calibration"] = section | _digests(plan, grounds, period) | _fitted_section(fitted, rasters, classes)
    _warn(plan, CalibrationSection.of(sections["calibration"]), len(landslides), progress)
    with explained_write_errors(target):
        replace_file(target, (_HEADING + _EXPLANATION + _toml(sections)).encode())
    return _answer(grounds, fitted, period.mechanism) | {"pipeline": str(target), "warnings": progress.warnings}


def _toml(sections: dict[str, Any]) -> str:
    """With each list of numbers on one line."""
    lists = re.compile(r"= \[\n((?: +[-+.e\d]+,\n)+)\]")
    return lists.sub(lambda found: f"= [{' '.join(found[1].split()).rstrip(',')}]", tomli_w.dumps(sections))


def _target(output: str | PathLike[str]) -> Path:
    target = check_output_path(output, (".toml",))
    if target.exists() and not target.read_bytes().startswith(_HEADING.encode()):
        raise InputError(f"{target} exists, and is not an earlier calibration. Give another name, or remove it.")
    return target


def _uncalibrated(loaded: Loaded) -> Loaded:
    if loaded.pipeline.calibration:
        raise InputError("This pipeline is calibrated already. Give the one that it was made from.")
    return loaded


def _listed(names: FileNames | str | PathLike[str]) -> FileNames:
    return [names] if isinstance(names, str | PathLike) else names


def _named(maps: list[Any], path_of: Any) -> dict[str, Any]:
    stems = [path_of(each).stem for each in maps]
    return {
        stem if stems.count(stem) == 1 else f"{stem}_{number + 1}": maps[number] for number, stem in enumerate(stems)
    }


def _category_map(name: str | PathLike[str], plan: Plan) -> Categories:
    text, _, field = str(name).rpartition(":")
    if text and not Path(name).exists() and Path(text).exists():
        return Categories(path=str(existing(text)), field=field)
    path, sections = existing(Path(name)), plan.pipeline.layer_sections.values()
    return Categories(
        path=str(path), field=next((each.field for each in sections if existing(each.path, plan.folder) == path), None)
    )


def _period(plan: Plan, choices: _Choices) -> tuple[Period, dict[str, Any]]:
    """What the inventory covers, and the keys of [calibration] that say so."""
    mechanism, scenarios = choices.mechanism or plan.mechanisms[0], list(plan.scenarios.values())
    if mechanism not in plan.mechanisms:
        raise InputError(
            f"No ground of this pipeline has the mechanism '{mechanism}'. {did_you_mean(mechanism, plan.mechanisms)}"
        )
    if choices.years is not None:
        if choices.scenario is not None:
            raise InputError("Both --scenario and --years are given. An inventory is of one event, or of some years.")
        if plan.is_conditional or not any(each.return_period for each in scenarios):
            raise InputError(
                "--years needs a pipeline with a design_period and events that have a return_period. Add them, "
                "or use --scenario."
            )
        outcomes = outcomes_of(choices.years, plan.scenarios)
        return Period(mechanism, outcomes, list(range(len(scenarios))), True), {
            "mechanism": mechanism,
            "years": choices.years,
        }
    name = _event_name(plan, choices.scenario)
    number, event = list(plan.scenarios).index(name), plan.scenarios[name]
    covered = [
        place
        for place, each in enumerate(scenarios)
        if each.trigger is None or folded(each.trigger) == folded(event.trigger)
    ]
    calm = {case.ground: (case.recipe, case.inputs) for case in plan.everyday_cases if case.mechanism == mechanism}
    loaded = [case for case in plan.cases if (case.scenario, case.mechanism) == (number, mechanism)]
    is_calm = all((case.recipe, case.inputs) == calm[case.ground] for case in loaded)
    keys = {"mechanism": mechanism, "scenario": name} | ({"trigger": event.trigger} if event.trigger else {})
    return Period(mechanism, [Outcome(1.0, (number,))], covered, not is_calm), keys


def _event_name(plan: Plan, given: str | None) -> str:
    if given is not None:
        if given not in plan.scenarios:
            raise InputError(f"The pipeline has no scenario '{given}'. {did_you_mean(given, plan.scenarios)}")
        return given
    events = [name for name, each in plan.scenarios.items() if each.return_period] or list(plan.scenarios)
    if len(events) > 1:
        raise InputError(
            f"The pipeline has the scenarios {listing(events)}. Say which set off the landslides with --scenario NAME, "
            "or how long they took to gather with --years N."
        )
    return events[0]


def _fit(search: Search, period: Period, mapper: Mapper, progress: Progress) -> tuple[Plan, Fitted]:
    if (seen := search.observe(mapper, progress)) is None:
        raise InputError("The mask covers none of the DEM. Give the area that was searched, or leave it out.")
    standing = search.plan.with_standing(standing_factors(search.plan, mapper, progress))
    return standing, fit_to_inventory(standing, period, seen, search.maps, mapper, progress)


def _fitted_grounds(standing: Plan, mechanism: str, fitted: Fitted) -> dict[str, Material]:
    found = {}
    for case in standing.everyday_cases:
        if case.mechanism == mechanism and case.ground in fitted.grounds:
            ground = standing.grounds[case.ground]
            found[ground.name] = ground.mechanisms[mechanism]._replace(values=fitted.strength.applied_to(case.values))
    return found


def _calibrated_sections(plan: Plan, grounds: dict[str, Material], mechanism: str, fitted: Fitted) -> dict[str, Any]:
    sections: dict[str, Any] = repeat_sections(plan) | {"classes": {"bounds": fitted.class_bounds}}
    for name, material in grounds.items():
        sections["ground"][name][mechanism] |= material.values.model_dump(include={"strength_factor", "model_cov"})
    return sections


def _digests(plan: Plan, grounds: dict[str, Material], period: Period) -> dict[str, Any]:
    reached = {number for outcome in period.outcomes for number in outcome.reached}
    scenarios = [each for number, each in enumerate(plan.scenarios.items()) if number in reached]
    return {
        "grounds": {name: digest_of(*material, plan.folder) for name, material in grounds.items()},
        "loads": {name: digest_of(scenario, scenario.rasters, plan.folder) for name, scenario in scenarios},
    }


def _fitted_section(fitted: Fitted, rasters: dict[str, Path], classes: dict[str, Categories]) -> dict[str, Any]:
    weights = fitted.weights
    for name, path in rasters.items():
        weights["covariates"][name]["path"] = str(path)
    for name, each in classes.items():
        weights["categories"][name] |= each.model_dump(exclude_none=True, exclude={"weights"})
    classing = {"class_shares": list(CLASS_SHARES), "class_bounds": fitted.class_bounds}
    return (
        classing
        | {"scores": fitted.scores.model_dump()}
        | {key: value for key, value in weights.items() if value != {}}
    )


def _warn(plan: Plan, section: CalibrationSection, listed: int, progress: Progress) -> None:
    if (unused := listed - section.landslides) > 0:
        progress.warn(
            f"About {unused:,} of the {listed:,} landslides lie outside the DEM or the mask, "
            "or on ground not assessed, and are not used."
        )
    if section.landslides < _FEW_LANDSLIDES:
        progress.warn(f"Only {section.landslides} landslides were fitted, so the weights and the scores are uncertain.")
    progress.warn(*calibration_cautions(plan, section))


def _answer(grounds: dict[str, Material], fitted: Fitted, mechanism: str) -> dict[str, Any]:
    return fitted.scores.model_dump() | {
        "landslides": fitted.landslides,
        "mechanism": mechanism,
        "strength_factor": {name: each.values.strength_factor for name, each in grounds.items()},
        "model_cov": {name: each.values.model_cov for name, each in grounds.items()},
        "class_bounds": fitted.class_bounds,
    }
