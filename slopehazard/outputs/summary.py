"""summary.json, and the pipeline file that repeats a run."""

from __future__ import annotations

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from slopehazard import __version__
from slopehazard.gis.paths import existing
from slopehazard.gis.text import write_csv
from slopehazard.ground.distributions import probability_of
from slopehazard.hazard.cells import any_of
from slopehazard.hazard.regional import RegionalSums
from slopehazard.hazard.timeline import expected, worst_in_each
from slopehazard.outputs.catalogue import has_scenario_outputs, rasters_of, scenario_folders, scenario_suffixes
from slopehazard.outputs.folder import FORMAT_VERSION
from slopehazard.pipeline.plan import Case, Plan
from slopehazard.pipeline.sections import FORMAT_VERSION as PIPELINE_FORMAT
from slopehazard.tables.recipe import Table


def plain(value: Any) -> Any:
    """What strict JSON can hold: infinity becomes the text "inf"."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return str(value) if isinstance(value, Path) or (isinstance(value, float) and not math.isfinite(value)) else value


def understood(plan: Plan) -> dict[str, Any]:
    """What was made of the input. A dry run gives this much."""
    grid, period = plan.dem.grid.part(plan.extent), plan.pipeline.design_period
    dem = {
        "tiles": len(plan.dem.sources),
        "crs": grid.crs_name,
        "rows": grid.height,
        "columns": grid.width,
        "cell_size_m": list(grid.cell_sides),
        "z_unit": "; ".join(plan.dem.z_units),
        "sampled_heights_m": [plan.inspection.lowest, plan.inspection.highest],
        "sampled_median_gradient_deg": plan.inspection.median_angle,
    }
    rules = plan.rules
    return plain(
        {
            "title": plan.pipeline.title,
            "basis": {"kind": "conditional" if period is None else "period", "label": plan.basis},
            "design_period": period,
            "class_bounds": plan.pipeline.classes.bounds,
            "mechanisms": plan.mechanisms,
            "ground": {plan.grounds[used].name: _ground(plan, used) for used in plan.used_grounds},
            "zones": _zones(plan),
            "regions": len(plan.regions.names) if plan.regions else 0,
            "terrain": {
                "flat_angle": rules.flat_angle,
                "minimum_area": rules.minimum_area,
                "reach": plan.reach * rules.cell_size,
            },
            "inputs": {
                "dem": dem,
                "files": [{"path": path, "bytes": path.stat().st_size} for path in plan.input_files],
            },
        }
    )


def _ground(plan: Plan, number: int) -> dict[str, Any]:
    ground = plan.grounds[number]
    mechanisms = {name: values.model_dump(exclude_unset=True) for name, values in ground.mechanisms.items()}
    if ground.depth_raster:
        mechanisms["shallow"]["depth"] = str(ground.depth_raster)
    fraction = None if plan.zones else float(plan.weights[0, number])
    return {
        "preset": ground.preset,
        "illustrative": ground.preset is not None,
        "fraction": fraction,
        "mechanisms": mechanisms,
    }


def _zones(plan: Plan) -> dict[str, dict[str, float]]:
    return {
        name: {plan.grounds[ground].name: float(weights[ground]) for ground in np.flatnonzero(weights)}
        for name, weights in zip(plan.zones.names if plan.zones else [], plan.weights[1:], strict=False)
    }


def make_summary(
    plan: Plan, regional: RegionalSums, tables: Mapping[str, Table], warnings: list[str]
) -> dict[str, Any]:
    scenarios = {}
    for number, (name, scenario) in enumerate(plan.scenarios.items()):
        reached = sum(outcome.weight for outcome in plan.outcomes if number in outcome.reached)
        scenarios[name] = scenario.model_dump(exclude_none=True) | {
            "probability_in_period": None if plan.pipeline.design_period is None else min(reached, 1.0),
            "folder": scenario_folders(plan)[number] if has_scenario_outputs(plan) else None,
            "field": f"pf_{scenario_suffixes(plan)[number]}" if len(plan.scenarios) > 1 else "pf",
            "region": regional.measures(0, number + 1),
        }
    return {
        "format_version": FORMAT_VERSION,
        "slopehazard": __version__,
        "region": regional.measures(0),
        "class_km2": regional.class_km2(0),
        "scenarios": scenarios,
        **understood(plan),
        "tables": [_table(table) for table in tables.values()],
        "warnings": warnings,
        "rasters": [raster._asdict() for raster in rasters_of(plan)],
    }


def _table(table: Table) -> dict[str, Any]:
    recipe = table.recipe
    spans = {axis: [nodes[0], nodes[-1]] for axis, nodes in recipe.axes.items()}
    described = {"name": recipe.name, "mechanism": recipe.mechanism, "axes": spans, "load": recipe.load}
    return described | recipe.settings | {"unconverged": int(np.sum(table.values.get("unconverged", 0)))}


def repeat_pipeline(plan: Plan) -> str:
    """The pipeline with its flags folded in, its presets spelt out, and its paths made absolute."""
    values = plan.pipeline.model_dump(exclude_unset=True, exclude_none=True, exclude={"ground_table"})
    values["dem"]["paths"] = [str(source.path) for source in plan.dem.sources]
    for section in ("zones", "land_cover", "regions"):
        if section in values:
            values[section]["path"] = str(existing(values[section]["path"], plan.folder))
    for scenario in values.get("scenario", {}).values():
        scenario |= {
            key: str(existing(scenario[key], plan.folder))
            for key in ("wetness", "seismic_coefficient")
            if isinstance(scenario.get(key), str)
        }
    values["ground"] = {}
    for number, ground in enumerate(plan.grounds):
        heading = {"preset": ground.preset, "fraction": ground.fraction}
        values["ground"][ground.name] = {key: value for key, value in heading.items() if value is not None} | _ground(
            plan, number
        )["mechanisms"]
    return tomli_w.dumps({"format_version": PIPELINE_FORMAT} | values)


def write_conditional(plan: Plan, path: Path) -> None:
    """P[F | ground, angle, height] of an even slope that faces down any joint, with each raster at its mean."""
    angle, height = (
        grid.ravel() for grid in np.meshgrid(np.arange(5.0, 90.1, 2.5), np.geomspace(1, 1000, 19), indexing="ij")
    )

    def probability(case: Case) -> Any:
        surface = plan.surfaces[case]
        # An axis that no raster feeds (steady wetness, roots) is taken at its worst.
        fixed = {axis: nodes[0 if axis == "root_cohesion" else -1] for axis, nodes in surface.axes.items()}
        fixed |= {
            key: np.clip(plan.rasters[key, file].mean, *surface.axes[key][[0, -1]])
            for key, file in plan.raster_paths(case).items()
        }
        places = {axis: np.full(len(angle), value) for axis, value in fixed.items()} | {
            "angle": angle,
            "height": height,
        }
        return probability_of(surface.index_at(**{axis: values.astype(np.float32) for axis, values in places.items()}))

    rows = []
    for used in plan.used_grounds:
        ground = plan.grounds[used]
        by_scenario = [
            any_of(probability(Case(used, number, each)) for each in ground.mechanisms)
            for number in range(len(plan.scenarios))
        ]
        values = expected(plan.outcomes, worst_in_each(plan.outcomes, by_scenario))
        rows += [
            [ground.name, a, float(f"{h:.5g}"), float(f"{p:.5g}")]
            for a, h, p in zip(angle.tolist(), height, values, strict=True)
        ]
    write_csv(path, ["ground", "angle_deg", "height_m", "pf_conditional"], rows)
