from __future__ import annotations

from typing import Any

import click

import slopehazard
from slopehazard.cli import options


@click.command()
@click.argument("paths", nargs=-1, required=True, metavar="DEM...")
@options.dem_options
@options.verbosity
def init(paths: tuple[str, ...], **keys: Any) -> None:
    """Print a commented pipeline file to start from.

    Keep it with: slopehazard init DEM > pipeline.toml
    """
    click.echo(slopehazard.init(paths, **keys), nl=False)
