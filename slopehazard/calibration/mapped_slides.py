"""An inventory as the fit takes it: where its slides started, and, if it shows that, where they ran."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from slopehazard._errors import InputError
from slopehazard.calibration.observations import Observations
from slopehazard.gis.vectors.layers import misses_the_dem
from slopehazard.ground.vocabulary import KEYS
from slopehazard.inputs.inventories.landslides import Landslides
from slopehazard.inputs.inventories.outlines import joined_downhill, long_share, sources_of, typical_area
from slopehazard.pipeline.plan import Plan

_GENTLE_ANGLE = 10.0  # degrees
_MUCH_GENTLE, _MUCH_LONG = 0.2, 0.5  # shares of the outlines' area


class MappedSlides(NamedTuple):
    sources: Landslides
    whole: Landslides | None
    typical_area: float | None  # m² of a source; None if none has a polygon


def mapped_slides(listed: Landslides, path: Path, are_whole: bool, plan: Plan) -> MappedSlides:
    if not listed.meet([plan.extent]).any():
        raise InputError(misses_the_dem(path, "--crs EPSG:CODE"))
    sources, whole = listed, None
    if are_whole:
        listed.check_outlines(path)
        whole = listed.with_outlines(joined_downhill(listed.outlines, plan.dem))
        sources = whole.with_outlines(sources_of(whole.outlines, plan.dem))
    if not len(areas := shapely.area(sources.polygons_in(plan.extent)) * plan.rules.cell_size**2):
        return MappedSlides(sources, whole, None)
    limits = KEYS["slide_area"]
    return MappedSlides(sources, whole, float(f"{np.clip(typical_area(areas), limits.low, limits.high):.3g}"))


def outline_warnings(slides: MappedSlides, seen: Observations, plan: Plan) -> Iterator[str]:
    """If polygons that were given as sources look like whole slides."""
    if slides.whole or not slides.typical_area or not seen.observed.slid_area.any():
        return
    gentle = np.average(seen.sample.cells.gradient < _GENTLE_ANGLE, weights=seen.observed.slid_area)
    long = long_share(slides.sources.polygons_in(plan.extent), plan.dem.grid.cell_sides)
    signs = [f"{gentle:.0%} of their area is on ground under {_GENTLE_ANGLE:g}°"] * bool(gentle > _MUCH_GENTLE)
    signs += [f"{long:.0%} of their area is in long, narrow ones"] * (long > _MUCH_LONG)
    if signs:
        yield (
            f"The outlines are fitted as ground that fails, but {', and '.join(signs)}. If they hold the tracks and "
            "deposits too, the map counts those twice: add --outlines whole."
        )
