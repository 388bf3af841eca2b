"""A map whose cells are far larger than the DEM's, in another CRS."""

from pathlib import Path

import numpy as np
import pyproj
import pytest
from affine import Affine

from slopehazard.gis.grid import Box, Grid
from slopehazard.gis.rasters.mosaic import mosaics_of
from slopehazard.gis.rasters.source import HeldRaster


@pytest.mark.parametrize(
    ("code", "longitude", "latitude"), [(32632, 11.0, 46.0), (3413, 20.0, 80.0), (32760, 179.98, -17)]
)
def test_each_cell_gets_the_value_under_its_centre(code, longitude, latitude):
    to_degrees = pyproj.Transformer.from_crs(code, 4326, always_xy=True)
    east, north = to_degrees.transform(longitude, latitude, direction="INVERSE")
    dem = Grid(pyproj.CRS(code).to_wkt(), Affine(10, 0, east - 4000, 0, -10, north + 4000), 800, 800)
    west, top = longitude - 0.0613, latitude + 0.0209  # so that part of the DEM lies beyond the map
    coarse = Grid(pyproj.CRS(4326).to_wkt(), Affine(0.03, 0, west, 0, -0.02, top), 3, 4)
    (mosaic,) = mosaics_of([HeldRaster.of(Path("rain"), coarse, np.arange(12.0).reshape(3, 4), "mm")])
    rows, columns = np.mgrid[3:790, 7:800] + 0.5
    x, y = to_degrees.transform(east - 4000 + 10 * columns, north + 4000 - 10 * rows)
    row, column = np.floor((top - y) / 0.02), np.floor((x % 360 - west) / 0.03)
    expected = np.where((row >= 0) & (row < 3) & (column >= 0) & (column < 4), 4 * row + column, np.nan)
    assert np.isnan(expected).any()
    assert len(np.unique(expected)) > 6
    np.testing.assert_array_equal(mosaic.read_on(dem, Box(3, 7, 790, 800), set()), expected)
