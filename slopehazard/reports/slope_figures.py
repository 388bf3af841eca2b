"""Figures of one slope, and the design charts."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from scipy.special import ndtr

from slopehazard._compiled import Array
from slopehazard._drawing import BLUE, GREY, RED, new_figure
from slopehazard._workers import Mapper
from slopehazard.engines import planar
from slopehazard.engines.estimate import Estimate
from slopehazard.engines.rotational.lanes import LANES
from slopehazard.engines.rotational.methods import by_collapse
from slopehazard.engines.rotational.model import SlopeModel
from slopehazard.engines.shallow.column import Column
from slopehazard.engines.shallow.first_order import by_form, by_fosm
from slopehazard.engines.shallow.first_passage import by_first_passage
from slopehazard.engines.shallow.sampling import by_monte_carlo

_SAMPLES = 40_000


def slope_figure(slope: Column | SlopeModel | planar.RockSlope, answer: Estimate, seed: int, mapper: Mapper) -> Figure:
    if isinstance(slope, Column):
        figure = _shallow(slope, answer, seed)
    elif isinstance(slope, SlopeModel):
        figure = _rotational(
            slope, answer if answer.method == "collapse" else by_collapse(slope, 256, seed, mapper), seed
        )
    else:
        figure = _planar(slope, seed)
    figure.suptitle(
        f"FS {answer.factor_of_safety:.3g} at the mean strengths; probability of failure {answer.pf:.3g} "
        f"({answer.method})"
    )
    return figure


def _histogram(panel: Any, factors: Array, label: str) -> Array:
    """Returns the edges of the bins."""
    finite = factors[np.isfinite(factors)]
    low, high = np.percentile(finite, [0, 99.7]) if len(finite) else (1.0, 1.0)
    width = max(high - low, 0.02) / min(60, math.sqrt(len(factors)) + 5)
    edges = 1 + width * np.arange(math.floor((low - 1) / width) - 1, math.ceil((high - 1) / width) + 2)
    heights = np.histogram(finite, edges)[0] / (len(factors) * width)
    panel.bar(
        edges[:-1],
        heights,
        width,
        align="edge",
        color=[RED if edge < 1 - width / 2 else "#92c5de" for edge in edges[:-1]],
    )
    panel.axvline(1, color="black", linewidth=0.8)
    panel.set(xlabel=label, ylabel="Probability density", title=f"FS of {len(factors):,} realisations")
    return edges


def _against_length(panel: Any, lengths: Array, probabilities: list[float], own_length: float, own: float) -> None:
    panel.plot(lengths, probabilities, color=BLUE, label="random field")
    if math.isfinite(own_length):
        panel.plot(own_length, own, "o", color=BLUE, label="this slope")
    panel.set(
        xscale="log",
        xlabel="Correlation length (m)",
        ylabel="Probability of failure",
        title="Effect of the correlation length",
    )
    if max(probabilities) > 30 * min(probabilities) and max(probabilities) > 1e-12:
        panel.set(
            yscale="log",
            ylim=(max(min(probabilities), max(probabilities) * 1e-9) / 3, min(1.0, 3 * max(probabilities))),
        )
    else:
        panel.set_ylim(0, 1.08 * max(*probabilities, 1e-9))


def _shallow(column: Column, answer: Estimate, seed: int) -> Figure:
    figure, (factors, depths, lengths) = new_figure(1, 3)
    ground = column.ground
    coarse = replace(column, ground=ground.with_values(slices=min(ground.slices, 1000)))
    samples = answer._samples or by_monte_carlo(coarse, _SAMPLES, seed)._samples
    _histogram(factors, samples["least_factor"], "Least factor of safety")
    critical = samples["critical_depth"]
    edges = np.linspace(0, ground.depth * (1 + 1e-6), min(ground.slices, 20) + 1)
    depths.hist(
        critical, edges, weights=np.full(len(critical), 100 / len(critical)), orientation="horizontal", color="#92c5de"
    )
    depths.set(
        ylim=(ground.depth, 0),
        xlabel="Share of realisations (%)",
        ylabel="Depth (m)",
        title="Depth of the weakest plane",
    )
    values = ground.depth * np.geomspace(0.02, 50, 16)
    curve = [
        by_first_passage(replace(column, ground=ground.with_values(correlation_length=value))).pf for value in values
    ]
    first_order = {"FORM": by_form(column).pf, "FOSM": by_fosm(column).pf}
    _against_length(lengths, values, curve, ground.correlation_length, by_first_passage(column).pf)
    for (name, value), style in zip(first_order.items(), ("--", ":"), strict=True):
        lengths.axhline(value, color=GREY, linestyle=style, label=name)
    lengths.legend()
    return figure


def _planar(slope: planar.RockSlope, seed: int) -> Figure:
    figure, (factors, lengths) = new_figure(1, 2)
    _histogram(factors, planar.by_monte_carlo(slope, _SAMPLES, seed)._samples["least_factor"], "Factor of safety")
    values = float(slope.block_on(slope.ground.dip).length) * np.geomspace(0.02, 50, 30)
    curve = [
        planar.by_closed_form(replace(slope, ground=slope.ground.with_values(correlation_length=value))).pf
        for value in values
    ]
    _against_length(lengths, values, curve, slope.ground.correlation_length, planar.by_closed_form(slope).pf)
    lengths.legend()
    return figure


def _rotational(model: SlopeModel, answer: Estimate, seed: int) -> Figure:
    figure = Figure((12, 5.6), layout="constrained")
    panels = figure.subplot_mosaic([["field", "factors"], ["mechanism", "factors"]], width_ratios=[1.7, 1])
    factors = answer._samples["least_factor"]
    batch, lane = divmod(int(np.argmin(factors)), LANES)
    strengths = model.realisations(seed, batch)
    outcome, corners = model.collapse(strengths), model.mesh.corners * model.height
    if model.ground.cohesion:
        values, label = strengths.cohesion[:, lane] * model.ground.unit_weight * model.height, "Cohesion (kPa)"
    else:
        values, label = np.degrees(np.arctan(strengths.friction[:, lane])), "Friction angle (°)"
    _draw_elements(
        panels["field"], corners, values, "cividis", label, f"The weakest realisation: FS {factors.min():.3g}"
    )
    shear = outcome.shear_rate[:, lane] / model.system.weights.reshape(-1, 4).sum(axis=1)
    shear = np.minimum(shear / max(np.percentile(shear, 97), 1e-30), 1)
    _draw_elements(panels["mechanism"], corners, shear, "Reds", "Rate of shear (relative)", "Its failure mechanism")
    edges = _histogram(panels["factors"], factors, "Factor of safety, before the model factor")
    fine = np.linspace(max(edges[0], 1e-3), edges[-1], 200)
    if model.ground.varies:
        density = np.diff(ndtr(answer._samples["fit"].distribution().score_of(np.log(fine)))) / np.diff(fine)
        panels["factors"].plot((fine[1:] + fine[:-1]) / 2, density, color=BLUE, label="fitted")
        panels["factors"].legend()
    return figure


def _draw_elements(panel: Any, corners: Array, values: Array, colours: str, label: str, title: str) -> None:
    cells = panel.add_collection(
        PolyCollection(list(corners), array=values, cmap=colours, edgecolors="#00000030", linewidths=0.3)
    )
    panel.autoscale_view()
    panel.set(aspect="equal", title=title, xlabel="m from the toe", ylabel="m")
    panel.figure.colorbar(cells, ax=panel, label=label, shrink=0.8)


def design_chart(lengths: Sequence[float], sensitivities: Sequence[float], factors: Array, target_pf: float) -> Figure:
    """`factors` is (length, sensitivity), and the last sensitivity is infinite."""
    figure, (by_sensitivity, by_length) = new_figure(1, 2, 5.2, 4.2)
    places = [*sensitivities[:-1], sensitivities[-2] + 1]
    names = [*(f"{value:g}" for value in sensitivities[:-1]), "no bound"]
    for length, row in zip(lengths, factors, strict=True):
        by_sensitivity.plot(places, row, "o-", markersize=4, label=f"{length:.3g} m")
    by_sensitivity.set_xticks(
        places, [name if place * 2 % 1 == 0 else "" for place, name in zip(places, names, strict=True)]
    )
    by_sensitivity.set_xlabel("Sensitivity (mean strength over its lower bound)")
    for name, column in zip(names, factors.T, strict=True):
        by_length.plot(lengths, column, "o-", markersize=4, label=name)
    by_length.set_xlabel("Vertical correlation length (m)")
    for panel, title in ((by_sensitivity, "Correlation length"), (by_length, "Sensitivity")):
        panel.set_ylabel("Factor of safety needed")
        panel.grid(alpha=0.3)
        panel.legend(title=title, fontsize="small")
    figure.suptitle(f"Factor of safety for a probability of failure of {target_pf:g}")
    return figure
