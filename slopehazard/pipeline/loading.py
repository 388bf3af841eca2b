"""From what `run` is given (a file, a dict, or DEM paths with flags) to a pipeline."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from slopehazard._base.errors import InputError, listing
from slopehazard._base.progress import new_progress
from slopehazard.gis.paths import existing
from slopehazard.ground.presets import PRESETS
from slopehazard.ground.scenario import Scenario
from slopehazard.ground.vocabulary import RAIN_FILE_KEYS, key_meant
from slopehazard.inputs.memory.copies import Copies, is_in_memory
from slopehazard.movers.registry import MOVERS
from slopehazard.pipeline.sections import DemSection, Pipeline, RunoutSection
from slopehazard.text.files import read_toml
from slopehazard.text.sheets import is_number

if TYPE_CHECKING:
    import pandas
    import xarray

# A path, or what its file would hold. A GeoDataFrame is a DataFrame too.
Data: TypeAlias = "str | PathLike[str] | xarray.DataArray | xarray.Dataset | pandas.DataFrame"
PipelineSource: TypeAlias = "Data | Sequence[Data] | Mapping[str, Any]"
_DEM_KEYS = [key for key in DemSection.model_fields if key != "paths"]
_TOP_KEYS = ["title", "design_period", "between_levels", "standing", "bands", "strength_range", "rain_factor"]
_RUNOUT_KEYS = list(RunoutSection.model_fields)
_RISK_KEYS = ["occupancy", "vulnerability"]
_INLINE_KEYS = ["ground", *Scenario.model_fields]  # only with DEM paths, in place of a pipeline's sections


class Loaded(NamedTuple):
    pipeline: Pipeline
    folder: Path  # that its paths start from


def load_pipeline(source: PipelineSource, keys: Mapping[str, Any], copies: Copies | None = None) -> Loaded:
    """`copies` is where any data in memory are written."""
    if copies is not None:
        if is_in_memory(source):
            keys = {"title": Pipeline.model_fields["title"].default} | dict(keys)
        source = copies.as_paths(source, "dem", needs_crs=not keys.get("crs"))
        keys = {key: copies.as_paths(value, key) for key, value in keys.items()}
    given = _paths_as_text({key: value for key, value in keys.items() if value is not None})
    of_movers = [option for mover_type in MOVERS.values() for option in mover_type.options]
    known = [*_DEM_KEYS, *_TOP_KEYS, "runout", *_RUNOUT_KEYS, *of_movers, *_INLINE_KEYS]
    known += ["houses", "people", *_RISK_KEYS]
    if unknown := [key for key in given if key not in known]:
        raise InputError(f"'{unknown[0]}' is not an option of run. {key_meant(unknown[0], known)}")
    sections, folder = _sections(source, {key: value for key, value in given.items() if key in _INLINE_KEYS})
    sections = _with_houses(_with_movers(sections, given), given)
    maps_without_ground = any(name in sections and not each.needs_ground for name, each in MOVERS.items())
    if _is_dem(source) and "ground" not in given and not maps_without_ground:
        raise InputError(
            f"A DEM needs a ground. Add --ground with one of the illustrative presets ({', '.join(PRESETS)}), or "
            "give a pipeline file (.toml), which `slopehazard init DEM` starts for you."
        )
    if "strength_range" in given:
        sections["bands"] = True
    sections |= {key: given[key] for key in _TOP_KEYS if key in given}
    if isinstance(sections.get("dem"), dict):
        sections["dem"] |= {key: given[key] for key in _DEM_KEYS if key in given}
    pipeline = Pipeline.of(_with_runout(sections, given))
    if given.get("runout") is False or sections.get("runout") is False:
        pipeline = _without_runout(pipeline)
    return Loaded(pipeline, folder)


def _without_runout(pipeline: Pipeline) -> Pipeline:
    """Where it is needed it stays, and so do its keys."""
    needing = [*(name for name in ("assets", "risk", "barriers") if getattr(pipeline, name)), *pipeline.moving]
    if not needing:
        return pipeline.with_values(runout=None)
    new_progress().warn(
        f"Runout cannot be turned off, as it is needed for {listing(needing)}. It stays on, with its keys."
    )
    return pipeline


def _with_movers(sections: dict[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """An option of a mover turns it on."""
    for name, mover_type in MOVERS.items():
        for option, keys_from in mover_type.options.items():
            if given.get(option) is False:
                sections = {key: value for key, value in sections.items() if key != name}
            elif option in given:
                sections = sections | {name: _as_section(sections.get(name)) | keys_from(given[option])}
    return sections


def _with_houses(sections: dict[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    if of_risk := {key: given[key] for key in _RISK_KEYS if key in given}:
        sections = sections | {"risk": _as_section(sections.get("risk")) | of_risk}
    if "houses" not in given:
        if "people" in given:
            raise InputError("people says how many live in each of the houses, but none are given. Add --houses.")
        return sections
    houses: dict[str, Any] = {"path": str(existing(given["houses"]))}
    if (people := given.get("people")) is not None:
        houses["people"] = (
            float(people) if isinstance(people, str) and is_number(people) and "," not in people else people
        )
    return sections | {"assets": _as_section(sections.get("assets")) | {"houses": houses}}


def _as_section(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def _with_runout(sections: dict[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """Any key of the runout turns it on."""
    keys = {key: given[key] for key in _RUNOUT_KEYS if key in given}
    if given.get("runout") is False and not keys:
        return sections
    if "runout" not in given and not keys:
        return sections
    return sections | {"runout": _as_section(sections.get("runout")) | _as_section(given.get("runout")) | keys}


def _names_of(source: Any) -> list[str]:
    return [str(source)] if isinstance(source, str | PathLike) else [str(name) for name in source]


def _is_dem(source: PipelineSource) -> bool:
    return not (isinstance(source, Mapping) or any(name.lower().endswith(".toml") for name in _names_of(source)))


def _sections(source: PipelineSource, inline: dict[str, Any]) -> tuple[dict[str, Any], Path]:
    if isinstance(source, Mapping):
        _refuse_inline(inline)
        return _paths_as_text(source), Path.cwd()
    names = _names_of(source)
    if _is_dem(source):
        return _inline_pipeline(names, inline), Path.cwd()
    if len(names) > 1:
        raise InputError(f"{listing(names)} were given. Give one pipeline file, or DEM tiles with --ground.")
    _refuse_inline(inline)
    path = existing(names[0])
    return read_toml(path), path.parent


def _refuse_inline(inline: Mapping[str, Any]) -> None:
    if inline:
        raise InputError(
            f"{listing(inline)} cannot be added to a pipeline. Put them in its [ground] or [scenario] sections."
        )


def _paths_as_text(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _paths_as_text(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_paths_as_text(item) for item in value]
    return str(value) if isinstance(value, PathLike) else value


def _inline_pipeline(paths: list[str], keys: dict[str, Any]) -> dict[str, Any]:
    scenario = {key: value for key, value in keys.items() if key != "ground"}
    sections: dict[str, Any] = {
        "dem": {"paths": paths},
        "ground": {str(keys["ground"]): {"preset": str(keys["ground"])}} if "ground" in keys else {},
        "scenario": {_scenario_name(scenario): scenario} if scenario else {},
    }
    if len(paths) == 1 and (title := Path(paths[0]).stem.strip("*")):
        sections["title"] = title
    return sections


def _scenario_name(scenario: Mapping[str, Any]) -> str:
    """Its trigger; or its loads, such as "wetness 0.5"."""
    if isinstance(scenario.get("return_period"), list):
        return str(scenario.get("trigger") or "storm")
    shown = {key: Path(value).name if isinstance(value, str) else value for key, value in scenario.items()}
    loads = [
        f"{key.replace('_', ' ')} {value}" for key, value in shown.items() if key not in ("trigger", *RAIN_FILE_KEYS)
    ]
    return scenario.get("trigger") or ", ".join(loads)
