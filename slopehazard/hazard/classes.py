"""Hazard classes. They are this project's own, and follow no standard."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from slopehazard._base.arrays import Array

DEFAULT_BOUNDS = (0.001, 0.01, 0.1, 0.5)
NOT_ASSESSED = "not assessed"
CLASS_NAMES = (NOT_ASSESSED, "very low", "low", "moderate", "high", "very high")
MODERATE = CLASS_NAMES.index("moderate")
# From the least to the most alarming. Unknown ground outranks the two low classes.
BY_ALARM = np.array([1, 2, 0, 3, 4, 5], np.uint8)
ALARM = np.argsort(BY_ALARM).astype(np.uint8)  # of each class


def classify(probability: Array, bounds: Sequence[float]) -> Array:
    """Numbers into `CLASS_NAMES`. A probability on a bound, in its own precision, is in the higher class."""
    classes = (~np.isnan(probability)).astype(np.uint8)
    for bound in bounds:
        classes += probability >= probability.dtype.type(bound)
    return classes


def class_names(probability: Array, bounds: Sequence[float]) -> Array:
    return np.array(CLASS_NAMES, object)[classify(probability, bounds)]
