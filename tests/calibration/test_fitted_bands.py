"""The band of a calibration, on inventories that are drawn from a known model."""

import tomllib

import numpy as np
import pytest
from helpers import hills, north_up, pipeline, values, warned, write_raster
from scipy.ndimage import gaussian_filter
from test_calibrate import CELL, STORM, known_model, write_points

import slopehazard
from slopehazard import InputError

SIDE = 160
IS_SHALE = np.indices((SIDE, SIDE))[1] // 20 % 2
HEIGHTS = hills(SIDE, SIDE, 3, CELL)
TRUTH = known_model(HEIGHTS, IS_SHALE)
MATTERS = TRUTH > 0.001


def fitted(folder, seed, landslides, clustering=1.0):
    """The sections of a calibration to about so many landslides."""
    dem = write_raster(folder / "dem.tif", HEIGHTS, north_up(CELL))
    geology = write_raster(folder / "geology.tif", 1 + IS_SHALE, north_up(CELL), dtype="uint8")
    counts = np.random.default_rng(seed).poisson(clustering * TRUTH * landslides / TRUTH.sum())
    inventory = write_points(folder / "slides.csv", *np.nonzero(counts))
    keys = {"slide_area": CELL**2 * TRUTH.sum() / landslides, "categories": [geology], "jobs": 1}
    slopehazard.calibrate(pipeline(dem, scenario=STORM), inventory, folder / "fitted.toml", **keys)
    return tomllib.loads((folder / "fitted.toml").read_text())


def band_of(folder, sections):
    result = slopehazard.run(sections, folder / "out", bands=True, report=False, overwrite=True)
    low, middle, high = (values(result, name) for name in ("pf_low", "pf", "pf_high"))
    assert np.all((low <= middle) & (middle <= high))
    return result, low[MATTERS], high[MATTERS]


def coverage_and_width(folder, sections):
    _, low, high = band_of(folder, sections)
    return np.mean((low <= TRUTH[MATTERS]) & (TRUTH[MATTERS] <= high)), np.median(high / low)


@pytest.mark.slow
def test_the_band_holds_the_truth_four_times_in_five_and_narrows(tmp_path):
    few, many = (
        np.mean([coverage_and_width(tmp_path, fitted(tmp_path, seed, count)) for seed in range(20)], axis=0)
        for count in (60, 300)
    )
    print(f"coverage and high / low, with 60 landslides: {few}; with 300: {many}")
    assert 0.7 < few[0] < 0.9
    assert 0.7 < many[0] < 0.9
    assert np.log(many[1]) < 0.7 * np.log(few[1])


@pytest.mark.slow
def test_clustered_landslides_widen_the_band(tmp_path):
    patches = gaussian_filter(np.random.default_rng(1).standard_normal(TRUTH.shape), 6)
    clustering = np.exp(patches / patches.std() - 0.5)
    even, clustered = (coverage_and_width(tmp_path, fitted(tmp_path, 0, 300, each))[1] for each in (1.0, clustering))
    assert np.log(clustered) > 1.1 * np.log(even)


@pytest.fixture(scope="module")
def sections(tmp_path_factory):
    return fitted(tmp_path_factory.mktemp("fitted"), 0, 200)


def test_with_one_uncertain_weight_the_ends_are_the_maps_at_its_percentiles(sections, tmp_path):
    calibration = sections["calibration"]
    root = {name: [0.0] * len(row) for name, row in calibration["covariance_root"].items()}
    root["intercept"][2] = 0.4
    changes = {"least_share": 0.0, "covariance_root": root}
    _, low, high = band_of(tmp_path, sections | {"calibration": calibration | changes})
    for end, score in ((low, -1.2816), (high, 1.2816)):
        moved = calibration | changes | {"intercept": calibration["intercept"] + 0.4 * score}
        result = slopehazard.run(sections | {"calibration": moved}, tmp_path / "moved", report=False, overwrite=True)
        assert end == pytest.approx(values(result)[MATTERS], rel=0.1)


def test_an_older_or_edited_calibration_has_only_a_what_if(sections, tmp_path):
    result, *_ = band_of(tmp_path, sections)
    assert (result.summary["bands"]["has_percentiles"], result.summary["bands"]["strength_range"]) == (True, None)
    older = {key: value for key, value in sections["calibration"].items() if key != "covariance_root"}
    for changes in ({"calibration": older}, {"scenario": {"storm": {"wetness": 0.9}}}):
        result, *_ = band_of(tmp_path, sections | changes)
        assert warned(result, "the bands only vary the strengths")
        assert (result.summary["bands"]["has_percentiles"], result.summary["bands"]["strength_range"]) == (False, 0.1)


def test_a_damaged_root_is_one_message(sections, tmp_path):
    damaged = sections["calibration"] | {"covariance_root": {"intercept": [1.0]}}
    with pytest.raises(InputError, match="covariance_root has been changed"):
        band_of(tmp_path, sections | {"calibration": damaged})


def test_a_cell_on_the_floor_of_the_share_could_still_be_worse(sections, tmp_path):
    result, _, high = band_of(tmp_path, sections | {"calibration": sections["calibration"] | {"least_share": 0.2}})
    assert np.all(high > 1.05 * values(result)[MATTERS])
