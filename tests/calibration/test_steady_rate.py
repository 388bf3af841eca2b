"""A calibrated map goes on producing landslides at the rate that was observed."""

import numpy as np
import pytest
import rasterio
from helpers import SHARED, cell_box, needs_shared, pipeline, slow, values, warned, write_layer
from test_limits import CELL, QUAKE, SIDE, Site

import slopehazard


def rain(years, wetness):
    return {"trigger": "rain", "return_period": years, "wetness": wetness}


EVERYDAY = {"everyday": {"wetness": 0.2}}
LADDER = EVERYDAY | {"a": rain(2, 0.6), "b": rain(10, 0.8), "c": rain(100, 1.0)}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return Site(tmp_path_factory.mktemp("steady"))


def rate(result):
    return -np.log1p(-values(result).astype(float)) / result.summary["design_period"]


@pytest.mark.parametrize(
    "sections",
    [
        {"scenario": LADDER, "between_levels": "interpolate"},
        *slow({"scenario": LADDER}, {"scenario": {"wet": {"wetness": 0.8}}}),
    ],
)
def test_a_fit_to_years_gives_their_yearly_area_over_any_period(site, sections):
    fitted = site.calibrated(sections, years=35)
    observed = fitted["calibration"]["scores"]["observed_area_km2"] / 35
    for years in (1, 100):
        result = site.run(fitted | {"design_period": years})
        assert rate(result).mean() * result.summary["region"]["area_km2"] == pytest.approx(observed, rel=0.03)
        assert not any(warned(result, each) for each in ("steady", "left out", "between_levels", "Changed", "no storm"))


@pytest.mark.slow
def test_each_storm_finds_new_weak_ground(site):
    fitted = site.fitted | {"scenario": EVERYDAY | {"storm": rain(10, 0.8), "rare": rain(40, 0.95)}}
    result = site.run(fitted)
    common, rare = (values(result, scenario=name).astype(float) for name in ("storm", "rare"))
    assert rate(result) == pytest.approx(common * (1 / 10 - 1 / 40) + rare / 40, rel=0.02, abs=1e-9)
    # One storm hits all slopes, and each is another trial.
    in_a_storm = [result.summary["scenarios"][name]["region"]["p_any"] for name in ("storm", "rare")]
    assert result.summary["region"]["p_any"] == pytest.approx(
        -np.expm1(-50 * np.dot(in_a_storm, [0.075, 0.025])), rel=0.01
    )


def test_the_rate_of_being_hit_is_steady_too(site):
    fitted = site.fitted | {"scenario": EVERYDAY | {"storm": rain(10, 0.8)}, "runout": {}}
    result = site.run(fitted)
    found, in_a_storm = (values(result, "p_impact", name).astype(float) for name in (None, "storm"))
    is_known = ~np.isnan(found + in_a_storm)
    assert found[is_known] == pytest.approx(-np.expm1(-5 * in_a_storm[is_known]), rel=0.02, abs=1e-9)


@pytest.mark.parametrize("between_levels", ["lower", *slow("interpolate")])
def test_an_earthquake_that_was_not_seen_counts_in_full_beside_the_rate(site, between_levels):
    fitted = site.fitted | {"between_levels": between_levels}
    both = site.run(fitted)
    storms = site.run(fitted | {"scenario": {name: fitted["scenario"][name] for name in ("everyday", "storm")}})
    least = -np.expm1(-50 / 2475) * (values(both, scenario="quake") - values(both, scenario="everyday"))
    assert QUAKE.items() <= fitted["scenario"]["quake"].items()
    assert least.max() > 0.01
    assert (1 - values(both) <= (1 - values(storms)) * (1 - 0.98 * least) + 1e-3).all()
    if between_levels == "lower":
        assert values(both) == pytest.approx(1 - (1 - values(storms)) * (1 - least), rel=0.03, abs=1e-4)


def test_marking_earthworks_makes_nothing_safer_however_often_the_storms_come(site):
    fitted = site.fitted | {"scenario": EVERYDAY | {"storm": rain(1.1, 0.8)}, "design_period": 500}
    everywhere = {"path": write_layer(site.folder / "all.gpkg", ["all"], [cell_box(0, 0, SIDE, SIDE, CELL)])}
    uncalibrated = site.given | {key: fitted[key] for key in ("scenario", "design_period")}
    plain, natural, marked = (
        values(site.run(each)) for each in (uncalibrated, fitted, fitted | {"earthworks": everywhere})
    )
    assert np.mean(natural > 1.5 * plain) > 0.01
    assert (marked >= 0.998 * np.maximum(plain, natural) - 1e-12).all()


@pytest.mark.slow
def test_risk_from_a_calibration_without_skill_says_so(site):
    calibration = site.fitted["calibration"] | {"scores": site.fitted["calibration"]["scores"] | {"has_skill": False}}
    sections = {"calibration": calibration, "risk": {"occupancy": 1, "vulnerability": 0.1}}
    result = site.run(site.fitted | sections, report=True)
    with rasterio.open(result.folder / "individual_risk.tif") as raster:
        texts = [raster.tags()["CAUTION"], result.summary["risk"]["basis"]]
    texts.append((result.folder / "report.html").read_text(encoding="utf-8").split('<div class="atlas">')[0])
    assert all("a calibration that has no skill" in text for text in texts)


def test_a_stored_calibration_keeps_its_rule_and_is_warned_of(site):
    stored = site.fitted | {"scenario": EVERYDAY | {"storm": rain(10, 0.8)}}
    stored["calibration"] = {key: value for key, value in stored["calibration"].items() if key != "steady_rate"}
    result = site.run(stored)
    calm, storm = (values(result, scenario=name) for name in ("everyday", "storm"))
    assert values(result) == pytest.approx(calm + (storm - calm) * -np.expm1(-5), rel=0.003, abs=1e-30)
    assert warned(result, "before slides were given a steady rate")


@pytest.mark.slow
def test_a_rare_first_level_and_later_changes_to_the_events_are_warned_of(site):
    def warnings_of(sections):
        return " ".join(slopehazard.dry_run(sections)["warnings"])

    assert "More frequent events are left out" in warnings_of(
        site.fitted | {"scenario": EVERYDAY | {"storm": rain(50, 0.8)}}
    )
    assert "More frequent events" not in warnings_of(site.fitted)
    fitted = site.calibrated({"scenario": LADDER}, years=35)
    assert "calibration: between_levels" in warnings_of(fitted | {"between_levels": "interpolate"})
    for changed in (EVERYDAY | {"c": LADDER["c"]}, LADDER | {"d": rain(1.5, 0.5)}):
        assert "calibration: the list of events" in warnings_of(fitted | {"scenario": changed})


@pytest.mark.slow
def test_a_storm_added_to_a_fit_without_events_makes_nothing_safer(site):
    fitted = site.calibrated({"scenario": {"wet": {"wetness": 0.8}}}, years=35)
    more = fitted | {"scenario": fitted["scenario"] | {"storm": rain(500, 1.0)}}
    assert (values(site.run(more)) >= values(site.run(fitted))).all()


@needs_shared
@pytest.mark.slow
@pytest.mark.parametrize("scenarios", [LADDER, {"wet": {"wetness": 0.8}}])
def test_ecuador_gives_its_yearly_area_over_any_period(tmp_path, scenarios):
    folder, sections = SHARED / "ecuador", {"design_period": 50, "between_levels": "interpolate"}
    sections["regions"] = {"path": folder / "study_area.gpkg"}
    source = pipeline(folder / "dem.tif", ground={"soil": {"preset": "colluvium"}}, scenario=scenarios, **sections)
    answer = slopehazard.calibrate(
        source, folder / "landslides.gpkg", tmp_path / "fit.toml", mask=folder / "study_area.gpkg", years=30
    )
    for years in (1, 30, 100):
        result = slopehazard.run(tmp_path / "fit.toml", tmp_path / str(years), design_period=years, report=False)
        (searched,) = result.regions().itertuples()
        yearly_area = searched.pf_area * (searched.area_km2 - searched.not_assessed_km2) / years
        assert yearly_area == pytest.approx(answer["observed_area_km2"] / 30, rel=0.1)
