"""The pipeline file: its sections, and the rules that hold between them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection
from typing import Any, Literal, Self

from pydantic import ConfigDict, Field, PositiveFloat, ValidationInfo, field_validator, model_validator

from slopehazard._base.errors import InputError, did_you_mean, listing
from slopehazard._base.words import in_words
from slopehazard.gis.vectors.layer_options import LayerKeys
from slopehazard.ground.checked import Checked
from slopehazard.ground.harm import HarmAsGiven
from slopehazard.ground.scenario import Scenario, as_ladder
from slopehazard.ground.vocabulary import MOST_AMOUNT, check
from slopehazard.hazard.classes import DEFAULT_BOUNDS
from slopehazard.mechanisms.registry import MECHANISMS
from slopehazard.movers.mover_type import MoverSection, Surroundings
from slopehazard.movers.registry import MOVERS, with_sections
from slopehazard.pipeline.calibration_section import CalibrationSection
from slopehazard.pipeline.risk_section import RiskSection, harm_of_known_kinds

FORMAT_VERSION = 1
MOST_SCENARIOS = 64


class _RasterKeys(Checked):
    crs: str | None = None
    nodata: float | list[float] | None = None
    variable: str | None = None

    @field_validator("crs", "variable", mode="before")
    @classmethod
    def _as_text(cls, value: Any) -> Any:
        return str(value) if isinstance(value, int) else value

    @property
    def fills(self) -> tuple[float, ...]:
        if self.nodata is None:
            return ()
        return tuple(self.nodata) if isinstance(self.nodata, list) else (self.nodata,)


class RasterSection(_RasterKeys):
    """What a raster other than the DEM does not say of itself."""

    unit: str | None = None


class DemSection(_RasterKeys):
    paths: list[str]
    z_unit: str | None = None
    warp: bool = False
    allow_steps: bool = False
    prefer: list[str] = Field(default_factory=list)
    bounds: tuple[float, float, float, float] | None = None

    @field_validator("paths", "prefer", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        return [str(value)] if isinstance(value, str | int) else value


class LayerSection(LayerKeys):
    path: str
    field: str | None = None


class ZonesSection(LayerSection):
    ground: dict[str, str | dict[str, float]] = Field(default_factory=dict)
    not_assessed: list[str | int | float] = Field(default_factory=list)


class LandCoverSection(LayerSection):
    root_cohesion: dict[str, float]
    not_assessed: list[str | int | float] = Field(default_factory=list)

    @field_validator("root_cohesion")
    @classmethod
    def _in_range(cls, values: dict[str, float]) -> dict[str, float]:
        for value in values.values():
            check("root_cohesion", value)
        return values


class EarthworksSection(LayerSection):
    width: float | None = None


class BarriersSection(LayerSection):
    height: float | None = None  # m
    efficiency: float | None = None

    @model_validator(mode="after")
    def _does_something(self) -> Self:
        if self.height is None and self.efficiency is None:
            raise InputError(
                "It needs a height, in m, to stand in the way of debris flows; or an efficiency, the share of rocks "
                "and shallow slides that it stops; or both."
            )
        return self


class AssetsSection(LayerSection):
    width: float | None = None  # m, of points
    # For [risk]. These four are each the name of a field, or a number that every feature has.
    people: float | str | None = None
    value: float | str | None = None
    traffic: float | str | None = None  # people a day
    speed: float | str | None = None  # km/h
    damage: HarmAsGiven = 1.0

    @field_validator("damage", mode="before")
    @classmethod
    def _by_known_kinds(cls, value: Any) -> Any:
        return harm_of_known_kinds("damage", value)

    @property
    def amounts(self) -> dict[str, float | str | None]:
        return {"people": self.people, "value": self.value, "traffic": self.traffic, "speed": self.speed}

    @model_validator(mode="after")
    def _travellers_move(self) -> Self:
        if self.speed == 0 or (self.traffic is not None and self.speed is None):
            raise InputError(
                "traffic needs a speed above 0, as the risk depends on how long each traveller is there. Give km/h, "
                "such as speed = 50 for cars or speed = 4 for walkers, or the name of a field."
            )
        return self

    @field_validator("people", "value", "traffic", "speed", mode="before")
    @classmethod
    def _field_or_amount(cls, value: Any, info: ValidationInfo) -> Any:
        is_amount = type(value) in (int, float) and 0 <= value <= MOST_AMOUNT
        if not (is_amount or value is None or (isinstance(value, str) and value.strip())):
            raise InputError(
                f"{info.field_name} = {value!r} cannot be used: give a field, or a number from 0 to {MOST_AMOUNT:g}."
            )
        return value


class GroundHeading(Checked):
    """The keys of [ground.NAME] that belong to no mechanism."""

    fraction: float | None = None
    preset: str | None = None


class TerrainSection(Checked):
    flat_angle: float = 5.0
    minimum_area: float | None = None
    reach: float | None = None


class RunoutSection(Checked):
    reach_angle: float = 23.0
    reach_cov: float = 0.3
    slide_area: float = 400.0
    travel_length: float | None = None
    channel_area: float = 200_000.0


class ClassesSection(Checked):
    bounds: list[float] = Field(default_factory=lambda: list(DEFAULT_BOUNDS))

    @field_validator("bounds")
    @classmethod
    def _rising(cls, bounds: list[float]) -> list[float]:
        if len(bounds) != 4 or not 0 < bounds[0] < bounds[1] < bounds[2] < bounds[3] < 1:
            raise InputError(f"bounds = {bounds} must be four rising probabilities, such as {list(DEFAULT_BOUNDS)}.")
        return bounds


class Pipeline(Checked):
    model_config = ConfigDict(extra="allow")  # the sections of movers

    format_version: int = FORMAT_VERSION
    title: str = "Landslide assessment"
    design_period: float | None = None
    between_levels: Literal["lower", "interpolate"] = "lower"
    standing: bool = False
    standing_factors: dict[str, PositiveFloat] | None = None  # by mechanism, in place of those that would be found
    rain_factor: float = 1.0
    bands: bool = False
    strength_range: float = 0.1
    ground_table: str | None = None
    encoding: str | None = None
    dem: DemSection
    raster: dict[str, RasterSection] = Field(default_factory=dict)
    zones: ZonesSection | None = None
    land_cover: LandCoverSection | None = None
    regions: LayerSection | None = None
    earthworks: EarthworksSection | None = None
    barriers: BarriersSection | None = None
    runout: RunoutSection | None = None
    risk: RiskSection | None = None
    assets: dict[str, AssetsSection] = Field(default_factory=dict)
    ground: dict[str, dict[str, Any]] = Field(default_factory=dict)
    scenario: dict[str, Scenario] = Field(default_factory=dict)
    terrain: TerrainSection = Field(default_factory=TerrainSection)
    classes: ClassesSection = Field(default_factory=ClassesSection)
    calibration: CalibrationSection | None = None

    @field_validator("runout", mode="before")
    @classmethod
    def _on_or_off(cls, value: Any) -> Any:
        if isinstance(value, bool):
            return {} if value else None
        return value

    @classmethod
    def known_keys(cls) -> Collection[str]:
        return [*cls.model_fields, *with_sections()]

    @model_validator(mode="before")
    @classmethod
    def _with_mover_sections(cls, values: Any) -> Any:
        if not isinstance(values, dict):
            return values
        checked = dict(values)
        for name, mover_type in MOVERS.items():
            given = checked.get(name)
            if mover_type.section is None or given is None:
                continue
            if given is False:
                del checked[name]
                continue
            if given is True and mover_type.section.is_complete({}):
                given = {}
            if not isinstance(given, dict):
                raise InputError(f"{name} = {given!r} cannot be used. It must be a section of keys.")
            checked[name] = mover_type.section.of(given, name)
        return checked

    @property
    def mover_sections(self) -> dict[str, MoverSection]:
        given = self.model_extra or {}
        return {name: given[name] for name in MOVERS if given.get(name) is not None}

    @property
    def moving(self) -> list[str]:
        """The names of the sections that add a kind of landslide."""
        return [name for name, section in self.mover_sections.items() if section.moves]

    @property
    def layer_sections(self) -> dict[str, LayerSection]:
        sections = {
            "zones": self.zones,
            "land_cover": self.land_cover,
            "regions": self.regions,
            "earthworks": self.earthworks,
            "barriers": self.barriers,
        }
        return {name: section for name, section in sections.items() if section}

    @model_validator(mode="before")
    @classmethod
    def _is_known_format(cls, values: Any) -> Any:
        version = values.get("format_version", FORMAT_VERSION) if isinstance(values, dict) else FORMAT_VERSION
        if version != FORMAT_VERSION:
            raise InputError(
                f"This pipeline has format {version!r}; this release reads {FORMAT_VERSION}. Upgrade slopehazard."
            )
        if isinstance(values, dict) and not values:
            raise InputError(
                'dem is needed: a section [dem], with paths = ["FILE"]. `slopehazard init DEM` writes one.'
            )
        return values

    @model_validator(mode="before")
    @classmethod
    def _with_ladders(cls, values: Any) -> Any:
        given = values.get("scenario") if isinstance(values, dict) else None
        if not isinstance(given, dict):
            return values
        levels = [level for name, keys in given.items() for level in as_ladder(name, keys).items()]
        if twice := [name for name, count in Counter(name for name, _ in levels).items() if count > 1]:
            raise InputError(f"A list of return periods makes the scenario '{twice[0]}', which exists. Rename one.")
        return values | {"scenario": dict(levels)}

    @model_validator(mode="after")
    def _scenarios_fit(self) -> Self:
        if len(self.scenario) > MOST_SCENARIOS:
            raise InputError(f"There are {len(self.scenario)} scenarios; the limit is {MOST_SCENARIOS}. Split the run.")
        if self.design_period is not None:
            _check_ladders(self.scenario)
        return self

    @model_validator(mode="after")
    def _factors_have_an_effect(self) -> Self:
        if self.rain_factor != 1 and not any(each.rain or each.recharge for each in self.scenario.values()):
            raise InputError(
                "rain_factor scales rain and recharge, but no scenario has either. Give the storms as rain; or raise "
                "their wetness, or shorten their return_period."
            )
        if unknown := [name for name in self.standing_factors or () if name not in MECHANISMS]:
            raise InputError(f"standing_factors names '{unknown[0]}'. {did_you_mean(unknown[0], MECHANISMS)}")
        return self

    @property
    def is_without_slides(self) -> bool:
        """Whether it has no ground, and maps only movers that need none."""
        if self.ground or self.ground_table or not self.mover_sections:
            return False
        return not any(MOVERS[name].needs_ground for name in self.mover_sections)

    @model_validator(mode="after")
    def _risk_has_a_period(self) -> Self:
        if self.risk and self.design_period is None:
            raise InputError(
                "[risk] is a yearly figure, so it needs the years that the map is for, and events with a "
                "return_period. Add design_period = 50 at the top of the pipeline, or --design-period 50."
            )
        return self

    @model_validator(mode="after")
    def _movers_fit(self) -> Self:
        surroundings = Surroundings(
            has_period=self.design_period is not None,
            has_ground=not self.is_without_slides,
            runout_keys=sorted(self.runout.model_fields_set) if self.runout else [],
        )
        for section in self.mover_sections.values():
            section.check_in(surroundings)
        of_slides = ("scenario", "zones", "land_cover", "earthworks", "standing", "calibration", "bands")
        idle = [key for key in of_slides if getattr(self, key)]
        if idle and self.is_without_slides:
            raise InputError(
                f"There is no ground for {listing(idle)} to act on: {in_words(list(self.mover_sections))} depends on "
                'its rate alone. Add a ground to map slides too, such as [ground.soil] with preset = "colluvium", or '
                "--ground colluvium."
            )
        return self


def _check_ladders(scenarios: dict[str, Scenario]) -> None:
    everyday = [name for name, scenario in scenarios.items() if scenario.return_period is None]
    events = {name: scenario for name, scenario in scenarios.items() if scenario.return_period is not None}
    if len(everyday) > 1:
        raise InputError(
            f"The scenarios {listing(everyday)} have no return_period, but with a design_period only one, the everyday "
            "state, can go without. Give the others a return_period and a trigger."
        )
    unnamed = [name for name, scenario in events.items() if scenario.trigger is None]
    if unnamed and len(events) > 1:
        raise InputError(
            f"The scenarios {listing(unnamed)} have no trigger, so it is unknown which events are levels of the same "
            'thing. Add one to each, such as trigger = "rain".'
        )
    levels = Counter(((event.trigger or "").strip().casefold(), event.return_period) for event in events.values())
    for (trigger, period), count in levels.items():
        if count > 1:
            raise InputError(
                f"{count} scenarios of the trigger '{trigger}' have a return_period of {period:g}. Keep one."
            )
