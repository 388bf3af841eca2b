from __future__ import annotations

from typing import Any

import click

import slopehazard
from slopehazard.cli import options
from slopehazard.cli.terminal import print_json, print_rows, warn
from slopehazard.ground.vocabulary import GROUND_KEYS, LOAD_KEYS, METHODS, SLOPE_KEYS

_ABOUT = {
    "shallow": "An infinite slope, whose soil fails on its weakest plane.",
    "rotational": "A slide through the whole slope, by random finite elements.",
    "planar": "A rock block on a joint: give --height and --angle, or --length and --weight.",
}
_COMPARED = ("method", "pf", "standard_error", "reliability_index", "factor_of_safety")


@click.group()
def slope() -> None:
    """The probability that one slope fails."""


def _add_command(mechanism: str) -> None:
    @slope.command(mechanism, help=_ABOUT[mechanism])
    @options.key_options([*SLOPE_KEYS[mechanism], *GROUND_KEYS[mechanism], *LOAD_KEYS[mechanism]])
    @options.preset
    @click.option(
        "--method", type=click.Choice([*METHODS[mechanism], "all"]), default=METHODS[mechanism][0], show_default=True
    )
    @options.key_options(["realisations", "seed", "jobs"])
    @options.as_json
    @options.plot
    @options.verbosity
    def command(as_json: bool, **keys: Any) -> None:
        answer = slopehazard.slope(mechanism, **keys).to_dict()
        if as_json:
            print_json(answer)
        elif "methods" in answer:
            rows = [
                [*(row.get(key) for key in _COMPARED), "unsafe side" * row["unsafe_side"]] for row in answer["methods"]
            ]
            print_rows([[*_COMPARED, ""], *rows])
        else:
            print_rows((key, value) for key, value in answer.items() if key != "warnings")
        warn(answer["warnings"])


for _mechanism in _ABOUT:
    _add_command(_mechanism)
