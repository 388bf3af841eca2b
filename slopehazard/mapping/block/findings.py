"""What the first pass met in all its blocks, and what the run must say of it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import Any, TypeVar

import numpy as np

from slopehazard._base.columns import rows_of
from slopehazard._base.progress import Progress
from slopehazard.gis.grid import in_rows
from slopehazard.gis.rasters.artefacts import Levels, summed, wide_levels
from slopehazard.gis.rasters.dem_checks import level_warnings, warn_of_undeclared
from slopehazard.mapping.block.cell_warnings import Findings, Tally, tally_warnings
from slopehazard.mapping.block.work import FinderSums
from slopehazard.mapping.job import Job
from slopehazard.movers.mover import Conclusion

_Counts = TypeVar("_Counts", bound=tuple[Any, ...])


def total_of(job: Job, kind: type[_Counts]) -> _Counts:
    """Of a section of the blocks' records whose fields all add up."""
    return kind(*np.sum([job.scratch.load(box, kind) for box in job.plan.blocks], axis=0))


def warn_of_cells(job: Job, progress: Progress) -> float:
    """Returns the m² of bare rock."""
    findings = [job.scratch.load(box, Findings) for box in job.plan.blocks]
    warn_of_undeclared({value for each in findings for value in each.undeclared.tolist()}, "The DEM", progress)
    excess = max(float(each.largest_excess) for each in findings)
    setback = max(float(each.largest_setback) for each in findings)
    progress.warn(*tally_warnings(job.plan, total_of(job, Tally), excess, setback))
    return sum(float(each.bare_area) for each in findings)


def warnings_of_levels(job: Job) -> Iterator[str]:
    """Of water or fill that the first look at the DEM missed."""
    plan = job.plan
    levels = Levels(np.zeros(0, np.float32), np.zeros(0))
    for row in in_rows(plan.blocks):
        levels = summed([levels, *(job.scratch.load(box, Levels) for box in row)])
    cells = plan.dem.cells_on_tiles(plan.extent)
    wide = wide_levels(levels, cells, plan.rules.cell_size**2, plan.rules.height_step)
    return level_warnings(plan.dem, rows_of(wide, ~np.isin(wide.heights, plan.inspection.levels)), cells)


def conclusions_of_finders(job: Job) -> list[Conclusion]:
    plan = job.plan
    sums: dict[str, Counter[str]] = {finder.name: Counter() for finder in plan.finders}
    for box in plan.blocks:
        for name, value in job.scratch.load(box, FinderSums).by_name.items():
            finder_name, _, key = name.partition(".")
            sums[finder_name][key] += value.item()
    return [finder.conclude(sums[finder.name], plan.rules, plan.runout is not None) for finder in plan.finders]
