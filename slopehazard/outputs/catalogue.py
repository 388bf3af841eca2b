"""The rasters that a run writes, and the fields of its layers: their names, titles and units."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable

from slopehazard.gis.rasters import Raster
from slopehazard.hazard.classes import CLASS_NAMES
from slopehazard.pipeline.plan import Plan

SLOPE_ID = "terrain/slope_id.tif"
_DEVICES = {"con", "prn", "aux", "nul", *(f"{port}{number}" for port in ("com", "lpt") for number in range(1, 10))}
_MEASURES = {
    "pf": "Probability for a slope picked at random",
    "pf_area": "Probability for a point picked at random",
    "expected_failures": "Expected number of failing slopes",
    "p_any": "Probability that any slope fails",
}


def safe_names(names: Iterable[str], pattern: str, taken: Iterable[str] = ()) -> list[str]:
    """Distinct names, even where case is ignored, with what `pattern` matches replaced."""
    used, safe = {*_DEVICES, *taken}, []
    for name in names:
        base = re.sub(pattern, "_", unicodedata.normalize("NFC", name)).strip("_-.")[:60] or "scenario"
        safe.append(
            next(each for each in (base, *(f"{base}_{n}" for n in range(2, 200))) if each.casefold() not in used)
        )
        used.add(safe[-1].casefold())
    return safe


def scenario_folders(plan: Plan) -> list[str]:
    return [f"scenarios/{name}" for name in safe_names(plan.scenarios, r"[^\w.-]+")]


def scenario_suffixes(plan: Plan) -> list[str]:
    """What follows pf_ in the field of each scenario."""
    return safe_names(
        plan.scenarios,
        r"\W+",
        ("max", "area", "shallow", "rotational", "planar", *(f"area_{n}".casefold() for n in plan.scenarios)),
    )


def has_scenario_outputs(plan: Plan) -> bool:
    return len(plan.scenarios) > 1 or len(plan.mechanisms) > 1


def rasters_of(plan: Plan) -> list[Raster]:
    apart = plan.mechanisms if len(plan.mechanisms) > 1 else []

    def probabilities(folder: str, basis: str, scenario: str | None) -> list[Raster]:
        return [
            Raster(f"{folder}pf.tif", "probability", f"Probability of failure {basis}", scenario),
            *(
                Raster(
                    f"{folder}pf_{each}.tif", "probability", f"Probability of a {each} slide {basis}", scenario, each
                )
                for each in apart
            ),
        ]

    word = "Susceptibility" if plan.pipeline.design_period is None else "Hazard"
    rasters = [
        *probabilities("", plan.basis, None),
        Raster("reliability_index.tif", "index", f"Reliability index {plan.basis}"),
        Raster("hazard_class.tif", "class", f"{word} class {plan.basis}"),
    ]
    for name, folder in zip(plan.scenarios, scenario_folders(plan), strict=True):
        rasters += (
            probabilities(f"{folder}/", f"conditional on the scenario '{name}'", name)
            if has_scenario_outputs(plan)
            else []
        )
    return [
        *rasters,
        Raster("terrain/gradient.tif", "angle", "Gradient (°)"),
        Raster("terrain/slope_height.tif", "height", "Slope height (m)"),
        Raster("terrain/slope_angle.tif", "angle", "Slope angle (°)"),
        Raster(SLOPE_ID, "id", "Slope number"),
        Raster("terrain/hillshade.tif", "hillshade", "Hillshade"),
    ]


def slope_id_number(plan: Plan) -> int:
    return [raster.path for raster in rasters_of(plan)].index(SLOPE_ID)


def _by_scenario(plan: Plan, measures: dict[str, str]) -> dict[str, str]:
    pairs = zip(plan.scenarios, scenario_suffixes(plan), strict=True) if len(plan.scenarios) > 1 else ()
    return {f"{key}_{suffix}": f"{title}, given '{name}'" for name, suffix in pairs for key, title in measures.items()}


def slope_aliases(plan: Plan) -> dict[str, str]:
    """The fields of the slopes layer, in order."""
    illustrative = " (presets are illustrative)" if any(plan.grounds[used].preset for used in plan.used_grounds) else ""
    return {
        "slope_id": "Slope number",
        "area_m2": "Area (m²)",
        "height_m": "Height (m)",
        "angle_deg": "Angle (°)",
        "aspect_deg": "Faces (° from north)",
        "ground": f"Ground{illustrative}",
        "factor_of_safety": f"Factor of safety at mean strengths, given '{list(plan.scenarios)[plan.everyday]}'",
        "pf": f"Probability of failure {plan.basis}",
        "pf_max": "Probability at the weakest cell",
        **{f"pf_{mechanism}": f"Probability of a {mechanism} slide" for mechanism in plan.mechanisms},
        **_by_scenario(plan, {"pf": "Probability of failure"}),
        "mechanism": "Governing mechanism",
        "reliability_index": "Reliability index",
        "hazard_class": "Class",
        "complete": "Whole slope within the data",
        **({"region": "Counted in the region"} if plan.regions else {}),
    }


def class_field(name: str) -> str:
    return f"{name.replace(' ', '_')}_km2"


def region_aliases(plan: Plan) -> dict[str, str]:
    """The fields of the regions layer, in order."""
    return {
        "name": "Region",
        "basis": "Probabilities are",
        "slopes": "Slopes counted here",
        "slopes_touching": "Slopes that reach into it",
        "area_km2": "Area (km²)",
        "not_assessed_km2": "Not assessed (km²)",
        **{key: f"{title}, {plan.basis}" for key, title in _MEASURES.items()},
        "pf_max": "Probability at the weakest cell",
        "hazard_class": "Class of the probability for a point",
        **{class_field(name): f"{name.capitalize()} (km²)" for name in CLASS_NAMES[1:]},
        **_by_scenario(plan, _MEASURES),
    }
