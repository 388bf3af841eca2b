"""The report in a browser and in print."""

import shutil
import subprocess

import numpy as np
import pytest
from helpers import (
    NORTH,
    REGION,
    STORM,
    TITLE,
    WEST,
    ZONE,
    awkwardly_named_run,
    require,
    values,
)
from PIL import Image

import slopehazard
from slopehazard.gis.style import CLASS_COLOURS
from slopehazard.outputs.report_files import run_files
from slopehazard.reports import page as report_page
from slopehazard.reports.print_map import _notes
from slopehazard.reports.wording import odds


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    return awkwardly_named_run(tmp_path_factory.mktemp("named"))


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    program = shutil.which("chromium") or shutil.which("chromium-browser")
    require(program, "Chromium")
    flags = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=flags)


def opened(browser, path, width=1300):
    page, troubles = browser.new_page(viewport={"width": width, "height": 900}), []
    page.on("request", lambda request: request.url.startswith(("data:", path.as_uri())) or troubles.append(request.url))
    page.on("console", lambda message: troubles.append(message.text))
    for event in ("pageerror", "dialog"):
        page.on(event, troubles.append)
    page.goto(path.as_uri())
    return page, troubles


def test_report_works_offline_in_chromium(browser, result):
    page, troubles = opened(browser, result.folder / "report.html")
    assert page.title() == page.inner_text("h1") == TITLE
    assert REGION in page.inner_text("#regions")
    assert page.locator(".leaflet-control-scale").is_visible()
    slope = result.slopes().dropna(subset="pf").sort_values("area_m2").iloc[-1]
    x, y = slope.geometry.representative_point().coords[0]
    picture = page.locator("img.classes")
    box, before = picture.bounding_box(), picture.get_attribute("src")
    page.mouse.click(box["x"] + (x - WEST) / 600 * box["width"], box["y"] + (NORTH - y) / 500 * box["height"])
    popup = page.locator(".leaflet-popup-content")
    for text in (
        f"Slope {slope.slope_id}\n",
        odds(slope.pf),
        f"{slope.height_m:.0f} m",
        f"{slope.angle_deg:.0f}°",
        ZONE,
        slope.mechanism,
    ):
        assert text in popup.inner_text()
    page.select_option("#view", index=2)
    assert picture.get_attribute("src") != before
    assert STORM in popup.inner_text()
    assert odds(slope.pf_storm_6_7_i) in popup.inner_text()
    page.locator("#slopes a").first.click()
    assert f"Slope {result.slopes().set_index('slope_id').pf.idxmax()}\n" in popup.last.inner_text()
    assert troubles == []


def test_the_printed_report_keeps_its_colours(browser, result, tmp_path):
    require(shutil.which("pdftoppm"), "pdftoppm")
    opened(browser, result.folder / "report.html")[0].pdf(path=tmp_path / "report.pdf", format="A4")
    subprocess.run(["pdftoppm", "-r", "50", "-l", "2", "-png", tmp_path / "report.pdf", tmp_path / "page"], check=True)
    pixels = np.concatenate([np.array(Image.open(path)).astype(int) for path in tmp_path.glob("page*.png")])
    assert np.sum((pixels[..., 0] > pixels[..., 2] + 50) & (pixels[..., 1] < 160)) > 5000


def test_report_fits_a_phone(browser, result):
    page, _ = opened(browser, result.folder / "report.html", 375)
    assert page.evaluate("document.documentElement.scrollWidth") <= 375


def test_a_large_report_says_what_it_left_out_and_hides_no_hazard(result, monkeypatch):
    monkeypatch.setattr(report_page, "_MOST_SLOPES", 5)
    files = run_files(result.folder, result.summary)
    assert (
        f"holds the 5 most hazardous of the {len(result.slopes())} slopes"
        in report_page.render_page(files, None).decode()
    )
    pooled = report_page.Sheet(files, 30).classes(result.folder / "pf.tif", result.summary["class_bounds"])
    assert (pooled == values(result, "hazard_class").reshape(25, 4, 30, 4).max(axis=(1, 3))).all()


def test_report_command_rebuilds_the_page_and_prints_the_map(result, tmp_path):
    folder = shutil.copytree(result.folder, tmp_path / "copy")
    (folder / "report.html").unlink()
    slopehazard.report(folder)
    assert (folder / "report.html").read_bytes() == (result.folder / "report.html").read_bytes()
    assert (folder / "map.pdf").read_bytes().startswith(b"%PDF")
    colours = {colour for _, colour in Image.open(folder / "map.png").convert("RGB").getcolors(10**6)}
    assert {tuple(bytes.fromhex(colour[1:])) for colour in CLASS_COLOURS} <= colours


def test_a_lone_warning_reaches_the_printed_map(result):
    sheet = report_page.Sheet(run_files(result.folder, result.summary), 30)
    assert ["warnings" in _notes(sheet, result.summary | {"warnings": each}) for each in ([], ["One."])] == [
        False,
        True,
    ]
