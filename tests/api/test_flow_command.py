"""`flow`: its sources, its files, its errors, and real tracks."""

import json

import numpy as np
import pytest
import shapely
from helpers import NORTH, ROOT, WEST, command, digests, needs_shared, north_up, profile, write_layer, write_raster

import slopehazard
from slopehazard import InputError

PLAIN = {"friction": 0.15, "yield_strength": 0, "growth": 0}
MIDDLE = shapely.Point(WEST + 400, NORTH - 150)


def ramp(folder, cell=5.0):
    """Its toe is 200 m from its western edge."""
    heights = profile([(200, 3), (300, 25)], cell, round(500 / cell), round(300 / cell))
    return write_raster(folder / f"dem{cell}.tif", heights, north_up(cell))


def source(folder, shape, **options):
    return write_layer(folder / "source.gpkg", ["a"], [shape], **options)


@pytest.fixture(scope="module")
def on_the_ramp(tmp_path_factory):
    folder = tmp_path_factory.mktemp("flow")
    words = ["flow", ramp(folder), source(folder, MIDDLE.buffer(30), to_crs="EPSG:4326"), "-o", folder / "out"]
    flags = ["--depth", 3, "--friction", 0.15, "--yield-strength", 0, "--growth", 0, "--json"]
    outcome = command(*words, *flags)
    assert outcome.returncode == 0, outcome.stderr
    return slopehazard.Flow(folder / "out", json.loads(outcome.stdout))


def reach_of(flow):
    depth = flow.raster("flow_depth")
    return WEST + 200 - depth.x[(depth >= 0.3).any("y")].min().item()


def test_the_command_gives_the_reference_and_keeps_the_volume(on_the_ramp):
    volume = np.pi * 30**2 * 3
    assert 50 <= reach_of(on_the_ramp) <= 75
    assert on_the_ramp.raster("deposit").sum() * 25 == pytest.approx(on_the_ramp.summary["volumes"]["released"], 1e-4)
    expected = {"released": volume, "gained": 0, "at_rest": volume, "still_moving": 0, "off_the_map": 0}
    assert on_the_ramp.summary["volumes"] == pytest.approx(expected, rel=0.003)
    assert set(digests(on_the_ramp.folder)) == {*on_the_ramp.summary["files"], "summary.json"}
    with pytest.raises(InputError, match="holds one debris flow"):
        slopehazard.report(on_the_ramp.folder)


@pytest.mark.slow
def test_a_raster_of_depths_on_a_fine_dem_gives_the_same_flow(on_the_ramp, tmp_path):
    rows, columns = np.indices((300, 500)) + 0.5
    depths = write_raster(tmp_path / "depths.tif", 3 * (np.hypot(rows - 150, columns - 400) < 30), north_up(1.0))
    flow = slopehazard.flow(ramp(tmp_path, 1.0), depths, tmp_path / "out", **PLAIN)
    assert flow.summary["cell_size"] == 2
    assert flow.summary["volumes"]["released"] == pytest.approx(np.pi * 30**2 * 3, rel=0.003)
    assert reach_of(flow) == pytest.approx(reach_of(on_the_ramp), rel=0.15)


def test_a_raster_that_is_finer_than_the_dem_keeps_its_volume(tmp_path):
    depths = write_raster(tmp_path / "depths.tif", np.full((8, 6), 2), north_up(1.0, 391, 141))
    flow = slopehazard.flow(ramp(tmp_path, 10.0), depths, tmp_path / "out")
    assert flow.summary["volumes"]["released"] == pytest.approx(96)


def test_a_dug_source_keeps_some_of_its_debris_and_a_point_has_its_volume(tmp_path):
    dem = ramp(tmp_path)
    point = source(tmp_path, MIDDLE)
    left = []
    for dig in (False, True):
        flow = slopehazard.flow(dem, point, tmp_path / "out", volume=20_000, dig=dig, overwrite=True, **PLAIN)
        assert flow.summary["volumes"]["released"] == pytest.approx(20_000, rel=1e-6)
        left.append(flow.raster("deposit")[:, 68:].sum() * 25)
    assert left[1] > 2 * left[0] + 50


@pytest.mark.slow
def test_a_flow_is_followed_beyond_its_first_window_and_what_leaves_the_map_is_said(tmp_path):
    dem = write_raster(tmp_path / "long.tif", profile([(14_000, 20)], 20.0, 700, 30), north_up(20.0))
    top = source(tmp_path, shapely.Point(WEST + 13_900, NORTH - 300))
    summary = slopehazard.flow(dem, top, tmp_path / "out", volume=200_000, turbulence=2000, **PLAIN).summary
    assert summary["volumes"]["off_the_map"] > 100_000
    assert "too coarse" in summary["warnings"][0]
    assert "left the map" in summary["warnings"][1]
    assert slopehazard.Flow(tmp_path / "out", summary).raster().shape == (30, 700)


@pytest.mark.parametrize(
    ("shape", "keys", "message"),
    [
        (MIDDLE, {}, "either --depth"),
        (MIDDLE, {"depth": 1, "volume": 100}, "Both --depth and --volume"),
        (MIDDLE, {"volume": -5}, "volume = -5"),
        (MIDDLE, {"depth": 1, "frction": 0.1}, "Did you mean 'friction'"),
        (MIDDLE, {"depth": 1, "bounds": (WEST, NORTH - 300, WEST + 100, NORTH)}, "beyond --bounds"),
        (shapely.Point(WEST - 900, NORTH), {"depth": 1}, "does not overlap the DEM"),
        (shapely.LineString(MIDDLE.buffer(20).exterior.coords[:-9]), {"depth": 1}, "holds lines"),
    ],
)
def test_bad_input_is_refused_and_writes_nothing(tmp_path, shape, keys, message):
    shape = shapely.LineString(shape) if shape.geom_type == "LinearRing" else shape
    with pytest.raises(InputError, match=message):
        slopehazard.flow(ramp(tmp_path), source(tmp_path, shape), tmp_path / "out", **keys)
    assert not (tmp_path / "out").exists()


@needs_shared
@pytest.mark.slow
def test_the_reach_is_that_of_the_tracks_at_rio_olivares(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    from debris_flows import olivares

    ratios = [each.reach / each.mapped_reach for each in olivares()]
    assert len(ratios) == 37
    assert 0.85 <= np.median(ratios) <= 1.15
