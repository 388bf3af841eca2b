"""The ground types of a pipeline, from its sections, its CSV and the presets; and where each of them lies."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from slopehazard._compiled import Array
from slopehazard._errors import InputError, did_you_mean, listing
from slopehazard.gis.paths import existing
from slopehazard.gis.text import folded, plain_name, read_sheet
from slopehazard.ground.checked import Checked
from slopehazard.ground.parameters import GROUND_TYPES, Ground
from slopehazard.ground.presets import with_preset
from slopehazard.ground.vocabulary import GROUND_KEYS, KEYS
from slopehazard.hazard.classes import NOT_ASSESSED
from slopehazard.pipeline.sections import LandCoverSection, Pipeline, ZonesSection, number_or_path

_Value = TypeVar("_Value")
_ANY_KEY = {key for keys in GROUND_KEYS.values() for key in keys}
MOST_GROUNDS = 500


class GroundType(NamedTuple):
    name: str
    mechanisms: dict[str, Ground]
    fraction: float | None
    preset: str | None
    depth_raster: Path | None


class _Heading(Checked):
    fraction: float | None = None
    preset: str | None = None


def ground_types(pipeline: Pipeline, folder: Path) -> list[GroundType]:
    sections = _from_table(existing(pipeline.ground_table, folder)) if pipeline.ground_table else {}
    for name, section in pipeline.ground.items():
        # The pipeline's keys override the table's.
        base = (
            sections.pop(next((known for known in sections if folded(known) == folded(name)), name), {})
            if pipeline.ground_table
            else {}
        )
        sections[name] = base | {key: _overlaid(base.get(key), value) for key, value in section.items()}
    if not 0 < len(sections) <= MOST_GROUNDS:
        raise InputError(
            f"The pipeline has {len(sections)} ground types, and needs from 1 to {MOST_GROUNDS}. "
            'The simplest is [ground.soil] with preset = "colluvium".'
        )
    return [_ground_type(name, section, folder) for name, section in sections.items()]


def _overlaid(base: Any, value: Any) -> Any:
    return base | value if isinstance(base, dict) and isinstance(value, dict) else value


def _ground_type(name: str, section: Mapping[str, Any], folder: Path) -> GroundType:
    where = f"ground.{name}"
    for key, value in section.items():
        if key not in (known := {*_ANY_KEY, *GROUND_KEYS, *_Heading.model_fields}):
            raise InputError(f"In [{where}]: '{key}' is not a key here. {did_you_mean(key, known)}")
        if key in GROUND_KEYS and not isinstance(value, dict):
            raise InputError(f"In [{where}]: {key} = {value!r} must be a section of keys, [{where}.{key}].")
    heading = _Heading.of({key: section[key] for key in _Heading.model_fields if key in section}, where)
    shared = {key: value for key, value in section.items() if key in _ANY_KEY}
    values = with_preset(heading.preset, shared, {key: section[key] for key in GROUND_KEYS if key in section})
    if not values:
        raise InputError(f"[{where}] has no mechanism. Give it a preset, or a section such as [{where}.shallow].")
    if unused := set(shared).difference(*(GROUND_KEYS[mechanism] for mechanism in values)):
        raise InputError(
            f"In [{where}]: none of its mechanisms ({', '.join(values)}) uses {listing(sorted(unused))}. Remove it."
        )
    depth_raster = None
    if isinstance(depth := number_or_path(values.get("shallow", {}).get("depth")), str):
        # The raster's depths become an axis of the table; this value is never used.
        depth_raster, values["shallow"]["depth"] = existing(depth, folder), 1.0
    mechanisms = {kind: GROUND_TYPES[kind].of(keys, f"{where}.{kind}") for kind, keys in values.items()}
    if "planar" in values and "dip_direction" not in values["planar"]:
        raise InputError(
            f"In [{where}.planar]: dip_direction is needed on a map, in degrees clockwise from true north."
        )
    return GroundType(name, mechanisms, heading.fraction, heading.preset, depth_raster)


def _from_table(path: Path) -> dict[str, dict[str, Any]]:
    """One row a ground and mechanism."""
    sheet = read_sheet(path, ["ground", "mechanism"])
    sections: dict[str, dict[str, Any]] = {}
    for line, row in sheet.rows.items():
        where, mechanism = f"{path}, line {line}", folded(row.get("mechanism", ""))
        if "ground" not in row or mechanism not in GROUND_KEYS:
            raise InputError(
                f"{where} needs a ground, and a mechanism that is one of {listing(GROUND_KEYS)}. Fill them in."
            )
        name = next((known for known in sections if folded(known) == folded(row["ground"])), plain_name(row["ground"]))
        section = sections.setdefault(name, {})
        if mechanism in section:
            raise InputError(f"{where} repeats {mechanism} for the ground '{name}'. Keep one row.")
        section[mechanism] = {}
        for key, text in row.items():
            if key in ("ground", "mechanism", "note", "notes", "source"):
                continue
            if key not in (known_keys := (*GROUND_KEYS[mechanism], *_Heading.model_fields)):
                raise InputError(f"{where}: '{key}' is not a key of {mechanism}. {did_you_mean(key, known_keys)}")
            is_raster = key == "depth" and Path(text).suffix[1:2].isalpha()
            is_word = key == "preset" or bool(KEYS[key].choices)
            value = (
                str(existing(text, path.parent)) if is_raster else folded(text) if is_word else sheet.number(line, key)
            )
            target = section if key in _Heading.model_fields else section[mechanism]
            if target.setdefault(key, value) != value:
                raise InputError(
                    f"{where} gives '{name}' the {key} {text}, but an earlier row gave {target[key]}. Make them agree."
                )
    return sections


def _normalised(shares: Array, what: str) -> Array:
    if not (abs(shares.sum() - 1) <= 0.011 and (shares >= 0).all()):
        raise InputError(f"{what} are {shares[shares != 0].tolist()}. They must be positive and add up to 1.")
    return shares / shares.sum()


def stated_fractions(grounds: list[GroundType]) -> Array:
    """P[S] where there is no map of zones."""
    if len(grounds) == 1 and grounds[0].fraction is None:
        return np.ones(1)
    if missing := [ground.name for ground in grounds if ground.fraction is None]:
        raise InputError(
            f"The grounds {listing(missing)} have no fraction. Give each its share of the area, or add [zones]."
        )
    return _normalised(np.array([ground.fraction for ground in grounds]), "The grounds' fractions")


def _look_up(name: str, table: Mapping[str, _Value]) -> _Value | None:
    """By the exact name; or else regardless of case, spaces and a trailing .0, if that leaves no doubt."""
    for spelling in (plain_name, folded):
        found = [value for key, value in table.items() if spelling(key) == spelling(name)]
        if found and all(value == found[0] for value in found):
            return found[0]
    return None


def _assigned(names: list[str], table: Mapping[str, Any], skipped: Iterable[Any], section: str, key: str) -> list[Any]:
    """What the pipeline gives each class of a map; NOT_ASSESSED where it says so."""
    table = {**table, **{str(name): NOT_ASSESSED for name in skipped}}
    values = [_look_up(name, table) for name in names]
    if missing := [name for name, value in zip(names, values, strict=True) if value is None]:
        raise InputError(
            f"The map in [{section}] has classes with no {key}: {listing(missing, 60)}. Add them to {key} under "
            f"[{section}], or list them in not_assessed there."
        )
    return values


def zone_weights(names: list[str], zones: ZonesSection, grounds: list[GroundType]) -> Array:
    """P[S] as (zone, ground), with zones numbered from 1. A zone that is not assessed has a row of zeros."""
    numbers = {ground.name: number for number, ground in enumerate(grounds)}
    # A zone that has a ground's name needs no entry.
    implied = {
        name: name for name in names if _look_up(name, zones.ground) is None and _look_up(name, numbers) is not None
    }
    weights = np.zeros((len(names) + 1, len(grounds)))
    for zone, given in enumerate(
        _assigned(names, implied | zones.ground, zones.not_assessed, "zones", "ground"), start=1
    ):
        if isinstance(given, str) and folded(given).replace("_", " ") == NOT_ASSESSED:
            continue
        for name, share in ({given: 1.0} if isinstance(given, str) else given).items():
            if (number := _look_up(name, numbers)) is None:
                raise InputError(
                    f"In [zones]: '{names[zone - 1]}' has the ground '{name}', which is not defined. "
                    f"{did_you_mean(name, numbers)}"
                )
            weights[zone, number] += share
        weights[zone] = _normalised(weights[zone], f"In [zones]: the fractions of '{names[zone - 1]}'")
    return weights


def root_cohesions(names: list[str], cover: LandCoverSection) -> Array:
    """In kPa for each class of land cover, numbered from 1. NaN where it is not assessed."""
    values = _assigned(names, cover.root_cohesion, cover.not_assessed, "land_cover", "root_cohesion")
    return np.array([np.nan, *(np.nan if value == NOT_ASSESSED else value for value in values)], np.float32)
