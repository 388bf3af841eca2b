"""A stored pipeline gives the results that it gave, but for the corrections that are named here."""

import tomllib
from fnmatch import fnmatchcase
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from results import agree, copy_of, results_of

import slopehazard

HERE = Path(__file__).parent


class Correction(NamedTuple):
    reason: str
    runs: tuple[str, ...]
    results: tuple[str, ...]  # patterns of the names that `results_of` gives


# The probabilities of the map and all that follows from them, but not the terrain or the slopes' shapes.
MAPS = ("pf.tif", "p_impact.tif", "reliability_index.tif", "hazard_class.tif", "scenarios/*")
SUMS = (
    *("impact_class.tif", "slopes.gpkg/*.pf*", "slopes.gpkg/*.p_*", "slopes.gpkg/*_class", "*.reliability_index"),
    *("*low_km2", "*moderate_km2", "*high_km2", "*expected_failures*", "regions.csv/p*", "regions.csv/*_class"),
    *("distribution.csv/pf_conditional", "distribution.csv/contribution", "assets/*/p*"),
    *("summary/*region.p*", "summary/*class_km2.*"),
)
# Of the results of fa29078.
CORRECTIONS = [
    Correction(
        "Standing ground had a factor for each ground, fitted to the everyday state and to its steepest cells. "
        "Distant land, a weak ground and a wetter state could each make a slope safer.",
        ("run",),
        (
            *MAPS,
            *SUMS,
            *("pf_*.tif", "conditional.csv/pf_conditional", "summary/standing.*", "summary/assets.*.class_*"),
            *("*.factor_of_safety", "*.setback_m", "*.mechanism", "*impact_not_assessed_km2", "*road*complete"),
            "assets/*/impact_class",
        ),
    ),
    Correction(
        "A calibrated share could fall to nothing, and so clear ground that the mechanics condemn.",
        ("run_by_scenario", "run_by_years"),
        (*MAPS, "slopes.gpkg/slopes.pf_everyday", "*high_km2", "summary/class_km2.*high"),
    ),
    Correction("A calibration to years of rain scaled down an earthquake that it never saw.", ("run_by_years",), SUMS),
    Correction(
        "Only the critical deep slide counted, so ground beside a profile and further behind its crest looked safe.",
        ("run_as_given",),
        (
            *MAPS,
            *SUMS,
            *("pf_planar.tif", "pf_rotational.tif", "*.setback_m", "*.mechanism", "*impact_not_assessed_km2"),
            *("assets/*/impact_class", "summary/assets.*.class_*"),
        ),
    ),
    Correction(
        "Steep faces that water puts in tension were too strong. A cell's worst profile can change with them.",
        ("run_as_given",),
        (
            *("conditional.csv/pf_conditional", "terrain/slope_height.tif", "terrain/slope_angle.tif"),
            *("distribution.csv/p_geometry", "distribution.csv/area_km2"),
        ),
    ),
    Correction(
        "Ground stayed low that known slides and those from unknown ground could together make moderate.",
        ("run_by_scenario", "run_by_years"),
        ("impact_class.tif", "*impact_not_assessed_km2", "*impact_low_km2", "summary/impact_class_km2.*"),
    ),
]


def repeated(release, name, folder):
    """The run as it was stored, and as its repeat.toml gives it today."""
    stored = slopehazard.open_run(copy_of(HERE / release, folder) / name)
    today = slopehazard.run(stored.folder / "repeat.toml", folder / "today", report=False)
    before, after = (tomllib.loads((run.folder / "repeat.toml").read_text(encoding="utf-8")) for run in (stored, today))
    assert after == before
    return stored, today


WITH_EVERYTHING = [pytest.param(name, marks=pytest.mark.slow) for name in ("run", "run_as_given")]


@pytest.mark.parametrize("name", [*WITH_EVERYTHING, "run_by_scenario", "run_by_years"])
def test_only_what_is_named_has_changed_since_fa29078(tmp_path, name):
    stored, today = map(results_of, repeated("fa29078", name, tmp_path))
    assert len(stored) > 100
    changed = {result for result, values in stored.items() if not agree(values, today.get(result))}
    patterns = [pattern for each in CORRECTIONS if name in each.runs for pattern in each.results]
    assert sorted(result for result in changed if not any(fnmatchcase(result, each) for each in patterns)) == []
    # A pattern that excuses nothing would only hide a later slip.
    assert [each for each in patterns if not any(fnmatchcase(result, each) for result in changed)] == []


@pytest.mark.slow
def test_the_floor_raises_only_the_least_shares_of_a_stored_calibration(tmp_path):
    stored, today = (run.raster("pf", "storm").values for run in repeated("fa29078", "run_by_scenario", tmp_path))
    assert (today >= 0.997 * stored).all()
    assert 0.9 < np.isclose(today, stored, rtol=3e-3).mean() < 1


@pytest.mark.slow
def test_the_terrain_and_shallow_slides_of_272622a(tmp_path):
    stored, today = repeated("272622a", "run", tmp_path)
    assert np.array_equal(today.raster("slope_id"), stored.raster("slope_id"))
    assert today.raster("gradient").values == pytest.approx(stored.raster("gradient").values, abs=0.01)
    # Deep slides have since gained the ground beyond their faces. Shallow ones differ only by their lookup.
    now, then = (run.raster("pf_shallow").values for run in (today, stored))
    assert now == pytest.approx(then, rel=0.1, abs=1e-3, nan_ok=True)
