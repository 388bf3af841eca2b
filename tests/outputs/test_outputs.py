"""The outputs in the programs that people open them with: QGIS and a spreadsheet."""

import csv
import json
import re
import shutil
import sqlite3
import zipfile
from pathlib import Path

import numpy as np
import pytest
import rasterio
import shapely
from helpers import (
    NORTH,
    REGION,
    ROCK,
    SOIL,
    STORM,
    TITLE,
    WEST,
    ZONE,
    awkwardly_named_run,
    bank,
    cell_box,
    hills,
    in_qgis_python,
    plane,
    run_on,
    values,
    write_layer,
    write_raster,
)
from PIL import Image
from rio_cogeo import cog_validate

import slopehazard
from slopehazard.hazard.classes import CLASS_NAMES, classify
from slopehazard.hazard.legend import CLASS_COLOURS, class_labels

BOUNDS = np.float32([0.001, 0.01, 0.1, 0.5])
PROBES = np.array([0, 1, np.nan, *BOUNDS, *np.nextafter(BOUNDS, np.float32(0))], np.float32)
PROBE_CLASSES = [1, 5, 0, 2, 3, 4, 5, 1, 2, 3, 4]
PROBE = Path(__file__).with_name("qgis_probe.py")


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    return awkwardly_named_run(tmp_path_factory.mktemp("named"))


def centre(row, column):
    return WEST + 5 * column + 2.5, NORTH - 5 * row - 2.5


@pytest.fixture(scope="module")
def in_qgis(result, tmp_path_factory):
    """What QGIS sees after the folder has moved, with known values written into the first row of pf.tif."""
    folder = shutil.copytree(result.folder, tmp_path_factory.mktemp("moved") / "carte é 1")
    with rasterio.open(folder / "pf.tif", "r+", IGNORE_COG_LAYOUT_BREAK="YES") as file:
        file.write(PROBES[None], 1, window=((0, 1), (0, len(PROBES))))
    slopes = result.slopes().sort_values("area_m2").drop_duplicates("hazard_class", keep="last")
    inner = [radius.coords[0] for radius in shapely.maximum_inscribed_circle(slopes.geometry.to_numpy())]
    inner = [centre((NORTH - y) // 5, (x - WEST) // 5) for x, y in inner]
    points = [*(centre(0, column) for column in range(len(PROBES))), *inner]
    away = result.folder.rename(result.folder.with_name("away"))
    try:
        return in_qgis_python(PROBE, folder, json.dumps(points)), slopes, inner
    finally:
        away.rename(result.folder)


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


def test_no_text_has_a_weight_that_qt_5_and_qt_6_read_differently(result):
    with zipfile.ZipFile(result.folder / "hazard.qgz") as project:
        text = "".join(project.read(name).decode() for name in project.namelist())
    assert set(re.findall(r'fontWeight="(.*?)"', text)) == {"-1"}


def test_the_layout_has_all_that_a_sheet_needs(in_qgis):
    layout = in_qgis[0]["layout"]
    assert (layout["title"], layout["heading"]) == (TITLE, "Landslide hazard over 50 years")
    assert "ground below can be hit" in layout["notes"]
    assert layout["legend"][0] == class_labels([0.001, 0.01, 0.1, 0.5])[::-1]
    assert layout["extent"] == pytest.approx([WEST, NORTH - 500, WEST + 600, NORTH])
    assert layout["metres_a_mm_of_the_bar"] == pytest.approx(600 / layout["map_mm"], rel=0.05)
    assert (layout["grid_interval"], layout["has_north_arrow"]) == (200, True)
    colours = np.array(Image.open(layout["picture"]).convert("RGB")).astype(int)[:, :700]
    assert np.mean(colours[..., 0] > colours[..., 2] + 50) > 0.1
    assert in_qgis[0]["backgrounds"] == [{"valid": True, "visible": False}]


def test_one_scenario_is_listed_once_and_assets_are_drawn_and_named(tmp_path):
    houses = write_layer(tmp_path / "houses.gpkg", [REGION], [cell_box(28, 36, 34, 42)])
    sections = {"ground": {"g": {"shallow": SOIL, "planar": ROCK}}, "assets": {STORM: {"path": houses}}}
    result = run_on(tmp_path, bank(30, 35, size=64, cell=5), **sections)
    seen = in_qgis_python(PROBE, result.folder, json.dumps([centre(39, 31)]))
    sources = [layer["source"] for layer in seen["project"] if layer["source"].endswith(".tif")]
    assert sorted(sources) == sorted(each["path"] for each in result.summary["rasters"] if not each["scenario"])
    assert seen["composed"] == [CLASS_COLOURS[CLASS_NAMES.index(result.assets(STORM).impact_class[0])]]
    assert seen["labels"] == [REGION]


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


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    """Large enough to have overviews."""
    heights = hills(1100, 560, cell=10)
    heights[200:333, 100:177] = np.nan
    return run_on(tmp_path_factory.mktemp("large"), heights, 10.0)


def test_rasters_are_valid_cogs_with_statistics(large):
    for raster in large.summary["rasters"]:
        path = large.folder / raster["path"]
        assert cog_validate(path, strict=True, quiet=True) == (True, [], [])
        assert path.with_suffix(".qml").exists()
        with rasterio.open(path) as file, rasterio.open(path, overview_level=1) as overview:
            cells, coarse, tags = (
                file.read(1, masked=True).compressed(),
                overview.read(1, masked=True).compressed(),
                file.tags(1),
            )
            assert file.profile["compress"] == "deflate"
        stored = [float(tags[f"STATISTICS_{name}"]) for name in ("MINIMUM", "MAXIMUM", "MEAN", "STDDEV")]
        assert stored == pytest.approx([cells.min(), cells.max(), cells.mean(dtype=float), cells.std(dtype=float)])
        assert cells.min() <= coarse.min() <= coarse.max() <= cells.max()


def test_a_projection_that_geotiff_cannot_hold_is_kept(tmp_path):
    crs = rasterio.CRS.from_string("+proj=eqearth +lon_0=10 +datum=WGS84")
    dem = write_raster(tmp_path / "dem.tif", hills(30, 30), crs=crs)
    result = slopehazard.run(dem, tmp_path / "out", ground="colluvium")
    for raster in result.summary["rasters"]:
        with rasterio.open(result.folder / raster["path"]) as file:
            assert file.crs == crs


@pytest.mark.parametrize("name", ["hazard_class.tif", "terrain/slope_id.tif"])
def test_overviews_invent_no_class_or_slope(large, name):
    with rasterio.open(large.folder / name) as file, rasterio.open(large.folder / name, overview_level=0) as overview:
        cells, coarse = file.read(1), overview.read(1)
    quarters = [cells[row::2, column::2] for row in (0, 1) for column in (0, 1)]
    assert np.any([coarse == quarter for quarter in quarters], axis=0).all()


@pytest.mark.parametrize(("name", "sign"), [("pf", 1), ("hazard_class", 1), ("reliability_index", -1)])
def test_no_overview_shows_dangerous_or_unknown_ground_as_safe(tmp_path, name, sign):
    heights = plane(8, rows=1031, columns=45, cell=10)
    heights[[333, 700, 1030], [7, 44, 20]] += 30
    heights[501, 30] = np.nan
    result = run_on(tmp_path, heights, 10.0)
    cells, classes = sign * values(result, name).astype(float), values(result, "hazard_class")
    assert 0 < np.mean(classes > 3) < 0.001
    for level in (0, 1):
        with rasterio.open(result.folder / f"{name}.tif", overview_level=level) as overview:
            shown = overview.read(1, out_shape=cells.shape, masked=True)
        assert (sign * shown.filled(-sign * 99 if name != "hazard_class" else 0) >= cells)[classes > 2].all()
        assert shown.mask[501, 30]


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


def test_scenario_names_suit_windows_and_keep_their_fields_apart(tmp_path):
    names = ["wet season", "area wet season", "con.txt", "COM¹", "a" * 59 + ".b", "Wet Season"]
    result = run_on(tmp_path, plane(28), scenario={name: {"wetness": number / 8} for number, name in enumerate(names)})
    scenarios, region = result.summary["scenarios"].values(), result.regions().iloc[0]
    folders = [scenario["folder"].removeprefix("scenarios/") for scenario in scenarios]
    assert folders == ["wet_season", "area_wet_season", "con_2.txt", "COM¹_2", "a" * 59, "Wet_Season_2"]
    for scenario in scenarios:
        fields = [scenario["field"], scenario["field"].replace("pf_", "pf_area_", 1)]
        assert region[fields].tolist() == pytest.approx([scenario["region"]["pf"], scenario["region"]["pf_area"]])
