"""Buildings and landslides as the open data sets list them, and files of kinds that are not read."""

import gzip
import json
import sys

import geopandas
import numpy as np
import pytest
import shapely
from affine import Affine
from helpers import NORTH, SOIL, UTM, WEST, cell_box, plane, run, values, write_raster

import slopehazard
from slopehazard import InputError
from slopehazard._base.progress import Silent
from slopehazard.gis.rasters.source import grid_of
from slopehazard.gis.vectors.asset_fields import AssetFile
from slopehazard.gis.vectors.assets import open_assets
from slopehazard.gis.vectors.layer_options import LayerOptions
from slopehazard.inputs.inventories.reading import read_inventory

CELLS = [(3, 4, 9, 6), (20, 10, 22, 30), (30, 31, 33, 34)]
OUTLINES = geopandas.GeoSeries([cell_box(*each) for each in CELLS], crs=UTM)
DEGREES, CENTRES = OUTLINES.to_crs(4326), OUTLINES.centroid.to_crs(4326)
MIDDLES = np.mean(np.reshape(CELLS, (3, 2, 2)), axis=1)


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    return grid_of(write_raster(tmp_path_factory.mktemp("layers") / "dem.tif", plane(30)))


def written(path, lines):
    content = "\n".join(lines).encode()
    path.write_bytes(gzip.compress(content) if path.suffix == ".gz" else content)
    return path


def assets_in(path, grid, progress=None, **amounts):
    return open_assets("houses", AssetFile(path, LayerOptions(), amounts), grid, grid.box, progress or Silent())


def features(**properties):
    shapes = (shapely.geometry.mapping(each) for each in DEGREES)
    return [json.dumps({"type": "Feature", "properties": properties, "geometry": each}) for each in shapes]


def with_centres(shapes):
    rows = (f'{centre.y},{centre.x},51.5,"{shape}"' for centre, shape in zip(CENTRES, shapes, strict=True))
    return ["latitude,longitude,area_in_meters,geometry", *rows]


OUTLINE_FILES = {
    "centres.csv": with_centres(DEGREES.to_wkt(rounding_precision=9)),
    "centres.csv.gz": with_centres(DEGREES.to_wkt(rounding_precision=9)),
    "projected.csv": ["WKT;kind", *(f"{each.wkt};house" for each in OUTLINES)],
    "long.csv": ["WKT", *(f'"{each.segmentize(0.01).wkt}"' for each in OUTLINES)],
    "stated.tsv": ["the_geom", *(f"SRID=3857;{each.wkt}".join('""') for each in OUTLINES.to_crs(3857))],
    "database.csv": ["geom", *shapely.to_wkb(shapely.set_srid(DEGREES.values, 4326), True, include_srid=True)],
    "json.csv": [".geo", *('"' + shapely.to_geojson(each).replace('"', '""') + '"' for each in DEGREES)],
    "lines.csv.gz": features(height=-1.0),
    "lines.csv": features(height=-1.0),
    "lines.geojsonl.gz": features(),
}


@pytest.mark.parametrize("name", OUTLINE_FILES)
def test_outlines_are_read_wherever_a_file_keeps_them(tmp_path, grid, name):
    (houses,) = assets_in(written(tmp_path / name, OUTLINE_FILES[name]), grid, progress := Silent())
    assert shapely.bounds(houses.tree.geometries) == pytest.approx(np.array(CELLS), abs=0.01)
    assert (len(set(houses.names)), progress.warnings) == (3, [])


def test_an_outline_that_is_broken_or_elsewhere_leaves_the_point_and_a_warning(tmp_path, grid):
    shapes = [DEGREES[0].wkt, DEGREES[1].wkt[:40], DEGREES.translate(0.01)[2].wkt]
    found = assets_in(written(tmp_path / "houses.csv", with_centres(shapes)), grid, progress := Silent())
    assert {each.kind: len(each) for each in found} == {"points": 2, "polygons": 1}
    assert "lines '3', '4'. Only their points are used" in progress.warnings[0]


def test_geoparquet_is_read_or_its_extra_is_named(tmp_path, grid, monkeypatch):
    fields = {"bbox": [{"xmin": 1.0}] * 3, "id": list("abc"), "people": [2, None, 4]}
    geopandas.GeoDataFrame(fields, geometry=DEGREES).to_parquet(path := tmp_path / "houses.parquet")
    (houses,) = assets_in(path, grid, people="people")
    assert shapely.bounds(houses.tree.geometries) == pytest.approx(np.array(CELLS), abs=0.01)
    assert (houses.names.tolist(), np.nan_to_num(houses.people, nan=-1).tolist()) == (["a", "b", "c"], [2, -1, 4])
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(InputError, match=r"slopehazard\[parquet\]"):
        assets_in(path, grid)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("id,Lat_N,Lon_E", "a,{y},{x}"),
        ("@id\t@lat\t@lon", "1\t{y}\t{x}"),
        ("decimalLatitude,decimalLongitude", "{y},{x}"),
        ("WKT,id", "POINT ({x} {y}),1"),
    ],
)
def test_headings_of_coordinates(tmp_path, grid, header, row):
    path = written(tmp_path / "slides.csv", [header, *(row.format(x=each.x, y=each.y) for each in CENTRES)])
    places = shapely.get_coordinates(read_inventory(path, LayerOptions(), grid, Silent()).geometries)
    assert places == pytest.approx(MIDDLES, abs=0.01)


@pytest.mark.parametrize("sign", ["", "-"])
def test_a_longitude_west_may_have_its_sign_or_not(tmp_path, sign):
    west = grid_of(write_raster(tmp_path / "dem.tif", plane(30), Affine(1e-4, 0, -120, 0, -1e-4, 45), "EPSG:4326"))
    path = written(tmp_path / "slides.csv", ["Lat_N,Lon_W", f"44.99900,{sign}119.99800"])
    assert shapely.get_coordinates(read_inventory(path, LayerOptions(), west, Silent()).geometries)[0] == pytest.approx(
        [20, 10]
    )


@pytest.mark.parametrize(
    ("columns", "names"),
    [
        ({"height": [6.5, 3.1, 4.0], "code": list("xyz")}, list("xyz")),
        ({"floors": [1, 2, 3]}, ["unnamed 1", "unnamed 2", "unnamed 3"]),
        ({"source": ["survey"] * 3, "id": [17, 12, 40]}, ["17", "12", "40"]),
        ({"street": ["High", "High", "Low"], "id": [17, 12, 40]}, ["High", "High", "Low"]),
    ],
)
def test_assets_are_named_by_what_tells_them_apart(tmp_path, grid, columns, names):
    geopandas.GeoDataFrame(columns, geometry=OUTLINES).to_file(tmp_path / "houses.gpkg")
    assert assets_in(tmp_path / "houses.gpkg", grid)[0].names.tolist() == names


@pytest.mark.parametrize("last", ["Total,,,7", "TOTAL:,1000070,9999930,7", ",Sum,,7"])
def test_a_total_is_no_asset_but_a_filling_station_is(tmp_path, grid, last):
    rows = ["name,x,y,people", f"Total,{WEST + 20},{NORTH - 20},3", f"Farm,{WEST + 50},{NORTH - 50},4", last]
    (houses,) = assets_in(written(tmp_path / "houses.csv", rows), grid, progress := Silent(), people="people")
    assert (houses.names.tolist(), houses.people.sum(), progress.warnings) == (["Total", "Farm"], 7, [])


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("cloud.laz", b"LASF" + bytes(300), "point cloud.*Grid its ground points"),
        ("dem.tif", b"<!DOCTYPE html><title>Sign in</title>", "web page"),
        ("tiles.7z", b"7z\xbc\xaf\x27\x1c" + bytes(50), "Unpack it"),
        ("contours.geojson", b'{"type": "FeatureCollection", "features": []}', "vector layer"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_whole_file_of_another_kind_is_not_called_damaged(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        slopehazard.dry_run(tmp_path / name, ground="colluvium")


def test_a_hazard_map_of_openquake_is_interpolated_between_its_sites(tmp_path):
    sites = [(9.8 + 0.1 * column, -0.2 + 0.1 * row) for row in range(5) for column in range(5)]
    rows = [f"{x:.5f},{y:.5f},{0.2 + 0.5 * (x - 10) + 0.2 * y:.6E},9.0E-01,6.5E-01" for x, y in sites]
    path = written(
        tmp_path / "map.csv", ['#,,"investigation_time=50.0"', "lon,lat,PGA-0.1,PGA-0.02,SA(0.2)-0.1", *rows]
    )
    dem = write_raster(
        tmp_path / "dem.tif", plane(26, cell=11.08), Affine(1e-4, 0, 10.138, 0, -1e-4, 0.152), "EPSG:4326"
    )
    quake = {"quake": {"peak_acceleration": path, "magnitude": 6.5}}
    with pytest.raises(InputError, match=r'variable = "PGA-0.1"'):
        run(tmp_path, dem, scenario=quake)
    pf = values(run(tmp_path, dem, scenario=quake, raster={path: {"variable": "PGA-0.1"}}))
    exact = slopehazard.slope("shallow", angle=26, **SOIL, peak_acceleration=0.3, magnitude=6.5).pf
    assert pf[20, 20] == pytest.approx(exact, rel=0.04)
