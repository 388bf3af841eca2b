"""Write synthetic buildings and roads on the sample terrain: python sample_dem/make_assets.py"""

from __future__ import annotations

from pathlib import Path

import geopandas
import numpy as np
import shapely
from affine import Affine
from make_samples import HERE
from numpy.typing import NDArray
from rasterio import merge, transform
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

Field = NDArray[np.float64]
Cell = tuple[int, int]


def easiest_way(gradient: Field, start: Cell, end: Cell) -> NDArray[np.int64]:
    """The rows and columns of a road that keeps to gentle ground."""
    numbers, cost = np.arange(gradient.size).reshape(gradient.shape), 1 + 60 * gradient.ravel() ** 2
    inner = numbers[2:-2, 2:-2].ravel()
    steps = [(inner + down * gradient.shape[1] + across, np.hypot(down, across)) for down, across in np.ndindex(2, 2)]
    steps = [*steps[1:], (inner + gradient.shape[1] - 1, np.sqrt(2))]
    weights = np.concatenate([length * (cost[inner] + cost[there]) for there, length in steps])
    graph = coo_array((weights, (np.tile(inner, 4), np.concatenate([there for there, _ in steps]))), (cost.size,) * 2)
    _, before = dijkstra(graph, directed=False, indices=numbers[start], return_predecessors=True)
    way = [numbers[end]]
    while way[-1] != numbers[start]:
        way.append(before[way[-1]])
    return np.column_stack(np.unravel_index(way[::-1], gradient.shape))


def located(cells: Field, grid: Affine) -> Field:
    return np.column_stack(transform.xy(grid, *cells.T))


def save(path: Path, names: list[str], shapes: list[shapely.Geometry], crs: str) -> None:
    frame = geopandas.GeoDataFrame({"name": names}, geometry=shapes, crs=crs)
    frame.to_file(path, COORDINATE_PRECISION=5 if frame.crs.is_geographic else 1)


def house_sites(gradient: Field, road: NDArray[np.int64], count: int, spread: float) -> NDArray[np.int64]:
    """On gentle ground near a road, and apart from each other."""
    random = np.random.default_rng(0)
    tried = np.rint(random.choice(road, 40 * count) + random.normal(0, spread, (40 * count, 2))).astype(int)
    tried = tried[((tried > 8) & (tried < np.subtract(gradient.shape, 8))).all(axis=1)]
    sites: list[NDArray[np.int64]] = []
    for site in tried[gradient[*tried.T] < 0.25]:
        if len(sites) < count and all(np.abs(site - other).max() > 4 for other in sites):
            sites.append(site)
    return np.array(sorted(sites, key=lambda site: site[1]))


def valley() -> None:
    heights, grid = merge.merge([HERE / "valley" / "dem.tif"])
    gradient = np.hypot(*np.gradient(heights[0].astype(float), 5.0))
    road = easiest_way(gradient, (190, 4), (200, 435))
    line = shapely.LineString(located(road, grid)).simplify(6)
    save(HERE / "valley" / "synthetic_road.geojson", ["Valley road"], [line], "EPSG:32631")
    houses = [shapely.box(x - 6, y - 4, x + 6, y + 4) for x, y in located(house_sites(gradient, road, 45, 30), grid)]
    names = [f"House {number + 1}" for number in range(len(houses))]
    save(HERE / "valley" / "synthetic_houses.geojson", names, houses, "EPSG:32631")


def jacksboro() -> None:
    heights, grid = merge.merge(sorted((HERE / "jacksboro").glob("*.tif")))
    gradient = np.hypot(*np.gradient(heights[0].astype(float), 92.0, 74.0))
    ends = {"North road": ((70, 6), (150, 396)), "South road": ((250, 6), (150, 396))}
    roads = [easiest_way(gradient, *pair) for pair in ends.values()]
    roads[1] = roads[1][~(roads[1][:, None] == roads[0]).all(axis=2).any(axis=1)]
    lines = [shapely.LineString(located(road, grid)).simplify(6e-4) for road in roads]
    save(HERE / "jacksboro_roads.geojson", list(ends), lines, "EPSG:4326")
    houses = shapely.points(located(house_sites(gradient, np.concatenate(roads), 60, 5), grid))
    names = [f"House {number + 1}" for number in range(len(houses))]
    save(HERE / "jacksboro_houses.geojson", names, list(houses), "EPSG:4326")


if __name__ == "__main__":
    valley()
    jacksboro()
