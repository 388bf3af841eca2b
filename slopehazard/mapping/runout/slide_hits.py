"""The slides that come to a block, from their tracks."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from slopehazard._arrays import Array
from slopehazard.gis.vectors.asset_edges import AssetEdges
from slopehazard.hazard.cells import any_of
from slopehazard.mapping.runout.asset_hits import Onslaught
from slopehazard.mapping.runout.crossings import Crossings
from slopehazard.mapping.runout.kept_tracks import tracks_over
from slopehazard.mapping.runout.slide_tracks import State, first_layers, kinds_of, states_of, worst
from slopehazard.mapping.runout.walked_window import WalkedWindow
from slopehazard.mechanisms.map_model import Geometry


def slides_by_state(window: WalkedWindow, edges: AssetEdges) -> dict[State, Onslaught]:
    """Each one's chance is that a cell fails or is overrun."""
    kinds, states = kinds_of(window.job.plan), states_of(window.job.plan)
    nothing = Onslaught(np.zeros(window.block.shape, np.float32))
    found = list(_small_slides(window, edges)) if Geometry.CELL in kinds else [nothing] * len(states)
    if Geometry.PROFILE in kinds:
        pairs = zip(found, _deep_slides(window), strict=True)
        found = [small._replace(chance=any_of([small.chance, deep])) for small, deep in pairs]
    return dict(zip(states, found, strict=True))


def _small_slides(window: WalkedWindow, edges: AssetEdges) -> Iterator[Onslaught]:
    plan, area = window.job.plan, window.model.slide_area
    headings = first_layers(plan)[Geometry.CELL] + len(states_of(plan))
    crossings = Crossings(window, edges, window.job.track_scratch, headings)
    for pf, tracks in _sources_and_tracks(window, Geometry.CELL, np.add):
        chance = np.maximum(window.failing_or_overrun(pf, tracks), window.within_their_length(pf))
        if plan.assets:
            starting = pf[window.block.slices_in(window.near)] / area
            yield Onslaught(chance, crossings.of(window.model.spread(tracks)) / area, starting)
        else:
            yield Onslaught(chance)


def _deep_slides(window: WalkedWindow) -> Iterator[Array]:
    for pf, tracks in _sources_and_tracks(window, Geometry.PROFILE, np.maximum):
        # A slope is overrun by its own deep slide, which is no second event.
        yield np.maximum(window.on_block(tracks.astype(np.float32)), window.within_their_length(pf))


def _sources_and_tracks(window: WalkedWindow, kind: Geometry, join: np.ufunc) -> Iterator[tuple[Array, Array]]:
    """In each state: p_f near the block, and the tracks on the window's target."""
    plan, scenarios = window.job.plan, range(len(window.job.plan.scenarios))
    stored = [{each: window.stored(each, name, window.near) for each in scenarios} for name in kinds_of(plan)[kind]]
    for number, state in enumerate(states_of(plan), start=first_layers(plan)[kind]):
        yield worst(stored, state).astype(np.float32), tracks_over(window.job.track_scratch, window, number, join)
