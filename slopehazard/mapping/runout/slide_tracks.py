"""The second pass over a block: its slides are followed to where they stop, and their tracks are kept."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from functools import reduce

import numpy as np

from slopehazard._arrays import Array
from slopehazard.gis.grid import Box
from slopehazard.hazard.cells import any_of
from slopehazard.hazard.runout import Hillside
from slopehazard.mapping.job import Job
from slopehazard.mapping.runout.kept_tracks import keep_nothing, keep_tracks
from slopehazard.mapping.runout.walked_window import WalkedWindow
from slopehazard.mechanisms.map_model import Geometry
from slopehazard.pipeline.plan import Plan
from slopehazard.terrain.tracks import HEADING_LAYERS

_LAYERS_AT_ONCE = 6
_USUAL_SPREAD = 2.5  # the area that a block's tracks span, over its own
State = tuple[int, ...]  # scenarios, of which each cell takes the worst


def states_of(plan: Plan) -> list[State]:
    """Each scenario alone, and each combination of levels that the period may bring."""
    alone = [(number,) for number in range(len(plan.scenarios))]
    return list(dict.fromkeys([*alone, *(outcome.reached for outcome in plan.outcomes)]))


def kinds_of(plan: Plan) -> dict[Geometry, list[str]]:
    """The mechanisms of many small slides, and those of whole slopes."""
    geometries = {case.mechanism: case.model.geometry for case in plan.cases}
    kinds = {kind: [name for name in plan.mechanisms if geometries[name] is kind] for kind in Geometry}
    return {kind: names for kind, names in kinds.items() if names}


def first_layers(plan: Plan) -> dict[Geometry, int]:
    """A block leaves a layer for each kind of slide in each state. With assets, headings follow the small slides."""
    first, places = 0, {}
    for kind in kinds_of(plan):
        places[kind] = first
        first += len(states_of(plan)) + HEADING_LAYERS * bool(kind is Geometry.CELL and plan.assets)
    return places


def worst(by_mechanism: Iterable[Mapping[int, Array]], state: State) -> Array:
    return any_of(reduce(np.maximum, (layers[scenario] for scenario in state)) for layers in by_mechanism)


def track_bytes_a_cell(plan: Plan) -> float:
    if plan.runout is None:
        return 0.0
    a_state = sum(8 if kind is Geometry.CELL else 4 for kind in kinds_of(plan))
    headings = 8 * HEADING_LAYERS * bool(plan.assets)
    return _USUAL_SPREAD * (len(states_of(plan)) * a_state + headings) / plan.runout.stride**2


def leave_tracks(job: Job, box: Box) -> None:
    if not job.plan.cases:
        return keep_nothing(job.track_scratch, box)
    window = WalkedWindow(job, box)
    hillside = window.hillside(window.walked)
    return keep_tracks(job.track_scratch, window, hillside, _tracks(job.plan, window, hillside))


def _tracks(plan: Plan, window: WalkedWindow, hillside: Hillside) -> Iterator[Array]:
    states, scenarios, is_own = states_of(plan), tuple(range(len(plan.scenarios))), window.is_own()
    for kind, mechanisms in kinds_of(plan).items():
        around = [{number: window.sources(number, name) for number in scenarios} for name in mechanisms]
        for first in range(0, len(states), _LAYERS_AT_ONCE):
            is_last = first + _LAYERS_AT_ONCE >= len(states)  # the last states hold the strongest loads
            sources = np.dstack([worst(around, state) * is_own for state in states[first : first + _LAYERS_AT_ONCE]])
            if kind is Geometry.CELL:
                travel = window.travel([window.model.travel_length] * sources.shape[2])
                tracks = hillside.tracks_of_small_slides(sources, travel, with_headings=is_last and bool(plan.assets))
            else:
                tracks = hillside.tracks_of_deep_slides(sources, worst(around, scenarios))
            yield from np.moveaxis(tracks, 2, 0)
