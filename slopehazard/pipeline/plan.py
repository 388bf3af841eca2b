"""Everything that a run has understood of its input. It does not change once made."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import shapely

from slopehazard._base.workers import computed_once
from slopehazard.engines.displacement import Earthquake
from slopehazard.gis.grid import Box, Grid
from slopehazard.gis.paths import existing, files_on_disk
from slopehazard.gis.rasters.dem import Dem
from slopehazard.gis.rasters.dem_checks import Inspection
from slopehazard.gis.vectors.assets import Assets
from slopehazard.gis.vectors.barriers import BarrierLines
from slopehazard.gis.vectors.earthworks import Earthworks
from slopehazard.gis.vectors.regions import Regions
from slopehazard.ground.parameters import Ground, Load
from slopehazard.ground.scenario import Scenario
from slopehazard.hazard.bands import ENDS
from slopehazard.hazard.doubts import CUT_SLOPE, DEEP_SOIL, OF_MISSING_DATA, SOFT_FLAT, Reason
from slopehazard.hazard.period_rules import PeriodRule, Steady
from slopehazard.hazard.probabilities import Mechanisms, State
from slopehazard.hazard.quantities import RISK
from slopehazard.hazard.quantity import Quantity
from slopehazard.hazard.runout.model import Runout
from slopehazard.hazard.timeline import Outcome
from slopehazard.hazard.yearly import YearlyRule
from slopehazard.mechanisms.cell_inputs import CellInput, RasterInput
from slopehazard.mechanisms.map_model import Geometry, MapModel
from slopehazard.mechanisms.registry import MECHANISMS
from slopehazard.movers.feared_slides import FearedSlides
from slopehazard.movers.mover import Doubt, Finder, Mover
from slopehazard.movers.mover_type import Movement
from slopehazard.movers.unknown_slopes import UnknownSlopes
from slopehazard.pipeline.grounds import GroundType
from slopehazard.pipeline.sections import Pipeline, RunoutSection
from slopehazard.pipeline.share_map import ShareMap
from slopehazard.pipeline.timing import rule_of, steady_part, yearly_rule_of
from slopehazard.pipeline.zoning import Zoning
from slopehazard.tables.recipe import Recipe, Table
from slopehazard.tables.shaken_surface import PEAK, shaken_surface
from slopehazard.tables.surface import Surface
from slopehazard.terrain.slope_units import default_minimum_area
from slopehazard.terrain.survey import Rules

_DEFAULT_REACH_CELLS = 768
_LONGEST_SLIDE = 3000.0  # m, by default


class Case(NamedTuple):
    """One mechanism of one ground in one scenario: one table's worth of the work."""

    number: int
    ground: int
    mechanism: str
    scenario: int
    model: MapModel
    values: Ground
    recipe: Recipe
    inputs: Mapping[str, CellInput]  # by the axis of the table that each one feeds
    earthquake: Earthquake | None
    deeper_recipe: Recipe | None = None  # if its soil may go deeper than was assumed
    load: Load | None = None  # what is the same in every cell

    def surface(self, table: Table, values: Ground, with_reach: bool = True) -> Surface:
        surface = (self.model.surface if with_reach else self.model.face_surface)(table, values)
        if self.earthquake is None:
            return surface
        return shaken_surface(surface, self.earthquake, self.inputs[PEAK].span if PEAK in self.inputs else None)

    def as_feared(self) -> Case:
        """With any deeper soil."""
        deeper = self.model.with_deeper_soil(self.values)
        if self.deeper_recipe is None or deeper is None:
            return self
        return self._replace(values=deeper, recipe=self.deeper_recipe)

    def stronger(self, factor: float) -> Case:
        return self._replace(values=self.values.with_values(strength_factor=self.values.strength_factor * factor))


@dataclass(frozen=True)
class Plan:
    pipeline: Pipeline
    folder: Path  # that the pipeline's paths start from
    dem: Dem
    extent: Box
    inspection: Inspection
    block_size: int
    grounds: tuple[GroundType, ...]
    zoning: Zoning
    regions: Regions | None
    scenarios: Mapping[str, Scenario]
    outcomes: tuple[Outcome, ...]
    cases: tuple[Case, ...]
    halo: int  # cells beyond a slope that its slide is followed; 0 if every mechanism keeps to its cell
    everyday_cases: tuple[Case, ...]  # without a design period they are dry and unshaken, and none of `cases`
    dry_cases: tuple[Case, ...]  # dry and unshaken; none of `cases`
    empty_blocks: frozenset[Box] = frozenset()  # with no heights
    assets: tuple[Assets, ...] = ()
    watched: tuple[shapely.STRtree, ...] = ()  # places that will be asked where their hits come from
    sole_cell: tuple[int, int] | None = None  # if no other cell's hits are wanted
    earthworks: Earthworks | None = None
    barriers: BarrierLines | None = None
    movements: tuple[Movement, ...] = ()  # one for each type of mover
    share: ShareMap | None = None
    rain_as_read: Mapping[str, str] = field(default_factory=dict)  # by the file
    # By mechanism: what the strengths of the cases have been multiplied by, but for those that are calibrated.
    standing: Mapping[str, float] = field(default_factory=dict)

    def with_standing(self, factors: Mapping[str, float]) -> Plan:
        """A new plan. A calibrated ground keeps its fitted strength."""
        raised = [case for case in self.dry_cases if not self.is_calibrated(case.ground, case.mechanism)]
        used = {name: factors[name] for name in self.mechanisms if any(case.mechanism == name for case in raised)}

        def stronger(case: Case) -> Case:
            return case if self.is_calibrated(case.ground, case.mechanism) else case.stronger(used[case.mechanism])

        return replace(
            self,
            cases=tuple(map(stronger, self.cases)),
            everyday_cases=tuple(map(stronger, self.everyday_cases)),
            dry_cases=tuple(map(stronger, self.dry_cases)),
            standing=used,
        )

    def as_given(self, case: Case) -> Case:
        """With its strengths as they were before standing ground or a calibration raised them."""
        ground = self.grounds[case.ground]
        section = self.pipeline.calibration
        values = ground.mechanisms[case.mechanism].values
        if section and self.is_calibrated(case.ground, case.mechanism):
            values = section.before_fit(ground.name, values)
        return case._replace(values=values)

    @computed_once
    def earthwork_cases(self) -> tuple[Case, ...]:
        """The twins of the cases that hold in cuts and fills, numbered on from them."""
        twins = map(self.as_given, self.cases if self.earthworks else ())
        return tuple(twin._replace(number=len(self.cases) + twin.number) for twin in twins)

    @property
    def deeper_cases(self) -> list[Case]:
        """All the cases and their twins as they are feared to be; none if no soil is in doubt."""
        cases = [*self.cases, *self.earthwork_cases]
        return [case.as_feared() for case in cases] if any(case.deeper_recipe for case in cases) else []

    @property
    def ends(self) -> tuple[str, ...]:
        """Of the band around each figure; none if it has no band."""
        return ENDS if self.pipeline.bands else ()

    @property
    def is_adjusted(self) -> bool:
        return self.pipeline.standing or self.pipeline.calibration is not None

    @property
    def earthworks_advice(self) -> str:
        """Ends a sentence about cuts and fills."""
        return " that are not in [earthworks]" if self.earthworks else ": give those as [earthworks]"

    def is_calibrated(self, ground: int, mechanism: str, scenario: int | None = None) -> bool:
        section = self.pipeline.calibration
        if section is None or section.mechanism != mechanism or self.grounds[ground].name not in section.grounds:
            return False
        return scenario is None or list(self.scenarios)[scenario] in self.calibrated_scenarios

    @computed_once
    def calibrated_scenarios(self) -> list[str]:
        section = self.pipeline.calibration
        return section.covered(self.scenarios, self.folder) if section else []

    @computed_once
    def steady(self) -> Steady | None:
        """The loads under which a calibration gives slides a steady rate."""
        section = self.pipeline.calibration
        fitted = [self.is_calibrated(case.ground, case.mechanism, case.scenario) for case in self.cases]
        if not (section and section.steady_rate and any(fitted)) or self.is_conditional:
            return None
        covered = [number for number, name in enumerate(self.scenarios) if name in self.calibrated_scenarios]
        years = section.years if section.of_everyday and self.everyday in covered else None
        return steady_part(self.scenarios, covered, years, all(fitted) and not self.earthworks)

    @computed_once
    def period_rule(self) -> PeriodRule:
        return rule_of(self.pipeline.design_period, self.scenarios, self.pipeline.between_levels, self.steady)

    @computed_once
    def yearly_rule(self) -> YearlyRule:
        """Of a run that has a design period, though the period itself does not enter it."""
        return yearly_rule_of(self.scenarios, self.pipeline.between_levels, self.steady)

    @property
    def yearly_states(self) -> list[State]:
        """Those that are followed downhill: none without [risk]."""
        return self.yearly_rule.states if self.pipeline.risk else []

    @property
    def slide_area(self) -> float:
        """m² that fail in one slide."""
        if self.runout:
            return self.runout.slide_area
        return (self.pipeline.calibration or RunoutSection()).slide_area

    @computed_once
    def mechanical_rule(self) -> PeriodRule:
        """For p_f that no share has multiplied."""
        return rule_of(self.pipeline.design_period, self.scenarios, self.pipeline.between_levels)

    @computed_once
    def movers(self) -> list[Mover]:
        if self.runout is None:
            return []
        return [mover for movement in self.movements for mover in movement.movers]

    @computed_once
    def doubts(self) -> list[Doubt]:
        """Without runout, only what they fear of the ground itself counts."""
        of_slopes = [CUT_SLOPE, SOFT_FLAT] if self.rules.with_steps else []
        if self.deeper_cases:
            of_slopes.append(DEEP_SOIL)
        of_movers = [doubt for movement in self.movements for doubt in movement.doubts]
        return [*map(FearedSlides, of_slopes), *of_movers, UnknownSlopes()]

    @property
    def reasons(self) -> list[Reason]:
        """All that could leave ground not assessed, from the mildest."""
        return sorted([*OF_MISSING_DATA, *(doubt.reason for doubt in self.doubts)])

    @property
    def vulnerabilities(self) -> dict[str, float]:
        """By each kind of landslide that is followed."""
        found: dict[str, float] = {}
        for grade in (grade for mover in self.movers for grade in mover.grades):
            for kind in grade.kinds:
                found[kind] = round(found.get(kind, 0.0) + grade.vulnerability, 12)
        return {kind: found[kind] for kind in self.landslides}

    @property
    def has_scenario_layers(self) -> bool:
        """If not, the lone scenario of the lone mechanism is all that the headline has."""
        return len(self.scenarios) > 1 or len(self.mechanisms) > 1 or any(each.takes_ground for each in self.movers)

    @property
    def finders(self) -> list[Finder]:
        return [finder for movement in self.movements for finder in movement.finders]

    @computed_once
    def followed(self) -> list[Mechanisms]:
        """The sets of mechanisms whose p_f the movers start from."""
        return list(dict.fromkeys(mechanisms for mover in self.movers for mechanisms in mover.followed))

    def bounds_of(self, quantity: Quantity) -> Sequence[float]:
        """Of its classes."""
        return self.pipeline.classes.bounds if quantity.bounds is None else quantity.bounds

    def alarming_level(self, quantity: Quantity) -> float:
        """From this value up, a figure is shown even if something unknown could raise it."""
        if quantity == RISK and self.pipeline.risk:
            return self.pipeline.risk.tolerable
        return self.bounds_of(quantity)[1]

    @property
    def is_screening(self) -> bool:
        """Whether some of the hazard is from a preset, and is not calibrated. In earthworks nothing is."""
        from_presets = (case for case in self.cases if self.grounds[case.ground].preset)
        return any(
            self.earthworks or not self.is_calibrated(case.ground, case.mechanism, case.scenario)
            for case in from_presets
        )

    @property
    def grid(self) -> Grid:
        """Of the outputs."""
        return self.dem.grid.part(self.extent)

    @computed_once
    def blocks(self) -> list[Box]:
        """Those that are worked on, row by row."""
        return [block for block in self.extent.blocks(self.block_size) if block not in self.empty_blocks]

    @computed_once
    def runout(self) -> Runout | None:
        """Assets, movers and risk ask for it too."""
        is_needed = self.pipeline.assets or self.pipeline.moving or self.pipeline.risk or self.pipeline.barriers
        if not (self.pipeline.runout or is_needed):
            return None
        section = self.pipeline.runout or RunoutSection()
        defaults: dict[str, float] = {}
        for of_mover in self.pipeline.mover_sections.values():
            defaults |= of_mover.runout_defaults
        if calibration := self.pipeline.calibration:
            defaults["slide_area"] = calibration.slide_area
            if calibration.outlines == "whole":  # it has fitted the length, or has found that there is no limit
                defaults.pop("travel_length", None)
        unset = {key: value for key, value in defaults.items() if key not in section.model_fields_set}
        return self.runout_of(section.with_values(**unset))

    def runout_of(self, section: RunoutSection) -> Runout:
        sides = self.dem.grid.cell_sides
        longest = self.pipeline.terrain.reach or min(_LONGEST_SLIDE, _DEFAULT_REACH_CELLS * min(sides))
        return Runout(
            reach_angle=section.reach_angle,
            reach_cov=section.reach_cov,
            slide_area=section.slide_area,
            longest=longest,
            cell_sides=sides,
            travel_length=section.travel_length,
            channel_area=section.channel_area,
        )

    @property
    def used_grounds(self) -> list[GroundType]:
        return [self.grounds[number] for number in self.zoning.used_grounds]

    @property
    def uses_presets(self) -> bool:
        return any(ground.preset for ground in self.used_grounds)

    @computed_once
    def mechanisms(self) -> list[str]:
        return [name for name in MECHANISMS if any(case.mechanism == name for case in self.cases)]

    @property
    def landslides(self) -> list[str]:
        """Every kind that is mapped."""
        return [*self.mechanisms, *self.pipeline.moving]

    def cases_of(self, ground: int, mechanism: str, in_earthworks: bool = False) -> list[Case]:
        """One a scenario."""
        cases = self.earthwork_cases if in_earthworks else self.cases
        return [case for case in cases if case.ground == ground and case.mechanism == mechanism]

    @computed_once
    def inputs(self) -> list[CellInput]:
        return list(dict.fromkeys(source for case in self.cases for source in case.inputs.values()))

    @computed_once
    def rules(self) -> Rules:
        cell_size = self.dem.grid.cell_size
        terrain = self.pipeline.terrain
        rules = Rules(
            cell_size=cell_size,
            minimum_area=terrain.minimum_area or default_minimum_area(cell_size),
            flat_angle=terrain.flat_angle,
            height_step=self.inspection.height_step,
            with_steps=any(case.model.geometry is Geometry.PROFILE for case in self.cases),
            with_upslope=any(source.needs_upslope_area for source in self.inputs),
            with_flanks=any(case.model.slides_as_a_flank(case.values) for case in self.cases),
        )
        for finder in self.finders:
            rules = finder.amended(rules)
        return rules

    @property
    def widest_margin(self) -> int:
        """In cells: how far beyond a block a slope or a catchment is followed."""
        metres = self.pipeline.terrain.reach
        return _DEFAULT_REACH_CELLS if metres is None else max(32, round(metres / self.rules.cell_size))

    @property
    def everyday(self) -> int:
        """The scenario that holds when no event does; in a conditional run, the first."""
        return self.outcomes[0].reached[0]

    @property
    def is_conditional(self) -> bool:
        return self.pipeline.design_period is None

    @property
    def basis(self) -> str:
        """What the top-level probabilities are of."""
        if self.is_conditional:
            return f"conditional on the scenario '{next(iter(self.scenarios))}'"
        return f"over {self.pipeline.design_period:g} years"

    @property
    def input_files(self) -> list[Path]:
        """As they lie on the disk."""
        return sorted({file for path in self.input_paths for file in files_on_disk(path)})

    @property
    def input_paths(self) -> set[Path]:
        """As they were named: some may be folders or patterns, or lie within archives."""
        named = [section.path for section in (*self.pipeline.layer_sections.values(), *self.pipeline.assets.values())]
        if self.pipeline.ground_table:
            named.append(self.pipeline.ground_table)
        named += [path for section in self.pipeline.mover_sections.values() for path in section.files.values()]
        named += [path for scenario in self.scenarios.values() for path in scenario.rasters.values()]
        if calibration := self.pipeline.calibration:
            named += [str(each.path) for each in calibration.covariates.values()]
            named += [each.path for each in calibration.categories.values()]
        tiles = self.dem.paths
        rasters = [source.path for source in self.inputs if isinstance(source, RasterInput)]
        return {*tiles, *rasters, *(existing(name, self.folder) for name in named)}
