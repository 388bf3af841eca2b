"""The pictures of an explanation: the sources with their paths, the section, and what each value does."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.colors import LightSource
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import LogLocator
from scipy.ndimage import map_coordinates

from slopehazard._base.arrays import Array
from slopehazard._base.drawing import BLUE, GREY, RED, new_figure
from slopehazard.decisions.explain.rerun import Rerun
from slopehazard.decisions.explain.working import Effect, Working
from slopehazard.gis.grid import Box, box_around
from slopehazard.ground.vocabulary import KEYS
from slopehazard.mapping.runout.tracing import tracing_rounds
from slopehazard.mechanisms.map_model import Geometry
from slopehazard.movers.site import Block
from slopehazard.reports.sheet.marks import draw_scale_bar
from slopehazard.terrain.gradient import smoothed
from slopehazard.terrain.walking.starts import Sources

_SHOWN_SHARE = 0.97  # of the figure, that the cells on the map send
_LABELLED = 5
_HALO = [withStroke(linewidth=2.5, foreground="white")]
_LEAST_PF = 1e-7


def sources_map(rerun: Rerun, sources: Sequence[dict[str, Any]], section: Array) -> Figure:
    """`section` is a line of rows and columns."""
    plan = rerun.job.plan
    width, height = plan.dem.grid.cell_sides
    order = np.argsort(-rerun.sources.amount)
    amounts = rerun.sources.amount[order]
    shown = order[: np.searchsorted(np.cumsum(amounts), _SHOWN_SHARE * amounts.sum()) + 1]
    cells = rerun.sources.cells[shown]
    box = _square_around(np.vstack([cells, rerun.cell]), round(60 / width)).within(plan.dem.grid.box)
    figure, (panel,) = new_figure(1, 1, 6.4, 6.4)
    extent = (box.left * width, box.right * width, box.bottom * height, box.top * height)
    heights = np.ma.masked_invalid(plan.dem.read(box, set()))
    panel.imshow(LightSource().hillshade(heights, dx=width, dy=height), "gray", vmin=-1, vmax=1, extent=extent)
    panel.contour(heights, 12, colors=GREY, linewidths=0.3, extent=extent, origin="upper")
    _draw_paths(panel, rerun)
    y, x = ((cells[::-1] + 0.5) * [height, width]).T
    size = (420 * rerun.job.site.runout.stride / max(box.shape)) ** 2
    panel.scatter(x, y, size, rerun.sources.amount[shown][::-1], marker="s", cmap="OrRd", vmin=-amounts[0] / 2, lw=0)
    panel.plot(*((section + 0.5) * [height, width]).T[::-1], "k--", linewidth=0.9)
    for source in sources[:_LABELLED]:
        if (is_own := rerun.sources.slope[shown] == source["slope_id"]).any():
            row, column = np.average(cells[is_own] + 0.5, 0, rerun.sources.amount[shown][is_own])
            label = f"slope {source['slope_id']}\n{source['share']:.0%}"
            panel.text(column * width, row * height, label, ha="center", size=9, path_effects=_HALO)
    panel.plot(
        (rerun.cell[1] + 0.5) * width, (rerun.cell[0] + 0.5) * height, "*", ms=16, mfc="yellow", mec="black", zorder=5
    )
    panel.set(xlim=extent[:2], ylim=extent[2:], xticks=[], yticks=[])
    draw_scale_bar(panel, extent[1] - extent[0], extent[2] - extent[3])
    return figure


def _square_around(cells: Array, margin: int) -> Box:
    box = box_around(*cells.T)
    rows, columns = ((max(box.shape) - side) // 2 for side in box.shape)
    return Box(box.top - rows, box.left - columns, box.bottom + rows, box.right + columns).grown(max(margin, 4))


def _draw_paths(panel: Any, rerun: Rerun) -> None:
    """The walks from the sources, with a reach so low that they also show the way of a flow."""
    job = rerun.job
    block = Block(job.site, job.plan.extent, tracing_rounds(job.plan))
    window = block.window(job.site.runout._replace(reach_angle=12.0, travel_length=None))
    sources = np.zeros(window.walked.shape, np.float32)
    rows, columns = (rerun.sources.cells // window.stride - window.walked[:2]).T
    np.add.at(sources, (rows, columns), rerun.sources.amount / rerun.sources.amount.sum())
    (tracks,) = window.whole_hillside.unlimited_tracks(Sources([sources]), 0.0)
    width, height = np.multiply(job.plan.dem.grid.cell_sides, window.stride)
    top, left, bottom, right = window.walked
    colours = np.zeros((*tracks.shape, 4))
    colours[..., :3] = (0.13, 0.4, 0.67)
    colours[..., 3] = 0.8 * np.sqrt(tracks / max(tracks.max(), 1e-30))
    panel.imshow(colours, extent=(left * width, right * width, bottom * height, top * height))


def fall_line(rerun: Rerun, source: tuple[int, int]) -> Array:
    """Rows and columns, a cell apart, from above a source down towards the place."""
    side = min(rerun.job.plan.dem.grid.cell_sides)
    below = round(1.1 * math.dist(source, rerun.cell) + 60 / side)
    above = round(120 / side) + 2
    box = Box(*source, source[0] + 1, source[1] + 1).grown(max(above, below) + 2)
    rises = np.nan_to_num(np.gradient(smoothed(rerun.job.plan.dem.read_padded(box), max(5 / side, 0.5))))
    start = np.subtract(source, box[:2]).astype(float)
    upper, lower = _followed(rises, start, above), _followed(-rises, start, below)
    return np.vstack([upper[::-1], start, lower]) + box[:2]


def _followed(pull: Array, start: Array, steps: int) -> Array:
    """It keeps its heading over a ridge and across level ground."""
    points = [start]
    heading = np.zeros(2)
    for _ in range(steps):
        local = np.array([map_coordinates(each, points[-1][:, None], order=1)[0] for each in pull])
        turned = heading + 0.5 * local / max(np.hypot(*local), 0.3)
        if local @ heading >= 0 and turned.any():
            heading = turned / np.hypot(*turned)
        points.append(points[-1] + heading)
    return np.array(points[1:])


def section_figure(
    rerun: Rerun, line: Array, source: tuple[int, int], working: Working | None, scenario: int
) -> Figure:
    dem = rerun.job.plan.dem
    metres = line * dem.grid.cell_sides[::-1]
    along = np.append(0, np.cumsum(np.hypot(*np.diff(metres, axis=0).T)))
    box = box_around(*line.T).grown(2)
    heights = map_coordinates(dem.read_padded(box), (line - box[:2]).T, order=1)
    figure, (panel,) = new_figure(1, 1, 8.5, 3.4)
    panel.plot(along, heights, color="black", linewidth=1.2)
    at_source = int(np.argmin(np.hypot(*(line - source).T)))
    panel.plot(along[at_source], heights[at_source], "o", color=RED, label="the worst source")
    if working and (slip := _slip_surface(working, scenario, along, heights, at_source)) is not None:
        panel.plot(*slip.T, color=RED, linewidth=1.6, label="slip surface")
    from_place = np.hypot(*((line - rerun.cell) * dem.grid.cell_sides[::-1]).T)
    if from_place.min() < 50:
        nearest = np.argmin(from_place)
        panel.plot(along[nearest], heights[nearest], "*", ms=14, mfc="yellow", mec="black", label="the place")
    panel.set(xlabel="distance (m)", ylabel="height (m)")
    panel.set_aspect("equal", adjustable="datalim")
    panel.legend(frameon=False, fontsize=9)
    return figure


def _slip_surface(working: Working, scenario: int, along: Array, heights: Array, at_source: int) -> Array | None:
    """As points of the section."""
    case, places = working.cases[scenario], working.places[scenario]
    assert case.load is not None
    if case.model.geometry is Geometry.CELL:
        half = math.sqrt(working.job.site.runout.slide_area) / 2
        x = along[at_source] + half * np.array([-1, -1, -0.5, 0, 0.5, 1, 1])
        depth = places.get("depth") or case.model.depth_of_a_slide(case.values, {})
        return np.column_stack([x, np.interp(x, along, heights) - depth * np.array([0, 1, 1, 1, 1, 1, 0])])
    if not places["angle"] > 0:
        return None
    points = case.model.slip_surface(case.values, case.load, places["angle"], places["height"])
    if points is None:
        return None
    # Its ramp is laid where the section falls most, among the places that hold the source.
    run = points[-1, 1] / math.tan(math.radians(min(places["angle"], 89)))
    toes = along[at_source] + np.linspace(0, run, 21)
    toe = toes[np.argmax(np.nan_to_num(np.interp(toes - run, along, heights) - np.interp(toes, along, heights)))]
    x = toe - points[:, 0]
    foot, top = np.interp(x[[0, -1]], along, heights)
    return np.column_stack(
        [x, np.minimum(foot + points[:, 1] * (top - foot) / points[-1, 1], np.interp(x, along, heights))]
    )


def effects_figure(effects: Sequence[Effect], pf: float) -> Figure:
    ranked = sorted(effects, key=lambda each: np.ptp(np.log(np.maximum(each.pf, _LEAST_PF))))
    figure, (panel,) = new_figure(1, 1, 8.5, 1.2 + 0.45 * len(ranked))
    middle = max(pf, _LEAST_PF)
    for row, effect in enumerate(ranked):
        for value, chance in zip(effect.values, np.maximum(effect.pf, _LEAST_PF), strict=True):
            is_worse = chance > middle
            panel.plot(
                [middle, chance], [row, row], color=RED if is_worse else BLUE, linewidth=11, solid_capstyle="butt"
            )
            panel.text(chance, row, f" {value:.3g} ", ha="left" if is_worse else "right", va="center", size=9)
    names = [f"{each.key.replace('_', ' ')} {KEYS[each.key].unit and f'({KEYS[each.key].unit})'}" for each in ranked]
    panel.axvline(middle, color="black", linewidth=0.8)
    panel.set(xscale="log", yticks=range(len(ranked)), yticklabels=names, xlabel="chance that the cell fails")
    panel.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if np.ptp(np.log10(panel.get_xlim())) < 3 else (1,)))
    panel.xaxis.set_major_formatter(lambda chance, _: f"{100 * chance:.3g}%")
    panel.minorticks_off()
    panel.margins(0.12, 0.15)
    return figure
