"""Make the plan: open and check every input before any work begins."""

from __future__ import annotations

import itertools
import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path

from slopehazard._base.errors import InputError
from slopehazard._base.progress import Progress
from slopehazard._base.workers import Mapper, computed_once
from slopehazard.gis.grid import Box, Grid
from slopehazard.gis.paths import existing
from slopehazard.gis.rasters.class_maps import ClassMap, open_class_map
from slopehazard.gis.rasters.dem_digest import heights_digest
from slopehazard.gis.rasters.source import Options
from slopehazard.gis.rasters.value_maps import Cover, Parameter, open_covariate, open_value_map
from slopehazard.gis.vectors.asset_fields import AssetFile
from slopehazard.gis.vectors.assets import Assets, open_assets
from slopehazard.gis.vectors.barriers import BarrierLines, open_lines
from slopehazard.gis.vectors.earthworks import Earthworks, open_earthworks
from slopehazard.gis.vectors.layer_options import CATEGORIES, LayerOptions
from slopehazard.gis.vectors.layers import is_grid
from slopehazard.gis.vectors.regions import Regions, open_regions
from slopehazard.ground.harm import Harm
from slopehazard.ground.rain_keys import RainKeys
from slopehazard.ground.scenario import Scenario
from slopehazard.ground.storms import RainTable
from slopehazard.hazard.timeline import Outcome
from slopehazard.inputs.people_grid import open_people
from slopehazard.inputs.rain.files import MappedStorm, RainFiles, mapped_storm
from slopehazard.inputs.rain.lines import is_rain_sheet
from slopehazard.mechanisms.cell_inputs import RasterInput, RootsByCover
from slopehazard.mechanisms.loads import Setting
from slopehazard.mechanisms.map_model import Geometry
from slopehazard.mechanisms.registry import MECHANISMS
from slopehazard.movers import mover_type
from slopehazard.movers.mover_type import Movement
from slopehazard.movers.registry import MOVERS
from slopehazard.pipeline.calibration_section import CalibrationSection, Categories, FittedDem
from slopehazard.pipeline.cautions import cautions_about
from slopehazard.pipeline.grounds import GroundType, ground_types
from slopehazard.pipeline.land.blocks import LARGEST_USUAL_SIZE, empty_blocks, under_assets, usual_size
from slopehazard.pipeline.land.dem import checked_dem, dem_of
from slopehazard.pipeline.land.demands import costly_margin, largest_block
from slopehazard.pipeline.land.soil import lacks_soil, soil_depth
from slopehazard.pipeline.loading import Loaded
from slopehazard.pipeline.plan import Case, Plan
from slopehazard.pipeline.sections import LayerSection, Pipeline
from slopehazard.pipeline.share_map import EvidenceMaps, ShareMap
from slopehazard.pipeline.timing import outcomes_of
from slopehazard.pipeline.zoning import Zoning, case_warnings, root_cohesions, stated_fractions, zone_weights
from slopehazard.tables.build import check_size
from slopehazard.terrain.predictors import Scales

_POINT_WIDTH = 10.0  # m, as of a house
_USUAL_HALO = 300.0  # m
_FEWEST_HALO_CELLS = 8
_MOST_HALO_CELLS = 128
_MOST_REACH_CELLS = 4096
_MOST_BLOCKS = 500_000
_MOST_CATEGORIES = 200


def make_plan(loaded: Loaded, block_size: int | None, mapper: Mapper, progress: Progress) -> Plan:
    pipeline, folder = loaded
    grounds = ground_types(pipeline, folder, progress)
    scenarios = _scenarios(pipeline, progress)
    section = pipeline.dem
    outcomes = outcomes_of(pipeline.design_period, scenarios)
    dem = dem_of(section, folder, progress)
    extent = dem.extent(section.bounds)
    _check_limits(pipeline, dem.grid, extent, block_size or LARGEST_USUAL_SIZE)
    inspection = checked_dem(dem, extent, section, progress)
    halo = _halo(grounds, dem.grid.cell_size, pipeline.terrain.reach)
    maps = _Maps(pipeline, folder, dem.grid, extent, extent.grown(halo).within(dem.grid.box), mapper, progress)
    regions = maps.regions()
    assets = maps.assets()
    zoning = maps.zoning(grounds)
    cases, everyday_cases, dry_cases = _all_cases(
        {number: grounds[number] for number in zoning.used_grounds}, scenarios, outcomes, maps
    )
    plan = Plan(
        pipeline=pipeline,
        folder=folder,
        dem=dem,
        extent=extent,
        inspection=inspection,
        block_size=block_size or LARGEST_USUAL_SIZE,
        grounds=grounds,
        zoning=zoning,
        regions=regions,
        scenarios=scenarios,
        outcomes=outcomes,
        cases=cases,
        everyday_cases=everyday_cases,
        dry_cases=dry_cases,
        halo=halo,
        assets=assets,
        watched=tuple(each.tree for each in assets),
        earthworks=maps.earthworks(),
        barriers=maps.barriers(),
        rain_as_read=maps.rain_files.in_words(),
    )
    if pipeline.risk:
        own = [name for name in pipeline.moving if MOVERS[name].needs_own_vulnerability]
        pipeline.risk.check_covers([*plan.mechanisms, *own])
    plan = replace(plan, movements=maps.movements(plan))
    for case in (*plan.cases, *plan.deeper_cases):
        check_size(case.recipe)
    if pipeline.calibration:
        plan = replace(plan, share=_share_map(plan, pipeline.calibration, mapper, progress))
    progress.warn(*cautions_about(plan))
    return _in_blocks(plan, block_size, mapper)


def _in_blocks(plan: Plan, block_size: int | None, mapper: Mapper) -> Plan:
    size = block_size or usual_size(plan.dem, plan.extent, costly_margin(plan), largest_block(plan))
    plan = replace(plan, block_size=size, empty_blocks=empty_blocks(plan.dem, plan.extent, size, mapper))
    if plan.runout is None:
        return plan
    reach = plan.runout.most_steps * plan.runout.stride
    return replace(
        plan, empty_blocks=plan.empty_blocks - under_assets(plan.empty_blocks, plan.blocks, plan.assets, reach)
    )


def _halo(grounds: tuple[GroundType, ...], cell_size: float, reach: float | None) -> int:
    models = [MECHANISMS[name].on_map() for ground in grounds for name in ground.mechanisms]
    if all(model.geometry is Geometry.CELL for model in models):
        return 0
    usual = min(max(round(_USUAL_HALO / cell_size), _FEWEST_HALO_CELLS), _MOST_HALO_CELLS)
    return usual if reach is None else max(usual, min(round(reach / cell_size), _MOST_REACH_CELLS) // 4)


def _scenarios(pipeline: Pipeline, progress: Progress) -> dict[str, Scenario]:
    if pipeline.is_without_slides:
        return {"everyday": Scenario()}
    scenarios = dict(pipeline.scenario)
    has_everyday = any(scenario.return_period is None for scenario in scenarios.values())
    if scenarios and (has_everyday or pipeline.design_period is None):
        return scenarios
    progress.warn("No everyday scenario was given, so the ground is taken to be dry and unshaken outside any event.")
    names = itertools.chain(["dry"], (f"dry {number}" for number in itertools.count()))
    return {next(name for name in names if name not in scenarios): Scenario(), **scenarios}


@dataclass(frozen=True)
class _Maps:
    """Opens the pipeline's maps and rasters on the DEM's grid."""

    pipeline: Pipeline
    folder: Path
    grid: Grid
    extent: Box
    with_halo: Box  # slides may reach in from beyond the bounds
    mapper: Mapper
    progress: Progress

    def zoning(self, grounds: tuple[GroundType, ...]) -> Zoning:
        section = self.pipeline.zones
        if section is None:
            return Zoning(None, stated_fractions(grounds)[None])
        zones, only_outside = self._classes(section, "zones")
        listed = [*section.ground, *section.not_assessed, *(ground.name for ground in grounds)]
        self.progress.warn(*case_warnings(zones.names, listed, "zones"))
        return Zoning(zones, zone_weights(zones.names, only_outside, section, grounds))

    def roots(self) -> RootsByCover | None:
        section = self.pipeline.land_cover
        if section is None:
            return None
        cover, only_outside = self._classes(section, "land_cover")
        self.progress.warn(*case_warnings(cover.names, [*section.root_cohesion, *section.not_assessed], "land_cover"))
        return RootsByCover(cover, root_cohesions(cover.names, only_outside, section))

    def regions(self) -> Regions | None:
        section = self.pipeline.regions
        if section is None:
            return None
        path = existing(section.path, self.folder)
        return open_regions(path, _layer_options(section, "regions"), self.grid, self.extent, self.progress)

    def assets(self) -> tuple[Assets, ...]:
        found: list[Assets] = []
        for name, section in self.pipeline.assets.items():
            path = existing(section.path, self.folder)
            options = _layer_options(section, f"assets.{name}")
            options = options._replace(
                encoding=options.encoding or (self.pipeline.encoding if path.suffix == ".csv" else None)
            )
            wanted = section.amounts if self.pipeline.risk else {}
            file = AssetFile(path, options, wanted)
            if is_grid(path):
                kinds = [open_people(name, file, self.grid, self.extent, self.progress)]
            else:
                kinds = open_assets(name, file, self.grid, self.extent, self.progress)
            if section.width and all(each.kind != "points" for each in kinds):
                self.progress.warn(f"width under [assets.{name}] is not used: {path.name} holds no points.")
            if section.speed is not None and all(each.kind != "lines" for each in kinds):
                raise InputError(
                    f"In [assets.{name}]: traffic and speed are for lines, but {path.name} holds {kinds[0].kind}. Give "
                    "the middle lines of the roads; or give those who stay there as people."
                )
            damage = Harm(section.damage)
            found += [replace(each, width=section.width or _POINT_WIDTH, damage=damage) for each in kinds]
        return tuple(found)

    def earthworks(self) -> Earthworks | None:
        section = self.pipeline.earthworks
        if section is None:
            return None
        path = existing(section.path, self.folder)
        options = _layer_options(section, "earthworks")
        return open_earthworks(path, options, section.width, self.grid, self.progress)

    def barriers(self) -> BarrierLines | None:
        section = self.pipeline.barriers
        if section is None:
            return None
        path = existing(section.path, self.folder)
        lines = open_lines(path, _layer_options(section, "barriers"), self.grid, self.progress)
        return BarrierLines(lines, section.height or 0.0, section.efficiency or 0.0)

    def movements(self, plan: Plan) -> tuple[Movement, ...]:
        risk = self.pipeline.risk
        setting = mover_type.Setting(
            section=None,
            geometries={name: MECHANISMS[name].on_map().geometry for name in plan.mechanisms},
            vulnerability=risk.harm if risk else Harm(0.0),
            damages=[each.damage for each in plan.assets] if risk else [],
            soil_depth=soil_depth(plan),
            lacks_soil=lacks_soil(plan),
            folder=self.folder,
            grid=self.grid,
            extent=self.extent,
            open_raster=lambda parameter, path: self.raster(parameter, path).raster,
            progress=self.progress,
        )
        sections = self.pipeline.mover_sections
        return tuple(each.open(setting._replace(section=sections.get(name))) for name, each in MOVERS.items())

    def raster(self, parameter: Parameter, path: Path) -> RasterInput:
        options = raster_options(self.pipeline, self.folder, path)
        return RasterInput(
            path, open_value_map(path, parameter, options, self.grid, self.with_halo, self.mapper, self.progress)
        )

    @computed_once
    def rain_files(self) -> RainFiles:
        if sheets := [name for name in self.pipeline.raster if is_rain_sheet(Path(name)) and self._is_rain(name)]:
            raise InputError(
                f"[raster] describes {sheets[0]}, which is no raster. Give its unit as rain_unit in its scenario."
            )
        return RainFiles(self.folder, self.progress, self._mapped_storm)

    def _is_rain(self, name: str) -> bool:
        rains = (each.rain for each in self.pipeline.scenario.values() if isinstance(each.rain, str))
        return any(existing(rain, self.folder) == existing(name, self.folder) for rain in rains)

    def _mapped_storm(self, path: Path, keys: RainKeys) -> MappedStorm | None:
        options = raster_options(self.pipeline, self.folder, path)
        return mapped_storm(path, keys, options, Cover(self.grid, self.with_halo, self.mapper, self.progress))

    def _classes(self, section: LayerSection, name: str) -> tuple[ClassMap, set[str]]:
        """The map, and those of its classes that lie only beyond the bounds, and so need no entry."""
        path = existing(section.path, self.folder)
        options = _layer_options(section, name)
        raster = raster_options(self.pipeline, self.folder, path)
        within = open_class_map(path, options, raster, self.grid, self.extent, self.mapper, self.progress)
        if self.with_halo == self.extent:
            return within, set()
        around = open_class_map(path, options, raster, self.grid, self.with_halo, self.mapper, self.progress)
        return around, set(around.names) - set(within.names)


def raster_options(pipeline: Pipeline, folder: Path, path: Path) -> Options:
    """What its [raster."FILE"] section says of a raster, if it has one."""
    for name, said in pipeline.raster.items():
        if existing(name, folder) == path:
            return Options(said.crs, said.fills, said.variable, f"raster.{json.dumps(name)}", said.unit)
    name = (path.relative_to(folder) if path.is_relative_to(folder) else path).as_posix()
    return Options(section=f"raster.{json.dumps(name, ensure_ascii=False)}")


def _layer_options(section: LayerSection, name: str) -> LayerOptions:
    return section.options(name, section.field)


def _share_map(plan: Plan, section: CalibrationSection, mapper: Mapper, progress: Progress) -> ShareMap:
    if section.mechanism not in MECHANISMS:
        raise InputError(f"In [calibration]: there is no mechanism '{section.mechanism}'. Run `calibrate` again.")
    scales = Scales({name: term.scale_m for name, term in section.terrain.items()}, plan.rules.cell_size)
    if section.terrain and scales.margin > _MOST_REACH_CELLS // 4:
        raise InputError("The DEM's cells are far finer than those that were calibrated on. Calibrate on this DEM.")
    rasters = {name: existing(str(term.path), plan.folder) for name, term in section.covariates.items()}
    maps = open_evidence(plan, scales, rasters, section.categories, mapper, progress)
    return ShareMap(section, maps, section.dem is not None and _is_other_dem(plan, section.dem, mapper))


def _is_other_dem(plan: Plan, fitted: FittedDem, mapper: Mapper) -> bool:
    cells = Box(*fitted.cells)
    return plan.extent.within(cells) != plan.extent or heights_digest(plan.dem, cells, mapper) != fitted.digest


def open_evidence(
    plan: Plan,
    scales: Scales,
    rasters: Mapping[str, Path],
    classes: Mapping[str, Categories],
    mapper: Mapper,
    progress: Progress,
) -> EvidenceMaps:
    grid = plan.dem.grid
    said_of = partial(raster_options, plan.pipeline, plan.folder)
    covariates = {
        name: open_covariate(path, said_of(path), grid, plan.extent, progress) for name, path in rasters.items()
    }
    categories = {}
    for name, each in classes.items():
        path = existing(each.path, plan.folder)
        options = LayerOptions(each.field, section=CATEGORIES)
        categories[name] = open_class_map(path, options, said_of(path), grid, plan.extent, mapper, progress)
        count = len(categories[name].names)
        if count > _MOST_CATEGORIES:
            raise InputError(
                f"{path} has {count:,} classes; the limit is {_MOST_CATEGORIES}. If it holds numbers, "
                "give it as --covariate."
            )
    return EvidenceMaps(plan.dem, scales, covariates, categories)


def _all_cases(
    grounds: Mapping[int, GroundType], scenarios: Mapping[str, Scenario], outcomes: tuple[Outcome, ...], maps: _Maps
) -> tuple[tuple[Case, ...], ...]:
    """Those that are mapped, those of the everyday state, and those of dry, unshaken ground."""
    everyday = len(scenarios) if maps.pipeline.design_period is None else outcomes[0].reached[0]
    with_dry = _cases(grounds, [*scenarios.values(), Scenario()], maps)
    mapped = [case for case in with_dry if case.scenario < len(scenarios)]
    numbered = tuple(case._replace(number=number) for number, case in enumerate(mapped))
    return numbered, *(tuple(case for case in with_dry if case.scenario == each) for each in (everyday, len(scenarios)))


def _cases(grounds: Mapping[int, GroundType], scenarios: list[Scenario], maps: _Maps) -> tuple[Case, ...]:
    roots = maps.roots()
    opened_once = cache(maps.raster)

    def open_raster(parameter: Parameter, name: str | Path) -> RasterInput:
        return opened_once(parameter, existing(name, maps.folder))

    _check_ladders_of_rain(scenarios, maps.rain_files)
    cases: list[Case] = []
    for (number, ground), (place, scenario) in itertools.product(grounds.items(), enumerate(scenarios)):
        for mechanism, (values, rasters) in ground.mechanisms.items():
            model = MECHANISMS[mechanism].on_map()
            section = f"ground.{ground.name}.{mechanism}"
            setting = Setting(section, values, rasters, scenario, open_raster, roots, maps.rain_files, maps.progress)
            request = model.request(setting._replace(rain_factor=maps.pipeline.rain_factor))
            recipe = model.recipe(values, request.load, request.spans)
            deeper = model.with_deeper_soil(values)
            case = Case(len(cases), number, mechanism, place, model, values, recipe, request.inputs, request.earthquake)
            deeper_recipe = deeper and model.recipe(deeper, request.load, request.spans)
            cases.append(case._replace(deeper_recipe=deeper_recipe, load=request.load))
    return tuple(cases)


def _check_ladders_of_rain(scenarios: list[Scenario], files: RainFiles) -> None:
    """A list of return periods with a raster, or with one storm, would make levels that are all the same."""
    for first, second in itertools.combinations(scenarios, 2):
        is_same = first.model_copy(update={"return_period": second.return_period}) == second
        name = first.rain
        if not (is_same and first.trigger and isinstance(name, str)):
            continue
        if not isinstance(files.open(name, first), RainTable):
            raise InputError(f"{name} is one storm, but has several return periods. Give one, or a table by period.")


def _check_limits(pipeline: Pipeline, grid: Grid, extent: Box, block_size: int) -> None:
    """Before any raster is read."""
    reach = round((pipeline.terrain.reach or 0) / grid.cell_size)
    if reach > _MOST_REACH_CELLS:
        most = _MOST_REACH_CELLS * grid.cell_size
        raise InputError(
            f"In [terrain]: reach is {reach:,} cells; the limit is {_MOST_REACH_CELLS:,}, or {most:,.0f} m."
        )
    count = extent.size / block_size**2
    if count > _MOST_BLOCKS:
        raise InputError(
            f"--block-size {block_size} makes {count:,.0f} blocks; the limit is {_MOST_BLOCKS:,}. Use larger blocks."
        )
