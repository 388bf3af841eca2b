"""Yearly figures are rates: no design period enters them, and nothing caps them."""

import numpy as np
import pytest
import shapely
from helpers import NORTH, SOIL, WEST, bank, cell_box, hills, run_on, values, warned, write_layer, write_raster
from scipy.special import ndtr, ndtri
from test_rockfall import ALONE, assets, cliff
from test_runout import RUN

import slopehazard

RISK = {"occupancy": 0.6, "vulnerability": 0.2}
LADDER = {
    "everyday": {"wetness": 0.1},
    "storm": {"trigger": "rain", "return_period": 10, "wetness": 0.35},
    "deluge": {"trigger": "rain", "return_period": 100, "wetness": 0.6},
}
QUAKE = {"quake": {"trigger": "quake", "return_period": 475, "wetness": 0.1, "seismic_coefficient": 0.2}}
YEARLY = ["individual_risk", "annual_rate", "annual_deaths", "annual_loss"]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    houses = [cell_box(column, row, column + 2, row + 2) for row in (15, 25, 35) for column in (15, 25, 35, 45)]
    return {
        "dem": {"paths": [write_raster(folder / "dem.tif", hills(50, 60))]},
        "ground": {"soil": {"preset": "colluvium"}},
        "scenario": LADDER | QUAKE,
        "between_levels": "interpolate",
        "earthworks": {"path": write_layer(folder / "cuts.gpkg", ["cut"], [cell_box(20, 20, 30, 30)])},
        "rockfall": {"rate": 20, "source_angle": 35},
        "risk": RISK,
        "assets": {"h": {"path": write_layer(folder / "h.gpkg", range(12), houses), "people": 3, "value": 1000}},
    }


@pytest.mark.parametrize("is_calibrated", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_no_yearly_figure_moves_with_the_period(site, tmp_path, is_calibrated):
    source = site
    if is_calibrated:
        source = slopehazard.calibrate(site | {"design_period": 50}, output=tmp_path / "c.toml", rate=5)["pipeline"]
    first, *others = (
        slopehazard.run(source, tmp_path / str(years), design_period=years, report=False) for years in (50, 1, 500)
    )
    assert first.assets("h").annual_deaths.notna().sum() > 6
    for other in others:
        for name in ("annual_rate", "individual_risk"):
            assert values(other, name) == pytest.approx(values(first, name), rel=0.005, nan_ok=True)
        expected = first.assets("h")[YEARLY].to_numpy()
        assert other.assets("h")[YEARLY].to_numpy() == pytest.approx(expected, rel=0.02, nan_ok=True)
        assert other.summary["sliding"] == first.summary["sliding"]
        assert other.summary["risk"]["annual_deaths"] == pytest.approx(first.summary["risk"]["annual_deaths"], rel=0.02)


def test_rockfall_is_in_proportion_to_its_rate(tmp_path):
    houses = assets(tmp_path, {"near": shapely.box(0, 8, 10, 16)}, 180, people=2, value=100)
    few, many = (
        run_on(tmp_path, cliff(4.0, 180), 4.0, **ALONE | {"rockfall": {"rate": rate}}, risk=RISK, assets=houses)
        for rate in (0.1, 1000)
    )
    expected = 10_000 * few.assets("things")[YEARLY].to_numpy()
    assert many.assets("things")[YEARLY].to_numpy() == pytest.approx(expected, rel=0.005)
    assert many.assets("things").annual_rate[0] > 10


@pytest.mark.parametrize("between_levels", ["lower", "interpolate"])
@pytest.mark.parametrize("cohesion", [5, 3])
def test_the_rate_below_a_ramp_is_a_sum_over_the_storms(tmp_path, between_levels, cohesion):
    """On an even ramp, the slides that pass a point are in proportion to its p_f. That gives P(R) for every R."""
    sections = {"ground": {"g": {"shallow": SOIL | {"cohesion": cohesion, "friction_angle": 36}}}, "scenario": LADDER}
    heights = bank(50, 32, size=70, cell=5)
    result = run_on(tmp_path, heights, design_period=30, between_levels=between_levels, risk=RISK, **sections)
    pf = np.array([values(result, "pf", name)[35, 35] for name in LADDER], float)
    periods = np.geomspace(1, 1e6, 20_001)
    middles = np.log(np.sqrt(periods[1:] * periods[:-1]))
    if between_levels == "lower":
        in_storms = pf[np.digitize(middles, np.log([10, 100]))]
    else:
        indices = ndtri(pf)
        in_storms = ndtr(np.interp(middles, np.log([1, 10, 100, 1000]), [*indices, 2 * indices[2] - indices[1]]))
    for metres in (15, 40, 80):
        row = 35 + round((RUN / 2 + metres) / 5)
        a_unit = -np.log1p(-float(values(result, "p_impact", "deluge")[row, 35])) / pf[2]
        calm, storms = -np.expm1(-a_unit * pf[0]), -np.expm1(-a_unit * in_storms)
        by_hand = (storms - calm) / (1 - calm) @ -np.diff(1 / periods) + calm / 50
        assert values(result, "annual_rate")[row, 35] == pytest.approx(by_hand, rel=0.05)


def test_a_chance_that_rounds_to_one_is_hit_by_every_storm_and_no_more(tmp_path):
    """All of a long slope fails in the storm, and none of it in between."""
    soil = SOIL | {"cohesion": 3, "friction_angle": 40, "cohesion_cov": 0.02, "friction_cov": 0.01, "model_cov": 0.01}
    scenarios = {"everyday": {}, "storm": {"return_period": 20, "wetness": 1}}
    sections = {"ground": {"g": {"shallow": soil}}, "scenario": scenarios, "design_period": 500}
    result = run_on(tmp_path, bank(100, 35, size=50, cell=5), risk=RISK, **sections)
    assert values(result, "p_impact")[30, 25] == 1
    assert values(result, "annual_rate")[30, 25] == pytest.approx(1 / 20, rel=1e-3)


def test_the_summary_says_what_the_map_implies(tmp_path):
    sections = {"ground": {"g": {"preset": "colluvium"}}, "scenario": LADDER, "runout": {"slide_area": 200}}
    result = run_on(tmp_path, hills(50, 60), design_period=50, **sections)
    calm, storm, deluge = (values(result, "pf", name).astype(float) for name in LADDER)
    by_hand = calm / 50 + (1 / 10 - 1 / 100) * (storm - calm) + (deluge - calm) / 100
    sliding = result.summary["sliding"]
    assert sliding["slides_per_km2_year"] == pytest.approx(by_hand.mean() * 1e6 / 200, rel=0.01)
    assert sliding["share_lost_a_year"] == pytest.approx(by_hand[values(result, "gradient") > 20].mean(), rel=0.01)
    assert sliding["slides_per_km2"]["storm"] == pytest.approx(storm.mean() * 1e6 / 200, rel=0.01)
    assert result.regions().expected_slides_storm[0] == pytest.approx(storm.sum() * 25 / 200, rel=0.01)
    assert warned(result, "The rate of slides is too high")


def test_a_heavier_storm_that_changes_nothing_is_named(tmp_path):
    full = {name: {"trigger": "rain", "return_period": years, "wetness": 1} for name, years in (("a", 10), ("b", 100))}
    result = run_on(tmp_path, bank(20, 25, size=30, cell=5), design_period=50, scenario={"everyday": {}} | full)
    assert warned(result, "'b' is rarer than 'a', but no more dangerous")
    assert not warned(result, "'a' is rarer")


def road_pieces(length):
    return {y: shapely.LineString([(y, 20), (y + length, 20)]) for y in range(-100, 100, length)}


def below_the_cliff(folder, shapes, **keys):
    return run_on(folder, cliff(2.0, 180), 2.0, **ALONE, risk=RISK, assets=assets(folder, shapes, 180, **keys))


def test_a_road_has_one_loss_however_it_is_cut(tmp_path):
    whole, cut = (
        below_the_cliff(tmp_path, road_pieces(length), value=1000 * length, people=length / 100, traffic=500, speed=50)
        for length in (200, 10)
    )
    for key in ("annual_loss", "annual_deaths"):
        assert cut.summary["risk"][key] == pytest.approx(whole.summary["risk"][key], rel=0.02)
    # By integration, a point 10 m from the toe is hit with 0.154 in 50 years, and one at 30 m with 0.0732.
    assert -np.log1p(-0.0732) / 50 < whole.summary["risk"]["annual_loss"] / 200_000 < -np.log1p(-0.154) / 50


def test_a_traveller_below_the_reference_cliff(tmp_path):
    """Rocks of 1 m hit a traveller of 5 m six times as often as a point."""
    line = {"road": shapely.LineString([(-100, 30), (100, 30)])}
    road = below_the_cliff(tmp_path, line, traffic=800, speed=40).assets("things")
    a_daily_passage = 0.2 / 40 / 24 * 6 * -np.log1p(-0.0732) / 50 * RISK["vulnerability"]
    assert road.traveller_risk.to_numpy() == pytest.approx(2 * a_daily_passage, rel=0.3)
    assert road.annual_deaths.sum() == pytest.approx(800 * a_daily_passage, rel=0.3)
    assert road.people.tolist() == [0, 0]


def test_a_traveller_below_a_ramp_of_soil(tmp_path):
    """Slides 20 m wide hit a traveller of 5 m 1.25 times as often as a point."""
    south = NORTH - 175 - RUN / 2 - 40
    line = shapely.LineString([(WEST + 100, south), (WEST + 250, south)])
    road = {"path": write_layer(tmp_path / "road.gpkg", ["road"], [line]), "speed": 5}
    result = run_on(
        tmp_path, bank(50, 32, size=70, cell=5), design_period=50, scenario=LADDER, risk=RISK, assets={"r": road}
    )
    at_a_point = np.mean(values(result, "annual_rate")[int((NORTH - south) / 5), 20:50])
    expected = 2 * 0.15 / 5 / 24 * 1.25 * at_a_point * RISK["vulnerability"]
    assert result.assets("r").traveller_risk.to_numpy() == pytest.approx(expected, rel=0.1)
    assert result.summary["risk"]["annual_deaths"] is None  # nothing says how many pass


def test_people_in_squares_and_in_houses_agree(tmp_path):
    corners = [(column, row) for row in (20, 40, 60) for column in (20, 40, 60, 80)]
    squares = [cell_box(column, row, column + 20, row + 20) for column, row in corners]
    houses = [cell_box(column, row, column + 2, row + 2) for row in range(21, 80, 4) for column in range(21, 100, 4)]
    layers = {
        "squares": {"path": write_layer(tmp_path / "s.gpkg", range(12), squares), "people": 25},
        "houses": {"path": write_layer(tmp_path / "h.gpkg", range(300), houses), "people": 1},
    }
    result = run_on(tmp_path, hills(100, 120), design_period=50, scenario=LADDER, risk=RISK, assets=layers)
    in_squares, in_houses = (result.summary["assets"][name]["risk"] for name in layers)
    for key in ("annual_deaths", "people_above_tolerable"):
        assert in_squares[key] == pytest.approx(in_houses[key], rel=0.3)
    by_hand = 300 * np.nanmean(values(result, "individual_risk")[20:80, 20:100])
    assert in_squares["annual_deaths"] == pytest.approx(by_hand, rel=0.05)


def test_a_house_is_the_same_as_a_point_and_as_an_outline(tmp_path):
    found = [
        below_the_cliff(tmp_path, {"house": shape}, value=1000, people=3).assets("things").iloc[0]
        for shape in (shapely.Point(1, 51), shapely.box(-4, 51, 6, 61))
    ]
    assert found[0].annual_loss == pytest.approx(found[1].annual_loss, rel=0.3)
    for house in found:
        assert house.annual_deaths == pytest.approx(3 * house.individual_risk)
        assert house.p_impact < 0.1 < house.p_hit
        assert house.impact_class == "high"
