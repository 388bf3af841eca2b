"""The paths of parties of walks, between the kernel that makes them and those that follow them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from slopehazard._base.arrays import Array
from slopehazard._kernels.compiled import inlined
from slopehazard._kernels.lanes import LANES, Lanes, load, spread, store, where


class Step(NamedTuple):
    """At the middle of a step. Those of a walk that has ended mean nothing, but lie within the window."""

    down: Lanes  # rows from the walk's own cell
    across: Lanes
    fall: Lanes  # m
    length: Lanes  # m, with the lead


class Party(NamedTuple):
    start: Lanes  # the number of each walk's, among the `Starts`
    row: Lanes  # of the window
    column: Lanes
    steps: Lanes
    is_cut: Lanes  # it was not followed to its end


class Paths(NamedTuple):
    steps: Array  # (step, field, lane). Each party's begin with the place that it sets out from.
    parties: Array  # (party, field, lane)
    firsts: Array  # where each party's steps begin, and where the last one's end


STEP_FIELDS = len(Step._fields)
PARTY_FIELDS = len(Party._fields)


@inlined
def put_step(paths: Paths, number: int, step: Step) -> None:
    at = number * STEP_FIELDS * LANES
    store(paths.steps, at, step.down)
    store(paths.steps, at + LANES, step.across)
    store(paths.steps, at + 2 * LANES, step.fall)
    store(paths.steps, at + 3 * LANES, step.length)


@inlined
def step_at(paths: Paths, number: int) -> Step:
    steps = paths.steps
    at = number * STEP_FIELDS * LANES
    return Step(load(steps, at), load(steps, at + LANES), load(steps, at + 2 * LANES), load(steps, at + 3 * LANES))


@inlined
def put_party(paths: Paths, number: int, party: Party) -> None:
    at = number * PARTY_FIELDS * LANES
    store(paths.parties, at, party.start)
    store(paths.parties, at + LANES, party.row)
    store(paths.parties, at + 2 * LANES, party.column)
    store(paths.parties, at + 3 * LANES, party.steps)
    store(paths.parties, at + 4 * LANES, where(party.is_cut, spread(np.int32(1)), 0))


@inlined
def party_at(paths: Paths, number: int) -> Party:
    parties = paths.parties
    at = number * PARTY_FIELDS * LANES
    start = load(parties, at)
    row = load(parties, at + LANES)
    column = load(parties, at + 2 * LANES)
    return Party(start, row, column, load(parties, at + 3 * LANES), load(parties, at + 4 * LANES) > 0)
