"""What a dry run says of disk and memory. `benchmarks/regions.py` measures the time and the memory."""

import geopandas
import numpy as np
import pytest
import shapely
from helpers import NORTH, UTM, WEST, hills, north_up, pipeline, slow, write_raster
from scipy.ndimage import zoom

import slopehazard
from slopehazard._base import machine
from slopehazard.mapping import estimates
from slopehazard.outputs.replacement import RunFolder

RISK = {"design_period": 50, "bands": True, "risk": {"occupancy": 0.7, "vulnerability": 0.05}}
SOIL = {"ground": {"soil": {"preset": "colluvium"}}}


def levels(triggers, count):
    scenarios = {"everyday": {"wetness": 0.2}}
    for trigger, level in np.ndindex(triggers, count):
        event = {"trigger": f"t{trigger}", "wetness": 0.4 + 0.2 * level, "return_period": 10 * 4**level}
        scenarios[f"t{trigger}l{level}"] = event
    return {"scenario": scenarios}


def crowded(folder, section):
    x, y = np.random.default_rng(0).uniform(20, 430, (2, 6000)) + np.c_[[WEST, NORTH - 450]]
    frame = geopandas.GeoDataFrame({"name": range(len(x))}, geometry=shapely.box(x, y, x + 11, y + 9), crs=UTM)
    frame.to_file(path := folder / "many.gpkg")
    layer = {"path": path}
    sections = {"regions": layer} if section == "regions" else {"assets": {"houses": layer | {"people": 3}}}
    dem = write_raster(folder / "dem.tif", hills(), north_up())
    return pipeline(dem, **SOIL, **RISK, **levels(1, 1), **sections)


def disk_said_over_used(sections, output, monkeypatch):
    used = []
    commit = RunFolder.commit

    def measuring(folder):
        used.append(sum(path.stat().st_size for path in folder.work.rglob("*")))
        commit(folder)

    monkeypatch.setattr(RunFolder, "commit", measuring)
    slopehazard.run(sections, output, report=False)
    return slopehazard.dry_run(sections)["scratch_bytes"] / used[0]


@pytest.mark.parametrize("section", [*slow("assets"), "regions"])
def test_the_disk_of_many_features_is_foreseen(tmp_path, monkeypatch, section):
    assert 0.5 < disk_said_over_used(crowded(tmp_path, section), tmp_path / "out", monkeypatch) < 2


@pytest.mark.slow
@pytest.mark.parametrize("count", [1, 6])
def test_the_disk_of_a_corridor_with_runout_is_foreseen(tmp_path, monkeypatch, count):
    """On mountain sides, where the doubts about debris flows leave more tracks than the slides do."""
    (tiles := tmp_path / "tiles").mkdir()
    heights = 10 * zoom(hills(30, 30, cell=10), 10) + hills(300, 300, cell=10) / 3
    for number in range(6):
        write_raster(tiles / f"{number}.tif", heights, north_up(10, 300 * number, 300 * number))
    scenarios = {f"s{number}": {"wetness": 0.5 + 0.05 * number} for number in range(count)}
    sections = pipeline(tiles, **SOIL, scenario=scenarios, runout={})
    assert 0.5 < disk_said_over_used(sections, tmp_path / "out", monkeypatch) < 2


def test_many_levels_get_smaller_blocks_and_a_longer_time(tmp_path):
    dem = write_raster(tmp_path / "dem.tif", np.tile(hills(100, 100), (15, 15)), north_up())
    few, many = (
        slopehazard.dry_run(pipeline(dem, **SOIL, **RISK, **levels(*each)), jobs=1) for each in ((1, 1), (3, 4))
    )
    assert (few["blocks"], many["blocks"]) == (4, 16)
    assert many["memory_bytes"] < 1.5e9
    assert many["rough_seconds"] > 4 * few["rough_seconds"]


def test_the_time_follows_the_speed_of_the_machine_and_not_one_pause(tmp_path, monkeypatch):
    sections = pipeline(write_raster(tmp_path / "dem.tif", hills(100, 100), north_up()), **SOIL)

    def said_after(trial_seconds):
        clock = iter([reading for seconds in trial_seconds for reading in (0.0, seconds)])
        monkeypatch.setattr(machine, "perf_counter", lambda: next(clock))
        machine.core_slowness.cache_clear()
        try:
            return slopehazard.dry_run(sections, jobs=1)["rough_seconds"]
        finally:
            machine.core_slowness.cache_clear()

    fast = said_after([0.01] * 5)
    assert said_after([0.03] * 5) == pytest.approx(3 * fast)
    assert said_after([2.0] + [0.01] * 4) == pytest.approx(fast)


def test_features_that_would_not_fit_in_memory_are_warned_of(tmp_path, monkeypatch):
    sections = crowded(tmp_path, "assets")
    assert not any("more memory" in each for each in slopehazard.dry_run(sections)["warnings"])
    monkeypatch.setattr(estimates, "free_bytes", lambda: 60e6)
    assert any("60 MB is free" in each for each in slopehazard.dry_run(sections)["warnings"])
