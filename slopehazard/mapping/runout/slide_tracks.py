"""The second pass over a block: its slides are followed to where they stop, and their tracks are kept."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from slopehazard._arrays import Array
from slopehazard.gis.grid import Box
from slopehazard.hazard.cells import any_of
from slopehazard.hazard.runout import Hillside
from slopehazard.mapping.job import Job
from slopehazard.mapping.runout.walked_window import WalkedWindow
from slopehazard.mapping.scratch import Tiles, checksum_of
from slopehazard.mechanisms.map_model import Geometry
from slopehazard.pipeline.plan import Plan

_LAYERS_AT_ONCE = 6
_USUAL_SPREAD = 2.5  # the area that a block's tracks span, over its own
State = tuple[int, ...]  # scenarios, of which each cell takes the worst


class Tracks(NamedTuple):
    """A block leaves a layer for each kind of slide in each state."""

    box: Any  # the walked cells that they span
    cut_short: Any  # the cells of the DEM whose slides were not followed to their ends


def states_of(plan: Plan) -> list[State]:
    """Each scenario alone, and each combination of levels that the period may bring."""
    alone = [(number,) for number in range(len(plan.scenarios))]
    return list(dict.fromkeys([*alone, *(outcome.reached for outcome in plan.outcomes)]))


def kinds_of(plan: Plan) -> dict[Geometry, list[str]]:
    """The mechanisms of many small slides, and those of whole slopes."""
    geometries = {case.mechanism: case.model.geometry for case in plan.cases}
    kinds = {kind: [name for name in plan.mechanisms if geometries[name] is kind] for kind in Geometry}
    return {kind: names for kind, names in kinds.items() if names}


def worst(by_mechanism: Iterable[Mapping[int, Array]], state: State) -> Array:
    return any_of(reduce(np.maximum, (layers[scenario] for scenario in state)) for layers in by_mechanism)


def track_bytes_a_cell(plan: Plan) -> float:
    if plan.runout is None:
        return 0.0
    a_state = sum(8 if kind is Geometry.CELL else 4 for kind in kinds_of(plan))
    return _USUAL_SPREAD * len(states_of(plan)) * a_state / plan.runout.stride**2


def leave_tracks(job: Job, box: Box) -> None:
    window, scratch, checksums = WalkedWindow(job, box), job.track_scratch, []
    hillside = window.hillside(window.walked)
    scratch.make_room(box)
    for number, layer in enumerate(_tracks(job.plan, window, hillside)):
        np.save(scratch.tile(box, number), layer)
        checksums.append(checksum_of(scratch.tile(box, number)))
    cut_short = np.count_nonzero(hillside.cut_short) * window.stride**2
    scratch.save(box, Tiles(np.array(checksums), np.zeros(0)), Tracks(window.walked, cut_short))


def _tracks(plan: Plan, window: WalkedWindow, hillside: Hillside) -> Iterator[Array]:
    states, scenarios, is_own = states_of(plan), tuple(range(len(plan.scenarios))), window.is_own()
    for kind, mechanisms in kinds_of(plan).items():
        around = [{number: window.sources(number, name) for number in scenarios} for name in mechanisms]
        for first in range(0, len(states), _LAYERS_AT_ONCE):
            sources = np.dstack([worst(around, state) * is_own for state in states[first : first + _LAYERS_AT_ONCE]])
            if kind is Geometry.CELL:
                travel = window.travel([window.model.travel_length] * sources.shape[2])
                tracks = hillside.tracks_of_small_slides(sources, travel)
            else:
                tracks = hillside.tracks_of_deep_slides(sources, worst(around, scenarios))
            yield from (np.ascontiguousarray(layer) for layer in np.moveaxis(tracks, 2, 0))


def tracks_over(job: Job, window: WalkedWindow, number: int, join: np.ufunc) -> Array:
    """One layer of tracks on the window's target, from all blocks.

    Sums are in double precision, so that their order leaves no trace in the digits that are stored.
    """
    joined, scratch = np.zeros(window.target.shape), job.track_scratch
    for block in window.neighbours():
        spanned = Box(*scratch.load(block, Tracks).box.tolist())
        if (shared := spanned.within(window.target)).size:
            here = joined[shared.slices_in(window.target)]
            join(here, np.load(scratch.tile(block, number), mmap_mode="r")[shared.slices_in(spanned)], out=here)
    return joined
