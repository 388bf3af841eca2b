"""Slides that get into steep channels go on as debris flows. Without [debris_flow], where they could go is in doubt."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from slopehazard._base.errors import InputError
from slopehazard._base.progress import Grave
from slopehazard.mechanisms.map_model import Geometry
from slopehazard.movers.debris_flow.fans import Fans, FromRock, Inflows
from slopehazard.movers.debris_flow.flows import Flows
from slopehazard.movers.debris_flow.quantities import QUANTITIES
from slopehazard.movers.debris_flow.section import NAME, DebrisFlowSection
from slopehazard.movers.mover import Doubt
from slopehazard.movers.mover_type import Movement, MoverType, Setting, Words

_COARSEST_CELL = 15.0  # m


def _open(setting: Setting) -> Movement:
    unweighed: list[Doubt] = [Inflows(), FromRock(setting.lacks_soil)] if setting.lacks_soil else [Inflows()]
    if setting.section is None:
        return Movement(doubts=[] if setting.soil_depth is None else [Fans(), *unweighed])
    if setting.soil_depth is None:
        raise InputError(
            "Debris flows start from shallow slides, but no ground has those. Add [ground.NAME.shallow], or a preset "
            "such as colluvium; or leave out [debris_flow]."
        )
    setting.progress.warn(*coarse_cell_warnings(setting.grid.cell_size))
    slides = tuple(name for name, each in setting.geometries.items() if each is Geometry.CELL)
    flows = Flows(setting.section, slides, setting.soil_depth, [setting.vulnerability, *setting.damages])
    return Movement([flows], unweighed)


def coarse_cell_warnings(cell_size: float) -> list[str]:
    if cell_size <= _COARSEST_CELL:
        return []
    text = (
        f"The DEM's cells of {cell_size:.3g} m are too coarse to show small channels, so debris flows come out too "
        f"shallow and too wide, and some are missed. Use cells of {_COARSEST_CELL:g} m or less."
    )
    return [Grave(text)]


def _about(summary: Mapping[str, Any]) -> str:
    if not summary.get(NAME):
        return ""
    return (
        f"{summary[NAME]['flow_share']:.0%} of the slides that enter a steep channel go on as debris flows, with depth "
        "and speed. Flows that start from runoff, as after a fire, and floods are not covered."
    )


_WORDS = Words(
    title="Debris flows",
    one="a debris flow",
    many="debris flows",
    about=_about,
    working=(
        "A unit of mass at the depth h and the speed v, on a bed of angle β, is resisted by g · friction · cos β + "
        "g · v² / (turbulence · h) + yield strength / (ρ · h), after Voellmy (1955). With n flows expected to be 0.1 m "
        "deep at a point, it is hit with the chance 1 − exp(−n)."
    ),
    outside_band="the share of slides that become flows",
)
DEBRIS_FLOW = MoverType(
    name=NAME,
    open=_open,
    section=DebrisFlowSection,
    words=_WORDS,
    has_depth=True,
    quantities=QUANTITIES,
    options={NAME: lambda given: given if isinstance(given, dict) else {}},
)
