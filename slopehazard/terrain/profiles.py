"""The height and angle of the crest-to-toe lines through each cell.

A profile runs up and down from a cell while the ground is steeper than a threshold. Its angle is
that of the straight ramp whose fall is spread over the same distance: a ramp of length L has a
variance of L² / 12. Unlike the line between the two end cells, that is not flattened by the
rounded crest and toe, and what smoothing adds to the variance can be taken off again.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from slopehazard._base.arrays import Array
from slopehazard._base.columns import rows_of
from slopehazard._kernels.compiled import bare_kernel, inlined, kernel, unsigned
from slopehazard.terrain.benches import KINDS, Ramps, Side, Terrain, add_ramps, metres_apart, no_ramps, rough_safety
from slopehazard.terrain.flow import NOWHERE, Flow

STEP_THRESHOLDS = (15.0, 25.0, 36.0, 48.0)  # degrees; each finds the steps inside gentler ground
_SMOOTHING_VARIANCE = 0.5 + 1 / 12  # in cells²: the 3 x 3 binomial, and the steps of the path
_STEEPER_BY = 1.06  # in tan β; a step no steeper than this adds nothing to its higher hillside
_LEAST_STEP = 0.75  # m that a step must fall beyond what its hillside would; less is roughness
_SHARPER_BY = 1.35  # in tan β; a step nearer its threshold has lost the rounded ends that smoothing gave it
_WORSE_BY = 0.99  # in FS; a ramp through several steps that is no worse than this adds nothing
_GULLY_ANGLE = 15.0  # degrees; a channel or a ridge that is steeper runs down a flank, and is not its foot or top
_FALL, _FIRST, _SECOND, _RUN, _END, _PEAK = range(6)


class Candidates(NamedTuple):
    """Profiles, at most one a cell."""

    cells: Array  # numbered row by row within the block
    height: Array  # m
    angle: Array  # degrees
    # How far the cell lies behind the crest of the straight ramp, and beyond its toe, in m; negative on the face.
    behind_crest: Array
    beyond_toe: Array
    cut_ends: Array  # how many of its two ends run off the data


class RawAndSmooth(NamedTuple):
    """Flattened arrays of a window."""

    raw: Array
    raw_gradient: Array
    smooth: Array
    gradient: Array


class _Paths(NamedTuple):
    """The rest of the way from each cell, down or up, over ground steeper than a threshold."""

    sums: Array  # (cell, 6)
    last: Array
    in_doubt: Array
    runs_off: Array


def find_profiles(
    relief: RawAndSmooth, down: Flow, up: Flow, block_cells: Array, cell_size: float, terrain: Terrain | None
) -> tuple[list[Candidates], Array]:
    """The candidates of the block's cells, and which of those cells the window is too small for.

    Whole slopes come first. With `terrain`, the ever steeper steps inside them follow, and then the ramps through
    several steps. `block_cells` are the window's numbers of the block's cells.
    """
    size = len(relief.raw)
    below = _no_paths(size, down)
    above = _no_paths(size, up)
    steepest = np.zeros(len(block_cells), np.float32)
    inside = np.zeros(size, bool)
    inside[down.order] = True
    found = []
    is_wanted = np.zeros(size, bool)
    is_wanted[block_cells] = True
    ramps = no_ramps(is_wanted if terrain else is_wanted[:0])
    for threshold in (0.0, *STEP_THRESHOLDS) if terrain else (0.0,):
        least_gradient = math.tan(math.radians(threshold))
        if threshold:
            inside &= relief.gradient >= least_gradient
            down, up = (flow._replace(order=flow.order[inside[flow.order]]) for flow in (down, up))
        below = _sum_paths(relief, down, inside, below)
        above = _sum_paths(relief, up, inside, above)
        if not threshold:
            in_doubt = (below.in_doubt | above.in_doubt) & inside
        rule = _RampRule(_SMOOTHING_VARIANCE * cell_size**2, _SHARPER_BY * least_gradient)
        found.append(_as_candidates(*_join(below, above, inside, block_cells, steepest, rule)))
        if terrain:
            sides = _side(below, above, down, rule, 1.0), _side(above, below, up, rule, -1.0)
            add_ramps(terrain, down.order, inside, *sides, ramps)
    if terrain:
        found += _worse_ramps(terrain, ramps, found, block_cells)
        in_doubt |= ramps.in_doubt
    return found, in_doubt[block_cells]


def find_flanks(
    relief: RawAndSmooth,
    flows: tuple[Flow, Flow],
    block_cells: Array,
    cell_size: float,
    terrain: Terrain,
    found: list[Candidates],
) -> tuple[Candidates, Array]:
    """The profiles that go on down gullies and up spurs, where those are worse than all that were `found`.

    `flows` lead down and up. Also returns which of the block's cells the window is too small for.
    """
    size = len(relief.raw)
    is_steep = relief.gradient >= math.tan(math.radians(_GULLY_ANGLE))
    inside = np.zeros(size, bool)
    inside[flows[0].order] = True
    below, above = (
        _sum_paths(relief, flow.through_channels(is_steep, terrain.untrusted), inside, _no_paths(size, flow))
        for flow in flows
    )
    rule = _RampRule(_SMOOTHING_VARIANCE * cell_size**2, 0.0)
    flanks = _as_candidates(*_join(below, above, inside, block_cells, np.zeros(len(block_cells), np.float32), rule))
    before, after = (_least_safety(each, len(block_cells))[flanks.cells] for each in (found, [flanks]))
    is_worse = (after < _WORSE_BY * before).any(axis=1)
    return rows_of(flanks, np.flatnonzero(is_worse)), ((below.in_doubt | above.in_doubt) & inside)[block_cells]


def _no_paths(size: int, flow: Flow) -> _Paths:
    return _Paths(np.empty((size, 6), np.float32), np.empty(size, np.int32), flow.in_doubt, flow.runs_off)


def _as_candidates(cells: Array, values: Array) -> Candidates:
    height, gradient, behind_crest, beyond_toe, cut_ends = values
    return Candidates(cells, height, np.degrees(np.arctan(gradient)), behind_crest, beyond_toe, cut_ends)


@kernel
def _sum_paths(relief: RawAndSmooth, flow: Flow, inside: Array, reused: _Paths) -> _Paths:
    """Moments of the fall about each cell, along the rest of its path."""
    sums = reused.sums
    last = reused.last
    in_doubt = flow.in_doubt.copy()
    runs_off = flow.runs_off.copy()
    for number in flow.order:
        cell = unsigned(number)
        following = unsigned(flow.receiver[unsigned(number)])
        if flow.receiver[cell] == NOWHERE:
            _start(relief, cell, sums)
            last[cell] = cell
            continue
        if not inside[following]:
            _start(relief, following, sums)
        last[cell] = last[following] if inside[following] else number
        _extend(relief, flow.run[cell], cell, following, sums)
        in_doubt[cell] |= in_doubt[following]
        runs_off[cell] |= inside[following] & runs_off[following]
    return _Paths(sums, last, in_doubt, runs_off)


@inlined
def _start(relief: RawAndSmooth, cell: int, sums: Array) -> None:
    sums[cell, _FALL] = sums[cell, _FIRST] = sums[cell, _SECOND] = sums[cell, _RUN] = 0.0
    sums[cell, _END] = relief.raw[cell]
    sums[cell, _PEAK] = relief.raw_gradient[cell]


@inlined
def _extend(relief: RawAndSmooth, run: float, cell: int, following: int, sums: Array) -> None:
    """The sums of a cell, from those of the next on its path."""
    fall = abs(relief.smooth[cell] - relief.smooth[following])
    later = sums[following, _FALL]
    first = sums[following, _FIRST]
    sums[cell, _FALL] = fall + later
    sums[cell, _FIRST] = fall * run / 2 + first + run * later
    sums[cell, _SECOND] = fall * run * run / 4 + sums[following, _SECOND] + run * (2 * first + run * later)
    sums[cell, _RUN] = run + sums[following, _RUN]
    sums[cell, _END] = sums[following, _END]
    sums[cell, _PEAK] = max(relief.raw_gradient[cell], sums[following, _PEAK])


class _RampRule(NamedTuple):
    smoothing: float  # m² that smoothing adds to the variance of a sharp step
    sharp: float  # the gradient from which a step counts as sharp


@inlined
def _straight_ramp(onward: Array, back: Array, cell: int, rule: _RampRule) -> tuple[float, float, float]:
    """The fall and the gradient of a cell's profile, and how far `onward` from the cell its middle lies."""
    fall = onward[cell, _FALL] + back[cell, _FALL]
    if fall <= 0:
        return 0.0, 1.0, 0.0
    middle = (onward[cell, _FIRST] - back[cell, _FIRST]) / fall
    peak = max(onward[cell, _PEAK], back[cell, _PEAK])
    smoothing = rule.smoothing if peak > rule.sharp else 0.0
    variance = (onward[cell, _SECOND] + back[cell, _SECOND]) / fall - middle**2 - smoothing
    by_variance = min(fall / math.sqrt(max(12 * variance, 1e-12)), peak)
    return fall, max(by_variance, fall / (onward[cell, _RUN] + back[cell, _RUN] + 1e-9)), middle


@kernel
def _join(
    below: _Paths, above: _Paths, inside: Array, block_cells: Array, steepest: Array, rule: _RampRule
) -> tuple[Array, Array]:
    """Join each cell's two half paths. `steepest` holds the steepest profile that each cell has so far."""
    cells = np.empty(len(block_cells), np.int32)
    values = np.zeros((5, len(block_cells)), np.float32)
    count = 0
    down = below.sums
    up = above.sums
    for number in range(len(block_cells)):
        cell = unsigned(block_cells[number])
        if not inside[cell]:
            continue
        fall, gradient, middle = _straight_ramp(down, up, cell, rule)
        gentler = steepest[number] / gradient
        if fall > 0 and (not gentler or (gentler < 1 / _STEEPER_BY and fall * (1 - gentler) > _LEAST_STEP)):
            steepest[number] = gradient
            cells[count] = number
            half_length = fall / gradient / 2
            values[0, count] = max(fall, up[cell, _END] - down[cell, _END])
            values[1, count] = gradient
            values[2, count] = max(middle - half_length, 0.0 if above.last[cell] == cell else -up[cell, _RUN])
            values[3, count] = max(-middle - half_length, 0.0 if below.last[cell] == cell else -down[cell, _RUN])
            values[4, count] = np.float32(above.runs_off[cell]) + np.float32(below.runs_off[cell])
            count += 1
    return cells[:count], values[:, :count]


def _side(onward: _Paths, back: _Paths, flow: Flow, rule: _RampRule, sign: float) -> Side:
    is_open, inset = _ends(onward, back, flow, rule)
    return Side(onward.last, is_open, onward.sums[:, _FALL], onward.sums[:, _END], inset, onward.in_doubt, sign)


@kernel
def _ends(onward: _Paths, back: _Paths, flow: Flow, rule: _RampRule) -> tuple[Array, Array]:
    """For cells that end a path: whether that is outside a channel, and the metres from there to the ramp's end."""
    is_open = np.zeros(len(onward.last), np.bool_)
    inset = np.empty(len(onward.last), np.float32)
    for cell in flow.order:
        if onward.last[cell] == cell:
            fall, gradient, middle = _straight_ramp(onward.sums, back.sums, cell, rule)
            is_channel = flow.receiver[cell] == NOWHERE and flow.run[cell] > 0
            is_open[cell] = not is_channel
            inset[cell] = -middle - fall / gradient / 2
    return is_open, inset


def _worse_ramps(terrain: Terrain, ramps: Ramps, plain: list[Candidates], block_cells: Array) -> list[Candidates]:
    """For each kind of ground, the ramps that are worse than all that their cells have already."""
    safety = _least_safety(plain, len(block_cells))
    found = []
    for kind in range(KINDS):
        cells, values = _worse_of_kind(terrain, ramps, kind, safety, block_cells)
        _lower_safety(safety, cells, values[0].copy(), values[1].copy())
        found.append(_as_candidates(cells, values))
    return found


def _least_safety(found: list[Candidates], size: int) -> Array:
    """The `rough_safety` of each cell's worst candidate, as (cell, kind of ground)."""
    safety = np.full((size, KINDS), np.inf, np.float32)
    for candidates in found:
        _lower_safety(safety, candidates.cells, candidates.height, np.tan(np.radians(candidates.angle)))
    return safety


@bare_kernel
def _lower_safety(safety: Array, cells: Array, height: Array, gradient: Array) -> None:
    """Lower `safety`, which is (cell, kind of ground), to that of profiles with those heights in m and tangents."""
    for number, cell in enumerate(cells):
        for kind in range(KINDS):
            safety[cell, kind] = min(safety[cell, kind], rough_safety(height[number], gradient[number], kind))


@kernel
def _worse_of_kind(terrain: Terrain, ramps: Ramps, kind: int, safety: Array, block_cells: Array) -> tuple[Array, Array]:
    """The cells whose ramp is worse than their `safety`, with its height, tangent, and metres beyond crest and toe."""
    cells = np.empty(len(block_cells), np.int32)
    values = np.zeros((5, len(block_cells)), np.float32)
    count = 0
    for number, cell in enumerate(block_cells):
        if ramps.safety[cell, kind] < _WORSE_BY * safety[number, kind]:
            cells[count] = number
            values[0, count] = ramps.height[cell, kind]
            values[1, count] = ramps.gradient[cell, kind]
            values[2, count] = max(ramps.top_inset[cell, kind], 0.0) - metres_apart(
                terrain, cell, ramps.top[cell, kind]
            )
            to_bottom = metres_apart(terrain, cell, ramps.bottom[cell, kind])
            values[3, count] = max(ramps.bottom_inset[cell, kind], 0.0) - to_bottom
            count += 1
    return cells[:count], values[:, :count]
