from __future__ import annotations

from typing import Any

import click

import slopehazard
from slopehazard.cli import options
from slopehazard.cli.terminal import print_json, print_rows, warn
from slopehazard.mechanisms.mechanism import Mechanism
from slopehazard.mechanisms.registry import MECHANISMS

_threshold = click.option("--threshold", is_flag=True, help="Give the rain that reaches the target, for each duration.")


@click.group()
def design() -> None:
    """The factor of safety that a target probability of failure needs."""


def _add_command(mechanism: Mechanism) -> None:
    @design.command(
        mechanism.name,
        help=f"For a {mechanism.name} slide. --plot draws it against sensitivity and correlation length.",
    )
    @options.key_option("target_pf", required=True)
    @options.key_options([*mechanism.all_design_keys, "jobs"])
    @options.preset
    @(_threshold if mechanism.has_rain_threshold else options.together())
    @options.as_json
    @options.plot
    @options.verbosity
    def command(as_json: bool, **keys: Any) -> None:
        answer = slopehazard.design(mechanism.name, **keys)
        if as_json:
            print_json(answer)
        elif "threshold" in answer:
            print_rows(
                [("duration (h)", "rain (mm)", "intensity (mm/h)"), *(row.values() for row in answer["threshold"])]
            )
        else:
            print_rows((key, value) for key, value in answer.items() if key != "warnings")
        warn(answer["warnings"])


for _mechanism in MECHANISMS.values():
    if _mechanism.design_keys:
        _add_command(_mechanism)
