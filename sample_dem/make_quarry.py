"""Write a synthetic quarry with a road and houses below it: python sample_dem/make_quarry.py"""

from __future__ import annotations

import geopandas
import numpy as np
import shapely
from affine import Affine
from make_samples import HERE, write
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter

ROWS, COLUMNS, CELL = 200, 260, 2.0
WEST, NORTH, CRS = 500_000.0, 5_000_400.0, "EPSG:32631"
FOLDER = HERE / "quarry"
# The metres east and south of each house's corner.
HOUSES = [(150, 236), (205, 228), (250, 232), (300, 240), (352, 226), (230, 275), (320, 290), (60, 260), (450, 270)]


def quarried_hill() -> NDArray[np.float64]:
    """A round hill, whose south side is cut away in a face at 70°."""
    south, east = (np.mgrid[:ROWS, :COLUMNS] + 0.5) * CELL
    floor = 200 - 0.02 * south
    hill = floor + 52 * np.exp(-(((east - 260) / 150) ** 2) - ((south - 165) / 95) ** 2) * np.clip(south / 60, 0, 1)
    toe = 200 + 7 * np.sin(east / 28) - 14 * np.exp(-(((east - 275) / 35) ** 2))
    roughness = gaussian_filter(np.random.default_rng(1).standard_normal((ROWS, COLUMNS)), 3)
    return np.minimum(hill, floor + np.maximum(toe - south, 0) * np.tan(np.radians(70))) + 0.8 * roughness


def write_layer(name: str, names: list[str], shapes: list[shapely.Geometry]) -> None:
    on_map = shapely.transform(shapes, lambda points: points * [1, -1] + [WEST, NORTH])
    layer = geopandas.GeoDataFrame({"name": names}, geometry=on_map, crs=CRS).to_crs(4326)
    layer.to_file(FOLDER / f"synthetic_{name}.geojson", COORDINATE_PRECISION=7)


if __name__ == "__main__":
    write(
        FOLDER / "dem.tif",
        quarried_hill().round(2).astype(np.float32),
        Affine(CELL, 0, WEST, 0, -CELL, NORTH),
        CRS,
        "Synthetic quarry",
    )
    names = [f"house {number}" for number in range(1, len(HOUSES) + 1)]
    write_layer("houses", names, [shapely.box(east, south, east + 12, south + 9) for east, south in HOUSES])
    write_layer("road", ["quarry road"], [shapely.LineString([(10, 232), (130, 220), (370, 216), (510, 236)])])
