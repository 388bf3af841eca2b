"""Units as files spell them."""

from __future__ import annotations

import re
import unicodedata
from typing import NamedTuple

from slopehazard.ground.vocabulary import Z_UNITS

LENGTH, ACCELERATION, SHARE, SPEED = "a length", "an acceleration", "a share", "a rate"
_GRAVITY = 9.80665  # m/s²


class Unit(NamedTuple):
    name: str
    kind: str
    size: float  # in m, g, 1 or m/s
    is_logarithm: bool = False


_SPELLINGS = {
    Unit("m", LENGTH, 1.0): "meter meters metre metres",
    Unit("ft", LENGTH, Z_UNITS["ft"]): "foot feet internationalfoot footintl",
    Unit("us-ft", LENGTH, Z_UNITS["us-ft"]): "usft ftus ussurveyfoot ussurveyfeet footus usfeet surveyfeet",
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
}
_UNITS = {spelling: unit for unit, others in _SPELLINGS.items() for spelling in (unit.name, *others.split())}
_NO_UNIT = ("", "-", "none", "unknown", "unitless", "dimensionless", "unspecified", "n/a")


def _plain(text: str) -> str:
    return re.sub(r"[\s_*^.]", "", unicodedata.normalize("NFKC", text).lower().replace("−", "-"))


def unit_named(text: str) -> Unit | None:
    return _UNITS.get(_plain(text))


def says_nothing(text: str) -> bool:
    return _plain(text) in _NO_UNIT


def names_of(kind: str) -> list[str]:
    return [unit.name for unit in _SPELLINGS if unit.kind == kind]
