from __future__ import annotations

from typing import Any

import click

import slopehazard
from slopehazard.cli import options
from slopehazard.ground.vocabulary import RAIN_FILE_KEYS


@click.command()
@click.argument("source", nargs=-1, required=True, metavar="PIPELINE.toml | DEM...")
@options.output_folder
@options.preset
@options.key_option("wetness", or_raster=True)
@options.key_options(["recharge", "rain", "duration", *RAIN_FILE_KEYS, "pore_pressure_ratio"])
@options.key_option("seismic_coefficient", or_raster=True)
@click.option(
    "--peak-acceleration", metavar="N", help="Peak ground acceleration [g], a raster, or a ShakeMap's grid.xml."
)
@options.key_options(["magnitude", "tolerable_displacement"])
@options.return_periods
@options.key_options(["design_period", "between_levels", "rain_factor"])
@click.option("--trigger", metavar="NAME", help="What brings the scenario, such as rain.")
@click.option(
    "--standing",
    is_flag=True,
    default=None,
    help="Raise the strengths until the ground stands when dry. Not for fresh cuts.",
)
@click.option("--runout", is_flag=True, default=None, help="Map where slides run to, as p_impact.tif.")
@options.key_options(["reach_angle", "reach_cov", "slide_area", "travel_length", "channel_area"])
@click.option("--debris-flow", is_flag=True, default=None, help="Map debris flows too, with depth and speed.")
@options.key_option("rockfall_rate", or_raster=True)
@click.option("--houses", metavar="LAYER", help="Points or outlines of houses, to rank by their chance of being hit.")
@click.option("--people", metavar="N", help="The people in each of those, or the name of a field.")
@options.key_options(["occupancy", "vulnerability"])
@click.option("--bands", is_flag=True, default=None, help="Add a low and a high map, to show how sure the figures are.")
@options.key_option("strength_range")
@click.option("--title", help="Title of the report and the project.")
@options.dem_options
@options.overwrite
@click.option("--resume", is_flag=True, help="Go on from the finished blocks; refuse if the input has changed.")
@options.key_options(["jobs", "block_size"])
@options.scheduler
@click.option("--dry-run", is_flag=True, help="Print what was understood, and do no work.")
@options.no_report
@options.verbosity
def run(
    source: tuple[str, ...],
    output: str | None,
    overwrite: bool,
    resume: bool,
    scheduler: str | None,
    dry_run: bool,
    no_report: bool,
    **keys: Any,
) -> None:
    """Make hazard maps from a pipeline file, or from a DEM and a preset.

    A DEM is any raster that GDAL reads, a folder of tiles, or a pattern.
    """
    from slopehazard._kernels.first_run import early_helpers

    with early_helpers(1 if dry_run or scheduler else keys.get("jobs")):
        from slopehazard.cli.summaries import print_dry_run, print_summary

        if dry_run:
            return print_dry_run(slopehazard.dry_run(source, **keys))
        folder = options.needed_output(output)
        result = slopehazard.run(
            source, folder, overwrite=overwrite, resume=resume, scheduler=scheduler, report=not no_report, **keys
        )
    return print_summary(result.summary, result.folder)
