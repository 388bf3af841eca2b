"""What befalls slides along their paths: the chance of getting so far, barriers, and the channels that they enter."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from slopehazard._base.arrays import Array
from slopehazard._kernels.compiled import inlined
from slopehazard._kernels.lanes import (
    Lanes,
    as_float32,
    as_int32,
    gather,
    gather_fours,
    spread,
    where,
)
from slopehazard.terrain.walking.paths import Party, Step

SPARE_NODES = 4  # at the end of the table of reach, which is read four nodes at a time


class ReachAngle(NamedTuple):
    chances: Array  # that a slide gets there, by fall over path length
    steps_a_unit: float  # of that ratio
    least_ratio: float  # up to which the chance is 0
    slide_length: float  # m; within its own length a slide rides over the noise of the DEM


class Variants(NamedTuple):
    """Layers that share a walk may differ in their reach, and in how they stop on slopes too steep for that."""

    mobility: Array  # what each one's fall counts for: 1 over the factor on its tangent
    travelling: Array  # (variant, node): the chance that a slide goes so far. With one node, there is no limit.
    nodes_a_metre: float
    is_channel: Array  # over the window; from there on, the way is not counted


class Gullies(NamedTuple):
    """Where slides enter steep channels."""

    numbers: Array  # over the window, or else empty: the number of each cell of a channel, and -1 elsewhere
    cells: int  # how many are numbered
    going_on: float  # the share of those that enter which is still followed as slides


NO_GULLIES = Gullies(np.zeros((0, 0), np.int32), 0, 1.0)


class Barriers(NamedTuple):
    """Lines that stop a share of what crosses them."""

    sides: Array  # over the window, or else empty: a line's number on one side of it, and minus that on the other
    passing: float  # the share that goes on


NO_BARRIERS = Barriers(np.zeros((0, 0), np.int32), 1.0)


class Way(NamedTuple):
    """All that decides a course, besides the path."""

    reach: ReachAngle
    variants: Variants
    gullies: Gullies
    barriers: Barriers
    columns: int  # of the window
    walks_a_cell: int


class Course(NamedTuple):
    """Of small slides, up to some step."""

    cell: Lanes  # the nearest of the window
    ratio: Lanes  # of fall over path length, which the reach goes by
    least: Lanes  # the least of those beyond the slide's own length
    node: Lanes  # of `Variants.travelling`
    is_counted: Lanes  # whether its way still is
    side: Lanes  # of a barrier
    arriving: Lanes  # the share of its cell's slides that the walk brought to this step
    share: Lanes  # and that it takes on from here
    gully: Lanes  # the cell of a channel that it enters at this step, or -1
    may_enter: Lanes


@inlined
def chance_of_reaching(reach: ReachAngle, ratio: Lanes) -> Lanes:
    position = min(max(0.0, ratio * reach.steps_a_unit), len(reach.chances) - SPARE_NODES)
    node = as_int32(position)
    low, high, _, _ = gather_fours(reach.chances, 0, node)
    return low + (position - as_float32(node)) * (high - low)


@inlined
def chance_of(way: Way, variant: int, ratio: Lanes, node: Lanes) -> Lanes:
    """That a slide has such a reach, and travels so far. `ratio` and `node` are those of its course."""
    variants = way.variants
    chance = chance_of_reaching(way.reach, ratio * variants.mobility[variant])
    nodes = variants.travelling.shape[1]
    return chance * gather(variants.travelling, node + variant * nodes) if nodes > 1 else chance


@inlined
def nearest_cell(party: Party, step: Step, columns: int) -> Lanes:
    return (party.row + as_int32(round(step.down))) * columns + party.column + as_int32(round(step.across))


@inlined
def first_course(way: Way, party: Party) -> Course:
    cell = party.row * way.columns + party.column
    zero = spread(np.int32(0))
    side = gather(way.barriers.sides, cell) if len(way.barriers.sides) else zero
    never = spread(np.float32(np.inf))
    share = spread(np.float32(1 / way.walks_a_cell))
    return Course(cell, never, never, zero, spread(True), side, share, share, zero - 1, spread(True))


@inlined
def followed(way: Way, course: Course, party: Party, step: Step, lead: Lanes) -> Course:
    """One step further."""
    cell = nearest_cell(party, step, way.columns)
    ratio = min(step.fall / step.length, course.least)
    least = where(step.length > way.reach.slide_length, ratio, course.least)
    node, is_counted = _travelled(way.variants, course, cell, step.length - lead)
    side = course.side
    arriving = course.share
    if len(way.barriers.sides):
        side = gather(way.barriers.sides, cell)
        arriving = where((side != 0) & (side + course.side == 0), arriving * way.barriers.passing, arriving)
    gully = where(course.may_enter, gather(way.gullies.numbers, cell), -1) if way.gullies.cells else course.gully
    share = where(gully >= 0, arriving * way.gullies.going_on, arriving)
    return Course(cell, ratio, least, node, is_counted, side, arriving, share, gully, course.may_enter & (gully < 0))


@inlined
def _travelled(variants: Variants, course: Course, cell: Lanes, metres: Lanes) -> tuple[Lanes, Lanes]:
    """The `node` and `is_counted` of a course."""
    nodes = variants.travelling.shape[1]
    if nodes == 1:
        return course.node, course.is_counted
    node = as_int32(min(max(0.0, round(metres * variants.nodes_a_metre)), nodes - 1))
    return where(course.is_counted, node, course.node), course.is_counted & ~gather(variants.is_channel, cell)
