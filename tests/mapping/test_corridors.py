"""Blocks with no heights are left out, and no result shows it."""

import numpy as np
import pandas
import pytest
import rasterio
import shapely
from helpers import cell_box, hills, north_up, pipeline, run, slow, values, warned, write_layer, write_raster
from rio_cogeo import cog_validate

import slopehazard
from slopehazard.gis.grid import Box
from slopehazard.gis.rasters.squares import largest_of_squares
from slopehazard.movers.site import Block
from slopehazard.pipeline import planning

SIDE = 128
PLACES = [(0, 0), (0, 1), (1, 1), (2, 2), (1, 3), (4, 4), (8, 9)]  # some meet at a side, and some at a corner


def tiles_in(folder, places=PLACES, side=SIDE):
    heights = hills(5 * side, 5 * side, cell=10)
    folder.mkdir()
    for row, column in places:
        part = heights[row % 5 * side :, column % 5 * side :][:side, :side]
        write_raster(folder / f"{row}_{column}.tif", part, north_up(10, column * side, row * side), nodata=-9999)
    return folder


def as_one_file(path):
    heights = np.full((9 * SIDE, 10 * SIDE), np.nan)
    for row, column in PLACES:
        heights[row * SIDE : (row + 1) * SIDE, column * SIDE : (column + 1) * SIDE] = hills(SIDE, SIDE)
    return write_raster(path, heights, north_up())


@pytest.mark.parametrize("with_runout", slow(False, True))
def test_leaving_out_empty_blocks_changes_no_result(tmp_path, monkeypatch, with_runout):
    tiles = tiles_in(tmp_path / "tiles")
    shapes = [cell_box(20, 20, 24, 23, 10), cell_box(100, 120, 140, 140, 10), cell_box(10, 300, 60, 350, 10)]
    shapes += [cell_box(8 * number, 126, 8 * number + 3, 130, 10) for number in range(15)]  # over an edge
    shapes += [cell_box(385, 260 + 8 * number, 387, 263 + 8 * number, 10) for number in range(15)]  # just beyond one
    layer = write_layer(tmp_path / "places.gpkg", list(map(str, range(len(shapes)))), shapes)
    sections = {"regions": {"path": layer}} | ({"assets": {"places": {"path": layer}}} if with_runout else {})
    if with_runout:
        sections["ground"] = {"soil": {"preset": "weathered-hillside"}}
    assert slopehazard.dry_run(pipeline(tiles), block_size=SIDE)["blocks"] == len(PLACES)
    skipping = run(tmp_path, tiles, {"block_size": SIDE}, **sections)
    monkeypatch.setattr(planning, "empty_blocks", lambda *_: frozenset())
    whole = run(tmp_path, tiles, {"block_size": 1280}, **sections)

    for path in whole.folder.rglob("*.tif"):
        other = skipping.folder / path.relative_to(whole.folder)
        assert cog_validate(other, strict=True, quiet=True) == (True, [], [])
        for level in ({}, {"overview_level": 0}, {"overview_level": 1}):
            with rasterio.open(path, **level) as expected, rasterio.open(other, **level) as found:
                assert np.array_equal(found.read(1), expected.read(1), equal_nan=True), path.name
                assert found.tags(1) == expected.tags(1), path.name
    for path in whole.folder.rglob("*.csv"):
        found, expected = (pandas.read_csv(each.folder / path.relative_to(whole.folder)) for each in (skipping, whole))
        pandas.testing.assert_frame_equal(found, expected, rtol=1e-5)
    assert skipping.summary["region"]["not_assessed_km2"] == pytest.approx(whole.summary["region"]["not_assessed_km2"])
    assert warned(skipping, "crest or toe") == warned(whole, "crest or toe") == with_runout
    assert shapely.equals(skipping.slopes().geometry.values, whole.slopes().geometry.values).all()


def test_the_nodata_of_one_large_file_needs_no_work_either(tmp_path):
    path = as_one_file(tmp_path / "one.tif")
    assert slopehazard.dry_run(pipeline(path), block_size=SIDE)["blocks"] == len(PLACES)


def test_a_diagonal_needs_about_the_disk_of_a_row(tmp_path):
    row = tiles_in(tmp_path / "row", [(0, number) for number in range(20)], 150)
    diagonal = tiles_in(tmp_path / "diagonal", [(number, number) for number in range(20)], 150)
    in_row, on_diagonal = (slopehazard.dry_run(pipeline(tiles))["scratch_bytes"] for tiles in (row, diagonal))
    assert on_diagonal < 1.1 * in_row


def test_each_tile_is_opened_a_few_times_before_any_work(tmp_path, monkeypatch):
    places = [(row, column) for row in range(5) for column in range(5)]
    tiles = tiles_in(tmp_path / "tiles", places, 20)
    names = []
    usual = rasterio.open
    monkeypatch.setattr(rasterio, "open", lambda name, *more, **keys: names.append(name) or usual(name, *more, **keys))
    slopehazard.dry_run(pipeline(tiles))
    assert len(places) <= len(names) <= 3 * len(places)


def test_a_picture_of_a_corridor_ranks_its_empty_ground_as_unknown(tmp_path):
    result = run(tmp_path, tiles_in(tmp_path / "tiles", [(0, 0), (19, 19)]))
    unknown = np.isnan(values(result))
    ranks = largest_of_squares(result.folder / "pf.tif", Box(0, 0, *unknown.shape), 64, lambda pf: 1 + np.isnan(pf))
    assert np.array_equal(ranks, 1 + unknown.reshape(40, 64, 40, 64).any(axis=(1, 3)))
    assert set(ranks.ravel()) == {1, 2}


def test_tracks_that_run_out_over_empty_blocks_are_not_kept(tmp_path, monkeypatch):
    tiles = tmp_path / "tiles"
    tiles.mkdir()
    heights = 1000 - 7.0 * np.indices((SIDE, SIDE))[0]  # its slides coast far beyond its foot
    for number in (0, 4):
        write_raster(tiles / f"{number}.tif", heights, north_up(10, number * SIDE, number * SIDE))
    shapes = []
    usual = Block._keep
    monkeypatch.setattr(Block, "_keep", lambda *given: shapes.append(given[2].shape) or usual(*given))
    run(tmp_path, tiles, {"block_size": SIDE}, runout={})
    assert SIDE <= max(map(max, shapes)) <= 1.5 * SIDE
