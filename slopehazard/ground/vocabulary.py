"""The one vocabulary: each parameter's name, unit, range and meaning.

The command line builds its flags from this, so it imports nothing heavy.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from slopehazard._base.errors import InputError, did_you_mean
from slopehazard.ground.units import size_in, unit_named


class Key(NamedTuple):
    """What a parameter means and which values it takes."""

    meaning: str
    unit: str = ""
    low: float = 0.0
    high: float = math.inf
    choices: tuple[str, ...] = ()
    whole: bool = False
    usual_high: float = math.inf  # from here up a value is possible, but more likely to be in another unit


def _variation(of: str, high: float = 1.0) -> Key:
    return Key(f"coefficient of variation of {of}", "", 0, high)


KEYS = {
    "unit_weight": Key("unit weight of the ground", "kN/m³", 1, 55, usual_high=40),
    "cohesion": Key("mean cohesion, or undrained strength", "kPa", 0, 50_000, usual_high=1000),
    "cohesion_cov": _variation("cohesion", 2),
    "friction_angle": Key("angle whose tangent is the mean of tan φ", "degrees", 0, 70),
    "friction_cov": _variation("tan φ"),
    "cross_correlation": Key("correlation between cohesion and friction", "", -1, 1),
    "correlation_length": Key("scale of fluctuation; inf is one random variable", "m", 0.001),
    "distribution": Key("distribution of the strengths", choices=("lognormal", "normal")),
    "model_cov": _variation("a factor on FS that does not average out"),
    "strength_factor": Key("factor on all strengths, and so on FS", "", 0.2, 5),
    "depth": Key("vertical depth of the soil", "m", 0.01, 100),
    "root_cohesion": Key("cohesion added by roots", "kPa", 0, 200),
    "root_depth": Key("depth that roots reach; default: all of the soil", "m"),
    "cohesion_gradient": Key("mean growth of cohesion with depth", "kPa/m", 0, 200),
    "cohesion_gradient_cov": _variation("the cohesion gradient", 2),
    "sensitivity": Key("cohesion is never below its mean over this", "", 1),
    "transmissivity": Key("saturated transmissivity of the soil", "m²/day", 0.001, 1e5),
    "conductivity": Key("saturated hydraulic conductivity, downwards", "m/s", 1e-11, 1, usual_high=0.01),
    "diffusivity": Key("saturated hydraulic diffusivity", "m²/s", 1e-10, 1),
    "porosity": Key("share of the soil that rain can fill; in place of diffusivity", "", 0.005, 0.8),
    "base": Key("what rain meets under the soil; default: impermeable", choices=("impermeable", "open")),
    "slices": Key("number of planes on which the column may fail", "", 1, 10_000, whole=True),
    "horizontal_correlation_length": Key("horizontal scale of fluctuation; default: isotropic", "m", 0.001),
    "depth_factor": Key("depth from crest to bedrock over the height; 1 is bedrock at the toe", "", 1, 5),
    "thickness": Key("vertical thickness of soil over bedrock that follows the surface; default: no limit", "m", 0.3),
    "correlation": Key("form of the correlation in two dimensions", choices=("radial", "separable")),
    "dip": Key("dip of the joint", "degrees", 2, 89),
    "dip_direction": Key("direction of dip, clockwise from true north", "degrees", 0, 360),
    "dip_sd": Key("standard deviation of the dip", "degrees", 0, 30),
    "dip_direction_sd": Key("standard deviation of the dip direction", "degrees", 0, 180),
    "wetness": Key("saturated share of the soil depth", "", 0, 1),
    "recharge": Key("steady recharge", "mm/day", 0, 2000),
    "pore_pressure_ratio": Key("pore pressure over overburden pressure", "", 0, 0.9),
    "seismic_coefficient": Key("horizontal pseudo-static acceleration", "g", 0, 1),
    "rain": Key("depth of rain in the storm", "mm", 0, 10_000),
    "duration": Key("duration of the storm", "hours", 0.01, 720),
    "peak_acceleration": Key("peak ground acceleration, in place of a seismic coefficient", "g", 0, 3),
    "magnitude": Key("moment magnitude of the earthquake", "", 3, 9.6),
    "tolerable_displacement": Key("a slope fails if shaking moves it further; default: 0.05", "m", 0.001, 2),
    "return_period": Key("return period", "years", 0.01, 1e7),
    "design_period": Key("period that the probabilities cover", "years", 0.01, 1e5),
    "between_levels": Key(
        "how events between the listed return periods count; default: lower", choices=("lower", "interpolate")
    ),
    "fraction": Key("share of the area that has this ground", "", 0, 1),
    "angle": Key("angle of the slope", "degrees", 0.01, 90),
    "height": Key("height from toe to crest", "m", 0.1, 5000),
    "aspect": Key("direction in which the face looks, clockwise from true north", "degrees", 0, 360),
    "length": Key("length of the block's base", "m", 0.01, 1e4),
    "weight": Key("weight of the block", "kN/m", 0.01, 1e10),
    "eccentricity": Key("distance of the normal force from mid-base, towards the toe", "m", -5e3, 5e3),
    "unit_weight_cov": _variation("the unit weight", 0.5),
    "angle_cov": _variation("the tangent of the slope angle", 0.5),
    "pore_pressure": Key("mean pore pressure at the base, in place of wetness", "kPa", 0, 999),
    "pore_pressure_cov": _variation("the pore pressure at the base"),
    "realisations": Key("number of random samples", "", 16, 100_000_000, whole=True),
    "seed": Key("seed of the random numbers", "", 0, 2**63 - 1, whole=True),
    "mesh_rows": Key("rows of elements over the height of the slope", "", 4, 64, whole=True),
    "target_pf": Key("acceptable probability of failure", "", 1e-9, 0.5),
    "years": Key("time over which the landslides gathered", "years", 0.01, 1e5),
    "slide_area": Key("area of one landslide, where its outline is not known", "m²", 1, 1e7),
    "reach_angle": Key("angle whose tangent is the mean fall over path length of a slide", "degrees", 3, 60),
    "reach_cov": _variation("that tangent"),
    "travel_length": Key("median path length of a shallow slide, outside streams; default: no limit", "m", 1, 1e5),
    "channel_area": Key("upslope area from which debris is in a stream; default: 200000", "m²", 1000, 1e8),
    "rate": Key("rocks that fall in a year from a hectare of face", "falls a hectare a year", 0, 1e5),
    "rockfall_rate": Key("rocks that fall from a face, which turns rockfall on", "falls a hectare a year", 0, 1e5),
    "friction": Key("friction coefficient of a debris flow on its bed; default: 0.1", "", 0, 1),
    "turbulence": Key("turbulence coefficient of a debris flow, with more for less drag; default: 400", "m/s²", 10),
    "yield_strength": Key("yield strength of a debris flow; default: 1", "kPa", 0, 50),
    "growth": Key("what a debris flow gains on a bed steeper than 12°; default: 10", "m³/m", 0, 500),
    "flow_share": Key("share of the slides that go on as flows when they enter a steep channel", "", 0.01, 1),
    "rain_factor": Key("factor on all rain and recharge, as for a wetter climate", "", 0.1, 5),
    "efficiency": Key("share of the rocks and shallow slides that a barrier stops", "", 0, 1),
    "discount_rate": Key("yearly rate at which costs and benefits are discounted, such as 0.03", "", 0, 0.5),
    "volume": Key("volume that is released", "m³", 1, 1e8),
    "source_angle": Key("gradient from which ground is a rock face", "degrees", 30, 85),
    "width": Key("width of the cuts and fills along a line, or of assets that are points", "m", 0.5, 1000),
    "occupancy": Key("share of the time that a person is there", "", 0, 1),
    "vulnerability": Key("chance that a person who is there dies if the place is hit", "", 0, 1),
    "tolerable": Key("yearly risk to a person that is tolerated", "", 1e-9, 0.1),
    "damage": Key("share of an asset's value that is lost when it is hit", "", 0, 1),
    "strength_range": Key(
        "share by which bands raise and lower strengths that are not calibrated; default: 0.1", "", 0.01, 0.5
    ),
    "outlines": Key("what the landslides' polygons hold; whole is with track and deposit", choices=("source", "whole")),
    "reach": Key("farthest that a profile, flow path or slide is followed beyond a block", "m", 1, 1e5),
    "minimum_area": Key("smaller slopes join a neighbour", "m²", 1, 1e8),
    "flat_angle": Key("gentler ground belongs to no slope", "degrees", 5, 14),
    "block_size": Key("side of a block of work", "cells", 16, 8192, whole=True),
    "jobs": Key("number of workers", "", 1, 1024, whole=True),
}

# Keys whose values are text, which say how to read a file of rain.
RAIN_FILE_KEYS = {
    "rain_column": "the heading or number of the column of rain; or the variable of a netCDF file",
    "rain_unit": "such as mm, in or '0.1 mm'; a rate such as mm/h; or 'mm total' for a running total",
    "rain_step": "the time that each row covers, such as '1 h'; 'since previous'; or '1 h sliding' if rows overlap",
    "rain_stamp": "whether the time of a row is the start or the end of its step",
    "time_column": "the heading or number of the column of times; or several, with commas between",
    "time_unit": "of times and durations that are plain numbers: s, min, h or days",
    "rain_start": "take only the rain that fell after this time, such as '2024-06-30 14:00'",
    "rain_end": "take only the rain that fell up to this time",
}
RIGHT_ANGLE_IN_RADIANS = 1.58
MOST_AMOUNT = 1e15  # of an asset's people, value or traffic
# Each of these takes the place of the other.
_ALTERNATIVES = {"diffusivity": "porosity", "porosity": "diffusivity"}
# The units that a value too large for its key is likely to be in.
_LIKELY_UNITS = {
    "conductivity": ("mm/h", "m/day", "cm/s"),
    "diffusivity": ("m²/h", "m²/day"),
    "duration": ("minutes", "seconds"),
    "peak_acceleration": ("%g", "m/s²", "cm/s²"),
    "tolerable_displacement": ("cm", "mm"),
}


def overlaid(start: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """Given keys replace those to start from, and their alternatives."""
    return {key: value for key, value in start.items() if _ALTERNATIVES.get(key) not in given} | dict(given)


def key_meant(given: str, known: Iterable[str]) -> str:
    """A key such as depth_ft states a unit, which would be lost if it were only renamed."""
    stem, _, suffix = given.rpartition("_")
    advice = did_you_mean(stem if unit_named(suffix) and stem in KEYS else given, known)
    key = KEYS.get(advice.removeprefix("Did you mean '").removesuffix("'?"))
    return f"{advice} That is in {key.unit}: convert a value that is not." if key and key.unit else advice


def allowed_range(name: str) -> str:
    """Say in words which values a key takes."""
    key = KEYS[name]
    if key.choices:
        return " or ".join(key.choices)
    span = f"at least {key.low:.10g}" if math.isinf(key.high) else f"from {key.low:.10g} to {key.high:.10g}"
    return f"{span} {key.unit}".strip()


def check(name: str, value: float) -> None:
    """Refuse a number outside its key's range, naming the likely slip."""
    key = KEYS[name]
    if name in ("friction_angle", "dip", "reach_angle", "source_angle") and 0 < value < RIGHT_ANGLE_IN_RADIANS:
        raise InputError(
            f"{name} = {value:g} looks like radians or a tangent, but it is in degrees ({allowed_range(name)}). "
            f"If it is radians, try {math.degrees(value):.1f}."
        )
    if not key.low <= value <= key.high:
        raise InputError(
            f"{name} = {value:.10g} is out of range: it must be {allowed_range(name)}.{_slip(name, value)}"
        )


def doubt_about(name: str, value: float) -> str | None:
    """A warning about a value that is within its key's range, but is seldom meant."""
    key = KEYS[name]
    if not key.usual_high <= value < math.inf:
        return None
    return f"{name} = {value:g} {key.unit} is possible, but very rare, and is used as given.{_slip(name, value)}"


def _slip(name: str, value: float) -> str:
    key = KEYS[name]
    if name == "peak_acceleration" and -12 < value < 0:
        return f" It looks like ln(g); try {math.exp(value):.3g}."
    if name == "channel_area" and 0.1 <= value < key.low:
        return f" If it is hectares, try {value * 10_000:.0f}."
    highest = min(key.high, key.usual_high)
    if not highest <= value < math.inf:
        return ""
    if name in _LIKELY_UNITS:
        converted = {unit: value * size_in(unit, key.unit) for unit in _LIKELY_UNITS[name]}
        return "".join(f" If it is {unit}, try {each:.3g}." for unit, each in converted.items() if each <= highest)
    if key.unit.startswith("kPa"):
        return f" It looks like Pa; try {value / 1000:g}."
    if name == "unit_weight" and value >= 500:
        scale, unit = (1e-3, "N/m³") if value > 5000 else (9.81e-3, "kg/m³")
        return f" It looks like {unit}; try {value * scale:.3g}."
    if key.high <= 2 and value <= 200:
        return f" It looks like a percentage; try {value / 100:g}."
    return ""
