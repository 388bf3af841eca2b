"""Contours for a sheet. A run keeps no heights, so they come from its DEM."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib.patheffects import withStroke

from slopehazard._base.arrays import Array
from slopehazard._base.errors import InputError
from slopehazard._base.progress import Silent
from slopehazard._base.rounding import round_below
from slopehazard.gis.grid import Box
from slopehazard.pipeline.land.dem import dem_of
from slopehazard.pipeline.sections import DemSection
from slopehazard.reports.map_data import MapView
from slopehazard.text.files import read_toml

_MOST_SAMPLES = 800  # along a side
_READ_SIDE = 2048
_LEAST_GAP = 1.5  # mm between the contours of steep ground
_LABELLED = 5  # each fifth
_COLOUR = "#3b2a1a"


def draw_contours(panel: Any, sheet: MapView, scale: float) -> float | None:
    """Returns their interval in m; or None for level ground. Raises an `InputError` if the DEM has gone."""
    stride = math.ceil(max(sheet.box.shape) / _MOST_SAMPLES)
    heights = _sampled_heights(sheet, stride)
    if min(heights.shape) < 2 or np.isnan(heights).all():
        return None
    width, height = sheet.cell_sides
    x = (stride * np.arange(heights.shape[1]) + 0.5) * width
    y = (stride * np.arange(heights.shape[0]) + 0.5) * height
    steep = np.percentile(np.nan_to_num(np.hypot(*np.gradient(heights, y, x))), 90)
    lowest, highest = np.nanmin(heights), np.nanmax(heights)
    interval = round_below(2 * max(steep * _LEAST_GAP * scale / 1000, (highest - lowest) / 60, 0.1))
    steps = np.arange(math.floor(lowest / interval) + 1, math.ceil(highest / interval))
    if not len(steps):
        return None
    is_labelled = steps % _LABELLED == 0
    widths = np.where(is_labelled, 0.45, 0.2)
    style = {"colors": _COLOUR, "linestyles": "solid", "alpha": 0.6, "zorder": 1.5}
    lines = panel.contour(x, y, np.ma.masked_invalid(heights), steps * interval, linewidths=widths, **style)
    for label in panel.clabel(lines, lines.levels[is_labelled], fontsize=5, fmt="%g"):
        label.set(alpha=1, path_effects=[withStroke(linewidth=1.2, foreground="white")])
    return interval


def _sampled_heights(sheet: MapView, stride: int) -> Array:
    repeat = sheet.files.repeat
    dem = dem_of(DemSection.of(read_toml(repeat).get("dem", {})), repeat.parent, Silent())
    offset = dem.grid.offset_of(sheet.grid)
    if offset is None:
        raise InputError("The DEM is no longer on the grid of the run.")
    rows = Box(0, 0, *sheet.box.shape).rows_of_blocks(stride * math.ceil(_READ_SIDE / stride))
    return np.block(
        [[dem.read_padded(block.moved(*offset))[::stride, ::stride].copy() for block in row] for row in rows]
    )
