from __future__ import annotations

from typing import Any

import click

import slopehazard
from slopehazard.cli import options


@click.command()
@click.argument("dem", nargs=-1, required=True, metavar="DEM...")
@click.argument("source")
@options.output_folder
@click.option("--depth", type=float, metavar="N", help="Depth that is released, measured vertically [m].")
@options.key_option("volume")
@click.option("--dig", is_flag=True, help="Take the source out of the DEM first.")
@options.key_options(["friction", "turbulence", "yield_strength", "growth"])
@click.option("--where", metavar="SQL", help="Take only these rows of the source, such as \"name = 'North'\".")
@click.option("--layer", metavar="NAME", help="The source's layer, if its file has several.")
@click.option("--source-crs", metavar="CRS", help="The source's CRS, if it has none.")
@options.dem_options
@options.overwrite
@options.as_json
@options.verbosity
def flow(dem: tuple[str, ...], source: str, output: str | None, as_json: bool, **keys: Any) -> None:
    """Run one debris flow, and map its depth, speed and deposit.

    SOURCE is polygons or points, with --depth or --volume; or a raster of depths.
    """
    from slopehazard.cli.terminal import print_json
    from slopehazard.reports.flow_sheet import about_flow

    result = slopehazard.flow(dem, source, options.needed_output(output), **keys)
    if as_json:
        return print_json(result.summary)
    return click.echo("\n".join([*about_flow(result.summary), f"Open {result.folder / 'map.pdf'}"]))
