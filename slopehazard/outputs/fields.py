"""The fields of the layers, in order, each with the alias that QGIS shows."""

from __future__ import annotations

from slopehazard.hazard.classes import CLASS_NAMES
from slopehazard.outputs.catalogue import screening_mark
from slopehazard.outputs.names import scenario_suffixes
from slopehazard.pipeline.cautions import flaw_of_calibration
from slopehazard.pipeline.plan import Plan

_MEASURES = {
    "pf": "Probability for a slope picked at random",
    "pf_area": "Probability for a point picked at random",
    "expected_failures": "Expected number of failing slopes",
    "p_any": "Probability that any slope fails",
}


def slope_fields(plan: Plan) -> dict[str, str]:
    everyday = list(plan.scenarios)[plan.everyday]
    fields = {
        "slope_id": "Slope number",
        "area_m2": "Area (m²)",
        "height_m": "Height (m)",
        "angle_deg": "Angle (°)",
        "aspect_deg": "Faces (° from north)",
        "ground": "Ground (presets are illustrative)" if plan.uses_presets else "Ground",
        "factor_of_safety": f"Factor of safety at mean strengths, given '{everyday}'",
        "pf": f"Probability of failure {plan.basis}",
        "pf_max": "Probability at the weakest cell",
        **{f"pf_{mechanism}": f"Probability of a {mechanism} slide" for mechanism in plan.mechanisms},
        **_by_scenario(plan, {"pf": "Probability of failure"}),
        "setback_m": "Distance behind the crest to a probability of 0.1% (m)",
        "mechanism": "Governing mechanism",
        "reliability_index": "Reliability index",
        "hazard_class": "Class",
        "complete": "Whole slope within the data",
        **({"region": "Region that holds most of it"} if plan.regions else {}),
    }
    return _with_band(plan, fields, ["pf"])


def region_fields(plan: Plan) -> dict[str, str]:
    fields = {
        "name": "Region",
        "basis": "Probabilities are",
        "slopes": "Slopes mostly in it",
        "slopes_touching": "Slopes that reach into it",
        "area_km2": "Area (km²)",
        "not_assessed_km2": "Not assessed (km²)",
        **{key: f"{title}, {plan.basis}" for key, title in _MEASURES.items()},
        "pf_max": "Probability at the weakest cell",
        "hazard_class": "Class of the probability for a point",
        **{class_field(name): f"{name.capitalize()} (km²)" for name in CLASS_NAMES[1:]},
        **(_IMPACT if plan.runout else {}),
        **_by_scenario(plan, _MEASURES),
        **_of_risk(plan, _REGION_RISK),
    }
    return _with_band(plan, fields, ["pf_area", "p_impact_area", "individual_risk_max", "annual_deaths", "annual_loss"])


def asset_fields(plan: Plan, kind: str) -> dict[str, str]:
    fields = {
        "name": "Name",
        **({"start_m": "Start along the line (m)", "length_m": "Length (m)"} if kind == "lines" else {}),
        "pf_max": "Probability that the ground under it fails",
        "p_impact": f"Probability of failing or being hit {plan.basis}",
        "impact_class": "Impact class",
        "complete": "All of it is assessed",
        **_by_scenario(plan, {"p_impact": "Probability of failing or being hit"}),
        **({"p_impact_rockfall": f"Probability of being hit by rockfall {plan.basis}"} if plan.rockfall else {}),
        "p_hit": f"Probability that any part of it is hit {plan.basis}",
        **_of_risk(plan, _ASSET_RISK),
    }
    return _with_band(plan, fields, ["p_impact", "individual_risk", "annual_deaths", "annual_loss"])


def _with_band(plan: Plan, fields: dict[str, str], banded: list[str]) -> dict[str, str]:
    ends = {f"{key}_{end}": f"{fields[key]}: {end} end" for key in banded if key in fields for end in plan.ends}
    return fields | ends | {"class_is_firm": "The same class at both ends of the band"} if ends else fields


def risk_basis(plan: Plan) -> str:
    """A table may be handed on alone, so each row says what its risk rests on."""
    if plan.is_screening:
        return "a screening, from presets with no calibration"
    if plan.pipeline.calibration:
        return f"from a calibration {flaw_of_calibration(plan)}".strip()
    return "from the values given, with no calibration"


def _of_risk(plan: Plan, titles: dict[str, str]) -> dict[str, str]:
    marked = {key: title + screening_mark(plan) * (key in _RISKS) for key, title in titles.items()}
    return marked | {"risk_basis": "The risk is"} if plan.pipeline.risk else {}


def impact_field(name: str) -> str:
    return f"impact_{class_field(name)}"


def class_field(name: str) -> str:
    return f"{name.replace(' ', '_')}_km2"


_IMPACT = {
    "p_impact_area": "Probability of failing or being hit, for a point picked at random",
    "p_impact_max": "Probability of failing or being hit, at the worst cell",
    "impact_class": "Class of the probability of failing or being hit, for a point",
    **{impact_field(name): f"Impact: {name} (km²)" for name in CLASS_NAMES},
}


_ASSET_RISK = {
    "individual_risk": "Yearly risk that a person at its worst point is killed",
    "risk_class": "Risk class",
    "annual_rate": "Hits a year on any part of it",
    "people": "People",
    "annual_deaths": "Expected deaths a year",
    "value": "Value",
    "annual_loss": "Expected loss a year",
}
_REGION_RISK = {
    "individual_risk_max": "Yearly risk to a person at the worst cell",
    "above_tolerable_km2": "Above the tolerable risk (km²)",
    "risk_not_assessed_km2": "Not assessed for risk (km²)",
    "assets": "Assets, with each piece of a line",
    "assets_above_tolerable": "Assets above the tolerable risk",
    "people_above_tolerable": "People above the tolerable risk",
    "annual_deaths": "Expected deaths a year",
    "annual_loss": "Expected loss a year",
    "risk_unknown": "Assets not assessed for risk",
    "deaths_unknown": "Assets left out of the deaths, as unknown",
    "loss_unknown": "Assets left out of the loss, as unknown",
}
_RISKS = ("individual_risk", "individual_risk_max", "risk_class", "annual_deaths", "annual_loss")


def _by_scenario(plan: Plan, measures: dict[str, str]) -> dict[str, str]:
    if len(plan.scenarios) == 1:
        return {}
    pairs = zip(plan.scenarios, scenario_suffixes(plan), strict=True)
    return {f"{key}_{suffix}": f"{title}, given '{name}'" for name, suffix in pairs for key, title in measures.items()}
