"""Write the sample terrain and its maps: python sample_dem/make_samples.py"""

from __future__ import annotations

import json
from pathlib import Path

import numpy as np
import rasterio
import shapely
from affine import Affine
from matplotlib import cbook
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter

HERE = Path(__file__).parent


def write(path: Path, heights: NDArray[np.generic], transform: Affine, crs: str, description: str) -> None:
    path.parent.mkdir(exist_ok=True)
    profile = {"height": heights.shape[0], "width": heights.shape[1], "count": 1, "dtype": heights.dtype}
    with rasterio.open(
        path, "w", "GTiff", crs=crs, transform=transform, compress="deflate", predictor=2, **profile
    ) as file:
        file.write(heights, 1)
        file.units = ["m"]
        file.update_tags(TIFFTAG_IMAGEDESCRIPTION=description)


def jacksboro() -> None:
    """Cut matplotlib's sample DEM into four tiles."""
    sample = cbook.get_sample_data("jacksboro_fault_dem.npz")
    heights, step = sample["elevation"], float(sample["dx"])
    north = float(sample["ymin"])  # in this file, ymin holds the northern edge
    half_rows, half_columns = heights.shape[0] // 2, heights.shape[1] // 2
    for vertical, rows in (("north", slice(0, half_rows)), ("south", slice(half_rows, None))):
        for horizontal, columns in (("west", slice(0, half_columns)), ("east", slice(half_columns, None))):
            transform = Affine(
                step, 0, float(sample["xmin"]) + step * columns.start, 0, -step, north - step * rows.start
            )
            description = "Jacksboro fault DEM, from matplotlib's sample data"
            write(
                HERE / "jacksboro" / f"{vertical}_{horizontal}.tif",
                heights[rows, columns],
                transform,
                "EPSG:4326",
                description,
            )


def jacksboro_maps() -> None:
    """Invented zones and regions, to show how such maps are used."""
    west, east, south, north = -84.42, -84.07, 36.44, 36.74
    whole = shapely.box(west, south, east, north)
    plateau = shapely.Polygon(
        [(west, north), (-84.31517, north), (-84.22531, 36.60023), (-84.17513, south), (west, south)]
    )
    ridge = shapely.LineString([(-84.222, 36.603), (-84.15, 36.645), (east, 36.685)]).buffer(0.013, 2) & whole - plateau
    lake = shapely.box(-84.12, 36.5, -84.09, 36.53)
    zones = {"plateau": plateau, "ridge": ridge, "valley": whole - plateau - ridge - lake, "unmapped": lake}
    write_polygons(HERE / "jacksboro_zones.geojson", "unit", zones)
    edges_x, edges_y = np.linspace(-84.413, -84.079, 4), np.linspace(36.447, 36.732, 3)
    wards = {
        f"{across} {along}".capitalize(): shapely.box(edges_x[i], edges_y[j], edges_x[i + 1], edges_y[j + 1])
        for j, across in enumerate(("south", "north"))
        for i, along in enumerate(("west", "central", "east"))
    }
    write_polygons(HERE / "jacksboro_wards.geojson", "name", wards)


def write_polygons(path: Path, field: str, polygons: dict[str, shapely.Geometry]) -> None:
    features = [
        {
            "type": "Feature",
            "properties": {field: name},
            "geometry": shapely.set_precision(shape, 1e-6).__geo_interface__,
        }
        for name, shape in polygons.items()
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "description": "Synthetic", "features": features}) + "\n")


def synthetic_site() -> None:
    """A terrace above a river, on 1 m cells. A road cuts through a hill, then runs on along an embankment."""
    y, x = np.mgrid[0:300, 0:400] + 0.5  # metres south and east of the top left corner
    from_road = np.abs(y - 110)
    hill = 20 * np.clip(1.25 - np.hypot((x - 110) / 135, (y - 105) / 105), 0, 0.8) / 0.8
    # Cut and embankment both stand at 40°; the cut is 20 m high and the embankment 3 m.
    side = np.maximum(from_road - 6, 0) * np.tan(np.radians(40))
    land = np.minimum(np.maximum(hill, 3 - side), np.clip((x - 200) / 80, 0, 1) * 3 + side)
    from_river = np.abs(y - 285 + 10 * np.sin(x / 60))
    land = np.minimum(land, -13 + np.maximum(from_river - 10, 0) * np.tan(np.radians(52)))
    roughness = gaussian_filter(np.random.default_rng(0).standard_normal(land.shape), 3) * 0.4
    heights = np.round(100 + land + roughness, 2).astype(np.float32)
    write(
        HERE / "synthetic_site.tif", heights, Affine(1, 0, 499_800, 0, -1, 5_000_300), "EPSG:32631", "Synthetic terrain"
    )


if __name__ == "__main__":
    jacksboro()
    jacksboro_maps()
    synthetic_site()
