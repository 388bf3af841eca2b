"""Sort the keys of `slope`, `design` and `table build` into ground, load and particulars."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from slopehazard._errors import InputError, did_you_mean, listing
from slopehazard.ground.parameters import Load
from slopehazard.ground.presets import preset_named
from slopehazard.ground.vocabulary import RIGHT_ANGLE_IN_RADIANS
from slopehazard.mechanisms.mechanism import Mechanism
from slopehazard.mechanisms.question import Particulars, Question

_METHOD_KEYS = ("realisations", "seed", "jobs")


def parse_question(
    mechanism: Mechanism, keys: Mapping[str, Any], fallback: Mapping[str, Any] | None = None
) -> Question:
    """The key `ground` names a preset to start from. Without one, `fallback` is started from."""
    given = {key: value for key, value in keys.items() if value is not None}
    particular_keys = (*mechanism.slope_keys, *_METHOD_KEYS)
    known = (*mechanism.ground_keys, *mechanism.load_keys, *particular_keys, "ground")
    if unknown := [key for key in given if key not in known]:
        raise InputError(f"'{unknown[0]}' is not a key of a {mechanism.name} slope. {did_you_mean(unknown[0], known)}")

    def chosen(names: tuple[str, ...]) -> dict[str, Any]:
        return {key: given[key] for key in names if key in given}

    preset = given.get("ground")
    start = dict(fallback or {}) if preset is None else _preset_values(preset, mechanism.name)
    ground = mechanism.on_map().ground_type.of(start | chosen(mechanism.ground_keys))
    particulars = Particulars.of(chosen(particular_keys))
    warnings = (*_warnings(preset, particulars.angle), *ground.warnings())
    return Question(ground, Load.of(chosen(mechanism.load_keys)), particulars, warnings)


def _preset_values(name: str, mechanism: str) -> dict[str, Any]:
    offered = preset_named(name).mechanisms
    if mechanism not in offered:
        raise InputError(f"The preset '{name}' has no {mechanism} values, only {listing(offered)}. Choose another.")
    return offered[mechanism]


def _warnings(preset: str | None, angle: float | None) -> list[str]:
    warnings = []
    if preset is not None:
        warnings.append(f"The preset '{preset}' is illustrative: it is no site investigation.")
    if angle is not None and angle < RIGHT_ANGLE_IN_RADIANS:
        warnings.append(f"angle = {angle:g} is taken as degrees, which is nearly flat. If it is radians, convert it.")
    return warnings
