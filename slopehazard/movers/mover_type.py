"""A way of moving, before any run: its section of the pipeline, how it is opened, and its words."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple

from slopehazard._base.arrays import Array
from slopehazard._base.progress import Progress
from slopehazard.gis.grid import Box, Grid
from slopehazard.gis.rasters.value_maps import Parameter, ValueMap
from slopehazard.ground.checked import Checked
from slopehazard.ground.harm import Harm
from slopehazard.hazard.quantity import Quantity
from slopehazard.mechanisms.map_model import Geometry
from slopehazard.movers.mover import Doubt, Finder, Mover


class Surroundings(NamedTuple):
    """What else the pipeline has."""

    has_period: bool
    has_ground: bool
    runout_keys: Sequence[str]  # those that are given


class MoverSection(Checked):
    """The section that turns a mover on, and runout with it."""

    @property
    def moves(self) -> bool:
        """False if, as it is given, it only brings a doubt."""
        return True

    @property
    def files(self) -> dict[str, str]:
        """The paths that it names, by their keys."""
        return {}

    @property
    def runout_defaults(self) -> dict[str, float]:
        """What it changes of the defaults of [runout]."""
        return {}

    def check_in(self, surroundings: Surroundings) -> None:
        """Raise an `InputError` if it does not fit the rest of the pipeline."""


class Setting(NamedTuple):
    """What a run opens its movers with."""

    section: Any  # of this type; None if the pipeline has none
    geometries: Mapping[str, Geometry]  # of each mechanism that is mapped
    vulnerability: Harm  # 0 without [risk]
    damages: Sequence[Harm]  # of the assets
    soil_depth: float | None  # m, of a small slide; None if there are none
    lacks_soil: Callable[[Box], Array] | None  # a mask of the zones that have none; None if there is no such zone
    folder: Path  # that paths start from
    grid: Grid
    extent: Box
    open_raster: Callable[[Parameter, Path], ValueMap]
    progress: Progress

    def vulnerability_to(self, kind: str) -> float:
        return self.vulnerability.by(kind).most


class Movement(NamedTuple):
    """What one type adds to a run."""

    movers: Sequence[Mover] = ()
    doubts: Sequence[Doubt] = ()
    finders: Sequence[Finder] = ()


class Words(NamedTuple):
    """For the report and the summaries. They are made from summary.json, which an older release may have written."""

    title: str  # "Rockfall"
    one: str  # "a rock"
    many: str  # "rocks"
    about: Callable[[Mapping[str, Any]], str]  # how it was mapped, and what is missed
    gap: Callable[[Mapping[str, Any]], str] = lambda summary: ""  # that it matters here, and is not mapped
    working: str = ""  # for a reviewer: its equation and its source
    next_step: str = ""
    outside_band: str = ""  # what a band does not cover of it


class MoverType(NamedTuple):
    name: str  # of its section, its key in the summary, and its kind of landslide
    open: Callable[[Setting], Movement]  # called in every run, with or without its section
    section: type[MoverSection] | None = None
    words: Words | None = None  # needed with a section
    needs_ground: bool = True
    needs_own_vulnerability: bool = True  # where [risk] lists them by kind
    has_depth: bool = False  # whether vulnerability and damage may go by it
    quantities: tuple[Quantity, ...] = ()  # all that its movers may have
    # By an option of `run`: the keys that the option's value gives its section.
    options: Mapping[str, Callable[[Any], dict[str, Any]]] = MappingProxyType({})
