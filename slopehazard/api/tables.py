"""The `table` commands."""

from __future__ import annotations

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from slopehazard._data import shipped
from slopehazard._errors import InputError, listing
from slopehazard._progress import new_progress
from slopehazard._workers import threads
from slopehazard.api.output_paths import check_figure_path, check_output_path, explained_write_errors, save_figure
from slopehazard.api.run import load_pipeline
from slopehazard.api.slope import parse_question
from slopehazard.engines.safety_factor import failure_index
from slopehazard.gis.text import write_csv
from slopehazard.ground.distributions import marginal, probability_of
from slopehazard.ground.parameters import GROUND_TYPES
from slopehazard.ground.presets import PRESETS
from slopehazard.mapping.executors import executor
from slopehazard.pipeline.plan import make_plan
from slopehazard.tables.build import obtain_table
from slopehazard.tables.mechanisms import MECHANISMS
from slopehazard.tables.recipe import Recipe, Table
from slopehazard.tables.rotational import UNDRAINED, distribution_at_nodes
from slopehazard.tables.store import cache_folder, read_table, stored_paths, to_dataset, write_table

if TYPE_CHECKING:
    import xarray


def table_build(
    source: str | PathLike[str], *, jobs: int | None = None, scheduler: str | None = None, **keys: Any
) -> list[str]:
    """Build the table of a mechanism with the given ground and load keys, or every table of a pipeline file.

    Tables that exist are kept. Returns their names.
    """
    progress = new_progress()
    if str(source).lower().endswith(".toml"):
        with threads(jobs) as local:
            plan = make_plan(*load_pipeline(source, keys), None, local, progress)
        recipes = [plan.recipe(case) for case in plan.cases]
    else:
        question = parse_question(str(source), keys)
        if unused := question.particulars.model_fields_set:
            raise InputError(f"A table covers every slope, so it does not take {listing(sorted(unused))}. Remove it.")
        progress.warn(*question.doubts)
        recipes = [MECHANISMS[str(source)].recipe(question.ground, question.load, {})]
    named = {recipe.name: recipe for recipe in recipes}
    with executor(jobs, scheduler) as workers, explained_write_errors(cache_folder()):
        for recipe in named.values():
            obtain_table(recipe, workers.map, progress)
    return list(named)


def table_list() -> list[dict[str, Any]]:
    """The shipped and the cached tables: `name`, `place`, `path` and `description`."""
    rows = []
    for path in stored_paths():
        try:
            description = _description(read_table(path).recipe)
        except InputError:
            description = "damaged, or from a later release; it is built again when needed"
        place = "shipped" if path.parent == shipped("lookup") else "cache"
        rows.append({"name": path.stem, "place": place, "path": str(path), "description": description})
    return rows


def _description(recipe: Recipe) -> str:
    if recipe == UNDRAINED:
        return "undrained: dimensionless, for any strength and height"
    values = recipe.ground
    for name, preset in PRESETS.items():
        if keys := preset.mechanisms.get(recipe.mechanism):
            full = (
                GROUND_TYPES[recipe.mechanism].model_construct(**keys).model_dump(exclude_defaults=True, warnings=False)
            )
            if all(
                values.get(key) == value
                for key, value in full.items()
                if key in values or key not in ("model_cov", "transmissivity")
            ) and set(values) <= set(full):
                values = {"preset": f"{name} (illustrative)"}
    return ", ".join(
        f"{key} {value:g}" if isinstance(value, float) else f"{key} {value}"
        for key, value in (values | recipe.load).items()
    )


def _find(name: str | PathLike[str]) -> Table:
    """By path, by the start of its name, or as "undrained"."""
    if Path(name).is_file():
        return read_table(Path(name))
    start = UNDRAINED.name if name == "undrained" else str(name).removesuffix(".nc")
    found = {path.stem: path for path in reversed(stored_paths()) if path.stem.startswith(start)}
    if len(found) != 1:
        problem = f"matches {listing(sorted(found))}" if found else "is no table's name or file"
        raise InputError(f"'{name}' {problem}. `slopehazard table list` shows the names.")
    return read_table(next(iter(found.values())))


def table_show(name: str | PathLike[str]) -> xarray.Dataset:
    """A table, by its name (or the start of it), its file, or "undrained"."""
    return to_dataset(_find(name))


def table_plot(name: str | PathLike[str], output: str | PathLike[str]) -> None:
    """Draw a table's curves of p_f to a PNG, PDF or SVG file."""
    from slopehazard.reports.table_figures import table_figure

    check_figure_path(output)
    table = _find(name)
    save_figure(table_figure(table, _description(table.recipe)), output)


def table_export(name: str | PathLike[str], output: str | PathLike[str]) -> None:
    """Write a table as netCDF (.nc), or as CSV (.csv) with one row a node."""
    target, table = check_output_path(output, (".csv", ".nc")), _find(name)
    with explained_write_errors(target):
        if target.suffix.lower() == ".nc":
            return write_table(table, target)
        columns = dict(table.values)
        if "reliability_index" in columns:
            columns["pf"] = probability_of(columns["reliability_index"])
        elif "height" in table.recipe.axes:
            columns["pf_without_model_cov"] = probability_of(
                failure_index(distribution_at_nodes(table), marginal(1, 0))
            )
        flat = [values.ravel() for values in columns.values()]
        rows = (
            [*table.recipe.node(node).values(), *(float(f"{values[node]:.7g}") for values in flat)]
            for node in range(table.recipe.size)
        )
        return write_csv(target, [*table.recipe.axes, *columns], rows)
