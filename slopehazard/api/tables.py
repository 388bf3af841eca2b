"""The `table` commands."""

from __future__ import annotations

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from slopehazard._base.data import cache_folder, shipped
from slopehazard._base.errors import InputError, listing
from slopehazard._base.files import explained_write_errors
from slopehazard._base.progress import Progress, new_progress
from slopehazard._base.workers import threads
from slopehazard.api.output_paths import check_figure_path, check_output_path, save_figure
from slopehazard.api.slope_keys import parse_question
from slopehazard.inputs.memory.copies import Copies, passing_folder
from slopehazard.mapping.executors import executor
from slopehazard.mechanisms.map_model import Request
from slopehazard.mechanisms.registry import mechanism_named
from slopehazard.mechanisms.table_names import description_of, special_tables
from slopehazard.pipeline.loading import load_pipeline
from slopehazard.pipeline.planning import make_plan
from slopehazard.tables.build import obtain_table
from slopehazard.tables.recipe import Recipe, Table
from slopehazard.tables.store import read_table, stored_paths, to_dataset, write_table
from slopehazard.text.csv_writing import write_csv

if TYPE_CHECKING:
    import xarray


def table_build(
    source: str | PathLike[str], *, jobs: int | None = None, scheduler: str | None = None, **keys: Any
) -> list[str]:
    """Build tables ahead of a run, and return their names. Those that exist are kept.

    Args:
        source: The name of a mechanism; or a pipeline file, for all of its tables.
        jobs: The number of cores to use.
        scheduler: The address of a dask scheduler, to work on a cluster.
        **keys: With a mechanism, the keys of its ground and load, as for `slope`.
    """
    progress = new_progress()
    if str(source).lower().endswith(".toml"):
        with threads(jobs) as local:
            recipes = [
                case.recipe
                for case in make_plan(
                    load_pipeline(source, keys, Copies(passing_folder())), None, local, progress
                ).cases
            ]
    else:
        recipes = [_recipe_of(str(source), keys, progress)]
    named = {recipe.name: recipe for recipe in recipes}
    with executor(jobs, scheduler) as workers, explained_write_errors(cache_folder()):
        for recipe in named.values():
            obtain_table(recipe, mechanism_named(recipe.mechanism).on_map(), workers.map, progress)
    return list(named)


def _recipe_of(name: str, keys: Mapping[str, Any], progress: Progress) -> Recipe:
    mechanism = mechanism_named(name)
    question = parse_question(mechanism, keys)
    if unused := question.slope_keys.model_fields_set:
        raise InputError(f"A table covers every slope, so it does not take {listing(sorted(unused))}. Remove it.")
    progress.warn(*question.warnings)
    return mechanism.on_map().recipe(
        question.ground, question.load, Request(question.load, {}, question.earthquake).spans
    )


def table_list() -> list[dict[str, Any]]:
    """The shipped and the cached tables: `name`, `place`, `path` and `description`."""
    rows = []
    for path in stored_paths():
        try:
            description = description_of(read_table(path).recipe)
        except InputError:
            description = "damaged, or from a later release; it is built again when needed"
        place = "shipped" if path.parent == shipped("lookup") else "cache"
        rows.append({"name": path.stem, "place": place, "path": str(path), "description": description})
    return rows


def _find(name: str | PathLike[str]) -> Table:
    """By path, by the start of its name, or by a special name such as "undrained"."""
    if Path(name).is_file():
        return read_table(Path(name))
    special = special_tables().get(str(name))
    start = special.recipe.name if special else str(name).removesuffix(".nc")
    found = {path.stem: path for path in reversed(stored_paths()) if path.stem.startswith(start)}
    if len(found) != 1:
        problem = f"matches {listing(sorted(found))}" if found else "is no table's name or file"
        raise InputError(f"'{name}' {problem}. `slopehazard table list` shows the names.")
    return read_table(next(iter(found.values())))


def table_show(name: str | PathLike[str]) -> xarray.Dataset:
    """The table with that `name`, which may be the start of its name, its file, or "undrained"."""
    return to_dataset(_find(name))


def table_plot(name: str | PathLike[str], output: str | PathLike[str]) -> None:
    """Draw the curves of p_f of the table `name` in `output`, a PNG, PDF or SVG file."""
    check_figure_path(output)
    table = _find(name)
    model = mechanism_named(table.recipe.mechanism).on_map()
    save_figure(model.table_figure(table, description_of(table.recipe)), output)


def table_export(name: str | PathLike[str], output: str | PathLike[str]) -> None:
    """Write the table `name` to `output`: as netCDF (.nc), or as CSV (.csv) with one row a node."""
    target = check_output_path(output, (".csv", ".nc"))
    table = _find(name)
    write = write_table if target.suffix.lower() == ".nc" else _write_nodes
    with explained_write_errors(target):
        write(table, target)


def _write_nodes(table: Table, path: Path) -> None:
    recipe = table.recipe
    columns = table.values | mechanism_named(recipe.mechanism).on_map().probability_columns(table)
    flat = [values.ravel() for values in columns.values()]
    rows = (
        [*recipe.node(node).values(), *(float(f"{values[node]:.7g}") for values in flat)] for node in range(recipe.size)
    )
    write_csv(path, [*recipe.axes, *columns], rows)
