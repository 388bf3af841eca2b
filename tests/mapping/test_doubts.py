"""No "very low" rests on an unchecked assumption; all blue ground has a reason, and its advice clears it."""

import tomllib
import zipfile

import numpy as np
import pandas
import pytest
import rasterio
import shapely
from helpers import (
    ROOT,
    SHARED,
    SOIL,
    assert_identical,
    cell_box,
    hills,
    needs_shared,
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

DRY = {"dry": {}}
RISK = {"occupancy": 0.7, "vulnerability": 0.3}
MODERATE = 0.01


def uniform(cohesion, friction_angle, **more):
    keys = {"cohesion": cohesion, "friction_angle": friction_angle, "unit_weight": 19, "model_cov": 0.15}
    return {"g": {"rotational": keys | more}}


def reasons(result):
    """The name of each cell's reason; "" where it is assessed."""
    names = {each["code"]: each["name"] for each in result.summary["not_assessed"]} | {0: ""}
    return np.vectorize(names.get)(values(result, "not_assessed"))


def house_in(folder, heights, cell, east, **sections):
    """The row of a house half way down the map."""
    assets = house_at(folder, east, heights.shape[0] * cell / 2)
    return run_on(folder, heights, cell, assets=assets, **{"scenario": DRY} | sections).assets("house").iloc[0]


def test_a_bluff_that_the_edge_cuts_is_not_assessed_until_the_dem_is_wider(tmp_path):
    heights = profile([(40, 0), (43, 35), (60, 0)], 1.0, 143, 90) + np.linspace(0, 1, 90)[:, None]
    whole = house_in(tmp_path, heights, 1.0, 93, ground=uniform(20, 28))
    assert whole.pf_max == pytest.approx(0.061, rel=0.25)  # by Bishop's method
    assert whole.complete
    assert pandas.isna(whole.why_not_assessed)
    cut = house_in(tmp_path, heights[:, 72:], 1.0, 93 - 72, ground=uniform(20, 28))
    assert (cut.impact_class, cut.why_not_assessed) == ("not assessed", "slope cut by the edge")
    assert np.isnan(cut.pf_max)


@pytest.mark.parametrize("cleared_by", [{"depth_factor": 1}, {"depth_factor": 2}])
def test_a_bank_of_soft_clay_is_not_assessed_until_its_bedrock_is_given(tmp_path, cleared_by):
    heights = profile([(60, 0), (32, 14), (60, 0)], 2.0, 76, 30)
    doubted, given = (
        run_on(tmp_path, heights, 2.0, ground=uniform(28, 0, unit_weight=18, **keys), scenario=DRY)
        for keys in ({}, cleared_by)
    )
    assert reasons(doubted)[15, 38] == "depth of soft soil"
    assert values(doubted, "hazard_class")[15, 38] == 0
    assert given.summary["not_assessed"] == []
    by_bishop = 0.034 if cleared_by["depth_factor"] == 2 else 0
    assert values(given)[15, 38] == pytest.approx(by_bishop, abs=0.005)


def test_soft_ground_that_counts_as_flat_is_not_assessed_unless_it_is_found_strong(tmp_path):
    heights = profile([(200, 0), (180, 4.8), (200, 0)], 5.0, 116)
    soft, strong = (house_in(tmp_path, heights, 5.0, 300, ground=uniform(c, 0, depth_factor=2)) for c in (20, 60))
    assert soft.why_not_assessed == "soft and nearly flat"
    assert strong.impact_class == "very low"


@pytest.mark.parametrize(("incised", "east", "south"), [(0, 20, 0), (3, 87, 50), (3, 71, 71)])
def test_a_gullys_mouth_and_its_fan_are_not_assessed(tmp_path, incised, east, south):
    basin = gully_and_fan(tmp_path, 632, incised=incised, strength_factor=1.8)
    assets = house_at(tmp_path, basin.apex_east + east, basin.apex_south + south)
    result = run_on(tmp_path, basin.heights, **basin.sections, runout={"travel_length": 50}, assets=assets)
    assert result.assets("house").why_not_assessed[0] == "debris flows"


def test_the_doubt_about_a_fan_goes_right_to_the_edge_of_the_dem(tmp_path):
    basin = gully_and_fan(tmp_path, 632, fan_length=60)
    result = run_on(tmp_path, basin.heights, **basin.sections, runout={"travel_length": 50})
    assert (reasons(result)[30:34, -10:] == "debris flows").all()


def test_level_ground_far_from_any_slope_stays_very_low(tmp_path):
    heights = profile([(900, 0), (60, 25), (40, 0)], 5.0, 200, 30)
    ground = {"g": uniform(25, 0)["g"] | {"shallow": SOIL}}
    result = run_on(tmp_path, heights, ground=ground, scenario=STORM, design_period=50, risk=RISK)
    assert np.nanmax(values(result)) > 0.5
    for name in ("hazard_class", "impact_class", "risk_class"):
        assert (values(result, name)[:, :80] == 1).all()


@pytest.fixture(scope="module")
def gaps(tmp_path_factory):
    """A hillside with a cliff on it. Its heights, its zones and its depths of soil each have a gap."""
    folder = tmp_path_factory.mktemp("gaps")
    heights = profile([(200, 0), (100, 30), (60, 0), (10, 70), (130, 0)], 5.0, 100, 90)
    depths = np.full(heights.shape, 1.5)
    whole = {"heights": heights.copy(), "depth": write_raster(folder / "depth.tif", depths)}
    heights[5:9, 5:9] = np.nan
    depths[70:80, 85:95] = np.nan
    places = {"void": (5, 5), "no zone": (50, 10), "below": (36, 10), "cliff": (66, 50), "thin": (88, 74)}
    squares = [cell_box(x, y, x + 2, y + 2) for x, y in (*places.values(), (5, 60), (300, 0))]
    layer = {"path": write_layer(folder / "places.gpkg", [*places, "free", "beyond"], squares)}
    zone = cell_box(0, 0, 100, 90) - cell_box(40, 0, 60, 25)
    sections = {
        "ground": {"g": {"shallow": SOIL | {"cohesion": 30, "depth": write_raster(folder / "gap.tif", depths)}}},
        "zones": {"path": write_layer(folder / "zones.gpkg", ["g"], [zone])},
        "design_period": 50,
        "scenario": STORM,
        "risk": RISK,
        "regions": layer,
        "assets": {"places": layer},
    }
    return folder, whole, sections, run_on(folder, heights, options={"report": True}, **sections)


def test_all_that_is_not_assessed_has_its_reason(gaps):
    *_, result = gaps
    is_blue = np.any([values(result, name) == 0 for name in ("hazard_class", "impact_class", "risk_class")], axis=0)
    assert np.array_equal(values(result, "not_assessed") > 0, is_blue)
    expected = ["no heights", "no ground", "unknown slopes above", "rock faces", "no input", "", "no heights"]
    for layer in (result.assets("places"), result.regions()):
        assert layer.why_not_assessed.fillna("").tolist() == expected
    table = pandas.read_csv(result.folder / "not_assessed.csv")
    assert set(table.name) == set(expected) - {""}
    assert table.km2.sum() == pytest.approx(is_blue.sum() * 25e-6, rel=0.01)
    with zipfile.ZipFile(result.folder / "hazard.qgz") as project:
        legend = project.read(project.namelist()[0]).decode()
    page = (result.folder / "report.html").read_text(encoding="utf-8")
    for name, sentence in zip(table.name, table.sentence, strict=True):
        assert f'label="not assessed: {name}"' in legend
        assert sentence in page


def test_following_the_advice_clears_it(gaps):
    folder, whole, sections, _ = gaps
    mended = sections | {
        "ground": {"g": {"shallow": SOIL | {"cohesion": 30, "depth": whole["depth"]}}},
        "zones": {"path": write_layer(folder / "all.gpkg", ["g"], [cell_box(0, 0, 100, 90)])},
        "rockfall": {"rate": 0.1},
    }
    result = run_on(folder, whole["heights"], **mended)
    assert set(reasons(result).flat) <= {"", "unknown slopes above"}  # the hillside goes on beyond the map's sides
    assert not values(result, "not_assessed")[40:-40].any()
    assert set(result.assets("places").why_not_assessed[:-1].dropna()) <= {"unknown slopes above"}
    assert result.assets("places").complete[3:5].all()


def test_without_runout_too_a_region_has_its_reason(gaps):
    folder, whole, sections, _ = gaps
    result = run_on(folder, whole["heights"], **{key: sections[key] for key in ("ground", "zones", "regions")})
    assert result.regions().why_not_assessed.fillna("").tolist()[:5] == ["", "no ground", "", "", "no input"]


def old_slide(folder, options=None, **keys):
    """On a slope that is otherwise safe. Its columns are 62 to 80, and the toe is at 60."""
    path = write_layer(folder / "old.gpkg", ["a"], [cell_box(62, 20, 80, 40)])
    heights = profile([(300, 0), (120, 25), (80, 0)], 5.0, 100, 60)
    sections = {"ground": {"g": {"shallow": SOIL | {"cohesion": 40}}}, "scenario": STORM, "design_period": 50}
    return run_on(folder, heights, 5.0, options, **sections, risk=RISK, known_landslides={"path": path} | keys)


def test_an_old_landslide_is_not_assessed_until_it_has_a_rate(tmp_path):
    doubted, rated = old_slide(tmp_path), old_slide(tmp_path, rate=0.004)
    assert (reasons(doubted)[22:38, 63:79] == "known landslide").all()
    assert reasons(doubted)[30, 60] == "known landslide"
    assert values(doubted, "hazard_class")[30, 70] == 0
    assert "known landslide" not in reasons(rated)
    assert not values(rated, "not_assessed")[20:-20, 40:].any()
    for name in ("pf", "p_impact", "p_impact_known_landslides"):
        assert values(rated, name)[30, 70] == pytest.approx(1 - np.exp(-0.004 * 50), rel=0.01)
    assert values(rated, "individual_risk")[30, 70] == pytest.approx(0.004 * 0.7 * 0.3, rel=0.01)
    assert 0.01 < values(rated, "p_impact")[30, 56] < values(rated, "p_impact")[30, 70]
    for result in (doubted, rated):
        assert values(result, "impact_class")[[5, 30], [70, 3]].tolist() == [1, 1]
    repeated = tomllib.loads((rated.folder / "repeat.toml").read_text(encoding="utf-8"))
    assert repeated["known_landslides"]["rate"] == 0.004


@pytest.mark.parametrize("keys", [{}, *slow({"rate": 0.004})])
def test_blocks_leave_no_trace_on_an_old_landslide(tmp_path, keys):
    assert_identical(old_slide(tmp_path, **keys), old_slide(tmp_path, {"block_size": 35}, **keys), sums_within=1e-9)


@pytest.mark.parametrize("rate", [0, -1, 200, "often", True])
def test_the_rate_of_old_landslides_is_a_yearly_chance(tmp_path, rate):
    with pytest.raises(InputError, match="Once in 200 years"):
        old_slide(tmp_path, rate=rate)


def heights_of(site):
    if isinstance(site, int):
        return 0.8 * hills(120, 120, seed=site), 5.0
    with rasterio.open(site) as file:
        return file.read(1, masked=True).filled(np.nan)[:200, :200], file.res[0]


def clipped_at_random(folder, site):
    """For each dangerous cell of each of some clips: whether it is low or very low there."""
    heights, cell = heights_of(site)
    sections = {"ground": uniform(25, 27), "scenario": {"wet": {"pore_pressure_ratio": 0.2}}}
    whole = values(run_on(folder, heights, cell, **sections))
    random = np.random.default_rng(0)
    for _ in range(8):
        shape = random.integers(15, 60, 2)
        top, left = random.integers(0, np.array(heights.shape) - shape)
        part = np.s_[top : top + shape[0], left : left + shape[1]]
        clip = values(run_on(folder, heights[part], cell, {"z_unit": "m"}, **sections))
        yield from clip[whole[part] >= MODERATE] < MODERATE


SAMPLES = [ROOT / "sample_dem" / "valley" / "dem.tif", 0, 1]
REAL = [SHARED / name / "dem.tif" for name in ("ecuador", "kvam", "charlotte_creek")]


@pytest.mark.parametrize("sites", [SAMPLES, pytest.param([*REAL, 2, 3, 4, 5], marks=needs_shared)])
@pytest.mark.slow
def test_a_clip_calls_hardly_any_dangerous_ground_safe(tmp_path, sites):
    is_missed = [each for site in sites for each in clipped_at_random(tmp_path, site)]
    print(f"{sum(is_missed)} of {len(is_missed)} dangerous cells are low or very low")
    assert len(is_missed) > 10_000
    assert np.mean(is_missed) < 0.01


def test_the_band_of_a_hill_holds_its_risk_whatever_else_the_dem_has(tmp_path):
    hill = [(150, 1), (200, 28), (600, 1)]
    study = {"ground": {"g": {"preset": "colluvium"}}, "scenario": STORM, "design_period": 50, "risk": RISK}
    found = [
        house_in(tmp_path, profile(parts, 5.0, columns, 30), 5.0, 140, standing=True, bands=True, **study)
        for parts, columns in ((hill, 190), ([*hill, (200, 42), (100, 1)], 250))
    ]
    alone, with_a_mountain = found
    assert with_a_mountain.individual_risk < alone.individual_risk / 10
    assert with_a_mountain.individual_risk_high > alone.individual_risk
    assert not with_a_mountain.class_is_firm


@needs_shared
@pytest.mark.slow
def test_little_of_the_deposit_at_oso_is_very_low(tmp_path):
    with rasterio.open(SHARED / "formats" / "oso_us_survey_feet.tif") as file:
        fine, transform, crs = file.read(1, masked=True).filled(np.nan), file.transform, file.crs
    rows, columns = (side // 3 for side in fine.shape)
    heights = fine[: rows * 3, : columns * 3].reshape(rows, 3, columns, 3).mean((1, 3))
    dem = write_raster(tmp_path / "oso.tif", heights, transform @ transform.scale(3), crs)
    keys = {"ground": "stiff-clay", "pore_pressure_ratio": 0.4, "wetness": 0.9, "runout": True, "report": False}
    classes = values(slopehazard.run(dem, tmp_path / "out", **keys), "impact_class")
    hummocks = [(290, 480), (620, 420), (700, 520), (700, 620), (560, 640), (480, 700), (330, 660), (270, 560)]
    deposit = shapely.contains_xy(shapely.Polygon(np.array(hummocks) / 3), *np.indices(heights.shape)[::-1])
    assert np.mean(classes[deposit] == 1) < 0.1
