"""The ways of the rocks that fall from a block's faces: how many pass, or else only where they could."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from slopehazard._base.arrays import Array
from slopehazard.gis.grid import Box
from slopehazard.gis.rasters.value_maps import ValueMap
from slopehazard.hazard.doubts import Feared, Reason
from slopehazard.hazard.quantities import GRADIENT
from slopehazard.hazard.quantity import Layer
from slopehazard.hazard.runout.hillside import Moving
from slopehazard.movers.crossings import Crossings, heading_names
from slopehazard.movers.mover import Arrivals, Doubt, Grade, Hits, Mover
from slopehazard.movers.rockfall import falls
from slopehazard.movers.rockfall.faces import FACES, FaceFinder
from slopehazard.movers.rockfall.section import NAME, RockfallSection
from slopehazard.movers.sending import Sent, Walks, sent_by
from slopehazard.movers.site import Block, Site
from slopehazard.movers.walked_window import WalkedWindow
from slopehazard.terrain.walking.walks import FROM_THE_CROWN

_NO_RATE = Reason(
    code=80,
    name="rock faces",
    sentence="It lies on or below rock faces, and nothing says how often rocks fall from them.",
    advice="Add [rockfall] with a rate, or --rockfall-rate.",
    colour="#807dba",
)
_ADVICE_ON_GAPS = "Fill the gaps that the DEM, or the raster of rate under [rockfall], has on those faces."


class Rocks(Mover):
    name = "rocks"
    is_steady = True
    has_band = True
    band_covers_rate = False
    own_layer = NAME
    starts_from = Layer(GRADIENT)

    def __init__(
        self, section: RockfallSection, rate: float | ValueMap, vulnerability: float, finder: FaceFinder
    ) -> None:
        self.section = section
        self.finder = finder
        self.rate = rate
        self.grades = (Grade(vulnerability, (NAME,)),)

    def rate_in(self, box: Box) -> Array | float:
        """Falls a year from a hectare of face; NaN where that is unknown."""
        return self.rate.read(box) if isinstance(self.rate, ValueMap) else self.rate

    def trace(self, block: Block) -> None:
        site = block.site
        window = self._window(block)
        own = window.means(self._falls(site, window.own_cells))
        if not own.any():
            return
        ends = [occasion.end for occasion in self.occasions(site)]
        names = [f"{self.name}.{end}" for end in ends]
        headed = []
        if site.has_assets:
            headed = [len(ends) - 1]
            names += heading_names(self.name)
        sources = window.sources([own] * len(ends))
        tracks = block.behind_barriers(window).tracks_of_small_slides(sources, Moving(ends, lead=0.0), headed)
        block.keep_all(names, window, tracks.lengths)

    def arrivals(self, block: Block) -> Arrivals:
        site = block.site
        window = self._window(block)
        a_year_and_m2 = 1 / (falls.UNIT_AREA * falls.YEARS)
        crossings = Crossings(block, self.name, window)
        starting = self._falls(site, block.box) * a_year_and_m2 if site.has_assets else 0.0
        hits = {}
        for occasion in self.occasions(site):
            tracks = block.gathered(f"{self.name}.{occasion.end}", window)
            passing = window.model.spread(tracks) * np.float32(a_year_and_m2)
            rate = window.on_block(passing) * np.float32(self.section.block_size)
            hits[occasion] = Hits(rate, crossings.of(passing), starting)
        return Arrivals(hits)

    def sent(self, block: Block, targets: Array) -> Sequence[Sent]:
        window = self._window(block)
        own = window.means(self._falls(block.site, window.own_cells))
        if not own.any():
            return ()
        walks = Walks(window, block.behind_barriers(window), own, Moving(lead=0.0), window.model.blur)
        return [sent_by(walks, targets)]

    def _window(self, block: Block) -> WalkedWindow:
        return block.window(falls.walks_of_rocks(block.site.runout, self.section.reach_angle, self.section.reach_cov))

    def _falls(self, site: Site, box: Box) -> Array:
        """In `falls.YEARS`, on a unit of area of each of the DEM's cells."""
        is_face = _faces(site, box)
        found = np.zeros(box.shape, np.float32)
        if is_face.any():
            angles = site.read(Layer(GRADIENT), box)[is_face]
            rates = np.broadcast_to(self.rate_in(box), box.shape)[is_face] * self.finder.share_of_rate(angles)
            found[is_face] = np.nan_to_num(falls.falls_on_unit_area(rates, angles))
        return found


class Shadows(Doubt):
    """Faces with no rate, and the ground that their rocks could reach."""

    name = "rock_shadows"
    is_of_any_mover = True

    def __init__(self, rocks: Rocks | None) -> None:
        self.rocks = rocks
        self.reason = _NO_RATE if rocks is None else _NO_RATE._replace(advice=_ADVICE_ON_GAPS)

    def trace(self, block: Block) -> None:
        window = block.window(falls.walks_of_shadows(block.site.runout))
        has_no_rate = self._faces_with_no_rate(block.site, window.own_cells)
        if has_no_rate.any():
            sources = window.sources([np.ceil(window.means(has_no_rate.astype(np.float32)))])
            # From the crown, so that the very top counts.
            block.keep(self.name, window, window.whole_hillside.unlimited_tracks(sources, FROM_THE_CROWN)[0])

    def feared(self, block: Block, source: Layer) -> Feared | None:
        window = block.window(falls.walks_of_shadows(block.site.runout))
        is_shaded = self._faces_with_no_rate(block.site, block.box)
        if block.has_tracks(self.name, window):
            is_reached = falls.is_in_shadow(window.model, block.gathered(self.name, window))
            is_shaded |= window.on_block(is_reached.astype(np.float32)) > 0
        return Feared.judged(is_shaded.astype(np.float32)) if is_shaded.any() else None

    def _faces_with_no_rate(self, site: Site, box: Box) -> Array:
        """A face in a void has none, as its area is unknown."""
        is_face = _faces(site, box)
        if self.rocks is None or not is_face.any():
            return is_face
        return is_face & np.isnan(self.rocks.rate_in(box) + site.read(Layer(GRADIENT), box))


def _faces(site: Site, box: Box) -> Array:
    return site.read(FACES, box, np.uint8(0)) > 0
