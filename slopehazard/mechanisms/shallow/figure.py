"""The figure of one infinite slope."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from slopehazard._compiled import Array
from slopehazard._drawing import GREY, PALE_BLUE, new_figure
from slopehazard.engines.estimate import Estimate
from slopehazard.engines.shallow.column import Column
from slopehazard.engines.shallow.first_order import by_form, by_fosm
from slopehazard.engines.shallow.first_passage import by_first_passage
from slopehazard.engines.shallow.sampling import by_monte_carlo
from slopehazard.mechanisms.figures import DRAWN_SAMPLES, draw_against_length, draw_histogram


def column_figure(column: Column, answer: Estimate, seed: int) -> Figure:
    figure, (factors, depths, lengths) = new_figure(1, 3)
    coarse = replace(column, ground=column.ground.with_values(slices=min(column.ground.slices, 1000)))
    samples = answer._samples or by_monte_carlo(coarse, DRAWN_SAMPLES, seed)._samples
    draw_histogram(factors, samples["least_factor"], "Least factor of safety")
    _draw_critical_depths(depths, column, samples["critical_depth"])
    _draw_effect_of_length(lengths, column)
    return figure


def _draw_critical_depths(panel: Any, column: Column, critical: Array) -> None:
    ground = column.ground
    edges = np.linspace(0, ground.depth * (1 + 1e-6), min(ground.slices, 20) + 1)
    percent = np.full(len(critical), 100 / len(critical))
    panel.hist(critical, edges, weights=percent, orientation="horizontal", color=PALE_BLUE)
    panel.set(ylim=(ground.depth, 0), xlabel="Share of realisations (%)", ylabel="Depth (m)")
    panel.set_title("Depth of the weakest plane")


def _draw_effect_of_length(panel: Any, column: Column) -> None:
    def probability(length: float) -> float:
        return by_first_passage(replace(column, ground=column.ground.with_values(correlation_length=length))).pf

    lengths = column.ground.depth * np.geomspace(0.02, 50, 16)
    draw_against_length(panel, probability, lengths, column.ground.correlation_length)
    panel.axhline(by_form(column).pf, color=GREY, linestyle="--", label="FORM")
    panel.axhline(by_fosm(column).pf, color=GREY, linestyle=":", label="FOSM")
    panel.legend()
