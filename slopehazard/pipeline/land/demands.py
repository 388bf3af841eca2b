"""The memory that a block of a plan takes, and so how large its blocks may be. The figures are measured ones."""

from __future__ import annotations

import math

from slopehazard.pipeline.land.blocks import LARGEST_USUAL_SIZE, LEAST_SKIPPED_SIZE
from slopehazard.pipeline.plan import Plan

_LEAST_WORKER_BYTES = 50e6
_MOST_WORKER_BYTES = 1.25e9
# For each cell of a block and its halo.
_TERRAIN_BYTES = 300
_PROFILE_BYTES = 550
_LAYER_BYTES = 13.5
# Cells around a block that cost about as much time as its own.
_MARGIN_OF_TERRAIN = 32
_MARGIN_OF_WALKS = 100


def layers_of_hits(plan: Plan) -> int:
    """About so many are carried by the movers: one for each grade, end of the band and state of the period."""
    states = len(plan.period_rule.states) + len(plan.yearly_states)
    return sum(len(mover.grades) * (1 if mover.is_steady else states) for mover in plan.movers) * (1 + len(plan.ends))


def _bytes_a_cell(plan: Plan) -> float:
    of_failure = (len(plan.cases) + plan.period_rule.layers) * (1 + len(plan.ends))
    layers = max(layers_of_hits(plan), of_failure / 2)
    return _TERRAIN_BYTES + (_PROFILE_BYTES if plan.rules.with_steps else 0) + _LAYER_BYTES * layers


def worker_bytes(plan: Plan) -> float:
    rows, columns = (min(plan.block_size + plan.halo, side) for side in plan.extent.shape)
    return _LEAST_WORKER_BYTES + rows * columns * _bytes_a_cell(plan)


def largest_block(plan: Plan) -> int:
    """Its side. It goes by the plan alone, so that a run can be resumed on another machine."""
    side = math.isqrt(round(_MOST_WORKER_BYTES / _bytes_a_cell(plan))) - plan.halo
    return min(max(side, 2 * plan.halo, LEAST_SKIPPED_SIZE), LARGEST_USUAL_SIZE)


def costly_margin(plan: Plan) -> int:
    return _MARGIN_OF_TERRAIN + plan.halo + (_MARGIN_OF_WALKS if plan.runout else 0)
