"""GDAL, with its own Deflate and predictors, reads back exactly what was written."""

import numpy as np
import pytest
import rasterio
from affine import Affine
from rasterio.crs import CRS
from rio_cogeo import cog_validate

from slopehazard.gis.grid import Grid
from slopehazard.gis.writing.overviews import Keep, Merging
from slopehazard.gis.writing.scratch_tiles import write_tile
from slopehazard.gis.writing.tiled_raster import Storage, TiledRaster, write_cog

TRANSFORM = Affine(10, 0, 400_000, 0, -10, 5_100_000)


def written(folder, values, is_smooth, block_size):
    grid = Grid(wkt=CRS.from_epsg(32632).to_wkt(), transform=TRANSFORM, height=values.shape[0], width=values.shape[1])
    tiles = {box: folder / f"{box.top}-{box.left}.raw" for box in grid.box.blocks(block_size)}
    statistics = np.array([write_tile(path, values[box.slices_in(grid.box)]) for box, path in tiles.items()])
    storage = Storage(values.dtype.name, is_smooth, Merging(Keep.FIRST))
    write_cog(folder / "out.tif", TiledRaster("a <title>", storage, grid, tiles, statistics, {}), folder)
    return folder / "out.tif"


@pytest.mark.parametrize("is_smooth", [False, True])
@pytest.mark.parametrize("dtype", ["uint8", "uint32", "float32"])
@pytest.mark.parametrize(("shape", "block_size"), [((1, 1), 64), ((512, 513), 512), ((1030, 7), 333), ((9, 4700), 700)])
def test_every_bit_comes_back(tmp_path, shape, block_size, dtype, is_smooth):
    random = np.random.default_rng(0)
    if dtype == "float32":
        values = np.where(random.random(shape) < 0.1, np.nan, random.standard_cauchy(shape)).astype(dtype)
    else:
        values = random.integers(0, np.iinfo(dtype).max, shape, dtype, endpoint=True)
    path = written(tmp_path, values, is_smooth, block_size)
    assert cog_validate(path, strict=True, quiet=True) == (True, [], [])
    with rasterio.open(path) as file:
        assert file.read(1).tobytes() == values.tobytes()
        assert (file.transform, file.crs.to_epsg(), file.descriptions) == (TRANSFORM, 32632, ("a <title>",))


def test_each_overview_holds_its_own_cells(tmp_path):
    values = np.random.default_rng(0).random((16, 4096), np.float32)
    path = written(tmp_path, values, True, 1000)
    for level, step in enumerate((2, 4, 8)):
        with rasterio.open(path, overview_level=level) as overview:
            assert np.array_equal(overview.read(1), values[::step, ::step])


@pytest.mark.slow
def test_a_raster_that_might_pass_4_gb_is_a_bigtiff(tmp_path):
    """All its blocks are one file, so that 2 GB of cells take 4 MB of disk."""
    block = np.zeros((1000, 1000), np.float32)
    block[::97, ::89] = np.random.default_rng(0).random((11, 12))
    grid = Grid(CRS.from_epsg(32632).to_wkt(), TRANSFORM, 23_000, 23_000)
    tiles = dict.fromkeys(grid.box.blocks(1000), tmp_path / "block.raw")
    statistics = np.tile(write_tile(tmp_path / "block.raw", block), (len(tiles), 1))
    raster = TiledRaster("large", Storage("float32", False, Merging(Keep.FIRST)), grid, tiles, statistics, {})
    write_cog(path := tmp_path / "out.tif", raster, tmp_path)
    assert path.read_bytes()[:4] == b"II+\0"
    assert cog_validate(path, strict=True, quiet=True) == (True, [], [])
    with rasterio.open(path) as file:
        for first in (0, 22_000):
            assert np.array_equal(file.read(1, window=((first, first + 1000),) * 2), block)
