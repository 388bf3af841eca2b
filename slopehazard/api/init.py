"""`init`: a commented pipeline file to start from."""

from __future__ import annotations

import json
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from slopehazard.api.run import dry_run
from slopehazard.ground.presets import PRESETS

_TEMPLATE = """\
# A slopehazard pipeline. Run it with: slopehazard run THIS_FILE.toml -o OUT
# Units are metres, kPa, kN/m3, degrees and years. Relative paths start at this file's folder.
title = "My assessment"
design_period = 50                 # without it, the maps are conditional on the first scenario

# {description}
[dem]
{dem}

# One section for each type of ground. A preset is illustrative: replace its values with the site's own.
# Presets: {presets}.
[ground.soil]
preset = "colluvium"
# fraction = 0.6                   # its share of the area, if there are several grounds and no [zones]

[ground.soil.shallow]              # a slide in the soil mantle; these keys override the preset
depth = {depth}                        # or the path of a raster
unit_weight = {unit_weight}
cohesion = {cohesion}
cohesion_cov = {cohesion_cov}                 # standard deviation over mean
friction_angle = {friction_angle}
friction_cov = {friction_cov}
correlation_length = {correlation_length}
model_cov = {model_cov}                   # error in the model and the means, which does not average out

# [ground.soil.rotational]         # a slide through the whole slope; each load builds a table, in minutes
# unit_weight = 19
# cohesion = 15
# cohesion_cov = 0.3
# friction_angle = 28
# friction_cov = 0.1
# correlation_length = 3
# horizontal_correlation_length = 30
# model_cov = 0.15

[scenario.everyday]                # the one without a return period
wetness = 0.2                      # saturated share of the soil depth, or the path of a raster

[scenario.storm]
trigger = "rain"
return_period = 100
wetness = 0.8
# pore_pressure_ratio = 0.2        # water for rotational and planar slides
# seismic_coefficient = 0.1

# [zones]                          # where each ground lies: polygons or a raster
# path = "geology.gpkg"
# field = "unit"
# ground = {{ Qc = "soil" }}

# [regions]                        # wards, parcels or corridors to sum the results over
# path = "wards.gpkg"
# field = "name"
"""


def init(
    paths: str | PathLike[str] | Sequence[str | PathLike[str]],
    *,
    crs: str | None = None,
    nodata: float | None = None,
    z_unit: str | None = None,
    variable: str | None = None,
    warp: bool | None = None,
    allow_steps: bool | None = None,
    bounds: Sequence[float] | None = None,
) -> str:
    """The text of a pipeline file for a DEM, which is checked first. Its paths are absolute."""
    names = [
        Path(path).expanduser().absolute().as_posix()
        for path in ([paths] if isinstance(paths, str | PathLike) else paths)
    ]
    keys: dict[str, Any] = {
        "crs": crs,
        "nodata": nodata,
        "z_unit": z_unit,
        "variable": variable,
        "warp": warp,
        "allow_steps": allow_steps,
        "bounds": bounds,
    }
    section = {"paths": names} | {key: value for key, value in keys.items() if value is not None}
    values = PRESETS["colluvium"].mechanisms["shallow"]
    dem = dry_run({"dem": section, "ground": {"soil": {"shallow": values}}, "scenario": {"dry": {}}})["inputs"]["dem"]
    width, height = dem["cell_size_m"]
    description = (
        f"{dem['columns']} x {dem['rows']} cells of {width:.3g} x {height:.3g} m; {dem['crs']}; heights in "
        f"{dem['z_unit']}."
    )
    # ASCII only, so that the text survives any console's redirection.
    lines = [f"{key} = {_toml(value)}" for key, value in section.items()]
    description = " ".join(description.encode("ascii", "replace").decode().split())
    return _TEMPLATE.format(description=description, dem="\n".join(lines), presets=", ".join(PRESETS), **values)


def _toml(value: Any) -> str:
    text = (
        json.dumps(value, ensure_ascii=False).replace("NaN", "nan")
        if isinstance(value, float)
        else json.dumps(value, ensure_ascii=False)
    )
    return "".join(character if character.isascii() else f"\\U{ord(character):08X}" for character in text)
