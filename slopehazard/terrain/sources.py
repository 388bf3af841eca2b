"""A profile as the source of a slide, and the ratio on its FS for that slide to take a cell elsewhere.

Beside the profile, and along its face, the ratio is 1 + 0.5 d / size. Beyond its crest or toe it is that of the
source's `Reach`. Where a cell lies both ways, the two excesses over 1 add as squares.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from slopehazard._base.arrays import Array
from slopehazard._kernels.compiled import inlined, kernel, unsigned
from slopehazard._kernels.lanes import Lanes, where
from slopehazard.engines.reach import RATIOS, Reach
from slopehazard.terrain.metric import Metric, ground_step
from slopehazard.terrain.profiles import Candidates

# Arithmetic in 32 bits is twice as fast, but a plain number would widen it.
single: Any = np.float32
_narrow: Any = np.uint32
ZERO = single(0)
SIDEWAYS = single(0.5)
NEGLIGIBLE_INDEX = 8.2
# The fields of a source's record. Lengths are in metres.
_ROW, _COLUMN, _LEVEL, _BACK_A_ROW, _BACK_A_COLUMN, _ASIDE_A_ROW, _ASIDE_A_COLUMN, _TO_CREST, _TO_TOE = range(9)
_SCARP, _SCALE, _INDEX, _RATE, RARITY, _BEHIND_START, _BEHIND_RISE, _FRONT_START, _FRONT_RISE = range(9, 18)
FIELDS = 20  # with two to spare, as they are read four at a time


class Sources(NamedTuple):
    """One for each ground on each profile."""

    candidate: Array  # the number of the profile
    reliability_index: Array
    weight: Array  # the chance that the ground lies there, and that the face lets it slide
    reach_row: Array
    size: Array  # of the slide, in metres


class Relief(NamedTuple):
    """How the land lies, over a block."""

    elevation: Array  # (row, column)
    east: Array  # of the way that the ground faces, flat
    north: Array
    metric: Metric
    cell_size: float


class ReachLines(NamedTuple):
    """For each row of a `Reach`, straight lines that are near enough to it to rank sources by."""

    behind_start: Array
    behind_rise: Array
    front_start: Array
    front_rise: Array


class BlockSources(NamedTuple):
    """All that is known of a block's sources."""

    sources: Sources
    candidates: Candidates
    reach: Reach
    lines: ReachLines
    relief: Relief


@inlined
def pack(record: Array, known: BlockSources, number: int) -> None:
    """Put all that is needed of one source side by side in memory."""
    sources, candidates, reach, lines, relief = known
    candidate = unsigned(sources.candidate[number])
    row = unsigned(sources.reach_row[number])
    _pack_place(record, relief, unsigned(candidates.cells[candidate]))
    record[_TO_CREST] = -candidates.behind_crest[candidate]
    record[_TO_TOE] = -candidates.beyond_toe[candidate]
    record[_SCARP] = reach.scarp[row]
    record[_SCALE] = 1 / sources.size[number]
    record[_INDEX] = sources.reliability_index[number]
    record[_RATE] = reach.rate[row]
    record[RARITY] = rarity_of(sources, number)
    record[_BEHIND_START] = lines.behind_start[row]
    record[_BEHIND_RISE] = lines.behind_rise[row]
    record[_FRONT_START] = lines.front_start[row]
    record[_FRONT_RISE] = lines.front_rise[row]


@inlined
def rarity_of(sources: Sources, number: int) -> float:
    return -math.log(sources.weight[number]) if sources.weight[number] < 1 else ZERO


@inlined
def _pack_place(record: Array, relief: Relief, cell: int) -> None:
    row, column = _place_of(cell, relief.elevation)
    record[_ROW] = row
    record[_COLUMN] = column
    record[_LEVEL] = relief.elevation[row, column]
    east, north = relief.east[cell] + 1e-12, relief.north[cell]  # any way will do where the ground faces none
    scale = 1 / math.sqrt(east * east + north * north)
    down, across = ground_step(relief.metric, row, column, 1, 0), ground_step(relief.metric, row, column, 0, 1)
    record[_BACK_A_ROW] = -(down[0] * east + down[1] * north) * scale
    record[_BACK_A_COLUMN] = -(across[0] * east + across[1] * north) * scale
    record[_ASIDE_A_ROW] = (down[0] * north - down[1] * east) * scale
    record[_ASIDE_A_COLUMN] = (across[0] * north - across[1] * east) * scale


@inlined
def _place_of(cell: int, grid: Array) -> tuple[int, int]:
    return _narrow(cell) // _narrow(grid.shape[1]), _narrow(cell) % _narrow(grid.shape[1])


@inlined
def _whereabouts(source: Any, row: Any, column: Any, level: Any) -> tuple[Any, Any, Any]:
    """A cell's squared distance beside and along a source's face, its distance beyond it, and whether behind it.

    `source` is a record, or has lanes for its fields.
    """
    rows = row - source[_ROW]
    columns = column - source[_COLUMN]
    back = rows * source[_BACK_A_ROW] + columns * source[_BACK_A_COLUMN]
    aside = rows * source[_ASIDE_A_ROW] + columns * source[_ASIDE_A_COLUMN]
    drop = source[_LEVEL] - level
    is_behind = back > 0
    to_end = where(is_behind, source[_TO_CREST], source[_TO_TOE])
    away = where(is_behind, drop, -drop)
    along = min(abs(back), max(to_end, ZERO))
    beyond = max(abs(back) - to_end, ZERO)
    # Ground that falls behind a crest, or climbs in front of a toe, is harder to reach than level ground.
    beyond += min(max(away, ZERO) * source[_SCARP], beyond + beyond)
    return aside * aside + along * along, beyond, is_behind


@inlined
def rank_of(index: float, rate: float, rarity: float, excess: float) -> float:
    """About -ln p_f, with FS times 1 + `excess`. It has no logarithm, which would be most of the time."""
    index += rate * excess * (single(6) + excess) / (single(6) + single(4) * excess)
    tail = max(index + single(1.5), ZERO)
    return rarity + single(0.31) * tail * tail + single(0.01) * index


@inlined
def rank_at(source: Any, row: float, column: Lanes, level: Lanes) -> Lanes:
    """The `rank_of` each source at a cell; NaN in a void."""
    beside, beyond, is_behind = _whereabouts(source, row, column, level)
    rise = where(is_behind, source[_BEHIND_RISE], source[_FRONT_RISE])
    start = where(is_behind, source[_BEHIND_START], source[_FRONT_START])
    excess = _together(beside, source[_SCALE], max(rise * (beyond * source[_SCALE] - start), ZERO))
    return rank_of(source[_INDEX], source[_RATE], source[RARITY], excess)


@inlined
def _together(beside: float, scale: float, further: float) -> float:
    return math.sqrt(beside * (SIDEWAYS * scale) * (SIDEWAYS * scale) + further * further)


@inlined
def _excess_at(distances: Array, row: int, distance: float) -> float:
    """The ratio on FS, less 1."""
    if distance <= distances[row, 0]:
        return ZERO
    for level in range(1, len(RATIOS)):
        if distance <= distances[row, level]:
            share = (distance - distances[row, level - 1]) / (distances[row, level] - distances[row, level - 1])
            return single(RATIOS[level - 1] - 1 + share * (RATIOS[level] - RATIOS[level - 1]))
    return single(np.inf)


@kernel
def log_ratios(
    sources: Sources, reach: Reach, numbers: Array, records: Array, places: Array, cells: Array, elevation: Array
) -> Array:
    """The logarithm of the ratio for each of the sources `numbers` to take each of `cells`.

    The records at `places` are of those sources, or of other grounds on the same profiles.
    """
    ratios = np.empty(len(cells), np.float32)
    for pair in range(len(cells)):
        number = unsigned(numbers[pair])
        (row, column) = _place_of(cells[pair], elevation)
        record = records[unsigned(places[pair])]
        scale = single(1) / sources.size[number]
        beside, beyond, is_behind = _whereabouts(record, single(row), single(column), elevation[row, column])
        reach_row = unsigned(sources.reach_row[number])
        distance = beyond * scale
        further = (
            _excess_at(reach.behind, reach_row, distance)
            if is_behind
            else _excess_at(reach.in_front, reach_row, distance)
        )
        ratios[pair] = math.log(single(1) + _together(beside, scale, further))
    return ratios


@kernel
def indices_behind(sources: Sources, reach: Reach, crests: Array, metres: Array) -> Array:
    """Each source's reliability index on level ground, as far behind its crest as `metres` gives for that crest."""
    indices = np.empty(len(crests), np.float32)
    for number in range(len(crests)):
        row = unsigned(sources.reach_row[number])
        distance = metres[unsigned(crests[number])] / sources.size[number]
        ratio = single(1) + _excess_at(reach.behind, row, distance)
        indices[number] = sources.reliability_index[number] + reach.rate[row] * math.log(ratio)
    return indices
