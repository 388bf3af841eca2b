"""What every worker of a run is given."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from slopehazard._progress import Progress
from slopehazard._workers import Mapper
from slopehazard.mapping.scratch import Scratch
from slopehazard.outputs.catalogue import Raster
from slopehazard.pipeline.plan import Case, Plan
from slopehazard.tables.build import obtain_table
from slopehazard.tables.recipe import Table
from slopehazard.tables.shaken_surface import PEAK
from slopehazard.tables.surface import Surface


class Job(NamedTuple):
    plan: Plan
    surfaces: tuple[Surface, ...]  # by the number of each case
    scratch: Scratch
    staging: Path  # where the outputs are made whole

    @property
    def impact_scratch(self) -> Scratch:
        return Scratch(self.scratch.folder / "impact")

    @property
    def track_scratch(self) -> Scratch:
        return Scratch(self.scratch.folder / "tracks", "npy")

    @property
    def rock_scratch(self) -> Scratch:
        return Scratch(self.scratch.folder / "rocks", "npy")

    @property
    def shadow_scratch(self) -> Scratch:
        return Scratch(self.scratch.folder / "shadows", "npy")

    def scratch_of(self, raster: Raster) -> Scratch:
        return self.impact_scratch if raster.is_of_impact else self.scratch


def obtain_tables(cases: Sequence[Case], mapper: Mapper, progress: Progress) -> dict[str, Table]:
    """By name. Those that are missing are built."""
    tables = {}
    for name, case in {case.recipe.name: case for case in cases}.items():
        tables[name] = obtain_table(case.recipe, case.model, mapper, progress)
        progress.detail(f"Using table {name}.")
        progress.warn(*case.model.table_warnings(tables[name]))
    return tables


def surfaces_of(plan: Plan, tables: dict[str, Table], mapper: Mapper) -> tuple[Surface, ...]:
    """Cases with the same table and the same ground share a surface."""

    def likeness(case: Case) -> tuple[object, ...]:
        return case.values, case.recipe, case.earthquake, case.inputs.get(PEAK)

    cases = *plan.cases, *plan.earthwork_cases
    twins = [next(other for other in cases if likeness(other) == likeness(case)) for case in cases]
    distinct = {twin.number: twin for twin in twins}
    made = mapper(lambda case: case.surface(tables[case.recipe.name], case.values), distinct.values())
    surfaces = dict(zip(distinct, made, strict=True))
    return tuple(surfaces[twin.number] for twin in twins)
