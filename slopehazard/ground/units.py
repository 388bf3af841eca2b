"""The one table of units, and the ways in which files spell them."""

from __future__ import annotations

import math
import re
import unicodedata
from typing import NamedTuple

LENGTH = "a length"
ACCELERATION = "an acceleration"
SHARE = "a share"
SPEED = "a rate"
TIME = "a time"
DIFFUSIVITY = "an area a time"
PRESSURE = "a pressure"
UNIT_WEIGHT = "a unit weight"
ANGLE = "an angle"
Z_UNITS = ("m", "ft", "us-ft", "dm", "cm", "mm")  # that heights come in
_GRAVITY = 9.80665  # m/s²
_POUND = 0.45359237 * _GRAVITY / 1000  # kN


class Unit(NamedTuple):
    name: str
    kind: str
    size: float  # in m, g, 1, m/s, s, m²/s, kPa, kN/m³ or degrees
    is_logarithm: bool = False


_SPELLINGS = {
    Unit("m", LENGTH, 1.0): "meter meters metre metres",
    Unit("km", LENGTH, 1000.0): "kilometer kilometers kilometre kilometres",
    Unit("ft", LENGTH, 0.3048): "foot feet internationalfoot footintl",
    Unit("us-ft", LENGTH, 1200 / 3937): "usft ftus ussurveyfoot ussurveyfeet footus usfeet surveyfeet",
    Unit("dm", LENGTH, 0.1): "decimeter decimeters decimetre decimetres",
    Unit("cm", LENGTH, 0.01): "centimeter centimeters centimetre centimetres",
    Unit("mm", LENGTH, 0.001): "millimeter millimeters millimetre millimetres kgm-2 kg/m2 l/m2",
    Unit("in", LENGTH, 0.0254): "inch inches",
    Unit("g", ACCELERATION, 1.0): "gn",
    Unit("%g", ACCELERATION, 0.01): "pctg percentg %ofg",
    Unit("ln(g)", ACCELERATION, 1.0, is_logarithm=True): "lng",
    Unit("m/s2", ACCELERATION, 1 / _GRAVITY): "ms-2 m/s/s",
    Unit("cm/s2", ACCELERATION, 0.01 / _GRAVITY): "cms-2 cm/s/s gal",
    Unit("1", SHARE, 1.0): "fraction ratio m/m",
    Unit("%", SHARE, 0.01): "percent pct percentage",
    Unit("mm/h", SPEED, 0.001 / 3600): "mm/hr mm/hour mmh-1 mmhr-1",
    Unit("mm/day", SPEED, 0.001 / 86_400): "mm/d mmd-1 mmday-1",
    Unit("mm/min", SPEED, 0.001 / 60): "mmmin-1",
    Unit("in/h", SPEED, 0.0254 / 3600): "in/hr in/hour inch/hour inches/hour",
    Unit("m/s", SPEED, 1.0): "ms-1",
    Unit("cm/s", SPEED, 0.01): "cms cms-1",
    Unit("m/day", SPEED, 1 / 86_400): "m/d",
    Unit("seconds", TIME, 1.0): "s sec secs second",
    Unit("minutes", TIME, 60.0): "min mins minute",
    Unit("hours", TIME, 3600.0): "h hr hrs hour",
    Unit("days", TIME, 86_400.0): "d day",
    Unit("m2/s", DIFFUSIVITY, 1.0): "",
    Unit("m2/h", DIFFUSIVITY, 1 / 3600): "",
    Unit("m2/day", DIFFUSIVITY, 1 / 86_400): "m2/d",
    Unit("kPa", PRESSURE, 1.0): "kn/m2 knm-2",
    Unit("Pa", PRESSURE, 0.001): "n/m2",
    Unit("MPa", PRESSURE, 1000.0): "mn/m2 n/mm2",
    Unit("psf", PRESSURE, _POUND / 0.3048**2): "lb/ft2 lbf/ft2 lbs/ft2",
    Unit("ksf", PRESSURE, 1000 * _POUND / 0.3048**2): "kip/ft2",
    Unit("psi", PRESSURE, _POUND / 0.0254**2): "lb/in2 lbf/in2",
    Unit("kgf/cm2", PRESSURE, 10 * _GRAVITY): "kg/cm2",
    Unit("kN/m3", UNIT_WEIGHT, 1.0): "knm-3",
    Unit("N/m3", UNIT_WEIGHT, 0.001): "",
    Unit("pcf", UNIT_WEIGHT, _POUND / 0.3048**3): "lb/ft3 lbf/ft3 lbs/ft3",
    Unit("kg/m3", UNIT_WEIGHT, _GRAVITY / 1000): "kgm-3",
    Unit("g/cm3", UNIT_WEIGHT, _GRAVITY): "t/m3 g/cc",
    Unit("degrees", ANGLE, 1.0): "degree deg °",
    Unit("radians", ANGLE, 180 / math.pi): "radian rad",
}
_UNITS = {each.lower(): unit for unit, others in _SPELLINGS.items() for each in (unit.name, *others.split())}
_NO_UNIT = ("", "-", "none", "unknown", "unitless", "dimensionless", "unspecified", "n/a")


def _plain(text: str) -> str:
    return re.sub(r"[\s_*^.]", "", unicodedata.normalize("NFKC", text).lower().replace("−", "-"))


def unit_named(text: str) -> Unit | None:
    return _UNITS.get(_plain(text))


def size_in(name: str, other: str) -> float:
    """How many of the other unit make one of this: `size_in("in", "mm")` is 25.4."""
    return _UNITS[_plain(name)].size / _UNITS[_plain(other)].size


def conversion(stated: str, own: str) -> float | None:
    """What a value in one unit is multiplied by, to be in the other. None if that cannot be done."""
    if _plain(stated) == _plain(own) or (says_nothing(stated) and not own):
        return 1.0
    unit = unit_named(stated)
    wanted = unit_named(own or "1")
    if unit is None or wanted is None or unit.kind != wanted.kind or unit.is_logarithm:
        return None
    return unit.size / wanted.size


def says_nothing(text: str) -> bool:
    return _plain(text) in _NO_UNIT


def names_of(kind: str) -> list[str]:
    return [unit.name for unit in _SPELLINGS if unit.kind == kind]
