"""The kind of load that an inventory saw. It says nothing of ground that only the other kind would bring down."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from pydantic import Field

from slopehazard.ground.checked import Checked
from slopehazard.ground.scenario import Scenario

_WATER_KEYS = ("wetness", "recharge", "pore_pressure_ratio", "rain")
_MOST_BYTES_COMPARED = 2**26
Water = dict[str, float | str]  # by key; a file is given by its mark


class ObservedLoad(Checked):
    kind: Literal["water", "shaking"]
    water: Water = Field(default_factory=dict)  # that was in the ground when it shook

    def covers(self, scenario: Scenario, folder: Path) -> bool:
        """Only if it has no more of the other kind of load than was seen, so that more load is never safer."""
        if self.kind == "water":
            return not _shakes(scenario)
        return all(_is_within(key, value, self.water.get(key, 0.0)) for key, value in _water(scenario, folder).items())


def observed_load(scenarios: Sequence[Scenario], over_years: bool, folder: Path) -> ObservedLoad:
    """Of one event, or of some years of these scenarios. Most years see no earthquake, so those saw water."""
    shaken = [each for each in scenarios if _shakes(each)]
    if not shaken or (over_years and any(_water(each, folder) for each in scenarios)):
        return ObservedLoad(kind="water")
    return ObservedLoad(kind="shaking", water=_water(shaken[0], folder))


def mark_of(path: Path) -> str:
    """Of a file's content, as the file may be moved."""
    if not path.is_file():
        return path.name
    with path.open("rb") as file:
        return f"{path.stat().st_size} {hashlib.sha256(file.read(_MOST_BYTES_COMPARED)).hexdigest()}"


def _shakes(scenario: Scenario) -> bool:
    return bool(scenario.seismic_coefficient or scenario.peak_acceleration)


def _water(scenario: Scenario, folder: Path) -> Water:
    water = {key: value for key in _WATER_KEYS if (value := getattr(scenario, key))}
    if scenario.rain:  # with a table of rain, these two pick the storm
        picks = ("duration", "return_period") if "rain" in scenario.rasters else ("duration",)
        water |= {key: getattr(scenario, key) or 0.0 for key in picks}
        water |= {f"as read: {scenario.about_the_file}": 1.0} if scenario.about_the_file else {}
    return {key: mark_of(folder / value) if isinstance(value, str) else value for key, value in water.items()}


def _is_within(key: str, value: float | str, observed: float | str) -> bool:
    if key == "duration" or isinstance(value, str) or isinstance(observed, str):
        return value == observed
    return value <= observed
