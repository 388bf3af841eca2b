"""The tracks that slides leave on one window of the ground."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_dilation
from scipy.special import ndtr

from slopehazard._base.arrays import Array
from slopehazard.hazard.bands import reach_factor
from slopehazard.hazard.runout.model import Runout
from slopehazard.terrain.walking.chances import empty_canvas, paint_chances
from slopehazard.terrain.walking.course import NO_BARRIERS, NO_GULLIES, Barriers, Gullies, Variants, Way
from slopehazard.terrain.walking.deliveries import Deliveries, Receivers, deliveries
from slopehazard.terrain.walking.lengths import add_lengths, no_sums
from slopehazard.terrain.walking.paths import Party, Paths
from slopehazard.terrain.walking.relief import Relief
from slopehazard.terrain.walking.starts import Sources, Starts, starts_of
from slopehazard.terrain.walking.tracks import Tracks, layers_in
from slopehazard.terrain.walking.walks import FROM_THE_CROWN, REST_LENGTH, Limits, Target, paths_from

_TRAVEL_SIGMA = 1.0
_NODES_A_STEP = 16
_FEWEST_REST_STEPS = 6
_NOTABLE = 1e-3  # the chance of a slide that is cut short
_LEAD = 100.0  # m that a slope is taken to go on rising beyond the edge of the data
_EDGE_WEIGHT = 0.02  # and its chance of failing
_FEARED = (0.18, 0.58), (0.0, 0.3)  # gradients of 10° and 30°, and the p_f that unknown ground is taken to have there
# Walks go a little further than any layer can, so that no rounding decides where one ends.
_FURTHER = 0.999


class Travel(NamedTuple):
    """How small slides stop on slopes that are too steep for their reach to stop them."""

    medians: Sequence[float | None]  # of each layer's path lengths, in m; None is no limit. If empty, none has any.
    is_channel: Array  # over the window; from there on, the way is not counted


UNLIMITED = Travel((), np.zeros((0, 0), bool))


class Moving(NamedTuple):
    """How the slides of some layers move."""

    ends: Sequence[str | None] = ()  # of a band, for each layer; by default there is none
    lead: float = FROM_THE_CROWN  # m that each has come already
    travel: Travel = UNLIMITED
    gullies: Gullies = NO_GULLIES


class SmallTracks(NamedTuple):
    lengths: Tracks  # they add up, and `Runout.chance_from` makes a chance of their sum
    entering: Array  # (cell of a steep channel, layer): Σ p_f of the cells whose slides enter there


class _Walking(NamedTuple):
    starts: Starts
    way: Way
    layers_by_variant: list[int]
    lots: Iterator[Paths]


@dataclass
class Hillside:
    """A window, and the part of it that results are wanted for."""

    model: Runout
    relief: Relief
    target: Target
    cut_short: Array  # cells of the window whose slides were not followed to their ends
    barriers: Barriers = NO_BARRIERS  # to small slides and rocks

    def tracks_of_small_slides(self, sources: Sources, moving: Moving, headed: Sequence[int] = ()) -> SmallTracks:
        """If any layers are `headed`, the headings of their largest follow the rest. They must be at the last end."""
        starts, way, layers_by_variant, lots = self._walking(sources, moving)
        largest = np.fmax.reduce(starts.values[list(headed)])[starts.cells] if headed else None
        sums = no_sums(self.target, layers_by_variant, moving.gullies.cells, largest)
        for paths in lots:
            last_chances = np.empty(paths.parties[:, 0].shape, np.float32)
            add_lengths(sums, starts, way, paths, last_chances)
            self._mark_cut_short(starts, paths, last_chances)
        return SmallTracks(sums.tracks, sums.entering[:, : len(sources.layers)])

    def unlimited_tracks(self, sources: Sources, lead: float) -> list[Array]:
        """Of small slides that only their reach stops, over the whole target."""
        return list(layers_in(self.tracks_of_small_slides(sources, Moving(lead=lead)).lengths, self.target))

    def tracks_of_deep_slides(self, sources: Sources, body: Array, ends: Sequence[str | None] = ()) -> Tracks:
        """They are chances, of which the largest counts."""
        # Smoothing rounds off the crown that a slide falls from. A lead up the slope gives it back.
        return self._largest_chances(sources, body, Moving(ends, self.model.smoothing), marks_cuts=True)

    def deliveries(self, sources: Sources, moving: Moving, receivers: Receivers) -> Deliveries:
        """Of one layer."""
        starts, way, _, lots = self._walking(sources, moving)
        return deliveries(starts, way, lots, receivers)

    def from_the_unknown(self, not_assessed: Array) -> Array:
        """What slides from ground that is not assessed, or from beyond the data, could well add to the chance."""
        ground = self.relief.ground
        void = np.isnan(ground[..., 0])
        nothing = np.zeros(not_assessed.shape, np.float32)
        is_feared = not_assessed & ~void
        feared = nothing.copy()
        feared[is_feared] = np.interp(np.hypot(*ground[is_feared, 1:].T) / self.model.step, *_FEARED)
        # Nothing is known of those slides, their length included.
        (within,) = self.unlimited_tracks(Sources([feared]), FROM_THE_CROWN)
        at_edge = np.where(binary_dilation(void) & ~void, np.float32(_EDGE_WEIGHT), nothing)
        from_edge = self._largest_chances(Sources([at_edge]), nothing, Moving(lead=_LEAD), marks_cuts=False)
        (beyond,) = layers_in(from_edge, self.target)
        return np.maximum(self.model.chance_from(self.model.spread(within)), beyond)

    def _largest_chances(self, sources: Sources, body: Array, moving: Moving, marks_cuts: bool) -> Tracks:
        starts, way, layers_by_variant, lots = self._walking(sources, moving)
        canvas = empty_canvas(self.target, layers_by_variant, body)
        for paths in lots:
            last_chances = np.empty(paths.parties[:, 0].shape, np.float32)
            paint_chances(canvas, starts, way, paths, last_chances)
            if marks_cuts:
                self._mark_cut_short(starts, paths, last_chances)
        return canvas.tracks

    def _walking(self, sources: Sources, moving: Moving) -> _Walking:
        model = self.model
        nothing = [None] * len(sources.layers)
        kinds = zip(moving.ends or nothing, moving.travel.medians or nothing, strict=True)
        runs = [(kind, len(list(layers))) for kind, layers in itertools.groupby(kinds)]
        variants = _variants(model, [kind for kind, _ in runs], moving.travel.is_channel)
        reach = model.reach()
        limits = Limits(
            target=self.target,
            least_ratio=_FURTHER * reach.least_ratio / float(variants.mobility.max()),
            longest=float(model.longest),
            slide_length=reach.slide_length,
            lead=float(moving.lead),
            most_steps=model.most_steps,
            rest_steps=max(int(REST_LENGTH / model.step), _FEWEST_REST_STEPS),
            walks_a_cell=model.walks_a_cell,
        )
        starts = starts_of(sources, self.cut_short.shape)
        way = Way(reach, variants, moving.gullies, self.barriers, self.cut_short.shape[1], model.walks_a_cell)
        return _Walking(starts, way, [count for _, count in runs], paths_from(starts, self.relief, limits))

    def _mark_cut_short(self, starts: Starts, paths: Paths, last_chances: Array) -> None:
        walks = Party(*np.moveaxis(paths.parties, 1, 0))
        if not walks.is_cut.any():
            return
        is_cut = walks.is_cut > 0
        largest = np.fmax.reduce(starts.values[:, starts.cells[walks.start[is_cut]]])
        is_notable = largest * last_chances[is_cut] > _NOTABLE
        self.cut_short[walks.row[is_cut][is_notable], walks.column[is_cut][is_notable]] = True


def _variants(model: Runout, kinds: Sequence[tuple[str | None, float | None]], is_channel: Array) -> Variants:
    """Each of `kinds` is an end of a band, and a median path length."""
    mobility = np.array([1 / reach_factor(end) for end, _ in kinds], np.float32)
    if not any(median for _, median in kinds):
        return Variants(mobility, np.ones((len(kinds), 1), np.float32), 0.0, is_channel)
    nodes_a_metre = _NODES_A_STEP / model.step
    lengths = np.arange(math.ceil(model.longest * nodes_a_metre) + 1) / nodes_a_metre
    ratios = np.maximum(lengths / np.array([[median or math.inf] for _, median in kinds]), 1e-30)
    return Variants(mobility, ndtr(-np.log(ratios) / _TRAVEL_SIGMA).astype(np.float32), nodes_a_metre, is_channel)
