"""Options are laid over a run whose strengths are held; and the keys that serve them."""

import numpy as np
import pandas
import pytest
import rasterio
import shapely
import tomli_w
from helpers import (
    NORTH,
    ROOT,
    TITLE,
    WEST,
    assert_identical,
    cell_box,
    hills,
    north_up,
    plane,
    profile,
    run_on,
    slow,
    values,
    write_layer,
    write_raster,
)
from terrains import STORM, gully_and_fan, house_at

import slopehazard
from slopehazard import InputError

RISK = {"occupancy": 0.7, "vulnerability": 0.2}
STUDY = {"scenario": STORM, "design_period": 50, "risk": RISK}


def compared(run, folder, **options):
    """The rows, and the run of each option."""
    for name, keys in options.items():
        (folder / f"{name}.toml").write_text(tomli_w.dumps(keys), encoding="utf-8")
    files = [folder / f"{name}.toml" for name in options]
    rows = slopehazard.compare(run.folder, files, folder / "options", report=False)
    return rows, *(slopehazard.open_run(folder / "options" / name) for name in options)


def change_of(run):
    with rasterio.open(run.folder / "change.tif") as file:
        return file.read(1)


def line(folder, *points):
    return write_layer(folder / "wall.gpkg", ["wall"], [shapely.LineString([(WEST + x, NORTH - y) for x, y in points])])


def forest(roots, **ground):
    return {"ground": {"g": {"preset": "colluvium", "cohesion": 1, "root_cohesion": roots} | ground}, **STUDY}


@pytest.fixture(scope="module")
def wooded(tmp_path_factory):
    return run_on(tmp_path_factory.mktemp("wooded"), hills(60, 70), standing=True, **forest(4))


def test_an_empty_option_changes_nothing_and_felled_ground_grows_no_stronger(wooded, tmp_path):
    rows, same, felled = compared(
        wooded, tmp_path, same={"name": TITLE}, felled={"ground": {"g": {"root_cohesion": 0}}}
    )
    assert np.nanmax(np.abs(change_of(same))) == 0
    (same.folder / "change.tif").unlink()
    assert_identical(wooded, same)
    factor = wooded.summary["standing"]["g"]["shallow"]
    held = run_on(tmp_path, hills(60, 70), **forest(0, strength_factor=factor))
    assert factor > 1.1
    for name in ("pf", "individual_risk"):
        np.testing.assert_array_equal(values(felled, name), values(held, name))
    assert rows[2]["pf_area"] > 2 * rows[0]["pf_area"]
    assert pandas.read_csv(tmp_path / "options" / "comparison.csv").option.tolist() == ["base", TITLE, "felled"]
    assert "<script" not in (tmp_path / "options" / "comparison.html").read_text(encoding="utf-8")
    with pytest.raises(InputError, match="already holds a comparison"):
        compared(wooded, tmp_path, same={})


@pytest.mark.parametrize("aslant", [0, 90])
def test_a_fence_stops_its_share_and_its_costs_are_weighed(tmp_path, aslant):
    heights = profile([(200, 0), (100, 34), (50, 0)], 5.0, 70, 120)
    ground = {"g": {"preset": "colluvium", "strength_factor": 1.9}}
    assets = house_at(tmp_path, 120, 300, people=4, value=1e6)
    base = run_on(tmp_path, heights, ground=ground, runout={"reach_angle": 18}, assets=assets, **STUDY)
    line(tmp_path, (170 - aslant / 3, 0), (170 + aslant / 3, 600))
    fence = {"barriers": {"path": "wall.gpkg", "efficiency": 0.8}, "cost": 1e4, "yearly_cost": 100}
    (before, after), fenced = compared(base, tmp_path, fence=fence)
    assert values(fenced, "individual_risk")[60, 24] == pytest.approx(
        0.2 * values(base, "individual_risk")[60, 24], 0.02
    )
    assert np.nanmax(np.abs(change_of(fenced)[30:90, 43:])) == 0
    cost = 1e4 * 0.038866 + 100  # by a table of annuities, at 3% over 50 years
    assert after["benefit_cost_ratio"] == pytest.approx(0.8 * before["annual_loss"] / cost, rel=0.03)
    assert after["cost_per_life_saved"] == pytest.approx(cost / (0.8 * before["annual_deaths"]), rel=0.03)


@pytest.mark.parametrize("gap", [np.s_[48:54, 33:39], np.s_[40:60, 38:62]], ids=["under it", "above it"])
def test_a_house_that_becomes_unknown_is_no_saving(tmp_path, gap):
    heights = profile([(200, 0), (100, 34), (50, 0)], 5.0, 70, 60)
    assets = house_at(tmp_path, 180, 150, people=4, value=1e6)
    both = write_layer(tmp_path / "both.gpkg", ["a", "b"], [cell_box(35, 10, 37, 12), cell_box(35, 50, 37, 52)])
    assets["house"]["path"] = both
    base = run_on(tmp_path, heights, ground={"g": {"preset": "colluvium"}}, assets=assets, **STUDY)
    heights[gap] = np.nan
    write_raster(tmp_path / "gap.tif", heights)
    (before, after), _ = compared(base, tmp_path, gap={"dem": {"paths": ["gap.tif"]}, "cost": 1000})
    assert after["annual_loss"] < 0.6 * before["annual_loss"]
    assert after["benefit_cost_ratio"] <= 0


def test_a_new_preset_keeps_the_grounds_own_values_and_roots_under_land_cover_are_refused(tmp_path):
    cover = {"path": write_layer(tmp_path / "cover.gpkg", ["wood"], [cell_box(0, 0, 40, 40)])}
    ground = {"g": {"preset": "colluvium", "depth": 3, "model_cov": 0.25}}
    base = run_on(tmp_path, plane(30), ground=ground, land_cover=cover | {"root_cohesion": {"wood": 4}})
    with pytest.raises(InputError, match="replaces it"):
        compared(base, tmp_path, felled={"ground": {"g": {"root_cohesion": 0}}})
    _, sandy = compared(base, tmp_path, sandy={"ground": {"g": {"preset": "sand"}}})
    soil = sandy.summary["ground"]["g"]["mechanisms"]["shallow"]
    assert (soil["cohesion"], soil["depth"], soil["model_cov"]) == (1, 3, 0.25)


def test_a_wall_shelters_one_side_of_a_fan_and_turns_the_flows_onto_the_other(tmp_path):
    basin = gully_and_fan(tmp_path, 632)
    base = run_on(tmp_path, basin.heights, **basin.sections, debris_flow={}, risk=RISK)
    line(tmp_path, (700, 130), (900, 215))
    (_, row), walled = compared(base, tmp_path, wall={"barriers": {"path": "wall.gpkg", "height": 8}})
    ratio = values(walled, "individual_risk") / np.maximum(values(base, "individual_risk"), 1e-12)
    print(ratio[28, 168], ratio[46, 174])
    assert ratio[28, 168] < 0.4
    assert ratio[46, 174] > 1.5
    assert change_of(walled)[28, 168] < 0 < change_of(walled)[46, 174]
    assert row["worse_km2"] > 0


@pytest.mark.slow
def test_a_fence_stops_rocks_and_no_deep_slide(tmp_path):
    heights = profile([(100, 0), (15, 70), (40, 0)], 2.0, 78, 60)
    ground = {"g": {"rotational": {"unit_weight": 20, "cohesion": 90, "friction_angle": 30, "model_cov": 0.15}}}
    sections = {"ground": ground, "scenario": {"dry": {}}, "design_period": 50, "rockfall": {"rate": 0.01}}
    base = run_on(tmp_path, heights, 2.0, **sections)
    line(tmp_path, (90, 0), (90, 120))
    _, fenced = compared(base, tmp_path, fence={"barriers": {"path": "wall.gpkg", "efficiency": 1}})
    assert values(fenced, "p_impact_rockfall")[30, 38] == 0 < values(base, "p_impact_rockfall")[30, 38]
    assert values(fenced, "p_impact")[30, 38] > 0.9 * values(base, "p_impact")[30, 38] > 0.01


@pytest.mark.parametrize("kind", ["number", *slow("recharge", "raster", "table")])
def test_rain_factor_is_that_much_more_rain(tmp_path, kind):
    def storm(factor):
        if kind == "table":
            (tmp_path / f"{factor}.csv").write_text(f"duration_hours,50\n6,{40 * factor}\n24,{60 * factor}\n")
            return {"rain": tmp_path / f"{factor}.csv", "return_period": 50}
        raster = write_raster(tmp_path / f"{factor}.tif", np.full((40, 40), 60 * factor))
        amount = {"number": 60 * factor, "raster": raster}.get(kind)
        return {"rain": amount, "duration": 24} if amount else {"recharge": 30 * factor}

    ground = {"g": {"preset": "colluvium"}}
    plain, scaled, more = (
        values(run_on(tmp_path, plane(28), ground=ground, scenario={"s": storm(own)}, rain_factor=factor))[30, 20]
        for own, factor in ((1, 1), (1, 1.5), (1.5, 1))
    )
    assert scaled == pytest.approx(more, rel=2e-3)
    assert scaled > 1.3 * plain


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"dem": {"bounds": [WEST, NORTH - 100, WEST + 100, NORTH]}}, "changes the grid"),
        ({"dem": {"paths": ["coarse.tif"]}}, "changes the grid"),
        ({"barriers": {"path": "wall.gpkg"}}, "needs a height"),
        ({"barriers": {"path": "wall.gpkg", "efficiency": 80}}, "efficiency = 80"),
        ({"barriers": {"path": "lot.gpkg", "height": 3}}, "needs lines"),
        ({"rain_factor": 1.2}, "no scenario has either"),
        ({"standing": False}, "is held"),
        ({"discount_rate": 3}, "discount_rate = 3"),
    ],
)
def test_a_bad_option_is_refused_before_any_is_run(wooded, tmp_path, keys, message):
    line(tmp_path, (0, 0), (100, 100))
    write_layer(tmp_path / "lot.gpkg", ["lot"], [cell_box(1, 1, 9, 9)])
    write_raster(tmp_path / "coarse.tif", hills(60, 70, cell=10.0), north_up(10.0))
    with pytest.raises(InputError, match=f"In the option bad.toml: .*{message}"):
        compared(wooded, tmp_path, good={}, bad=keys)
    assert not (tmp_path / "options").exists()


@pytest.mark.slow
def test_a_calibration_is_held(tmp_path):
    slopehazard.calibrate(ROOT / "pipelines" / "valley.toml", rate=0.5, output=tmp_path / "rated.toml")
    base = slopehazard.run(tmp_path / "rated.toml", tmp_path / "base", debris_flow=False, report=False)
    _, same = compared(base, tmp_path, same={})
    (same.folder / "change.tif").unlink()
    assert_identical(base, same)
