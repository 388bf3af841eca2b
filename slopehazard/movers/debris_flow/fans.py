"""The doubt about gully mouths, fans and valley floors: slides that enter a steep channel may go on as flows.

They are feared to have a low reach, and to leave their channel anywhere. So they walk on coarse, smoothed cells, and
are spread widely, but never up the side of a valley.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import binary_dilation

from slopehazard._base.arrays import Array
from slopehazard.gis.grid import Box
from slopehazard.hazard.doubts import Feared, Reason
from slopehazard.hazard.quantities import PF
from slopehazard.hazard.quantity import Layer
from slopehazard.hazard.runout.hillside import Hillside
from slopehazard.hazard.runout.model import Runout
from slopehazard.movers.entering import gathered_entering
from slopehazard.movers.mover import Doubt
from slopehazard.movers.site import Block, Occasion, Site
from slopehazard.movers.walked_window import WalkedWindow
from slopehazard.terrain.walking.course import Barriers

_REACH_ANGLE = 10.0  # degrees, from where a slide enters the channel
_STEP = 15.0  # m
_WIDTH = 60.0  # m
_WALKS = 6
_FLOW_SHARE = 0.5
_HIGHEST_RISE = 3.0  # m above the smoothed ground along the flows' way
_HIGHEST_RISE_AT_AN_EDGE = 10.0  # m; there all of the way lies lower, as none is known above
_LEAST_SOURCE = 1e-7
_LOOKED_AT = 2  # walked cells from an inlet
_LEAST_BANK = 0.05  # gradients
_WAYS = [way for way in itertools.product((-1, 0, 1), repeat=2) if any(way)]
_FAN_GRADIENTS = np.tan(np.radians([5, 15]))
_GENTLEST_FAN = math.tan(math.radians(4))
_PAST_GENTLE_GROUND = 0.15  # the share that goes on, at each side of it
_LOWEST_REACH = 7.0  # degrees
# In each walked cell.
_FLOWS_AT_AN_INLET = 0.1
_FLOWS_ON_A_FAN = 0.005
_FLOWS_FROM_ROCK = 0.01

FLOWS = Reason(
    code=90,
    name="debris flows",
    sentence="It lies at a gully's mouth, on a fan or on a valley's floor, where debris flows could come.",
    advice="Add [debris_flow], or --debris-flow, to map them.",
    colour="#225ea8",
)
INFLOWS = Reason(
    code=45,
    name="channel from beyond the map",
    sentence="Debris flows could come down a channel or a fan whose top is not assessed, or lies beyond the map.",
    advice="Give a DEM, bounds and zones that hold its whole catchment.",
    colour="#5b8fd0",
)
NO_SOIL = Reason(
    code=47,
    name="channel in ground with no soil",
    sentence="Debris flows could come down a steep channel that lies in ground which was given no shallow slides.",
    advice="Give that ground a [ground.NAME.shallow] section for its soil and scree. Its depth may be a raster.",
    colour="#41b6c4",
)


class Fans(Doubt):
    name = "fans"
    reason = FLOWS
    rounds = 2

    def trace(self, block: Block) -> None:
        if block.round_number == 0:  # the slides have yet to say where they enter
            return
        window = block.window(_model(block.site.runout))
        flows = _entering(block, window)
        if max(np.max(layer, initial=0) for layer in flows) >= _LEAST_SOURCE:
            tracks = _tracks(window, window.whole_hillside, flows)
            _keep_tracks(block, self.name, dict(zip(_parts(block.site), tracks, strict=True)))

    def feared(self, block: Block, source: Layer) -> Feared | None:
        if counts := _expected(block, self.name, _parts(block.site), _HIGHEST_RISE):
            in_period, a_year, *by_scenario = counts
            return Feared(-np.expm1(-in_period), a_year, [-np.expm1(-each) for each in by_scenario])
        return None

    def bytes_a_cell(self, site: Site) -> float:
        return _bytes_a_cell(site, parts=site.scenarios + 1)


class _Unweighed(Doubt):
    """Flows that no slide on the map starts. Their number is a judgement. They end on gentle ground."""

    def _keep(self, block: Block, flows: Array) -> None:
        if not flows.any():
            return
        window = block.window(_model(block.site.runout))
        hillside = window.whole_hillside
        ground = hillside.relief.ground
        is_gentle = np.hypot(ground[..., 1], ground[..., 2]) < _GENTLEST_FAN * window.model.step
        # Smoothing flattens the ground beside a void.
        is_gentle &= ~binary_dilation(np.isnan(ground[..., 0]), iterations=_LOOKED_AT + 1)
        sides = np.where(is_gentle, np.int32(-1), np.int32(1))
        model = window.model._replace(reach_angle=_LOWEST_REACH)
        hillside = replace(hillside, model=model, barriers=Barriers(sides, _PAST_GENTLE_GROUND))
        _keep_tracks(block, self.name, {0: np.where(is_gentle, 0, _tracks(window, hillside, [flows])[0])})

    def feared(self, block: Block, source: Layer) -> Feared | None:
        counts = _expected(block, self.name, [0], _HIGHEST_RISE_AT_AN_EDGE)
        return Feared.judged(-np.expm1(-counts[0])) if counts else None


class Inflows(_Unweighed):
    """Channels that come out of unknown ground."""

    name = "inflows"
    reason = INFLOWS

    def bytes_a_cell(self, site: Site) -> float:
        return site.share_at_an_edge * _bytes_a_cell(site, parts=1)

    def trace(self, block: Block) -> None:
        window = block.window(_model(block.site.runout))
        near = window.own.grown(_LOOKED_AT).finer(window.stride)
        pf = block.site.read(Layer(PF), near)
        is_unknown = window.means(np.isnan(pf).astype(np.float32)) >= 0.5
        if is_unknown.any():
            heights = window.means(window.heights(near))
            flows = _at_inlets(heights, is_unknown, window.model.step)
            self._keep(block, flows)


def _at_inlets(heights: Array, is_unknown: Array, step: float) -> Array:
    """The flows that are feared where ground falls away from the unknown: in a hollow, or on what could be a fan.

    A stub of a channel is enough, as its catchment cannot be measured. The arrays are `_LOOKED_AT` wider all round.
    """
    whole = Box(0, 0, *heights.shape)

    def at(values: Array, down: int, across: int) -> Array:
        return values[whole.grown(-_LOOKED_AT).moved(_LOOKED_AT * down, _LOOKED_AT * across).slices_in(whole)]

    here = at(heights, 0, 0)
    is_channel = np.zeros(here.shape, bool)
    steepest = np.zeros(here.shape)
    for down, across in _WAYS:
        metres = _LOOKED_AT * step * math.hypot(down, across)
        fall = np.where(at(is_unknown, down, across), here - at(heights, -down, -across), 0) / metres
        banks = np.minimum(at(heights, across, -down), at(heights, -across, down))
        is_channel |= (banks - here > _LEAST_BANK * metres) & (fall > _FAN_GRADIENTS[0])
        if not (down and across):  # or a slope that only runs along the edge would count
            steepest = np.fmax(steepest, fall)
    is_fan = (steepest > _FAN_GRADIENTS[0]) & (steepest < _FAN_GRADIENTS[1])
    return np.select([at(is_unknown, 0, 0), is_channel, is_fan], [0, _FLOWS_AT_AN_INLET, _FLOWS_ON_A_FAN], 0)


class FromRock(_Unweighed):
    """Steep channels in ground that was given no shallow slides. Their scree can flow all the same."""

    name = "flows_from_rock"
    reason = NO_SOIL

    def __init__(self, lacks_soil: Callable[[Box], Array]) -> None:
        self.lacks_soil = lacks_soil

    def trace(self, block: Block) -> None:
        window = block.window(_model(block.site.runout))
        within = window.own_cells.within(block.site.extent)
        lacking = np.zeros(window.own_cells.shape, np.float32)
        lacking[within.slices_in(window.own_cells)] = self.lacks_soil(within)
        if lacking.any():
            is_source = window.is_gully[window.own.slices_in(window.walked)] & (window.means(lacking) >= 0.5)
            self._keep(block, np.where(is_source, _FLOWS_FROM_ROCK, 0))


def _tracks(window: WalkedWindow, hillside: Hillside, flows: Sequence[Array]) -> list[Array]:
    """`flows` are those that start in each of the block's own walked cells."""
    tracks = hillside.unlimited_tracks(window.sources(flows), 0.0)
    hillside.cut_short[:] = False  # a doubt that goes far is no result that is too low
    return tracks


def _keep_tracks(block: Block, name: str, tracks: Mapping[str | int, Array]) -> None:
    """A part that is a number is a scenario."""
    window = block.window(_model(block.site.runout))
    for part, layer in tracks.items():
        block.keep(f"{name}.{part}", window, layer)
    # No design period enters the scenarios, so none enters which ground is too high for the flows.
    ground = window.whole_hillside.relief.ground[..., 0]
    weights = np.where(np.isnan(ground), 0, sum(layer for part, layer in tracks.items() if isinstance(part, int)))
    block.keep(f"{name}.weight", window, weights)
    block.keep(f"{name}.level", window, weights * np.nan_to_num(ground))


def _expected(block: Block, name: str, parts: Sequence[str | int], highest_rise: float) -> list[Array]:
    """How many flows are feared to cover each cell of the block, in each part. Empty if none comes near."""
    window = block.window(_model(block.site.runout))
    if not block.has_tracks(f"{name}.weight", window):
        return []

    def spread(part: str | int) -> Array:
        return window.on_block(window.model.spread(block.gathered(f"{name}.{part}", window)))

    level = spread("level") / np.maximum(spread("weight"), np.float32(1e-30))
    is_low = window.heights(block.box) <= level + highest_rise
    # Tracks are metres of path in a walked cell, and each covers its width.
    covering = np.where(is_low, np.float32(_WIDTH / (window.stride**2 * math.prod(window.model.cell_sides))), 0)
    return [covering * spread(part) for part in parts]


def _bytes_a_cell(site: Site, parts: int) -> float:
    """Of what `_keep_tracks` keeps: the parts, their weight and their level."""
    return site.spread * 8 * (parts + 2) / _model(site.runout).stride ** 2


def _model(slides: Runout) -> Runout:
    changed = slides._replace(reach_angle=_REACH_ANGLE, reach_cov=0.3, slide_area=_WIDTH**2, travel_length=None)
    return changed._replace(shortest_step=_STEP, smoothing=_STEP, walks=_WALKS)


def _parts(site: Site) -> list[str | int]:
    return ["period", "year", *range(site.scenarios)]


def _entering(block: Block, window: WalkedWindow) -> list[Array]:
    """On the window's own cells: the flows that are expected to start in each of `_parts`."""
    site = block.site
    alone = [(number,) for number in range(site.scenarios)]
    states = list(dict.fromkeys([*alone, *site.rule.states, *site.yearly_states]))
    entering = gathered_entering(block, [Occasion(state) for state in states], margin=2 * window.model.step)
    stride = site.runout.stride
    own = window.own
    rows = (entering.rows * stride + stride // 2) // window.stride - own.top
    columns = (entering.columns * stride + stride // 2) // window.stride - own.left
    is_own = (rows >= 0) & (rows < own.shape[0]) & (columns >= 0) & (columns < own.shape[1])
    cells = (rows * own.shape[1] + columns)[is_own]
    flows = {
        state: _FLOW_SHARE * np.bincount(cells, slides[is_own], own.size).reshape(own.shape)
        for state, slides in zip(states, entering.slides.T, strict=True)
    }
    in_period = site.rule.chance([-np.expm1(-flows[state]) for state in site.rule.states])
    a_year = site.yearly_rate([flows[state] for state in site.yearly_states])
    return [in_period, a_year, *(flows[state] for state in alone)]
