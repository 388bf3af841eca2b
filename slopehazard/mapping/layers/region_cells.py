"""The cells of each region, gathered from all blocks, and reduced to a figure. Region 0 is the whole DEM."""

from __future__ import annotations

import numpy as np

from slopehazard._base.arrays import Array
from slopehazard.hazard.classes import CLASS_NAMES, class_names
from slopehazard.hazard.doubts import NO_HEIGHTS
from slopehazard.hazard.quantity import Field, Layer, Reduction, Scale
from slopehazard.mapping.cell_sums import CODES, SUMS, CellSums
from slopehazard.outputs.reasons import names_of
from slopehazard.pipeline.plan import Plan

_SLIVER = 1.0  # m² that rounding may leave beyond the map


class RegionCells:
    def __init__(self, plan: Plan, count: int) -> None:
        self.plan = plan
        self.count = count
        self._sums: dict[str, Array] = {}  # by the key of each layer
        self.gravest = np.zeros(count, np.uint8)
        self.by_reason = np.zeros(CODES)  # m² of the whole area

    def add(self, block: CellSums) -> None:
        self.gravest[block.region] = np.maximum(self.gravest[block.region], block.gravest)
        self.by_reason += block.by_reason
        for key, added in block.by_layer.items():
            if key not in self._sums:
                self._sums[key] = np.zeros(self.count, SUMS)
                self._sums[key]["largest"] = np.nan
            sums = self._sums[key]
            for name in ("areas", "weighted", "alarming"):
                sums[name][block.region] += added[name]
            sums["largest"][block.region] = np.fmax(sums["largest"][block.region], added["largest"])

    def add_empty_blocks(self) -> None:
        """To the whole area, once it has all its layers."""
        if not self.plan.empty_blocks:
            return
        top, left, bottom, right = np.array(sorted(self.plan.empty_blocks)).T
        steps = self.plan.dem.grid.steps_at((top + bottom) / 2, (left + right) / 2).reshape(-1, 2, 2)
        area = np.nansum(np.abs(np.linalg.det(steps)) * (bottom - top) * (right - left))
        for sums in self._sums.values():
            sums["areas"][0, 0] += area
        self.by_reason[NO_HEIGHTS.code] += area
        self.gravest[0] = max(self.gravest[0], NO_HEIGHTS.code)

    def add_not_assessed(self, areas: Array) -> None:
        """The m² of each named region that lie beyond the map."""
        for sums in self._sums.values():
            sums["areas"][1:, 0] += areas
        self.gravest[1:] = np.maximum(self.gravest[1:], np.where(areas > _SLIVER, NO_HEIGHTS.code, 0))

    def class_areas(self, layer: Layer) -> Array:
        """As (region, class), in m²."""
        return self._sums[layer.key]["areas"]

    def known_area(self, layer: Layer) -> Array:
        return self.class_areas(layer)[:, 1:].sum(axis=1)

    def mean(self, layer: Layer) -> Array:
        """NaN, and never 0, where nothing is assessed."""
        with np.errstate(invalid="ignore"):
            mean = self._sums[layer.key]["weighted"].sum(axis=1) / self.known_area(layer)
        return np.minimum(mean, 1.0) if layer.quantity.scale is Scale.CHANCE else mean

    def largest(self, layer: Layer) -> Array:
        """As the rasters store it."""
        return self._sums[layer.key]["largest"].astype(np.float32)

    def telling_largest(self, layer: Layer) -> Array:
        """If a part is unknown, the rest is reported only if it is alarming already."""
        is_partial = self.class_areas(layer)[:, 0] > _SLIVER
        is_alarming = self.largest(layer) >= np.float32(self.plan.alarming_level(layer.quantity))
        return np.where(is_partial & ~is_alarming, np.float32(np.nan), self.largest(layer))

    def reduced(self, field: Field, layer: Layer) -> Array:
        if field.reduction is Reduction.GRAVEST:
            return names_of(self.gravest, self.plan.reasons)
        sums = self._sums[layer.key]
        if field.reduction is Reduction.LARGEST:
            return sums["largest"]
        if field.reduction is Reduction.MEAN:
            return self.mean(layer)
        if field.reduction is Reduction.AREA_OF_CLASS:
            return sums["areas"][:, field.class_number] / 1e6
        if field.reduction is Reduction.ALARMING_AREA:
            return np.where(self.known_area(layer) > 0, sums["alarming"] / 1e6, np.nan)
        if field.reduction is Reduction.CLASS_OF_LARGEST:
            return class_names(self.telling_largest(layer), self.plan.bounds_of(layer.quantity))
        # A class for the whole polygon would mislead if most of it is unknown.
        is_telling = sums["areas"][:, 0] < self.known_area(layer)
        if field.reduction is Reduction.CLASS:
            least_mean = sums["weighted"].sum(axis=1) / np.maximum(sums["areas"].sum(axis=1), 1e-9)
            is_telling |= least_mean >= self.plan.alarming_level(layer.quantity)
        return class_names(np.where(is_telling, self.mean(layer), np.nan), self.plan.bounds_of(layer.quantity))

    def km2_by_class(self, layer: Layer) -> dict[str, float]:
        """Of the whole area."""
        return dict(zip(CLASS_NAMES, (self.class_areas(layer)[0] / 1e6).tolist(), strict=True))

    def alarming_km2(self, layer: Layer) -> float:
        """Of the whole area."""
        return float(self._sums[layer.key]["alarming"][0] / 1e6)

    def expected_shares(self, layer: Layer) -> dict[str, float]:
        """What each class holds of the ground that is expected to fail or be hit, in the whole area."""
        expected = self._sums[layer.key]["weighted"][0, 1:]
        if not expected.any():
            return {}
        return dict(zip(CLASS_NAMES[1:], (expected / expected.sum()).round(6).tolist(), strict=True))
