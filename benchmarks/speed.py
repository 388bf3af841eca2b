"""The product's maps beside gdaldem, Landlab and each other, in one run.

    python benchmarks/speed.py [PART ...]

The parts are listed in the last line of this file. With no argument it runs them all. It needs gdaldem, and
pip install '.[benchmark]'. Some time the last release beside it, which they take from git.
"""

from __future__ import annotations

import importlib.util
import itertools
import json
import math
import os
import re
import tempfile
import time
import timeit
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import geopandas
import numpy as np
import rasterio
import shapely
import tomli_w
from affine import Affine
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter
from scipy.stats import rankdata
from timing import PRODUCT, Cost, in_turn, measure, released, run_chosen

from slopehazard._base.machine import core_count
from slopehazard.gis.grid import Box
from slopehazard.gis.rasters.source import grid_of
from slopehazard.terrain.gradient import horn
from slopehazard.terrain.rock_faces import find_faces, usual_source_angle

SIDE, CELL = 4000, 10.0
RELEASE = "b6ec095"
FULL_PIPELINE = """
design_period = 50
dem.paths = ["dem.tif"]
ground.soil.preset = "residual-soil"
ground.soil.planar = { unit_weight = 25, cohesion = 20, cohesion_cov = 0.3, friction_angle = 30, friction_cov = 0.1, \
correlation_length = 5, model_cov = 0.15, dip = 30, dip_direction = 120, dip_sd = 5, dip_direction_sd = 10 }
scenario.everyday = { wetness = 0.2, pore_pressure_ratio = 0 }
scenario.storm = { trigger = "rain", return_period = 25, wetness = 0.8, pore_pressure_ratio = 0.2 }
scenario.quake = { trigger = "earthquake", return_period = 475, wetness = 0.2, seismic_coefficient = 0.15 }
"""
WHOLE_STUDY = """
design_period = 50
between_levels = "interpolate"
standing = true
bands = true
dem.paths = ["dem.tif"]
ground.soil.preset = "weathered-hillside"
rockfall.rate = 1
risk = { occupancy = 0.7, vulnerability = 0.1 }
assets.houses = { path = "houses.gpkg", people = 3, value = 300000 }
scenario.everyday = { wetness = 0.2, pore_pressure_ratio = 0.05 }
scenario.storm = { trigger = "rain", return_period = 10, wetness = 0.6, pore_pressure_ratio = 0.15 }
scenario.deluge = { trigger = "rain", return_period = 100, wetness = 0.9, pore_pressure_ratio = 0.25 }
"""


def rough_terrain() -> NDArray[np.float32]:
    """Fractal hills with a median gradient of 25°. The surface is periodic, so copies of it tile without a step."""
    frequency = np.hypot(np.fft.fftfreq(SIDE)[:, None], np.fft.rfftfreq(SIDE))
    amplitude = (frequency**2 + (1 / 250) ** 2) ** -1.15
    noise = np.fft.rfft2(np.random.default_rng(0).standard_normal((SIDE, SIDE)))
    surface = np.fft.irfft2(noise * amplitude)
    surface *= math.tan(math.radians(25)) * CELL / np.median(np.hypot(*np.gradient(surface)))
    return (surface - surface.min() + 100).astype(np.float32)


def write_dem(path: Path, heights: NDArray[np.float32], row: int = 0, column: int = 0, cell: float = CELL) -> None:
    transform = Affine(cell, 0, 400_000 + column * SIDE * cell, 0, -cell, 5_100_000 - row * SIDE * cell)
    profile = {"height": heights.shape[0], "width": heights.shape[1], "count": 1, "dtype": "float32", "tiled": True}
    with rasterio.open(path, "w", "GTiff", crs="EPSG:32632", transform=transform, **profile) as file:
        file.write(heights, 1)


def product(source: Path, output: Path) -> list[Any]:
    ground = [] if source.suffix == ".toml" else ["--ground", "colluvium", "--wetness", 0.5]
    return [*PRODUCT, "run", source, "-o", output, "--overwrite", "--no-report", "-v", *ground]


def describe(name: str, cost: Cost, cells: int, output: Path) -> None:
    slopes = json.loads((output / "summary.json").read_text())["region"]["slopes"]
    stages = [line for line in cost.log.splitlines() if line.endswith(" s") and line[0].islower()]
    print(f"{name}: {cost.seconds:.1f} s, {cost.peak_bytes / 1e9:.2f} GB, {slopes:,} slopes")
    print(f"  {cost.core_seconds / cells * 1e6:.2f} core-seconds a million cells; {'; '.join(stages)}")


def landlab_cells_a_second(heights: NDArray[np.float32]) -> float:
    """Its calculation alone, at its default of 250 samples a cell, with no reading or writing."""
    from landlab import RasterModelGrid
    from landlab.components import LandslideProbability

    grid = RasterModelGrid((150, 150), xy_spacing=CELL)
    fields = {
        "topographic__slope": np.hypot(*np.gradient(heights[:150, :150].astype(float), CELL)).ravel(),
        "topographic__specific_contributing_area": 50,
        "soil__transmissivity": 50,
        "soil__saturated_hydraulic_conductivity": 30,
        "soil__minimum_total_cohesion": 2000,
        "soil__mode_total_cohesion": 5000,
        "soil__maximum_total_cohesion": 8000,
        "soil__internal_friction_angle": 33,
        "soil__density": 1800,
        "soil__thickness": 1.5,
    }
    for name, value in fields.items():
        grid.add_field(name, np.zeros(grid.number_of_nodes) + value, at="node")
    component, start = LandslideProbability(grid, number_of_iterations=250), time.perf_counter()
    component.calculate_landslide_probability()
    return grid.number_of_core_nodes / (time.perf_counter() - start)


def caches_in(folder: Path | str) -> Any:
    """For a `with`: of kernels and of tables."""
    return mock.patch.dict(os.environ, NUMBA_CACHE_DIR=str(folder), SLOPEHAZARD_CACHE=str(folder))


def from_empty_caches(words: list[Any]) -> Cost:
    with tempfile.TemporaryDirectory() as empty, caches_in(empty):
        return measure(words)


def first(folder: Path) -> None:
    """The demo with nothing compiled. The two releases take turns."""
    demo = ["demo", "-o", folder / "out", "--overwrite"]
    commands = PRODUCT, released(RELEASE, folder / "release")
    rounds = [[from_empty_caches([*words, *demo]).seconds for words in commands] for _ in range(5)]
    now, before = np.median(rounds, axis=0)
    print(f"the demo from an empty cache: {now:.0f} s, {now / before:.2f} times {RELEASE}")
    print(f"  in each round: {', '.join(f'{ours / theirs:.2f}' for ours, theirs in rounds)}")


def maps(folder: Path) -> None:
    write_dem(folder / "dem.tif", heights := rough_terrain())
    gdaldem = ["gdaldem", "slope", "-q", folder / "dem.tif", folder / "slope.tif"]
    floor, plain = in_turn(gdaldem, product(folder / "dem.tif", folder / "plain"))
    print(f"gdaldem slope: {floor.seconds:.2f} s")
    describe("shallow, one scenario", plain, SIDE**2, folder / "plain")
    print(f"  {plain.seconds / floor.seconds:.1f} times gdaldem")
    if importlib.util.find_spec("landlab"):
        print(f"  {SIDE**2 / plain.seconds / landlab_cells_a_second(heights):.0f} times Landlab's cells a second")
    print(f"  {sum(path.stat().st_size for path in (folder / 'plain').rglob('*')) / 1e6:.0f} MB written")


def deep(folder: Path) -> None:
    write_dem(folder / "dem.tif", rough_terrain())
    (folder / "full.toml").write_text(FULL_PIPELINE)
    words = product(folder / "full.toml", folder / "out")
    now, before = in_turn(words, [*released(RELEASE, folder / "release"), *words[len(PRODUCT) :]], runs=3)
    print(f"three mechanisms: {now.seconds:.1f} s, {now.seconds / before.seconds:.2f} times {RELEASE}")
    print(f"  {now.peak_bytes / 1e9:.2f} GB against {before.peak_bytes / 1e9:.2f}")


def loads(folder: Path) -> None:
    """A storm and an earthquake, as numbers and as rasters, beside a plain scenario."""
    os.environ["SLOPEHAZARD_CACHE"] = str(folder / "cache")
    write_dem(folder / "dem.tif", heights := rough_terrain()[:2000, :2000])
    for name, (low, high) in {"rain": (60, 160), "peaks": (0.1, 0.6)}.items():
        write_dem(folder / f"{name}.tif", np.interp(heights, (heights.min(), heights.max()), (low, high)).astype("f4"))
    words = product(folder / "dem.tif", folder / "out")
    by_load = {
        "storm": ["--rain", 120, "--duration", 24],
        "earthquake": ["--peak-acceleration", 0.4, "--magnitude", 7],
        "raster of rain": ["--rain", folder / "rain.tif", "--duration", 24],
        "raster of accelerations": ["--peak-acceleration", folder / "peaks.tif", "--magnitude", 7],
    }
    commands = [[*words, *flags] for flags in by_load.values()]
    measure(words)  # so that no table's time holds that of compiling
    firsts, (plain, *warms) = list(map(measure, commands)), in_turn(words, *commands)
    for name, first, warm in zip(by_load, firsts, warms, strict=True):
        table = re.search(r"shallow table: (.*)", first.log)
        print(f"{name}: {warm.seconds / plain.seconds:.2f} times a plain scenario; its table {table and table[1]}")


def parcels(folder: Path) -> None:
    write_dem(folder / "dem.tif", rough_terrain())
    extent = shapely.box(400_000, 5_100_000 - SIDE * CELL, 400_000 + SIDE * CELL, 5_100_000)
    seeds = shapely.multipoints(np.random.default_rng(0).uniform(extent.bounds[:2], extent.bounds[2:], (100_000, 2)))
    shapes = shapely.clip_by_rect(shapely.get_parts(shapely.voronoi_polygons(seeds)), *extent.bounds)
    geopandas.GeoDataFrame({"name": range(len(shapes))}, geometry=shapes, crs=32632).to_file(folder / "parcels.gpkg")
    sections = {"dem": {"paths": "dem.tif"}, "regions": {"path": "parcels.gpkg"}}
    sections |= {"ground": {"soil": {"preset": "colluvium"}}, "scenario": {"wet": {"wetness": 0.5}}}
    (folder / "parcels.toml").write_text(tomli_w.dumps(sections))
    plain, summed = in_turn(*(product(folder / name, folder / "out") for name in ("dem.tif", "parcels.toml")))
    print(f"100,000 parcels: {summed.seconds:.1f} s, {summed.peak_bytes / 1e9:.2f} GB")
    print(f"  {summed.seconds / plain.seconds:.2f} times the run without")


def runout(folder: Path) -> None:
    write_dem(folder / "dem.tif", rough_terrain())
    x, y = np.random.default_rng(0).uniform(20, SIDE * CELL - 20, (2, 100_000)) + np.c_[[400_000, 5_060_000]]
    houses = geopandas.GeoDataFrame({"name": range(len(x))}, geometry=shapely.box(x, y, x + 14, y + 9), crs=32632)
    houses.to_file(folder / "houses.gpkg")
    sections = {"dem": {"paths": "dem.tif"}, "assets": {"houses": {"path": "houses.gpkg"}}}
    sections |= {"ground": {"soil": {"preset": "colluvium"}}, "scenario": {"wet": {"wetness": 0.5}}}
    (folder / "houses.toml").write_text(tomli_w.dumps(sections))
    words = product(folder / "dem.tif", folder / "out")
    walks = [*words, "--runout"], [*words, "--travel-length", 50]
    plain, walked, stopping, exposed = in_turn(words, *walks, product(folder / "houses.toml", folder / "out"))
    describe("with runout", walked, SIDE**2, folder / "out")
    print(f"  {walked.seconds / plain.seconds:.2f} times the run without ({plain.seconds:.1f} s)")
    print(f"  a travel_length: {stopping.seconds / walked.seconds:.2f} times that; {stopping.peak_bytes / 1e9:.2f} GB")
    added = (exposed.seconds - walked.seconds) / plain.seconds
    print(f"100,000 buildings add {added:.2f} of the run without; {exposed.peak_bytes / 1e9:.2f} GB")


def rockfall(folder: Path) -> None:
    write_dem(folder / "dem.tif", heights := rough_terrain())
    words = [*product(folder / "dem.tif", folder / "out"), "--design-period", 50]
    plain, walked, rocks = in_turn(words, [*words, "--runout"], [*words, "--rockfall-rate", 1], runs=3)
    print(f"rockfall: {rocks.seconds / walked.seconds:.2f} times the run with runout ({walked.seconds:.1f} s)")
    metric = grid_of(folder / "dem.tif").metric(Box(0, 0, SIDE, SIDE))
    gradient, whole = horn(heights, metric)[0], (slice(1, SIDE - 1),) * 2
    search = partial(find_faces, heights, gradient, metric, whole, usual_source_angle(CELL))
    share, seconds = np.mean(search() > 0), min(timeit.repeat(search, number=1))
    print(f"finding faces, on {share:.1%} of the cells: {seconds / plain.core_seconds:.1%} of a plain run's core time")


def risk(folder: Path) -> None:
    """One storm, where interpolating adds most to the work; and a ladder of storms with an earthquake."""
    write_dem(folder / "dem.tif", rough_terrain()[:3000, :3000])
    storms = {10: 0.5, 50: 0.7, 200: 0.85}
    ladder = {str(years): {"trigger": "rain", "return_period": years, "wetness": wet} for years, wet in storms.items()}
    quake = {"trigger": "quake", "return_period": 475, "wetness": 0.2, "seismic_coefficient": 0.15}
    site = {"design_period": 50, "dem": {"paths": "dem.tif"}, "ground": {"soil": {"preset": "colluvium"}}, "runout": {}}
    between = {"between_levels": "interpolate"}
    for name, events in {"one storm": {"50": ladder["50"]}, "two triggers": ladder | {"quake": quake}}.items():
        listed = site | {"scenario": {"everyday": {"wetness": 0.2}} | events}
        pipelines = [listed, listed | between, listed | between | {"risk": {"occupancy": 0.7, "vulnerability": 0.1}}]
        for number, sections in enumerate(pipelines):
            (folder / f"{number}.toml").write_text(tomli_w.dumps(sections))
        lower, smooth, deadly = in_turn(
            *(product(folder / f"{each}.toml", folder / "out") for each in range(3)), runs=3
        )
        print(f"{name}, with runout: {lower.seconds:.1f} s, {lower.peak_bytes / 1e9:.2f} GB")
        print(f"  interpolating: {smooth.seconds / lower.seconds:.2f} times that; {smooth.peak_bytes / 1e9:.2f} GB")
        print(
            f"  [risk]: {deadly.seconds / smooth.seconds:.2f} times the run without; {deadly.peak_bytes / 1e9:.2f} GB"
        )


def bands(folder: Path) -> None:
    """Each kind of run with them and without, on 4 million cells."""
    write_dem(folder / "dem.tif", heights := rough_terrain()[:2000, :2000])
    write_landslides(folder / "slides.csv", heights)
    x, y = np.random.default_rng(0).uniform(20, 2000 * CELL - 40, (2, 10_000)) + np.c_[[400_000, 5_080_000]]
    geopandas.GeoDataFrame(geometry=shapely.box(x, y, x + 14, y + 9), crs=32632).to_file(folder / "houses.gpkg")
    plain = {"dem": {"paths": "dem.tif"}, "ground": {"soil": {"preset": "colluvium"}}}
    storm = {"everyday": {"wetness": 0.2}, "storm": {"return_period": 10, "wetness": 0.7}}
    risky = {"design_period": 50, "between_levels": "interpolate", "scenario": storm}
    risky |= {"risk": {"occupancy": 0.7, "vulnerability": 0.1}, "assets": {"houses": {"path": "houses.gpkg"}}}
    (folder / "shallow.toml").write_text(tomli_w.dumps(plain | {"scenario": {"wet": {"wetness": 0.5}}}))
    (folder / "risk.toml").write_text(tomli_w.dumps(plain | risky))
    (folder / "three mechanisms.toml").write_text(FULL_PIPELINE)
    measure([*PRODUCT, "calibrate", folder / "risk.toml", folder / "slides.csv", "-o", folder / "calibrated risk.toml"])
    for name in ("shallow", "risk", "calibrated risk", "three mechanisms"):
        words = product(folder / f"{name}.toml", folder / "out")
        without, banded = in_turn(words, [*words, "--bands"], runs=3)
        print(f"{name}: bands take {banded.seconds / without.seconds:.2f} times {without.seconds:.1f} s")
        print(f"  {banded.peak_bytes / 1e9:.2f} GB against {without.peak_bytes / 1e9:.2f}", flush=True)


def whole(folder: Path) -> None:
    """A study with everything on, on 1500 x 1500 cells of 5 m."""
    write_dem(folder / "dem.tif", rough_terrain()[:1500, :1500] / 2, cell=5.0)
    x, y = np.random.default_rng(0).uniform(20, 7460, (2, 3000)) + np.c_[[400_000, 5_092_500]]
    geopandas.GeoDataFrame(geometry=shapely.box(x, y, x + 14, y + 9), crs=32632).to_file(folder / "houses.gpkg")
    (folder / "whole.toml").write_text(WHOLE_STUDY)
    words = product(folder / "whole.toml", folder / "out")
    now, before = in_turn(words, [*released(RELEASE, folder / "release"), *words[len(PRODUCT) :]], runs=1)
    workers = min(core_count(), 4)  # its blocks
    for name, cost in {"a whole study": now, f"  at {RELEASE}": before}.items():
        print(f"{name}: {cost.seconds:.0f} s, {cost.core_seconds:.0f} core-seconds", end="")
        print(f", {cost.core_seconds / cost.seconds:.2f} cores busy, {cost.peak_bytes / workers / 1e9:.2f} GB a worker")
    print(f"  {now.core_seconds / before.core_seconds:.2f} times the core-seconds")


def write_landslides(path: Path, heights: NDArray[np.float32]) -> tuple[NDArray[Any], NDArray[Any]]:
    """A thousand, which favour steep ground. Returns their rows and columns."""
    steepness = np.hypot(*np.gradient(heights.astype(float))).ravel() ** 3
    cells = np.random.default_rng(0).choice(heights.size, 1000, p=steepness / steepness.sum())
    rows, columns = np.divmod(cells, heights.shape[1])
    points = np.column_stack([400_000 + (columns + 0.5) * CELL, 5_100_000 - (rows + 0.5) * CELL])
    np.savetxt(path, points, "%.1f", ",", header="x,y", comments="")
    return rows, columns


def calibration(folder: Path) -> None:
    """A million cells, and 1,000 landslides that favour steep ground."""
    write_dem(folder / "dem.tif", heights := rough_terrain()[:1000, :1000])
    rows, columns = write_landslides(folder / "slides.csv", heights)
    files = [folder / "out" / "repeat.toml", folder / "slides.csv", "-o", folder / "new.toml"]
    geopandas.GeoDataFrame(geometry=whole_outlines(heights, rows, columns), crs=32632).to_file(folder / "whole.gpkg")
    plain = product(folder / "dem.tif", folder / "out")
    outlined = [*PRODUCT, "calibrate", files[0], folder / "whole.gpkg", *files[2:], "--outlines", "whole"]
    walking = [*product(folder / "dem.tif", folder / "walked"), "--runout"]
    run, fit, walked, whole_fit = in_turn(plain, [*PRODUCT, "calibrate", *files], walking, outlined)
    print(f"calibrating a million cells: {fit.seconds:.1f} s, {fit.seconds / run.seconds:.1f} times a run of them")
    print(
        f"  with whole outlines: {whole_fit.seconds:.1f} s, {whole_fit.seconds / walked.seconds:.1f} runs with runout"
    )


def whole_outlines(heights: NDArray[np.float32], rows: NDArray[Any], columns: NDArray[Any]) -> NDArray[Any]:
    """Tracks 20 m wide, straight downhill from those cells, with a median length of 60 m."""
    rise_south, rise_east = (each[rows, columns] for each in np.gradient(gaussian_filter(heights, 2)))
    downhill = np.column_stack([-rise_east, rise_south]) / np.hypot(rise_east, rise_south)[:, None]
    heads = np.column_stack([400_000 + (columns + 0.5) * CELL, 5_100_000 - (rows + 0.5) * CELL])
    ends = heads + downhill * np.random.default_rng(1).lognormal(math.log(60), 0.7, (len(heads), 1))
    return shapely.buffer(shapely.linestrings(np.stack([heads, ends], axis=1)), 10)


def study_pipeline(folder: Path) -> dict[str, Any]:
    """Nine units that all differ in their COVs and correlation lengths, so that none shares a table with another."""
    heights, random = rough_terrain()[:800, :1000], np.random.default_rng(0)
    write_dem(folder / "dem.tif", heights)
    spans = {"units": (0, 9), "cover": (0, 11), "depth": (0.4, 3), "shaking": (0.05, 0.3)}
    for name, (low, high) in spans.items():
        field = gaussian_filter(random.standard_normal(heights.shape), 30)
        values = low + (high - low) * rankdata(field).reshape(field.shape) / (field.size + 1)
        write_dem(
            folder / f"{name}.tif", (np.floor(values) if name in ("units", "cover") else values).astype(np.float32)
        )
    grounds = {}
    for unit in range(9):
        shared = {"unit_weight": 17 + unit / 2, "friction_angle": 27 + unit, "model_cov": 0.15}
        shared |= {"cohesion_cov": 0.2 + 0.03 * unit, "friction_cov": 0.08 + 0.01 * unit}
        mantle = {"depth": "depth.tif", "cohesion": 3 + unit / 2, "correlation_length": 0.5, "transmissivity": 40}
        mass = {"cohesion": 12 + 3 * unit, "correlation_length": 2 + unit / 4, "horizontal_correlation_length": 30}
        grounds[str(unit)] = shared | {"shallow": mantle, "rotational": mass}
    scenarios = {
        "everyday": {"recharge": 2, "pore_pressure_ratio": 0.05},
        "storm": {"trigger": "rain", "return_period": 20, "recharge": 60, "pore_pressure_ratio": 0.2},
        "great storm": {"trigger": "rain", "return_period": 200, "recharge": 140, "pore_pressure_ratio": 0.3},
        "quake": {"trigger": "quake", "return_period": 475, "recharge": 2, "seismic_coefficient": "shaking.tif"},
    }
    cover = {"path": "cover.tif", "root_cohesion": {str(number): float(number) for number in range(11)}}
    maps = {"dem": {"paths": "dem.tif"}, "zones": {"path": "units.tif"}, "land_cover": cover}
    return {"design_period": 50, **maps, "ground": grounds, "scenario": scenarios}


def study(folder: Path) -> None:
    """With nothing compiled and no tables; and then with one cohesion changed."""
    pipeline, path = study_pipeline(folder), folder / "study.toml"
    path.write_text(tomli_w.dumps(pipeline))
    words = product(path, folder / "out")
    before = from_empty_caches([*released(RELEASE, folder / "release"), *words[len(PRODUCT) :]])
    print(f"the study from an empty cache at {RELEASE}: {before.seconds:.0f} s, {before.peak_bytes / 1e9:.2f} GB")
    with caches_in(folder / "cache"):
        for name in ("from an empty cache", "with one cohesion changed"):
            cost = measure(words)
            print(f"the study {name}: {cost.seconds:.0f} s, {cost.seconds / before.seconds:.2f} times that")
            print(f"  {cost.peak_bytes / 1e9:.2f} GB", flush=True)
            for mechanism in ("shallow", "rotational"):
                pipeline["ground"]["4"][mechanism]["cohesion"] += 1
            path.write_text(tomli_w.dumps(pipeline))


def scale(folder: Path) -> None:
    write_dem(folder / "dem.tif", heights := rough_terrain())
    (folder / "tiles").mkdir()
    for row, column in itertools.product(range(2), range(5)):
        write_dem(folder / "tiles" / f"{row}_{column}.tif", heights, row, column)
    (small,) = in_turn(product(folder / "dem.tif", folder / "small"))
    describe("16 million cells", small, SIDE**2, folder / "small")
    large = measure(product(folder / "tiles", folder / "large"))
    describe("160 million cells", large, 10 * SIDE**2, folder / "large")
    report = measure([*PRODUCT, "report", folder / "large"])
    size = (folder / "large" / "report.html").stat().st_size
    print(f"  {large.seconds / small.seconds:.1f} times as long")
    print(
        f"its report and print map: {report.seconds:.0f} s, {report.peak_bytes / 1e9:.2f} GB; the page has "
        f"{size / 1e6:.1f} MB"
    )


if __name__ == "__main__":
    run_chosen(whole, first, maps, deep, loads, parcels, runout, rockfall, risk, bands, calibration, study, scale)
