"""The regions layer and regions.csv, gathered from the blocks' cells and from whole slopes."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import shapely

from slopehazard._compiled import Array
from slopehazard.gis.layers import outline_of
from slopehazard.gis.regions import Regions
from slopehazard.gis.text import write_csv
from slopehazard.hazard.classes import class_names
from slopehazard.hazard.regional import RegionalSums, home_regions
from slopehazard.mapping.stitching import Slopes
from slopehazard.outputs import catalogue
from slopehazard.outputs.fields import class_field, region_fields
from slopehazard.outputs.layer_writer import LayerWriter
from slopehazard.outputs.names import scenario_suffixes
from slopehazard.pipeline.plan import Plan

_WHOLE_AREA = "whole area"
_COLUMN_TYPES = {"name": object, "basis": object, "hazard_class": object, "slopes": int, "slopes_touching": int}


class RegionLayer:
    def __init__(self, plan: Plan, folder: Path) -> None:
        self.plan, self.folder = plan, folder
        self.names = [_WHOLE_AREA, *(plan.regions.names if plan.regions else ())]
        self.sums = RegionalSums(len(self.names), len(plan.scenarios), plan.outcomes)
        self.writer = LayerWriter(plan, folder, "regions", region_fields(plan))

    def add(self, slopes: Slopes) -> Array:
        """Count whole slopes. Returns the name of the region that each is counted in, or None."""
        means = slopes.sums.means()
        assessed, cases = means.assessed > 0, np.column_stack([means.headline, means.by_scenario])
        self.sums.add_slopes(np.zeros(assessed.sum(), int), cases[assessed], means.by_outcome[assessed])
        self.sums.touching[0] += assessed.sum()
        slope, home, touched = home_regions(*slopes.overlaps)
        place = np.searchsorted(slopes.features.slope, slope)
        self.sums.add_slopes(home, cases[place], means.by_outcome[place])
        np.add.at(self.sums.touching, touched, 1)
        names = np.full(len(assessed), None, object)
        names[place] = np.array(self.names, object)[home]
        return names

    def finish(self) -> None:
        plan = self.plan
        if plan.regions:
            self._correct_areas(plan.regions)
            numbers, shapes = range(1, len(self.names)), plan.regions.tree.geometries
        else:
            numbers, shapes = (
                range(1),
                np.array([shapely.segmentize(outline_of(plan.extent), max(plan.extent.shape) / 16)]),
            )
        rows, fields = [self._row(number) for number in numbers], list(self.writer.fields)
        columns: dict[str, Array] = {
            name: np.array([row[name] for row in rows], _COLUMN_TYPES.get(name, float)) for name in fields
        }
        self.writer.add(shapes, columns)
        write_csv(self.folder / catalogue.REGIONS_CSV, fields, ([row[name] for name in fields] for row in rows))

    def _correct_areas(self, regions: Regions) -> None:
        """Thin regions took whole cells, and what lies beyond the DEM is not assessed."""
        inside, beyond = regions.true_areas(self.plan.dem.grid, self.plan.extent)
        counted = self.sums.class_areas[1:].sum(axis=1)
        scale = np.where(regions.is_thin, inside / np.maximum(counted, 1e-9), 1.0)[:, None]
        self.sums.class_areas[1:] *= scale
        self.sums.failing_areas[1:] *= scale
        self.sums.class_areas[1:, 0] += beyond + np.where(counted > 0, 0.0, inside)

    def _row(self, region: int) -> dict[str, Any]:
        row = self.sums.measures(region)
        for case, suffix in enumerate(scenario_suffixes(self.plan), start=1):
            row |= {f"{key}_{suffix}": value for key, value in self.sums.measures(region, case).items()}
        # A class for the whole polygon would mislead if most of it is unknown.
        mostly_known = row["pf_area"] is not None and row["not_assessed_km2"] < row["area_km2"] / 2
        classed = np.array([row["pf_area"] if mostly_known else np.nan])
        return row | {
            "name": self.names[region],
            "basis": self.plan.basis,
            "slopes_touching": int(self.sums.touching[region]),
            "pf_max": None if row["pf_area"] is None else float(self.sums.largest[region]),
            "hazard_class": class_names(classed, self.plan.pipeline.classes.bounds)[0],
            **{class_field(name): area for name, area in self.sums.class_km2(region).items()},
        }
