"""Slides that keep to their cells. Each cell starts a number of them, and their tracks add up."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from slopehazard._base.arrays import Array
from slopehazard.hazard.runout.hillside import Moving
from slopehazard.movers.crossings import Crossings, Headings, heading_names
from slopehazard.movers.entering import keep_entering
from slopehazard.movers.mover import Arrivals, Hits
from slopehazard.movers.sending import Sent, from_own_ground, sent_by, walks_of_small_slides
from slopehazard.movers.site import Block, Occasion, Site
from slopehazard.movers.slides.walking import Slides

_MOST_HEADED = 12  # of the last layers, which every last batch holds


class SmallSlides(Slides):
    name = "small_slides"

    def trace(self, block: Block) -> None:
        site = block.site
        for grade in range(len(self.grades)):
            *others, last = self.batches(site, grade)
            for occasions in others:
                self._trace(block, occasions, with_headings=False)
            self._trace(block, last, with_headings=site.has_assets)

    def _trace(self, block: Block, occasions: Sequence[Occasion], with_headings: bool) -> None:
        site = block.site
        window = block.window(site.runout)
        grade = occasions[0].grade
        sources = window.sources([window.as_sources(pf) for pf in self.starting(site, occasions, window.own_cells)])
        ends = [occasion.end for occasion in occasions]
        travel = window.travel([window.model.at(end).travel_length for end in ends])
        moving = Moving(ends, travel=travel, gullies=window.gullies(going_on=1 - (site.flow_share or 0.0)))
        names = [self.tracks_name(site, occasion) for occasion in occasions]
        headed = []
        if with_headings:
            # Neither a band nor the yearly terms may change another figure.
            headed = [number for number, each in enumerate(occasions) if not (each.end or each.is_yearly)]
            headed = headed[-_MOST_HEADED:]
            names += heading_names(f"{self.name}.{grade}")
        tracks = block.behind_barriers(window).tracks_of_small_slides(sources, moving, headed)
        block.keep_all(names, window, tracks.lengths)
        if grade == 0:
            keep_entering(block, window, occasions, tracks.entering)

    def arrivals(self, block: Block) -> Arrivals:
        site = block.site
        window = block.window(site.runout)
        slide_area = window.model.slide_area
        hits = {}
        for grade in range(len(self.grades)):
            crossings = Crossings(block, f"{self.name}.{grade}", window)
            for occasion, pf, covering in self.near_the_block(block, grade):
                passing = window.model.spread(block.gathered(self.tracks_name(site, occasion), window))
                chance = np.maximum(window.failing_or_overrun(pf, passing), covering)
                if site.has_assets:
                    crossing = crossings.of(passing) / slide_area
                    hits[occasion] = Hits(chance, crossing, pf[block.box.slices_in(window.near)] / slide_area)
                else:
                    hits[occasion] = Hits(chance)
        return Arrivals(hits)

    def sent(self, block: Block, targets: Array) -> Sequence[Sent]:
        kinds = self.grades[0].kinds
        own = from_own_ground(block, targets, partial(block.site.weight_of_slides, kinds))
        return [own, sent_by(walks_of_small_slides(block, kinds), targets)]

    def bytes_a_cell(self, site: Site) -> float:
        layers = len(self.occasions(site))
        if site.has_assets:
            layers += len(Headings._fields)
        return site.spread * 8 * len(self.grades) * layers / site.runout.stride**2
