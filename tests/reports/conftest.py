"""Runs to report on, and a browser that can resolve no name."""

import math
import shutil

import numpy as np
import pytest
import shapely
from affine import Affine
from helpers import (
    NORTH,
    REGION,
    WEST,
    ZONE,
    awkwardly_named_run,
    bank,
    cell_box,
    require,
    run,
    write_layer,
    write_raster,
)
from rasterio.transform import xy

import slopehazard


@pytest.fixture(scope="session")
def browser():
    from playwright.sync_api import sync_playwright

    program = shutil.which("chromium") or shutil.which("chromium-browser")
    require(program, "Chromium")
    flags = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
    flags.append("--host-resolver-rules=MAP * ~NOTFOUND")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=flags)


@pytest.fixture
def opened(browser):
    """Opens a run's page. An error, a dialog or a request from it fails the test."""
    pages = []
    troubles = []

    def open_page(result, address="", width=1366, height=768, may_fetch=False):
        uri = (result.folder / "report.html").as_uri()
        page = browser.new_page(viewport={"width": width, "height": height})
        pages.append(page)
        if not may_fetch:
            page.on("request", lambda request: request.url.startswith(("data:", uri)) or troubles.append(request.url))
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda trouble: troubles.append(str(trouble)))
        page.goto(uri + address)
        page.wait_for_selector("body.is-ready")
        page.set_default_timeout(5000)
        return page

    yield open_page
    for page in pages:
        page.close()
    assert troubles == []


@pytest.fixture(scope="session")
def awkward(tmp_path_factory):
    return awkwardly_named_run(tmp_path_factory.mktemp("named"))


@pytest.fixture(scope="session")
def village(tmp_path_factory):
    """On a rotated grid, from a folder whose name is private."""
    folder = tmp_path_factory.mktemp("village") / "private é"
    folder.mkdir()
    across = 5 * math.cos(math.radians(20))
    up = 5 * math.sin(math.radians(20))
    turned = Affine(across, up, WEST, up, -across, NORTH)
    houses = [shapely.Point(xy(turned, *cell)) for cell in ((47, 40), (78, 20), (0, 9e5), (5, 70))]
    assets = {
        "houses": {"path": write_layer(folder / "houses.gpkg", [ZONE, "Église", "Elsewhere", ZONE], houses)},
        "roads": {"path": write_layer(folder / "roads.gpkg", ["A1"], [shapely.LineString(houses[:2])])},
    }
    regions = {"path": write_layer(folder / "wards.gpkg", [REGION], [cell_box(30, 20, 60, 50)])}
    scenario = {"wet": {"wetness": write_raster(folder / "wet.tif", np.full((80, 80), 0.5), turned)}}
    dem = write_raster(folder / "dem.tif", bank(40, 33, size=80, cell=5), turned)
    return run(folder, dem, {"report": True}, assets=assets, regions=regions, scenario=scenario)


@pytest.fixture(scope="session")
def valley(tmp_path_factory):
    return slopehazard.demo(tmp_path_factory.mktemp("valley"), site="valley")


@pytest.fixture(scope="session")
def quarry(tmp_path_factory):
    return slopehazard.demo(tmp_path_factory.mktemp("quarry"), site="quarry")


@pytest.fixture(scope="session")
def jacksboro(tmp_path_factory):
    return slopehazard.demo(tmp_path_factory.mktemp("jacksboro"))
