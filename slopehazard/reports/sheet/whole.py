"""The map as a sheet to print, at a true scale."""

from __future__ import annotations

import datetime
import math
import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.legend_handler import HandlerTuple
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from PIL import Image

from slopehazard._base.arrays import Array
from slopehazard._base.drawing import literal, saved
from slopehazard._base.errors import InputError, did_you_mean
from slopehazard._base.progress import Progress
from slopehazard.gis.grid import box_of_bounds
from slopehazard.gis.rasters.source import grid_of
from slopehazard.reports.legends import RULES, Entry, class_entries, rule_entries, rules_title
from slopehazard.reports.map_data import MapView
from slopehazard.reports.run_files import RunFiles, View
from slopehazard.reports.sheet.chosen_place import ChosenPlace, answer_of, chosen_place
from slopehazard.reports.sheet.contours import draw_contours
from slopehazard.reports.sheet.drawn_places import DrawnPlaces, marker_of
from slopehazard.reports.sheet.framing import Frame, box_holding, frame_round, whole_frame
from slopehazard.reports.sheet.marks import draw_grid, draw_north_arrow, draw_scale_bar
from slopehazard.reports.templating import said

# In mm, from the edges of the paper to the map. The right one holds the legend and the notes.
_LEFT = 14.0
_TOP = 29.0
_RIGHT = 80.0
_BOTTOM = 20.0
_INCH = 25.4  # mm
_PIXELS_A_MM = 10
_MOST_PIXELS = 6000  # along a side
_LETTERS_A_LINE = 44
_NOTE_SIZE = 8.0
_LINE_SPACING = 1.35


class PrintedMap(NamedTuple):
    png: bytes
    pdf: bytes


class Wanted(NamedTuple):
    paper: tuple[float, float]  # mm
    layer: str | None = None
    bounds: Sequence[float] | None = None
    scale: float | None = None
    place: str | None = None


def print_map(files: RunFiles, wanted: Wanted, progress: Progress) -> PrintedMap:
    view = _view_named(files, wanted.layer)
    chosen = None if wanted.place is None else chosen_place(files, grid_of(files.views[0].raster), wanted.place)
    frame = _frame_of(files, wanted, chosen)
    side = min(int(_PIXELS_A_MM * wanted.paper[0]), _MOST_PIXELS)
    sheet = MapView(files, side, frame.box)
    paper = _Paper(wanted.paper)
    paper.write(_LEFT, 12, literal(files.summary["title"], 70), size=17, weight="bold")
    paper.write(_LEFT, 19, literal(said("heading", files.summary)[0], 110), size=11)
    width, height = np.multiply(frame.box.shape[::-1], sheet.cell_sides)
    panel = paper.panel(_LEFT, _TOP, 1000 * width / frame.scale, 1000 * height / frame.scale)
    entries = class_entries(view) if view else rule_entries(files.summary["overlay"]["rules"])
    _draw_ground(panel, sheet, sheet.classes(view.raster, view.bounds) if view else sheet.rules(), entries, side)
    interval = _contour_interval(panel, sheet, frame, progress)
    draw_grid(panel, sheet)
    places = DrawnPlaces(panel, sheet, frame.scale)
    places.draw(view, chosen)
    panel.set(xlim=(0, width), ylim=(height, 0))
    draw_scale_bar(panel, width, height)
    draw_north_arrow(paper.panel(wanted.paper[0] - 22, 6, 14, 14), sheet.grid.north)
    top = _draw_legend(paper, view.legend if view else rules_title(files.summary["overlay"]), entries, places)
    if chosen is not None:
        paper.write(wanted.paper[0] - _RIGHT + 6, top + 3, literal(chosen.label, 30), size=10, weight="bold")
        top += 5
    _draw_notes(paper, top, _notes(sheet, view, chosen, frame, interval))
    dots_an_inch = min(250, int(_MOST_PIXELS / wanted.paper[0] * _INCH))
    return PrintedMap(saved(paper.figure, "png", dots_an_inch), saved(paper.figure, "pdf", 300))


class _Paper:
    """Places are in mm from its top left corner."""

    def __init__(self, size: tuple[float, float]) -> None:
        self.width, self.height = size
        self.figure = Figure((self.width / _INCH, self.height / _INCH))

    def share(self, left: float, top: float) -> tuple[float, float]:
        return left / self.width, 1 - top / self.height

    def write(self, left: float, top: float, text: str, **style: Any) -> None:
        self.figure.text(*self.share(left, top), text, **style)

    def panel(self, left: float, top: float, width: float, height: float) -> Any:
        return self.figure.add_axes((*self.share(left, top + height), width / self.width, height / self.height))


def _view_named(files: RunFiles, name: str | None) -> View | None:
    """None for the rules."""
    views: dict[str, View | None] = {view.name: view for view in files.views}
    if files.summary.get("overlay"):
        views[RULES] = None
    if name is None:
        return files.views[0]
    name = name.replace("\\", "/").removesuffix(".tif").removesuffix(".gpkg")
    if name == RULES and name not in views:
        raise InputError("This run has no overlay to print. Make one first, with `slopehazard overlay`.")
    if name not in views:
        raise InputError(f"This run has no layer '{name}' to print. {did_you_mean(name, list(views))}")
    return views[name]


def _frame_of(files: RunFiles, wanted: Wanted, chosen: ChosenPlace | None) -> Frame:
    grid = grid_of(files.views[0].raster)
    room = np.subtract(wanted.paper, (_LEFT + _RIGHT, _TOP + _BOTTOM))
    if wanted.bounds is not None:
        return whole_frame(grid, box_of_bounds(grid, wanted.bounds, "the map"), room, wanted.scale)
    if chosen is None:
        return whole_frame(grid, grid.box, room, wanted.scale)
    box = box_holding(chosen.shape, grid)
    if box is None:
        raise InputError(f"'{chosen.label}' lies off this map, and so is not assessed. Run a DEM that covers it.")
    return frame_round(grid, box, box_holding(chosen.source, grid), room, wanted.scale)


def _draw_ground(panel: Any, sheet: MapView, pixels: Array, entries: list[Entry], side: int) -> None:
    """Unknown ground is hatched, so that a grey copy tells it from the classes."""
    times = math.ceil(side / 1.5 / max(pixels.shape))
    fine = pixels.repeat(times, axis=0).repeat(times, axis=1)
    picture = (255 * to_rgba_array([entry.colour for entry in entries])[:, :3]).round().astype(np.uint8)[fine]
    rows, columns = np.ogrid[: fine.shape[0], : fine.shape[1]]
    gap = max(4, round(1.4 * _PIXELS_A_MM * max(fine.shape) / side))
    is_unknown = np.array([entry.is_unknown for entry in entries])[fine]
    picture[is_unknown & ((rows + columns) % gap < gap / 5)] = (214, 228, 244)
    shade = Image.fromarray(sheet.shade().astype(np.float32)).resize(fine.shape[::-1], Image.Resampling.BILINEAR)
    shaded = (picture * np.asarray(shade)[..., None]).round().astype(np.uint8)
    width, height = sheet.picture_sides
    panel.imshow(shaded, extent=(0, width, height, 0), interpolation="none", aspect="auto")


def _contour_interval(panel: Any, sheet: MapView, frame: Frame, progress: Progress) -> float | None:
    try:
        return draw_contours(panel, sheet, frame.scale)
    except InputError as error:
        progress.warn(f"The sheet has no contours, as the run's DEM cannot be read. {error}")
        return None


def _draw_legend(paper: _Paper, title: str, entries: list[Entry], places: DrawnPlaces) -> float:
    """Returns where it ends, in mm from the top."""
    handles: list[Any] = []
    for number, entry in reversed(list(enumerate(entries))):
        patch = Patch(facecolor=entry.colour, edgecolor="#555555", hatch="////" if entry.is_unknown else None)
        handles.append((patch, Line2D([], [], **marker_of(number))) if places.has_markers else patch)
    labels = [literal(entry.label, 34) for entry in reversed(entries)]
    legend = paper.figure.legend(
        [*handles, *places.legend[:5]],
        [*labels, *(str(each.get_label()) for each in places.legend[:5])],
        title=textwrap.fill(literal(title, 120), 30),
        title_fontproperties={"weight": "bold", "size": 9.5},
        alignment="left",
        fontsize=8,
        loc="upper left",
        bbox_to_anchor=paper.share(paper.width - _RIGHT + 3.5, _TOP - 3),
        frameon=False,
        handleheight=1.4,
        handlelength=3.6 if places.has_markers else 2.2,
        handler_map={tuple: HandlerTuple(ndivide=None)},
    )
    return paper.height - legend.get_window_extent().y0 / paper.figure.dpi * _INCH + 3


def _draw_notes(paper: _Paper, top: float, notes: list[str]) -> None:
    """Many notes are set smaller, so as to end on the paper."""
    room = (paper.height - 8 - top) / _INCH * 72  # points
    for letters in range(_LETTERS_A_LINE, 3 * _LETTERS_A_LINE):
        text = "\n\n".join(textwrap.fill(literal(note, 400), letters) for note in notes)
        size = _NOTE_SIZE * _LETTERS_A_LINE / letters
        if (text.count("\n") + 1) * size * _LINE_SPACING <= room:
            break
    paper.write(paper.width - _RIGHT + 6, top, text, size=size, va="top", linespacing=_LINE_SPACING)


def _notes(
    sheet: MapView, view: View | None, chosen: ChosenPlace | None, frame: Frame, interval: float | None
) -> list[str]:
    summary = sheet.files.summary
    of_place = (
        [] if chosen is None else said("sheet_place", answer_of(chosen, view or sheet.files.views[0], sheet.files))
    )
    making = {
        "scale": frame.scale,
        "interval": interval,
        "cell_size": sheet.grid.cell_size,
        "factor": sheet.factor,
        "crs": sheet.grid.crs_name,
        "version": summary["slopehazard"],
        "date": datetime.date.today().isoformat(),
    }
    return [*of_place, *said("sheet_notes", summary), *said("sheet_making", making)]
