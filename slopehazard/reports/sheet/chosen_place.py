"""The place that a sheet is about."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from slopehazard._base.errors import InputError, did_you_mean
from slopehazard.gis.grid import Grid
from slopehazard.hazard.classes import ALARM, CLASS_NAMES
from slopehazard.reports import wording
from slopehazard.reports.place_figures import (
    Taken,
    figures_of,
    is_partly_unknown,
    is_under_several_rules,
    worst_spots_of,
)
from slopehazard.reports.places import Places, named_places
from slopehazard.reports.run_files import RunFiles, View, read_features
from slopehazard.text.names import folded

_ALL = 10**9
_MOST_SUGGESTED = 2000


class ChosenPlace(NamedTuple):
    places: Places
    number: int
    label: str
    source: Any  # the shape of the slope that sends most of its hits, or None

    @property
    def shape(self) -> Any:
        return self.places.shapes[self.number]


def chosen_place(files: RunFiles, grid: Grid, name: str) -> ChosenPlace:
    """Of a line, or of several with one name, the worst. LAYER:NAME chooses among layers."""
    layers = named_places(files, grid, _ALL, _ALL)
    if not layers:
        raise InputError(f"--place {name} cannot be used: the run has no regions or assets. Give --bounds instead.")
    title, _, within = name.partition(":")
    for spelt in (str, _letters_of):
        found = [match for places in layers if (match := _first_named(places, name, spelt))]
        titled = [places for places in layers if folded(places.title) == folded(title)]
        found = found or [match for places in titled if (match := _first_named(places, within, spelt))]
        if found:
            worst = max(found, key=lambda match: _alarm_of(match, files.views[0]))
            return worst._replace(source=_source_of(files, grid, worst.places, worst.number))
    known = [label for places in layers for label in places.first(_MOST_SUGGESTED).labels()]
    raise InputError(f"No region or asset is named '{name}'. {did_you_mean(name, known)}")


def _first_named(places: Places, name: str, spelt: Callable[[str], str]) -> ChosenPlace | None:
    wanted = spelt(name)
    for number, (label, whole) in enumerate(zip(places.labels(), places.columns["name"], strict=True)):
        if wanted and wanted in (spelt(label), spelt(whole)):
            return ChosenPlace(places, number, label, None)
    return None


def _alarm_of(chosen: ChosenPlace, view: View) -> int:
    figures = figures_of(chosen.places, view)
    return int(ALARM[figures.classes[chosen.number] if figures else 0])


def _letters_of(name: str) -> str:
    return re.sub(r"[\W_]", "", folded(name))


def _source_of(files: RunFiles, grid: Grid, places: Places, number: int) -> Any:
    if "main_source" not in places.columns:
        return None
    slope_id = np.nan_to_num(float(places.columns["main_source"][number]))
    shapes = read_features(files.layers, f"SELECT * FROM slopes WHERE slope_id = {slope_id:.0f}", grid).shapes
    return shapes[0] if len(shapes) else None


def answer_of(chosen: ChosenPlace, view: View, files: RunFiles) -> dict[str, Any]:
    """What the margin says of it. Its sentences are in `sentences.html`."""
    places, number = chosen.places, chosen.number
    answer: dict[str, Any] = {"class": None, "figure": None, "worst": None, "rule": None, "headline": None}
    answer["is_partly_unknown"] = bool(is_partly_unknown(places)[number])
    answer["has_source"] = chosen.source is not None
    if figures := figures_of(places, view):
        answer["class"] = CLASS_NAMES[figures.classes[number]]
        answer["is_a_mean"] = figures.taken[number] == Taken.ON_AVERAGE
        if figures.classes[number]:
            answer["figure"] = wording.in_its_unit(float(figures.values[number]), view.layer.quantity)
    if worst := worst_spots_of(places, view):
        answer["worst"] = CLASS_NAMES[worst.classes[number]]
    if "rule" in places.columns:
        answer["rule"] = files.summary["overlay"]["rules"][::-1][places.columns["rule"][number]]
        answer["is_under_several_rules"] = bool(is_under_several_rules(places)[number])
        answer["rules_go_by"] = files.rules_go_by
    headline = files.views[0]
    if view != headline and (figures := figures_of(places, headline)):
        answer["headline"] = {"title": headline.legend, "class": CLASS_NAMES[figures.classes[number]]}
    return answer
