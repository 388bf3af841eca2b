"""Numbers as a reader meets them. The sentences round them are in `templates/sentences.html`."""

from __future__ import annotations

from typing import Any

from slopehazard._base.words import figure, in_words
from slopehazard.ground.harm import Curve
from slopehazard.hazard.classes import NOT_ASSESSED
from slopehazard.hazard.quantity import Quantity, Scale


def percent(probability: float | None) -> str:
    """A model never earns 0% or 100%."""
    if probability is None or probability != probability:
        return NOT_ASSESSED
    if probability < 1e-6:
        return "under 0.0001%"
    return "over 99%" if probability > 0.99 else f"{figure(100 * probability, 2)}%"


def odds(probability: float | None) -> str:
    if probability is None or probability != probability:
        return NOT_ASSESSED
    if probability < 1e-6:
        return "less than 1 in a million"
    if probability > 0.55:
        return "almost certain" if probability > 0.95 else f"about {round(10 * probability)} in 10"
    return f"about 1 in {round(float(f'{1 / probability:.2g}')):,}"


def share(part: float, whole: float) -> str:
    fraction = part / whole if whole else 0.0
    return "under 0.1%" if 0 < fraction < 0.001 else f"{figure(100 * fraction, 2 if fraction < 0.99 else 4)}%"


def amount(value: float | None) -> str:
    """To two digits, which is more than the model earns."""
    if value is None or value != value:
        return "unknown"
    if 0 < value < 1e-6:
        return "under 0.000001"
    return figure(float(f"{value:.2g}"), 2)


def in_its_unit(value: float, quantity: Quantity) -> str:
    if quantity.scale is Scale.CHANCE:
        return percent(value)
    if quantity.scale is Scale.RATE:
        return odds(value).removeprefix("about ")
    return f"{figure(value, 2)} {quantity.unit}"


def harm(given: Any) -> str:
    """A vulnerability or a damage, in any of its forms."""
    if isinstance(given, list):
        curve = Curve.of(given)
        return f"{harm(curve.least)} to {harm(curve.most)} by depth"
    if not isinstance(given, dict):
        return f"{100 * given:.3g}%"
    by_kind = {kind.replace("_", " "): harm(each) for kind, each in given.items()}
    if len(set(by_kind.values())) == 1:
        return next(iter(by_kind.values()))
    return in_words([f"{words} ({kind})" for kind, words in by_kind.items()])
