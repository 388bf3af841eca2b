"""Rasters of values and of classes get the care that the DEM gets."""

import shutil

import geopandas
import numpy as np
import pyogrio
import pytest
import xarray
from affine import Affine
from helpers import (
    SOIL,
    cell_box,
    direct,
    north_up,
    pipeline,
    plane,
    run,
    run_on,
    values,
    warned,
    write_layer,
    write_raster,
)

import slopehazard
from slopehazard import InputError

ONES = np.ones((40, 40))
WEST_HALF = np.arange(40) < 20


def with_raster(folder, key, path, **sections):
    if key == "depth":
        return run_on(folder, plane(30), ground={"soil": {"shallow": SOIL | {"depth": path}}}, **sections)
    return run_on(folder, plane(30), scenario={"given": {"wetness": 0.5, key: path}}, **sections)


def expected(key, value):
    return pytest.approx(direct(30, SOIL | {"wetness": 0.5, key: value}), rel=0.05)


@pytest.mark.parametrize(
    ("key", "stored", "unit", "value"),
    [
        ("depth", 120, "cm", 1.2),
        ("depth", 4, "Feet", 1.2192),
        ("wetness", 40, "%", 0.4),
        ("wetness", 0.4, "dimensionless", 0.4),
        ("seismic_coefficient", 0.8, "m s-2", 0.0816),
        ("seismic_coefficient", 80, "cm/s²", 0.0816),
        ("seismic_coefficient", 0.9, "%g", 0.009),
        ("seismic_coefficient", -2.5, "ln(g)", 0.0821),
    ],
)
def test_a_stated_unit_is_converted(tmp_path, key, stored, unit, value):
    path = write_raster(tmp_path / "values.tif", stored * ONES, attributes={"units": [unit]})
    assert values(with_raster(tmp_path, key, path)) == expected(key, value)


def test_a_wrong_or_missing_unit_is_settled_in_the_pipeline(tmp_path):
    path = write_raster(tmp_path / "depth.tif", 120 * ONES, attributes={"units": ["%"]})
    with pytest.raises(InputError, match=r"is in '%', but depth is a length.*unit = .UNIT. under \[raster\."):
        with_raster(tmp_path, "depth", path)
    result = with_raster(tmp_path, "depth", path, raster={path: {"unit": "cm"}})
    assert values(result) == expected("depth", 1.2)
    assert (
        values(slopehazard.run(result.folder / "repeat.toml", tmp_path / "again", report=False)) == values(result)
    ).all()
    assert warned(with_raster(tmp_path, "depth", write_raster(path, 60 * ONES)), "mean depth of 60 is unlikely")


def test_rasters_without_a_crs(tmp_path):
    for name, transform, is_guess in (("same.asc", north_up(), False), ("coarse.asc", north_up(7), True)):
        result = with_raster(tmp_path, "depth", write_raster(tmp_path / name, 1.2 * ONES, transform, None, "AAIGrid"))
        assert (values(result), warned(result, "taken to have the DEM's")) == (expected("depth", 1.2), is_guess)
    path = write_raster(tmp_path / "degrees.asc", 1.2 * ONES, Affine(0.1, 0, 1, 0, -0.1, 47), None, "AAIGrid")
    with pytest.raises(InputError, match=r"no coordinate reference system.*\[raster\."):
        with_raster(tmp_path, "depth", path)
    assert values(with_raster(tmp_path, "depth", path, raster={path: {"crs": 4326}})) == expected("depth", 1.2)


def test_netcdf_on_latitude_and_longitude(tmp_path):
    axes = {
        "lat": ("lat", np.arange(46, 44, -0.1), {"units": "degrees_north"}),
        "lon": ("lon", np.arange(2, 4, 0.1), {"units": "degrees_east"}),
    }
    grids = {name: (("lat", "lon"), np.full((20, 20), value, "f4")) for name, value in (("dry", 0.1), ("wet", 0.7))}
    xarray.Dataset(grids, axes).to_netcdf(path := tmp_path / "wet.nc", engine="scipy")
    assert values(with_raster(tmp_path, "wetness", path, raster={path: {"variable": "wet"}})) == expected(
        "wetness", 0.7
    )


@pytest.mark.parametrize("how", ["folder", "pattern", "zip"])
def test_tiles_of_values_and_of_classes(tmp_path, how):
    (folder := tmp_path / "tiles").mkdir()
    write_raster(folder / "a.tif", ONES[:, :20])
    write_raster(folder / "b.tif", 2 * ONES[:20, :10], north_up(10, 10))
    path = {"folder": folder, "pattern": folder / "*.tif", "zip": shutil.make_archive(folder, "zip", folder)}[how]
    pf = values(with_raster(tmp_path, "depth", path, land_cover={"path": path, "root_cohesion": {1: 0, 2: 3}}))
    assert pf[:, :20] == expected("depth", 1)
    assert pf[:, 20:] == pytest.approx(direct(30, SOIL | {"depth": 2, "root_cohesion": 3}, wetness=0.5), rel=0.05)


def test_two_maps_in_one_folder_are_refused(tmp_path):
    (folder := tmp_path / "soil").mkdir()
    write_raster(folder / "depth.tif", 1.5 * ONES)
    write_raster(folder / "a_deviation.tif", 0.2 * ONES)
    with pytest.raises(InputError, match=r"a_deviation\.tif and depth\.tif cover the same ground"):
        with_raster(tmp_path, "depth", folder)
    write_raster(folder / "a_deviation.tif", 0.2 * ONES, north_up(7))
    assert warned(with_raster(tmp_path, "depth", folder), "The finer is used")


def test_zeros_are_counted_and_may_be_declared_fill(tmp_path):
    path = write_raster(tmp_path / "half.tif", 0.9 * ONES * WEST_HALF)
    bare = with_raster(tmp_path, "depth", path)
    assert bare.summary["bare_rock_km2"] == pytest.approx(800 * 25e-6)
    assert warned(bare, "50% of the assessed ground, has a depth of 0")
    assert warned(with_raster(tmp_path, "wetness", path), "50% of half.tif is exactly 0")
    declared = with_raster(tmp_path, "depth", path, raster={path: {"nodata": 0}}).summary
    assert (declared["bare_rock_km2"], declared["region"]["not_assessed_km2"]) == (0, pytest.approx(800 * 25e-6))


def gdal_table(path, code=("Code", 0, 5)):
    fields = "".join(
        f'<FieldDefn index="{number}"><Name>{name}</Name><Type>{kind}</Type><Usage>{usage}</Usage></FieldDefn>'
        for number, (name, kind, usage) in enumerate([code, ("COVER", 2, 0)])
    )
    rows = '<Row index="0"><F>7</F><F>bare</F></Row><Row index="1"><F>3</F><F>forest</F></Row>'
    band = f"<GDALRasterAttributeTable>{fields}{rows}</GDALRasterAttributeTable>"
    path.with_suffix(".tif.aux.xml").write_text(
        f'<PAMDataset><PAMRasterBand band="1">{band}</PAMRasterBand></PAMDataset>'
    )


def esri_table(path):
    columns = [np.array([7, 3]), np.array(["bare", "forest"], object)]
    pyogrio.raw.write(str(path.with_suffix(".tif.vat.dbf")), None, columns, ["VALUE", "COVER"], driver="ESRI Shapefile")


@pytest.mark.parametrize("add_table", [gdal_table, esri_table, lambda path: gdal_table(path, ("gridcode", 0, 0))])
def test_a_field_of_an_attribute_table(tmp_path, add_table):
    path = write_raster(tmp_path / "cover.tif", ONES * np.repeat([3, 7, 9, 9], 10), dtype="uint8")
    cover = {"path": path, "field": "cover", "root_cohesion": {"forest": 4, "bare": 0}}
    with pytest.raises(InputError, match="no attribute table"):
        run_on(tmp_path, plane(30), land_cover=cover)
    gdal_table(path, ("klasse", 0, 0))
    with pytest.raises(InputError, match="whether 'klasse' holds the cell values"):
        run_on(tmp_path, plane(30), land_cover=cover)
    add_table(path)
    pf = values(run_on(tmp_path, plane(30), land_cover=cover))[20, [5, 15, 30]]
    exact = [direct(30, wetness=0.5, root_cohesion=4), direct(30, wetness=0.5), np.nan]
    assert pf == pytest.approx(exact, rel=0.02, nan_ok=True)


def test_no_key_is_ignored_in_silence(tmp_path):
    dem, other = write_raster(tmp_path / "dem.tif", plane(30)), write_raster(tmp_path / "other.tif", ONES)
    cases = {
        "which no ground, scenario or map": {"raster": {other: {"unit": "cm"}}},
        "fraction of '1' is not used": {"zones": {"path": other}, "ground": {"1": {"fraction": 1, "shallow": SOIL}}},
        "cohesion under [ground.soil] is not used": {"ground": {"soil": {"cohesion": 1, "shallow": SOIL}}},
        "[land_cover] is not used": {
            "land_cover": {"path": other, "root_cohesion": {1: 5}},
            "ground": {"clay": {"preset": "undrained-clay"}},
        },
    }
    for text, sections in cases.items():
        assert any(text in warning for warning in slopehazard.dry_run(pipeline(dem, **sections))["warnings"]), text
    with pytest.raises(InputError, match="no variable or band 'rocks'"):
        slopehazard.dry_run(pipeline(dem, zones={"path": other, "layer": "rocks"}))


def test_regions_without_fields(tmp_path):
    geopandas.GeoDataFrame(geometry=[cell_box(0, 0, 20, 40)], crs=32631).to_file(tmp_path / "area.gpkg")
    assert run_on(tmp_path, plane(30), regions={"path": tmp_path / "area.gpkg"}).regions().name.tolist() == [
        "unnamed 1"
    ]


@pytest.mark.parametrize("name", ["!results", "a!b;c", "site!", "old.zip", "[x] #2 50%20"])
def test_any_name_of_a_folder(tmp_path, name):
    (folder := tmp_path / name).mkdir()
    regions = shutil.move(write_layer(tmp_path / "wards.gpkg", ["ward"], [cell_box(0, 0, 20, 40)]), folder)
    result = run(
        folder, write_raster(folder / "dem.tif", plane(30)), {"report": name == "site!"}, regions={"path": regions}
    )
    assert (len(result.slopes()), result.regions().name[0]) == (1, "ward")
    assert [path.name for path in tmp_path.iterdir()] == [name]
