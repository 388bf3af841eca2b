"""What every worker of a run is given."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from slopehazard._base.arrays import Array
from slopehazard._base.progress import Progress
from slopehazard._base.workers import Mapper
from slopehazard.gis.writing.scratch import Scratch
from slopehazard.ground.distributions import probability_of
from slopehazard.mapping.band_cases import has_percentiles, rate_factors, varied_cases
from slopehazard.mechanisms.map_model import Geometry
from slopehazard.movers.site import Site
from slopehazard.pipeline.plan import Case, Plan
from slopehazard.tables.build import obtain_table
from slopehazard.tables.recipe import Table
from slopehazard.tables.shaken_surface import PEAK
from slopehazard.tables.surface import Surface
from slopehazard.terrain.survey import Rules

_LONG_GENTLE_SLOPE = 60.0  # m of height
_NOTABLE_PF = 0.001


class Job(NamedTuple):
    plan: Plan
    surfaces: tuple[Surface, ...]  # by the number of each case
    scratch: Scratch
    staging: Path  # where the outputs are made whole
    varied: tuple[tuple[Surface, ...], ...] = ()  # for a band: the surfaces of each list of `varied_cases`
    has_percentiles: bool = False
    rate_factors: Mapping[str, float] = MappingProxyType({})  # by end, for the band of a rate that was given
    deeper: tuple[Surface, ...] = ()  # those of `Plan.deeper_cases`
    has_soft_ground: bool = False  # which could fail though it counts as flat

    @property
    def rules(self) -> Rules:
        return self.plan.rules._replace(with_gentle=self.has_soft_ground)

    @property
    def impact_scratch(self) -> Scratch:
        return Scratch(self.scratch.folder / "impact")

    @property
    def site(self) -> Site:
        return site_of(self.plan, self.scratch)


def site_of(plan: Plan, first_pass: Scratch) -> Site:
    assert plan.runout is not None
    return Site(
        dem=plan.dem,
        extent=plan.extent,
        block_size=plan.block_size,
        runout=plan.runout,
        rule=plan.period_rule,
        yearly_rule=plan.yearly_rule if plan.yearly_states else None,
        mechanisms=plan.mechanisms,
        scenarios=len(plan.scenarios),
        ends=plan.ends,
        has_assets=bool(plan.assets),
        has_scenario_layers=plan.has_scenario_layers,
        moderate=plan.pipeline.classes.bounds[1],
        flow_share=next((mover.flow_share for mover in plan.movers if mover.flow_share is not None), None),
        first_pass=first_pass,
        empty_blocks=plan.empty_blocks,
        barriers=plan.barriers,
        watched=plan.watched,
        sole_cell=plan.sole_cell,
    )


def job_of(plan: Plan, tables: dict[str, Table], scratch: Scratch, staging: Path, mapper: Mapper) -> Job:
    surfaces = _surfaces_of([*plan.cases, *plan.earthwork_cases], tables, mapper)
    varied = tuple(_surfaces_of(cases, tables, mapper) for cases in varied_cases(plan))
    deeper = _surfaces_of(plan.deeper_cases, tables, mapper)
    return Job(
        plan=plan,
        surfaces=surfaces,
        scratch=scratch,
        staging=staging,
        varied=varied,
        has_percentiles=has_percentiles(plan),
        rate_factors=rate_factors(plan),
        deeper=deeper,
        has_soft_ground=_has_soft_ground(plan, deeper or surfaces),
    )


def _has_soft_ground(plan: Plan, surfaces: Sequence[Surface]) -> bool:
    at_the_limit = np.array([plan.rules.flat_angle]), np.array([_LONG_GENTLE_SLOPE])
    deep = (case for case in (*plan.cases, *plan.earthwork_cases) if case.model.geometry is Geometry.PROFILE)
    return any(of_even_slopes(case, surfaces[case.number], *at_the_limit) >= _NOTABLE_PF for case in deep)


def of_even_slopes(case: Case, surface: Surface, angles: Array, heights: Array) -> Array:
    """The p_f of slopes with typical values of whatever varies from cell to cell."""
    places = {"angle": angles, "height": heights}
    for axis, source in case.inputs.items():
        nodes = surface.axes[axis]
        places[axis] = np.full(len(angles), np.clip(source.typical, nodes[0], nodes[-1]))
    return probability_of(surface.index_at(**{axis: values.astype(np.float32) for axis, values in places.items()}))


def obtain_tables(cases: Sequence[Case], mapper: Mapper, progress: Progress) -> dict[str, Table]:
    """By name. Those that are missing are built."""
    tables = {}
    for name, case in {case.recipe.name: case for case in cases}.items():
        tables[name] = obtain_table(case.recipe, case.model, mapper, progress)
        progress.detail(f"Using table {name}.")
        progress.warn(*case.model.table_warnings(tables[name]))
    return tables


def _surfaces_of(cases: Sequence[Case], tables: dict[str, Table], mapper: Mapper) -> tuple[Surface, ...]:
    """Cases with the same table and the same ground share a surface."""

    def likeness(case: Case) -> tuple[object, ...]:
        return case.values, case.recipe, case.earthquake, case.inputs.get(PEAK)

    twins = [next(other for other in cases if likeness(other) == likeness(case)) for case in cases]
    distinct = {twin.number: twin for twin in twins}
    made = mapper(lambda case: case.surface(tables[case.recipe.name], case.values), distinct.values())
    surfaces = dict(zip(distinct, made, strict=True))
    return tuple(surfaces[twin.number] for twin in twins)
