from __future__ import annotations

from typing import Any

import click

import slopehazard
from slopehazard.cli import options
from slopehazard.cli.terminal import print_json, print_rows
from slopehazard.mechanisms.registry import MECHANISMS

_name = click.argument("name")
_file = click.option("-o", "--output", required=True, metavar="FILE")


@click.group()
def table() -> None:
    """Build and inspect tables of failure probability.

    NAME is a name from `table list` (or its start), a file, or "undrained".
    """


@table.command()
@click.argument("source", metavar=" | ".join(["PIPELINE.toml", *MECHANISMS]))
@options.preset
@options.key_options(key for mechanism in MECHANISMS.values() for key in mechanism.ground_keys)
@options.key_options(key for mechanism in MECHANISMS.values() for key in mechanism.load_keys)
@options.key_option("jobs")
@options.scheduler
@options.verbosity
def build(source: str, **keys: Any) -> None:
    """Build a pipeline's tables, or one table, ahead of a run. Prints their names."""
    click.echo("\n".join(slopehazard.table_build(source, **keys)))


@table.command("list")
@options.as_json
def list_tables(as_json: bool) -> None:
    """List the shipped and the cached tables."""
    rows = slopehazard.table_list()
    if as_json:
        return print_json(rows)
    return print_rows((row["name"], row["place"], row["description"]) for row in rows)


@table.command()
@_name
def show(name: str) -> None:
    """Print a table's parameters, its axes and the range of its values."""
    dataset = slopehazard.table_show(name)
    print_rows((key, value) for key, value in dataset.attrs.items() if key not in ("recipe", "checksum"))
    click.echo()
    rows = [
        (
            key,
            "axis" if key in dataset.coords else "",
            values.size,
            float(values.min()),
            float(values.max()),
            values.attrs["units"],
        )
        for key, values in (*dataset.coords.items(), *dataset.data_vars.items())
    ]
    print_rows([("", "", "values", "from", "to", "unit"), *rows])


@table.command()
@_name
@_file
def plot(name: str, output: str) -> None:
    """Draw a table's curves to a .png, .pdf or .svg file."""
    slopehazard.table_plot(name, output)


@table.command()
@_name
@_file
def export(name: str, output: str) -> None:
    """Write a table to a .csv or .nc file."""
    slopehazard.table_export(name, output)
