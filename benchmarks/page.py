"""The page of a city beside that of the demo: python benchmarks/page.py"""

from __future__ import annotations

import shutil
import statistics
import time
import tomllib
import warnings
from pathlib import Path
from typing import Any

import geopandas
import numpy as np
import rasterio
import shapely
from playwright.sync_api import sync_playwright
from timing import run_chosen

import slopehazard

ROOT = Path(__file__).parent.parent
BUILDINGS = 100_000
TIMES = 5  # the valley is laid out so many times each way
UNTIL_READY = """async () => {
    while (!document.body.classList.contains("is-ready")) await new Promise((done) => setTimeout(done, 5));
}"""


def city(folder: Path) -> None:
    warnings.simplefilter("ignore", slopehazard.SlopeHazardWarning)
    pages = {
        "the demo": slopehazard.demo(folder / "demo").folder / "report.html",
        f"{BUILDINGS:,} buildings": city_run(folder) / "report.html",
    }
    with sync_playwright() as playwright:
        flags = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
        _, *rounds = ([seconds_to_open(browser, path) for path in pages.values()] for _ in range(8))
    medians = [statistics.median(each) for each in zip(*rounds, strict=True)]
    for (name, path), seconds in zip(pages.items(), medians, strict=True):
        size = path.stat().st_size / 1e6
        print(f"{name}: {size:.1f} MB, opens in {seconds:.2f} s, {seconds / medians[0]:.2f} times the demo's")


def city_run(folder: Path) -> Path:
    """With risk, bands, three scenarios and an overlay, so that each building has all the figures that it can."""
    sections = tomllib.loads((ROOT / "pipelines" / "valley.toml").read_text(encoding="utf-8"))
    del sections["debris_flow"], sections["regions"], sections["assets"]["road"]
    sections["dem"]["paths"] = [write_dem(folder / "dem.tif")]
    sections["assets"]["houses"]["path"] = write_buildings(folder / "buildings.gpkg", folder / "dem.tif")
    result = slopehazard.run(sections, folder / "city", bands=True, report=False)
    slopehazard.overlay(result.folder)
    slopehazard.report(result.folder)
    return result.folder


def write_dem(path: Path) -> Path:
    with rasterio.open(ROOT / "sample_dem" / "valley" / "dem.tif") as valley:
        heights = np.pad(valley.read(1), [(0, (TIMES - 1) * side) for side in valley.shape], "reflect")
        profile = valley.profile | {"height": heights.shape[0], "width": heights.shape[1]}
    with rasterio.open(path, "w", **profile) as dem:
        dem.write(heights, 1)
    return path


def write_buildings(path: Path, dem: Path) -> Path:
    """Each has eight corners, and an address for its name."""
    generator = np.random.default_rng(0)
    with rasterio.open(dem) as raster:
        west, south, east, north = raster.bounds
        crs = raster.crs
    middles = generator.uniform((west + 20, south + 20), (east - 20, north - 20), (BUILDINGS, 1, 2))
    angles = np.linspace(0, 2 * np.pi, 8, endpoint=False) + generator.uniform(0, 1, (BUILDINGS, 1))
    corners = middles + generator.uniform(5, 9, (BUILDINGS, 8, 1)) * np.stack([np.cos(angles), np.sin(angles)], axis=-1)
    names = [f"{number % 200 + 1} Street {number // 200 + 1}" for number in generator.permutation(BUILDINGS)]
    geopandas.GeoDataFrame({"name": names}, geometry=shapely.polygons(corners), crs=crs).to_file(path)
    return path


def seconds_to_open(browser: Any, path: Path) -> float:
    """Until its map is drawn and its search answers."""
    page = browser.new_page(viewport={"width": 1366, "height": 768})
    start = time.perf_counter()
    page.goto(path.as_uri())
    page.evaluate(UNTIL_READY)
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
    seconds = time.perf_counter() - start
    page.close()
    return seconds


if __name__ == "__main__":
    run_chosen(city)
