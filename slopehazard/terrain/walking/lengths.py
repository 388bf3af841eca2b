"""The tracks of many small slides: Σ source · chance · path length in each cell."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from slopehazard._base.arrays import Array
from slopehazard._kernels.compiled import inlined, kernel, unsigned
from slopehazard._kernels.lanes import (
    LANES,
    Lanes,
    any_lane,
    as_float64,
    as_int32,
    bits_of,
    gather,
    load_group,
    lowest_bit,
    spread,
    store,
    where,
)
from slopehazard.terrain.walking.course import Course, Way, chance_of, first_course, followed
from slopehazard.terrain.walking.paths import Party, Paths, Step, party_at, step_at
from slopehazard.terrain.walking.starts import Starts, fetch_sources
from slopehazard.terrain.walking.tracks import Tracks, first_slot, is_within, mark_used, no_tracks, place_of
from slopehazard.terrain.walking.walks import Target

HEADING_LAYERS = 3  # the tracks of one source, and those times the rows and the columns that a step moves
_GROUP = 4  # slots, in double precision


class Sums(NamedTuple):
    tracks: Tracks
    entering: Array  # (cell of a channel, slot): Σ source · chance that enters there
    chance_of_slot: Array  # where its variant's chances begin. The headings' slots follow these.
    headed: Array  # by start, or else empty: the source whose headings are wanted. It is of the last variant.


def no_sums(target: Target, layers_by_variant: Sequence[int], gully_cells: int, headed: Array | None) -> Sums:
    variants = np.repeat(np.arange(len(layers_by_variant)), layers_by_variant)
    chance_of_slot = LANES * np.pad(variants, (0, -len(variants) % _GROUP))
    return Sums(
        tracks=no_tracks(target, [len(variants), 0 if headed is None else HEADING_LAYERS], np.float64),
        entering=np.zeros((gully_cells, len(chance_of_slot))),
        chance_of_slot=chance_of_slot.astype(np.int64),
        headed=np.zeros(0, np.float32) if headed is None else headed,
    )


class _Buffers(NamedTuple):
    """Each has a column for each lane, but `own`."""

    own: Array  # (lane, slot): the sources of each walk's cell
    chances: Array  # a row a variant
    places: Array  # a row for each of up to four cells
    amounts: Array


@kernel
def add_lengths(sums: Sums, starts: Starts, way: Way, paths: Paths, last_chances: Array) -> None:
    """`last_chances` are as (party, lane): the largest chance of getting to the end of each walk that was cut short."""
    buffers = _Buffers(
        np.zeros((LANES, sums.tracks.values.shape[1])),
        np.zeros((len(way.variants.mobility), LANES)),
        np.zeros((4, LANES), np.int32),
        np.zeros((4, LANES)),
    )
    for number in range(len(paths.parties)):
        fetch_sources(starts, paths, number, sums.tracks.slots, buffers.own)
        store(last_chances, number * LANES, _add_party(sums, way, paths, number, buffers))


@inlined
def _add_party(sums: Sums, way: Way, paths: Paths, number: int, buffers: _Buffers) -> Lanes:
    """Returns the largest chance of getting to the end."""
    party = party_at(paths, number)
    first = paths.firsts[number]
    lead = step_at(paths, first).length
    course = first_course(way, party)
    last_ratio = course.ratio
    last_node = course.node
    headed = gather(sums.headed, party.start) if len(sums.headed) else spread(np.float32(0))
    for place in range(1, paths.firsts[number + 1] - first):
        step = step_at(paths, first + place)
        is_going = party.steps >= place
        course = followed(way, course, party, step, lead)
        last_ratio = where(is_going, course.ratio, last_ratio)
        last_node = where(is_going, course.node, last_node)
        chance = _weigh(way, course, buffers.chances)
        if any_lane(is_going & (course.gully >= 0)):
            _enter(sums, buffers, where(is_going, course.gully, -1), course.arriving)
        stride = _stride(step_at(paths, first + place - 1), step, place)
        length = where(is_going, stride.length * course.share, 0.0)
        _share_out(sums, buffers, party, step, length)
        if len(sums.headed) and place % 2 == 1:  # only their mean is wanted, so every second step will do
            _add_heading(sums, buffers, party, step, chance * length * headed, stride)
    return _largest_chance(way, last_ratio, last_node)


class _Stride(NamedTuple):
    down: Lanes  # rows
    across: Lanes
    length: Lanes  # m


@inlined
def _stride(last: Step, step: Step, place: int) -> _Stride:
    """What a whole step adds. The middle of the first is only half a step from the start."""
    factor = 1.0 if place > 1 else 2.0
    down = (step.down - last.down) * factor
    across = (step.across - last.across) * factor
    return _Stride(down, across, (step.length - last.length) * factor)


@inlined
def _largest_chance(way: Way, ratio: Lanes, node: Lanes) -> Lanes:
    largest = spread(np.float32(0))
    for variant in range(len(way.variants.mobility)):
        largest = max(largest, chance_of(way, variant, ratio, node))
    return largest


@inlined
def _weigh(way: Way, course: Course, chances: Array) -> Lanes:
    """Fill in each variant's chance. Returns the last one's."""
    chance = spread(np.float32(0))
    for variant in range(len(chances)):
        chance = chance_of(way, variant, course.ratio, course.node)
        store(chances, variant * LANES, as_float64(chance))
    return chance


@inlined
def _weights(sums: Sums, buffers: _Buffers, lane: int, slot: int) -> Lanes:
    """The sources in the group from that slot on, times their chances of getting to where the walk is."""
    chances = gather(buffers.chances, load_group(sums.chance_of_slot, slot) + lane)
    return load_group(buffers.own, lane * buffers.own.shape[1] + slot) * chances


@inlined
def _add(totals: Array, slot: int, more: Lanes) -> None:
    store(totals, slot, load_group(totals, slot) + more)


@inlined
def _enter(sums: Sums, buffers: _Buffers, gully: Lanes, share: Lanes) -> None:
    store(buffers.places, 0, gully)
    store(buffers.amounts, 0, as_float64(share))
    lanes = bits_of(gully >= 0)
    while lanes:
        lane = lowest_bit(lanes)
        lanes &= lanes - 1
        first = buffers.places[0, lane] * sums.entering.shape[1]
        for slot in range(0, len(sums.chance_of_slot), _GROUP):
            _add(sums.entering, first + slot, _weights(sums, buffers, lane, slot) * buffers.amounts[0, lane])


@inlined
def _share_out(sums: Sums, buffers: _Buffers, party: Party, step: Step, length: Lanes) -> None:
    """Among the four nearest cells."""
    tracks = sums.tracks
    s = step.down - math.floor(step.down)
    t = step.across - math.floor(step.across)
    row = party.row + as_int32(math.floor(step.down)) - tracks.target.top
    column = party.column + as_int32(math.floor(step.across)) - tracks.target.left
    places = buffers.places
    amounts = buffers.amounts
    store(places, 0, place_of(tracks, row, column))
    store(places, LANES, place_of(tracks, row, column + 1))
    store(places, 2 * LANES, place_of(tracks, row + 1, column))
    store(places, 3 * LANES, place_of(tracks, row + 1, column + 1))
    store(amounts, 0, as_float64(length * (1 - s) * (1 - t)))
    store(amounts, LANES, as_float64(length * (1 - s) * t))
    store(amounts, 2 * LANES, as_float64(length * s * (1 - t)))
    store(amounts, 3 * LANES, as_float64(length * s * t))
    lanes = bits_of((length > 0) & is_within(tracks.target, row, column, 1))
    while lanes:
        _add_to_corners(sums, buffers, lowest_bit(lanes))
        lanes &= lanes - 1


@inlined
def _add_to_corners(sums: Sums, buffers: _Buffers, lane: int) -> None:
    tracks = sums.tracks
    upper_left = first_slot(tracks, buffers.places[0, lane])
    upper_right = first_slot(tracks, buffers.places[1, lane])
    lower_left = first_slot(tracks, buffers.places[2, lane])
    lower_right = first_slot(tracks, buffers.places[3, lane])
    amounts = buffers.amounts[0, lane], buffers.amounts[1, lane], buffers.amounts[2, lane], buffers.amounts[3, lane]
    for slot in range(0, len(sums.chance_of_slot), _GROUP):
        weights = _weights(sums, buffers, lane, slot)
        _add(tracks.values, upper_left + slot, weights * amounts[0])
        _add(tracks.values, upper_right + slot, weights * amounts[1])
        _add(tracks.values, lower_left + slot, weights * amounts[2])
        _add(tracks.values, lower_right + slot, weights * amounts[3])


@inlined
def _add_heading(sums: Sums, buffers: _Buffers, party: Party, step: Step, weight: Lanes, stride: _Stride) -> None:
    """To the nearest cell."""
    tracks = sums.tracks
    row = party.row + as_int32(round(step.down)) - tracks.target.top
    column = party.column + as_int32(round(step.across)) - tracks.target.left
    is_added = (weight > 0) & is_within(tracks.target, row, column, 0)
    store(buffers.places, 0, place_of(tracks, row, column))
    store(buffers.amounts, 0, as_float64(weight))
    store(buffers.amounts, LANES, as_float64(weight * stride.down))
    store(buffers.amounts, 2 * LANES, as_float64(weight * stride.across))
    lanes = bits_of(is_added)
    while lanes:
        lane = lowest_bit(lanes)
        lanes &= lanes - 1
        place = unsigned(buffers.places[0, lane])
        mark_used(tracks, buffers.places[0, lane])
        for layer in range(HEADING_LAYERS):
            tracks.values[place, unsigned(len(sums.chance_of_slot) + layer)] += buffers.amounts[layer, lane]
