"""How far a slide reaches behind the crest and in front of the toe, and the setback that follows from it."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from slopehazard._arrays import Array

SETBACK_PF = 0.001
# Even uniform ground does not crack exactly where a section says it will.
_LEAST_SCATTER = 0.15


class Extent(NamedTuple):
    behind: Any
    in_front: Any


class Spread(NamedTuple):
    """A normally distributed distance, as a share of the slope's height."""

    mean: Any
    sd: Any

    @classmethod
    def of(cls, mean: ArrayLike, sd: ArrayLike) -> Spread:
        """From the scatter over realisations."""
        mean = np.maximum(mean, 0.0)
        return cls(mean, np.hypot(sd, _LEAST_SCATTER * mean))


def setback(pf: ArrayLike, behind: Spread, height: ArrayLike) -> Array:
    """Metres behind the crest beyond which p_f is under `SETBACK_PF`."""
    allowed_chance = SETBACK_PF / np.maximum(pf, SETBACK_PF * (1 + 1e-9))
    distance = height * np.maximum(behind.mean - behind.sd * ndtri(allowed_chance), 0.0)
    return np.where(np.asarray(pf) > SETBACK_PF, distance, 0.0)
