"""The two ways from the p_f of each scenario to that of the design period.

Weak ground is *lasting* if every event meets the same ground, so that only the worst event counts. It is *renewed* if
every event finds new weak ground, as on the slopes of an inventory, so that slides come at a steady rate.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from slopehazard._base.arrays import Array
from slopehazard._kernels.compiled import bare_kernel
from slopehazard.hazard.cells import any_of
from slopehazard.hazard.ladders import Ladder, one_state, worst_of_period, yearly_events
from slopehazard.hazard.probabilities import Mechanisms, Probabilities, State, joined_on_one_ground
from slopehazard.hazard.spans import SPANS_FOR_RUNOUT, PeriodSpans, added_to
from slopehazard.hazard.timeline import Event, Outcome, by_trigger, expected

Conditional = Mapping[str, Sequence[Array]]  # each mechanism's p_f in each scenario
_MOST_COMBINATIONS = 256
_MOST_SPANS = 16
_CELLS_AT_ONCE = 8192  # so that all their spans stay in the processor's cache


class Renewal(NamedTuple):
    """The calibrated mechanism of some cells."""

    mechanism: str
    share: Array
    mechanical: Sequence[Array]  # by scenario, before the share
    from_earthworks: Sequence[Array] | None = None  # by scenario: slides of cuts and fills, which no share holds up
    natural_share: Array | None = None  # within earthworks: that of natural ground in their place

    def of_cells(self, cells: Array | slice) -> Renewal:
        return Renewal(
            mechanism=self.mechanism,
            share=self.share[cells],
            mechanical=[each[cells] for each in self.mechanical],
            from_earthworks=self.from_earthworks and [each[cells] for each in self.from_earthworks],
            natural_share=None if self.natural_share is None else self.natural_share[cells],
        )


class Steady(NamedTuple):
    """What a calibration gives a steady rate to."""

    scenarios: Collection[int]
    everyday_years: float | None  # of an inventory that was fitted to the everyday state alone
    is_all: bool  # nothing else can fail


class Loads(NamedTuple):
    everyday: int  # the number of that scenario
    events: Sequence[Event]
    interpolates: bool
    # The mechanisms that keep to their cells. The others leave a p_f of 0 where their slides are too rare to follow.
    whole: Collection[str] = ()


class AtListedLevels:
    """An event counts as the highest level that it reaches, and all weak ground is lasting."""

    stored_sources = 0

    def __init__(self, outcomes: Sequence[Outcome]) -> None:
        self.outcomes = outcomes
        self.layers = len(outcomes)
        self.columns = len(outcomes)
        self.states: list[State] = [outcome.reached for outcome in outcomes]

    def joined(
        self, conditional: Conditional, renewal: Renewal | None = None, followed: Sequence[Mechanisms] | None = None
    ) -> Probabilities:
        return joined_on_one_ground(self.outcomes, conditional)

    def chance(self, by_state: Sequence[Array]) -> Array:
        """That something happens within the period, from its chance in each of `states`."""
        return expected(self.outcomes, by_state)

    def of_slopes(self, by_layer: Array) -> Array:
        return by_layer

    def chance_over(self, by_column: Array) -> Array:
        return by_column @ np.array([outcome.weight for outcome in self.outcomes])


class OverSpans:
    """For events between the levels, and for steady rates."""

    def __init__(self, years: float, loads: Loads, steady: Steady | None = None) -> None:
        everyday, events, interpolates, self.whole = loads
        self.everyday = everyday
        self.steady = steady
        triggers = by_trigger(events) if steady is None or not steady.is_all else []
        most = min(_MOST_SPANS, math.floor(_MOST_COMBINATIONS ** (1 / max(len(triggers), 1)) + 1e-9))
        self.lasting = [worst_of_period(years, everyday, each, interpolates, most) for each in triggers]
        self.renewed = renewed_ladders(loads, steady) if steady else []
        chances = None if steady and steady.is_all else [ladder.weights for ladder in self.lasting]
        self.spans = PeriodSpans(
            years, chances, np.concatenate([np.zeros(0), *(each.weights for each in self.renewed)])
        )
        by_ladder = [ladder.weights for ladder in (*self.lasting, *self.renewed)]
        self.walked, self._merging = self.spans.merged(by_ladder, SPANS_FOR_RUNOUT if interpolates else len(events) + 1)
        self.layers = self.spans.layers
        self.columns = self.spans.columns
        self.stored_sources = self.walked.layers
        self.states: list[State] = list(range(self.stored_sources))
        self.chance = self.walked.chance
        self.of_slopes = self.spans.of_slopes
        self.chance_over = self.spans.chance_over
        firsts = 1 + np.cumsum([0, *(len(ladder.weights) for ladder in self.lasting)])[:-1]
        # Rows of `_lasting`. The everyday state, in row 0, is part of every combination.
        self._reached = np.pad(self.spans.combinations + firsts.astype(np.int64), ((0, 0), (1, 0)))
        self._weights = self.spans.weights

    def joined(
        self, conditional: Conditional, renewal: Renewal | None = None, followed: Sequence[Mechanisms] | None = None
    ) -> Probabilities:
        """`followed` lists the sets of mechanisms whose slides are followed. Without it no layers are kept."""
        by_scenario = [any_of(mechanisms) for mechanisms in zip(*conditional.values(), strict=True)]
        count = len(by_scenario[0])
        means = np.empty((_rows_of_means(len(conditional)), count))
        by_layer = np.empty((0 if followed is None else self.layers, count), np.float32)
        sources = {each: np.zeros((self.stored_sources, count), np.float32) for each in followed or ()}
        for first in range(0, count, _CELLS_AT_ONCE):
            cells = slice(first, first + _CELLS_AT_ONCE)
            part = _SomeCells(self, conditional, renewal, cells)
            means[:, cells] = part.over_the_period()
            if followed is None:
                continue
            layers = part.layers(conditional)
            by_layer[:, cells] = layers
            for mechanisms, by_state in sources.items():
                present = [name for name in conditional if name in mechanisms]
                if present:
                    own = layers if len(present) == len(conditional) else part.layers(present)
                    by_state[:, cells] = self._merging @ own
        means[:, np.isnan(sum(by_scenario))] = np.nan
        rows = list(means)
        return Probabilities(
            headline=rows[-1],
            by_mechanism=dict(zip(conditional, rows, strict=False)),
            by_scenario=by_scenario,
            by_mechanism_and_scenario=conditional,
            by_outcome=list(by_layer),
            sources={mechanisms: dict(enumerate(by_state)) for mechanisms, by_state in sources.items()},
        )

    def of_lasting(self, mechanism: str, by_scenario: Sequence[Array]) -> Array:
        """As (row, cell): the everyday state, and then the spans of each trigger."""
        return np.vstack(
            [
                np.nan_to_num(by_scenario[self.everyday]),
                *(each.means(by_scenario, mechanism in self.whole) for each in self.lasting),
            ]
        )

    def expected(self, rows: Array) -> Array:
        """From (mechanism, row, cell) to each mechanism's mean and, if there are several, that of any of them."""
        means = np.zeros((len(rows) + 1, rows.shape[2]))
        _add_combinations(rows, self._reached, self._weights, np.empty((2, rows.shape[2])), means)
        return np.minimum(means[: _rows_of_means(len(rows))], 1.0)


PeriodRule = AtListedLevels | OverSpans


def _rows_of_means(mechanisms: int) -> int:
    """One for each mechanism, and a last for any of them. A lone mechanism's row is both."""
    return mechanisms + 1 if mechanisms > 1 else 1


class _SomeCells:
    """The spans of some cells of one ground."""

    def __init__(self, rule: OverSpans, conditional: Conditional, renewal: Renewal | None, cells: slice) -> None:
        self.rule = rule
        self.names = list(conditional)
        self.renewed_name = renewal.mechanism if renewal and rule.steady else None
        self.rows = {
            name: rule.of_lasting(name, [each[cells] for each in layers])
            for name, layers in conditional.items()
            if name != self.renewed_name
        }
        if renewal and rule.steady:
            renewal = renewal.of_cells(cells)
            self.rows[renewal.mechanism] = self._not_renewed(rule.steady, renewal)
            is_whole = renewal.mechanism in rule.whole
            self.renewed = renewal.share * np.vstack(
                [each.means(renewal.mechanical, is_whole) for each in rule.renewed]
            )
        else:
            self.renewed = np.zeros((len(rule.spans.rates), self.rows[self.names[0]].shape[1]))
        self.means = rule.expected(np.array([self.rows[name] for name in self.names]))

    def _not_renewed(self, steady: Steady, renewal: Renewal) -> Array:
        """What the loads that were not observed, and earthworks, add to the everyday state."""
        name, share, mechanical, beside, _ = renewal
        is_covered = self.rule.everyday in steady.scenarios
        calm = mechanical[self.rule.everyday]
        calm = np.nan_to_num(share * calm if is_covered else calm)
        layers = [calm if number in steady.scenarios else each for number, each in enumerate(mechanical)]
        rows = self.rule.of_lasting(name, list(map(np.maximum, layers, beside)) if beside else layers)
        if not is_covered:
            return rows
        # Measured from the everyday state as the ladders read it, so that their rounding adds nothing.
        return added_to(self.rule.of_lasting(name, [calm] * len(layers)), rows)

    def over_the_period(self) -> Array:
        if self.renewed_name is None:
            return self.means
        means = self.means.copy()
        steady = self.rule.spans.steady(self.renewed)
        for row in {self.names.index(self.renewed_name), len(means) - 1}:
            means[row] = any_of([means[row], steady])
        return means

    def layers(self, names: Collection[str]) -> Array:
        """As `PeriodSpans` has them, for any of those mechanisms."""
        spans = self.rule.spans
        rows = any_of(self.rows[name] for name in names)
        own = (self.means[self.names.index(name)] for name in names)
        first = [rows[0], self.means[-1] if len(names) == len(self.names) else any_of(own)]
        renewed = self.renewed if self.renewed_name in names else np.zeros_like(self.renewed)
        return np.vstack([*first[: spans.leading], rows[1:], renewed])


@bare_kernel
def _add_combinations(rows: Array, reached: Array, weights: Array, buffers: Array, means: Array) -> None:
    """`rows` are p_f as (mechanism, row, cell), and `reached` lists the rows of each combination of events."""
    worst = buffers[0]
    either = buffers[1]
    of_any = means[len(rows)]
    for combination in range(len(weights)):
        weight = weights[combination]
        for mechanism in range(len(rows)):
            own = means[mechanism]
            calm = rows[mechanism, reached[combination, 0]]
            for cell in range(len(worst)):
                worst[cell] = calm[cell]
            for trigger in range(1, reached.shape[1]):
                row = rows[mechanism, reached[combination, trigger]]
                for cell in range(len(worst)):
                    worst[cell] = row[cell] if row[cell] > worst[cell] else worst[cell]
            for cell in range(len(worst)):
                so_far = either[cell] if mechanism else 0.0
                own[cell] += weight * worst[cell]
                either[cell] = so_far + worst[cell] * (1 - so_far)
        for cell in range(len(worst)):
            of_any[cell] += weight * either[cell]


def renewed_ladders(loads: Loads, steady: Steady, most: int = _MOST_SPANS) -> list[Ladder]:
    everyday, events, interpolates, _ = loads
    triggers = by_trigger([event for event in events if event.scenario in steady.scenarios])
    ladders = [yearly_events(everyday, each, interpolates, most) for each in triggers]
    return ladders + ([one_state(everyday, 1 / steady.everyday_years)] if steady.everyday_years else [])
