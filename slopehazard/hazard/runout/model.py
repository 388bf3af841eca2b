"""The chance that ground is overrun: an empirical reach, with no speed or depth.

A slide gets to a point with the chance S that its reach tangent is under the least fall over path length so far.
Small slides add up: with n of them expected over a cell, P = 1 - exp(-n). A deep one is a single event, p_f · S.
A small slide may also stop on the way: its path length is lognormal, and is no longer counted once it is in a stream.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from slopehazard._base.arrays import Array
from slopehazard.ground.distributions import marginal
from slopehazard.hazard.bands import reach_factor, travel_factor
from slopehazard.terrain.gradient import blur_radius, blurred
from slopehazard.terrain.walking.course import SPARE_NODES, ReachAngle

_LEAST_CHANCE = 1e-4
_STEPS_A_UNIT = 512
_STEEPEST = 4
_AREA_A_WALK = 100.0  # m²
_MOST_WALKS = 4
LARGE_SLIDE = 20.0  # m; a deep slide that is larger runs further


class Runout(NamedTuple):
    """The model on one grid."""

    reach_angle: float  # degrees; its tangent is the mean
    reach_cov: float
    slide_area: float  # m²
    longest: float  # m that a slide is followed
    cell_sides: tuple[float, float]  # of the DEM, in m
    travel_length: float | None  # m; the median
    channel_area: float  # m²
    shortest_step: float = 5.0  # m
    walks: int | None = None  # from each walked cell, up to 128; by default one for each 100 m²
    smoothing: float = 0.0  # m over which the ground is smoothed, so that a hummock or a ditch turns no walk

    @property
    def stride(self) -> int:
        """Cells of the DEM along the side of one that is walked on."""
        return max(1, round(self.shortest_step / min(self.cell_sides) - 0.01))

    @property
    def step(self) -> float:
        return self.stride * min(self.cell_sides)

    @property
    def width(self) -> float:
        return math.sqrt(self.slide_area)

    @property
    def blur(self) -> float:
        """In walked cells: a path is spread over the width of its slide."""
        return max(0.4 * self.width / self.step, 0.3)

    @property
    def most_steps(self) -> int:
        """With room for cells that are smaller here than in the middle of the grid."""
        return math.ceil(1.1 * self.longest / self.step) + 2

    @property
    def rim(self) -> int:
        return blur_radius(self.blur) + 3

    def at(self, end: str | None) -> Runout:
        """At one end of a band."""
        if end is None:
            return self
        angle = math.degrees(math.atan(reach_factor(end) * math.tan(math.radians(self.reach_angle))))
        return self._replace(
            reach_angle=angle, travel_length=self.travel_length and self.travel_length * travel_factor(end)
        )

    @property
    def walks_a_cell(self) -> int:
        return self.walks or int(np.clip(self.stride**2 * math.prod(self.cell_sides) // _AREA_A_WALK, 1, _MOST_WALKS))

    def reach(self) -> ReachAngle:
        tangent = marginal(math.tan(math.radians(self.reach_angle)), max(self.reach_cov, 0.01))
        ratios = np.arange(_STEEPEST * _STEPS_A_UNIT + SPARE_NODES - 1) / _STEPS_A_UNIT
        chances = np.maximum(ndtr(tangent.score_of(ratios)) - _LEAST_CHANCE, 0.0)
        least = max(ratios[np.argmax(chances > 0) - 1], 1e-3)
        return ReachAngle(chances.astype(np.float32), float(_STEPS_A_UNIT), float(least), self.width)

    def chance_from(self, passing: Array) -> Array:
        """From spread tracks. A cell starts p_f · area / slide_area slides; each covers its width times its path."""
        return -np.expm1(-passing / self.width)

    def spread(self, tracks: Array) -> Array:
        return blurred(tracks.astype(np.float32), self.blur)


def mobility_of(size: Array) -> Array:
    """1 over the factor on the reach tangent of a deep slide of so many metres (Corominas, 1996, against volume)."""
    return np.fmax(size / np.float32(LARGE_SLIDE), np.float32(1)) ** np.float32(0.25)
