"""Corridors, folders of many tiles, and how true the estimates of a dry run are.

python benchmarks/regions.py [corridor] [tiles] [estimates]
"""

from __future__ import annotations

import itertools
import tomllib
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import geopandas
import numpy as np
import rasterio
import shapely
import tomli_w
from affine import Affine
from numpy.typing import NDArray
from speed import CELL, FULL_PIPELINE, WHOLE_STUDY, product, rough_terrain
from timing import in_turn, measure, run_chosen

import slopehazard


def write_tile(path: Path, heights: NDArray[np.float32], top: int, left: int) -> None:
    path.parent.mkdir(exist_ok=True)
    transform = Affine(CELL, 0, 300_000 + left * CELL, 0, -CELL, 5_100_000 - top * CELL)
    profile = {"height": heights.shape[0], "width": heights.shape[1], "count": 1, "dtype": "float32"}
    with rasterio.open(path, "w", "GTiff", crs="EPSG:32632", transform=transform, **profile) as file:
        file.write(heights, 1)


def corridor(folder: Path) -> None:
    """Forty tiles that meet at their corners, beside the same in a row."""
    terrain = rough_terrain()
    for side in (200, 1000):
        for number in range(40):
            left = number * side
            heights = terrain[:side, left % len(terrain) :][:, :side]
            write_tile(folder / f"row{side}" / f"{number}.tif", heights, 0, left)
            write_tile(folder / f"diagonal{side}" / f"{number}.tif", heights, left, left)
        for name, flags in {"shallow": [], "with runout": ["--runout"]}.items():
            if flags and side > 200:
                continue
            commands = [[*product(folder / f"{kind}{side}", folder / kind), *flags] for kind in ("row", "diagonal")]
            row, diagonal = in_turn(*commands, runs=1)
            print(f"40 tiles of {side} cells a side, {name}: {row.seconds:.1f} s in a row")
            print(f"  on a diagonal: {diagonal.seconds / row.seconds:.2f} times the time", end="")
            print(f", and {diagonal.peak_disk / row.peak_disk:.2f} times the disk", flush=True)


def tiles(folder: Path) -> None:
    heights = rough_terrain()[:2500]
    write_tile(folder / "one.tif", heights, 0, 0)
    for top, left in itertools.product(range(0, 2500, 100), range(0, 4000, 100)):
        write_tile(folder / "tiles" / f"{top}_{left}.tif", heights[top : top + 100, left : left + 100], top, left)
    one, many = in_turn(
        *([*product(folder / name, folder / "out"), "--dry-run"] for name in ("one.tif", "tiles")), runs=3
    )
    print(f"a dry run of 1,000 tiles: {many.seconds:.1f} s, {many.seconds / one.seconds:.1f} times that of one file")


def _many_levels(triggers: int, levels: int) -> dict[str, Any]:
    scenarios: dict[str, Any] = {"everyday": {"wetness": 0.2}}
    for trigger, level in itertools.product(range(triggers), range(levels)):
        event = {"trigger": f"t{trigger}", "wetness": 0.4 + 0.2 * level, "return_period": 10 * 4**level * (1 + trigger)}
        scenarios[f"t{trigger}l{level}"] = event
    return {
        "design_period": 50,
        "bands": True,
        "risk": {"occupancy": 0.7, "vulnerability": 0.05},
        "scenario": scenarios,
    }


def _cases(folder: Path) -> Iterator[tuple[str, dict[str, Any]]]:
    terrain = rough_terrain()
    for side in (300, 700, 1000, 2000):
        write_tile(folder / f"{side}.tif", terrain[:side, :side], 0, 0)
    x, y = np.random.default_rng(0).uniform(10, 2980, (2, 300_000)) + np.c_[[300_000, 5_097_000]]
    geopandas.GeoDataFrame(geometry=shapely.box(x, y, x + 11, y + 9), crs=32632).to_file(folder / "houses.gpkg")
    x, y = np.mgrid[300_000:309_990:30, 5_090_000:5_099_000:30].reshape(2, -1)
    parcels = geopandas.GeoDataFrame({"name": range(len(x))}, geometry=shapely.box(x, y, x + 30, y + 30), crs=32632)
    parcels.to_file(folder / "parcels.gpkg")

    for number in range(40):
        write_tile(folder / "diagonal" / f"{number}.tif", terrain[:300, :300], 300 * number, 300 * number)

    def on(side: int) -> dict[str, Any]:
        plain = {"ground": {"soil": {"preset": "colluvium"}}, "scenario": {"wet": {"wetness": 0.5}}}
        return plain | {"dem": {"paths": f"{side}.tif"}}

    yield "a shallow map", on(2000)
    yield "with runout", on(1000) | {"runout": {}}
    yield "a corridor", on(300) | {"dem": {"paths": "diagonal"}}
    yield "the same, with runout", on(300) | {"dem": {"paths": "diagonal"}, "runout": {}}
    yield "three mechanisms", tomllib.loads(FULL_PIPELINE) | {"dem": on(1000)["dem"]}
    yield "300,000 houses", on(300) | _many_levels(1, 1) | {"assets": {"houses": {"path": "houses.gpkg", "people": 3}}}
    yield "100,000 parcels", on(1000) | {"regions": {"path": "parcels.gpkg"}}
    yield "one trigger of three levels", on(700) | _many_levels(1, 3)
    yield "three triggers of four levels", on(300) | _many_levels(3, 4)
    yield "the same, on more cells", on(700) | _many_levels(3, 4)
    yield "a whole study", tomllib.loads(WHOLE_STUDY) | {"dem": on(700)["dem"], "assets": {}}


def estimates(folder: Path) -> None:
    """What a dry run says, over what a run on one core then takes."""
    for name, pipeline in _cases(folder):
        path = folder / "case.toml"
        path.write_text(tomli_w.dumps(pipeline))
        words = [*product(path, folder / "out"), "-j", 1]
        cost = measure(words)
        if "first run" in cost.log or " table: " in cost.log:
            cost = measure(words)
        with warnings.catch_warnings(action="ignore"):
            said = slopehazard.dry_run(path, jobs=1)
        print(f"{name}: {cost.seconds:.0f} s, {cost.peak_disk / 1e6:.0f} MB of disk, {cost.peak_bytes / 1e9:.2f} GB")
        ratios = (
            said["rough_seconds"] / cost.seconds,
            said["scratch_bytes"] / cost.peak_disk,
            said["memory_bytes"] / cost.peak_bytes,
        )
        print("  the estimates are {:.2f}, {:.2f} and {:.2f} times those".format(*ratios), flush=True)


if __name__ == "__main__":
    run_chosen(corridor, tiles, estimates)
