"""What a reader of the printed map finds their way by: scale, north and the grid."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from slopehazard._base.rounding import round_below
from slopehazard.gis.grid import applied
from slopehazard.reports.map_data import MapView


def draw_scale_bar(panel: Any, map_width: float, map_height: float) -> None:
    length = round_below(max(map_width, map_height) / 3)
    tall = max(1, 0.8 * map_width / map_height)
    below = panel.inset_axes((0, -0.035 * tall, length / map_width, 0.012 * tall), xlim=(0, length), yticks=[])
    below.axvspan(0, length / 2, color="black")
    unit, name = (1000, "km") if length >= 1000 else (1, "m")
    below.set_xticks([0, length / 2, length], ["0", f"{length / 2 / unit:g}", f"{length / unit:g} {name}"], size=9)


def draw_north_arrow(panel: Any, north: float) -> None:
    x, y = math.sin(math.radians(north)), math.cos(math.radians(north))
    panel.annotate(
        "",
        (0.6 * x, 0.6 * y),
        (-x, -y),
        arrowprops={"arrowstyle": "-|>,head_length=0.9,head_width=0.4", "color": "black"},
    )
    panel.text(0.95 * x, 0.95 * y, "N", ha="center", va="center", size=12, weight="bold")
    panel.set(xlim=(-1.2, 1.2), ylim=(-1.2, 1.2), aspect="equal")
    panel.set_axis_off()


def draw_grid(panel: Any, sheet: MapView) -> None:
    """Lines of x, labelled along the top, and of y, along the left. The DEM's own grid may be rotated."""
    grid = sheet.grid
    corners = np.array(grid.coordinates(np.array([0, 0, 1, 1]) * grid.height, np.array([0, 1, 0, 1]) * grid.width))
    edges = ((panel.xaxis, 1, grid.width), (panel.yaxis, 2, grid.height))
    labels: list[dict[float, str]] = [{}, {}]
    interval = round_below(np.ptp(corners, axis=1).max() / 3)
    for axis, own in enumerate(corners):
        # Each is labelled on the edge along which it changes most.
        side = int(np.argmax(np.abs(own[1:3] - own[0]) / [grid.width, grid.height] / sheet.cell_sides))
        _, end, cells = edges[side]
        for value in interval * np.arange(np.ceil(own.min() / interval), own.max() / interval):
            line = [[value, value], [corners[1 - axis].min(), corners[1 - axis].max()]]
            columns, rows = applied(~grid.transform, *np.array(line[::-1] if axis else line))
            panel.plot(columns * sheet.cell_sides[0], rows * sheet.cell_sides[1], color="#333333", linewidth=0.3)
            if 0.03 * side <= (share := (value - own[0]) / (own[end] - own[0])) <= 1:
                labels[side][share * cells * sheet.cell_sides[side]] = _grid_label(value, axis, sheet)
    for (edge, *_), ticks in zip(edges, labels, strict=True):
        edge.set_ticks(list(ticks), list(ticks.values()), size=7.5, **({"va": "center"} if edge is panel.yaxis else {}))
    panel.xaxis.tick_top()
    panel.tick_params(labelsize=7.5, length=2)
    panel.tick_params("y", labelrotation=90)


def _grid_label(value: float, axis: int, sheet: MapView) -> str:
    if not sheet.grid.crs.is_geographic or round(sheet.grid.full_turn) != 360:
        return f"{value:.10g}"
    degrees = value - 360 * round(value / 360)
    return f"{abs(degrees):.8g}°{('EW', 'NS')[axis][int(degrees < 0)]}"
