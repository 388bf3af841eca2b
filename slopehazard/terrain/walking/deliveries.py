"""Which cells send the slides that come to some places. The walks are those that leave the tracks."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from slopehazard._base.arrays import Array
from slopehazard._base.columns import joined
from slopehazard._kernels.compiled import bare_kernel, inlined
from slopehazard._kernels.lanes import LANES, Lanes, any_lane, gather, spread, store, where
from slopehazard.terrain.walking.course import Way, chance_of, first_course, followed
from slopehazard.terrain.walking.paths import Paths, party_at, step_at
from slopehazard.terrain.walking.starts import Starts


class Receivers(NamedTuple):
    """Over the window."""

    numbers: Array  # of the nearest, or -1
    weights: Array  # what a step in each cell counts for
    total: int  # the cells of steep channels are numbered on from here


class Deliveries(NamedTuple):
    """A row for each time that a walk meets a receiver."""

    receiver: Array
    cell: Array  # of the window, that the walk starts from
    amount: Array


def _room_for(rows: int) -> Deliveries:
    return Deliveries(np.empty(rows, np.int32), np.empty(rows, np.int32), np.empty(rows, np.float32))


def deliveries(starts: Starts, way: Way, lots: Iterable[Paths], receivers: Receivers) -> Deliveries:
    """`starts` have one layer."""
    found = [_room_for(0)]
    for paths in lots:
        room = _room_for(2 * LANES * (len(paths.steps) + 1))
        count = _deliver(starts, way, paths, receivers, room)
        found.append(Deliveries(*(column[:count].copy() for column in room)))
    return joined(found)


@bare_kernel
def _deliver(starts: Starts, way: Way, paths: Paths, receivers: Receivers, found: Deliveries) -> int:
    """Returns the number of rows that are filled."""
    count = 0
    for number in range(len(paths.parties)):
        party = party_at(paths, number)
        first = paths.firsts[number]
        lead = step_at(paths, first).length
        source = gather(starts.values, gather(starts.cells, party.start))
        course = first_course(way, party)
        home = course.cell
        last_receiver = spread(np.int32(-1))
        brought = spread(np.float32(0))
        for place in range(1, paths.firsts[number + 1] - first):
            is_going = party.steps >= place
            course = followed(way, course, party, step_at(paths, first + place), lead)
            receiver = where(is_going, gather(receivers.numbers, course.cell), -1)
            enters = is_going & (course.gully >= 0)
            if not any_lane((receiver >= 0) | (last_receiver >= 0) | enters):
                continue
            weight = source * chance_of(way, 0, course.ratio, course.node)
            gully = where(enters, course.gully + receivers.total, -1)
            count = _note(found, count, gully, home, weight * course.arriving)
            count = _note(found, count, where(receiver != last_receiver, last_receiver, -1), home, brought)
            more = weight * course.share * gather(receivers.weights, course.cell)
            brought = where(receiver == last_receiver, brought + more, more)
            last_receiver = receiver
        count = _note(found, count, last_receiver, home, brought)
    return count


@inlined
def _note(found: Deliveries, count: int, receiver: Lanes, cell: Lanes, amount: Lanes) -> int:
    """Add a row for each lane that has a receiver. Returns the new count."""
    if not any_lane(receiver >= 0):
        return count
    store(found.receiver, count, receiver)
    store(found.cell, count, cell)
    store(found.amount, count, amount)
    for row in range(count, count + LANES):
        found.receiver[count] = found.receiver[row]
        found.cell[count] = found.cell[row]
        found.amount[count] = found.amount[row]
        count += found.receiver[count] >= 0
    return count
