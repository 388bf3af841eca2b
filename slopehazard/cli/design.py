from __future__ import annotations

from typing import Any

import click

import slopehazard
from slopehazard.cli import options
from slopehazard.cli.terminal import print_json, print_rows, warn
from slopehazard.ground.vocabulary import DESIGN_KEYS


@click.group()
def design() -> None:
    """The factor of safety that a target probability of failure needs."""


def _add_command(mechanism: str) -> None:
    @design.command(
        mechanism, help=f"For a {mechanism} slide. --plot draws it against sensitivity and correlation length."
    )
    @options.key_option("target_pf", required=True)
    @options.key_options([*DESIGN_KEYS[mechanism], "jobs"])
    @options.preset
    @options.as_json
    @options.plot
    @options.verbosity
    def command(as_json: bool, **keys: Any) -> None:
        answer = slopehazard.design(mechanism, **keys)
        if as_json:
            print_json(answer)
        else:
            print_rows((key, value) for key, value in answer.items() if key != "warnings")
        warn(answer["warnings"])


for _mechanism in DESIGN_KEYS:
    _add_command(_mechanism)
