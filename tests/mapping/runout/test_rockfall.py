"""Rock faces, the rocks that fall from them, and the chance that any part of an asset is hit."""

from pathlib import Path

import numpy as np
import pandas
import pytest
import shapely
from helpers import (
    NORTH,
    ROOT,
    SHARED,
    UTM,
    WEST,
    bank,
    cell_box,
    command,
    downhill_distance,
    needs_shared,
    north_up,
    run,
    run_on,
    slow,
    values,
    warned,
    write_layer,
    write_raster,
)

import slopehazard

ROCKS = {"design_period": 50, "rockfall": {"rate": 1}}
ALONE = ROCKS | {"ground": {}, "scenario": {}}
SIDE, HALF_RUN = 400, 20 / np.tan(np.radians(70))  # m


def cliff(cell, aspect=180):
    """40 m high at 70°, through the middle of a square."""
    return bank(40, 70, aspect, round(SIDE / cell), cell)


def from_the_toe(cell, aspect=180):
    """In metres, in front of the middle of the cliff; NaN elsewhere."""
    size = round(SIDE / cell)
    is_central = np.abs(downhill_distance(size, size, aspect + 90, cell)) < 40
    return np.where(is_central, downhill_distance(size, size, aspect, cell) - HALF_RUN, np.nan)


def placed(shape, aspect=180):
    """A shape whose x runs along the toe, and whose y runs away from it."""
    turn, middle = np.radians(aspect), [WEST + SIDE / 2, NORTH - SIDE / 2]
    axes = np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]])
    return shapely.transform(shape, lambda points: (points + np.array([0, HALF_RUN])) @ axes + middle)


def assets(folder, shapes, aspect=180, **keys):
    path = write_layer(folder / "assets.gpkg", list(shapes), [placed(each, aspect) for each in shapes.values()])
    return {"things": {"path": path, **keys}}


@pytest.mark.parametrize("aspect", [37, *slow(118, 180, 251)])
@pytest.mark.parametrize("cell", [*slow(1.0, 2.0), 5.0])
def test_an_even_cliff_against_integration(tmp_path, cell, aspect):
    houses = {x: shapely.box(x, 30, x + 10, 38) for x in (-35, -20, -5, 10, 25)}
    result = run_on(tmp_path, cliff(cell, aspect), cell, **ALONE, assets=assets(tmp_path, houses, aspect))
    chances, distance = values(result, "p_impact_rockfall"), from_the_toe(cell, aspect)
    for metres, exact in {10: 0.154, 30: 0.0732, 50: 0.0152}.items():
        assert chances[np.abs(distance - metres) <= cell / 2].mean() == pytest.approx(exact, rel=0.3)
    assert result.assets("things").p_hit.to_numpy() == pytest.approx(0.567, rel=0.3)
    assert np.nanmax(chances[distance < -25]) < 1e-4


def test_a_road_is_hit_by_its_width_across_the_flow(tmp_path):
    lines = {"across": shapely.LineString([(-15, 30), (15, 30)]), "along": shapely.LineString([(0, 30), (0, 60)])}
    found = run_on(tmp_path, cliff(2), 2.0, **ALONE, assets=assets(tmp_path, lines)).assets("things").set_index("name")
    blocks = -np.log1p(-found.p_hit)
    assert blocks["across"] == pytest.approx(0.076 * 31, rel=0.25)
    assert found.p_impact["along"] < found.p_hit["along"]
    assert blocks["along"] < 0.25 * blocks["across"]


def test_a_point_has_the_width_that_it_is_given(tmp_path):
    bare, wide = (
        run_on(tmp_path, cliff(2), 2.0, **ALONE, assets=assets(tmp_path, {"a": shapely.Point(0, 30)}, **keys))
        .assets("things")
        .iloc[0]
        for keys in ({"width": 0.5}, {})
    )
    assert bare.p_impact == bare.p_impact_rockfall == pytest.approx(wide.p_impact, rel=0.3)
    assert bare.p_hit == pytest.approx(1.5 * bare.p_impact, rel=0.2)  # half a metre wider than a block
    assert wide.p_hit == pytest.approx(0.567, rel=0.2)


def test_a_wide_asset_meets_more_slides(tmp_path):
    """n slides 20 m wide are expected over a point, so n (20 + 60) / 20 meet a wall 60 m wide."""
    wall = {"wall": shapely.box(-30, 55, 30, 57)}
    keys = {"scenario": {"wet": {"wetness": 0.1}}, "assets": assets(tmp_path, wall)}
    found = run_on(tmp_path, bank(50, 32, size=200, cell=2), 2.0, **keys).assets("things").iloc[0]
    assert 0.001 < found.p_impact < 0.5
    assert np.log1p(-found.p_hit) / np.log1p(-found.p_impact) == pytest.approx(4, rel=0.2)


def test_rocks_gather_in_a_gully_and_spread_from_a_spur(tmp_path):
    south, east = downhill_distance(200, 200, 180, 2.0), downhill_distance(200, 200, 90, 2.0)
    apron = 300 - 0.7 * np.clip(south + 100, 0, 220) + 30 * np.clip(-(south + 100) / 8, 0, 1)
    even, gully, spur = (
        values(run_on(tmp_path, apron + side * np.minimum(np.abs(east), 70), 2.0, **ALONE), "p_impact_rockfall")[100]
        for side in (0, 0.3, -0.3)
    )
    assert gully[97:103].mean() > 2 * even[97:103].mean() > 6 * spur[97:103].mean()
    assert gully[120:130].mean() < 0.6 * even[120:130].mean()


@pytest.mark.parametrize("rocks", [ROCKS, *slow({"design_period": 50})])
def test_blocks_and_workers_change_nothing(tmp_path, rocks):
    shapes = {"a": shapely.box(-60, 12, 70, 40), "b": shapely.LineString([(-150, 20), (150, 35)])}
    keys = rocks | {"assets": assets(tmp_path, shapes, 37)}
    heights = cliff(1, 37)[100:300] + 0.1 * np.random.default_rng(0).standard_normal((200, 400))
    dem = write_raster(tmp_path / "dem.tif", heights, north_up(1) @ north_up(1).translation(0, 100))
    whole, cut = (run(tmp_path, dem, options, **keys) for options in ({"jobs": 1}, {"block_size": 131, "jobs": 2}))
    for name in (Path(raster["path"]).stem for raster in whole.summary["rasters"]):
        np.testing.assert_array_equal(values(cut, name), values(whole, name))
    for name in whole.summary["assets"]:
        np.testing.assert_array_equal(cut.assets(name).p_hit, whole.assets(name).p_hit)


def test_without_a_rate_nothing_under_a_cliff_is_low(tmp_path):
    bare = {"soil": {"preset": "colluvium", "depth": 0.1, "cohesion": 100}}
    house = assets(tmp_path, {"near": shapely.Point(0, 5), "far": shapely.Point(0, 100)}, 118)
    result = run_on(tmp_path, cliff(2, 118), 2.0, {"report": True}, ground=bare, assets=house)
    impact, distance = values(result, "p_impact"), from_the_toe(2, 118)
    reach = 40 / np.tan(np.radians(27)) - 2 * HALF_RUN
    assert np.isnan(impact[(distance > -2 * HALF_RUN + 2) & (distance < reach)]).all()
    assert (impact[((distance > reach + 12) & (distance < 110)) | ((distance < -25) & (distance > -110))] < 0.001).all()
    near, far = result.assets("things").itertuples()
    assert (near.impact_class, near.complete, far.impact_class) == ("not assessed", False, "very low")
    assert warned(result, "add [rockfall] with a rate")
    first_screen = (result.folder / "report.html").read_text(encoding="utf-8").split('class="atlas"')[0]
    assert "Rockfall was not assessed, and there are" in first_screen


def test_every_run_gives_the_true_area_of_its_faces(tmp_path):
    area = run_on(tmp_path, cliff(2), 2.0).summary["rock_faces"]["area_m2"]
    assert area == pytest.approx(SIDE * 40 / np.sin(np.radians(70)), rel=0.08)


@pytest.mark.parametrize(("height", "angle", "is_face"), [(2, 85, False), (4, 85, True), (30, 45, False)])
def test_a_face_is_steep_and_three_metres_high(tmp_path, height, angle, is_face):
    result = run_on(tmp_path, bank(height, angle, 57, 120, 0.5), 0.5, **ALONE)
    assert (result.summary["rock_faces"]["area_m2"] > 0) == is_face != warned(result, "No rock face was found")
    if is_face:
        beyond = downhill_distance(120, 120, 57, 0.5)[40:80, 40:80]
        assert values(result, "p_impact_rockfall")[40:80, 40:80][(beyond > 0) & (beyond < 2)].min() > 0.003


def test_rocks_join_slides_in_the_map_and_the_regions(tmp_path):
    plot = {"path": write_layer(tmp_path / "plot.gpkg", ["plot"], [placed(shapely.box(-20, 10, 20, 20))])}
    keys = {"design_period": 50, "runout": {}, "regions": plot, "scenario": {"dry": {}}}
    keys["ground"] = {"soil": {"preset": "colluvium", "depth": 0.8, "cohesion": 9}}
    slides, both = run_on(tmp_path, cliff(2), 2.0, **keys), run_on(tmp_path, cliff(2), 2.0, **keys | ROCKS)
    apart = 1 - (1 - values(slides, "p_impact")) * (1 - values(both, "p_impact_rockfall"))
    is_known = (apart > 0.02) & ~np.isnan(from_the_toe(2))
    assert is_known.sum() > 200
    assert values(both, "p_impact")[is_known] == pytest.approx(apart[is_known], rel=0.005)
    assert both.regions().p_impact_area[0] > 0.1


def test_a_face_with_no_rate_in_a_raster_is_unknown(tmp_path):
    rates = np.tile(np.where(np.arange(200) < 100, 2.0, np.nan), (200, 1))
    rockfall = {"rate": write_raster(tmp_path / "rate.tif", rates, north_up(2))}
    result = run_on(tmp_path, cliff(2), 2.0, **ALONE | {"rockfall": rockfall})
    row = round((SIDE / 2 + HALF_RUN + 30) / 2)
    assert values(result, "p_impact")[row, 50:70].mean() == pytest.approx(1 - (1 - 0.0732) ** 2, rel=0.25)
    assert np.isnan(values(result, "p_impact")[row, 130:170]).all()
    assert warned(result, "the raster of rate under [rockfall]")


def test_mapped_faces_replace_those_that_are_found(tmp_path):
    faces = write_layer(tmp_path / "faces.gpkg", ["west"], [placed(shapely.box(0, -2 * HALF_RUN, 200, 0))])
    result = run_on(tmp_path, cliff(2), 2.0, **ALONE | {"rockfall": {"rate": 1, "path": faces}})
    below = values(result, "p_impact_rockfall")[round((SIDE / 2 + HALF_RUN + 30) / 2)]
    assert below[50:70].mean() == pytest.approx(0.0732, rel=0.25)
    assert below[130:150].max() < 1e-6
    assert warned(result, "is not in the map of faces")


def test_faces_that_are_drawn_beside_the_cliff_are_warned_of(tmp_path):
    faces = write_layer(tmp_path / "faces.gpkg", ["toe"], [placed(shapely.LineString([(-99, 4), (99, 4)]))])
    assert warned(run_on(tmp_path, cliff(2), 2.0, **ALONE | {"rockfall": {"rate": 1, "path": faces}}), "go nowhere")


@pytest.mark.parametrize("keys", [ALONE, *slow({"runout": {}})])
def test_a_gap_in_the_data_hides_no_cliff(tmp_path, keys):
    heights = np.where(np.arange(160)[:, None] < 60, 70.0, np.full(160, 50.0))
    heights[58:62, 20:140] = np.nan
    below = values(run_on(tmp_path, heights, 1.0, **keys), "p_impact")[62:85, 70:90]
    assert not (below < 0.01).any()


def test_rockfall_alone_is_neither_calibrated_nor_scored_as_slides(tmp_path):
    result = run_on(tmp_path, cliff(5), 5.0, **ALONE)
    slides = write_layer(tmp_path / "slides.gpkg", ["a"], [cell_box(40, 38, 44, 42)])
    with pytest.raises(slopehazard.InputError, match="maps rockfall alone"):
        slopehazard.validate(result.folder, slides)
    with pytest.raises(slopehazard.InputError, match="has rockfall alone"):
        slopehazard.calibrate(result.folder / "repeat.toml", slides, tmp_path / "fit.toml", years=20)


def test_houses_in_a_surface_model_are_told_from_cliffs(tmp_path):
    rows, columns = np.mgrid[:200, :200]
    town = 50 + 0.05 * rows + 8.0 * ((rows % 40 < 12) & (columns % 40 < 18) & (rows > 20) & (columns > 20))
    result = run_on(tmp_path, town, 1.0)
    assert warned(result, "may be a surface model") and not warned(result, "too coarse for these slopes")
    assert not warned(run_on(tmp_path, bank(8, 80), 1.0), "may be a surface model")


def test_coarse_cells_are_warned_of(tmp_path):
    assert warned(run_on(tmp_path, cliff(10), 10.0, **ALONE), "too coarse to show cliffs under about 21 m")
    assert not warned(run_on(tmp_path, cliff(2), 2.0, **ALONE), "too coarse to show cliffs")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"rockfall": {}}, "rate is needed"),
        ({"rockfall": {"rate": 0}}, "rate is needed, above 0"),
        ({"rockfall": {"rate": -1}}, "out of range"),
        ({"rockfall": {"rate": "absent.tif"}}, "absent"),
        ({"rockfall": {"rate": 1, "block_size": 100}}, "width of a rock, from 0.01 to 20 m"),
        ({"rockfall": {"rate": 1, "reach_angle": 0.6}}, "radians"),
        ({"runout": {"reach_angle": 20}}, "would act on slides"),
        ({"design_period": None}, "Add design_period = 50"),
        ({"scenario": {"wet": {"wetness": 1}}}, "There is no ground for"),
    ],
)
def test_bad_input(tmp_path, change, message):
    with pytest.raises(slopehazard.InputError, match=message):
        run_on(tmp_path, cliff(5), 5.0, **ALONE | change)


def test_a_map_of_faces_that_misses_the_dem(tmp_path):
    faces = write_layer(tmp_path / "distant.gpkg", ["far"], [cell_box(500, 500, 510, 510, 5)])
    with pytest.raises(slopehazard.InputError, match="distant"):
        run_on(tmp_path, cliff(5), 5.0, **ALONE | {"rockfall": {"rate": 1, "path": faces}})


@pytest.mark.slow
def test_rockfall_alone_from_flags(tmp_path):
    dem = write_raster(tmp_path / "dem.tif", cliff(5), north_up(5))
    said = command("run", dem, "--rockfall-rate", 1, "--design-period", 50, "-o", tmp_path / "out")
    assert "Slides were not assessed" in said.stdout
    result = slopehazard.open_run(tmp_path / "out")
    assert np.isnan(values(result)).all()
    np.testing.assert_array_equal(values(result, "p_impact"), values(result, "p_impact_rockfall"))
    again = slopehazard.run(result.folder / "repeat.toml", tmp_path / "again", report=False)
    np.testing.assert_array_equal(values(again, "p_impact"), values(result, "p_impact"))


@pytest.mark.slow
def test_the_example_of_a_quarry(tmp_path):
    result = slopehazard.run(ROOT / "pipelines" / "quarry.toml", tmp_path / "out")
    houses = result.assets("houses").set_index("name")
    assert houses.p_hit["house 2"] > houses.p_impact["house 2"] > 0.01 > houses.p_hit["house 7"]
    assert result.assets("road").p_hit.max() > 0.99
    assert (houses.p_impact["house 6"] < 0.01, houses.impact_class["house 6"]) == (True, "high")  # by its p_hit


@needs_shared
@pytest.mark.slow
@pytest.mark.parametrize(("reach", "least"), [({"reach_angle": 25}, 0.95), ({}, 0.5)])
def test_the_rocks_of_tschamut_stop_where_the_map_has_some_pass(tmp_path, reach, least):
    rocks = pandas.read_csv(SHARED / "tschamut" / "observed_deposition.csv")
    released = shapely.points(rocks.release_x_m, rocks.release_y_m)
    faces = write_layer(tmp_path / "faces.gpkg", rocks.trajectory_id, released)
    sections = {"design_period": 50, "dem": {"paths": [SHARED / "tschamut" / "dem.tif"], "crs": UTM}}
    sections["rockfall"] = {"rate": 10, "path": faces, **reach}
    chances = slopehazard.run(sections, tmp_path / "out", report=False).raster("p_impact_rockfall")
    at_rest = [chances.sel(x=x, y=y, method="nearest") for x, y in zip(rocks.x_m, rocks.y_m, strict=True)]
    # At this rate, a chance of 0.01 is about a hundredth of the rocks that pass just below the release points.
    assert 0.4 < chances.max() < 0.7
    assert np.mean(np.array(at_rest) >= 0.01) >= least
