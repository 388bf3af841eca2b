"""Everything that a run has understood of its input, checked before any work begins."""

from __future__ import annotations

import hashlib
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from slopehazard import __version__
from slopehazard._compiled import Array
from slopehazard._errors import InputError
from slopehazard._progress import Progress
from slopehazard._workers import Mapper
from slopehazard.gis.dem import Dem, open_dem
from slopehazard.gis.dem_checks import Inspection, check_seams, inspect_dem
from slopehazard.gis.grid import Box
from slopehazard.gis.layers import LayerOptions
from slopehazard.gis.maps import ClassMap, ValueMap, open_class_map, open_value_map
from slopehazard.gis.paths import existing, raster_files
from slopehazard.gis.regions import Regions, open_regions
from slopehazard.gis.source import Options, opened
from slopehazard.gis.text import folded
from slopehazard.ground.parameters import Load
from slopehazard.ground.vocabulary import GROUND_KEYS
from slopehazard.hazard.timeline import Event, Outcome, outcomes_over
from slopehazard.pipeline.cautions import doubts_about
from slopehazard.pipeline.grounds import GroundType, ground_types, root_cohesions, stated_fractions, zone_weights
from slopehazard.pipeline.sections import LayerSection, Pipeline, Scenario
from slopehazard.tables.build import check_size
from slopehazard.tables.mechanisms import MECHANISMS
from slopehazard.tables.recipe import Recipe
from slopehazard.tables.surface import Surface
from slopehazard.terrain.survey import Rules
from slopehazard.terrain.units import default_minimum_area

DEFAULT_BLOCK_SIZE = 1024
_DEFAULT_REACH_CELLS, _MOST_REACH_CELLS = 768, 4096
_LOAD_RASTERS = ("wetness", "seismic_coefficient")


class Case(NamedTuple):
    """One table's worth of the work."""

    ground: int
    scenario: int
    mechanism: str


@dataclass
class Plan:
    pipeline: Pipeline
    folder: Path  # that the pipeline's paths start from
    dem: Dem
    extent: Box
    inspection: Inspection
    block_size: int
    grounds: list[GroundType]
    scenarios: dict[str, Scenario]
    outcomes: list[Outcome]
    weights: Array = field(default_factory=lambda: np.ones((1, 1)))  # P[S] as (zone, ground); one row without zones
    zones: ClassMap | None = None
    land_cover: ClassMap | None = None
    root_cohesions: Array = field(default_factory=lambda: np.zeros(0))  # by class of land cover
    regions: Regions | None = None
    rasters: dict[tuple[str, Path], ValueMap] = field(default_factory=dict)
    surfaces: dict[Case, Surface] = field(default_factory=dict)

    @property
    def used_grounds(self) -> list[int]:
        return np.flatnonzero(self.weights.any(axis=0)).tolist()

    @property
    def mechanisms(self) -> list[str]:
        return [
            name for name in GROUND_KEYS if any(name in self.grounds[used].mechanisms for used in self.used_grounds)
        ]

    @property
    def cases(self) -> list[Case]:
        return [
            Case(ground, scenario, mechanism)
            for ground in self.used_grounds
            for scenario in range(len(self.scenarios))
            for mechanism in self.grounds[ground].mechanisms
        ]

    @property
    def blocks(self) -> list[Box]:
        return self.extent.blocks(self.block_size)

    @property
    def rules(self) -> Rules:
        size, terrain = self.dem.grid.cell_size, self.pipeline.terrain
        return Rules(
            size,
            terrain.minimum_area or default_minimum_area(size),
            terrain.flat_angle,
            self.inspection.height_step,
            with_steps=any(MECHANISMS[name].geometry == "profile" for name in self.mechanisms),
            with_upslope="shallow" in self.mechanisms
            and any(each.recharge is not None for each in self.scenarios.values()),
        )

    @property
    def reach(self) -> int:
        """In cells."""
        metres = self.pipeline.terrain.reach
        return _DEFAULT_REACH_CELLS if metres is None else max(32, round(metres / self.dem.grid.cell_size))

    @property
    def everyday(self) -> int:
        """The scenario that holds when no event does; in a conditional run, the first."""
        return self.outcomes[0].reached[0]

    @property
    def basis(self) -> str:
        """What the top-level probabilities are of."""
        if self.pipeline.design_period is None:
            return f"conditional on the scenario '{next(iter(self.scenarios))}'"
        return f"over {self.pipeline.design_period:g} years"

    def scenario_at(self, number: int) -> Scenario:
        return list(self.scenarios.values())[number]

    def raster_paths(self, case: Case) -> dict[str, Path]:
        """The inputs of a case that come from rasters."""
        scenario, depth = self.scenario_at(case.scenario), self.grounds[case.ground].depth_raster
        keys = _LOAD_RASTERS if case.mechanism == "shallow" else ("seismic_coefficient",)
        paths = {key: existing(value, self.folder) for key in keys if isinstance(value := getattr(scenario, key), str)}
        return paths | ({"depth": depth} if depth and case.mechanism == "shallow" else {})

    def recipe(self, case: Case) -> Recipe:
        scenario, ground = self.scenario_at(case.scenario), self.grounds[case.ground].mechanisms[case.mechanism]
        spans: dict[str, tuple[float, ...]] = {
            key: self.rasters[key, path].span for key, path in self.raster_paths(case).items()
        }
        if case.mechanism == "shallow" and scenario.recharge is not None:
            spans["wetness"] = (0.0, 1.0)
        if case.mechanism == "shallow" and self.land_cover:
            values = np.unique(self.root_cohesions[~np.isnan(self.root_cohesions)]).tolist() or [0.0]
            spans["root_cohesion"] = (*values, values[0] + 1) if len(values) == 1 else tuple(values)
        loads = {key: value for key in Load.model_fields if not isinstance(value := getattr(scenario, key), str)}
        return MECHANISMS[case.mechanism].recipe(ground, Load.of(loads), spans)

    @property
    def input_files(self) -> list[Path]:
        pipeline = self.pipeline
        layers = [section.path for section in (pipeline.zones, pipeline.land_cover, pipeline.regions) if section]
        others = [existing(name, self.folder) for name in filter(None, [*layers, pipeline.ground_table])]
        return sorted({*(source.path for source in self.dem.sources), *others, *(path for _, path in self.rasters)})

    def fingerprint(self) -> str:
        """Changes whenever finished blocks could no longer be trusted."""
        files = sorted({part for path in self.input_files for part in _parts_of(path)})
        stamps = [(str(file), file.stat().st_size, file.stat().st_mtime_ns) for file in files]
        recipes = [self.recipe(case).name for case in self.cases]
        state = [__version__, self.pipeline.model_dump(), self.block_size, stamps, recipes]
        return hashlib.sha256(json.dumps(state, default=str).encode()).hexdigest()


def _parts_of(path: Path) -> list[Path]:
    """A file with those that it depends on: sidecars, and the tiles of a VRT."""
    parts = [path, *(path.with_suffix(suffix) for suffix in (".prj", ".dbf", ".cpg", ".tfw", ".hdr"))]
    if path.suffix.lower() == ".vrt":
        with opened(path) as dataset:
            parts += map(Path, dataset.files)
    return [part for part in parts if part.exists()]


def make_plan(pipeline: Pipeline, folder: Path, block_size: int | None, mapper: Mapper, progress: Progress) -> Plan:
    grounds, scenarios = ground_types(pipeline, folder), _scenarios(pipeline, progress)
    section = pipeline.dem
    options = Options(section.crs, section.nodata, section.variable)
    dem = open_dem(raster_files(section.paths, folder), options, section.z_unit, section.warp, progress)
    extent = dem.extent(section.bounds)
    inspection = inspect_dem(dem, extent, section.z_unit is not None, progress)
    check_seams(dem, extent, inspection.height_step, section.allow_steps, progress)
    outcomes = _outcomes(pipeline.design_period, scenarios)
    plan = Plan(
        pipeline, folder, dem, extent, inspection, block_size or DEFAULT_BLOCK_SIZE, grounds, scenarios, outcomes
    )
    _open_maps(plan, mapper, progress)
    _check_limits(plan)
    progress.warn(*doubts_about([grounds[used] for used in plan.used_grounds], scenarios, pipeline))
    return plan


def _scenarios(pipeline: Pipeline, progress: Progress) -> dict[str, Scenario]:
    scenarios = dict(pipeline.scenario)
    has_everyday = any(scenario.return_period is None for scenario in scenarios.values())
    if not scenarios or (pipeline.design_period is not None and not has_everyday):
        progress.warn(
            "No everyday scenario was given, so the ground is taken to be dry and unshaken outside any event."
        )
        name = next(name for name in ("dry", *(f"dry {number}" for number in range(99))) if name not in scenarios)
        return {name: Scenario(), **scenarios}
    return scenarios


def _outcomes(period: float | None, scenarios: dict[str, Scenario]) -> list[Outcome]:
    if period is None:
        return [Outcome(1.0, (0,))]
    listed = list(enumerate(scenarios.values()))
    events = [Event(number, folded(each.trigger), each.return_period) for number, each in listed if each.return_period]
    return outcomes_over(period, next(number for number, each in listed if each.return_period is None), events)


def _open_maps(plan: Plan, mapper: Mapper, progress: Progress) -> None:
    pipeline, grid = plan.pipeline, plan.dem.grid

    def located(section: LayerSection, name: str) -> tuple[Path, LayerOptions]:
        return existing(section.path, plan.folder), LayerOptions(
            section.field, section.layer, section.crs, section.encoding, name
        )

    if pipeline.zones:
        plan.zones = open_class_map(*located(pipeline.zones, "zones"), grid, plan.extent, mapper, progress)
        plan.weights = zone_weights(plan.zones.names, pipeline.zones, plan.grounds)
        if not plan.weights.any():
            raise InputError("No zone over the DEM has a ground, so nothing would be assessed. Give one under [zones].")
    else:
        plan.weights = stated_fractions(plan.grounds)[None]
    if pipeline.land_cover:
        plan.land_cover = open_class_map(
            *located(pipeline.land_cover, "land_cover"), grid, plan.extent, mapper, progress
        )
        plan.root_cohesions = root_cohesions(plan.land_cover.names, pipeline.land_cover)
    if pipeline.regions:
        plan.regions = open_regions(*located(pipeline.regions, "regions"), grid, plan.extent)
    for key, path in dict.fromkeys(item for case in plan.cases for item in plan.raster_paths(case).items()):
        plan.rasters[key, path] = open_value_map(path, key, grid, plan.extent, mapper, progress)


def _check_limits(plan: Plan) -> None:
    if plan.reach > _MOST_REACH_CELLS:
        most = _MOST_REACH_CELLS * plan.dem.grid.cell_size
        raise InputError(
            f"In [terrain]: reach is {plan.reach:,} cells; the limit is {_MOST_REACH_CELLS:,}, or {most:,.0f} m."
        )
    if (count := plan.extent.size / plan.block_size**2) > 500_000:
        raise InputError(
            f"--block-size {plan.block_size} makes {count:,.0f} blocks; the limit is 500,000. Use larger blocks."
        )
    for case in plan.cases:
        ground = plan.grounds[case.ground]
        needs_transmissivity = case.mechanism == "shallow" and plan.scenario_at(case.scenario).recharge is not None
        if needs_transmissivity and getattr(ground.mechanisms["shallow"], "transmissivity", None) is None:
            raise InputError(
                f"A scenario has recharge, so [ground.{ground.name}.shallow] needs transmissivity, in m²/day."
            )
        check_size(plan.recipe(case))
