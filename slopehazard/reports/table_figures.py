"""Curves of p_f from a table."""

from __future__ import annotations

import textwrap
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from slopehazard._compiled import Array
from slopehazard._drawing import new_figure
from slopehazard.ground.distributions import probability_of
from slopehazard.ground.parameters import GROUND_TYPES
from slopehazard.ground.vocabulary import KEYS
from slopehazard.tables.mechanisms import MECHANISMS
from slopehazard.tables.recipe import Table
from slopehazard.tables.rotational import RELATIVE_LENGTH, moments_at

_HEIGHTS, _ANGLES = (3, 10, 30, 100, 300), (20, 30, 40, 50, 65)


def table_figure(table: Table, description: str) -> Figure:
    if RELATIVE_LENGTH in table.recipe.axes:
        return _fenton_curves(table)
    recipe = table.recipe
    surface = MECHANISMS[recipe.mechanism].surface(
        table, GROUND_TYPES[recipe.mechanism].model_construct(**recipe.ground)
    )
    others = [axis for axis in surface.axes if axis != "angle"]
    middle = {axis: nodes[len(nodes) // 2] for axis, nodes in surface.axes.items()}
    figure, panels = new_figure(1, 2 if others else 1, 5.6, 4.4)

    def draw(panel: Any, along: str, family: str | None, values: Any) -> None:
        nodes = surface.axes[along]
        for value in values:
            fixed = middle | ({family: value} if family else {})
            places = {axis: np.full(len(nodes), place) for axis, place in fixed.items()} | {along: nodes}
            panel.plot(nodes, probability_of(surface.index_at(**places)), label=f"{value:.3g}")
        panel.set(yscale="log", ylim=(1e-7, 1.5), xlabel=_label(along), ylabel="Probability of failure")
        panel.set_xscale("log" if along == "height" else "linear")
        panel.grid(alpha=0.3)
        if family:
            panel.legend(title=_label(family))

    if others:
        draw(
            panels[0],
            "angle",
            others[0],
            _HEIGHTS if others[0] == "height" else np.quantile(surface.axes[others[0]], np.linspace(0, 1, 5)),
        )
        draw(panels[1], others[0], "angle", _ANGLES)
    else:
        draw(panels[0], "angle", None, [0])
    notes = [f"{axis} {middle[axis]:.3g}" for axis in others[1:]] + (
        ["no model factor"] if recipe.mechanism == "rotational" else []
    )
    figure.suptitle(
        textwrap.fill("; ".join([f"{recipe.name}: {description}", *notes]), 64 * len(panels)), fontsize="medium"
    )
    return figure


def _label(axis: str) -> str:
    return axis.replace("_", " ").capitalize() + (f" ({KEYS[axis].unit})" if KEYS[axis].unit else "")


def undrained_probability(table: Table, angle: Any, cov: Any, relative_length: Any, height: Any) -> Array:
    """p_f in Fenton et al.'s units, where mean cohesion and unit weight are 1. One argument may be an array."""
    places = dict(zip(table.recipe.axes, map(np.atleast_1d, (angle, cov, relative_length)), strict=True))
    distribution = moments_at(table, places)[0]
    return probability_of(-distribution.score_of(np.log(height))).ravel()


def _fenton_curves(table: Table) -> Figure:
    figure, (by_length, by_height, by_angle, by_cov) = new_figure(2, 2, 5.2, 3.8)
    lengths, heights, angles, covs = (
        np.geomspace(0.1, 50, 60),
        np.linspace(2, 8, 120),
        np.linspace(10, 60, 120),
        np.linspace(0.1, 0.5, 60),
    )
    for cov in (0.1, 0.2, 0.3, 0.4, 0.5):
        by_length.plot(lengths, undrained_probability(table, 40, cov, lengths, 6), label=f"{cov:g}")
    for length in (0.1, 0.5, 1, 2, 10):
        by_height.plot(heights, undrained_probability(table, 50, 0.3, length, heights), label=f"{length:g}")
        by_angle.plot(angles, undrained_probability(table, angles, 0.3, length, 8), label=f"{length:g}")
        by_cov.plot(covs, undrained_probability(table, 20, covs, length, 8), label=f"{length:g}")
    by_length.set(xscale="log", xlabel="θ / H", title="40°, γH / c = 6")
    by_height.set(xlabel="Height, as γH / c", title="50°, COV 0.3")
    by_angle.set(xlabel="Angle (°)", title="γH / c = 8, COV 0.3")
    by_cov.set(xlabel="COV of cohesion", title="20°, γH / c = 8")
    for panel in (by_length, by_height, by_angle, by_cov):
        panel.set(ylim=(-0.02, 1.02), ylabel="Probability of failure")
        panel.grid(alpha=0.3)
        panel.legend(title="COV" if panel is by_length else "θ / H", fontsize="small")
    figure.suptitle("Undrained slope on bedrock: the cases of Fenton et al.")
    return figure
