"""DEMs that are not what they seem: water and fill, contour steps, repeated cells, and tiles that disagree."""

import re
import shutil
import subprocess

import numpy as np
import pytest
import rasterio
from helpers import (
    ROOT,
    SHARED,
    UTM,
    direct,
    hills,
    needs_shared,
    north_up,
    pipeline,
    plane,
    require,
    run,
    run_on,
    values,
    warned,
    write_raster,
)
from rasterio.vrt import WarpedVRT

import slopehazard
from slopehazard import InputError
from slopehazard.gis.rasters import dem_checks

HEIGHTS = hills(100, 100)
SEA = np.arange(100) >= 40


def warnings_about(path, **keys):
    return " ".join(slopehazard.dry_run(pipeline(path), **keys)["warnings"])


@pytest.mark.parametrize(
    ("fill", "saved_as"),
    [
        (0, {}),
        (391.3719, {}),
        (1234.56789012, {"dtype": "float64"}),
        (380, {"dtype": "int16"}),
        (7, {"dtype": "int16", "attributes": {"scales": [0.5], "offsets": [200]}}),
    ],
)
def test_water_is_named_with_a_flag_that_removes_it(tmp_path, fill, saved_as):
    path = write_raster(tmp_path / "dem.tif", np.where(SEA, fill, HEIGHTS), **saved_as)
    (flag,) = re.findall(r"level at exactly.*?--nodata (\S+)", warnings_about(path))
    result = run(tmp_path, path, {"nodata": float(flag)})
    assert result.summary["region"]["not_assessed_km2"] == pytest.approx(6000 * 25e-6, rel=0.02)
    assert not warned(result, "level at exactly")


def test_a_sea_and_a_lake_on_gentle_ground(tmp_path):
    heights = np.where(SEA, 0, 2 + (HEIGHTS - HEIGHTS.min()) / 30)
    heights[:30, :20] = 2.5
    path = write_raster(tmp_path / "dem.tif", heights)
    assert "--nodata 0 --nodata 2.5" in warnings_about(path)
    assert np.isnan(values(run(tmp_path, path, {"nodata": [0, 2.5]}))).sum() == 6600


def test_a_lake_that_the_first_look_misses_is_found_in_the_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr(dem_checks, "_SAMPLE_SIDE", 4)
    heights = HEIGHTS.copy()
    heights[40:60, 40:60] = 399.5
    assert warned(
        run_on(tmp_path, heights, options={"block_size": 50}), "About 4% of the DEM is level at exactly 399.5"
    )


def test_the_sea_does_not_hide_a_wrong_unit(tmp_path):
    with pytest.raises(InputError, match="no terrain is"):
        run_on(tmp_path, np.where(SEA, 0, 10 * HEIGHTS))


@pytest.mark.parametrize("seed", range(3))
def test_a_rounded_plain_is_no_lake_and_has_no_stairs(tmp_path, seed):
    heights = np.round(20 + (hills(200, 200, seed) - 400) / 15)
    assert warnings_about(write_raster(tmp_path / "dem.tif", heights, north_up(30))) == ""


@pytest.mark.parametrize("interval", [10, 5, 2.5, 3, 7.5, 20 * 0.3048])
@pytest.mark.parametrize("heights", [HEIGHTS, plane(15, rows=100)], ids=["hills", "plane"])
def test_contour_steps_are_warned_of(tmp_path, interval, heights):
    result = run_on(tmp_path, np.round(heights / interval) * interval)
    assert warned(result, f"steps of {interval:.4g} m")
    assert not warned(result, "too coarse")


@pytest.mark.parametrize("dtype", ["float32", "int16"])
@pytest.mark.parametrize(("crs", "cell"), [(UTM, 10), (UTM, 25), ("EPSG:32632", 20), ("EPSG:3035", 27)])
def test_nearest_resampling_is_warned_of_and_cubic_is_not(tmp_path, crs, cell, dtype):
    source = write_raster(tmp_path / "coarse.tif", 500 + hills(60, 60, cell=30), north_up(30), dtype=dtype, nodata=-1)
    for method in (rasterio.enums.Resampling.nearest, rasterio.enums.Resampling.cubic):
        with rasterio.open(source) as coarse, WarpedVRT(coarse, crs=crs) as plain:
            west, north, size = plain.bounds.left, plain.bounds.top, 1800 // cell
            grid = {"transform": rasterio.Affine(cell, 0, west, 0, -cell, north), "width": size, "height": size}
            with WarpedVRT(coarse, crs=crs, resampling=method, **grid) as fine:
                path = write_raster(tmp_path / "dem.tif", fine.read(1), fine.transform, crs, dtype=dtype, nodata=-1)
        assert ("cells are repeated" in warnings_about(path)) == (method.name == "nearest")


def test_gentle_ground_kept_to_a_decimetre_has_no_repeated_cells(tmp_path):
    assert not warned(run_on(tmp_path, np.round(HEIGHTS / 20, 1)), "cells are repeated")


@needs_shared
@pytest.mark.slow
def test_real_dems_get_no_false_warning():
    formats = ["N00E010.hgt", "copernicus_tiles", "lakes_topo.nc", "rmnp_uint16_degrees.tif", "webmercator_int16.tif"]
    samples = [ROOT / "sample_dem" / name for name in ("jacksboro", "synthetic_site.tif", "valley/dem.tif")]
    surveys = [SHARED / site / "dem.tif" for site in ("charlotte_creek", "ecuador", "iburi", "kvam", "rio_olivares")]
    for path in [*surveys, *(SHARED / "formats" / name for name in formats), *samples]:
        assert not re.search("level at exactly|steps of|repeated|same ground", warnings_about(path)), path


def packed(folder, how):
    """The tiles of a folder: loose, in an archive, in a VRT, or in a VRT of a VRT."""
    if how in ("zip", "gztar"):
        return shutil.make_archive(folder, how, folder.parent, folder.name)
    if how == "loose":
        return folder
    require(shutil.which("gdalbuildvrt"), "gdalbuildvrt")
    inner, outer = folder.with_suffix(".vrt"), folder.with_name("outer.vrt")
    subprocess.run(["gdalbuildvrt", "-q", inner, *sorted(folder.glob("*.tif"))], check=True)
    if how == "nested":
        subprocess.run(["gdalbuildvrt", "-q", outer, inner], check=True)
    return inner if how == "vrt" else outer


@pytest.fixture(params=["loose", "zip", "gztar", "vrt", "nested"])
def two_tiles(request, tmp_path):
    def make(second, transform, **saved_as):
        (folder := tmp_path / "tiles").mkdir()
        write_raster(folder / "west.tif", plane(30), **saved_as)
        write_raster(folder / "other.tif", second, transform, **saved_as)
        return packed(folder, request.param)

    return make


def test_tiles_that_fit_give_the_plane(tmp_path, two_tiles):
    result = run(tmp_path, two_tiles(plane(30), north_up(5, 40)))
    assert values(result) == pytest.approx(np.full((40, 80), direct(30, wetness=0.5)), rel=0.01)
    assert slopehazard.dry_run(result.folder / "repeat.toml")["inputs"] == result.summary["inputs"]


def test_a_vrt_does_not_lend_one_tile_the_unit_of_another(tmp_path):
    (folder := tmp_path / "tiles").mkdir()
    write_raster(folder / "west.tif", plane(30))
    write_raster(folder / "east.tif", plane(30) / 0.3048, north_up(5, 50), attributes={"units": ["ft"]})
    with pytest.raises(InputError, match="joins tiles in different units"):
        run(tmp_path, packed(folder, "vrt"))


def test_the_unit_of_tiles_is_kept(tmp_path, two_tiles):
    result = run(tmp_path, two_tiles(plane(30), north_up(5, 40), attributes={"units": ["ft"]}))
    assert values(result, "gradient") == pytest.approx(np.degrees(np.arctan(0.3048 * np.tan(np.radians(30)))), abs=0.01)


@pytest.mark.parametrize(
    ("second", "transform", "message"),
    [
        (0.01 * np.sin(plane(30)), north_up(), r"other\.tif and west\.tif cover the same ground"),
        (plane(30) + 3, north_up(5, 40), "step of 3 m"),
        (plane(30, rows=20, columns=20, cell=10), north_up(10, 20), "differ in cell size.*--warp"),
    ],
    ids=["curvature", "step", "coarser"],
)
def test_tiles_that_do_not_fit_are_refused_however_they_are_packed(tmp_path, two_tiles, second, transform, message):
    with pytest.raises(InputError, match=message):
        run(tmp_path, two_tiles(second, transform))


def test_a_file_in_an_archive_may_be_named_as_gdal_names_it(tmp_path, monkeypatch):
    write_raster(tmp_path / "dem.tif", plane(30))
    write_raster(tmp_path / "shade.tif", plane(5))
    monkeypatch.chdir(tmp_path.parent)
    archive = shutil.make_archive(tmp_path.with_name(f"{tmp_path.name}!"), "zip", tmp_path)
    for name in (f"/vsizip/{archive}/dem.tif", f"/vsizip/{tmp_path.name}!.zip/dem.tif", f"{archive}/dem.tif"):
        assert slopehazard.dry_run(pipeline(name))["inputs"]["dem"]["sampled_median_gradient_deg"] == pytest.approx(
            30, abs=0.01
        )
