"""Regions, assets and their names on a sheet."""

from __future__ import annotations

from typing import Any

import numpy as np
import shapely
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from slopehazard._base.arrays import Array
from slopehazard._base.drawing import literal
from slopehazard.hazard.classes import BY_ALARM
from slopehazard.hazard.legend import CLASS_COLOURS
from slopehazard.reports.map_data import MapView
from slopehazard.reports.place_figures import figures_of
from slopehazard.reports.places import Places, Role, named_places, rings_of
from slopehazard.reports.run_files import View
from slopehazard.reports.sheet.chosen_place import ChosenPlace

# By class, as on the page, so that none is told by its colour alone. Sizes and widths are in points.
_MARKERS = ("P", "o", "s", "D", "^", "*")
_MARKER_SIZES = (5.5, 3.6, 3.9, 4.4, 6.0, 8.5)
_LINE_WIDTHS = (1.2, 0.6, 1.0, 1.5, 2.1, 2.8)
_CHOSEN_COLOUR = "#0038d6"
_MOST_ASSETS = 500_000
_MOST_REGIONS = 100_000
_MOST_LARGE_MARKERS = 2000
_MOST_ASSET_LABELS = 12
_MOST_REGION_LABELS = 30
_MOST_TRIED_LABELS = 500


def marker_of(class_number: int, size: float = 1.0) -> dict[str, Any]:
    """A white rim lets it show on dark red."""
    return {
        "marker": _MARKERS[class_number],
        "markersize": size * _MARKER_SIZES[class_number],
        "linestyle": "",
        "markerfacecolor": CLASS_COLOURS[class_number],
        "markeredgecolor": "black",
        "markeredgewidth": 0.5 * size,
        "path_effects": [withStroke(linewidth=2.2 * size, foreground="white")],
    }


class DrawnPlaces:
    def __init__(self, panel: Any, sheet: MapView, scale: float) -> None:
        self.panel = panel
        self.sheet = sheet
        self.point = scale * 0.0254 / 72  # m on the ground
        self.legend: list[Line2D] = []
        self.has_markers = False
        self._frame = shapely.box(0, 0, sheet.grid.width, sheet.grid.height)
        self._labelled: list[Any] = []  # the room that each label takes
        self._names: set[str] = set()

    def draw(self, view: View | None, chosen: ChosenPlace | None) -> None:
        """Without a view, assets have no class."""
        layers = named_places(self.sheet.files, self.sheet.grid, _MOST_ASSETS, _MOST_REGIONS)
        if chosen is not None:
            self._draw_chosen(chosen)
        for places in layers:
            shown = np.flatnonzero(shapely.intersects(places.shapes, self._frame))
            if places.role is Role.REGION:
                self._draw_regions(places, shown)
                self._label(places, shown, _MOST_REGION_LABELS, style="italic", size=6.5)
            else:
                self._draw_assets(places, shown, view)
                self._label(places, shown, max(2, _MOST_ASSET_LABELS // len(layers)), size=6.5, weight="bold")

    def _lines(self, shapes: Array, **style: Any) -> None:
        rings = [shapely.get_coordinates(ring) * self.sheet.cell_sides for ring in rings_of(shapes)[0]]
        self.panel.add_collection(LineCollection(rings, **style), autolim=False)

    def _draw_regions(self, places: Places, shown: Array) -> None:
        width = 0.7 if len(shown) <= _MOST_REGION_LABELS else 0.35
        self._lines(places.shapes[shown], colors="black", linewidths=width)
        self.legend.append(Line2D([], [], color="black", linewidth=width, label="region border"))

    def _draw_assets(self, places: Places, shown: Array, view: View | None) -> None:
        figures = view and figures_of(places, view)
        label = literal(places.title, 30)
        if places.is_line:
            self._draw_pieces(places.shapes[shown], figures.classes[shown] if figures else None)
            casing = [withStroke(linewidth=2.6, foreground="black")]
            self.legend.append(Line2D([], [], color="white", path_effects=casing, label=label))
            return
        is_wide = np.sqrt(shapely.area(places.shapes[shown]) * places.cell_area) > 5 * self.point
        rim = [withStroke(linewidth=1.8, foreground="white")]
        self._lines(places.shapes[shown[is_wide]], colors="black", linewidths=0.6, path_effects=rim, zorder=3)
        middles = places.middles()[shown] * self.sheet.cell_sides
        size = 1.0 if len(shown) <= _MOST_LARGE_MARKERS else 0.4
        if not figures:
            plain: dict[str, Any] = marker_of(1, size) | {"markerfacecolor": "black"}
            self.panel.plot(*middles.T, zorder=3, **plain)
            self.legend.append(Line2D([], [], label=label, **plain))
            return
        for number in BY_ALARM:
            self.panel.plot(*middles[figures.classes[shown] == number].T, zorder=3, **marker_of(number, size))
        self.has_markers = True
        self.legend.append(Line2D([], [], linestyle="", label=f"{label}: symbols by class"))

    def _draw_pieces(self, shapes: Array, classes: Array | None) -> None:
        for number in BY_ALARM if classes is not None else [1]:
            own = shapes if classes is None else shapes[classes == number]
            width = _LINE_WIDTHS[number]
            for colour, more in (("white", 2.0), ("black", 1.0), ("white", 0.0)):
                self._lines(own, colors=colour, linewidths=width + more, zorder=2.5)
            if classes is not None:
                dashes = "dashed" if number == 0 else "solid"
                self._lines(own, colors=CLASS_COLOURS[number], linewidths=width, linestyles=dashes, zorder=2.5)

    def _draw_chosen(self, chosen: ChosenPlace) -> None:
        """Its shapes are on the run's whole grid."""
        corner = (self.sheet.box.left, self.sheet.box.top)
        shape, source = shapely.transform(np.array([chosen.shape, chosen.source]), lambda points: points - corner)
        rim = [withStroke(linewidth=3.2, foreground="white")]
        style = {"linewidths": 1.6, "path_effects": rim, "zorder": 2.8}
        smoothed = shapely.simplify(np.array([source]), 0.75)
        self._lines(smoothed, colors="black", linestyles="dashed", **style | {"linewidths": 1.0})
        least = 9 * self.point / self.sheet.grid.cell_size
        is_small = np.ptp(shapely.get_coordinates(shape), axis=0).max() < least
        self._lines(np.array([shape.centroid.buffer(least) if is_small else shape]), colors=_CHOSEN_COLOUR, **style)
        self._write(chosen.label, shape, lift=12, size=8.5, weight="bold", color=_CHOSEN_COLOUR)
        self._names.add(chosen.places.columns["name"][chosen.number])

    def _label(self, places: Places, shown: Array, most: int, **style: Any) -> None:
        """The highest ranked that find room. A line is named once."""
        lift = 0 if places.role is Role.REGION else 7
        for number in shown[:_MOST_TRIED_LABELS]:
            name = places.columns["name"][number]
            if most and name not in self._names and self._write(name, places.shapes[number], lift, **style):
                self._names.add(name)
                most -= 1

    def _write(self, name: str, shape: Any, lift: float, **style: Any) -> bool:
        """Whether it found room. `lift` is in points."""
        part = shapely.intersection(shapely.make_valid(shape), self._frame)
        if part.is_empty:
            return False
        text = literal(name, 34)
        x, y = np.multiply(part.representative_point().coords[0], self.sheet.cell_sides)
        half_width, half_height = np.multiply((0.36 * len(text), 0.8), style["size"] * self.point)
        x = max(min(x, self.sheet.grid.width * self.sheet.cell_sides[0] - half_width), half_width)
        y = max(y - lift * self.point, half_height)
        room = shapely.box(x - half_width, y - half_height, x + half_width, y + half_height)
        if shapely.intersects(self._labelled, room).any():
            return False
        self._labelled.append(room)
        halo = [withStroke(linewidth=2, foreground="white")]
        self.panel.text(x, y, text, ha="center", va="center", clip_on=True, path_effects=halo, zorder=4, **style)
        return True
