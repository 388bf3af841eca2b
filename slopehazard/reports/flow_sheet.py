"""One debris flow as an A4 sheet: its depth, its speed and its deposit, over contours."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.colors import BoundaryNorm, LightSource, ListedColormap
from matplotlib.figure import Figure

from slopehazard._base.arrays import Array
from slopehazard._base.drawing import literal, saved
from slopehazard.gis.grid import Box, box_around
from slopehazard.hazard.legend import CLASS_COLOURS
from slopehazard.hazard.quantity import Quantity
from slopehazard.movers.debris_flow.flow_set import HIT_DEPTH
from slopehazard.movers.debris_flow.one_flow import OneFlow
from slopehazard.reports.sheet.marks import draw_north_arrow, draw_scale_bar
from slopehazard.reports.sheet.whole import PrintedMap

_LEAST_MARGIN = 10  # cells
_WIDE = 1.6  # a flow that is so much wider than tall has its maps one above the other


def flow_sheet(flow: OneFlow, layers: Mapping[Quantity, Array], summary: Mapping[str, Any]) -> PrintedMap:
    box = _shown_box(flow)
    width, height = np.multiply(box.shape[::-1], flow.cell_sides)
    is_wide = width > _WIDE * height
    figure = Figure((8.27, 11.69) if is_wide else (11.69, 8.27))
    figure.text(0.05, 0.95, literal(f"A debris flow from {summary['source']}", 50), size=17, weight="bold")
    figure.text(0.05, 0.935, "\n".join(about_flow(summary)), size=9, va="top", linespacing=1.4)
    spacing = {"left": 0.05, "right": 0.92, "top": 0.81, "bottom": 0.12, "hspace": 0.3, "wspace": 0.22}
    panels = figure.subplots(*((len(layers), 1) if is_wide else (1, len(layers))), gridspec_kw=spacing)
    for panel, (quantity, values) in zip(panels, layers.items(), strict=True):
        _draw_ground(panel, flow, box)
        _draw_layer(panel, quantity, values[box.slices_in(flow.grid.box)], (0, width, height, 0), is_wide)
    draw_scale_bar(panels[-1] if is_wide else panels[0], width, height)
    draw_north_arrow(figure.add_axes((0.91, 0.02, 0.06, 0.06)), flow.grid.north)
    x, y = flow.grid.part(box).middle
    place = f"The middle of each map is at {x:.8g}, {y:.8g} in {literal(flow.grid.crs_name)}."
    made = f"The source is outlined. Cells of {summary['cell_size']:.3g} m. Made with slopehazard"
    figure.text(0.05, 0.025, f"{place}\n{made} {summary['slopehazard']}.", size=7.5)
    return PrintedMap(saved(figure, "png", 200), saved(figure, "pdf", 300))


def about_flow(summary: Mapping[str, Any]) -> list[str]:
    volumes = summary["volumes"]
    debris = summary["debris"]
    return [
        f"Released {volumes['released']:,.0f} m³ and gained {volumes['gained']:,.0f}. At rest "
        f"{volumes['at_rest']:,.0f}, still moving {volumes['still_moving']:,.0f}, and gone off the map "
        f"{volumes['off_the_map']:,.0f}.",
        f"It covers {summary['area_m2'] / 1e4:.3g} ha, is up to {summary['greatest_depth']:.1f} m deep, and runs at up "
        f"to {summary['greatest_speed']:.1f} m/s.",
        f"Friction {debris['friction']:g}, turbulence {debris['turbulence']:g} m/s², yield strength "
        f"{debris['yield_strength']:g} kPa, growth {debris['growth']:g} m³/m.",
        "This is one flow. Ground beside it is not shown to be safe: another may be larger, or go another way.",
    ]


def _shown_box(flow: OneFlow) -> Box:
    box = box_around(*np.nonzero((flow.found.greatest_depth >= HIT_DEPTH) | (flow.source > 0)))
    top, left, bottom, right = box.grown(max(_LEAST_MARGIN, max(box.shape) // 6))
    more = max((bottom - top) // 2 - (right - left), 0) // 2  # so that the scale bar has room
    return Box(top, left - more, bottom, right + more).within(flow.grid.box)


def _draw_ground(panel: Any, flow: OneFlow, box: Box) -> None:
    part = box.slices_in(flow.grid.box)
    heights = np.ma.masked_invalid(flow.heights[part])
    width, height = flow.cell_sides
    x = (np.arange(box.shape[1]) + 0.5) * width
    y = (np.arange(box.shape[0]) + 0.5) * height
    panel.set(xticks=[], yticks=[], facecolor=CLASS_COLOURS[0])
    if min(box.shape) < 2:
        return
    light = LightSource().hillshade(heights, dx=width, dy=height)
    panel.imshow(light, "gray", vmin=-1.5, vmax=1, extent=(0, x[-1] + width / 2, y[-1] + height / 2, 0))
    panel.clabel(panel.contour(x, y, heights, 12, colors="#666666", linewidths=0.4), fontsize=6)
    panel.contour(x, y, flow.source[part], [flow.source.max() / 3], colors="black", linewidths=1.0, zorder=3)


def _draw_layer(panel: Any, quantity: Quantity, values: Array, extent: tuple[float, ...], is_wide: bool) -> None:
    bounds = quantity.bounds
    assert bounds is not None
    colours = ListedColormap(list(CLASS_COLOURS[2:]))
    shown = np.ma.masked_where(~(values >= bounds[0]), values)
    norm = BoundaryNorm(bounds, colours.N, extend="max")
    image = panel.imshow(shown, colours, norm, extent=extent, interpolation="none")
    panel.set_title(quantity.title, size=10, loc="left")
    bar = panel.figure.colorbar(image, panel.inset_axes((1.01, 0, 0.015, 1) if is_wide else (1.03, 0, 0.04, 0.5)))
    bar.ax.tick_params(labelsize=8)
