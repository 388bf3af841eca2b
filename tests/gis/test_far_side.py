"""World-wide layers, the antimeridian, other angular units and other datums."""

import numpy as np
import pyproj
import pytest
import shapely
from affine import Affine
from helpers import SOIL, WEAK_SOIL, direct, pipeline, plane, run, values, warned, write_layer, write_raster

import slopehazard
from slopehazard import InputError

GROUNDS = {"soil": {"shallow": SOIL}, "far": {"shallow": WEAK_SOIL}}


def dem_at(folder, crs, longitude, latitude):
    """A plane of 24° that faces south, on cells about 10 m high."""
    x, y = pyproj.Transformer.from_crs("EPSG:4326", crs, always_xy=True).transform(longitude, latitude)
    cell = 9e-5 if crs == "EPSG:4326" else 10
    return write_raster(folder / "dem.tif", plane(24, cell=10), Affine(cell, 0, x - 20 * cell, 0, -cell, y), crs)


def world(longitude, latitude):
    """The tile of 20° that holds a place, and all the other tiles of the Earth."""
    tiles = [shapely.box(x, y, x + 20, y + 20) for x in range(-180, 180, 20) for y in range(-80, 80, 20)]
    is_near = shapely.intersects(
        tiles, shapely.MultiPoint([(x, latitude) for x in (longitude, longitude - 360)]).buffer(0.1)
    )
    return np.where(is_near, "soil", "far").tolist(), shapely.segmentize(tiles, 1)


@pytest.mark.parametrize("layer_crs", ["EPSG:4326", "EPSG:3857"])
@pytest.mark.parametrize(
    ("crs", "longitude", "latitude"),
    [
        ("EPSG:32648", 104, 21.7),
        ("EPSG:4326", -84.3, 36.5),
        ("EPSG:4326", 180, -17),
        ("EPSG:32760", 180, -17),
        ("EPSG:3035", 10, 47),
        ("EPSG:3413", -45, 76),
        ("EPSG:2193", 172, -43),
    ],
)
def test_only_the_polygons_that_lie_over_the_dem_count(tmp_path, crs, longitude, latitude, layer_crs):
    layer = {"path": write_layer(tmp_path / "world.gpkg", *world(longitude, latitude), "EPSG:4326", layer_crs)}
    result = run(tmp_path, dem_at(tmp_path, crs, longitude, latitude), ground=GROUNDS, zones=layer, regions=layer)
    assert list(result.summary["zones"]) == ["soil"]
    assert result.summary["region"]["not_assessed_km2"] == 0
    assert result.regions().set_index("name").slopes_touching.to_dict() == {"far": 0, "soil": 1}


@pytest.mark.slow
def test_a_distant_region_keeps_its_row_and_its_area(tmp_path):
    shapes = [shapely.box(103, 20, 106, 23), shapely.box(-79, -4, -68, 10)]
    regions = {"path": write_layer(tmp_path / "world.gpkg", ["near", "far"], shapes, "EPSG:4326")}
    result = run(tmp_path, dem_at(tmp_path, "EPSG:32648", 104, 21.7), {"report": True}, regions=regions)
    near, far = result.regions().itertuples()
    assert (near.pf_area, far.hazard_class) == (pytest.approx(direct(24, wetness=0.5), rel=0.01), "not assessed")
    for row, shape in zip((near, far), shapes, strict=True):
        true_area = pyproj.Geod(ellps="WGS84").geometry_area_perimeter(shapely.segmentize(shape, 0.1))[0]
        assert row.area_km2 == pytest.approx(abs(true_area) / 1e6, rel=0.01)
    slopehazard.report(result.folder)


def test_an_outline_across_the_antimeridian_does_not_run_round_the_world(tmp_path):
    fiji = shapely.Polygon([(177, -19), (-178, -19), (-178, -16), (177, -16)])
    zones = {"path": write_layer(tmp_path / "fiji.gpkg", ["soil"], [fiji], "EPSG:4326")}
    assert not np.isnan(values(run(tmp_path, dem_at(tmp_path, "EPSG:4326", 180, -17), zones=zones))).any()
    with pytest.raises(InputError, match="does not overlap"):
        run(tmp_path, dem_at(tmp_path, "EPSG:4326", 47, -17), zones=zones)


@pytest.mark.parametrize(
    ("longitude", "west", "east", "columns"),
    [(-84, -180, 180, 40), (-84, 276, 280, 20), (-84, 90, 100, 0), (180, 179, -179, 40), (180, -180, -170, 20)],
)
def test_bounds_in_degrees(tmp_path, longitude, west, east, columns):
    source = pipeline({"paths": [dem_at(tmp_path, "EPSG:4326", longitude, 36)], "bounds": (west, -90, east, 90)})
    if columns:
        assert slopehazard.dry_run(source)["inputs"]["dem"]["columns"] == columns
    else:
        with pytest.raises(InputError, match="misses the DEM"):
            slopehazard.dry_run(source)


@pytest.mark.parametrize(("longitude", "latitude"), [(1, 0.01), (-190, 95)])
def test_a_dem_in_grads(tmp_path, longitude, latitude):
    height = pyproj.CRS("EPSG:4807").get_geod().inv(0, 0.9 * latitude, 0, 0.9 * (latitude - 1e-4))[2]
    transform = Affine(1e-4, 0, longitude, 0, -1e-4, latitude)
    result = run(tmp_path, write_raster(tmp_path / "dem.tif", plane(30, cell=height), transform, "EPSG:4807"))
    assert values(result, "gradient") == pytest.approx(30, abs=0.02)


@pytest.mark.parametrize(("crs", "is_rough"), [("+proj=longlat +ellps=bessel", True), ("EPSG:4258", False)])
def test_an_unknown_shift_of_datum_is_warned_of(tmp_path, crs, is_rough):
    zones = {"path": write_layer(tmp_path / "zones.gpkg", ["soil"], [shapely.box(8, 46, 10, 48)], crs)}
    assert warned(run(tmp_path, dem_at(tmp_path, "EPSG:32632", 9, 47), zones=zones), "only approximate") == is_rough
