"""Measures of regions, gathered from cells and from slopes as they come."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from slopehazard._compiled import Array
from slopehazard.hazard.classes import CLASS_NAMES
from slopehazard.hazard.timeline import Outcome


class CellSums(NamedTuple):
    """Over the cells of some regions. A case is the headline result, then each scenario."""

    region: Array
    class_areas: Array  # (region, class), m²
    failing_areas: Array  # (region, case): Σ area · p_f
    largest: Array


def cell_sums(region: int, areas: Array, classes: Array, cases: Sequence[Array]) -> CellSums:
    """`cases` hold 0 where a cell is not assessed."""
    class_areas = np.bincount(classes, areas, len(CLASS_NAMES))
    failing = np.array([[areas @ case for case in cases]])
    return CellSums(np.array([region]), class_areas[None], failing, np.array([cases[0].max(initial=0.0)]))


class RegionalSums:
    """Region 0 is the whole DEM."""

    def __init__(self, regions: int, scenarios: int, outcomes: Sequence[Outcome]) -> None:
        self.weights = np.array([outcome.weight for outcome in outcomes])
        self.class_areas = np.zeros((regions, len(CLASS_NAMES)))
        self.failing_areas, self.failures = np.zeros((2, regions, 1 + scenarios))
        self.log_standing = np.zeros((regions, len(outcomes) + scenarios))
        self.largest = np.zeros(regions)
        self.slopes, self.touching = np.zeros((2, regions), int)

    def add_cells(self, sums: CellSums) -> None:
        self.class_areas[sums.region] += sums.class_areas
        self.failing_areas[sums.region] += sums.failing_areas
        self.largest[sums.region] = np.maximum(self.largest[sums.region], sums.largest)

    def add_slopes(self, region: Array, cases: Array, by_outcome: Array) -> None:
        """Count slopes in the regions that they belong to. One storm hits them all, so outcomes are kept apart."""
        np.add.at(self.slopes, region, 1)
        np.add.at(self.failures, region, cases)
        with np.errstate(divide="ignore"):
            np.add.at(self.log_standing, region, np.log1p(-np.minimum(np.hstack([by_outcome, cases[:, 1:]]), 1.0)))

    def measures(self, region: int, case: int = 0) -> dict[str, Any]:
        """A measure that nothing was assessed for is None, never 0."""
        area, unknown = self.class_areas[region].sum(), self.class_areas[region, 0]
        assessed, slopes = self.class_areas[region, 1:].sum(), int(self.slopes[region])
        any_fails = -np.expm1(self.log_standing[region]) + 0.0
        p_any = any_fails[len(self.weights) + case - 1] if case else self.weights @ any_fails[: len(self.weights)]
        # A parcel on a slope that is counted next door has no slopes of its own, but is not safe for that.
        counted = assessed > 0 and (slopes > 0 or self.touching[region] == 0)
        return {
            "slopes": slopes,
            "area_km2": float(area / 1e6),
            "not_assessed_km2": float(unknown / 1e6),
            "pf": float(self.failures[region, case] / slopes) if slopes else None,
            "pf_area": float(min(self.failing_areas[region, case] / assessed, 1.0)) if assessed else None,
            "expected_failures": float(self.failures[region, case]) if counted else None,
            "p_any": float(min(p_any, 1.0)) if counted else None,
        }

    def class_km2(self, region: int) -> dict[str, float]:
        return dict(zip(CLASS_NAMES[1:], (self.class_areas[region, 1:] / 1e6).tolist(), strict=True))


def home_regions(slope: Array, region: Array, area: Array) -> tuple[Array, Array, Array]:
    """From overlaps: the slopes, the region that holds most of each, and the region of every touching pair."""
    pairs, place = np.unique(np.column_stack([slope, region]), axis=0, return_inverse=True)
    # Rounded, so that a slope cut exactly in half goes the same way however its parts were summed.
    areas = np.bincount(place.ravel(), area, len(pairs)).astype(np.float32)
    ranked = pairs[np.lexsort((pairs[:, 1], -areas, pairs[:, 0]))]
    first = np.unique(ranked[:, 0], return_index=True)[1]
    return ranked[first, 0], ranked[first, 1], pairs[:, 1]
