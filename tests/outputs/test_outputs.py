"""The outputs in the programs that people open them with: QGIS, a browser and a spreadsheet."""

import csv
import json
import os
import shutil
import sqlite3
import subprocess
from pathlib import Path

import numpy as np
import pytest
import rasterio
from helpers import NORTH, ROCK, SOIL, WEST, cell_box, hills, require, run_on, values, write_layer
from PIL import Image
from rio_cogeo import cog_validate

import slopehazard
from slopehazard.gis.style import CLASS_COLOURS
from slopehazard.hazard.classes import CLASS_NAMES, classify
from slopehazard.reports import page as report_page
from slopehazard.reports.wording import odds

TITLE = """<script>alert("x")</script> & 'Vallée' $\\frac{ </title>"""
ZONE, REGION, STORM = '=1+1 <img src=x onerror="alert(1)">', "@SUM(A1) </script><b>&amp;", "../storm [% 6*7 %] <i>"
BOUNDS = np.float32([0.001, 0.01, 0.1, 0.5])
PROBES = np.array([0, 1, np.nan, *BOUNDS, *np.nextafter(BOUNDS, np.float32(0))], np.float32)
PROBE_CLASSES = [1, 5, 0, 2, 3, 4, 5, 1, 2, 3, 4]


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    folder = tmp_path_factory.mktemp("outputs")
    return run_on(
        folder,
        hills(100, 120),
        options={"report": True},
        title=TITLE,
        design_period=50,
        ground={ZONE: {"shallow": SOIL, "planar": ROCK}},
        zones={"path": write_layer(folder / "zones.gpkg", [ZONE], [cell_box(0, 0, 100, 100)])},
        regions={
            "path": write_layer(
                folder / "wards.gpkg", [REGION, "East"], [cell_box(0, 0, 60, 100), cell_box(60, 0, 120, 100)]
            )
        },
        scenario={"everyday": {}, STORM: {"return_period": 100, "wetness": 0.9}},
    )


def centre(row, column):
    return WEST + 5 * column + 2.5, NORTH - 5 * row - 2.5


@pytest.fixture(scope="module")
def in_qgis(result, tmp_path_factory):
    """What QGIS sees after the folder has moved, with known values written into the first row of pf.tif."""
    environment = {key: value for key, value in os.environ.items() if not key.startswith(("PYTHON", "PROJ_", "GDAL_"))}
    python, environment = (
        os.environ.get("QGIS_PYTHON", "/usr/bin/python3"),
        environment | {"QT_QPA_PLATFORM": "offscreen"},
    )
    require(
        shutil.which(python) and not subprocess.run([python, "-c", "import qgis.core"], env=environment).returncode,
        "QGIS",
    )
    folder = shutil.copytree(result.folder, tmp_path_factory.mktemp("moved") / "carte é 1")
    with rasterio.open(folder / "pf.tif", "r+", IGNORE_COG_LAYOUT_BREAK="YES") as file:
        file.write(PROBES[None], 1, window=((0, 1), (0, len(PROBES))))
    slopes = result.slopes().sort_values("area_m2").drop_duplicates("hazard_class", keep="last")
    inner = [point.coords[0] for point in slopes.maximum_inscribed_circle().interpolate(0)]
    inner = [centre((NORTH - y) // 5, (x - WEST) // 5) for x, y in inner]
    points = [*(centre(0, column) for column in range(len(PROBES))), *inner]
    away = result.folder.rename(result.folder.with_name("away"))
    try:
        words = [python, Path(__file__).with_name("qgis_probe.py"), folder, json.dumps(points)]
        outcome = subprocess.run(words, env=environment, capture_output=True, text=True, timeout=120)
    finally:
        away.rename(result.folder)
    assert outcome.stdout, outcome.stderr
    return json.loads(outcome.stdout), slopes, inner


def test_project_opens_in_qgis(in_qgis, result):
    seen = in_qgis[0]
    assert (seen["title"], seen["crs"]) == (TITLE, "EPSG:32631")
    assert all(layer["valid"] and layer["crs"] == "EPSG:32631" for layer in [*seen["project"], *seen["alone"].values()])
    assert {layer["group"] for layer in seen["project"]} == {
        "Regions",
        "Slopes",
        "Hazard",
        "everyday",
        STORM,
        "Terrain",
    }
    assert {layer["source"] for layer in seen["project"]} >= {raster["path"] for raster in result.summary["rasters"]}
    assert [layer["source"] for layer in seen["project"] if layer["visible"]][-2:] == [
        "pf.tif",
        "terrain/hillshade.tif",
    ]


def test_qgis_colours_every_probability(in_qgis):
    seen, expected = in_qgis[0], [CLASS_COLOURS[number] for number in PROBE_CLASSES]
    assert classify(PROBES, [0.001, 0.01, 0.1, 0.5]).tolist() == PROBE_CLASSES
    for layer in (seen["alone"]["pf.tif"], next(layer for layer in seen["project"] if layer["source"] == "pf.tif")):
        assert layer["colours"][: len(PROBES)] == expected
        assert layer["legend"][:2] == ["not assessed", "very low: under 0.1%"]
    composed, pure = (
        np.array([list(bytes.fromhex(colour[1:])) for colour in colours])
        for colours in (seen["composed"][: len(PROBES)], expected)
    )
    assert ((composed <= pure) & (composed >= 0.68 * pure - 1)).all()


def test_qgis_colours_classes_indices_and_slopes(in_qgis, result):
    seen, slopes, points = in_qgis
    by_cell = [CLASS_COLOURS[int(result.raster("hazard_class").sel(x=x, y=y))] for x, y in points]
    by_slope = [CLASS_COLOURS[CLASS_NAMES.index(name)] for name in slopes.hazard_class]
    assert "not assessed" in slopes.hazard_class.tolist()
    filled = next(layer for layer in seen["project"] if layer["name"].startswith("Slopes,"))
    for layer, expected in [
        (seen["alone"]["hazard_class.tif"], by_cell),
        (seen["alone"]["reliability_index.tif"], by_cell),
        (seen["alone"]["slopes"], by_slope),
        (filled, by_slope),
    ]:
        assert layer["colours"][len(PROBES) :] == expected
    assert all(layer["renderer"] == "singlebandpseudocolor" for name, layer in seen["alone"].items() if "pf" in name)


def test_qgis_aliases_and_tips(in_qgis):
    slopes, regions = in_qgis[0]["alone"]["slopes"], in_qgis[0]["alone"]["regions"]
    assert (slopes["aliases"]["height_m"], slopes["aliases"]["pf"]) == (
        "Height (m)",
        "Probability of failure over 50 years",
    )
    tips = " ".join(slopes["tips"] + regions["tips"])
    assert all(text in tips for text in ("about 1 in", "not assessed", "&lt;img src=x", "&lt;/script>"))
    assert not any(text in tips for text in ("[%", "<img", "</script"))


def test_the_palette_darkens_steadily():
    """So that it keeps its order for colour-blind readers and in grey."""
    channels = np.array([list(bytes.fromhex(colour[1:])) for colour in CLASS_COLOURS]) / 255
    lightness = 116 * np.cbrt(channels**2.2 @ [0.2126, 0.7152, 0.0722]) - 16
    assert (np.diff(lightness[1:]) < -10).all()
    assert (channels[:, 2] > channels[:, 0]).tolist() == [True] + [False] * 5


def test_rasters_are_valid_cogs_with_statistics(tmp_path):
    heights = hills(1100, 560, cell=10)
    heights[200:333, 100:177] = np.nan
    made = run_on(tmp_path, heights, 10.0)
    for raster in made.summary["rasters"]:
        path = made.folder / raster["path"]
        assert cog_validate(path, strict=True, quiet=True) == (True, [], [])
        assert path.with_suffix(".qml").exists()
        with rasterio.open(path) as file, rasterio.open(path, overview_level=1) as overview:
            cells, coarse, tags = (
                file.read(1, masked=True).compressed(),
                overview.read(1, masked=True).compressed(),
                file.tags(1),
            )
        stored = [float(tags[f"STATISTICS_{name}"]) for name in ("MINIMUM", "MAXIMUM", "MEAN", "STDDEV")]
        assert stored == pytest.approx([cells.min(), cells.max(), cells.mean(dtype=float), cells.std(dtype=float)])
        assert cells.min() <= coarse.min() <= coarse.max() <= cells.max()


def test_geopackage_is_one_plain_file(result):
    with sqlite3.connect(result.folder / "slopes.gpkg") as database:
        assert [database.execute(f"PRAGMA {name}").fetchone()[0] for name in ("user_version", "journal_mode")] == [
            10300,
            "delete",
        ]
    assert [path.name for path in result.folder.glob("slopes*")] == ["slopes.gpkg"]


def test_names_stay_text_in_csv_files_and_folder_names(result):
    for name, text in (("regions.csv", REGION), ("distribution.csv", ZONE), ("conditional.csv", ZONE)):
        with (result.folder / name).open(encoding="utf-8", newline="") as file:
            assert list(csv.reader(file))[1][0] == f"'{text}"
    assert sorted(path.name for path in (result.folder / "scenarios").iterdir()) == ["everyday", "storm_6_7_i"]
    assert result.regions().name[0] == REGION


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
    assert (
        f"holds the 5 most hazardous of the {len(result.slopes())} slopes"
        in report_page.render_page(result.folder, result.summary).decode()
    )
    pooled = report_page.Sheet(result.folder, 30).classes("pf.tif", result.summary["class_bounds"])
    assert (pooled == values(result, "hazard_class").reshape(25, 4, 30, 4).max(axis=(1, 3))).all()


def test_report_command_rebuilds_the_page_and_prints_the_map(result, tmp_path):
    folder = shutil.copytree(result.folder, tmp_path / "copy")
    (folder / "report.html").unlink()
    slopehazard.report(folder)
    assert (folder / "report.html").read_bytes() == (result.folder / "report.html").read_bytes()
    assert (folder / "map.pdf").read_bytes().startswith(b"%PDF")
    colours = {colour for _, colour in Image.open(folder / "map.png").convert("RGB").getcolors(10**6)}
    assert {tuple(bytes.fromhex(colour[1:])) for colour in CLASS_COLOURS} <= colours
