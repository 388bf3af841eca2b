"""`dry_run`."""

from __future__ import annotations

from typing import Any

from slopehazard._base.machine import core_count, core_slowness
from slopehazard._base.progress import Progress, gravest_first, new_progress
from slopehazard._base.workers import threads
from slopehazard.inputs.memory.copies import copies_in
from slopehazard.mapping.estimates import core_seconds, disk_bytes, memory_bytes, memory_warnings, usual_jobs
from slopehazard.mapping.executors import Effort
from slopehazard.mechanisms.registry import MECHANISMS
from slopehazard.outputs.summary import understood
from slopehazard.pipeline.loading import PipelineSource, load_pipeline
from slopehazard.pipeline.plan import Plan
from slopehazard.pipeline.planning import make_plan
from slopehazard.tables.build import cost_in_seconds, missing_recipes
from slopehazard.tables.recipe import Recipe

_SECONDS_TO_START = 5  # and to write the report
_NODE_COST = 2.5e-4  # core-seconds to read a node of a table, and to fold its ground into it


def dry_run(
    source: PipelineSource, *, jobs: int | None = None, block_size: int | None = None, **keys: Any
) -> dict[str, Any]:
    """What `run` would understand of its input, the tables it would build, and what it would take. Nothing is written.

    Args:
        source: A pipeline file, a dict of the same shape, or the paths of a DEM.
        jobs: The number of cores to reckon with.
        block_size: The side of a block of work, in cells.
        **keys: As for `run`.
    """
    progress = new_progress()
    effort = Effort.of({"jobs": jobs, "block_size": block_size})
    with copies_in(None) as copies, threads(effort.jobs) as local:
        plan = make_plan(load_pipeline(source, keys, copies), effort.block_size, local, progress)
        return _described(plan, effort, progress)


def _described(plan: Plan, effort: Effort, progress: Progress) -> dict[str, Any]:
    by_table = {
        case.recipe.name: case
        for case in (*plan.cases, *plan.deeper_cases, *(plan.dry_cases if plan.pipeline.standing else ()))
    }
    needed = (recipe for case in by_table.values() for recipe in missing_recipes(case.recipe, case.model, progress))
    missing = {recipe.name: recipe for recipe in needed}
    jobs = effort.jobs or usual_jobs(plan)
    progress.warn(*memory_warnings(plan))
    return understood(plan) | {
        "scenarios": {name: scenario.model_dump(exclude_unset=True) for name, scenario in plan.scenarios.items()},
        "tables_ready": [name for name in by_table if name not in missing],
        "tables_to_build": list(missing),
        "blocks": len(plan.blocks),
        "scratch_bytes": disk_bytes(plan),
        "memory_bytes": memory_bytes(plan, jobs),
        "rough_seconds": _rough_seconds(plan, list(missing.values()), min(jobs, core_count())),
        "warnings": gravest_first(progress.warnings),
        "notes": progress.remarks,
    }


def _rough_seconds(plan: Plan, to_build: list[Recipe], cores: int) -> float:
    work = core_seconds(plan)
    building = sum(cost_in_seconds(recipe, MECHANISMS[recipe.mechanism].on_map().solver(recipe)) for recipe in to_build)
    building += _NODE_COST * sum({case.recipe.name: case.recipe.size for case in plan.cases}.values())
    shared = building / cores + work.in_blocks / min(cores, len(plan.blocks))
    return core_slowness() * (_SECONDS_TO_START + shared + work.in_features)
