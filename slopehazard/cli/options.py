"""Options that several commands share. Those of parameters come from the vocabulary."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import click

from slopehazard.ground.presets import PRESETS
from slopehazard.ground.units import Z_UNITS
from slopehazard.ground.vocabulary import KEYS, RAIN_FILE_KEYS

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


def together(*decorators: Decorator) -> Decorator:
    def apply(function: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def key_option(name: str, or_raster: bool = False, **settings: Any) -> Decorator:
    key = KEYS[name]
    kind = click.Choice(key.choices) if key.choices else str if or_raster else int if key.whole else float
    text = (
        key.meaning[0].upper()
        + key.meaning[1:]
        + (f" [{key.unit}]" if key.unit else "")
        + (", or a raster." if or_raster else ".")
    )
    flags = ["-j"] if name == "jobs" else []
    return click.option(
        *flags, f"--{name.replace('_', '-')}", type=kind, help=text, metavar=None if key.choices else "N", **settings
    )


def _one_or_list(_context: click.Context, _option: click.Parameter, values: tuple[Any, ...]) -> Any:
    return list(values) if len(values) > 1 else next(iter(values), None)


return_periods = click.option(
    "--return-period",
    type=float,
    multiple=True,
    callback=_one_or_list,
    metavar="N",
    help="Return period [years]. With a table of rain it may be repeated.",
)
_OTHERS = {
    "rain": click.option(
        "--rain",
        metavar="N",
        help="Depth of rain [mm]; or a CSV of a storm, or by return period; or, on a map, a raster or a netCDF file.",
    ),
    **{
        name: click.option(f"--{name.replace('_', '-')}", metavar="TEXT", help=f"For a file of rain: {meaning}.")
        for name, meaning in RAIN_FILE_KEYS.items()
    },
    "measurements": click.option(
        "--measurements",
        metavar="CSV",
        help="Strengths measured at known depths: columns depth, and cohesion or friction_angle.",
    ),
    "slice_averages": click.option(
        "--slice-averages",
        is_flag=True,
        default=None,
        help="Monte Carlo on slice averages at mid-depth, not on point values.",
    ),
}


def key_options(names: Iterable[str]) -> Decorator:
    return together(*(_OTHERS[name] if name in _OTHERS else key_option(name) for name in dict.fromkeys(names)))


def _show_progress(context: click.Context, option: click.Parameter, value: bool) -> None:
    from slopehazard.cli.terminal import TerminalProgress

    context.meta[f"slopehazard.{option.name}"] = value
    TerminalProgress.install(
        context.meta.get("slopehazard.verbose", False), context.meta.get("slopehazard.quiet", False)
    )


verbosity = together(
    click.option(
        "-v",
        "--verbose",
        is_flag=True,
        expose_value=False,
        callback=_show_progress,
        help="Say more, with the time of each step.",
    ),
    click.option(
        "-q",
        "--quiet",
        is_flag=True,
        expose_value=False,
        callback=_show_progress,
        help="Show no progress. Warnings still show.",
    ),
)
output_folder = click.option("-o", "--output", metavar="OUT", help="Folder for the results.")
overwrite = click.option("--overwrite", is_flag=True, help="Replace a finished run, once the new one is whole.")
no_report = click.option("--no-report", is_flag=True, help="Write no report.html.")
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
plot = click.option("--plot", metavar="FILE", help="Draw to a .png, .pdf or .svg file.")
preset = click.option("--ground", metavar="PRESET", help=f"An illustrative preset: {', '.join(PRESETS)}.")
scheduler = click.option("--scheduler", metavar="ADDRESS", help="Run on this dask scheduler's workers.")
dem_options = together(
    click.option("--crs", metavar="CRS", help="The DEM's CRS, such as EPSG:32610, or 'local' for plain metres."),
    click.option(
        "--nodata",
        type=float,
        multiple=True,
        callback=_one_or_list,
        metavar="N",
        help="A value that marks missing heights or water. May be repeated.",
    ),
    click.option("--z-unit", metavar="UNIT", help=f"Unit of the heights: {', '.join(Z_UNITS)}."),
    click.option("--variable", metavar="NAME", help="The netCDF variable, or the band, that holds the heights."),
    click.option("--warp", is_flag=True, default=None, help="Resample tiles that differ in CRS or cell size."),
    click.option("--allow-steps", is_flag=True, default=None, help="Accept a step in height between tiles."),
    click.option(
        "--prefer",
        multiple=True,
        callback=_one_or_list,
        metavar="NAME",
        help="Where tiles overlap, those with this in their names win. May be repeated.",
    ),
    click.option("--bounds", type=float, nargs=4, metavar="W S E N", help="Assess only this window, in the DEM's CRS."),
)
inventory_options = together(
    click.option("--mask", metavar="AREA", help="The area that was searched: polygons, or a raster."),
    key_option("outlines", default="source", show_default=True),
    click.option(
        "--crs", metavar="CRS", help="The inventory's CRS, if it has none. A CSV's x and y default to the DEM's."
    ),
    click.option(
        "--layer",
        multiple=True,
        callback=_one_or_list,
        metavar="NAME",
        help="The inventory's layer or sheet, if its file has several. May be repeated; '*' takes all.",
    ),
    click.option("--where", metavar="SQL", help="Take only these rows, such as \"kind = 'slide' AND year >= 2010\"."),
    click.option("--encoding", metavar="NAME", help="The inventory's code page, such as cp1250, if it is not UTF-8."),
)


def needed_output(output: str | None) -> str:
    if not output:
        raise click.UsageError("Give a folder for the results with -o OUT.")
    return output
