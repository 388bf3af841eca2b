"""Inventories that draw each slide with its track and its deposit."""

import json
import tomllib

import geopandas
import numpy as np
import pytest
import shapely
from helpers import (
    NORTH,
    SHARED,
    WEST,
    command,
    needs_shared,
    north_up,
    pipeline,
    plane,
    profile,
    values,
    write_layer,
    write_raster,
)
from rasterio.features import rasterize
from scipy.special import ndtri

import slopehazard
from slopehazard import InputError
from slopehazard.calibration import travel

STORM = {"storm": {"wetness": 0.8}}


def inventory(path, shapes):
    return write_layer(path, list(map(str, range(len(shapes)))), shapes)


def calibrated(folder, dem, slides, sections=None, **keys):
    source = pipeline(dem, scenario=STORM, **sections or {})
    answer = slopehazard.calibrate(source, slides, folder / "fit.toml", **keys)
    return answer, slopehazard.run(folder / "fit.toml", folder / "out", overwrite=True, report=False)


def mountainside(folder, median, count=150):
    """Slides 15 m square on an even slope, each with a straight track of a lognormal length, down to the DEM's edge."""
    random, heights = np.random.default_rng(0), plane(33, 180, 300, 200, 10)
    lengths = random.permutation(median * np.exp(ndtri((np.arange(count) + 0.5) / count)))
    x, y = WEST + 10 + np.arange(count) * 1960 / count, NORTH - random.uniform(10, 2980, count)
    outlines = shapely.box(x, np.maximum(y - 15 - lengths, NORTH - 3000), x + 15, y)
    return write_raster(folder / "dem.tif", heights, north_up(10)), inventory(folder / "slides.gpkg", outlines)


@pytest.mark.slow
@pytest.mark.parametrize("median", [20, 50, 120])
def test_a_known_travel_length_is_found(tmp_path, median):
    answer, result = calibrated(tmp_path, *mountainside(tmp_path, median), outlines="whole")
    assert answer["runout"]["travel_length"] == pytest.approx(median, rel=0.3)
    assert answer["slide_area"] == pytest.approx(15**2, rel=0.2)
    assert result.summary["runout"]["reach_angle"] == 23


@pytest.mark.slow
def test_a_large_dem_is_fitted_from_parts_of_it(tmp_path, monkeypatch):
    for name, value in {"_WHOLE_UP_TO": 0, "_SIDE": 100, "_MOST_AREAS": 4}.items():
        monkeypatch.setattr(travel, name, value)
    answer, _ = calibrated(tmp_path, *mountainside(tmp_path, 50), outlines="whole")
    assert answer["runout"]["travel_length"] == pytest.approx(50, rel=0.4)


@pytest.fixture(scope="module")
def face(tmp_path_factory):
    """Slides that start on a face of 33°, and run onto a gentle floor. Scars and deposits are drawn apart."""
    folder, random = tmp_path_factory.mktemp("face"), np.random.default_rng(1)
    heights = profile([(350, 2), (150, 33), (100, 2)], 5, 120, 240)
    places = zip(WEST + random.uniform(380, 470, 60), NORTH - 12 - 19.5 * np.arange(60), strict=True)
    pairs = [
        (shapely.box(x, y - 7, x + 14, y + 7), shapely.box(WEST + random.uniform(270, 330), y - 7, x, y + 7))
        for x, y in places
    ]
    scars, deposits = map(list, zip(*pairs, strict=True))
    return folder, write_raster(folder / "dem.tif", heights), scars, deposits


@pytest.mark.slow
def test_tracks_taken_as_sources_are_warned_of(face):
    folder, dem, scars, deposits = face
    answer, _ = calibrated(folder, dem, inventory(folder / "both.gpkg", scars + deposits))
    assert any(
        "on ground under 10°" in each and "narrow" in each and "--outlines whole" in each for each in answer["warnings"]
    )
    answer, result = calibrated(folder, dem, inventory(folder / "scars.gpkg", scars), {"runout": {}})
    assert not any("--outlines" in each for each in answer["warnings"])
    assert result.summary["runout"]["slide_area"] == 14**2


@pytest.mark.slow
def test_slide_area_keeps_the_width_of_unequal_slides(face):
    folder, dem, scars, _ = face
    sides = np.resize([6, 18], len(scars))
    squares = shapely.buffer(shapely.centroid(scars), sides / 2, cap_style="square")
    answer, _ = calibrated(folder, dem, inventory(folder / "unequal.gpkg", squares))
    assert answer["slide_area"] == pytest.approx(((36 + 324) / (6 + 18)) ** 2, rel=0.01)


@pytest.mark.slow
def test_whole_outlines_are_not_counted_twice(face):
    folder, dem, scars, deposits = face
    slides = inventory(folder / "both.gpkg", scars + deposits)
    answer, result = calibrated(folder, dem, slides, outlines="whole")
    assert answer["landslides"] == 60
    assert answer["observed_area_km2"] == pytest.approx(shapely.area(scars).sum() / 1e6, rel=0.1)
    covered = shapely.area(scars + deposits).sum()
    assert np.nansum(values(result, "p_impact")) * 5**2 == pytest.approx(covered, rel=0.1)
    assert answer["predicted_impact_km2"] == pytest.approx(covered / 1e6, rel=0.2)
    assert answer["impact_auc"] > answer["impact_gradient_auc"] + 0.1
    assert tomllib.loads((folder / "fit.toml").read_text())["runout"] == answer["runout"]
    whole = json.loads(command("validate", result.folder, slides, "--outlines", "whole", "--json").stdout)
    assert whole["scored"] == "p_impact"
    assert whole["auc"] > slopehazard.validate(result.folder, slides)["auc"] + 0.05
    slopehazard.report(result.folder)
    assert f"the AUC is {answer['impact_auc']:.3f}" in (result.folder / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_whole_outlines_need_outlines_and_a_map_of_impact(face):
    folder, dem, scars, _ = face
    points = inventory(folder / "points.gpkg", shapely.centroid(scars))
    with pytest.raises(InputError, match="no polygons or lines"):
        calibrated(folder, dem, points, outlines="whole")
    with pytest.raises(InputError, match="source or whole"):
        calibrated(folder, dem, points, outlines="all")
    with pytest.raises(InputError, match="--runout"):
        slopehazard.validate(calibrated(folder, dem, points)[1].folder, points, outlines="whole")


@needs_shared
@pytest.mark.slow
@pytest.mark.parametrize("outlines", ["source", "whole"])
def test_iburi_has_the_area_of_its_failures_and_deposits(tmp_path, outlines):
    data = SHARED / "iburi"
    failures, deposits, mapped = (
        geopandas.read_file(data / f"{name}.gpkg") for name in ("landslides", "deposits", "mapped_area")
    )
    joined = shapely.union_all([*failures.geometry, *deposits.geometry])
    geopandas.GeoDataFrame(geometry=shapely.get_parts(joined), crs=failures.crs).to_file(tmp_path / "whole.gpkg")
    quake = {"wetness": 0.5, "peak_acceleration": 0.65, "magnitude": 6.6}
    source = pipeline(data / "dem.tif", ground={"soil": {"preset": "colluvium"}}, scenario={"2018": quake}, runout={})
    slides = tmp_path / "whole.gpkg" if outlines == "whole" else data / "landslides.gpkg"
    answer = slopehazard.calibrate(
        source, slides, tmp_path / "fit.toml", mask=data / "mapped_area.gpkg", outlines=outlines
    )
    impact = slopehazard.run(tmp_path / "fit.toml", tmp_path / "out", report=False).raster("p_impact")
    searched = rasterize(mapped.geometry, impact.shape, transform=impact.attrs["transform"]) > 0
    assert 1 / 1.25 < np.nansum(impact.values[searched]) * 30**2 / joined.intersection(mapped.union_all()).area < 1.25
    assert answer["auc"] > 0.747


@pytest.mark.slow
def test_one_polygon_among_points_does_not_speak_for_them_all(face):
    folder, dem, scars, _ = face
    mixed = inventory(
        folder / "mixed.gpkg", [*shapely.centroid(scars[1:]), scars[0].centroid.buffer(40, cap_style="square")]
    )
    with pytest.raises(InputError, match="Only 1 of the landslides"):
        calibrated(folder, dem, mixed, outlines="whole")
    expected = ((59 * 100 + 80**2) / (59 * 10 + 80)) ** 2
    assert calibrated(folder, dem, mixed, slide_area=100)[0]["slide_area"] == pytest.approx(expected, rel=0.01)
    buffered = inventory(folder / "buffered.gpkg", shapely.buffer(shapely.centroid(scars), 1))
    assert any("buffered points" in each for each in calibrated(folder, dem, buffered)[0]["warnings"])


@pytest.mark.slow
def test_a_fitted_reach_says_where_it_may_not_hold(face):
    folder, dem, scars, deposits = face
    slopehazard.calibrate(
        pipeline(dem, scenario=STORM),
        inventory(folder / "few.gpkg", scars[:20] + deposits[:20]),
        folder / "few.toml",
        outlines="whole",
    )
    fitted = tomllib.loads((folder / "few.toml").read_text())
    fitted["calibration"]["scores"] |= {"impact_auc": 0.6, "impact_gradient_auc": 0.7}
    fitted["scenario"]["quake"] = {"seismic_coefficient": 0.2}
    warnings = " ".join(slopehazard.dry_run(fitted, travel_length=30)["warnings"])
    assert "Do not rely on its p_impact" in warnings
    assert "holds in 'quake' too" in warnings
