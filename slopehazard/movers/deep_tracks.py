"""The tracks of slides as wide as their slopes. A large one runs further, and covers the ground as a sheet."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from slopehazard._base.arrays import Array
from slopehazard.gis.grid import Box
from slopehazard.hazard.runout.model import LARGE_SLIDE, Runout
from slopehazard.movers.site import Block

# A large slide rides over what is much smaller than itself, so it walks on coarse and smoothed cells.
_SHEET_STEP = 20.0  # m
_SHEET_WALKS = 4  # from each of those


class DeepSources(NamedTuple):
    """Layers that share a walk. Each reader gives the DEM's cells of a box."""

    names: Sequence[str]  # of their tracks
    ends: Sequence[str | None]
    read: Callable[[Box], Iterable[Array]]  # the p_f of each layer
    read_body: Callable[[Box], Array]  # p_f in its worst case: a slide is not slowed within its own slope
    read_size: Callable[[Box], Array]  # m


def _sheet_model(slides: Runout) -> Runout:
    return slides._replace(shortest_step=_SHEET_STEP, smoothing=_SHEET_STEP, walks=_SHEET_WALKS, travel_length=None)


def trace_deep(block: Block, sources: DeepSources) -> None:
    _trace_slopes(block, sources)
    _trace_sheets(block, sources)


def _trace_slopes(block: Block, sources: DeepSources) -> None:
    window = block.window(block.site.runout)
    own = [window.as_sources(pf) for pf in sources.read(window.own_cells)]
    if any(layer.any() for layer in own):
        body = window.as_sources(sources.read_body(window.fine))
        tracks = window.whole_hillside.tracks_of_deep_slides(window.sources(own), body, sources.ends)
        block.keep_all(sources.names, window, tracks)


def _trace_sheets(block: Block, sources: DeepSources) -> None:
    window = block.window(_sheet_model(block.site.runout))
    size = np.nan_to_num(sources.read_size(window.own_cells))
    is_large = size > LARGE_SLIDE
    if not is_large.any():
        return
    own = [window.as_sources(np.where(is_large, pf, 0)) for pf in sources.read(window.own_cells)]
    if not any(layer.any() for layer in own):
        return
    large_part = window.means(is_large.astype(np.float32))
    mean_size = window.means(np.where(is_large, size, 0)) / np.maximum(large_part, np.float32(1e-6))
    body = window.as_sources(sources.read_body(window.fine))
    tracks = window.with_large_slides(mean_size).tracks_of_deep_slides(window.sources(own), body, sources.ends)
    block.keep_all([f"{name}.sheet" for name in sources.names], window, tracks)


def overrun(block: Block, name: str) -> Array | None:
    """On the block: the largest source times its chance of getting there. None if no track of that name is near."""
    found = None
    for model, kept in ((_sheet_model(block.site.runout), f"{name}.sheet"), (block.site.runout, name)):
        window = block.window(model)
        if block.has_tracks(kept, window):
            chance = window.on_block(block.largest(kept, window))
            found = chance if found is None else np.maximum(found, chance)
    return found


def failing_or_overrun(block: Block, name: str, pf: Array, end: str | None = None) -> Array:
    """`pf` spans the cells near the block."""
    (covering,) = block.window(block.site.runout).within_their_length([pf], end)
    return covered_or_overrun(block, name, covering)


def covered_or_overrun(block: Block, name: str, covering: Array) -> Array:
    """A slope is overrun by its own deep slide, which is no second event."""
    beyond = overrun(block, name)
    return covering if beyond is None else np.maximum(beyond, covering)
