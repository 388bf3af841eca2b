"""`calibrate --rate`: a level that the user gives, in place of an inventory."""

import zipfile

import numpy as np
import pytest
import rasterio
import tomli_w
from helpers import SHARED, cell_box, command, hills, needs_shared, values, warned, write_layer, write_raster

import slopehazard
from slopehazard import InputError

STORMS = {
    "everyday": {"wetness": 0.2},
    "common": {"trigger": "rain", "return_period": 10, "wetness": 0.55},
    "rare": {"trigger": "rain", "return_period": 50, "wetness": 0.8},
}
RISK = {"occupancy": 0.7, "vulnerability": 0.1}


def study(dem, **sections):
    usual = {"design_period": 50, "between_levels": "interpolate", "standing": True, "scenario": STORMS}
    return usual | {"dem": {"paths": [str(dem)]}, "ground": {"soil": {"preset": "colluvium"}}} | sections


@pytest.fixture(scope="module")
def dem(tmp_path_factory):
    return write_raster(tmp_path_factory.mktemp("dem") / "dem.tif", hills(60, 70))


def mapped(folder, source, run_options=None, **options):
    answer = slopehazard.calibrate(source, output=folder / "rate.toml", **options)
    return answer, slopehazard.run(answer["pipeline"], folder / "out", **{"report": False} | (run_options or {}))


@pytest.mark.parametrize(
    "sections", [{}, {"between_levels": "lower"}, {"scenario": {"everyday": {"wetness": 0.5}}}], ids=str
)
def test_the_map_gives_the_rate(dem, tmp_path, sections):
    answer, result = mapped(tmp_path, study(dem, **sections), rate=0.1, slide_area=250)
    assert answer["share"] < 0.5
    assert result.summary["sliding"]["slides_per_km2_year"] == pytest.approx(0.1, rel=0.02)
    assert result.summary["region"]["expected_slides"] == pytest.approx(50 * 0.1 * 60 * 70 * 25e-6, rel=0.03)
    assert not warned(result, "too high")


@pytest.mark.slow
def test_the_strengths_fall_only_if_a_share_of_one_is_not_enough(dem, tmp_path):
    modest = slopehazard.calibrate(study(dem), output=tmp_path / "modest.toml", rate=1)
    answer, result = mapped(tmp_path, study(dem), rate=60)
    assert answer["share"] == pytest.approx(1, abs=0.01)
    assert answer["strength_factor"]["soil"] < 0.9 * modest["strength_factor"]["soil"]
    assert result.summary["sliding"]["slides_per_km2_year"] == pytest.approx(60, rel=0.02)
    with pytest.raises(InputError, match="cannot give 5000 slides of 400 m²"):
        slopehazard.calibrate(study(dem), output=tmp_path / "wild.toml", rate=5000)


def test_with_a_mask_it_is_the_rate_within_the_mask(dem, tmp_path):
    mask = write_layer(tmp_path / "mask.gpkg", ["part"], [cell_box(0, 0, 30, 60)])
    _, result = mapped(tmp_path, study(dem, regions={"path": str(mask)}), rate=0.2, mask=mask)
    assert result.regions().expected_slides[0] == pytest.approx(50 * 0.2 * 30 * 60 * 25e-6, rel=0.03)


def test_its_band_is_a_third_and_three_times_and_every_output_says_what_it_rests_on(dem, tmp_path):
    _, result = mapped(tmp_path, study(dem, risk=RISK, bands=True), {"report": True}, rate=0.1)
    risk = values(result, "individual_risk")
    matters = risk > 1e-7
    assert matters.mean() > 0.3
    low, middle, high = (-np.log1p(-values(result, f"pf{end}")[matters]) for end in ("_low", "", "_high"))
    assert low == pytest.approx(middle / 3, rel=0.01, abs=1e-12)
    assert high == pytest.approx(middle * 3, rel=0.01, abs=1e-12)
    # The ends of the risk vary the reach too. Two slides in one storm are one hit, so the high one can fall short.
    assert (values(result, "individual_risk_low")[matters] < 1.02 * risk[matters] / 3).all()
    assert (values(result, "individual_risk_high")[matters] > 0.96 * risk[matters] * 3).all()
    assert not warned(result, "bands only vary")
    with rasterio.open(result.folder / "pf.tif") as raster:
        assert "pattern is unchecked" in raster.tags()["CAUTION"]
    assert "pattern is unchecked" in result.regions().risk_basis[0]
    assert "pattern is unchecked" in (result.folder / "report.html").read_text(encoding="utf-8")
    with zipfile.ZipFile(result.folder / "hazard.qgz") as project:
        assert b"pattern is unchecked" in project.read(project.namelist()[0])
    (tmp_path / "seen.csv").write_text("x,y\n" + "".join(f"{500_020 + 25 * n},{4_999_900}\n" for n in range(12)))
    assert slopehazard.validate(result.folder, tmp_path / "seen.csv")["landslides"] == 12


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rate": 1, "inventory": "slides.csv"}, "Both --rate and an inventory"),
        ({"rate": 1, "years": 30}, "Both --rate and --years"),
        ({"rate": 0}, "must be a number above 0"),
        ({"rate": float("nan")}, "must be a number above 0"),
        ({}, "Give an inventory"),
    ],
)
def test_what_makes_no_sense_is_refused(dem, tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        slopehazard.calibrate(study(dem), output=tmp_path / "new.toml", **options)
    assert not (tmp_path / "new.toml").exists()


def test_it_needs_a_period(dem, tmp_path):
    with pytest.raises(InputError, match="Add design_period"):
        slopehazard.calibrate(study(dem, design_period=None), output=tmp_path / "new.toml", rate=1)


@needs_shared
@pytest.mark.slow
def test_charlotte_creek_is_told_that_its_rate_is_too_high_and_the_advice_mends_that(tmp_path):
    (tmp_path / "first.toml").write_text(tomli_w.dumps(study(SHARED / "charlotte_creek" / "dem.tif")))
    first = command("run", tmp_path / "first.toml", "-o", tmp_path / "first", "--no-report")
    assert "calibrate PIPELINE --rate N" in " ".join(first.stderr.split())
    fit = command("calibrate", tmp_path / "first.toml", "--rate", 0.3, "-o", tmp_path / "second.toml")
    assert "The level was given" in fit.stdout
    second = slopehazard.run(tmp_path / "second.toml", tmp_path / "second", report=False)
    assert second.summary["sliding"]["slides_per_km2_year"] == pytest.approx(0.3, rel=0.05)
    assert second.summary["sliding"]["share_lost_a_year"] < 0.001
    assert not warned(second, "too high")


@needs_shared
@pytest.mark.slow
def test_the_rate_of_ecuadors_inventory_gives_the_area_of_the_fit_to_it(tmp_path):
    site = SHARED / "ecuador"
    searched = {"mask": site / "study_area.gpkg"}
    source = study(site / "dem.tif", regions={"path": str(searched["mask"])})
    slopehazard.calibrate(source, site / "landslides.gpkg", tmp_path / "years.toml", years=30, **searched)
    (by_years,) = slopehazard.run(tmp_path / "years.toml", tmp_path / "years", report=False).regions().itertuples()
    _, by_rate = mapped(tmp_path, source, rate=175 / 30 / by_years.area_km2, **searched)
    assert np.sum(by_rate.regions().expected_slides) == pytest.approx(by_years.expected_slides, rel=0.15)
