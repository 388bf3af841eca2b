"""The tracks of slides as wide as their slopes: the largest source · chance in each cell."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from slopehazard._base.arrays import Array
from slopehazard._kernels.compiled import inlined, kernel, unsigned
from slopehazard._kernels.lanes import (
    LANES,
    Lanes,
    as_int32,
    bits_of,
    gather,
    larger_amount,
    load_group,
    lowest_bit,
    spread,
    store,
    where,
)
from slopehazard.terrain.walking.course import Way, chance_of_reaching, nearest_cell
from slopehazard.terrain.walking.paths import Party, Paths, Step, party_at, step_at
from slopehazard.terrain.walking.starts import Starts, fetch_sources
from slopehazard.terrain.walking.tracks import Tracks, first_slot, is_within, no_tracks, place_of
from slopehazard.terrain.walking.walks import Target

_GROUP = 8  # slots, in single precision
_SIDES = 3  # the cell under a step, and one to each side


class Canvas(NamedTuple):
    tracks: Tracks
    variant_of_group: Array
    body: Array  # over the window: p_f in its worst case


def empty_canvas(target: Target, layers_by_variant: Sequence[int], body: Array) -> Canvas:
    groups = -(-np.array(layers_by_variant) // _GROUP)
    return Canvas(
        tracks=no_tracks(target, layers_by_variant, np.float32),
        variant_of_group=np.repeat(np.arange(len(groups)), groups),
        body=np.ascontiguousarray(body, np.float32),
    )


class _Buffers(NamedTuple):
    own: Array  # (lane, slot): the sources of each walk's cell
    chances: Array  # (variant, side, lane)
    places: Array  # (side, lane)


class _Ratios(NamedTuple):
    """The least fall over path length so far, beyond the slide's own length."""

    beyond_body: Lanes  # which its chance goes by
    anywhere: Lanes  # which ends a variant's walk, however far those of the others go on


@kernel
def paint_chances(canvas: Canvas, starts: Starts, way: Way, paths: Paths, last_chances: Array) -> None:
    """`last_chances` are as `add_lengths` has them."""
    tracks = canvas.tracks
    buffers = _Buffers(
        np.zeros((LANES, tracks.values.shape[1]), np.float32),
        np.zeros((len(way.variants.mobility), _SIDES, LANES), np.float32),
        np.zeros((_SIDES, LANES), np.int32),
    )
    most_mobile = np.float32(0)
    for mobility in way.variants.mobility:
        most_mobile = max(most_mobile, mobility)
    for number in range(len(paths.parties)):
        fetch_sources(starts, paths, number, tracks.slots, buffers.own)
        last_ratio = _paint_party(canvas, way, paths, number, buffers)
        store(last_chances, number * LANES, chance_of_reaching(way.reach, last_ratio * most_mobile))


@inlined
def _paint_party(canvas: Canvas, way: Way, paths: Paths, number: int, buffers: _Buffers) -> Lanes:
    """A bench does not slow a slide while it is still on its way down through its own body. Returns the last ratio."""
    body = canvas.body
    party = party_at(paths, number)
    first = paths.firsts[number]
    lead = step_at(paths, first).length
    half_of_own = gather(body, party.row * way.columns + party.column) / 2
    least = anywhere = spread(np.float32(np.inf))
    deepest = last_ratio = spread(np.float32(0))
    is_in_body = spread(True)
    for place in range(2, paths.firsts[number + 1] - first):
        step = step_at(paths, first + place)
        is_going = party.steps >= place
        ratio = step.fall / step.length
        anywhere = where(step.length - lead > way.reach.slide_length, min(ratio, anywhere), anywhere)
        last = step_at(paths, first + place - 1)
        for side in range(_SIDES):
            _weigh(canvas.tracks, way, buffers, side, party, (last, step), _Ratios(least, anywhere))
        _paint(canvas, buffers, bits_of(is_going))
        deepest = max(step.fall, deepest)
        is_in_body &= (gather(body, nearest_cell(party, step, way.columns)) > half_of_own) & (step.fall > deepest - 1)
        least = where(~is_in_body & (step.length > way.reach.slide_length), min(ratio, least), least)
        last_ratio = where(is_going, min(ratio, least), last_ratio)
    return last_ratio


@inlined
def _weigh(
    tracks: Tracks,
    way: Way,
    buffers: _Buffers,
    side: int,
    party: Party,
    steps: tuple[Step, Step],
    ratios: _Ratios,
) -> None:
    """One of the cells of a step, and its chances by how far along the path its middle lies."""
    last, step = steps
    down = step.down - last.down
    across = step.across - last.across
    rows_on = round(step.down + (side - 1) * across)
    columns_on = round(step.across - (side - 1) * down)
    ahead = ((rows_on - step.down) * down + (columns_on - step.across) * across) / (down * down + across * across)
    stride = step.length - last.length
    fall = step.fall + ahead * (step.fall - last.fall)
    ratio = min(fall / max(step.length + ahead * stride, stride * 0.5), ratios.beyond_body)
    row = party.row + as_int32(rows_on) - tracks.target.top
    column = party.column + as_int32(columns_on) - tracks.target.left
    # What falls outside is painted on the nearest cell, with no chance.
    is_outside = ~is_within(tracks.target, row, column, 0)
    row = min(max(row, 0), tracks.target.bottom - tracks.target.top - 1)
    column = min(max(column, 0), tracks.target.right - tracks.target.left - 1)
    store(buffers.places, side * LANES, place_of(tracks, row, column))
    for variant in range(len(buffers.chances)):
        mobility = way.variants.mobility[variant]
        chance = chance_of_reaching(way.reach, ratio * mobility)
        has_ended = ratios.anywhere * mobility < way.reach.least_ratio
        store(buffers.chances, (variant * _SIDES + side) * LANES, where(has_ended | is_outside, 0.0, chance))


@inlined
def _paint(canvas: Canvas, buffers: _Buffers, lanes: int) -> None:
    tracks = canvas.tracks
    while lanes:
        lane = lowest_bit(lanes)
        lanes &= lanes - 1
        left = first_slot(tracks, buffers.places[0, lane])
        middle = first_slot(tracks, buffers.places[1, lane])
        right = first_slot(tracks, buffers.places[2, lane])
        for group in range(len(canvas.variant_of_group)):
            slot = _GROUP * group
            own = load_group(buffers.own, lane * buffers.own.shape[1] + slot)
            variant = unsigned(canvas.variant_of_group[group])
            _raise(tracks.values, left + slot, own * buffers.chances[variant, 0, lane])
            _raise(tracks.values, middle + slot, own * buffers.chances[variant, 1, lane])
            _raise(tracks.values, right + slot, own * buffers.chances[variant, 2, lane])


@inlined
def _raise(values: Array, slot: int, offered: Lanes) -> None:
    store(values, slot, larger_amount(offered, load_group(values, slot)))
