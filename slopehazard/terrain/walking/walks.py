"""The ways that slides take: random walks with momentum, which follow no direction of the grid.

A walk depends only on its own cell and on the ground that it meets, so every window gives it the same path. Walks are
made in parties, one in each lane. One that has ended waits in its own cell for the rest.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from slopehazard._base.arrays import Array
from slopehazard._kernels.compiled import bare_kernel, inlined
from slopehazard._kernels.lanes import (
    LANES,
    Lanes,
    any_lane,
    as_float32,
    as_int32,
    as_uint64,
    gather,
    load,
    spread,
    where,
)
from slopehazard.terrain.walking.paths import (
    PARTY_FIELDS,
    STEP_FIELDS,
    Party,
    Paths,
    Step,
    put_party,
    put_step,
    step_at,
)
from slopehazard.terrain.walking.relief import Frame, Relief, Underfoot, frame_at, ground_at, uphill
from slopehazard.terrain.walking.starts import Starts

# Every 10 m the heading gains this many times the downhill gradient, and a sideways scatter.
_PULL = 2.0
_SCATTER = 0.2
REST_LENGTH = 200.0  # m
_REST_SHARE = 0.1  # a walk that gets no further than this share of `REST_LENGTH` is at rest
_LEAST_PROGRESS = 0.7  # of a step, along the way that a slide would take without scatter
_STEPS_AT_ONCE = 16_384  # of parties, so that their paths stay in the processor's cache
_PARTIES_AT_ONCE = 2048
FROM_THE_CROWN = -1.0


class Target(NamedTuple):
    """The rows and columns of the window that results are wanted for; the ends are excluded."""

    top: int
    left: int
    bottom: int
    right: int


class Limits(NamedTuple):
    """How far walks go."""

    target: Target  # one that can no longer get there is given up
    least_ratio: float  # of fall over path length
    longest: float  # m
    slide_length: float  # m; within its own length a slide rides over the noise of the DEM
    lead: float  # m that each has come already, or `FROM_THE_CROWN`
    most_steps: int
    rest_steps: int  # in `REST_LENGTH`
    walks_a_cell: int


class _Origin(NamedTuple):
    row: Lanes
    column: Lanes
    frame: Frame
    lead: Lanes
    height: Lanes  # that its fall counts from
    mobility: Lanes
    farthest: Lanes  # m that it could go; infinite if it starts in the target
    scatter: Lanes


class _Motion(NamedTuple):
    down: Lanes  # rows from its own cell
    across: Lanes
    length: Lanes  # m, without the lead
    east: Lanes  # of its heading
    north: Lanes
    drift: Lanes  # the angle that scatter has turned the heading by
    random: Lanes  # the state of its generator


def paths_from(starts: Starts, relief: Relief, limits: Limits) -> Iterator[Paths]:
    """Some parties at a time. Each lot is overwritten by the next."""
    steps = np.empty((_STEPS_AT_ONCE + limits.most_steps + 1, STEP_FIELDS, LANES), np.float32)
    parties = np.empty((_PARTIES_AT_ONCE, PARTY_FIELDS, LANES), np.int32)
    firsts = np.zeros(_PARTIES_AT_ONCE + 1, np.int64)
    for_each_lane = np.empty((2, LANES), np.int32)
    done = 0
    while done < len(starts.rows) * limits.walks_a_cell:
        count = _walk_parties(starts, done, relief, limits, Paths(steps, parties, firsts), for_each_lane)
        yield Paths(steps, parties[:count], firsts)
        done += count * LANES


@bare_kernel
def _walk_parties(starts: Starts, first: int, relief: Relief, limits: Limits, paths: Paths, buffer: Array) -> int:
    """From the walk of that number on, until `paths` are full. Returns how many parties were made."""
    total = len(starts.rows) * limits.walks_a_cell
    count = 0
    while count < len(paths.parties) and paths.firsts[count] < _STEPS_AT_ONCE and first + count * LANES < total:
        for lane in range(buffer.shape[1]):
            walk = first + count * LANES + lane
            buffer[0, lane] = min(walk, total - 1) // limits.walks_a_cell
            buffer[1, lane] = walk % limits.walks_a_cell if walk < total else -1
        paths.firsts[count + 1] = _walk(starts, load(buffer, 0), load(buffer, LANES), relief, limits, paths, count)
        count += 1
    return count


@inlined
def _walk(starts: Starts, start: Lanes, number: Lanes, relief: Relief, limits: Limits, paths: Paths, party: int) -> int:
    """`number` counts the walks from one start, and is -1 in a spare lane. Returns the first step that is left free."""
    row = gather(starts.rows, start)
    column = gather(starts.columns, start)
    origin, motion, height = _set_out(relief, limits, row, column, max(number, 0))
    first = paths.firsts[party]
    put_step(paths, first, Step(motion.down, motion.across, origin.height - height, origin.lead))
    is_going = number >= 0
    is_cut = spread(False)
    steps = spread(np.int32(0))
    could_miss = any_lane(origin.farthest < np.inf)
    taken = 0
    while taken < limits.most_steps and any_lane(is_going):
        motion = _moved(motion, origin.frame, 1.0 if taken else 0.5)
        is_cut |= is_going & (motion.length > limits.longest)
        is_going &= ~is_cut & _is_in_window(origin, motion, relief.ground)
        if could_miss:
            is_going &= _may_get_to(limits.target, origin, motion)
        motion = _at_home_unless(is_going, motion)
        underfoot = _felt(relief.ground, origin, motion, height)
        height = underfoot.height
        step = Step(motion.down, motion.across, origin.mobility * (origin.height - height), motion.length + origin.lead)
        is_going &= step.fall >= where(motion.length > limits.slide_length, limits.least_ratio * step.length, -1.0)
        taken += 1
        if taken > limits.rest_steps:
            is_going &= ~_is_at_rest(step, step_at(paths, first + taken - limits.rest_steps), limits.rest_steps)
        put_step(paths, first + taken, step)
        steps = where(is_going, steps + 1, steps)
        motion = _turned(motion, origin, underfoot)
    put_party(paths, party, Party(start, row, column, steps, is_cut | is_going))
    return first + taken + 1


@inlined
def _next(state: Lanes) -> tuple[Lanes, Lanes]:
    """SplitMix64: the next state, and a number from -0.5 to 0.5."""
    state += np.uint64(0x9E3779B97F4A7C15)
    mixed = (state ^ (state >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> 27)) * np.uint64(0x94D049BB133111EB)
    return state, as_float32(as_int32(mixed >> 40)) * 2.0**-24 - 0.5


@inlined
def _set_out(
    relief: Relief, limits: Limits, row: Lanes, column: Lanes, number: Lanes
) -> tuple[_Origin, _Motion, Lanes]:
    """From a place in its cell that only the cell and the walk's number decide. Also returns the height there."""
    line = row + relief.top + ((number >> 3) << 26)  # each further eight walks draw as if from a row far away
    random, _ = _next((as_uint64(line) << 34) + as_uint64(8 * (column + relief.left) + (number & 7)))
    random, down = _next(random * np.uint64(0xD1342543DE82EF95))
    random, across = _next(random)
    cell = row * relief.ground.shape[1] + column
    frame = frame_at(relief, row, column)
    underfoot = ground_at(relief.ground, cell, down, across)
    east, north = uphill(frame, underfoot)
    nothing = spread(np.float32(0))
    lead = _way_to_crown(relief.ground, cell, frame, limits) if limits.lead == FROM_THE_CROWN else nothing + limits.lead
    height = underfoot.height + lead * math.sqrt(east * east + north * north)
    mobility = gather(relief.mobility, cell) if len(relief.mobility) else nothing + 1
    farthest = min(mobility * (height - relief.lowest) / limits.least_ratio + limits.slide_length, limits.longest)
    is_own = _cells_from(limits.target, as_float32(row), as_float32(column)) == 0
    scatter = _SCATTER * math.sqrt(1.2 * frame.step)
    origin = _Origin(row, column, frame, lead, height, mobility, where(is_own, np.inf, farthest), scatter)
    return origin, _Motion(down, across, nothing, 0 - east, 0 - north, nothing, random), underfoot.height


@inlined
def _way_to_crown(ground: Array, cell: Lanes, frame: Frame, limits: Limits) -> Lanes:
    """Metres that the slope goes on rising above a cell, within a step and half a slide: reach counts from there."""
    own = Underfoot(gather(ground, 3 * cell), gather(ground, 3 * cell + 1), gather(ground, 3 * cell + 2))
    east, north = uphill(frame, own)
    gradient = math.sqrt(east * east + north * north)
    most = min(frame.step, limits.slide_length / 2)
    is_sloping = gradient > 1e-9
    down = where(is_sloping, most / gradient * (east * frame.down_east + north * frame.down_north), 0.0)
    across = where(is_sloping, most / gradient * (east * frame.across_east + north * frame.across_north), 0.0)
    # A whole cell, and a rounding error, would look beyond the window.
    down = min(max(down, -1.0), 0.999999)
    across = min(max(across, -1.0), 0.999999)
    rise = ground_at(ground, cell, down, across).height - own.height
    return where(is_sloping & (rise > 0), min(rise / gradient, most), 0.0)


@inlined
def _cells_from(target: Target, row: Lanes, column: Lanes) -> Lanes:
    rows = max(target.top - row, row - target.bottom)
    columns = max(target.left - column, column - target.right)
    return max(max(rows, columns), 0.0)


@inlined
def _moved(motion: _Motion, frame: Frame, share_of_step: float) -> _Motion:
    """Along its heading; with none it becomes NaN. Scatter spreads slides, and takes nothing from their reach."""
    scale = 1 / math.sqrt(motion.east * motion.east + motion.north * motion.north)
    stride = frame.step * share_of_step
    east = motion.east * scale
    north = motion.north * scale
    drift = motion.drift * min(scale, 1.0)
    length = motion.length + stride * max(1 - 0.5 * drift * drift, _LEAST_PROGRESS)
    down = motion.down + stride * (east * frame.down_east + north * frame.down_north)
    across = motion.across + stride * (east * frame.across_east + north * frame.across_north)
    return _Motion(down, across, length, east, north, drift, motion.random)


@inlined
def _at_home_unless(is_going: Lanes, motion: _Motion) -> _Motion:
    down = where(is_going, motion.down, 0.0)
    across = where(is_going, motion.across, 0.0)
    return _Motion(down, across, motion.length, motion.east, motion.north, motion.drift, motion.random)


@inlined
def _is_in_window(origin: _Origin, motion: _Motion, ground: Array) -> Lanes:
    row = as_float32(origin.row)
    column = as_float32(origin.column)
    is_in_rows = (motion.down >= 1 - row) & (motion.down < (ground.shape[0] - 2) - row)
    return is_in_rows & (motion.across >= 1 - column) & (motion.across < (ground.shape[1] - 2) - column)


@inlined
def _may_get_to(target: Target, origin: _Origin, motion: _Motion) -> Lanes:
    cells = _cells_from(target, as_float32(origin.row) + motion.down, as_float32(origin.column) + motion.across)
    return (cells - 3) * origin.frame.step * _LEAST_PROGRESS <= origin.farthest - motion.length


@inlined
def _felt(ground: Array, origin: _Origin, motion: _Motion, last_height: Lanes) -> Underfoot:
    """It coasts over a void, on the level."""
    found = ground_at(ground, origin.row * ground.shape[1] + origin.column, motion.down, motion.across)
    is_void = found.height != found.height
    return Underfoot(
        where(is_void, last_height, found.height),
        where(is_void, 0.0, found.by_column),
        where(is_void, 0.0, found.by_row),
    )


@inlined
def _is_at_rest(step: Step, earlier: Step, rest_steps: int) -> Lanes:
    rows = step.down - earlier.down
    columns = step.across - earlier.across
    return rows * rows + columns * columns < (_REST_SHARE * rest_steps) * (_REST_SHARE * rest_steps)


@inlined
def _turned(motion: _Motion, origin: _Origin, underfoot: Underfoot) -> _Motion:
    random, chance = _next(motion.random)
    up_east, up_north = uphill(origin.frame, underfoot)
    pull = _PULL / 10 * origin.frame.step
    turn = origin.scatter * chance
    east = motion.east - pull * up_east - turn * motion.north
    north = motion.north - pull * up_north + turn * motion.east
    return _Motion(motion.down, motion.across, motion.length, east, north, motion.drift + turn, random)
