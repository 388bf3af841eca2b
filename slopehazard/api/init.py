"""`init`: a commented pipeline file to start from."""

from __future__ import annotations

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from slopehazard._base.errors import InputError
from slopehazard.api.dry_run import dry_run
from slopehazard.gis.paths import existing
from slopehazard.ground.presets import PRESETS
from slopehazard.inputs.memory.copies import is_in_memory
from slopehazard.pipeline.template import starting_pipeline


def init(
    paths: str | PathLike[str] | Sequence[str | PathLike[str]],
    *,
    crs: str | None = None,
    nodata: float | Sequence[float] | None = None,
    z_unit: str | None = None,
    variable: str | None = None,
    warp: bool | None = None,
    allow_steps: bool | None = None,
    prefer: str | Sequence[str] | None = None,
    bounds: Sequence[float] | None = None,
) -> str:
    """The text of a pipeline file for a DEM, which is checked first. Its paths are absolute.

    Args:
        paths: A raster, a folder of tiles, a pattern, or a list of those.
        crs: The coordinate system, if the files name none.
        nodata: Values that stand for no height.
        z_unit: The unit of the heights, such as "m" or "ft".
        variable: The band or variable that holds the heights.
        warp: Resample tiles that do not share a grid.
        allow_steps: Accept steps in height between tiles.
        prefer: A part of the names of the tiles that win where tiles overlap.
        bounds: The west, south, east and north edges of the part to map, in the DEM's coordinates.
    """
    if is_in_memory(paths):
        raise InputError("A pipeline file can only name files. Save the DEM as a GeoTIFF, or give it to `run` itself.")
    given = [paths] if isinstance(paths, str | PathLike) else paths
    keys: dict[str, Any] = {
        "paths": [existing(Path(path)).as_posix() for path in given],
        "crs": crs,
        "nodata": nodata,
        "z_unit": z_unit,
        "variable": variable,
        "warp": warp,
        "allow_steps": allow_steps,
        "prefer": prefer,
        "bounds": bounds,
    }
    section = {key: value for key, value in keys.items() if value is not None}
    return starting_pipeline(section, _description(section))


def _description(section: dict[str, Any]) -> str:
    trial = {"dem": section, "ground": {"soil": PRESETS["colluvium"].mechanisms}, "scenario": {"dry": {}}}
    dem = dry_run(trial)["inputs"]["dem"]
    width, height = dem["cell_size_m"]
    cells = f"{dem['columns']} x {dem['rows']} cells of {width:.3g} x {height:.3g} m"
    return f"{cells}; {dem['crs']}; heights in {dem['z_unit']}."
