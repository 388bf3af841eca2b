"""A run, or a dry run, in a few lines."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from slopehazard._base.progress import rough_duration
from slopehazard._base.words import counted
from slopehazard.cli.terminal import print_rows, shown
from slopehazard.movers.registry import all_words
from slopehazard.outputs import catalogue
from slopehazard.reports.templating import said

_MOST_ZONES = 30


def print_summary(summary: dict[str, Any], folder: Path) -> None:
    (heading,) = said("heading", summary)
    lead, *tallies = said("at_risk", summary)
    click.echo(f"{summary['title']}\n{heading}\n\n{lead}")
    for tally in tallies:
        click.echo(f"  {tally}")
    click.echo("\n".join(["", *said("terminal_findings", summary), ""]))
    if catalogue.REPORT in summary["files"]:
        click.echo(f"Next, open {folder / catalogue.REPORT}, or {catalogue.PROJECT} beside it in QGIS.")
    else:
        click.echo(f"Next, open {folder / catalogue.PROJECT} in QGIS.")


def _work(plan: dict[str, Any]) -> str:
    disk = f"{plan['scratch_bytes'] / 1e6:,.0f} MB of disk space"
    return f"{counted(plan['blocks'], 'block')}, {disk}, {plan['memory_bytes'] / 1e6:,.0f} MB of memory"


def _strengths(plan: dict[str, Any]) -> str:
    others = "as given" if plan["standing"] is None else "raised until the ground stands; the run finds the factors"
    if calibration := plan["calibration"]:
        data = calibration["inventory"] or f"a given rate of {calibration['rate']:g} a year on a km²"
        return f"{calibration['mechanism']} slides calibrated to {data}; any others {others}"
    return others


def _runout(runout: dict[str, Any]) -> str:
    unused = {"has_small_slides"} | (set() if runout["travel_length"] else {"travel_length", "channel_area"})
    return shown({key: value for key, value in runout.items() if key not in unused})


def _risk(risk: dict[str, Any]) -> str:
    keys = shown({key: risk[key] for key in ("occupancy", "tolerable")})
    return f"{keys}; vulnerability: {shown(risk['vulnerability'])}; {risk['basis']}"


def _results(plan: dict[str, Any]) -> str:
    label = plan["basis"]["label"]
    return f"{label}; between_levels: {plan['between_levels']}" if plan["design_period"] else label


def print_dry_run(plan: dict[str, Any]) -> None:
    dem = plan["inputs"]["dem"]
    zones = list(plan["zones"].items())
    (width, height) = dem["cell_size_m"]
    (lowest, highest) = dem["sampled_heights_m"]
    grounds = [
        (
            "Ground",
            f"{name}: {', '.join(ground['mechanisms'])}" + (" (illustrative preset)" if ground["illustrative"] else ""),
        )
        for name, ground in plan["ground"].items()
    ]
    rows = [
        (
            "Grid",
            f"{dem['columns']:,} x {dem['rows']:,} cells of {width:.4g} x {height:.4g} m, from "
            + counted(dem["tiles"], "file"),
        ),
        ("CRS", dem["crs"]),
        ("Height unit", dem["z_unit"]),
        (
            "Heights",
            f"{lowest:.1f} to {highest:.1f} m, median gradient {dem['sampled_median_gradient_deg']:.1f}° (sampled)",
        ),
        *grounds,
        *(("Zone", f"{name}: {shown(mixture) or 'not assessed'}") for name, mixture in zones[:_MOST_ZONES]),
        *([("Zones", f"{len(zones):,} in all" if zones else "none")] if not 0 < len(zones) <= _MOST_ZONES else []),
        ("Regions", plan["regions"] or "none"),
        *([("Earthworks", f"{plan['earthworks']:,}, with strengths as given")] if plan["earthworks"] else []),
        ("Runout", _runout(plan["runout"]) if plan["runout"] and plan["mechanisms"] else "not mapped"),
        *(
            (words.title, "not assessed" if plan[name] is None else shown(plan[name]))
            for name, words in all_words().items()
        ),
        *([("Risk", _risk(plan["risk"]))] if plan["risk"] else []),
        *(("Assets", f"{name}: {each['count']:,} {each['kind']}") for name, each in plan["assets"].items()),
        *(("Scenario", f"{name}: {shown(keys) or 'dry, no shaking'}") for name, keys in plan["scenarios"].items()),
        *(("Rain", f"{name}: {reading}") for name, reading in plan["rain_files"].items()),
        ("Strengths", _strengths(plan)),
        ("Results", _results(plan)),
        ("Tables ready", len(plan["tables_ready"])),
        ("Tables to build", ", ".join(plan["tables_to_build"]) or "none"),
        ("Work", _work(plan)),
        ("Rough time", rough_duration(plan["rough_seconds"])),
    ]
    print_rows(rows)
