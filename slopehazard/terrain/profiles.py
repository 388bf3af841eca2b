"""The height and angle of the crest-to-toe line through each cell.

A profile runs up and down from a cell while the ground is steeper than a threshold. Its angle is
that of the straight ramp whose fall is spread over the same distance: a ramp of length L has a
variance of L² / 12. Unlike the line between the two end cells, that is not flattened by the
rounded crest and toe, and what smoothing adds to the variance can be taken off again.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from slopehazard._compiled import Array, inlined, kernel
from slopehazard.terrain.flow import NOWHERE, Flow

STEP_THRESHOLDS = (15.0, 25.0, 36.0, 48.0)  # degrees; each finds the steps inside gentler ground
_SMOOTHING_VARIANCE = 0.5 + 1 / 12  # in cells²: the 3 x 3 binomial, and the steps of the path
_STEEPER_BY = 1.06  # in tan β; a step no steeper than this adds nothing to its higher hillside
_LEAST_STEP = 0.75  # m that a step must fall beyond what its hillside would; less is roughness
_SHARPER_BY = 1.35  # in tan β; a step nearer its threshold has lost the rounded ends that smoothing gave it
_FALL, _FIRST, _SECOND, _RUN, _END, _PEAK = range(6)


class Candidates(NamedTuple):
    """Profiles, at most one a cell."""

    cells: Array  # numbered row by row within the block
    height: Array  # m
    angle: Array  # degrees


class Relief(NamedTuple):
    """Flattened arrays of a window."""

    raw: Array
    raw_gradient: Array
    smooth: Array
    gradient: Array


def find_profiles(
    relief: Relief, down: Flow, up: Flow, block_cells: Array, cell_size: float, with_steps: bool
) -> tuple[list[Candidates], int]:
    """Whole slopes, then the ever steeper steps inside them; and how many cells the window is too small for.

    `block_cells` are the window's numbers of the block's cells.
    """
    sums = np.empty((2, len(relief.raw), 6), np.float32)
    steepest = np.zeros(len(block_cells), np.float32)
    inside = np.zeros(len(relief.raw), bool)
    inside[down.order] = True
    found, doubtful = [], 0
    for threshold in (0.0, *STEP_THRESHOLDS) if with_steps else (0.0,):
        if threshold:
            inside &= relief.gradient >= math.tan(math.radians(threshold))
            down, up = (flow._replace(order=flow.order[inside[flow.order]]) for flow in (down, up))
        in_doubt = _sum_paths(relief, down, inside, sums[0]) | _sum_paths(relief, up, inside, sums[1])
        doubtful = doubtful if threshold else int(np.count_nonzero((in_doubt & inside)[block_cells]))
        sharp = _SHARPER_BY * math.tan(math.radians(threshold))
        cells, height, gradient = _join(sums[0], sums[1], inside, block_cells, steepest, cell_size, sharp)
        found.append(Candidates(cells, height, np.degrees(np.arctan(gradient))))
    return found, doubtful


@kernel
def _sum_paths(relief: Relief, flow: Flow, inside: Array, sums: Array) -> Array:
    """Moments of the fall about each cell, along the rest of its path. Returns the cells whose path is in doubt."""
    in_doubt = flow.in_doubt.copy()
    for cell in flow.order:
        following = flow.receiver[cell]
        _start(relief, cell, sums)
        if following == NOWHERE:
            continue
        if not inside[following]:
            _start(relief, following, sums)
        fall, run = abs(relief.smooth[cell] - relief.smooth[following]), flow.run[cell]
        later, first = sums[following, _FALL], sums[following, _FIRST]
        sums[cell, _FALL] = fall + later
        sums[cell, _FIRST] = fall * run / 2 + first + run * later
        sums[cell, _SECOND] = fall * run * run / 4 + sums[following, _SECOND] + run * (2 * first + run * later)
        sums[cell, _RUN] = run + sums[following, _RUN]
        sums[cell, _END] = sums[following, _END]
        sums[cell, _PEAK] = max(sums[cell, _PEAK], sums[following, _PEAK])
        in_doubt[cell] |= in_doubt[following]
    return in_doubt


@inlined
def _start(relief: Relief, cell: int, sums: Array) -> None:
    sums[cell, _FALL] = sums[cell, _FIRST] = sums[cell, _SECOND] = sums[cell, _RUN] = 0.0
    sums[cell, _END], sums[cell, _PEAK] = relief.raw[cell], relief.raw_gradient[cell]


@kernel
def _join(
    down: Array, up: Array, inside: Array, block_cells: Array, steepest: Array, cell_size: float, sharp: float
) -> tuple[Array, Array, Array]:
    """Join each cell's two half paths. `steepest` holds the steepest profile that each cell has so far."""
    cells, values, count = np.empty(len(block_cells), np.int32), np.empty((2, len(block_cells)), np.float32), 0
    for number, cell in enumerate(block_cells):
        fall = down[cell, _FALL] + up[cell, _FALL] if inside[cell] else 0.0
        if fall <= 0:
            continue
        centre = (down[cell, _FIRST] - up[cell, _FIRST]) / fall
        peak = max(down[cell, _PEAK], up[cell, _PEAK])
        smoothing = _SMOOTHING_VARIANCE * cell_size**2 if peak > sharp else 0.0
        variance = (down[cell, _SECOND] + up[cell, _SECOND]) / fall - centre**2 - smoothing
        ramp = min(fall / math.sqrt(max(12 * variance, 1e-12)), peak)
        gradient = max(ramp, fall / (down[cell, _RUN] + up[cell, _RUN] + 1e-9))
        gentler = steepest[number] / gradient
        if not gentler or (gentler < 1 / _STEEPER_BY and fall * (1 - gentler) > _LEAST_STEP):
            steepest[number], cells[count] = gradient, number
            values[0, count], values[1, count] = max(fall, up[cell, _END] - down[cell, _END]), gradient
            count += 1
    return cells[:count].copy(), values[0, :count].copy(), values[1, :count]
