"""The step from a scenario's rain to the storms that soak a soil mantle."""

from __future__ import annotations

from pathlib import Path

from slopehazard._errors import InputError
from slopehazard.engines.shallow.infiltration import soaked_in
from slopehazard.gis.rasters.value_maps import Quantity
from slopehazard.ground.parameters import ShallowGround
from slopehazard.ground.storms import LONGEST_STORM, RainTable, Storm, as_text, check_storm, slightness_warnings
from slopehazard.ground.units import says_nothing
from slopehazard.inputs.rain.sheet import is_rain_file
from slopehazard.mechanisms.loads import Asked, Setting


def rain(setting: Setting) -> Asked:
    given, hours = setting.scenario.rain, setting.scenario.duration
    if not given:
        return {}
    conductivity = checked_conductivity(setting.ground, setting.section)
    if isinstance(given, str) and is_rain_file(Path(given)):
        storms = _from_file(setting, given)
        _warn_if_long(setting, max(storm.wet_hours for storm in storms))
        return {"storms": as_text(soaked_in(storm, conductivity) for storm in storms)}
    if hours is None:
        raise InputError(f"rain = {given} needs the storm's duration, in hours. Add it.")
    _warn_if_long(setting, hours)
    if isinstance(given, str):
        mapped = setting.open_raster(Quantity("rain"), given)
        check_storm(max(mapped.span), hours, given)
        if all(says_nothing(source.unit) for source in mapped.raster.tiles.sources):
            setting.progress.warn(*slightness_warnings(mapped.raster.mean, hours, f"On average, {Path(given).name}"))
        return {"rain": mapped, "duration": hours}
    check_storm(given, hours, "The storm")
    setting.progress.warn(*slightness_warnings(given, hours, "The storm"))
    return {"rain": given, "duration": hours}


def checked_conductivity(ground: ShallowGround, section: str) -> float:
    if ground.conductivity is None or not (ground.diffusivity or ground.porosity):
        where = f"[{section}]" if section else "the ground"
        raise InputError(f"For rain, {where} needs conductivity in m/s, and either diffusivity in m²/s or porosity.")
    return ground.conductivity


def _from_file(setting: Setting, name: str) -> list[Storm]:
    found, scenario = setting.open_rain(name), setting.scenario
    if isinstance(found, RainTable):
        return found.storms(scenario.return_period, scenario.duration)
    if scenario.duration is not None:
        raise InputError(f"{name} is a recorded storm, which has its own duration. Remove duration.")
    return [found]


def _warn_if_long(setting: Setting, hours: float) -> None:
    if hours > LONGEST_STORM * 1.001 and setting.ground.base == "impermeable":
        setting.progress.warn(
            f"A storm lasts {hours:.4g} hours. Soil on an impermeable base never drains in this model, so beyond "
            f"{LONGEST_STORM:g} hours p_f is too high. Give the earlier rain as wetness or recharge."
        )
