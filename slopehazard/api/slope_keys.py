"""Sort the keys of `slope`, `design` and `table build` into those of the ground, the load and the slope."""

from __future__ import annotations

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, NoReturn

from slopehazard._base.errors import InputError, listing
from slopehazard._base.progress import Silent, new_progress
from slopehazard.gis.rasters.value_maps import Parameter
from slopehazard.ground.presets import preset_named
from slopehazard.ground.rain_keys import RainKeys
from slopehazard.ground.scenario import Scenario
from slopehazard.ground.vocabulary import RIGHT_ANGLE_IN_RADIANS, key_meant, overlaid
from slopehazard.inputs.memory.copies import Copies, is_in_memory, passing_folder
from slopehazard.inputs.rain.files import RainFiles
from slopehazard.mechanisms.loads import Setting
from slopehazard.mechanisms.map_model import Request
from slopehazard.mechanisms.mechanism import Mechanism
from slopehazard.mechanisms.question import Question, SlopeKeys

_METHOD_KEYS = ("realisations", "seed", "jobs")


class _OnlyNotes(Silent):
    """The warnings go with the answer."""

    def show_note(self, message: str) -> None:
        new_progress().note(message)


def parse_question(
    mechanism: Mechanism, keys: Mapping[str, Any], fallback: Mapping[str, Any] | None = None
) -> Question:
    """The key `ground` names a preset to start from. Without one, `fallback` is started from."""
    given = {key: value for key, value in keys.items() if value is not None}
    of_the_slope = (*mechanism.slope_keys, *_METHOD_KEYS)
    known = (*mechanism.ground_keys, *mechanism.load_keys, *of_the_slope, "ground")
    if unknown := [key for key in given if key not in known]:
        raise InputError(f"'{unknown[0]}' is not a key of a {mechanism.name} slope. {key_meant(unknown[0], known)}")

    def chosen(names: tuple[str, ...]) -> dict[str, Any]:
        return {key: given[key] for key in names if key in given}

    preset = given.get("ground")
    start = dict(fallback or {}) if preset is None else _preset_values(preset, mechanism.name)
    ground = mechanism.on_map().ground_type.of(overlaid(start, chosen(mechanism.ground_keys)))
    slope_keys = SlopeKeys.of(chosen(of_the_slope))
    request, about_load = _request(mechanism, ground, chosen(mechanism.load_keys))
    warnings = (*_warnings(preset, slope_keys.angle), *ground.warnings(), *about_load)
    return Question(ground, request.load, slope_keys, warnings, request.earthquake)


def _request(mechanism: Mechanism, ground: Any, keys: dict[str, Any]) -> tuple[Request, list[str]]:
    """The load, by the steps that a map takes; and the warnings about it."""
    if is_in_memory(keys.get("rain")):
        keys = keys | {"rain": Copies(passing_folder()).as_paths(keys["rain"], "rain")}
    scenario = Scenario.of({key: str(value) if isinstance(value, PathLike) else value for key, value in keys.items()})
    progress = _OnlyNotes()

    def refuse_map(parameter: Parameter, name: str | Path) -> NoReturn:
        raise InputError(
            f"{parameter.key} = '{name}' is no number, and one slope has no place on a map. Give a number."
        )

    def refuse_grids(path: Path, _: RainKeys) -> NoReturn:
        raise InputError(
            f"rain = '{path}' is no table or record of rain, and one slope has no place on a map. Give a number, a CSV "
            "or a spreadsheet."
        )

    if scenario.return_period and not isinstance(scenario.rain, str):
        raise InputError("For one slope, return_period only picks a column of a table of rain. Give one, or remove it.")
    files = RainFiles(Path(), progress, refuse_grids)
    request = mechanism.on_map().request(Setting("", ground, {}, scenario, refuse_map, None, files, progress))
    return request, progress.warnings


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
