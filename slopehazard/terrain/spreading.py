"""Find, for every cell, the profile nearby whose slide is the likeliest to take it.

Every profile through every cell is a source, so they cannot all be tried against all cells. Instead each cell holds
the worst source that it has heard of, and offers that to the eight cells a jump away, with ever shorter jumps (Rong
and Tan, 2006). A cell hears only of sources within the sum of the jumps, so blocks leave no trace. Long jumps on
a coarser grid would save a third of the time, but miss the worst source three times as badly.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from slopehazard._base.arrays import Array
from slopehazard._kernels.compiled import bare_kernel, inlined, kernel, unsigned
from slopehazard._kernels.lanes import (
    LANES,
    Lanes,
    any_lane,
    as_float32,
    gather_fours,
    load,
    replace_where,
    store,
)
from slopehazard.engines.reach import RATIOS, Reach
from slopehazard.terrain.profiles import Candidates
from slopehazard.terrain.sources import (
    FIELDS,
    NEGLIGIBLE_INDEX,
    SIDEWAYS,
    ZERO,
    BlockSources,
    ReachLines,
    Relief,
    Sources,
    pack,
    rank_at,
    rank_of,
    rarity_of,
    single,
)

NO_SOURCE = -1
_LANE_NUMBERS = np.arange(LANES, dtype=np.int32)
_NEGLIGIBLE_RANK = rank_of(NEGLIGIBLE_INDEX, 0.0, 0.0, 0.0)
_NEAR, _FAR = 2, 6  # the two of `RATIOS` through which a straight line is laid


class TakenCells(NamedTuple):
    """The cells that a source from another cell holds."""

    cells: Array
    records: Array  # of all the sources that were in the running
    record: Array  # the number of each cell's among those
    source: Array  # and its number among all the sources


class _Flood(NamedTuple):
    """For each cell the worst source that it has heard of; and all the sources that have held a cell.

    The grids have a `margin` of columns on each side, which no source can take.
    """

    holders: Array  # the numbers of records
    ranks: Array
    levels: Array  # the elevation
    margin: int
    records: Array  # (record, field)
    numbers: Array  # of each record's source


class _Seeds(NamedTuple):
    """As (jump, cell)."""

    numbers: Array  # of sources
    ranks: Array


def worst_sources(sources: Sources, candidates: Candidates, reach: Reach, relief: Relief, farthest: int) -> TakenCells:
    """Within `farthest` rows and columns of each cell."""
    lines = ReachLines(*_straight_line(reach.behind), *_straight_line(reach.in_front))
    block_sources = BlockSources(sources, candidates, reach, lines, relief)
    jumps = _jumps(farthest)
    seeds = _seeds(block_sources, np.array(jumps, np.float32) * np.float32(relief.cell_size))
    # A source takes its cell once at most, and memory that is never written costs nothing.
    flood = _no_flood(relief.elevation, max(jumps, default=0) + LANES, min(len(sources.weight), seeds.size) + 1)
    count = 0
    for turn, jump in enumerate(jumps):
        count = _plant(block_sources, seeds, turn, flood, count, np.empty(relief.elevation.shape[1], np.int32))
        _jump(flood, jump, flood.holders.copy(), _LANE_NUMBERS)
    cells, record, source = _from_elsewhere(flood, sources.candidate, candidates.cells)
    return TakenCells(cells, flood.records, record, source)


def _no_flood(elevation: Array, margin: int, most_records: int) -> _Flood:
    levels = np.pad(elevation.astype(np.float32, copy=False), ((0, 0), (margin, margin)), constant_values=np.nan)
    return _Flood(
        holders=np.full(levels.shape, NO_SOURCE, np.int32),
        ranks=np.full(levels.shape, _NEGLIGIBLE_RANK, np.float32),
        levels=levels,
        margin=margin,
        records=np.zeros((most_records, FIELDS), np.float32),
        numbers=np.empty(most_records, np.int32),
    )


def _jumps(farthest: int) -> list[int]:
    return [(farthest + 1) // 2, *_jumps(farthest // 2)] if farthest else []


def _straight_line(distances: Array) -> tuple[Array, Array]:
    """The distance at which the ratio leaves 1, and how fast it then rises."""
    run = np.maximum(distances[:, _FAR] - distances[:, _NEAR], 1e-3) / float(RATIOS[_FAR] - RATIOS[_NEAR])
    return np.maximum(distances[:, _NEAR] - float(RATIOS[_NEAR] - 1) * run, 0.0), 1 / run


def _seeds(known: BlockSources, metres: Array) -> Array:
    """Before each jump a cell puts forward that of its own sources which is the worst a jump away. As (jump, cell).

    So a high hillside is heard of far away, and a low cut in it nearby.
    """
    shape = len(metres), known.relief.elevation.size
    seeds = _Seeds(np.full(shape, NO_SOURCE, np.int32), np.full(shape, np.inf, np.float32))
    _choose_seeds(known, metres, seeds, np.zeros((len(_Seeding._fields), LANES), np.float32), np.zeros((2, LANES), int))
    return seeds.numbers


class _Seeding(NamedTuple):
    """What the ranks of some sources go by."""

    index: Lanes
    rate: Lanes
    rarity: Lanes
    scale: Lanes
    start: Lanes
    rise: Lanes


@bare_kernel
def _choose_seeds(known: BlockSources, metres: Array, seeds: _Seeds, fields: Array, whose: Array) -> None:
    """Sources wait in `fields`, with their numbers and cells in `whose`, until the lanes are full."""
    sources = known.sources
    count = 0
    for number in range(len(sources.weight)):
        if sources.reliability_index[number] < NEGLIGIBLE_INDEX:
            row = unsigned(sources.reach_row[number])
            fields[0, count] = sources.reliability_index[number]
            fields[1, count] = known.reach.rate[row]
            fields[2, count] = rarity_of(sources, number)
            fields[3, count] = 1 / sources.size[number]
            fields[4, count] = known.lines.behind_start[row]
            fields[5, count] = known.lines.behind_rise[row]
            whose[0, count] = number
            whose[1, count] = known.candidates.cells[unsigned(sources.candidate[number])]
            count += 1
        if count == LANES or number == len(sources.weight) - 1:
            _put_forward(metres, seeds, fields, whose, count)
            count = 0


@inlined
def _put_forward(metres: Array, seeds: _Seeds, fields: Array, whose: Array, count: int) -> None:
    index, rate, rarity = load(fields, 0), load(fields, LANES), load(fields, 2 * LANES)
    own = _Seeding(index, rate, rarity, load(fields, 3 * LANES), load(fields, 4 * LANES), load(fields, 5 * LANES))
    for turn in range(len(metres)):
        distance = metres[turn] * own.scale
        behind = own.rise * max(distance - own.start, ZERO)
        store(fields, 0, rank_of(own.index, own.rate, own.rarity, min(SIDEWAYS * distance, behind)))
        for lane in range(count):
            cell = unsigned(whose[1, lane])
            # A branch here would be guessed wrongly half the time.
            is_worse = -np.int32(fields[0, lane] < seeds.ranks[turn, cell])
            seeds.numbers[turn, cell] ^= (seeds.numbers[turn, cell] ^ np.int32(whose[0, lane])) & is_worse
            seeds.ranks[turn, cell] = min(fields[0, lane], seeds.ranks[turn, cell])


@bare_kernel
def _plant(block_sources: BlockSources, seeds: Array, turn: int, flood: _Flood, count: int, columns: Array) -> int:
    """A seed takes its cell, unless a worse source holds it. Returns the new `count` of records.

    Each row is sifted into `columns` without a branch, so that the processor fetches many sources at once.
    """
    height, width = block_sources.relief.elevation.shape
    for row in range(height):
        own = seeds[turn, row * width : (row + 1) * width]
        changed = 0
        for column in range(width):
            columns[unsigned(changed)] = column
            changed += own[column] != (seeds[turn - 1, unsigned(row * width + column)] if turn else NO_SOURCE)
        worse = 0
        for number in range(changed):
            column = columns[number]
            rank = _rank_at_home(block_sources.sources, unsigned(own[unsigned(column)]))
            held = flood.ranks[row, unsigned(column + flood.margin)]
            flood.ranks[row, unsigned(column + flood.margin)] = min(held, rank)
            columns[unsigned(worse)] = column
            worse += rank < held
        for number in range(worse):
            source = own[unsigned(columns[number])]
            pack(flood.records[count + number], block_sources, unsigned(source))
            flood.numbers[count + number] = source
            flood.holders[row, unsigned(columns[number] + flood.margin)] = count + number
        count += worse
    return count


@inlined
def _rank_at_home(sources: Sources, number: int) -> float:
    return single(rank_of(sources.reliability_index[number], ZERO, single(rarity_of(sources, number)), ZERO))


@kernel
def _from_elsewhere(flood: _Flood, candidates: Array, homes: Array) -> tuple[Array, Array, Array]:
    """The cells whose holder lies in another cell, with the numbers of its record and of its source."""
    height = flood.holders.shape[0]
    width = flood.holders.shape[1] - 2 * flood.margin
    found = np.empty((3, height * width), np.int32)
    count = 0
    for row in range(height):
        for column in range(width):
            holder = flood.holders[row, unsigned(column + flood.margin)]
            if holder != NO_SOURCE:
                number = flood.numbers[unsigned(holder)]
                found[0, count] = row * width + column
                found[1, count] = holder
                found[2, count] = number
                count += homes[unsigned(candidates[unsigned(number)])] != row * width + column
    return found[0, :count], found[1, :count], found[2, :count]


@bare_kernel
def _jump(flood: _Flood, jump: int, before: Array, lane_numbers: Array) -> None:
    """Each cell offers the source that it held `before` to the eight cells a jump away."""
    height, width = before.shape
    for row in range(height):
        for first in range(flood.margin, width - flood.margin, LANES):
            offered = load(before, row * width + first)
            if not any_lane(offered != NO_SOURCE):
                continue
            source = _records_of(flood.records, max(offered, 0))
            # In this order a cell hears from left to right wherever the lanes begin, so ties end alike.
            for shift in range(jump, -jump - 1, -jump):
                column = as_float32(load(lane_numbers, 0) + (first - flood.margin + shift))
                for i in range(row - jump, row + jump + 1, jump):
                    if 0 <= i < height and (i != row or shift):
                        cell = i * width + first + shift
                        _offer(flood, cell, offered, rank_at(source, single(i), column, load(flood.levels, cell)))


@inlined
def _records_of(records: Array, numbers: Lanes) -> tuple[Lanes, ...]:
    """With lanes for their fields."""
    at = numbers * FIELDS
    fields = gather_fours(records, 0, at) + gather_fours(records, 4, at) + gather_fours(records, 8, at)
    return fields + gather_fours(records, 12, at) + gather_fours(records, 16, at)


@inlined
def _offer(flood: _Flood, cell: int, offered: Lanes, rank: Lanes) -> None:
    """To the cells from that one on."""
    held = load(flood.ranks, cell)
    is_worse = (rank < held) & (offered != NO_SOURCE)
    replace_where(flood.holders, cell, is_worse, offered)
    replace_where(flood.ranks, cell, is_worse, rank)
