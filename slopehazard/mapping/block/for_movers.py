"""What the first pass over a block leaves for the movers and the doubts, besides its rasters."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from slopehazard._base.arrays import Array
from slopehazard._base.rounding import to_significant
from slopehazard.hazard.quantities import PF, REASON
from slopehazard.hazard.quantity import Layer
from slopehazard.hazard.runout.model import LARGE_SLIDE
from slopehazard.mapping.block.cells import Cells
from slopehazard.movers.site import DEEP_SIZE, feared_name, source_name, undoubted_name
from slopehazard.outputs.catalogue import failure_layers
from slopehazard.pipeline.plan import Plan


def for_movers(plan: Plan, cells: Cells) -> Iterator[tuple[str, Array]]:
    """Bare tiles, by name."""
    is_known = cells.hiding.is_known
    for name, pf in _probabilities(plan, cells):
        yield name, np.where(is_known, to_significant(pf), np.float32(np.nan))
    for reason, (feared, size) in cells.feared.items():
        parts: dict[str | int, Array] = {"chance": feared.chance, "rate": feared.rate, "size": size}
        parts |= {scenario: feared.in_scenario(scenario) for scenario in range(len(plan.scenarios))}
        for part, values in parts.items():
            yield feared_name(reason, part), np.where(is_known, values, 0).astype(np.float32)
    if cells.deep_size.max(initial=0) > LARGE_SLIDE:
        yield DEEP_SIZE, np.where(cells.deep_size > LARGE_SLIDE, to_significant(cells.deep_size), np.float32(0))
    yield Layer(REASON).key, cells.hiding.reasons


def _probabilities(plan: Plan, cells: Cells) -> Iterator[tuple[str, Array]]:
    """The p_f that slides start from, where the rasters do not give all of it."""
    hiding = cells.hiding
    for layer in failure_layers(plan):
        if layer.quantity == PF and not np.array_equal(hiding.shown_in(layer.scenario), hiding.is_known):
            yield undoubted_name(layer.key), cells.at(layer.end).of(layer.scenario, layer.kind)
    rule = plan.period_rule
    for end in (None, *plan.ends):
        for mechanisms in plan.followed:
            for state in (*rule.states, *plan.yearly_states):
                if end or not isinstance(state, tuple):
                    yield source_name(rule, mechanisms, state, end), cells.at(end).starting(mechanisms, state)
