"""The place that a sheet is about."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

import numpy as np

from slopehazard._base.errors import InputError, did_you_mean
from slopehazard.gis.grid import Grid
from slopehazard.hazard.classes import CLASS_NAMES
from slopehazard.reports import wording
from slopehazard.reports.place_figures import Taken, figures_of, is_partly_unknown, worst_spots_of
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
    """Of a line, or of several with one name, the worst."""
    layers = named_places(files, grid, _ALL, _ALL)
    if not layers:
        raise InputError(f"--place {name} cannot be used: the run has no regions or assets. Give --bounds instead.")
    labels = [places.labels() for places in layers]
    for spelt in (str, _letters_of):
        wanted = spelt(name)
        for places, own in zip(layers, labels, strict=True):
            for number, (label, whole) in enumerate(zip(own, places.columns["name"], strict=True)):
                if wanted and wanted in (spelt(label), spelt(whole)):
                    return ChosenPlace(places, number, label, _source_of(files, grid, places, number))
    known = [label for own in labels for label in own[:_MOST_SUGGESTED]]
    raise InputError(f"No region or asset is named '{name}'. {did_you_mean(name, known)}")


def _letters_of(name: str) -> str:
    return re.sub(r"[\W_]", "", folded(name))


def _source_of(files: RunFiles, grid: Grid, places: Places, number: int) -> Any:
    if "main_source" not in places.columns:
        return None
    slope_id = np.nan_to_num(float(places.columns["main_source"][number]))
    shapes = read_features(files.layers, f"SELECT * FROM slopes WHERE slope_id = {slope_id:.0f}", grid).shapes
    return shapes[0] if len(shapes) else None


def answer_of(chosen: ChosenPlace, view: View, summary: dict[str, Any]) -> dict[str, Any]:
    """What the margin says of it. Its sentences are in `sentences.html`."""
    places, number = chosen.places, chosen.number
    answer: dict[str, Any] = {"class": None, "figure": None, "worst": None, "rule": None}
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
        answer["rule"] = summary["overlay"]["rules"][::-1][places.columns["rule"][number]]
    return answer
