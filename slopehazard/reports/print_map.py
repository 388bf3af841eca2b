"""The map as an A4 sheet."""

from __future__ import annotations

import math
import textwrap
import warnings
from typing import Any, NamedTuple

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke

from slopehazard._drawing import literal, saved
from slopehazard.gis.style import CLASS_COLOURS, class_labels
from slopehazard.reports import wording
from slopehazard.reports.map_data import Sheet, rings_of
from slopehazard.reports.run_files import RunFiles

_MOST_LABELS = 40


class PrintedMap(NamedTuple):
    png: bytes
    pdf: bytes


def print_map(files: RunFiles) -> PrintedMap:
    summary, sheet, figure = files.summary, Sheet(files, 2200), Figure((11.69, 8.27))
    figure.text(0.04, 0.945, literal(summary["title"], 75), size=17, weight="bold")
    figure.text(0.04, 0.91, literal(wording.heading(summary), 110), size=12)
    panel = figure.add_axes((0.04, 0.11, 0.69, 0.77), anchor="NW")
    _draw_map(panel, sheet, summary)
    _scale_bar(panel, sheet.grid.width * sheet.cell_sides[0])
    _north_arrow(figure.add_axes((0.76, 0.11, 0.06, 0.09)), sheet.north)
    _legend(figure, summary)
    figure.text(0.76, 0.62, _notes(sheet, summary), size=8, va="top", linespacing=1.35)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a letter that the font lacks is drawn as a box
        return PrintedMap(saved(figure, "png", 250), saved(figure, "pdf", 300))


def _draw_map(panel: Any, sheet: Sheet, summary: dict[str, Any]) -> None:
    classes = sheet.classes(sheet.files.views[0].raster, summary["class_bounds"])
    colours = to_rgba_array(list(CLASS_COLOURS))[classes, :3] * sheet.shade()[..., None]
    width, height = np.multiply(sheet.shape[::-1], sheet.factor) * sheet.cell_sides
    panel.imshow((255 * colours).astype(np.uint8), extent=(0, width, height, 0), interpolation="none")
    panel.set(
        xticks=[],
        yticks=[],
        xlim=(0, sheet.grid.width * sheet.cell_sides[0]),
        ylim=(sheet.grid.height * sheet.cell_sides[1], 0),
    )
    if summary["regions"]:
        regions = sheet.features("regions", "pf_area", 5000, 500_000)
        rings = [ring * sheet.cell_sides for shape in regions.shapes for ring in rings_of(shape)]
        panel.add_collection(LineCollection(rings, colors="black", linewidths=0.7), autolim=False)
        drawn = [(row, shape) for row, shape in zip(regions.rows, regions.shapes, strict=True) if not shape.is_empty]
        for row, shape in drawn if len(drawn) <= _MOST_LABELS else ():
            x, y = np.multiply(shape.representative_point().coords[0], sheet.cell_sides)
            halo = [withStroke(linewidth=2.5, foreground="white")]
            panel.text(
                x, y, literal(row["name"], 28), ha="center", va="center", size=9, clip_on=True, path_effects=halo
            )


def _scale_bar(panel: Any, map_width: float) -> None:
    length = _round_length(map_width / 3)
    below = panel.inset_axes((0, -0.035, length / map_width, 0.012), xlim=(0, length), yticks=[])
    below.axvspan(0, length / 2, color="black")
    unit, name = (1000, "km") if length >= 1000 else (1, "m")
    below.set_xticks([0, length / 2, length], ["0", f"{length / 2 / unit:g}", f"{length / unit:g} {name}"], size=9)


def _north_arrow(panel: Any, north: float) -> None:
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


def _legend(figure: Figure, summary: dict[str, Any]) -> None:
    labels = class_labels(summary["class_bounds"])
    handles: list[Any] = [
        Patch(facecolor=CLASS_COLOURS[number], edgecolor="#555555", label=labels[number])
        for number in (5, 4, 3, 2, 1, 0)
    ]
    handles += [Line2D([], [], color="black", linewidth=0.7, label="region border")] if summary["regions"] else []
    title = {"title": "Chance of failure", "title_fontproperties": {"weight": "bold"}, "alignment": "left"}
    figure.legend(
        handles=handles, loc="upper left", bbox_to_anchor=(0.752, 0.89), frameon=False, handleheight=1.4, **title
    )


def _notes(sheet: Sheet, summary: dict[str, Any]) -> str:
    notes = [
        literal(wording.footing(summary)[0], 160),
        "The adjustment is unsafe for fresh cuts and fills." if summary.get("standing") else "",
        wording.class_note(summary),
        "The map shows where slides may start, not where they would run to. Ground that is not assessed is "
        "not safe ground.",
        f"Mechanisms: {', '.join(summary['mechanisms'])}. The classes are slopehazard's own.",
        f"Each pixel shows the worst of {sheet.factor} x {sheet.factor} cells." if sheet.factor > 1 else "",
        "The report has warnings: read them before using this map." if summary["warnings"] else "",
        f"Cells of {sheet.grid.cell_size:.3g} m. {literal(sheet.grid.crs_name)}. Made with slopehazard "
        f"{summary['slopehazard']}.",
    ]
    return "\n\n".join(textwrap.fill(note, 40) for note in notes if note)


def _round_length(metres: float) -> float:
    """The largest of 1, 2 or 5 times a power of ten that is no longer."""
    power = 10.0 ** math.floor(math.log10(metres))
    return max(step * power for step in (1, 2, 5) if step * power <= metres)
