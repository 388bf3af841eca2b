"""Falling rocks take the walks of slides, on finer cells, and with a reach of their own.

If q rocks pass each metre of contour in a year, a point is hit q · block_size times a year.
"""

from __future__ import annotations

import numpy as np

from slopehazard._base.arrays import Array
from slopehazard.hazard.runout.model import Runout

SHADOW_ANGLE = 27.0  # degrees; Evans and Hungr (1993) found hardly a boulder beyond 27.5°
# Falls are counted on so much level ground and over so long, to have the size of the probabilities that walks expect.
UNIT_AREA = 100.0  # m²
YEARS = 50.0
_HECTARE = 10_000.0  # m²
_SHORTEST_STEP = 2.0  # m; a cliff a few metres high must not be averaged away
_FOR_ROUNDED_BRINKS = 0.5  # degrees; walked cells take a little off the top of a cliff
_WIDTH_IN_STEPS = 1.5
_LEAST_TRACK = 0.03  # of what the rocks of one cell leave along their way


def walks_of_rocks(slides: Runout, reach_angle: float, reach_cov: float, walks: int = 14) -> Runout:
    """Faces are few and narrow, so each of their cells can have many walks, and needs them."""
    rocks = slides._replace(
        reach_angle=reach_angle, reach_cov=reach_cov, travel_length=None, shortest_step=_SHORTEST_STEP, walks=walks
    )
    return rocks._replace(slide_area=(_WIDTH_IN_STEPS * rocks.step) ** 2)


def walks_of_shadows(slides: Runout) -> Runout:
    """They find the ground that rocks could reach, where nothing says how many fall."""
    return walks_of_rocks(slides, SHADOW_ANGLE - _FOR_ROUNDED_BRINKS, 0.0, walks=2)


def is_in_shadow(model: Runout, tracks: Array) -> Array:
    """`tracks` are those of a source of 1 in each cell with a face."""
    return model.spread(tracks) > _LEAST_TRACK * model.step


def true_area_ratio(angle: Array) -> Array:
    """Of a face at so many degrees, over its area on the map."""
    return 1 / np.cos(np.radians(np.minimum(angle, 89.9)))


def falls_on_unit_area(rate: Array | float, angle: Array) -> Array:
    """`rate` is falls a year from a hectare of face."""
    return rate * YEARS * (UNIT_AREA / _HECTARE) * true_area_ratio(angle)
