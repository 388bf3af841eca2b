"""All that the cards of one layer of places can say."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from slopehazard._base.arrays import Array
from slopehazard._base.words import figure
from slopehazard.reports import wording
from slopehazard.reports.map_data import MapView
from slopehazard.reports.page.outlines import outlines_of
from slopehazard.reports.page.packing import Pack
from slopehazard.reports.place_figures import (
    Figures,
    figures_of,
    is_partly_unknown,
    is_under_several_rules,
    worst_spots_of,
)
from slopehazard.reports.places import Places, Role
from slopehazard.reports.run_files import View

_STEP = 0.1  # m, to which corners are rounded
_WORDS = ("why_not_assessed", "main_kind", "main_scenario", "ground", "mechanism")
_NUMBERS: dict[str, Callable[[float], str]] = {
    "people": figure,
    "annual_deaths": wording.amount,
    "annual_loss": wording.amount,
    "traveller_risk": wording.odds,
    "above_tolerable_km2": lambda km2: figure(1e6 * km2),
    "area_km2": lambda km2: figure(1e6 * km2),
    "height_m": partial(figure, digits=2),
    "angle_deg": partial(figure, digits=2),
}


def cards_of(places: Places, sheet: MapView, pack: Pack) -> dict[str, Any]:
    columns = places.columns
    views = sheet.files.views
    facts = {name: pack.add_words(columns[name]) for name in _WORDS if name in columns}
    for name, written in _NUMBERS.items():
        if name in columns:
            facts[name] = pack.add_numbers(_if_any(columns[name]), written)
    described = partial(_described, summary=sheet.files.summary, pack=pack)
    cards: dict[str, Any] = {
        "title": places.title,
        "role": places.role,
        "count": len(places.shapes),
        "labels": pack.add_texts(places.labels()),
        "outlines": outlines_of(places, math.ceil(sheet.grid.cell_size / _STEP), pack),
        "figures": [described(figures_of(places, view), view) for view in views],
        "worstSpots": [described(worst_spots_of(places, view), view) for view in views],
        "isPartlyUnknown": pack.add(is_partly_unknown(places), "uint8"),
        "facts": facts,
    }
    cards["hasFigures"] = any(cards["figures"])
    if "main_source" in columns:
        cards["sources"] = pack.add(np.nan_to_num(columns["main_source"].astype(float)), "uint32")
    if "rule" in columns:
        cards["rules"] = pack.add(columns["rule"], "uint8")
        cards["isUnderSeveralRules"] = pack.add(is_under_several_rules(places), "uint8")
    if "rule" in columns and places.role is Role.REGION:
        cards["ruleAreas"] = [pack.add_numbers(_if_any(own), figure) for own in columns["rule_areas"].T]
    return cards


def _if_any(amounts: Array) -> Array:
    """A card leaves out an amount of 0: no deaths where nobody lives would read as safe."""
    amounts = amounts.astype(float)
    return np.where(amounts > 0, amounts, np.nan)


def _described(figures: Figures | None, view: View, summary: dict[str, Any], pack: Pack) -> dict[str, Any] | None:
    if figures is None:
        return None
    described = {
        "texts": pack.add_numbers(figures.values, partial(wording.in_its_unit, quantity=view.layer.quantity)),
        "classes": pack.add(figures.classes, "uint8"),
        "taken": pack.add(figures.taken, "uint8"),
    }
    if view.is_risk:
        described["isAbove"] = pack.add(figures.values >= np.float32(summary["risk"]["tolerable"]), "uint8")
    return described
