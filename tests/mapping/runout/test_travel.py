"""Small slides stop on long slopes, unless they get into a stream."""

import numpy as np
import pytest
import shapely
from helpers import NORTH, WEST, downhill_distance, north_up, pipeline, plane, run_on, values, write_layer, write_raster
from scipy.special import ndtr

import slopehazard
from slopehazard import InputError
from slopehazard.reports.templating import said


@pytest.mark.parametrize(("cell", "aspect"), [(5, 117), pytest.param(2, 333, marks=pytest.mark.slow), (20, 200)])
def test_on_a_long_slope_the_tracks_add_up_to_the_mean_length(tmp_path, cell, aspect):
    """Far below the top, n = p_f · mean length / width; the lognormal is cut off at the 400 m that are followed."""
    side = round(900 / cell)
    heights, sections = plane(55, aspect, side, side, cell), {"terrain": {"reach": 400}}
    strong = {"shallow": {"depth": 1, "unit_weight": 18, "cohesion": 11, "model_cov": 0.15}}
    result = run_on(
        tmp_path, heights, cell, {"z_unit": "m"}, ground={"soil": strong}, runout={"travel_length": 40}, **sections
    )
    middle = np.hypot(*(np.indices(heights.shape) - side / 2)) * cell < 50
    pf, lengths = values(result)[middle].mean(), np.arange(0.5, 400)
    expected = 1 - (1 - pf) * np.exp(-pf * ndtr(-np.log(lengths / 40)).sum() / 20)
    assert 0.01 < pf < 0.2
    assert values(result, "p_impact")[middle].mean() == pytest.approx(expected, rel=0.08)


def catchment_over_a_fan(aspect, hectares, noise, cell=5.0):
    """A V-shaped basin with sides of 35°, whose gorge of 25° opens onto a fan of 12°. Returns heights and the basin."""
    along, across = (downhill_distance(360, 360, each, cell) for each in (aspect, aspect + 90))
    above, half_width = 350 - along, hectares * 1e4 / 1000 / 2
    basin = above * np.tan(np.radians(25)) + np.minimum(np.abs(across), 2 * half_width - np.abs(across)) * 0.55
    basin -= 2 * np.maximum(above - 1000, 0) * np.tan(np.radians(25))
    fan = -np.hypot(above, across) * np.tan(np.radians(12))
    heights = 1000 + np.where(above > 0, np.minimum(basin, fan + 2 * above), fan)
    is_source = (above > 0) & (above < 1000) & (np.abs(across) < half_width)
    return heights + noise * np.random.default_rng(0).standard_normal(heights.shape), is_source


def house_on_the_fan(folder, aspect, hectares, noise, options=None, **runout):
    """120 m below the mouth of the gorge. Soil lies only in the basin."""
    heights, is_source = catchment_over_a_fan(aspect, hectares, noise)
    x, y = WEST + 900 + 470 * np.sin(np.radians(aspect)), NORTH - 900 + 470 * np.cos(np.radians(aspect))
    house = write_layer(folder / "house.gpkg", ["house"], [shapely.Point(x, y).buffer(6)])
    depth = write_raster(folder / "depth.tif", 1.5 * is_source, north_up())
    strength = 1.75 + 0.2 * noise  # noise steepens the cells
    ground = {"soil": {"preset": "colluvium", "depth": depth, "strength_factor": strength}}
    return run_on(folder, heights, options=options, ground=ground, runout=runout, assets={"house": {"path": house}})


@pytest.mark.parametrize(("aspect", "noise"), [(160, 0.0), pytest.param(55, 1.0, marks=pytest.mark.slow)])
def test_a_house_on_a_fan_stays_exposed(tmp_path, aspect, noise):
    unlimited, limited, streamless = (
        house_on_the_fan(tmp_path, aspect, 50, noise, **keys).assets("house").p_impact[0]
        for keys in ({}, {"travel_length": 50}, {"travel_length": 50, "channel_area": 1e7})
    )
    assert 0.1 <= unlimited < 0.5
    assert 0.01 <= limited < unlimited
    assert np.log1p(-limited) / np.log1p(-unlimited) > 0.1  # so it holds for a house that is only just high, too
    assert np.isnan(streamless)  # the slides alone would leave it low, so it is left to debris flows


@pytest.mark.slow
def test_streams_leave_no_trace_of_blocks(tmp_path):
    keys = {"travel_length": 50, "channel_area": 20_000}
    whole, cut = (house_on_the_fan(tmp_path, 200, 50, 0.5, each, **keys) for each in ({}, {"block_size": 97}))
    np.testing.assert_array_equal(values(cut, "p_impact"), values(whole, "p_impact"))


def test_a_run_says_whether_its_slides_stop(tmp_path):
    dem = write_raster(tmp_path / "dem.tif", plane(30))
    assert "ten times too high" in said("reach", slopehazard.dry_run(pipeline(dem), runout=True))[0]
    assert "stop within 50 m" in said("reach", slopehazard.dry_run(pipeline(dem), travel_length=50))[0]
    with pytest.raises(InputError, match="If it is hectares, try 200000"):
        slopehazard.dry_run(pipeline(dem), channel_area=20)


def test_a_clipped_dem_keeps_the_stream_that_flows_into_it(tmp_path):
    """A bank fails beside a stream whose catchment the clip cuts off."""
    down, across = np.mgrid[:290, :121] * 10.0
    aside = np.abs(across - 600)
    bank = 16 * np.clip((aside - 10) / 20, 0, 1) * np.clip(1 - np.abs(down - 1900) / 50, 0, 1)
    heights, keys = 2000 - 0.3 * down + 0.1 * aside + bank, {"runout": {"travel_length": 20}, "scenario": {"dry": {}}}
    whole, clipped = (
        values(run_on(tmp_path, each, 10, **keys), "p_impact") for each in (heights, heights[175:, 50:71])
    )
    assert whole[210, 60] > 0.05
    assert clipped[35, 10] == pytest.approx(whole[210, 60], rel=0.3)
