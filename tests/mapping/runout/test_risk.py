"""Yearly rates, and the risk to life and property."""

import json
import zipfile

import geopandas
import numpy as np
import pandas
import pytest
import rasterio
import shapely
from helpers import (
    NORTH,
    ROCK,
    SOIL,
    UTM,
    WEST,
    bank,
    cell_box,
    command,
    hills,
    north_up,
    pipeline,
    run_on,
    values,
    warned,
    write_layer,
    write_raster,
)
from test_rockfall import ALONE, assets, cliff
from test_runout import TENTH, chance_of_reaching

import slopehazard
from slopehazard import InputError
from slopehazard.ground.presets import PRESETS

RISK = {"occupancy": 0.6, "vulnerability": 0.2}
WORTH = {"people": 4, "value": 200_000, "damage": 0.25}
STORMS = {
    "design_period": 50,
    "between_levels": "interpolate",
    "scenario": {"everyday": {}, "storm": {"return_period": 100, "wetness": 0.5}},
}


def rate(chance):
    return -np.log1p(-np.asarray(chance, float)) / 50


@pytest.mark.parametrize("aspect", [37, pytest.param(251, marks=pytest.mark.slow)])
def test_a_house_below_the_reference_cliff(tmp_path, aspect):
    houses = assets(tmp_path, {x: shapely.box(x, 30, x + 10, 38) for x in (-35, -5, 25)}, aspect, **WORTH)
    found = run_on(tmp_path, cliff(2.0, aspect), 2.0, **ALONE, risk=RISK, assets=houses).assets("things")
    assert found.individual_risk.to_numpy() == pytest.approx(0.6 * 0.2 * rate(0.0732), rel=0.3)
    assert found.annual_deaths.to_numpy() == pytest.approx(4 * 0.6 * 0.2 * rate(0.0732), rel=0.3)
    assert found.annual_loss.to_numpy() == pytest.approx(50_000 * rate(0.567), rel=0.3)
    assert set(found.risk_basis) == {"from the values given, with no calibration"}


def test_a_house_below_the_reference_ramp(tmp_path):
    """A slide 20 m wide meets a house 10 m wide if its middle passes within a strip of 30 m."""
    run = 50 / np.tan(np.radians(32))
    starts = (np.arange(1000) + 0.5) * run / 1000
    falls = starts * 50 / run
    a_metre = 0.1 / 400 * run * chance_of_reaching(falls / (starts + 40)).mean() / 50  # slides a year
    assert 20 * a_metre == pytest.approx(rate(0.0812), rel=0.15)
    toe = NORTH - 260 - run / 2
    house = write_layer(tmp_path / "house.gpkg", ["house"], [shapely.box(WEST + 250, toe - 48, WEST + 260, toe - 40)])
    sections = {"ground": {"g": {"shallow": TENTH}}, "scenario": {"dry": {}}, "assets": {"h": {"path": house} | WORTH}}
    result = run_on(tmp_path, bank(50, 32, size=260, cell=2), 2.0, design_period=50, risk=RISK, **sections)
    (found,) = result.assets("h").itertuples()
    assert found.individual_risk == pytest.approx(0.6 * 0.2 * rate(0.0812), rel=0.3)
    assert found.annual_loss == pytest.approx(50_000 * 1.5 * rate(0.0812), rel=0.3)
    assert warned(result, "the yearly risk from slides has no basis")


@pytest.mark.slow
def test_each_kind_of_landslide_has_its_own_vulnerability(tmp_path):
    ground = {"g": {"shallow": SOIL, "planar": ROCK | {"dip_direction": 180, "dip": 22, "model_cov": 0.15}}}
    heights = bank(30, 27, size=70, cell=4) + np.roll(bank(15, 75, size=70, cell=4), -14, axis=0)
    heights[-14:] = heights[-15]
    by_kind = {"shallow": 0.05, "planar": 0.4, "rockfall": 0.9}
    sections = STORMS | {"ground": ground, "rockfall": {"rate": 0.2}}
    result = run_on(tmp_path, heights, 4.0, risk={"occupancy": 0.5, "vulnerability": by_kind}, **sections)
    rates = {"rockfall": rate(values(result, "p_impact_rockfall"))}
    for name in ("shallow", "planar"):
        alone = sections | {"ground": {"g": {name: ground["g"][name]}}, "rockfall": {"rate": 1e-9}}
        rates[name] = values(run_on(tmp_path, heights, 4.0, risk=RISK, **alone), "annual_rate")
    matters = (sum(rates.values()) < 0.05) & ~np.isnan(values(result, "individual_risk"))
    assert all(each[matters].max() > 1e-4 for each in rates.values())
    risk = 0.5 * sum(by_kind[name] * each for name, each in rates.items())
    assert values(result, "individual_risk")[matters] == pytest.approx(risk[matters], rel=0.02, abs=1e-8)
    assert values(result, "annual_rate")[matters] == pytest.approx(sum(rates.values())[matters], rel=0.02, abs=1e-8)
    stored = values(result, "individual_risk")
    classes = np.where(np.isnan(stored), 0, 1 + np.digitize(stored, np.float32([1e-6, 1e-5, 1e-4, 1e-3])))
    assert (values(result, "risk_class") == classes).all()


@pytest.mark.slow
def test_two_deep_mechanisms_may_differ_and_the_chance_of_being_hit_stays_the_same(tmp_path):
    rock = ROCK | {"dip_direction": 180, "dip": 22, "model_cov": 0.15}
    sections = STORMS | {
        "ground": {"g": {"rotational": PRESETS["stiff-clay"].mechanisms["rotational"], "planar": rock}}
    }
    heights = bank(15, 30, size=70, cell=3)
    plain = run_on(tmp_path, heights, 3.0, runout={}, **sections)
    planar = run_on(tmp_path, heights, 3.0, risk=RISK, **STORMS, ground={"g": {"planar": rock}})
    risk = {"occupancy": 1, "vulnerability": {"rotational": 0.1, "planar": 0.5}}
    result = run_on(tmp_path, heights, 3.0, risk=risk, **sections)
    np.testing.assert_array_equal(values(result, "p_impact"), values(plain, "p_impact"))
    expected = 0.1 * values(result, "annual_rate") + 0.4 * values(planar, "annual_rate")
    assert values(result, "individual_risk")[35:45, 35] == pytest.approx(expected[35:45, 35], rel=0.05)


@pytest.fixture(scope="module")
def village(tmp_path_factory):
    """Houses on a lattice, some of them on the borders of its wards, and a road through both."""
    folder = tmp_path_factory.mktemp("village")
    rows, columns = np.mgrid[10:81:10, 10:101:5].reshape(2, -1)
    people, value = 1.0 + np.arange(len(rows)) % 5, 1000.0 * (100 + np.arange(len(rows)))
    people[::7], value[::11] = np.nan, np.nan
    shapes = [cell_box(column - 1, row - 1, column + 1, row + 1) for row, column in zip(rows, columns, strict=True)]
    fields = {"name": [f"House {number}" for number in range(len(rows))], "Residents": people, "worth": value}
    geopandas.GeoDataFrame(fields, geometry=shapes, crs=UTM).to_file(folder / "houses.gpkg")
    road = shapely.MultiLineString(
        [[(WEST + 30, NORTH - 220), (WEST + 280, NORTH - 220)], [(WEST + 300, NORTH - 220), (WEST + 500, NORTH - 220)]]
    )
    wards = write_layer(folder / "wards.gpkg", ["West", "East"], [cell_box(0, 0, 50, 90), cell_box(50, 0, 110, 90)])
    heights = 0.9 * hills()
    heights[36:44, 66:74] = np.nan
    sections = {
        "ground": {"soil": {"preset": "colluvium"}},
        "regions": {"path": wards},
        "assets": {
            "houses": {"path": folder / "houses.gpkg", "people": "residents", "value": "worth", "damage": 0.5},
            "road": {"path": write_layer(folder / "road.gpkg", ["road"], [road]), "value": 90_000},
        },
    }
    return run_on(folder, heights, options={"report": True, "block_size": 64}, risk=RISK, **STORMS, **sections)


def test_regions_add_up_to_the_whole(village):
    regions, whole = village.regions(), village.summary["risk"]
    every = pandas.concat([village.assets("houses"), village.assets("road")])
    is_above = every.individual_risk >= 1e-4
    assert 0 < is_above.sum() < len(every)
    by_hand = {
        "annual_deaths": every.annual_deaths.sum(),
        "annual_loss": every.annual_loss.sum(),
        "assets": len(every),
        "assets_above_tolerable": is_above.sum(),
        "people_above_tolerable": every.people[is_above].sum(),
        "risk_unknown": every.individual_risk.isna().sum(),
        "deaths_unknown": every.annual_deaths.isna().sum(),
        "loss_unknown": every.annual_loss.isna().sum(),
        "above_tolerable_km2": 25e-6 * np.sum(values(village, "individual_risk") >= 1e-4),
    }
    for key, total in by_hand.items():
        assert [regions[key].sum(), whole[key]] == pytest.approx([total, total]), key
        assert total > 0


def test_the_pieces_of_a_line_share_its_value(village):
    road = village.assets("road")
    assert road.value.to_numpy() == pytest.approx(90_000 * road.length_m.to_numpy() / 450, rel=1e-3)


def test_unknown_is_never_zero_or_tolerable(village):
    houses, risk, impact = village.assets("houses"), values(village, "individual_risk"), values(village, "p_impact")
    assert not (risk[np.isnan(impact)] < 1e-5).any()
    assert (np.isnan(values(village, "annual_rate")) == np.isnan(risk)).all()
    assert houses.annual_deaths[::7].isna().all()
    assert houses.annual_loss[::11].isna().all()
    unknown = houses[houses.risk_class == "not assessed"]
    assert len(unknown) > 0
    assert not houses.risk_class[houses.p_impact.isna()].isin(["very low", "low"]).any()
    assert unknown[["individual_risk", "annual_deaths", "annual_loss"]].isna().all(axis=None)
    cells = [cell_box(column, row, column + 1, row + 1) for row, column in np.argwhere(np.isnan(risk))]
    is_partial = houses.intersection(shapely.union_all(cells)).area > 0
    assert is_partial.any()
    assert not (houses.individual_risk[is_partial] < 1e-4).any()
    page = (village.folder / "report.html").read_text(encoding="utf-8")
    assert "Expected loss a year: at least" in page
    assert f"Left out, as unknown: {houses.annual_loss.isna().sum()} of houses" in page


def test_a_least_value_below_unknown_ground_does_not_pass_as_tolerable(tmp_path):
    """The upper half of the slope has no ground. Its lower half alone is moderate, but under the tolerable level."""
    zones = write_layer(tmp_path / "zones.gpkg", ["g"], [cell_box(0, 35, 70, 70)])
    sections = {"ground": {"g": {"shallow": TENTH | {"strength_factor": 1.5}}}, "scenario": {"dry": {}}}
    risk = {"occupancy": 0.5, "vulnerability": 0.05}
    result = run_on(
        tmp_path, bank(80, 32, size=70, cell=5), design_period=50, zones={"path": zones}, risk=risk, **sections
    )
    assert 0.01 < values(result, "p_impact")[46, 35] < 0.15
    assert np.isnan(values(result, "individual_risk")[46, 35])


def test_every_output_says_that_it_is_a_screening(village):
    folder = village.folder
    for name in ("annual_rate", "individual_risk", "risk_class"):
        with rasterio.open(folder / f"{name}.tif") as raster:
            assert "screening" in raster.tags()["CAUTION"]
            assert "screening" in raster.descriptions[0]
    for name in ("regions.csv", "assets/houses.csv"):
        assert pandas.read_csv(folder / name).risk_basis.str.contains("screening").all()
    assert "screening" in json.loads((folder / "summary.json").read_text(encoding="utf-8"))["risk"]["basis"]
    first_screen = (folder / "report.html").read_text(encoding="utf-8").split('<div class="atlas">')[0]
    assert all(each in first_screen for each in ("is a screening", "Above the tolerable risk", "people in them: "))
    with zipfile.ZipFile(folder / "hazard.qgz") as project:
        assert b"The risk is a screening" in project.read(project.namelist()[0])


def refusal(folder, **sections):
    dem = write_raster(folder / "dem.tif", bank(10, 30, size=30, cell=5), north_up())
    with pytest.raises(InputError) as error:
        slopehazard.dry_run(pipeline(dem, **{"design_period": 50, "risk": RISK} | sections))
    return str(error.value)


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"design_period": None}, "Add design_period"),
        ({"risk": {"occupancy": 0.5}}, "vulnerability is needed"),
        ({"risk": {"vulnerability": 0.5}}, "occupancy is needed"),
        ({"risk": RISK | {"occupancy": 70}}, "looks like a percentage; try 0.7"),
        ({"risk": RISK | {"vulnerability": {"shallow": 1.5}}}, "must be from 0 to 1"),
        ({"risk": RISK | {"vulnerability": {"shallow": "high"}}}, "must be a number"),
        ({"risk": RISK | {"vulnerability": {"shalow": 0.1}}}, "shallow"),
        ({"risk": RISK | {"vulnerability": {"shallow": 0.1}}, "rockfall": {"rate": 1}}, "no value for 'rockfall'"),
        ({"risk": RISK | {"tolerable": 10_000}}, "tolerable = 10000 is out of range"),
        ({"assets": {"a": {"path": "a.gpkg", "damage": 2}}}, "damage = 2 is out of range"),
        ({"assets": {"a": {"path": "a.gpkg", "people": -1}}}, "people = -1 cannot be used"),
        ({"assets": {"a": {"path": "a.gpkg", "value": True}}}, "value = True cannot be used"),
        ({"assets": {"a": {"path": "a.gpkg", "traffic": 100}}}, "traffic needs a speed"),
        ({"assets": {"a": {"path": "a.gpkg", "traffic": 100, "speed": 0}}}, "traffic needs a speed above 0"),
    ],
)
def test_bad_keys_are_refused(tmp_path, sections, message):
    assert message in refusal(tmp_path, **sections)


def test_traffic_on_polygons_is_refused(tmp_path):
    lots = {"path": write_layer(tmp_path / "lots.gpkg", ["lot"], [cell_box(5, 5, 9, 9)]), "traffic": 10, "speed": 5}
    assert "traffic and speed are for lines, but lots.gpkg holds polygons" in refusal(tmp_path, assets={"a": lots})


@pytest.mark.parametrize(
    ("field", "text", "message"),
    [
        ("resident", "3", "has no such field. Did you mean 'no_of_residents'"),
        ("No of residents", "three", "at 'Mill': no_of_residents = 'three' is not a number"),
        ("No of residents", "-9999", "must be 0 or more"),
        ("No of residents", '"2,500"', "could be a decimal or thousands"),
    ],
)
def test_a_field_that_is_missing_or_holds_text_is_refused(tmp_path, field, text, message):
    (path := tmp_path / "a.csv").write_text(f"name,x,y,No of residents\nMill,{WEST + 50},{NORTH - 50},{text}\n")
    assert message in refusal(tmp_path, assets={"a": {"path": path, "people": field}})


@pytest.mark.slow
def test_people_without_risk_are_warned_of_and_the_terminal_gives_the_totals(tmp_path):
    (tmp_path / "a.csv").write_text(f"name;x;y;people\nMill;{WEST + 75};{NORTH - 90};2,5\n")
    dem = write_raster(tmp_path / "dem.tif", bank(10, 30, size=30, cell=5), north_up())
    sections = pipeline(str(dem), assets={"a": {"path": str(tmp_path / "a.csv"), "people": "people"}}, **STORMS)
    assert any("there is no [risk]" in each for each in slopehazard.dry_run(sections)["warnings"])
    result = slopehazard.run(sections | {"risk": RISK}, tmp_path / "out", report=False)
    assert result.assets("a").people.tolist() == [2.5]
    shown = command("run", result.folder / "repeat.toml", "-o", tmp_path / "again", "--no-report").stdout
    assert "Expected deaths a year" in shown
    assert "Expected loss a year: unknown" in shown


def test_without_assets_the_totals_are_unknown(tmp_path):
    result = run_on(tmp_path, bank(10, 30, size=30, cell=5), risk=RISK, **STORMS)
    assert [result.summary["risk"][key] for key in ("annual_deaths", "annual_loss")] == [None, None]
