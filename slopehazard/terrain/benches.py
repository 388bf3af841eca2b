"""Profiles through several steps: a road, a berm or a terrace does not part a slope.

From the toe of each step a line runs straight on across the gentler ground, and likewise from its crest. If it
soon meets another step that faces the same way, the two are linked. The profile through linked steps is the
straight ramp from the top crest to the bottom toe.

A flight of steps has many such ramps, and which is the worst depends on the ground. So each cell keeps the
worst for three kinds of ground, from frictional to purely cohesive.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from slopehazard._base.arrays import Array
from slopehazard._kernels.compiled import inlined, kernel
from slopehazard.terrain.metric import Metric, grid_step, ground_step

_COHESIVE_LENGTHS = np.array([1.5, 8.0, 1e4])  # c / (γ tan φ), in metres
KINDS = len(_COHESIVE_LENGTHS)
_WIDEST_BENCH = 3.0  # times the joint height of the two steps
_LOWEST_STEP, _LEAST_SHARE = 0.75, 0.1  # in metres, and of its neighbour; less is roughness
_SAME_WAY = math.cos(math.radians(45))
_MOST_LINKS = 10
_NO_LINK = -1
_OUT_OF_SIGHT = -2


class Side(NamedTuple):
    """Looking down the steps of one threshold, or up them. Flat arrays over the window."""

    last: Array  # the last cell of the step on the way from each cell
    is_open: Array  # true at a last cell beyond which the ground is gentler, and is no channel or ridge
    fall: Array  # metres from each cell to the end of its step
    end_height: Array  # the elevation there
    inset: Array  # at a last cell, the metres back to the edge of the step's straight ramp
    in_doubt: Array
    sign: float  # 1 downwards, -1 upwards


class Terrain(NamedTuple):
    elevation: Array  # (row, column)
    east: Array  # of the way that the ground faces, flat
    north: Array
    untrusted: Array
    metric: Metric
    farthest: float  # metres across one bench


class Ramps(NamedTuple):
    """Each cell's worst ramp, as (cell, kind of ground)."""

    safety: Array  # `rough_safety`; infinite where there is none
    height: Array
    gradient: Array
    top: Array  # the cells at its ends, and their insets
    bottom: Array
    top_inset: Array
    bottom_inset: Array
    in_doubt: Array  # (cell,)
    is_wanted: Array  # those of other cells are not all found


def no_ramps(is_wanted: Array) -> Ramps:
    cells = len(is_wanted)
    shape = cells, KINDS
    height, gradient, top_inset, bottom_inset = np.empty((4, *shape), np.float32)
    top, bottom = np.empty((2, *shape), np.int32)
    safety = np.full(shape, np.inf, np.float32)
    return Ramps(safety, height, gradient, top, bottom, top_inset, bottom_inset, np.zeros(cells, bool), is_wanted)


@inlined
def rough_safety(height: float, gradient: float, kind: int) -> float:
    """FS over tan φ, near enough to rank two ramps."""
    stability_number = 0.045 + 0.2 * gradient / (1 + gradient)
    cohesive = _COHESIVE_LENGTHS[kind] / (height * stability_number)
    frictional = 1 / gradient
    return cohesive + frictional + 0.6 * math.sqrt(cohesive * frictional)


@inlined
def _heading(terrain: Terrain, cell: int, sign: float) -> tuple[float, float, float]:
    """Rows and columns of a stride of about one cell along the fall line, and its metres."""
    row, column = divmod(cell, terrain.elevation.shape[1])
    size = math.hypot(terrain.east[cell], terrain.north[cell]) + 1e-30
    rows, columns = grid_step(
        terrain.metric, row, column, sign * terrain.east[cell] / size, sign * terrain.north[cell] / size
    )
    metres = 1 / max(abs(rows), abs(columns), 1e-30)
    return rows * metres, columns * metres, metres


@inlined
def _faces_alike(terrain: Terrain, cell: int, other: int) -> bool:
    together = terrain.east[cell] * terrain.east[other] + terrain.north[cell] * terrain.north[other]
    sizes = math.hypot(terrain.east[cell], terrain.north[cell]) * math.hypot(terrain.east[other], terrain.north[other])
    return together > _SAME_WAY * sizes


@inlined
def _next_step(terrain: Terrain, inside: Array, side: Side, start: int, own_height: float) -> int:
    """The first cell of the step that is linked to the one that ends at `start`."""
    width = terrain.elevation.shape[1]
    heights = terrain.elevation
    row, column = divmod(start, width)
    rows, columns, metres = _heading(terrain, start, side.sign)
    farthest = min(terrain.farthest, _WIDEST_BENCH * own_height * (1 + 1 / _LEAST_SHARE))
    for stride in range(1, int(farthest / metres) + 2):
        i = row + round(stride * rows)
        j = column + round(stride * columns)
        cell = i * width + j
        if terrain.untrusted[cell]:
            return _OUT_OF_SIGHT
        # A void, or ground that climbs back, ends the bench.
        if not side.sign * (heights[i, j] - heights[row, column]) < 0.5 + 0.15 * own_height:
            return _NO_LINK
        if inside[cell] and side.fall[cell] >= max(_LOWEST_STEP, _LEAST_SHARE * own_height):
            is_near = stride * metres <= _WIDEST_BENCH * (own_height + side.fall[cell])
            is_alike = own_height >= _LEAST_SHARE * side.fall[cell] and _faces_alike(terrain, start, cell)
            goes_on = side.sign * (side.end_height[start] - side.end_height[cell]) > 0.5 * _LOWEST_STEP
            return cell if is_near and is_alike and goes_on else _NO_LINK
    return _NO_LINK


@kernel
def _links(terrain: Terrain, cells: Array, inside: Array, side: Side, other: Side) -> Array:
    """For each of `cells` that ends a step, the cell where the next step begins beyond a bench; or `_NO_LINK`."""
    links = np.full(len(inside), _NO_LINK, np.int32)
    for cell in cells:
        own_height = side.fall[cell] + other.fall[cell]
        if side.is_open[cell] and own_height >= _LOWEST_STEP:
            links[cell] = _next_step(terrain, inside, side, cell, own_height)
    return links


@inlined
def _flight(side: Side, links: Array, last: int, ends: Array) -> tuple[int, bool]:
    """Fill `ends` with the last cells of linked steps. Returns how many, and whether more could lie out of sight."""
    count = 1
    in_doubt = False
    ends[0] = last
    while count <= _MOST_LINKS and links[ends[count - 1]] != _NO_LINK:
        following = links[ends[count - 1]]
        if following == _OUT_OF_SIGHT:
            return count, True
        ends[count] = side.last[following]
        in_doubt = in_doubt or side.in_doubt[following]
        count += 1
    return count, in_doubt


@inlined
def metres_apart(terrain: Terrain, cell: int, other: int) -> float:
    row, column = _place_of(terrain, cell)
    other_row, other_column = _place_of(terrain, other)
    east, north = ground_step(terrain.metric, row, column, other_row - row, other_column - column)
    return math.sqrt(east * east + north * north)


@inlined
def _place_of(terrain: Terrain, cell: int) -> tuple[int, int]:
    """Its row and column. Dividing small, unsigned numbers is several times faster."""
    width = terrain.elevation.shape[1]
    row: Any = np.int64(np.uint32(cell) // np.uint32(width))
    return row, cell - row * width


@inlined
def _ramp(terrain: Terrain, down: Side, up: Side, top: int, bottom: int) -> tuple[float, float]:
    """Its height and gradient."""
    apart = metres_apart(terrain, top, bottom) + 1e-3
    height = max(up.end_height[top] - down.end_height[bottom], 1e-3)
    return height, height / max(apart - up.inset[top] - down.inset[bottom], 0.5 * apart)


@inlined
def _worst_ramps(
    terrain: Terrain, down: Side, up: Side, tops: Array, bottoms: Array, least_links: int, worst: Array, safety: Array
) -> None:
    """For each kind of ground, the top and bottom of the worst ramp, into `worst` (kind, 2)."""
    for kind in range(KINDS):
        safety[kind] = np.inf
    for above in range(len(tops)):
        for below in range(max(0, least_links - above), len(bottoms)):
            height, gradient = _ramp(terrain, down, up, tops[above], bottoms[below])
            for kind in range(KINDS):
                own = rough_safety(height, gradient, kind)
                if own < safety[kind]:
                    safety[kind] = own
                    worst[kind, 0] = tops[above]
                    worst[kind, 1] = bottoms[below]


@inlined
def _offer(terrain: Terrain, down: Side, up: Side, ramps: Ramps, cell: int, worst: Array, safety: Array) -> None:
    for kind in range(KINDS):
        if np.float32(safety[kind]) < ramps.safety[cell, kind]:
            top, bottom = worst[kind, 0], worst[kind, 1]
            ramps.safety[cell, kind] = safety[kind]
            ramps.height[cell, kind], ramps.gradient[cell, kind] = _ramp(terrain, down, up, top, bottom)
            ramps.top[cell, kind] = top
            ramps.top_inset[cell, kind] = up.inset[top]
            ramps.bottom[cell, kind] = bottom
            ramps.bottom_inset[cell, kind] = down.inset[bottom]


@kernel
def _on_steps(terrain: Terrain, cells: Array, down: Side, up: Side, below: Array, above: Array, ramps: Ramps) -> None:
    """Fill in `ramps` for the cells of steps. `below` and `above` are the `_links` down and up."""
    tops = np.empty(_MOST_LINKS + 1, np.int32)
    bottoms = np.empty(_MOST_LINKS + 1, np.int32)
    # Cells that share both ends of their step share its ramps. These remember the last answer for each bottom.
    known_top = np.full(len(below), -1, np.int32)
    worst = np.empty((len(below), KINDS, 2), np.int32)
    known_doubt = np.empty(len(below), np.bool_)
    safety = np.empty((len(below), KINDS))
    for cell in cells:
        top, bottom = up.last[cell], down.last[cell]
        if above[top] == _NO_LINK and below[bottom] == _NO_LINK:
            continue
        if known_top[bottom] != top:
            top_count, top_doubt = _flight(up, above, top, tops)
            bottom_count, bottom_doubt = _flight(down, below, bottom, bottoms)
            _worst_ramps(terrain, down, up, tops[:top_count], bottoms[:bottom_count], 1, worst[bottom], safety[bottom])
            known_top[bottom] = top
            known_doubt[bottom] = top_doubt or bottom_doubt
        ramps.in_doubt[cell] |= known_doubt[bottom]
        _offer(terrain, down, up, ramps, cell, worst[bottom], safety[bottom])


@kernel
def _on_benches(
    terrain: Terrain, cells: Array, down: Side, up: Side, below: Array, above: Array, ramps: Ramps, sign: float
) -> None:
    """Give the cells along each link the worst ramps that span it."""
    tops = np.empty(_MOST_LINKS + 1, np.int32)
    bottoms = np.empty(_MOST_LINKS + 1, np.int32)
    safety = np.empty(KINDS)
    worst = np.empty((KINDS, 2), np.int32)
    width = terrain.elevation.shape[1]
    links = below if sign > 0 else above
    for start in cells:
        if links[start] < 0:
            continue
        upper, lower = (start, links[start]) if sign > 0 else (links[start], start)
        top_count, top_doubt = _flight(up, above, up.last[upper], tops)
        bottom_count, bottom_doubt = _flight(down, below, down.last[lower], bottoms)
        in_doubt = top_doubt or bottom_doubt or up.in_doubt[upper] or down.in_doubt[lower]
        _worst_ramps(terrain, down, up, tops[:top_count], bottoms[:bottom_count], 0, worst, safety)
        rows, columns, _ = _heading(terrain, start, sign)
        strides = max(abs(links[start] // width - start // width), abs(links[start] % width - start % width))
        for stride in range(1, strides):
            row, column = start // width + round(stride * rows), start % width + round(stride * columns)
            # Lines fan out, and must leave no gaps between them.
            brush = 0 if stride < 4 else 1 + stride // 40
            for i in range(max(row - brush, 0), min(row + brush + 1, len(terrain.elevation))):
                for j in range(max(column - brush, 0), min(column + brush + 1, width)):
                    ramps.in_doubt[i * width + j] |= in_doubt
                    _offer(terrain, down, up, ramps, i * width + j, worst, safety)


def add_ramps(terrain: Terrain, cells: Array, inside: Array, down: Side, up: Side, ramps: Ramps) -> None:
    """Add the ramps through the steps of one threshold. `cells` lists those that are `inside` a step."""
    below = _links(terrain, cells, inside, down, up)
    above = _links(terrain, cells, inside, up, down)
    _on_steps(terrain, cells[ramps.is_wanted[cells]], down, up, below, above, ramps)
    for sign in (1.0, -1.0):
        _on_benches(terrain, cells, down, up, below, above, ramps, sign)
