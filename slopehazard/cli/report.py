from __future__ import annotations

from typing import Any

import click

import slopehazard
from slopehazard.cli import options


def _scale(text: str) -> float:
    """As in 5000, or 1:5,000."""
    return float(text.removeprefix("1:").replace(",", ""))


@click.command()
@click.argument("folder", metavar="OUT")
@click.option("--layer", metavar="NAME", help="The raster to print, such as p_impact; or overlay.")
@click.option("--place", metavar="NAME", help="Print one region or asset, with its class and its rule.")
@click.option("--bounds", type=float, nargs=4, metavar="W S E N", help="Print only this window, in the DEM's CRS.")
@click.option("--scale", type=_scale, metavar="N", help="5000 for 1:5,000. By default, the largest that fits.")
@click.option("--paper", default="A4", show_default=True, metavar="SIZE", help="A4 to A0, letter or tabloid.")
@options.verbosity
def report(folder: str, **keys: Any) -> None:
    """Rebuild a run's report.html, and write a sheet to print, as PNG and PDF."""
    click.echo("\n".join(map(str, slopehazard.report(folder, **keys))))
