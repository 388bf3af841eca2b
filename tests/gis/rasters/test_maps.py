"""Zones, land cover and rasters of depth and load."""

import shutil

import numpy as np
import pyproj
import pytest
import shapely
from affine import Affine
from helpers import (
    NORTH,
    SOIL,
    UTM,
    WEAK_SOIL,
    WEST,
    cell_box,
    direct,
    north_up,
    plane,
    run_on,
    values,
    warned,
    write_layer,
    write_raster,
)

from slopehazard import InputError

GROUNDS = {"soil": {"shallow": SOIL}, "weak": {"shallow": WEAK_SOIL}}
HALVES = [cell_box(-5, -5, 20, 45), cell_box(20, -5, 45, 45)]
ANGLE = 24


def zoned(folder, path, ground, **more):
    return run_on(folder, plane(ANGLE), ground=GROUNDS, zones={"path": path, "ground": ground} | more)


def assert_halves(result, margin=0):
    assert values(result)[:, : 20 - margin] == pytest.approx(direct(ANGLE, wetness=0.5), rel=0.01)
    assert values(result)[:, 20 + margin :] == pytest.approx(direct(ANGLE, WEAK_SOIL, wetness=0.5), rel=0.01)


@pytest.mark.parametrize(
    ("name", "crs"), [("zones.gpkg", None), ("zones.geojson", "EPSG:4326"), ("zones.shp", "EPSG:3857")]
)
def test_zones_from_polygons(tmp_path, name, crs):
    assert_halves(
        zoned(tmp_path, write_layer(tmp_path / name, ["a", "b"], HALVES, to_crs=crs), {"a": "soil", "b": "weak"})
    )


def test_zones_from_a_raster_in_another_crs(tmp_path):
    to_degrees = pyproj.Transformer.from_crs(UTM, "EPSG:4326", always_xy=True)
    west, north = to_degrees.transform(WEST - 50, NORTH + 50)
    longitudes = west + 7e-5 * (np.arange(70) + 0.5)
    codes = np.tile(np.where(longitudes < to_degrees.transform(WEST + 100, NORTH)[0], 1, 2), (70, 1))
    path = write_raster(
        tmp_path / "zones.tif", codes, Affine(7e-5, 0, west, 0, -5e-5, north), "EPSG:4326", dtype="uint8"
    )
    assert_halves(zoned(tmp_path, path, {"1": "soil", "2": "weak"}), margin=1)


@pytest.mark.parametrize(
    ("stored", "keys"),
    [
        ([1, 2], ["1.0", "2"]),
        ([1.0, 2.0], ["1", "2"]),
        (["1", " 2.0"], ["1", "2"]),
        ([" Qc ", "OLD  clay"], ["qc", "Old Clay "]),
    ],
)
def test_codes_and_names_are_matched_as_people_mean_them(tmp_path, stored, keys):
    assert_halves(
        zoned(
            tmp_path,
            write_layer(tmp_path / "zones.gpkg", stored, HALVES),
            dict(zip(keys, ["Soil", "weak"], strict=True)),
            field="NAME",
        )
    )


def test_names_that_differ_only_in_case_stay_apart_if_both_are_given(tmp_path):
    assert_halves(
        zoned(tmp_path, write_layer(tmp_path / "zones.gpkg", ["Qa", "QA"], HALVES), {"Qa": "soil", "QA": "weak"})
    )


def test_zones_named_after_grounds_need_no_table(tmp_path):
    assert_halves(zoned(tmp_path, write_layer(tmp_path / "zones.gpkg", ["Soil", "weak"], HALVES), {}))


@pytest.mark.parametrize(
    ("encoding", "declared"), [("cp1252", True), ("cp1252", False), ("utf-8", False), ("cp1250", True)]
)
def test_zipped_shapefile_in_a_code_page(tmp_path, encoding, declared):
    (folder := tmp_path / "pack" / "inner").mkdir(parents=True)
    names = ["Löß", "Žula šedá"]
    write_layer(folder / "zones.shp", names, HALVES, encoding=encoding)
    if not declared:
        (folder / "zones.cpg").unlink()
    archive = shutil.make_archive(tmp_path / "zónas 1", "zip", tmp_path / "pack")
    assert_halves(zoned(tmp_path, archive, dict(zip(names, ["soil", "weak"], strict=True))))


def test_invalid_and_multi_part_polygons(tmp_path):
    corners = shapely.get_coordinates(HALVES[0])
    spiked = shapely.Polygon([*corners[:2], corners[1] + [0, 300], *corners[1:]])
    parts = shapely.MultiPolygon([cell_box(20, -5, 45, 25), cell_box(20, 15, 45, 45)])
    assert not spiked.is_valid
    assert not parts.is_valid
    assert_halves(
        zoned(tmp_path, write_layer(tmp_path / "zones.gpkg", ["soil", "weak", "ghost"], [spiked, parts, None]), {})
    )


def test_a_zone_may_be_a_mixture(tmp_path):
    result = zoned(
        tmp_path, write_layer(tmp_path / "zones.gpkg", ["soil", "b"], HALVES), {"b": {"soil": 0.25, "weak": 0.75}}
    )
    assert values(result)[:, 20:] == pytest.approx(
        0.25 * direct(ANGLE, wetness=0.5) + 0.75 * direct(ANGLE, WEAK_SOIL, wetness=0.5), rel=0.01
    )
    assert result.slopes().ground[0] == "soil + weak"


def test_zones_without_ground_are_listed_or_not_assessed(tmp_path):
    shapes = [HALVES[0], cell_box(20, -5, 30, 45), cell_box(30, -5, 35, 45), cell_box(90, 0, 99, 9)]
    path = write_layer(tmp_path / "zones.gpkg", ["soil", "lake", "town", "elsewhere"], shapes)
    with pytest.raises(InputError, match=r"no ground: 'lake', 'town'\."):
        zoned(tmp_path, path, {})
    result = zoned(tmp_path, path, {"town": "not assessed"}, not_assessed=["Lake"])
    assert np.isnan(values(result)[:, 20:]).all()
    assert result.summary["region"]["not_assessed_km2"] == pytest.approx(800 * 25e-6)
    slopes = result.slopes()
    assert slopes.hazard_class.tolist() == ["moderate", "not assessed"]
    assert slopes.pf.isna().tolist() == [False, True]
    assert result.summary["region"]["slopes"] == 1


def test_overlapping_zones_are_not_assessed(tmp_path):
    result = zoned(
        tmp_path, write_layer(tmp_path / "zones.gpkg", ["weak", "soil"], [HALVES[1], cell_box(-5, -5, 25, 45)]), {}
    )
    assert (np.isnan(values(result)) == np.isin(np.arange(40), range(20, 25))).all()
    assert warned(result, "200 cells lie where polygons of different zones overlap")


def test_a_border_through_cell_centres_is_no_overlap(tmp_path):
    path = write_layer(
        tmp_path / "zones.gpkg", ["soil", "weak"], [cell_box(-5, -5, 45, 20.5), cell_box(-5, 20.5, 45, 45)]
    )
    assert not np.isnan(values(zoned(tmp_path, path, {}))).any()


def test_layers_that_cannot_be_used(tmp_path):
    far = write_layer(tmp_path / "far.gpkg", ["soil"], [cell_box(900, 900, 950, 950)])
    with pytest.raises(InputError, match=r"does not overlap the DEM.*crs"):
        zoned(tmp_path, far, {})
    with pytest.raises(InputError, match="does not overlap the DEM"):
        zoned(tmp_path, write_raster(tmp_path / "far.tif", np.ones((5, 5)), north_up(5, 900, 900)), {})
    bare = write_layer(tmp_path / "bare.shp", ["soil", "weak"], HALVES)
    bare.with_suffix(".prj").unlink()
    with pytest.raises(InputError, match=r"no coordinate reference system.*\[zones\]"):
        zoned(tmp_path, bare, {})
    assert_halves(zoned(tmp_path, bare, {}, crs=UTM))
    with pytest.raises(InputError, match="Did you mean 'name'"):
        zoned(tmp_path, bare, {}, crs=UTM, field="nmae")
    write_layer(far, ["soil"], HALVES[:1], layer="second")
    with pytest.raises(InputError, match="the layers 'far', 'second'"):
        zoned(tmp_path, far, {})


def test_rasters_of_depth_wetness_and_shaking(tmp_path):
    random = np.random.default_rng(0)
    inputs = {
        "depth": random.uniform(1.3, 1.7, (20, 20)),
        "wetness": random.random((20, 20)),
        "seismic_coefficient": random.uniform(0, 0.1, (20, 20)),
    }
    inputs["depth"][0, :3] = 0, np.nan, -2
    paths = {key: write_raster(tmp_path / f"{key}.tif", grid, north_up(10)) for key, grid in inputs.items()}
    soil = SOIL | {"model_cov": 0, "slices": 10}
    result = run_on(
        tmp_path,
        plane(30),
        ground={"soil": {"shallow": soil | {"depth": paths.pop("depth")}}},
        scenario={"given": paths},
    )
    pf = values(result)[::2, ::2]
    assert pf[0, :3] == pytest.approx([0, np.nan, np.nan], nan_ok=True)
    for row, column in random.integers(1, 20, (25, 2)):
        exact = direct(30, soil | {key: grid[row, column] for key, grid in inputs.items()})
        assert pf[row, column] == pytest.approx(exact, rel=0.05, abs=1e-7)
    assert warned(result, "4 cells where depth is not")


def test_a_raster_in_percent_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"percentage; try 0\.6"):
        run_on(
            tmp_path,
            plane(30),
            scenario={"given": {"wetness": write_raster(tmp_path / "wet.tif", np.full((40, 40), 60))}},
        )


@pytest.mark.slow
def test_a_shaking_raster_reaches_the_rock(tmp_path):
    from helpers import ROCK, bank

    shaking = write_raster(tmp_path / "k.tif", np.tile(np.repeat([0.0, 0.07], 80), (160, 1)), north_up(1))
    rock = {"rock": {"planar": ROCK | {"dip_direction": 180}}}
    mapped = values(run_on(tmp_path, bank(10, 45), 1.0, ground=rock, scenario={"k": {"seismic_coefficient": shaking}}))
    for column, shake in ((40, 0), (120, 0.07)):
        assert mapped[80, column] == pytest.approx(
            values(run_on(tmp_path, bank(10, 45), 1.0, ground=rock, scenario={"k": {"seismic_coefficient": shake}}))[
                80, column
            ],
            rel=0.02,
        )


def test_roots_from_land_cover(tmp_path):
    cover = {
        "path": write_layer(tmp_path / "cover.gpkg", ["forest", "grass"], [HALVES[0], cell_box(20, -5, 35, 45)]),
        "root_cohesion": {"Forest": 4, "grass": 0.5},
    }
    pf = values(run_on(tmp_path, plane(30), land_cover=cover))[20]
    assert pf[[5, 25, 38]] == pytest.approx(
        [direct(30, wetness=0.5, root_cohesion=4), direct(30, wetness=0.5, root_cohesion=0.5), np.nan],
        rel=0.01,
        nan_ok=True,
    )


def test_steady_recharge_on_a_plane(tmp_path):
    soil = {"soil": {"shallow": SOIL | {"transmissivity": 20}}}
    pf = values(run_on(tmp_path, plane(30, 180, 40, 121), ground=soil, scenario={"rain": {"recharge": 60}}))[:, 60]
    for row in (5, 15, 25, 38):
        assert pf[row] == pytest.approx(direct(30, wetness=min(1, 0.06 * 5 * (row + 1) / (20 * 0.5))), rel=0.03)
    with pytest.raises(InputError, match="needs transmissivity"):
        run_on(tmp_path, plane(30), scenario={"rain": {"recharge": 60}})
