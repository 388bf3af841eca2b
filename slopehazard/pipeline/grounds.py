"""The ground types of a pipeline, from its sections, its CSV and the presets."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from slopehazard._base.errors import InputError, listing
from slopehazard._base.progress import Progress
from slopehazard.gis.paths import existing
from slopehazard.ground.parameters import Ground
from slopehazard.ground.presets import preset_named
from slopehazard.ground.scenario import number_or_path
from slopehazard.ground.vocabulary import key_meant, overlaid
from slopehazard.mechanisms.registry import MECHANISMS
from slopehazard.pipeline.ground_table import read_ground_table
from slopehazard.pipeline.sections import GroundHeading, Pipeline
from slopehazard.text.files import TextOptions
from slopehazard.text.names import folded

MOST_GROUNDS = 500


class Material(NamedTuple):
    """A ground as one mechanism sees it."""

    values: Ground  # a key that comes from a raster has a stand-in here, which is never used
    rasters: Mapping[str, Path]

    def as_given(self) -> dict[str, Any]:
        return self.values.model_dump(exclude_unset=True) | {key: str(path) for key, path in self.rasters.items()}


class GroundType(NamedTuple):
    name: str
    mechanisms: Mapping[str, Material]
    fraction: float | None
    preset: str | None


def ground_types(pipeline: Pipeline, folder: Path, progress: Progress) -> tuple[GroundType, ...]:
    if pipeline.is_without_slides:
        return ()
    from_table = {}
    if pipeline.ground_table:
        from_table = read_ground_table(
            existing(pipeline.ground_table, folder), TextOptions(progress, pipeline.encoding)
        )
    own = {}
    for name, section in pipeline.ground.items():
        same_name = next((known for known in from_table if folded(known) == folded(name)), name)
        own[name] = _with_table(from_table.pop(same_name, {}), section)
    sections = from_table | own
    if not 0 < len(sections) <= MOST_GROUNDS:
        raise InputError(
            f"The pipeline has {len(sections)} ground types, and needs from 1 to {MOST_GROUNDS}. "
            'The simplest is [ground.soil] with preset = "colluvium".'
        )
    grounds = tuple(_ground_type(name, section, folder) for name, section in sections.items())
    progress.warn(*(warning for ground in grounds for warning in _overruled(ground, sections[ground.name])))
    return grounds


def _overruled(ground: GroundType, section: Mapping[str, Any]) -> Iterator[str]:
    """Keys of the whole ground that each of its mechanisms gives again."""
    for key in section:
        takers = [name for name in ground.mechanisms if key in MECHANISMS[name].ground_keys]
        if takers and all(key in section.get(name, {}) for name in takers):
            yield f"{key} under [ground.{ground.name}] is not used: [ground.{ground.name}.{takers[0]}] overrides it."


def _with_table(from_table: dict[str, Any], section: Mapping[str, Any]) -> dict[str, Any]:
    """The pipeline's keys override the table's, whether they are given for one mechanism or for the whole ground."""
    merged = {
        name: {key: value for key, value in entry.items() if key not in section} if name in MECHANISMS else entry
        for name, entry in from_table.items()
    }
    for key, value in section.items():
        are_sections = isinstance(merged.get(key), dict) and isinstance(value, dict)
        merged[key] = merged[key] | value if are_sections else value
    return merged


def _ground_type(name: str, section: Mapping[str, Any], folder: Path) -> GroundType:
    where = f"ground.{name}"
    _check_keys(section, where)
    heading = GroundHeading.of({key: section[key] for key in GroundHeading.model_fields if key in section}, where)
    by_mechanism = _keys_by_mechanism(heading.preset, section, where)
    materials = {mechanism: _material(mechanism, keys, where, folder) for mechanism, keys in by_mechanism.items()}
    return GroundType(name, materials, heading.fraction, heading.preset)


def _check_keys(section: Mapping[str, Any], where: str) -> None:
    ground_keys = {key for mechanism in MECHANISMS.values() for key in mechanism.ground_keys}
    known = {*ground_keys, *MECHANISMS, *GroundHeading.model_fields}
    for key, value in section.items():
        if key not in known:
            raise InputError(f"In [{where}]: '{key}' is not a key here. {key_meant(key, known)}")
        if key in MECHANISMS and not isinstance(value, dict):
            raise InputError(f"In [{where}]: {key} = {value!r} must be a section of keys, [{where}.{key}].")


def _keys_by_mechanism(preset: str | None, section: Mapping[str, Any], where: str) -> dict[str, dict[str, Any]]:
    """Each mechanism's keys: the preset's, then those shared by the ground's mechanisms, then its own."""
    start = preset_named(preset).mechanisms if preset else {}
    shared = {key: value for key, value in section.items() if key not in (*MECHANISMS, *GroundHeading.model_fields)}
    found = {}
    for name, mechanism in MECHANISMS.items():
        if name in start or name in section:
            its_share = {key: value for key, value in shared.items() if key in mechanism.ground_keys}
            found[name] = overlaid(overlaid(start.get(name, {}), its_share), section.get(name, {}))
    if not found:
        raise InputError(f"[{where}] has no mechanism. Give it a preset, or a section such as [{where}.shallow].")
    if unused := set(shared).difference(*found.values()):
        raise InputError(
            f"In [{where}]: none of its mechanisms ({', '.join(found)}) uses {listing(sorted(unused))}. Remove it."
        )
    return found


def _material(mechanism: str, keys: dict[str, Any], where: str, folder: Path) -> Material:
    model = MECHANISMS[mechanism].on_map()
    given = {parameter.key: number_or_path(keys.get(parameter.key)) for parameter in model.ground_rasters}
    rasters = {key: existing(value, folder) for key, value in given.items() if isinstance(value, str)}
    stand_ins = {parameter.key: parameter.stand_in for parameter in model.ground_rasters if parameter.key in rasters}
    values = model.ground_type.of(keys | stand_ins, f"{where}.{mechanism}")
    if missing := model.missing_for_a_map(values):
        raise InputError(f"In [{where}.{mechanism}]: {missing}")
    return Material(values, rasters)
