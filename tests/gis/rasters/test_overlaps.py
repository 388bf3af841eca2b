"""Tiles that cover the same ground."""

import numpy as np
import pytest
import rasterio
from helpers import ROOT, hills, north_up, write_raster

import slopehazard
from slopehazard import InputError
from slopehazard._base.progress import Silent
from slopehazard.pipeline.land.dem import dem_of
from slopehazard.pipeline.sections import DemSection

BEFORE = hills(300, 300).astype(np.float32)
AFTER = BEFORE.copy()
AFTER[5:25, 5:25] -= 14


def plan_of(paths, **keys):
    return slopehazard.dry_run(paths, ground="colluvium", wetness=0.5, **keys)


@pytest.fixture
def surveys(tmp_path):
    (tmp_path / "of 2016").mkdir()
    write_raster(tmp_path / "of 2016" / "dem_2016.tif", BEFORE)
    write_raster(tmp_path / "of 2016" / "dem_2023.tif", AFTER)
    return tmp_path / "of 2016"


def test_a_quarry_in_the_corner_of_a_newer_survey_is_not_missed(surveys):
    with pytest.raises(InputError, match=r"dem_2016.tif and dem_2023.tif.*0.44% of it, by up to 14 m.*--prefer"):
        plan_of(surveys)
    assert not any("differ" in each for each in plan_of(surveys, prefer="2023")["warnings"])
    with pytest.raises(InputError, match="matches no tile"):
        plan_of(surveys, prefer="2024")


@pytest.mark.parametrize(("prefer", "wanted"), [("2023", AFTER), (2016, BEFORE), (["*23.TIF", "dem"], AFTER)])
def test_the_preferred_tile_is_read(surveys, prefer, wanted):
    dem = dem_of(DemSection.of({"paths": str(surveys), "prefer": prefer}), surveys, Silent())
    assert np.array_equal(dem.read(dem.grid.box, set()), wanted)


def test_tiles_that_differ_in_a_part_of_their_margins_still_read_with_a_warning(tmp_path):
    east = BEFORE[:, 140:].copy()
    paths = [
        write_raster(tmp_path / "west.tif", BEFORE[:, :150]),
        write_raster(tmp_path / "east.tif", east, north_up(left=140)),
    ]
    assert not any("differ" in each for each in plan_of(paths)["warnings"])
    east[10:20, :8] += 5
    write_raster(paths[1], east, north_up(left=140))
    assert any("by up to 5 m" in each for each in plan_of(paths)["warnings"])


def test_no_clip_of_steep_low_hills_is_taken_for_a_hillshade(tmp_path):
    path = ROOT.parent / "shared" / "data" / "iburi" / "dem.tif"
    if not path.exists():
        pytest.skip("needs ../shared/data")
    with rasterio.open(path) as whole:
        heights = whole.read(1, masked=True).astype(float).filled(np.nan)
    for rows in np.array_split(heights, 3):
        for clip in np.array_split(rows, 3, axis=1):
            assert plan_of(write_raster(tmp_path / "clip.tif", clip, north_up(30)))["inputs"]["dem"]["rows"] == len(
                clip
            )
            light = 0.707 + 0.5 * sum(np.gradient(clip, 30))
            with pytest.raises(InputError, match="hillshade"):
                plan_of(write_raster(tmp_path / "shade.tif", 255 * np.clip(light, 0, 1), north_up(30)))
