import tomllib

import numpy as np
import pytest
from helpers import (
    NORTH,
    SHARED,
    SOIL,
    WEST,
    cell_box,
    hills,
    needs_shared,
    north_up,
    pipeline,
    values,
    warned,
    write_layer,
    write_raster,
)
from scipy.optimize import approx_fprime
from scipy.special import expit, ndtr

import slopehazard
from slopehazard import InputError
from slopehazard.calibration import likelihood, observations
from slopehazard.calibration.mechanics import LOG_COVS, LOG_FACTORS, StrengthGrid
from slopehazard.ground.scenario import Scenario
from slopehazard.pipeline.calibration_section import digest_of
from slopehazard.reports.templating import said

CELL, SIDE, SLIDE_AREA = 10.0, 240, 50.0
STORM = {"storm": {"wetness": 0.8}}


def write_points(path, rows, columns):
    lines = [f"{WEST + (j + 0.5) * CELL},{NORTH - (i + 0.5) * CELL}" for i, j in zip(rows, columns, strict=True)]
    path.write_text("x,y\n" + "\n".join(lines))
    return path


def known_model(heights, is_shale):
    """An infinite slope in closed form, 1.5 times as strong as SOIL, on soil that prefers shale and the south."""
    south, east = np.gradient(-heights.astype(float), CELL)
    angle = np.arctan(np.maximum(np.hypot(south, east), 0.01))
    strength = 1.5 * (5 + (18 - 0.8 * 9.81) * 1.5 * np.cos(angle) ** 2 * np.tan(np.radians(30)))
    mechanical = ndtr(-np.log(strength / (18 * 1.5 * np.sin(angle) * np.cos(angle))) / 0.25)
    return expit(-3.2 + 1.5 * is_shale + 0.8 * south / np.tan(angle)) * mechanical


class Site:
    def __init__(self, folder):
        self.folder, self.heights = folder, hills(SIDE, SIDE, 3, CELL)
        self.dem = write_raster(folder / "dem.tif", self.heights, north_up(CELL))
        is_shale = np.indices((SIDE, SIDE))[1] // 20 % 2
        self.geology = write_raster(folder / "geology.tif", 1 + is_shale, north_up(CELL), dtype="uint8")
        self.truth = known_model(self.heights, is_shale)
        slid = np.random.default_rng(0).random(self.truth.shape) < self.truth * CELL**2 / SLIDE_AREA
        self.inventory = write_points(folder / "slides.csv", *np.nonzero(slid))
        self.answer = self.calibrate(output=folder / "fitted.toml", categories=[self.geology])
        self.map = slopehazard.run(folder / "fitted.toml", folder / "map")

    def calibrate(self, inventory=None, output=None, sections=None, **keys):
        source = pipeline(self.dem, **({"scenario": STORM} | (sections or {})))
        output = output or self.folder / "other.toml"
        return slopehazard.calibrate(source, inventory or self.inventory, output, slide_area=SLIDE_AREA, **keys)

    def sections(self):
        return tomllib.loads((self.folder / "fitted.toml").read_text())

    def run(self, folder, options=None, **changes):
        return slopehazard.run(self.sections() | changes, folder / "out", report=False, overwrite=True, **options or {})


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return Site(tmp_path_factory.mktemp("site"))


def test_a_known_model_is_recovered(site):
    mapped, fitted = values(site.map), site.sections()["calibration"]
    assert np.corrcoef(mapped.ravel(), site.truth.ravel())[0, 1] > 0.93
    assert mapped.mean() == pytest.approx(site.truth.mean(), rel=0.1)
    weights = fitted["categories"]["geology"]["weights"]
    assert weights["2"] - weights["1"] == pytest.approx(1.5, abs=0.3)
    north = fitted["terrain"]["northness"]
    assert abs(north["linear"] / north["sd"]) == pytest.approx(0.8, abs=0.2)
    assert site.answer["strength_factor"]["soil"] == pytest.approx(1.5, rel=0.2)
    assert site.answer["auc"] > site.answer["gradient_auc"] + 0.02
    assert site.answer["predicted_area_km2"] == pytest.approx(site.answer["observed_area_km2"], rel=0.15)


@pytest.mark.parametrize("layer", ["pf", "p_impact"])
def test_the_summary_gives_the_shares_that_the_mapped_classes_hold(site, tmp_path, layer):
    result = site.map if layer == "pf" else site.run(tmp_path, {"runout": True})
    chances, bounds = np.nan_to_num(values(result, layer)).ravel(), result.summary["class_bounds"]
    shares = np.bincount(np.digitize(chances, np.float32(bounds)), chances, 5) / chances.sum()
    assert list(result.summary["expected_share_by_class"].values()) == pytest.approx(shares, abs=1e-3)
    assert all(float(f"{bound:.1g}") == bound for bound in bounds)


@pytest.mark.slow
def test_a_large_dem_is_fitted_from_windows_of_it(site, monkeypatch):
    for name, value in {
        "_WHOLE_UP_TO": 0,
        "_WINDOW_SIDE": 24,
        "_WINDOWS_WITH_SLIDES": 50,
        "_SAMPLE_CELLS": 10_000,
    }.items():
        monkeypatch.setattr(observations, name, value)
    sampled = site.calibrate(categories=[site.geology])
    assert sampled["auc"] == pytest.approx(site.answer["auc"], abs=0.03)
    assert sampled["observed_area_km2"] == pytest.approx(site.answer["observed_area_km2"], rel=0.3)


@pytest.mark.slow
def test_random_points_have_no_skill_and_the_run_says_so_too(site, tmp_path):
    points = write_points(tmp_path / "random.csv", *np.random.default_rng(1).integers(0, SIDE, (2, 400)))
    answer = site.calibrate(points, tmp_path / "random.toml")
    assert answer["auc"] == pytest.approx(0.5, abs=0.05)
    assert any("no skill" in warning for warning in answer["warnings"])
    result = slopehazard.run(tmp_path / "random.toml", tmp_path / "out")
    assert warned(result, "no skill")
    assert "no skill" in (result.folder / "report.html").read_text(encoding="utf-8")


def test_it_rises_with_wetness_and_shaking(site, tmp_path):
    loads = [{}, {"wetness": 0.5}, {"wetness": 0.8}, {"wetness": 0.8, "seismic_coefficient": 0.15}]
    maps = [values(site.run(tmp_path, scenario={"storm": load})) for load in loads]
    assert (np.diff(maps, axis=0) >= 0).all()
    assert (np.diff(np.log(np.mean(maps, axis=(1, 2)))) > np.log(1.3)).all()


def test_blocks_tiles_and_bounds_change_nothing(site, tmp_path):
    whole = values(site.map)
    np.testing.assert_array_equal(values(site.run(tmp_path, {"block_size": 64})), whole)
    tiles = [
        write_raster(tmp_path / f"{top}.tif", site.heights[top : top + 120], north_up(CELL, 0, top)) for top in (0, 120)
    ]
    np.testing.assert_array_equal(values(site.run(tmp_path, dem={"paths": tiles})), whole)
    part = site.run(tmp_path, {"bounds": cell_box(100, 90, 150, 130, CELL).bounds})
    np.testing.assert_array_equal(values(part), whole[90:130, 100:150])


def test_the_classes_hold_their_shares_of_the_expected_landslides(site):
    pf, classes = values(site.map), values(site.map, "hazard_class")
    assert pf[classes == 5].sum() / pf.sum() == pytest.approx(0.5, abs=0.05)
    assert pf[classes == 1].sum() / pf.sum() < 0.015


def test_another_trigger_is_left_uncalibrated(site, tmp_path):
    quake = {"trigger": "quake", "return_period": 475, "seismic_coefficient": 0.15}
    result = site.run(tmp_path, design_period=50, scenario={"everyday": {}, "quake": quake})
    plain = site.sections()["ground"]["soil"]["shallow"]
    steep = np.unravel_index(np.argmin(np.abs(values(result, "gradient") - 35)), (SIDE, SIDE))
    mechanical = slopehazard.slope("shallow", angle=35, seismic_coefficient=0.15, **plain).pf
    assert values(result, scenario="quake")[steep] == pytest.approx(mechanical, rel=0.1)
    assert warned(result, "Left uncalibrated")


@pytest.mark.slow
def test_an_inventory_of_years_is_matched_over_those_years(site, tmp_path):
    storm = {"return_period": 30, "wetness": 0.8}
    sections = {"design_period": 20, "scenario": {"everyday": {}, "storm": storm}}
    answer = site.calibrate(output=tmp_path / "years.toml", sections=sections, years=20)
    region = slopehazard.run(tmp_path / "years.toml", tmp_path / "out", report=False).summary["region"]
    assert region["pf_area"] * region["area_km2"] == pytest.approx(answer["observed_area_km2"], rel=0.05)


@pytest.mark.slow
def test_a_gap_in_a_covariate_is_not_assessed_and_unlike_ground_is_warned_of(site, tmp_path):
    rain = 1000.0 + np.indices((SIDE, SIDE))[0]
    rain[:10] = np.nan
    covariate = write_raster(tmp_path / "rain.tif", rain, north_up(CELL))
    mask = write_layer(tmp_path / "mask.gpkg", ["north"], [cell_box(0, 0, SIDE, 120, CELL)])
    site.calibrate(output=tmp_path / "rain.toml", covariates=[covariate], mask=mask)
    result = slopehazard.run(tmp_path / "rain.toml", tmp_path / "out", report=False)
    assert np.isnan(values(result)[:10]).all()
    assert not np.isnan(values(result)[10:]).any()
    assert warned(result, "fitted")


def test_the_report_and_validate_say_what_the_map_rests_on(site):
    page = (site.map.folder / "report.html").read_text(encoding="utf-8")
    assert f"calibrated to {site.answer['landslides']:,} mapped landslides" in page
    assert f"{site.answer['auc']:.3f}" in page
    assert any("fitted to" in warning for warning in slopehazard.validate(site.map.folder, site.inventory)["warnings"])
    assert any("whole DEM" in warning for warning in site.answer["warnings"])


def test_what_cannot_be_fitted_is_refused(site, tmp_path):
    few = write_points(tmp_path / "few.csv", range(4), range(4))
    far = write_points(tmp_path / "far.csv", range(5000, 5040), range(40))
    strong = {"ground": {"soil": {"shallow": SOIL | {"cohesion": 200}}}}
    two = {"scenario": {"a": {}, "b": {"wetness": 0.5}}}
    cases = [
        ({"inventory": few}, "Only 4 landslides"),
        ({"inventory": far}, "--crs"),
        ({"sections": strong}, "no shallow slide can happen"),
        ({"sections": two}, "--scenario NAME"),
        ({"years": 10, "sections": two}, "design_period"),
        ({"mechanism": "planar"}, "has the mechanism"),
    ]
    for keys, message in cases:
        with pytest.raises(InputError, match=message):
            site.calibrate(output=tmp_path / "never.toml", **keys)
    assert not (tmp_path / "never.toml").exists()
    (tmp_path / "mine.toml").write_text("title = 'mine'")
    with pytest.raises(InputError, match="exists"):
        site.calibrate(output=tmp_path / "mine.toml")


def test_the_gradient_of_the_cost_is_that_of_finite_differences():
    random = np.random.default_rng(0)
    indices = (LOG_FACTORS[:, None, None] + random.normal(0.3, 0.3, 50)) / np.exp(LOG_COVS)[:, None]
    slides = random.poisson(0.3, 50).astype(float)
    grids = StrengthGrid(indices), StrengthGrid(indices + 1)
    data = likelihood.Data(random.normal(size=(50, 3)), np.ones(50), slides, slides, *grids)
    point = np.array([-1, 0.3, -0.2, 0.07, -1.3])
    expected = approx_fprime(point, lambda each: likelihood._cost(each, data, data.area)[0], 1e-7)
    np.testing.assert_allclose(likelihood._cost(point, data, data.area)[1], expected, rtol=1e-4)


@needs_shared
@pytest.mark.parametrize(
    ("name", "inventory", "mask", "least"),
    [("ecuador", "landslides.gpkg", "study_area.gpkg", 0.80), ("kvam", "landslides.tif", None, 0.82)],
)
@pytest.mark.slow
def test_real_landslides_are_predicted_when_held_out(name, inventory, mask, least, tmp_path):
    folder = SHARED / name
    source = pipeline(folder / "dem.tif", ground={"soil": {"preset": "colluvium"}}, scenario=STORM)
    answer = slopehazard.calibrate(source, folder / inventory, tmp_path / "new.toml", mask=mask and folder / mask)
    assert answer["auc"] >= least
    assert 1 / 1.5 < answer["predicted_area_km2"] / answer["observed_area_km2"] < 1.5


@pytest.mark.slow
def test_a_ground_that_was_not_searched_is_left_as_given(site, tmp_path):
    zones = write_layer(
        tmp_path / "zones.gpkg", ["soil", "fill"], [cell_box(0, 0, 200, SIDE, CELL), cell_box(200, 0, SIDE, SIDE, CELL)]
    )
    sections = {"zones": {"path": zones}, "ground": {"soil": {"shallow": SOIL}, "fill": {"shallow": SOIL}}}
    mask = write_layer(tmp_path / "mask.gpkg", ["searched"], [cell_box(0, 0, 200, SIDE, CELL)])
    answer = site.calibrate(output=tmp_path / "new.toml", sections=sections, mask=mask)
    assert list(answer["strength_factor"]) == ["soil"]
    fitted = slopehazard.run(tmp_path / "new.toml", tmp_path / "fitted", report=False)
    plain = slopehazard.run(pipeline(site.dem, scenario=STORM), tmp_path / "plain", report=False)
    assert (values(fitted)[:, 200:] == values(plain)[:, 200:]).all()
    assert warned(fitted, "does not cover them: the ground 'fill'")


@pytest.mark.parametrize(
    ("path", "key", "name"),
    [
        (("ground", "soil", "shallow"), "cohesion", "ground 'soil'"),
        (("scenario", "storm"), "wetness", "scenario 'storm'"),
    ],
)
def test_an_edit_after_the_fit_withdraws_the_claim(site, path, key, name):
    edited = section = site.sections()
    assert slopehazard.dry_run(site.map.folder / "repeat.toml")["calibration"]["edited"] == []
    for part in path:
        section = section[part]
    section[key] /= 2
    plan = slopehazard.dry_run(edited)
    assert "no longer calibrated" in said("verdict", plan)[0]
    assert f"Changed after the fit: the {name}" in said("footing", plan)[0]
    assert any("Changed since the calibration" in warning for warning in plan["warnings"])


def test_a_load_counts_by_what_its_file_holds(tmp_path):
    digests = []
    for name, rain in (("storm.csv", 200), ("moved.csv", 200), ("storm.csv", 300)):
        (tmp_path / name).write_text(f"time,rain\n24,{rain}\n")
        scenario = Scenario.of({"rain": name})
        digests.append(digest_of(scenario, scenario.rasters, tmp_path))
    assert digests[0] == digests[1] != digests[2]


def test_runout_takes_the_slide_area_that_was_calibrated_with(site):
    sections = site.sections()
    sections["calibration"]["slide_area"] *= 2
    assert slopehazard.dry_run(sections, runout=True)["runout"]["slide_area"] == sections["calibration"]["slide_area"]
    assert slopehazard.dry_run(sections, slide_area=90)["runout"]["slide_area"] == 90
