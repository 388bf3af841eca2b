"""What both kinds of slide share: they start from p_f, and many occasions take the same walks."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from slopehazard._base.arrays import Array
from slopehazard.gis.grid import Box
from slopehazard.hazard.probabilities import Mechanisms
from slopehazard.movers.mover import Grade, Mover
from slopehazard.movers.site import Block, Occasion, Site

_LAYERS_AT_ONCE = 44
_COVERED_AT_ONCE = 16


class Near(NamedTuple):
    occasion: Occasion
    pf: Array  # over the cells near the block
    covering: Array  # the chance that a slide covers each of the block's cells within its own length


class Slides(Mover):
    has_band = True

    def __init__(self, grades: tuple[Grade, ...]) -> None:
        self.grades = grades

    @property
    def followed(self) -> Sequence[Mechanisms]:
        return [grade.kinds for grade in self.grades]

    def batches(self, site: Site, grade: int) -> list[list[Occasion]]:
        """The occasions that share each walk. The last are of no band, and hold the strongest loads."""
        occasions = [occasion._replace(grade=grade) for occasion in self.occasions(site)]
        lasts = range(len(occasions), 0, -math.ceil(len(occasions) / math.ceil(len(occasions) / _LAYERS_AT_ONCE)))
        return [occasions[first:last] for first, last in itertools.pairwise([0, *reversed(lasts)])]

    def starting(self, site: Site, occasions: Sequence[Occasion], box: Box) -> Iterator[Array]:
        """The p_f on each of some occasions of one grade."""
        return site.starting(self.grades[occasions[0].grade].kinds, occasions, box)

    def near_the_block(self, block: Block, grade: int) -> Iterator[Near]:
        """On each occasion of a grade."""
        window = block.window(block.site.runout)
        occasions = (occasion._replace(grade=grade) for occasion in self.occasions(block.site))
        for end, grouped in itertools.groupby(occasions, lambda occasion: occasion.end):
            while some := list(itertools.islice(grouped, _COVERED_AT_ONCE)):
                layers = list(self.starting(block.site, some, window.near))
                yield from map(Near, some, layers, window.within_their_length(layers, end))

    def tracks_name(self, site: Site, occasion: Occasion) -> str:
        return f"{self.name}.{occasion.grade}.{site.name_of(occasion)}"
