"""A layer of a run on a program's own axes, in map coordinates, so that its tables can be drawn over it."""

from __future__ import annotations

import textwrap
from typing import Any

import numpy as np
from matplotlib.colors import to_rgba_array
from matplotlib.patches import Patch
from matplotlib.transforms import Affine2D

from slopehazard._base.drawing import literal
from slopehazard.reports.legends import class_entries
from slopehazard.reports.map_data import MapView
from slopehazard.reports.run_files import RunFiles, View

_SIDE = 1000  # pixels


def plot_on(axes: Any, files: RunFiles, view: View) -> Any:
    if axes is None:
        from matplotlib import pyplot

        _, axes = pyplot.subplots(figsize=(9, 5.5), layout="constrained")
    sheet = MapView(files, _SIDE)
    grid = sheet.grid
    entries = class_entries(view)
    colours = to_rgba_array([entry.colour for entry in entries])[sheet.classes(view.raster, view.bounds), :3]
    rows, columns = np.multiply(sheet.shape, sheet.factor)
    to_map = Affine2D(np.reshape(grid.transform[:9], (3, 3))) + axes.transData
    axes.imshow(
        colours * sheet.shade()[..., None], extent=(0, columns, rows, 0), transform=to_map, interpolation="none"
    )
    x, y = grid.coordinates(np.array([0, 0, 1, 1]) * grid.height, np.array([0, 1, 0, 1]) * grid.width)
    aspect = 1 / np.cos(2 * np.pi * y.mean() / grid.full_turn) if grid.crs.is_geographic else 1
    axes.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()), aspect=aspect, title=literal(files.summary["title"]))
    axes.ticklabel_format(style="plain", useOffset=False)
    handles = [Patch(facecolor=entry.colour, edgecolor="#555555", label=entry.label) for entry in reversed(entries)]
    title = textwrap.fill(literal(view.legend, 120), 30)
    axes.legend(
        handles=handles, title=title, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, alignment="left"
    )
    return axes
