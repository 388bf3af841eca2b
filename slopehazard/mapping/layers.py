"""The slopes and regions layers, and the CSV files, written as whole slopes arrive."""

from __future__ import annotations

from collections.abc import Hashable
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from slopehazard._compiled import Array
from slopehazard.gis.geopackage import write_features
from slopehazard.gis.layers import in_coordinates, outline_of
from slopehazard.gis.text import write_csv
from slopehazard.ground.distributions import reliability_index
from slopehazard.hazard.classes import CLASS_NAMES, classify
from slopehazard.hazard.regional import RegionalSums, home_regions
from slopehazard.hazard.sums import DISTRIBUTION_COLUMNS, Distribution
from slopehazard.mapping.block import summed_columns
from slopehazard.mapping.stitching import Pieces, Slopes
from slopehazard.outputs.catalogue import class_field, region_aliases, scenario_suffixes, slope_aliases
from slopehazard.pipeline.plan import Plan
from slopehazard.terrain.gradient import azimuth

WHOLE_AREA = "whole area"
CELLS_TO_RESOLVE = 8  # from crest to toe
_MIXED = 0.1  # a ground with a smaller share of a slope goes unnamed


class VectorOutputs:
    def __init__(self, plan: Plan, folder: Path) -> None:
        self.plan, self.folder = plan, folder
        self.region_names = [WHOLE_AREA, *(plan.regions.names if plan.regions else ())]
        self.regional = RegionalSums(len(self.region_names), len(plan.scenarios), plan.outcomes)
        self.distribution = Distribution(len(plan.grounds))
        self.columns = summed_columns(plan)
        self.counts: dict[str, int] = {}
        self.slope_area = self.unresolved_area = 0.0

    def add(self, slopes: Slopes) -> None:
        pieces, plan = slopes.pieces, self.plan
        area = pieces.sums[:, self.columns.index("area")]
        means = dict(zip(self.columns, (pieces.sums / area[:, None]).T, strict=True))
        assessed = means["assessed"] > 0
        cases = np.column_stack([means[scenario, None] for scenario in (None, *range(len(plan.scenarios)))])
        by_outcome = np.column_stack([means["outcome", number] for number in range(len(plan.outcomes))])
        self.regional.add_slopes(np.zeros(assessed.sum(), int), cases[assessed], by_outcome[assessed])
        self.regional.touching[0] += assessed.sum()
        slope, region, touching = home_regions(*slopes.overlaps)
        place = np.searchsorted(pieces.slope, slope)
        self.regional.add_slopes(region, cases[place], by_outcome[place])
        np.add.at(self.regional.touching, touching, 1)
        self.distribution.add(slopes.terms, area[np.searchsorted(pieces.slope, slopes.terms.slope)])
        fields = self._slope_fields(pieces, area, means, assessed) | {"region": np.full(len(area), None, object)}
        fields["region"][place] = np.array(self.region_names, object)[region]
        self._write("slopes", pieces.shapes, {name: fields[name] for name in slope_aliases(plan)})
        short = means["height"] < CELLS_TO_RESOLVE * plan.dem.grid.cell_size * np.tan(np.radians(means["angle"]))
        self.slope_area, self.unresolved_area = self.slope_area + area.sum(), self.unresolved_area + area[short].sum()

    def _slope_fields(
        self, pieces: Pieces, area: Array, means: dict[Hashable, Array], assessed: Array
    ) -> dict[str, Array]:
        plan = self.plan

        def probability(values: Array) -> Array:
            return np.where(assessed, np.minimum(values, 1.0), np.nan)

        pf = probability(means[None, None])
        by_mechanism = np.array([probability(means[None, mechanism]) for mechanism in plan.mechanisms])
        mechanism = np.array(plan.mechanisms, object)[np.nan_to_num(by_mechanism).argmax(axis=0)]
        return {
            "slope_id": pieces.slope,
            "area_m2": area,
            "height_m": means["height"],
            "angle_deg": means["angle"],
            "aspect_deg": azimuth(means["east"], means["north"]),
            "ground": self._ground_names(np.array([means["ground", number] for number in range(len(plan.grounds))]).T),
            "factor_of_safety": np.where(assessed, 1 / np.maximum(means["utilisation"], 0.01), np.nan),
            "pf": pf,
            "pf_max": np.maximum(probability(pieces.largest), pf),
            **{f"pf_{name}": values for name, values in zip(plan.mechanisms, by_mechanism, strict=True)},
            **{
                f"pf_{suffix}": probability(means[number, None])
                for number, suffix in enumerate(scenario_suffixes(plan))
            },
            "mechanism": np.where(assessed, mechanism, np.array(None)),
            "reliability_index": reliability_index(pf),
            "hazard_class": self._class_names(pf),
            "complete": means["cut"] == 0,
        }

    def _class_names(self, probability: Array) -> Array:
        return np.array(CLASS_NAMES, object)[classify(probability, self.plan.pipeline.classes.bounds)]

    def _ground_names(self, shares: Array) -> Array:
        """The main grounds of each slope, the largest first."""
        shares = shares.round(6)
        order = np.argsort(-shares, axis=1, kind="stable")[:, :3]
        ranked = np.take_along_axis(shares, order, axis=1)
        mixes, place = np.unique(
            np.where(ranked >= np.clip(ranked[:, :1], 1e-9, _MIXED), order, -1), axis=0, return_inverse=True
        )
        names = [" + ".join(self.plan.grounds[ground].name for ground in mix if ground >= 0) or None for mix in mixes]
        return np.array(names, object)[place.ravel()]

    def _write(self, layer: str, shapes: Array, fields: dict[str, Array]) -> None:
        grid, started = self.plan.dem.grid, layer in self.counts
        if len(shapes) or not started:
            description = f"Probabilities are {self.plan.basis}, except in the fields named after a scenario."
            write_features(
                self.folder / "slopes.gpkg", layer, in_coordinates(shapes, grid), fields, grid.wkt, description, started
            )
        self.counts[layer] = self.counts.get(layer, 0) + len(shapes)

    def finish(self) -> None:
        """Write what needs every slope and every cell."""
        plan = self.plan
        if plan.regions:
            inside, beyond = plan.regions.true_areas(plan.dem.grid, plan.extent)
            counted = self.regional.class_areas[1:].sum(axis=1)
            scale = np.where(plan.regions.is_thin, inside / np.maximum(counted, 1e-9), 1.0)[:, None]
            self.regional.class_areas[1:] *= scale
            self.regional.failing_areas[1:] *= scale
            self.regional.class_areas[1:, 0] += beyond + np.where(counted > 0, 0.0, inside)
        numbers = range(1, len(self.region_names)) if plan.regions else [0]
        rows, names = [self._region_row(number) for number in numbers], list(region_aliases(plan))
        fields: dict[str, Array] = {name: np.array([row[name] for row in rows], _column_type(name)) for name in names}
        whole = np.array([shapely.segmentize(outline_of(plan.extent), max(plan.extent.shape) / 16)])
        self._write("regions", plan.regions.tree.geometries if plan.regions else whole, fields)
        write_csv(self.folder / "regions.csv", names, ([row[name] for name in names] for row in rows))
        terms = (
            [plan.grounds[ground].name, *values.values(), plan.basis] for ground, values in self.distribution.rows()
        )
        write_csv(self.folder / "distribution.csv", ["ground", *DISTRIBUTION_COLUMNS, "basis"], terms)

    def _region_row(self, region: int) -> dict[str, Any]:
        row = self.regional.measures(region)
        for case, suffix in enumerate(scenario_suffixes(self.plan), start=1):
            row |= {f"{key}_{suffix}": value for key, value in self.regional.measures(region, case).items()}
        # A class for the whole polygon would mislead if most of it is unknown.
        mostly_known = row["pf_area"] is not None and row["not_assessed_km2"] < row["area_km2"] / 2
        return row | {
            "name": self.region_names[region],
            "basis": self.plan.basis,
            "slopes_touching": int(self.regional.touching[region]),
            "pf_max": None if row["pf_area"] is None else float(self.regional.largest[region]),
            "hazard_class": self._class_names(np.array([row["pf_area"] if mostly_known else np.nan]))[0],
            **{class_field(name): area for name, area in self.regional.class_km2(region).items()},
        }


def _column_type(field: str) -> type:
    return (
        object
        if field in ("name", "basis", "hazard_class")
        else int
        if field in ("slopes", "slopes_touching")
        else float
    )
