"""One trigger's p_f at every return period, from that at its listed levels; and its means over spans of return periods.

Between levels the reliability index is straight in the logarithm of the return period: from the everyday state at one
year, through the levels, and on along the last stretch to ten times the last level. Beyond that it stays as it is.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from slopehazard._base.arrays import Array
from slopehazard._kernels.compiled import bare_kernel
from slopehazard._kernels.lanes import LANES, as_float64, load, store
from slopehazard.hazard.cells import PROBABILITY_TABLE, indices_of, probabilities_at
from slopehazard.hazard.timeline import Event

EXTENSION = 10.0  # times the last level
_STEP = 0.5  # in ln(return period). Each step is integrated at Gauss's two points.
_GAUSS_POINTS = 0.5 + np.array([-0.5, 0.5]) / math.sqrt(3)
# The mildest events are all but sure to be outdone.
_DROPPED = 1e-4  # those with so much of the weight are left out
_LUMPED = 0.05  # and these are taken in one span
# Deep slides of a higher index are not followed, and leave a p_f of 0. A line from there would be far too steep.
_NEGLIGIBLE_INDEX = 8.2
_STEEPEST = 1.5


class _Rung(NamedTuple):
    """Some return periods that follow one another."""

    places: Array  # their logarithms
    weights: Array


class _Nodes(NamedTuple):
    """The points at which the curve is read."""

    level: Array  # the one that it is read from; 0 is the everyday state
    along: Array  # the fraction of the way to the next level, which is over 1 beyond the last
    span: Array
    weight: Array  # in its span's mean


class Ladder(NamedTuple):
    scenarios: tuple[int, ...]  # the everyday state, and then the levels
    places: Array  # ln(return period) of each
    nodes: _Nodes
    weights: Array  # of each span: the chance that the period's worst event lies in it, or its events a year

    def means(self, by_scenario: Sequence[Array], is_whole: bool) -> Array:
        """As (span, cell). Unknown cells come out as 0. `is_whole` says that even the least p_f has its digits."""
        indices = [indices_of(np.nan_to_num(by_scenario[scenario])) for scenario in self.scenarios]
        # The ground is the same at every level, so none is safer than a lower one.
        indices = list(itertools.accumulate(indices, np.minimum))
        cells = len(indices[0])
        by_level = np.zeros((len(indices) + 1, cells + -cells % LANES), np.float32)
        for row, level in zip(by_level, [*indices, indices[-1]], strict=True):
            row[:cells] = level
        means = np.zeros((len(self.weights), by_level.shape[1]))
        _add_nodes(by_level if is_whole else self._tamed(by_level), self.nodes, PROBABILITY_TABLE, means)
        return means[:, :cells]

    def by_scenario(self, count: int) -> Array:
        """As (span, scenario): the share of each span's events that are nearest to each level."""
        last = len(self.scenarios) - 1
        nearest = np.clip(self.nodes.level + self.nodes.along.round().astype(int), min(1, last), last)
        shares = np.zeros((len(self.weights), count))
        np.add.at(shares, (self.nodes.span, np.take(self.scenarios, nearest)), self.nodes.weight)
        return shares / shares.sum(axis=1, keepdims=True)

    def _tamed(self, indices: Array) -> Array:
        """Levels at which p_f is as good as 0 are brought down to a line of limited steepness."""
        last = indices[-1]
        span = self.places[-1] - self.places[0]
        headroom = np.maximum(_NEGLIGIBLE_INDEX - last, np.float32(0))
        rise = np.minimum(indices[0] - last, _STEEPEST * headroom)
        for level, place in enumerate(self.places[:-1].tolist()):
            line = rise * np.float32((self.places[-1] - place) / span)
            np.minimum(indices[level], last + np.maximum(line, headroom), out=indices[level])
        return indices


@bare_kernel
def _add_nodes(indices: Array, nodes: _Nodes, table: Array, means: Array) -> None:
    """`indices` are as (level, cell), with the last level twice, and `means` as (span, cell), in whole lanes."""
    cells = means.shape[1]
    for first in range(0, cells, LANES):
        for node in range(len(nodes.level)):
            lower = load(indices, nodes.level[node] * cells + first)
            upper = load(indices, (nodes.level[node] + 1) * cells + first)
            index = as_float64(lower) + nodes.along[node] * as_float64(upper - lower)
            mean = nodes.span[node] * cells + first
            store(means, mean, load(means, mean) + nodes.weight[node] * probabilities_at(index, table))


def worst_of_period(years: float, everyday: int, events: Sequence[Event], interpolates: bool, most: int) -> Ladder:
    """For the worst event that comes in so many years, in at most `most` spans."""
    places = _places_of(events)
    steps = [_Rung(places[:1], np.exp(-years * np.exp(-places[:1])))]
    steps += _steps(places, places[0], interpolates, lambda place: -np.expm1(-years * np.exp(-place)))
    passed = np.cumsum([step.weights.sum() for step in steps])
    dropped = int(np.searchsorted(passed, _DROPPED))
    lumped = int(np.searchsorted(passed, _LUMPED))
    steps[dropped] = steps[dropped]._replace(weights=_summing_to(passed[dropped], steps[dropped].weights))
    first = [steps[dropped : lumped + 1]] if interpolates else [[step] for step in steps[dropped : lumped + 1]]
    rest = _grouped(steps[lumped + 1 :], most - 1 if interpolates else len(steps))
    return _ladder(everyday, events, places, first + rest, interpolates)


def yearly_events(everyday: int, events: Sequence[Event], interpolates: bool, most: int) -> Ladder:
    """For every event from the first level on."""
    places = _places_of(events)
    steps = _steps(places, places[1], interpolates, lambda place: np.exp(-place))
    return _ladder(everyday, events, places, _grouped(steps, most if interpolates else len(steps)), interpolates)


def every_event(everyday: int, events: Sequence[Event], interpolates: bool, most: int) -> Ladder:
    """For all that are worse than the everyday state: with interpolation, from one year on."""
    if not interpolates:
        return yearly_events(everyday, events, interpolates, most)
    places = _places_of(events)
    steps = _steps(places, places[0], interpolates, lambda place: np.exp(-place))
    # The events beyond the last level are so rare that they can share one span.
    listed = [step for step in steps if step.places[0] < places[-1]]
    return _ladder(everyday, events, places, [*_grouped(listed, most - 1), steps[len(listed) :]], interpolates)


def one_state(scenario: int, share: float = 1.0) -> Ladder:
    """A single event a year, which brings that share of the scenario's p_f."""
    nodes = _Nodes(np.zeros(1, np.int64), np.zeros(1), np.zeros(1, np.int64), np.array([share]))
    return Ladder((scenario,), np.zeros(1), nodes, np.ones(1))


def _places_of(events: Sequence[Event]) -> Array:
    """The everyday state is at one year, or below a level that is more frequent than that allows."""
    levels = sorted(event.return_period for event in events)
    return np.log([min(1.0, levels[0] / 2), *levels])


def _steps(places: Array, first: float, interpolates: bool, exceeding: Callable[[Array], Array]) -> list[_Rung]:
    """From `first` on. `exceeding` gives the weight of all events rarer than a place."""
    if not interpolates:
        edges = places[places >= first]
        weights = -np.diff(exceeding(edges), append=0.0)
        return [_Rung(place, weight) for place, weight in zip(edges[:, None], weights[:, None], strict=True)]
    # Counted down from the top, so that a level between two others moves no point.
    top = places[-1] + math.log(EXTENSION)
    edges = np.append(first, np.arange(top, first + 1e-6, -_STEP)[::-1])
    steps = []
    for low, high in itertools.pairwise(edges):
        points = low + _GAUSS_POINTS * (high - low)
        density = np.maximum(exceeding(points - 1e-4) - exceeding(points + 1e-4), 1e-300)
        steps.append(_Rung(points, _summing_to(exceeding(low) - exceeding(high), density)))
    steps[-1] = _Rung(np.append(steps[-1].places, top), np.append(steps[-1].weights, exceeding(top)))
    return steps


def _summing_to(total: Array | float, weights: Array) -> Array:
    return weights / weights.sum() * total


def _grouped(steps: list[_Rung], most: int) -> list[list[_Rung]]:
    groups = np.array_split(np.arange(len(steps)), min(most, len(steps))) if steps else []
    return [[steps[number] for number in group] for group in groups]


def _ladder(everyday: int, events: Sequence[Event], levels: Array, spans: list[list[_Rung]], between: bool) -> Ladder:
    places = [np.concatenate([step.places for step in span]) for span in spans]
    weights = [np.concatenate([step.weights for step in span]) for span in spans]
    place = np.concatenate(places)
    totals = np.array([each.sum() for each in weights])
    level = np.clip(np.searchsorted(levels, place, "right") - 1, 0, len(levels) - 2)
    along = (place - levels[level]) / np.diff(levels)[level]
    span = np.repeat(np.arange(len(spans)), list(map(len, places)))
    in_span = np.concatenate(weights) / np.maximum(totals[span], 1e-300)
    scenarios = [event.scenario for event in sorted(events, key=lambda event: event.return_period)]
    return Ladder(
        (everyday, *scenarios), levels, _Nodes(level, along if between else along.round(), span, in_span), totals
    )
