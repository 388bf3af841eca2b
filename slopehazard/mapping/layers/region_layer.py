"""The regions layer and regions.csv, gathered from the blocks' cells and from whole slopes."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import shapely

from slopehazard._base.arrays import Array
from slopehazard.gis.vectors.coverage import area_of
from slopehazard.gis.vectors.layers import in_coordinates, outline_of
from slopehazard.hazard.bands import in_order, is_firm
from slopehazard.hazard.classes import NOT_ASSESSED
from slopehazard.hazard.quantities import PF, RISK
from slopehazard.hazard.quantity import Layer, Reduction
from slopehazard.hazard.regional import Parts, SlopeSums, main_regions
from slopehazard.mapping.layers.region_cells import RegionCells
from slopehazard.mapping.layers.risk_totals import RegionalTotals
from slopehazard.mapping.layers.stitching import Slopes
from slopehazard.outputs import catalogue
from slopehazard.outputs.fields import FIRM, region_columns, region_fields, risk_basis
from slopehazard.outputs.layer_writer import LayerWriter
from slopehazard.outputs.summary import WholeArea
from slopehazard.pipeline.plan import Plan
from slopehazard.text.csv_writing import write_columns

_WHOLE_AREA = "whole area"
_NEARLY_ALL = 0.99  # of a region must be assessed for its class to be firm


class RegionLayer:
    def __init__(self, plan: Plan, folder: Path) -> None:
        self.plan = plan
        self.folder = folder
        self.names = np.array([_WHOLE_AREA, *(plan.regions.names if plan.regions else ())], object)
        self.cells = RegionCells(plan, len(self.names))
        self.slopes = SlopeSums(len(self.names), len(plan.scenarios), plan.period_rule)
        self.assets = RegionalTotals(plan, len(self.names))
        self.writer = LayerWriter(plan, folder, "regions", region_fields(plan), "MultiPolygon")

    def add(self, slopes: Slopes) -> Array:
        """Count whole slopes. Returns the name of the region that holds most of each, or None."""
        numbers = slopes.features.slope
        sums = slopes.sums
        assessed = slopes.sums.assessed > 0
        failing_area = np.column_stack([sums.headline, sums.by_scenario, sums.by_outcome])[assessed]
        whole = Parts(numbers[assessed], np.zeros(assessed.sum(), int), sums.area[assessed], failing_area)
        in_regions = slopes.parts.merged()
        for parts in (whole, in_regions):
            self.slopes.add_slopes(parts, sums.area[np.searchsorted(numbers, parts.slope)])
        placed, regions = main_regions(in_regions)
        names = np.full(len(numbers), None, object)
        names[np.searchsorted(numbers, placed)] = self.names[regions]
        return names

    def finish(self) -> None:
        plan = self.plan
        if plan.regions:
            self.cells.add_not_assessed(plan.regions.areas_beyond(plan.dem.grid, area_of(plan.blocks)))
            rows = slice(1, None)
            shapes = plan.regions.tree.geometries
        else:
            rows = slice(1)
            shapes = np.array([shapely.segmentize(outline_of(plan.extent), max(plan.extent.shape) / 16)])
        columns = {name: values[rows] for name, values in self._columns().items()}
        self.writer.add(shapely.to_wkb(in_coordinates(shapes, plan.dem.grid)), columns)
        write_columns(self.folder / catalogue.REGIONS_CSV, columns)

    def _columns(self) -> dict[str, Array]:
        plan = self.plan
        found = {
            "name": self.names,
            "basis": np.full(len(self.names), plan.basis, object),
            "slopes": self.slopes.slopes,
            "slopes_touching": self.slopes.touching,
            "area_km2": self._area() / 1e6,
        }
        of_assets = self.assets.columns() | {"risk_basis": np.full(len(self.names), risk_basis(plan), object)}
        of_slopes = {scenario: self._of_slopes(scenario) for scenario in (None, *range(len(plan.scenarios)))}
        for name, _, field, layer in region_columns(plan):
            if field.reduction is Reduction.DERIVED:
                found[name] = of_slopes[layer.scenario][field.name] if layer.quantity == PF else of_assets[name]
            elif layer.end:
                found[name] = in_order(layer.end, self.cells.reduced(field, layer), found[field.name])
            else:
                found[name] = self.cells.reduced(field, layer)
        if plan.ends:
            found[FIRM] = self._is_firm()
        return found

    def _area(self) -> Array:
        return self.cells.class_areas(Layer(PF)).sum(axis=1)

    def _of_slopes(self, scenario: int | None) -> dict[str, Array]:
        layer = Layer(PF, scenario=scenario)
        pf_area = self.cells.mean(layer)
        failing_area = pf_area * self.cells.known_area(layer)
        return self.slopes.measures(scenario, pf_area) | {"expected_slides": failing_area / self.plan.slide_area}

    def _is_firm(self) -> Array:
        found = np.ones(len(self.names), bool)
        for _, _, field, layer in region_columns(self.plan):
            if field.reduction in (Reduction.CLASS, Reduction.CLASS_IF_MOSTLY_KNOWN) and layer.quantity.has_band:
                middle = self.cells.mean(layer)
                low, high = (in_order(end, self.cells.mean(layer.at(end)), middle) for end in self.plan.ends)
                found &= is_firm(low, high, self.plan.bounds_of(layer.quantity))
                found &= self.cells.known_area(layer) >= _NEARLY_ALL * self._area()
            elif field.reduction is Reduction.CLASS_OF_LARGEST and layer.quantity.has_band:
                middle = self.cells.telling_largest(layer)
                low, high = (in_order(end, self.cells.largest(layer.at(end)), middle) for end in self.plan.ends)
                found &= is_firm(low, high, self.plan.bounds_of(layer.quantity))
        return found

    def whole_area(self) -> WholeArea:
        class_km2 = self.cells.km2_by_class(Layer(PF))
        shared = {
            "slopes": int(self.slopes.slopes[0]),
            "area_km2": float(self._area()[0] / 1e6),
            "not_assessed_km2": class_km2.pop(NOT_ASSESSED),
        }
        return WholeArea(
            headline=shared | _first_row(self._of_slopes(None)),
            by_scenario=[shared | _first_row(self._of_slopes(number)) for number in range(len(self.plan.scenarios))],
            class_km2=class_km2,
        )

    def risk_of_whole_area(self) -> dict[str, Any]:
        return self.assets.of_first() | {
            "above_tolerable_km2": self.cells.alarming_km2(Layer(RISK)),
            "class_km2": self.cells.km2_by_class(Layer(RISK)),
        }

    def band_of_whole_area(self) -> dict[str, Any]:
        columns = self._columns()
        at_ends = (column for column in region_columns(self.plan) if column.layer.end)
        return _first_row(
            {name: columns[name] for name, _, field, _ in at_ends if field.reduction is not Reduction.DERIVED}
        )


def _first_row(columns: dict[str, Array]) -> dict[str, Any]:
    """As JSON has it."""
    return {name: None if np.isnan(values[0]) else values[0].item() for name, values in columns.items()}
