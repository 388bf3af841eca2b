"""Debris flows on a map: a gully and its fan, beside the figures of an independent trial."""

import numpy as np
import pytest
import shapely
from helpers import (
    NORTH,
    ROCK,
    SOIL,
    WEST,
    assert_identical,
    cell_box,
    hills,
    plane,
    run_on,
    slow,
    values,
    warned,
    write_layer,
)
from scipy.ndimage import map_coordinates
from terrains import STORM, gully_and_fan, house_at

from slopehazard import InputError

CHANCE = "p_impact_debris_flow"
BY_DEPTH = [[0.5, 0.0], [2, 0.8]]


def mapped(folder, incised=0.0, options=None, reshaped=lambda heights: heights, **sections):
    basin = gully_and_fan(folder, 632, incised=incised, fan_length=350)
    sections = basin.sections | {"runout": {"travel_length": 50}, "debris_flow": {}} | sections
    return run_on(folder, reshaped(basin.heights), 5.0, options, **sections)


def on_the_fan(result, distance, angle=0.0, name=CHANCE, scenario=None):
    """So many metres from the apex, and degrees off the axis."""
    rows = (160 + np.multiply(distance, np.sin(np.radians(angle)))) / 5 - 0.5
    columns = (712 + np.multiply(distance, np.cos(np.radians(angle)))) / 5 - 0.5
    return map_coordinates(values(result, name, scenario), np.reshape([rows, columns], (2, -1)), order=1).squeeze()


@pytest.fixture(scope="module")
def fan(tmp_path_factory):
    return mapped(tmp_path_factory.mktemp("fan"), options={"report": True})


def test_the_chance_on_a_fan_is_that_of_the_trial(fan, tmp_path):
    found = [on_the_fan(fan, *place) for place in ((20, 0), (100, 0), (100, 30), (100, -30), (200, 0))]
    found.append(on_the_fan(mapped(tmp_path, incised=3), 100, 30))
    print(np.round(found, 4))
    assert np.abs(np.log(np.divide(found, [0.10, 0.063, 0.045, 0.045, 0.015, 0.009]))).max() < np.log(2.5)


def test_a_fan_has_no_rays_and_no_false_edge(fan):
    for distance in (100, 150):
        arc = on_the_fan(fan, distance, np.arange(-44, 45, 4.0))
        assert np.abs(arc[1:-1] / ((arc[:-2] + arc[2:]) / 2) - 1).max() < 0.1
    axis = on_the_fan(fan, np.arange(20, 320, 20.0))
    assert (np.diff(axis) < 0).all()
    assert 0 < axis[-1] < 0.04 * axis[0]


def test_flows_join_the_impact_clear_their_doubt_and_are_reported(fan):
    assert on_the_fan(fan, 100, name="p_impact") == pytest.approx(on_the_fan(fan, 100), rel=0.02)
    assert not values(fan, "not_assessed")[8:-8].any()
    at_the_apex, at_the_toe = on_the_fan(fan, [0, 200], name="p_intense_flow") / on_the_fan(fan, [0, 200])
    assert 0 < at_the_toe < at_the_apex <= 1
    for name, (least, most) in {"flow_depth": (1.5, 4), "flow_speed": (5, 18)}.items():
        assert least < on_the_fan(fan, 0, name=name) < most
        assert on_the_fan(fan, 150, name=name) < 0.6 * on_the_fan(fan, 0, name=name)
    assert 0 < fan.summary["flow_counts"]["left_the_map"] < fan.summary["flow_counts"]["flows"] / 2
    assert "as after a fire" in (fan.folder / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("seed", [1, *slow(2, 3, 4, 5)])
def test_other_random_numbers_change_little(fan, tmp_path, seed):
    first, other = (values(each, CHANCE)[8:-8, 143:] for each in (fan, mapped(tmp_path, debris_flow={"seed": seed})))
    is_notable = first > 0.1 * on_the_fan(fan, 0)
    change = np.abs(other[is_notable] / first[is_notable] - 1).max()
    print(change)
    assert 0 < change < 0.3


def test_blocks_and_workers_change_nothing(fan, tmp_path):
    assert_identical(fan, mapped(tmp_path, options={"block_size": 53, "jobs": 2}), sums_within=1e-9)


def test_more_water_never_lowers_it(tmp_path):
    scenarios = {f"w{tenths}": {"wetness": tenths / 10} for tenths in (2, 5, 9)}
    ground = {"g": {"preset": "colluvium"}}
    result = run_on(tmp_path, hills(70, 70, 1, 10.0), 10.0, ground=ground, scenario=scenarios, debris_flow={})
    dry, damp, wet = (values(result, "p_impact", name) for name in scenarios)
    assert result.summary["flow_counts"]["lengths"] > 5
    assert not (damp < dry).any()
    assert not (wet < damp).any()


def test_a_dam_shelters_the_fan(fan, tmp_path):
    def with_a_dam(heights):
        dammed = heights.copy()
        dammed[14:50, 152:154] = heights[32, 152] + 14
        return dammed

    assert on_the_fan(mapped(tmp_path, reshaped=with_a_dam), 100) < on_the_fan(fan, 100) / 2


def test_an_even_hillside_has_no_flows(tmp_path):
    result = run_on(tmp_path, plane(35, 112, 70, 70), debris_flow={})
    assert result.summary["flow_counts"]["flows"] == 0
    assert np.nanmax(values(result, CHANCE)) == 0


@pytest.mark.parametrize("metres_left", [60, 210])
def test_a_channel_from_beyond_the_dem_stays_a_doubt_over_its_whole_fan(fan, tmp_path, metres_left):
    first = (712 - metres_left) // 5
    heights = gully_and_fan(tmp_path, 632, fan_length=350).heights[:, first:]
    result = run_on(tmp_path, heights, ground={"g": {"preset": "colluvium", "strength_factor": 5}}, debris_flow={})
    is_dangerous = values(fan, CHANCE)[:, 146:] >= 0.01
    assert not np.isin(values(result, "impact_class")[:, 146 - first :][is_dangerous], [1, 2]).any()
    assert values(result, "not_assessed")[32, 170 - first] == 45


@pytest.mark.slow
def test_a_gully_in_ground_with_no_soil_is_a_doubt_until_it_is_given_some(tmp_path):
    zones = write_layer(tmp_path / "zones.gpkg", ["rock", "fan"], [cell_box(0, 0, 142, 64), cell_box(142, 0, 300, 64)])
    rock = {"planar": ROCK | {"cohesion": 500}}
    found = []
    for mountain in (rock, rock | {"shallow": SOIL}):
        ground = {"rock": mountain, "fan": {"shallow": SOIL}}
        result = mapped(tmp_path, ground=ground, zones={"path": zones}, assets=house_at(tmp_path, 812, 160))
        found.append(result.assets("house").iloc[0])
    assert found[0].why_not_assessed == "channel in ground with no soil"
    assert found[1].complete
    assert found[1].p_impact_debris_flow > 0.1


def test_vulnerability_and_damage_go_by_depth(tmp_path):
    places = [shapely.Point(WEST + 712 + east, NORTH - 160) for east in (0, 180)]
    houses = {"path": write_layer(tmp_path / "houses.gpkg", ["apex", "toe"], places), "people": 1, "value": 1}

    def houses_with(share):
        harm = {"shallow": 0, "debris_flow": share}
        risk = {"occupancy": 1, "vulnerability": harm}
        return mapped(tmp_path, risk=risk, bands=True, assets={"h": houses | {"damage": harm}}).assets("h")

    by_depth, whole = houses_with(BY_DEPTH), houses_with(1)
    for field in ("individual_risk", "individual_risk_high", "annual_loss"):
        at_the_apex, at_the_toe = by_depth[field] / whole[field]
        assert 0.6 < at_the_apex <= 0.8
        assert at_the_toe == pytest.approx(np.interp(by_depth.flow_depth[1], *np.transpose(BY_DEPTH)), abs=0.1)
    assert whole.individual_risk[0] == pytest.approx(whole.p_impact_debris_flow[0] / (1 - np.exp(-1)) / 50, rel=0.1)
    assert by_depth.flow_depth[0] > 1.5 > by_depth.flow_depth[1] > 0.1


def test_coarse_cells_get_a_warning(tmp_path):
    assert warned(run_on(tmp_path, plane(20, cell=25.0), 25.0, debris_flow={}), "too coarse to show small channels")


@pytest.mark.parametrize(
    ("vulnerability", "message"),
    [
        ({"shallow": 0.1, "debris_flow": BY_DEPTH[::-1]}, "they must rise"),
        ({"shallow": 0.1, "debris_flow": [[10, 0.1], [300, 0.9]]}, "looks like cm"),
        ({"shallow": 0.1, "debris_flow": [[1, 30]]}, "vulnerability = 30"),
        ({"shallow": 0.1, "debris_flow": [0.1, 0.5]}, r"points of \[depth in m, share\]"),
        ({"shallow": BY_DEPTH, "debris_flow": 0.5}, "Only 'debris_flow' has a depth"),
        ({"shallow": 0.1}, "no value for 'debris_flow'"),
    ],
)
def test_a_bad_vulnerability_is_refused(tmp_path, vulnerability, message):
    risk = {"occupancy": 1, "vulnerability": vulnerability}
    with pytest.raises(InputError, match=message):
        run_on(tmp_path, plane(20), scenario=STORM, design_period=50, debris_flow={}, risk=risk)


def test_flows_need_shallow_slides(tmp_path):
    with pytest.raises(InputError, match="Debris flows start from shallow slides"):
        run_on(tmp_path, plane(20), ground={"g": {"planar": ROCK}}, scenario={"dry": {}}, debris_flow={})
