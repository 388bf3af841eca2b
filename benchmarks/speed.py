"""The product beside gdaldem and Landlab, and the finite elements beside the papers' method, in one run.

    python benchmarks/speed.py [maps] [loads] [parcels] [runout] [calibration] [study] [scale] [elements] [fenton]

With no argument it runs them all. It needs gdaldem, and pip install '.[benchmark]'. `study` times the release
272622a beside it, which it takes from git.
"""

from __future__ import annotations

import importlib.util
import io
import itertools
import json
import math
import os
import re
import subprocess
import sys
import tarfile
import tempfile
import time
import warnings
from collections.abc import Callable
from contextlib import chdir, suppress
from pathlib import Path
from typing import Any, NamedTuple

import geopandas
import numpy as np
import psutil
import rasterio
import shapely
import tomli_w
from affine import Affine
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter
from scipy.special import ndtr
from scipy.stats import rankdata

import slopehazard
from slopehazard._workers import core_count, threads
from slopehazard.engines.rotational import viscoplastic
from slopehazard.engines.rotational.fit import fit
from slopehazard.engines.rotational.methods import DEFAULT_ROWS
from slopehazard.engines.rotational.model import SlopeModel
from slopehazard.ground.parameters import Load, RotationalGround

SIDE, CELL = 4000, 10.0
RELEASE = "272622a"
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


class Cost(NamedTuple):
    seconds: float
    core_seconds: float
    peak_bytes: int
    log: str


def rough_terrain() -> NDArray[np.float32]:
    """Fractal hills with a median gradient of 25°. The surface is periodic, so copies of it tile without a step."""
    frequency = np.hypot(np.fft.fftfreq(SIDE)[:, None], np.fft.rfftfreq(SIDE))
    amplitude = (frequency**2 + (1 / 250) ** 2) ** -1.15
    noise = np.fft.rfft2(np.random.default_rng(0).standard_normal((SIDE, SIDE)))
    surface = np.fft.irfft2(noise * amplitude)
    surface *= math.tan(math.radians(25)) * CELL / np.median(np.hypot(*np.gradient(surface)))
    return (surface - surface.min() + 100).astype(np.float32)


def write_dem(path: Path, heights: NDArray[np.float32], row: int = 0, column: int = 0) -> None:
    transform = Affine(CELL, 0, 400_000 + column * SIDE * CELL, 0, -CELL, 5_100_000 - row * SIDE * CELL)
    profile = {"height": heights.shape[0], "width": heights.shape[1], "count": 1, "dtype": "float32", "tiled": True}
    with rasterio.open(path, "w", "GTiff", crs="EPSG:32632", transform=transform, **profile) as file:
        file.write(heights, 1)


def measure(words: list[Any]) -> Cost:
    """Time a command, and watch the memory of all its processes."""
    with tempfile.TemporaryFile("w+") as log:
        before, start, peak = os.times(), time.perf_counter(), 0
        process = psutil.Popen(list(map(str, words)), stdout=log, stderr=log)
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(each.memory_info().rss for each in [process, *process.children(recursive=True)]))
            with suppress(psutil.TimeoutExpired):
                process.wait(0.1 if time.perf_counter() - start > 2 else 0.004)
        seconds, after = time.perf_counter() - start, os.times()
        log.seek(0)
        if process.returncode:
            raise SystemExit(log.read())
        return Cost(seconds, sum(after[2:4]) - sum(before[2:4]), peak, log.read())


def median_of_three(words: list[Any]) -> Cost:
    measure(words)  # warms the file cache, the kernels and the tables
    return sorted(measure(words) for _ in range(3))[1]


def in_turn(*commands: list[Any]) -> list[Cost]:
    """The median of five runs of each. They take turns, so that a slow spell of the machine slows them all."""
    _, *rounds = ([measure(words) for words in commands] for _ in range(6))
    return [sorted(costs)[2] for costs in zip(*rounds, strict=True)]


def product(source: Path, output: Path) -> list[Any]:
    ground = [] if source.suffix == ".toml" else ["--ground", "colluvium", "--wetness", 0.5]
    return [
        sys.executable,
        "-m",
        "slopehazard",
        "run",
        source,
        "-o",
        output,
        "--overwrite",
        "--no-report",
        "-v",
        *ground,
    ]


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


def maps(folder: Path) -> None:
    write_dem(folder / "dem.tif", heights := rough_terrain())
    (folder / "full.toml").write_text(FULL_PIPELINE)
    gdaldem = ["gdaldem", "slope", "-q", folder / "dem.tif", folder / "slope.tif"]
    floor, plain = in_turn(gdaldem, product(folder / "dem.tif", folder / "plain"))
    print(f"gdaldem slope: {floor.seconds:.2f} s")
    describe("shallow, one scenario", plain, SIDE**2, folder / "plain")
    print(f"  {plain.seconds / floor.seconds:.1f} times gdaldem")
    if importlib.util.find_spec("landlab"):
        print(f"  {SIDE**2 / plain.seconds / landlab_cells_a_second(heights):.0f} times Landlab's cells a second")
    print(f"  {sum(path.stat().st_size for path in (folder / 'plain').rglob('*')) / 1e6:.0f} MB written")
    full = median_of_three(product(folder / "full.toml", folder / "full"))
    describe("three mechanisms, three scenarios", full, SIDE**2, folder / "full")
    print(f"  {full.seconds / plain.seconds:.2f} times the shallow run")


def loads(folder: Path) -> None:
    """A storm and an earthquake, as numbers and as rasters, beside a plain scenario."""
    os.environ["SLOPEHAZARD_CACHE"] = str(folder / "cache")
    write_dem(folder / "dem.tif", heights := rough_terrain()[:2000, :2000])
    for name, (low, high) in {"rain": (60, 160), "peaks": (0.1, 0.6)}.items():
        write_dem(folder / f"{name}.tif", np.interp(heights, (heights.min(), heights.max()), (low, high)).astype("f4"))
    plain = median_of_three(words := product(folder / "dem.tif", folder / "out"))
    for name, flags in {
        "storm": ["--rain", 120, "--duration", 24],
        "earthquake": ["--peak-acceleration", 0.4, "--magnitude", 7],
        "raster of rain": ["--rain", folder / "rain.tif", "--duration", 24],
        "raster of accelerations": ["--peak-acceleration", folder / "peaks.tif", "--magnitude", 7],
    }.items():
        first, warm = measure([*words, *flags]), sorted(measure([*words, *flags]) for _ in range(3))[1]
        table = re.search(r"shallow table: (.*)", first.log)
        print(f"{name}: {warm.seconds / plain.seconds:.2f} times a plain scenario; its table {table and table[1]}")


def parcels(folder: Path) -> None:
    write_dem(folder / "dem.tif", rough_terrain())
    whole = shapely.box(400_000, 5_100_000 - SIDE * CELL, 400_000 + SIDE * CELL, 5_100_000)
    seeds = shapely.multipoints(np.random.default_rng(0).uniform(whole.bounds[:2], whole.bounds[2:], (100_000, 2)))
    shapes = shapely.clip_by_rect(shapely.get_parts(shapely.voronoi_polygons(seeds)), *whole.bounds)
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
    plain, walked, exposed = in_turn(words, [*words, "--runout"], product(folder / "houses.toml", folder / "out"))
    describe("with runout", walked, SIDE**2, folder / "out")
    print(f"  {walked.seconds / plain.seconds:.2f} times the run without ({plain.seconds:.1f} s)")
    added = (exposed.seconds - walked.seconds) / plain.seconds
    print(f"100,000 buildings add {added:.2f} of the run without; {exposed.peak_bytes / 1e9:.2f} GB")


def calibration(folder: Path) -> None:
    """A million cells, and 1,000 landslides that favour steep ground."""
    write_dem(folder / "dem.tif", heights := rough_terrain()[:1000, :1000])
    steepness = np.hypot(*np.gradient(heights.astype(float))).ravel() ** 3
    rows, columns = np.divmod(np.random.default_rng(0).choice(heights.size, 1000, p=steepness / steepness.sum()), 1000)
    points = np.column_stack([400_000 + (columns + 0.5) * CELL, 5_100_000 - (rows + 0.5) * CELL])
    np.savetxt(folder / "slides.csv", points, "%.1f", ",", header="x,y", comments="")
    run = median_of_three(product(folder / "dem.tif", folder / "out"))
    files = [folder / "out" / "repeat.toml", folder / "slides.csv", "-o", folder / "new.toml"]
    fit = median_of_three([sys.executable, "-m", "slopehazard", "calibrate", *files])
    print(f"calibrating a million cells: {fit.seconds:.1f} s, {fit.seconds / run.seconds:.1f} times a run of them")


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


def released_table_seconds(folder: Path) -> float:
    """One new frictional table by the release, with its kernels compiled beforehand."""
    archive = subprocess.run(
        ["git", "archive", RELEASE], cwd=Path(__file__).parent.parent, capture_output=True, check=True
    )
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    words = [sys.executable, "-m", "slopehazard"]
    with chdir(folder):
        measure([*words, "slope", "rotational", "--ground=stiff-clay", "--angle=30", "--height=9", "--realisations=16"])
        return measure([*words, "table", "build", "rotational", "--ground=stiff-clay", "--cohesion=9"]).seconds


def study(folder: Path) -> None:
    os.environ["SLOPEHAZARD_CACHE"] = str(folder / "cache")
    unit, pipeline = released_table_seconds(folder / "release"), study_pipeline(folder)
    print(f"one frictional table at {RELEASE}: {unit:.0f} s")
    for name in ("from an empty cache", "with one cohesion changed"):
        (folder / "study.toml").write_text(tomli_w.dumps(pipeline))
        with warnings.catch_warnings(action="ignore"):
            expected = slopehazard.dry_run(folder / "study.toml")["rough_seconds"]
        cost = measure(product(folder / "study.toml", folder / "out"))
        print(f"the study {name}: {cost.seconds:.0f} s, {cost.seconds / unit:.2f} times that")
        print(f"  --dry-run expected {expected:.0f} s; {cost.peak_bytes / 1e9:.2f} GB", flush=True)
        for mechanism in ("shallow", "rotational"):
            pipeline["ground"]["4"][mechanism]["cohesion"] += 1


def scale(folder: Path) -> None:
    write_dem(folder / "dem.tif", heights := rough_terrain())
    (folder / "tiles").mkdir()
    for row, column in itertools.product(range(2), range(5)):
        write_dem(folder / "tiles" / f"{row}_{column}.tif", heights, row, column)
    small = median_of_three(product(folder / "dem.tif", folder / "small"))
    describe("16 million cells", small, SIDE**2, folder / "small")
    large = measure(product(folder / "tiles", folder / "large"))
    describe("160 million cells", large, 10 * SIDE**2, folder / "large")
    report = measure([sys.executable, "-m", "slopehazard", "report", folder / "large"])
    size = (folder / "large" / "report.html").stat().st_size
    print(f"  {large.seconds / small.seconds:.1f} times as long")
    print(
        f"its report and print map: {report.seconds:.0f} s, {report.peak_bytes / 1e9:.2f} GB; the page has "
        f"{size / 1e6:.1f} MB"
    )


def seconds_for(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def elements(folder: Path) -> None:
    ground = RotationalGround.of({"unit_weight": 20, "cohesion": 35, "cohesion_cov": 0.3, "correlation_length": 5})
    model = SlopeModel(ground, Load(), 30, 10, rows=22)
    system, (cohesion, friction) = viscoplastic.viscoplastic_system(model.mesh, Load()), model.realisations(0, 0)

    def search(lane: int) -> float:
        return viscoplastic.search_factor_of_safety(system, cohesion[:, lane], friction[:, lane])

    search(0), model.sample(16, 0)
    fast, slow = seconds_for(lambda: model.sample(320, 0)) / 320, seconds_for(lambda: list(map(search, range(8)))) / 8
    print(
        f"one FS on {len(model.mesh.elements)} elements, one core: {1000 * fast:.1f} ms; viscoplastic {slow:.2f} "
        f"s; {slow / fast:.0f} times"
    )
    os.environ["SLOPEHAZARD_CACHE"] = str(folder / "cache")
    new = {
        "shallow": ("shallow", {}),
        "frictional rotational": ("rotational", {"pore_pressure_ratio": 0.15}),
        "frictional rotational, depth factor 2": ("rotational", {"depth_factor": 2}),
    }
    for name, (mechanism, keys) in new.items():
        flags = [f"--{key.replace('_', '-')}={value}" for key, value in keys.items()]
        cost = measure(
            [
                sys.executable,
                "-m",
                "slopehazard",
                "table",
                "build",
                mechanism,
                "--ground",
                "stiff-clay",
                "--cohesion",
                9,
                *flags,
            ]
        )
        print(f"a new {name} table: {cost.seconds:.0f} s")


def fenton_case(case: tuple[float, float, float]) -> tuple[int, float, int]:
    """Realisations needed for all four heights, the worst error over the paper's, and how many did not converge."""
    angle, cov, length = case
    ground = RotationalGround.of({"unit_weight": 1, "cohesion": 1, "cohesion_cov": cov, "correlation_length": length})
    model, count = SlopeModel(ground, Load(), angle, 1, DEFAULT_ROWS), 256
    while True:
        sample = model.sample(count, 0, paired=count)
        moments, worst = fit(model, sample), 0.0
        for height in (2, 4, 6, 8):
            index = float(np.clip(-moments.distribution().score_of(math.log(height)), -8, 8))
            error = moments.index_error(index, 0) * math.exp(-(index**2) / 2) / math.sqrt(2 * math.pi)
            worst = max(worst, error / math.sqrt(ndtr(index) * ndtr(-index) / 2000))
        if worst <= 1:
            return count, worst, int(np.sum(~sample.converged))
        count = math.ceil(1.2 * count * worst**2)


def fenton(_: Path) -> None:
    lengths = (0.1, 0.2, 0.3, 0.5, 0.7, 1.0, 1.2, 1.5, 2.0, 5.0, 10.0, 50.0)
    cases, start = list(itertools.product(range(10, 61, 10), (0.1, 0.2, 0.3, 0.4, 0.5), lengths)), time.perf_counter()
    with threads() as mapper:
        counts, errors, unconverged = np.array(list(mapper(fenton_case, cases))).T
    print(
        f"Fenton et al.'s {4 * len(cases):,} cases: {(time.perf_counter() - start) / 60:.1f} min, "
        f"{unconverged.sum():.0f} unconverged"
    )
    print(
        f"  {counts.min():.0f} to {counts.max():.0f} realisations; standard errors at most {errors.max():.3f} "
        "of the paper's"
    )


if __name__ == "__main__":
    print(f"slopehazard {slopehazard.__version__} on {core_count()} cores")
    parts = {
        part.__name__: part for part in (maps, loads, parcels, runout, calibration, study, scale, elements, fenton)
    }
    for chosen in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as scratch:
            parts[chosen](Path(scratch))
