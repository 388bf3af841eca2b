"""Read the moments of ln FS from a table of the finite elements."""

from __future__ import annotations

import numpy as np

from slopehazard._compiled import Array
from slopehazard.engines.safety_factor import SkewedLog
from slopehazard.ground.parameters import RotationalGround
from slopehazard.tables.recipe import Table
from slopehazard.tables.surface import resampled

RELATIVE_LENGTH = "relative_correlation_length"
_MOMENTS = ("log_fs_mean", "log_fs_sd", "log_fs_skewness", "factor_of_safety")


def distribution_at_nodes(table: Table) -> SkewedLog:
    return SkewedLog(*(table.values[name].astype(float) for name in _MOMENTS[:3]))


def moments_at(table: Table, places: dict[str, Array]) -> tuple[SkewedLog, Array]:
    """The distribution of ln FS, and ln FS at the mean strengths, on a grid of places in a table."""
    mean, sd, skewness, factor = (table.values[name] for name in _MOMENTS)
    smooth = np.stack([mean, np.log(np.maximum(sd, 1e-4)), skewness, np.log(factor)], axis=-1)
    mean, log_sd, skewness, log_factor = np.moveaxis(resampled(smooth, table.recipe.axes, places), -1, 0)
    return SkewedLog(mean, np.exp(log_sd), skewness), log_factor


def undrained_moments(table: Table, ground: RotationalGround, angles: Array, heights: Array) -> tuple[SkewedLog, Array]:
    """`moments_at` over angle and height for a real ground, from the dimensionless table."""
    lengths = ground.correlation_length / heights
    places = {"angle": angles, "cohesion_cov": np.array([ground.cohesion_cov]), RELATIVE_LENGTH: lengths}
    (mean, sd, skewness), log_factor = moments_at(table, places)
    scale = np.log(ground.cohesion / (ground.unit_weight * heights))
    return SkewedLog(mean[:, 0] + scale, sd[:, 0], skewness[:, 0]), log_factor[:, 0] + scale
