"""`run`, `dry_run` and `demo`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from slopehazard._data import shipped
from slopehazard._errors import InputError, did_you_mean, listing
from slopehazard._progress import new_progress
from slopehazard._workers import core_count, threads
from slopehazard.api.output_paths import explained_write_errors
from slopehazard.gis.paths import existing
from slopehazard.gis.text import read_toml
from slopehazard.ground.checked import Checked
from slopehazard.ground.presets import PRESETS
from slopehazard.mapping.executors import executor
from slopehazard.mapping.stages import execute, file_names, scratch_bytes
from slopehazard.outputs.catalogue import rasters_of
from slopehazard.outputs.finished_run import Run, open_run
from slopehazard.outputs.folder import RunFolder, locked
from slopehazard.outputs.summary import understood
from slopehazard.pipeline.plan import make_plan
from slopehazard.pipeline.sections import DemSection, Pipeline, Scenario
from slopehazard.tables.build import cost_in_seconds, find_table

Source = str | PathLike[str] | Sequence[str | PathLike[str]] | Mapping[str, Any]
_DEM_KEYS = [key for key in DemSection.model_fields if key != "paths"]
_TOP_KEYS = ["title", "design_period"]
# Core-seconds a million cells, roughly: for terrain and slopes, and for each raster.
_TERRAIN_COST, _RASTER_COST = 0.7, 0.06


class _Effort(Checked):
    jobs: int | None = None
    block_size: int | None = None


def run(
    source: Source,
    output: str | PathLike[str],
    *,
    overwrite: bool = False,
    resume: bool = False,
    jobs: int | None = None,
    block_size: int | None = None,
    scheduler: str | None = None,
    report: bool = True,
    **keys: Any,
) -> Run:
    """Make the maps, layers and report of a pipeline in the folder `output`.

    `source` is a pipeline file, a dict of the same shape, or DEM paths. With DEM paths, `keys` gives
    `ground` (a preset) and the keys of one scenario. With any source, `keys` may override `title`,
    `design_period` and the keys of [dem].
    """
    progress, effort = new_progress(), _Effort.of({"jobs": jobs, "block_size": block_size})
    pipeline, start = load_pipeline(source, keys)
    folder = RunFolder(Path(output).expanduser().absolute(), overwrite, resume)
    folder.check_usable()
    with executor(effort.jobs, scheduler) as workers:
        plan = make_plan(pipeline, start, effort.block_size, workers.local, progress)
        fingerprint = plan.fingerprint()
        with explained_write_errors(folder.folder, "Earlier results are untouched; --resume goes on from here."):
            folder.folder.mkdir(parents=True, exist_ok=True)
            with locked(folder.folder):
                if folder.begin(fingerprint, file_names(plan, report), progress):
                    try:
                        execute(plan, folder, workers, fingerprint, report, progress)
                    except InputError:
                        folder.discard_if_empty()
                        raise
    return open_run(folder.folder)


def dry_run(source: Source, *, jobs: int | None = None, block_size: int | None = None, **keys: Any) -> dict[str, Any]:
    """What `run` would understand of its input, the tables it would build, and a rough time. Nothing is written."""
    progress, effort = new_progress(), _Effort.of({"jobs": jobs, "block_size": block_size})
    pipeline, start = load_pipeline(source, keys)
    with threads(effort.jobs) as local:
        plan = make_plan(pipeline, start, effort.block_size, local, progress)
    recipes = {recipe.name: recipe for recipe in map(plan.recipe, plan.cases)}
    missing = [name for name, recipe in recipes.items() if find_table(recipe, progress) is None]
    work = plan.extent.size / 1e6 * (_TERRAIN_COST + _RASTER_COST * len(rasters_of(plan)))
    cores = min(effort.jobs or core_count(), core_count())
    return understood(plan) | {
        "scenarios": {name: scenario.model_dump(exclude_unset=True) for name, scenario in plan.scenarios.items()},
        "tables_ready": [name for name in recipes if name not in missing],
        "tables_to_build": missing,
        "blocks": len(plan.blocks),
        "scratch_bytes": scratch_bytes(plan),
        "rough_seconds": 3 + (work + sum(cost_in_seconds(recipes[name]) for name in missing)) / cores,
        "warnings": progress.warnings,
    }


def demo(output: str | PathLike[str], *, overwrite: bool = False, report: bool = True) -> Run:
    """Run the packaged sample: the Jacksboro DEM with illustrative ground."""
    return run(shipped("pipelines") / "jacksboro.toml", output, overwrite=overwrite, report=report)


def load_pipeline(source: Source, keys: Mapping[str, Any]) -> tuple[Pipeline, Path]:
    """The pipeline that a source and its overrides stand for, and the folder that its paths start from."""
    keys = {
        key: str(value) if isinstance(value, PathLike) else value for key, value in keys.items() if value is not None
    }
    known = [*_DEM_KEYS, *_TOP_KEYS, "ground", *Scenario.model_fields]
    if unknown := [key for key in keys if key not in known]:
        raise InputError(f"'{unknown[0]}' is not an option of run. {did_you_mean(unknown[0], known)}")
    inline = {key: value for key, value in keys.items() if key not in (*_DEM_KEYS, *_TOP_KEYS)}
    names = (
        []
        if isinstance(source, Mapping)
        else [str(source)]
        if isinstance(source, str | PathLike)
        else list(map(str, source))
    )
    files = [name for name in names if name.lower().endswith(".toml")]
    if files and len(names) > 1:
        raise InputError(f"{listing(names)} were given. Give one pipeline file, or DEM tiles with --ground.")
    if (files or isinstance(source, Mapping)) and inline:
        raise InputError(
            f"{listing(inline)} cannot be added to a pipeline. Put them in its [ground] or [scenario] sections."
        )
    if isinstance(source, Mapping):
        values, start = _paths_as_text(source), Path.cwd()
    elif files:
        values, start = read_toml(existing(files[0])), existing(files[0]).parent
    else:
        values, start = _inline_pipeline(names, inline), Path.cwd()
    values |= {key: keys[key] for key in _TOP_KEYS if key in keys}
    if isinstance(values.get("dem"), dict):
        values["dem"] |= {key: keys[key] for key in _DEM_KEYS if key in keys}
    return Pipeline.of(values), start


def _paths_as_text(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _paths_as_text(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_paths_as_text(item) for item in value]
    return str(value) if isinstance(value, PathLike) else value


def _inline_pipeline(paths: list[str], keys: dict[str, Any]) -> dict[str, Any]:
    if "ground" not in keys:
        raise InputError(
            "A DEM needs a ground. Add --ground with one of the illustrative presets "
            f"({', '.join(PRESETS)}), or give a "
            "pipeline file (.toml), which `slopehazard init DEM` starts for you."
        )
    preset, scenario = str(keys["ground"]), {key: value for key, value in keys.items() if key != "ground"}
    loads = [
        f"{key.replace('_', ' ')} {Path(value).name if isinstance(value, str) else value}"
        for key, value in scenario.items()
        if key != "trigger"
    ]
    name = scenario.get("trigger") or ", ".join(loads)
    title = Path(paths[0]).stem.strip("*") if len(paths) == 1 else ""
    values = {
        "dem": {"paths": paths},
        "ground": {preset: {"preset": preset}},
        "scenario": {name: scenario} if scenario else {},
    }
    return values | ({"title": title} if title else {})
