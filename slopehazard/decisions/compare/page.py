"""comparison.html: the table, and each option's map of change."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from slopehazard._base.arrays import Array
from slopehazard._base.drawing import figure_uri, new_figure
from slopehazard.decisions.compare.change import CHANGE, COLOURS, Scale, scale_of
from slopehazard.decisions.finished import headline_of
from slopehazard.hazard.classes import NOT_ASSESSED
from slopehazard.hazard.legend import CLASS_COLOURS
from slopehazard.outputs.finished_run import Run
from slopehazard.outputs.report_files import run_files
from slopehazard.reports.map_data import MapView
from slopehazard.reports.sheet.marks import draw_scale_bar
from slopehazard.reports.templating import rendered

_SIDE = 900  # pixels
# Of "lower by much" to "higher by much", and then of unknown: which a pixel shows first. A rise is never hidden.
_RANKS = np.array([2, 1, 0, 4, 5, 3], np.uint8)


def comparison_page(base: Run, rows: Sequence[dict[str, Any]], folder: Path) -> bytes:
    quantity = headline_of(base)
    sheet = MapView(run_files(base.folder, base.summary), _SIDE)
    scale = scale_of(base, quantity)
    maps = [(row, figure_uri(_map(sheet, folder / row["folder"] / CHANGE, scale))) for row in rows[1:]]
    return rendered("comparison.html", rows=rows, maps=maps, quantity=quantity, summary=base.summary)


def _map(sheet: MapView, raster: Path, scale: Scale) -> Figure:
    def ranked(change: Array) -> Array:
        return _RANKS[np.where(np.isnan(change), len(COLOURS), np.digitize(change, scale.bounds))]

    ranks = sheet.largest(raster, ranked)
    colours = [*COLOURS, CLASS_COLOURS[0]]
    picture = to_rgba_array(colours)[np.argsort(_RANKS)[ranks], :3] * sheet.shade()[..., None]
    width, height = sheet.picture_sides
    figure, (panel,) = new_figure(1, 1, 8.5, float(np.clip(6 * height / width + 0.6, 2.5, 8)))
    panel.imshow(picture, extent=(0, width, height, 0), interpolation="none")
    panel.set(xticks=[], yticks=[])
    draw_scale_bar(panel, width, height)
    labels = [*scale.labels, NOT_ASSESSED]
    handles = [
        Patch(facecolor=colour, edgecolor="grey", label=label) for colour, label in zip(colours, labels, strict=True)
    ]
    figure.legend(handles=handles, loc="outside right upper", frameon=False, fontsize=9)
    return figure
