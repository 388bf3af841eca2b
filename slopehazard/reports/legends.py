"""The layers that the page and the sheet can show, and what their colours mean."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

from slopehazard.hazard.legend import CLASS_COLOURS
from slopehazard.reports.run_files import View

RULES = "overlay"  # the name of the layer of rules


class Entry(NamedTuple):
    """A legend lists them by the value of their pixels."""

    label: str
    colour: str
    is_unknown: bool


def class_entries(view: View) -> list[Entry]:
    pairs = enumerate(zip(view.class_labels, CLASS_COLOURS, strict=True))
    return [Entry(label, colour, is_unknown=number == 0) for number, (label, colour) in pairs]


def rule_entries(rules: list[dict[str, Any]]) -> list[Entry]:
    """`rules` are the summary's, from the strictest. Stricter ones are darker."""
    pinks = iter(colormaps["RdPu"](np.linspace(0.72, 0.28, len(rules) - 2)[::-1]))
    entries = []
    for rule in reversed(rules):
        if rule["from"] is None:
            entries.append(Entry(rule["name"], CLASS_COLOURS[0], is_unknown=True))
        else:
            colour = to_hex(next(pinks)) if rule["level"] else CLASS_COLOURS[1]
            entries.append(Entry(rule["name"], colour, is_unknown=False))
    return entries


def rules_title(overlay: dict[str, Any]) -> str:
    return "Where the rules apply (examples)" if overlay["is_example"] else "Where the rules apply"
