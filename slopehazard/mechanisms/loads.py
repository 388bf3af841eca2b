"""The steps from a scenario's keys to what a table is asked. A mechanism lists those that act on it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from slopehazard._errors import InputError
from slopehazard.gis.value_maps import Quantity
from slopehazard.ground.scenario import Scenario
from slopehazard.mechanisms.cell_inputs import CellInput, SteadyWetness


class Setting(NamedTuple):
    """One mechanism of one ground in one scenario, with the maps that it may draw on."""

    section: str  # of the pipeline, for messages
    ground: Any
    ground_rasters: Mapping[str, Path]
    scenario: Scenario
    open_raster: Callable[[Quantity, str | Path], CellInput]
    roots: CellInput | None  # from land cover


Asked = dict[str, float | CellInput]
LoadStep = Callable[[Setting], Asked]


def _number_or_raster(setting: Setting, key: str) -> Asked:
    value = getattr(setting.scenario, key)
    return {key: setting.open_raster(Quantity(key), value) if isinstance(value, str) else value}


def water_table(setting: Setting) -> Asked:
    """The saturated share of a soil mantle: as given, or from steady recharge."""
    recharge = setting.scenario.recharge
    if recharge is None:
        return _number_or_raster(setting, "wetness")
    if setting.ground.transmissivity is None:
        raise InputError(f"A scenario has recharge, so [{setting.section}] needs transmissivity, in m²/day.")
    return {"wetness": SteadyWetness(recharge, setting.ground.transmissivity)}


def pore_pressure(setting: Setting) -> Asked:
    return {"pore_pressure_ratio": setting.scenario.pore_pressure_ratio}


def shaking(setting: Setting) -> Asked:
    return _number_or_raster(setting, "seismic_coefficient")


def roots(setting: Setting) -> Asked:
    return {"root_cohesion": setting.roots} if setting.roots else {}
