"""Slides of whole slopes. Each is a single event, so the likeliest that reaches a cell is the one that counts."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from slopehazard._base.arrays import Array
from slopehazard.gis.grid import Box
from slopehazard.hazard.period_rules import OverSpans
from slopehazard.hazard.spans import WHOLE_PERIOD
from slopehazard.movers.deep_tracks import DeepSources, covered_or_overrun, trace_deep
from slopehazard.movers.mover import Arrivals, Hits
from slopehazard.movers.sending import Sent, from_own_ground, sent_by_one_event
from slopehazard.movers.site import DEEP_SIZE, Block, Occasion, Site
from slopehazard.movers.slides.walking import Slides


class DeepSlides(Slides):
    name = "deep_slides"
    is_one_event = True

    def trace(self, block: Block) -> None:
        site = block.site
        for grade in range(len(self.grades)):
            in_any_scenario = [Occasion(tuple(range(site.scenarios)), grade=grade)]
            for occasions in self.batches(site, grade):
                sources = DeepSources(
                    names=[self.tracks_name(site, occasion) for occasion in occasions],
                    ends=[occasion.end for occasion in occasions],
                    read=partial(self.starting, site, occasions),
                    read_body=partial(self._first, site, in_any_scenario),
                    read_size=partial(_size, site),
                )
                trace_deep(block, sources)

    def _first(self, site: Site, occasions: Sequence[Occasion], box: Box) -> Array:
        return next(self.starting(site, occasions, box))

    def arrivals(self, block: Block) -> Arrivals:
        site = block.site
        hits = {}
        for grade in range(len(self.grades)):
            for occasion, _, covering in self.near_the_block(block, grade):
                hits[occasion] = Hits(covered_or_overrun(block, self.tracks_name(site, occasion), covering))
        return Arrivals(hits | _by_any_trigger(block.site, hits))

    def sent(self, block: Block, targets: Array) -> Sequence[Sent]:
        weights = partial(block.site.weight_of_slides, self.grades[0].kinds)
        size = partial(_size, block.site)
        return [from_own_ground(block, targets, weights), sent_by_one_event(block, targets, weights, size)]

    def bytes_a_cell(self, site: Site) -> float:
        return site.spread * 4 * len(self.grades) * len(self.occasions(site)) / site.runout.stride**2


def _size(site: Site, box: Box) -> Array:
    size = site.read_if_any(DEEP_SIZE, box)
    return np.zeros(box.shape, np.float32) if size is None else size


def _by_any_trigger(site: Site, hits: dict[Occasion, Hits]) -> dict[Occasion, Hits]:
    """Only the likeliest deep slide counts in a layer, but each trigger may bring down another slope."""
    rule = site.rule
    if not isinstance(rule, OverSpans) or len(rule.lasting) < 2:
        return {}
    found = {}
    for occasion in hits:
        if occasion.state == WHOLE_PERIOD:
            chances = [hits[occasion._replace(state=state)].at_point for state in rule.states]
            found[occasion] = Hits(rule.walked.by_any_trigger(chances))
    return found
