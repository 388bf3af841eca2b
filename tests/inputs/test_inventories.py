import shutil

import geopandas
import numpy as np
import pytest
import shapely
from helpers import NORTH, UTM, WEST, hills, run_on, write_layer, write_raster
from pyproj import Transformer

import slopehazard
from slopehazard import InputError

ROWS, COLUMNS = 5 + 4 * np.arange(20), 5 + 5 * np.arange(20)
X, Y = WEST + (COLUMNS + 0.5) * 5, NORTH - (ROWS + 0.5) * 5
LONGITUDE, LATITUDE = Transformer.from_crs(UTM, 4326, always_xy=True).transform(X, Y)


def sheet(header, *columns, separator=","):
    return "\n".join([header, *(separator.join(map(str, row)) for row in zip(*columns, strict=True))]) + "\n"


def with_stable_points(name, slid, stable):
    return sheet(f"x,y,{name}", [*X, *X], [*Y, *(Y - 10)], [*slid, *[stable] * 20])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return run_on(tmp_path_factory.mktemp("run"), hills()).folder


@pytest.fixture
def scored(folder, tmp_path):
    def score(text):
        (tmp_path / "slides.csv").write_text(text, encoding="utf-8")
        return slopehazard.validate(folder, tmp_path / "slides.csv")

    return score


SAME_LANDSLIDES = {
    "units": (sheet("Easting (m),Northing [m]", X, Y), None),
    "kilometres": (sheet("x (km),y (km)", X / 1000, Y / 1000), None),
    "ArcGIS": (sheet("POINT_X,POINT_Y", X, Y), None),
    "degree signs": (sheet("Longitude (°),Latitude (°)", LONGITUDE, LATITUDE), None),
    "decimal commas": (sheet("lon;lat", LONGITUDE, LATITUDE, separator=";").replace(".", ","), None),
    "names with a hash": (sheet("name,x,y", [f"#{number}" for number in range(20)], X, Y), None),
    "two pairs": (sheet("x,y,lon,lat", X, Y, LONGITUDE, LATITUDE), None),
    "a pair in another CRS": (sheet("x,y,lon,lat", X + 9e4, Y, LONGITUDE, LATITUDE), "miss the DEM"),
    "a blank row": (sheet("x,y,note", [*X, ""], [*Y, ""], ["seen"] * 21), "no coordinates"),
    "repeats": (sheet("x,y", [*X, *X], [*Y, *Y]), "counted once"),
    "a blank mark": (with_stable_points("landslide", ["", *[1] * 19], 0), "no mark"),
    "kinds": (with_stable_points("landslide", [1, 2] * 10, 0), "left out"),
    "yes and no": (with_stable_points("Landslide", ["Y"] * 20, "N"), "left out"),
    "a label": (with_stable_points("label", [1] * 20, 0), "left out"),
    "words": (with_stable_points("type", ["debris slide"] * 20, "stable"), "left out"),
}


@pytest.mark.parametrize("name", SAME_LANDSLIDES)
def test_untidy_sheets_give_the_same_landslides(name, scored):
    text, warning = SAME_LANDSLIDES[name]
    plain, found = scored(sheet("x,y", X, Y)), scored(text)
    assert (found["landslides"], found["auc"]) == (20, plain["auc"])
    new = set(found["warnings"]) - set(plain["warnings"])
    assert any(warning in each for each in new) if warning else not new


def test_two_pairs_that_disagree_on_the_dem_are_refused(scored):
    with pytest.raises(InputError, match="disagree"):
        scored(sheet("x,y,lon,lat", X[::-1], Y, LONGITUDE, LATITUDE))


def test_points_that_rounding_has_merged_all_count(scored):
    found = scored(sheet("lon,lat", LONGITUDE.round(3)[4:16], LATITUDE.round(3)[4:16]))
    assert found["landslides"] == 12
    assert any("rounded" in warning for warning in found["warnings"])


def test_other_formats_give_the_same_landslides(folder, scored, tmp_path):
    marks = np.zeros((90, 110))
    marks[ROWS, COLUMNS] = 1
    geopandas.GeoDataFrame({"x": X, "y": Y}, geometry=[None] * 20).to_file(tmp_path / "slides.xlsx", driver="XLSX")
    write_layer(tmp_path / "slides.gdb", ["a"] * 20, shapely.points(X, Y), driver="OpenFileGDB")
    paths = [
        write_raster(tmp_path / "slides.tif", marks, dtype="uint8"),
        write_layer(
            tmp_path / "lines.gpkg",
            range(20),
            [shapely.LineString([(x - 1, y), (x + 1, y)]) for x, y in zip(X, Y, strict=True)],
        ),
        tmp_path / "slides.xlsx",
        shutil.make_archive(tmp_path / "slides.gdb", "zip", tmp_path, "slides.gdb"),
    ]
    plain = scored(sheet("x,y", X, Y))
    for path in paths:
        found = slopehazard.validate(folder, path)
        assert (found["landslides"], found["auc"]) == (20, plain["auc"]), path
