"""The same ground, saved in the ways that people have it, gives the same map; what cannot be read gets a message."""

import math

import numpy as np
import pyproj
import pytest
import rasterio
import rasterio.shutil
import xarray
from affine import Affine
from helpers import (
    NORTH,
    SHARED,
    UTM,
    WEST,
    assert_identical,
    hills,
    needs_shared,
    north_up,
    plane,
    run,
    run_on,
    values,
    warned,
    write_raster,
)

import slopehazard
from slopehazard import InputError

HEIGHTS = hills(60, 70)
US_FOOT = 1200 / 3937


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return run_on(tmp_path_factory.mktemp("clean"), HEIGHTS)


def assert_same_map(result, clean, turn=lambda grid: grid, tolerance=0.01):
    assert turn(values(result, "gradient")) == pytest.approx(values(clean, "gradient"), abs=tolerance)
    assert result.summary["region"]["pf_area"] == pytest.approx(clean.summary["region"]["pf_area"], rel=tolerance / 2)
    assert result.summary["region"]["area_km2"] == pytest.approx(clean.summary["region"]["area_km2"], rel=1e-3)


def tilted_on_the_ellipsoid(crs, transform, size=30):
    """A 30° plane that faces 125°, laid out by geodesic distances from the middle of a grid."""
    columns, rows = np.meshgrid(np.arange(size) + 0.5, np.arange(size) + 0.5)
    x, y = (
        transform.a * columns + transform.b * rows + transform.c,
        transform.d * columns + transform.e * rows + transform.f,
    )
    lon, lat = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True).transform(x, y)
    middle = [np.full(lon.shape, values[size // 2, size // 2]) for values in (lon, lat)]
    bearing, _, distance = pyproj.Geod(ellps="WGS84").inv(*middle, lon, lat)
    return 2000 - distance * np.cos(np.radians(bearing - 125)) * math.tan(math.radians(30))


@pytest.mark.parametrize(
    ("crs", "transform"),
    [
        ("EPSG:4326", Affine(2e-4, 0, 10, 0, -2e-4, 60)),
        ("EPSG:4326", Affine(1e-4, 0, -70, 0, -1e-4, 0.001)),
        ("EPSG:4326", Affine(5e-4, 0, 160, 0, -1e-4, -78)),
        ("EPSG:4326", Affine(1e-4, 0, 179.9985, 0, -1e-4, -17)),
        ("EPSG:3857", Affine(20, 0, 1e6, 0, -20, 8.4e6)),
        ("EPSG:3413", Affine(10, 0, 1.5e6, 0, -10, -1.2e6)),
        ("ESRI:54008", Affine(10, 0, 6e6, 0, -10, 5e6)),
        (UTM, Affine(4, 0, 680_000, 0, -9, 7e6)),
        (UTM, Affine(4, 3, 680_000, 3, -4, 7e6)),
    ],
    ids=["60 north", "equator", "78 south", "antimeridian", "mercator", "polar", "sheared", "oblong", "rotated"],
)
def test_true_gradient_and_aspect_on_any_grid(tmp_path, crs, transform):
    result = run(tmp_path, write_raster(tmp_path / "dem.tif", tilted_on_the_ellipsoid(crs, transform), transform, crs))
    assert values(result, "gradient") == pytest.approx(30, abs=0.02)
    (slope,) = result.slopes().itertuples()
    assert (slope.aspect_deg, slope.angle_deg) == pytest.approx((125, 30), abs=0.5)
    outline = result.slopes().to_crs("EPSG:4326").geometry[0]
    assert slope.area_m2 == pytest.approx(abs(pyproj.Geod(ellps="WGS84").geometry_area_perimeter(outline)[0]), rel=1e-3)


def test_tiles_on_both_sides_of_the_antimeridian(tmp_path):
    from helpers import write_layer
    from shapely import box

    heights = tilted_on_the_ellipsoid("EPSG:4326", Affine(1e-4, 0, 179.9985, 0, -1e-4, -17))
    tiles = [
        write_raster(tmp_path / name, part, Affine(1e-4, 0, west, 0, -1e-4, -17), "EPSG:4326")
        for name, part, west in (("a.tif", heights[:, :15], 179.9985), ("b.tif", heights[:, 15:], -180))
    ]
    zones = write_layer(
        tmp_path / "zones.gpkg", ["soil"] * 2, [box(179, -18, 180, -16), box(-180, -18, -179, -16)], "EPSG:4326"
    )
    result = run(tmp_path, tiles, zones={"path": zones})
    assert values(result, "gradient") == pytest.approx(np.full((30, 30), 30), abs=0.02)
    assert (result.summary["region"]["slopes"], result.summary["region"]["not_assessed_km2"]) == (1, 0)


@pytest.mark.parametrize(
    ("stored", "saved_as", "options"),
    [
        (HEIGHTS / 0.3048, {"attributes": {"units": ["ft"]}}, {}),
        (HEIGHTS / US_FOOT, {"crs": "EPSG:32631+6360"}, {}),
        (HEIGHTS * 10, {}, {"z_unit": "dm"}),
        (HEIGHTS / 0.3048, {"attributes": {"units": ["m"]}}, {"z_unit": "feet"}),
        (np.round((HEIGHTS - 300) * 1e4), {"dtype": "int32", "attributes": {"scales": [1e-4], "offsets": [300]}}, {}),
        (HEIGHTS[::-1], {"transform": Affine(5, 0, WEST, 0, 5, NORTH - 300)}, {}),
        (HEIGHTS[:, ::-1], {"transform": Affine(-5, 0, WEST + 350, 0, -5, NORTH)}, {}),
        (HEIGHTS, {"crs": None}, {"crs": UTM}),
        (HEIGHTS, {"crs": None}, {"crs": "local"}),
        (HEIGHTS, {"driver": "AAIGrid"}, {}),
        (HEIGHTS, {"driver": "HFA"}, {}),
        (HEIGHTS, {"driver": "EHdr"}, {}),
    ],
    ids=[
        "band unit",
        "compound",
        "dm",
        "overruled",
        "scaled",
        "south-up",
        "mirrored",
        "crs",
        "local",
        "asc",
        "img",
        "bil",
    ],
)
def test_same_ground_saved_otherwise(tmp_path, clean, stored, saved_as, options):
    (folder := tmp_path / "Gelände [1] é").mkdir()
    suffix = {"AAIGrid": ".asc", "HFA": ".img", "EHdr": ".bil"}.get(saved_as.get("driver"), ".tif")
    result = run(folder, write_raster(folder / f"höhe 1{suffix}", stored, **saved_as), options)
    assert_same_map(result, clean)
    assert result.raster().transform == pytest.approx(clean.raster().transform)
    assert values(result, "slope_height") == pytest.approx(values(clean, "slope_height"), abs=0.01)


def test_a_transposed_grid(tmp_path, clean):
    result = run(
        tmp_path, write_raster(tmp_path / "dem.tif", HEIGHTS.T, Affine(0, 5, WEST, -5, 0, NORTH)), {"report": True}
    )
    assert_same_map(result, clean, np.transpose)


@pytest.mark.parametrize(
    ("crs", "foot", "x", "y"), [("EPSG:2286", US_FOOT, 1.64e6, 4e5), ("EPSG:2913", 0.3048, 8.2e6, 5e5)]
)
def test_feet_are_assumed_with_a_warning(tmp_path, clean, crs, foot, x, y):
    transform = Affine(5 / foot, 0, x, 0, -5 / foot, y)
    result = run(tmp_path, write_raster(tmp_path / "feet.tif", HEIGHTS / foot, transform, crs))
    assert_same_map(result, clean)
    assert warned(result, "--z-unit m")
    assert_same_map(
        run(tmp_path, write_raster(tmp_path / "metres.tif", HEIGHTS, transform, crs), {"z_unit": "m"}), clean
    )


def test_vrt_and_netcdf(tmp_path, clean):
    source = write_raster(tmp_path / "dem.tif", HEIGHTS)
    for driver, name in (("VRT", "dem.vrt"), ("netCDF", "dem.nc")):
        rasterio.shutil.copy(source, tmp_path / name, driver=driver)
        assert_same_map(run(tmp_path, tmp_path / name), clean)
    source.unlink()
    with pytest.raises(InputError, match=r"dem\.tif"):
        run(tmp_path, tmp_path / "dem.vrt")


def test_netcdf_with_several_variables(tmp_path, clean):
    axes = {
        "y": ("y", NORTH - 5 * (np.arange(60) + 0.5), {"axis": "Y", "standard_name": "projection_y_coordinate"}),
        "x": ("x", WEST + 5 * (np.arange(70) + 0.5), {"axis": "X", "standard_name": "projection_x_coordinate"}),
    }
    xarray.Dataset({"before": (("y", "x"), HEIGHTS / 2), "after": (("y", "x"), HEIGHTS)}, axes).to_netcdf(
        tmp_path / "two.nc", engine="scipy"
    )
    with pytest.raises(InputError, match=r"several variables.*'before'.*--variable"):
        run(tmp_path, tmp_path / "two.nc", {"crs": UTM})
    assert_same_map(run(tmp_path, tmp_path / "two.nc", {"crs": UTM, "variable": "after"}), clean)


def test_srtm_hgt(tmp_path):
    heights = np.tile(100 + 3 * np.abs(np.arange(1201) % 200 - 100)[:, None], (1, 1201))
    heights.astype(">i2").tofile(tmp_path / "N45E006.hgt")
    result = run(tmp_path, tmp_path / "N45E006.hgt", {"bounds": (6.4, 45.51, 6.45, 45.57)})
    assert values(result, "gradient") == pytest.approx(math.degrees(math.atan(3 / 92.62)), abs=0.005)


@pytest.mark.parametrize(
    ("fill", "how"),
    [
        (-1, "declared"),
        (np.nan, "plain"),
        (7, "mask"),
        (0, "flag"),
        (-9999, "undeclared"),
        (-32768, "undeclared"),
        (-3.4e38, "undeclared"),
    ],
)
def test_a_coast_makes_no_cliff(tmp_path, fill, how):
    heights, sea = plane(12), np.add.outer(np.arange(40), np.arange(40) // 2) > 40
    sea[10, 10] = True
    path = write_raster(tmp_path / "dem.tif", np.where(sea, fill, heights), nodata=fill if how == "declared" else None)
    if how == "mask":
        with rasterio.open(path, "r+") as file:
            file.write_mask(~sea)
    result = run(tmp_path, path, {"nodata": fill} if how == "flag" else {})
    gradient = values(result, "gradient")
    assert np.isnan(gradient[sea]).all()
    assert np.isnan(gradient[~sea]).sum() <= 1
    assert gradient[~np.isnan(gradient)] == pytest.approx(12, abs=0.01)
    assert warned(result, "without declaring it as nodata") == (how == "undeclared")


def test_an_undeclared_zero_is_warned_of(tmp_path):
    assert warned(run_on(tmp_path, np.where(np.arange(70) < 8, 0, HEIGHTS)), "--nodata")


def cut_into_tiles(folder, overlap=0, skip=None, shift=0):
    folder.mkdir()
    for number, (top, bottom, left, right) in enumerate(
        [(0, 25, 0, 31), (0, 25, 31, 70), (25, 60, 0, 44), (25, 60, 44, 70)]
    ):
        if number != skip:
            part = HEIGHTS[top : bottom + overlap, left : right + overlap] + (shift if number == 3 else 0)
            write_raster(folder / f"tile {number}.TIF", part, north_up(5, left, top))
    (folder / "readme.txt").write_text("not a raster")
    return folder


@pytest.mark.parametrize("overlap", [0, 3])
def test_tiles_as_a_folder_a_pattern_or_a_list(tmp_path, clean, overlap):
    tiles = cut_into_tiles(tmp_path / "tiles", overlap)
    for given in (tiles, tiles / "*.TIF", f"{tmp_path}\\tiles\\tile*", sorted(tiles.glob("*.TIF"), reverse=True)):
        assert_identical(run(tmp_path, given), clean)


def test_a_missing_tile_is_not_assessed(tmp_path, clean):
    result = run(tmp_path, cut_into_tiles(tmp_path / "tiles", skip=0))
    assert result.summary["region"]["not_assessed_km2"] == pytest.approx(25 * 31 * 25e-6)
    assert (values(result)[27:] == values(clean)[27:]).all()


@pytest.mark.parametrize("overlap", [0, 3])
def test_a_step_between_tiles(tmp_path, overlap):
    tiles = cut_into_tiles(tmp_path / "tiles", overlap, shift=2)
    finding = (
        "cover the same ground, but differ on 100% of it, by up to 2 m" if overlap else "step of .* m along the edge"
    )
    with pytest.raises(InputError, match=f"{finding}.*--allow-steps"):
        run(tmp_path, tiles)
    assert warned(run(tmp_path, tiles, {"allow_steps": True}), "There is a step")


@pytest.mark.parametrize(("crs", "cell", "cause"), [(UTM, 7.0, "cell size"), ("EPSG:32632", 6.0, "CRS")])
def test_unlike_tiles_are_refused_or_warped_without_stripes(tmp_path, crs, cell, cause):
    def ground(x, y):
        return 500 + 0.3 * (x - WEST) + 8 * np.sin((y - NORTH) / 40)

    def tile(name, crs, cell, west, north, size):
        x, y = np.meshgrid(west + cell * (np.arange(size) + 0.5), north - cell * (np.arange(size) + 0.5))
        heights = ground(*pyproj.Transformer.from_crs(crs, UTM, always_xy=True).transform(x, y))
        return write_raster(tmp_path / name, heights, Affine(cell, 0, west, 0, -cell, north), crs)

    corner = pyproj.Transformer.from_crs(UTM, crs, always_xy=True).transform(WEST + 170, NORTH + 30)
    tiles = [tile("fine.tif", UTM, 5, WEST, NORTH, 40), tile("coarse.tif", crs, cell, *corner, 50)]
    with pytest.raises(InputError, match=f"differ in {cause}.*--warp"):
        run(tmp_path, tiles)
    gradient = (
        run(tmp_path, tiles, {"warp": True})
        .raster("gradient")
        .sel(x=slice(WEST + 10, WEST + 420), y=slice(NORTH - 10, NORTH - 190))
    )
    exact = np.degrees(np.arctan(np.hypot(0.3, 0.2 * np.cos((gradient.y - NORTH) / 40))))
    assert np.abs(gradient - exact).values.max() < 0.1


def shaded():
    return 128 + 110 * np.tanh(np.gradient(hills(60, 70) + np.random.default_rng(0).standard_normal((60, 70)))[0] / 3)


@pytest.mark.parametrize(
    ("stored", "saved_as", "message"),
    [
        (HEIGHTS, {"crs": None}, "no coordinate reference system.*--crs"),
        (HEIGHTS, {"crs": "EPSG:4326"}, "does not fit its CRS.*--crs"),
        (HEIGHTS, {"transform": Affine(1e-4, 0, 3, 0, -1e-4, 45)}, "does not fit its CRS.*--crs"),
        (HEIGHTS * 10, {}, "no terrain is.*--z-unit"),
        (HEIGHTS * 100, {}, "no terrain does.*--z-unit"),
        (shaded(), {"dtype": "uint8"}, "hillshade.*--z-unit"),
        (shaded(), {}, "hillshade.*--z-unit"),
        ([shaded()] * 3, {"dtype": "uint8"}, "RGB"),
        ([HEIGHTS] * 2, {}, "several variables or bands.*--variable"),
        (HEIGHTS * np.nan, {}, "Every cell of the DEM is nodata"),
        (HEIGHTS[:1], {}, "no gradient"),
    ],
)
def test_files_that_are_no_terrain(tmp_path, stored, saved_as, message):
    with pytest.raises(InputError, match=message):
        run(tmp_path, write_raster(tmp_path / "dem.tif", stored, **saved_as))
    assert not list(tmp_path.glob("out*"))


@pytest.mark.parametrize(
    ("driver", "name"),
    [("GTiff", "dem.tif"), ("AAIGrid", "dem.asc"), ("HFA", "dem.img"), ("netCDF", "dem.nc"), ("ENVI", "dem.dat")],
)
@pytest.mark.parametrize("share", [0, 0.6, 0.97])
def test_a_truncated_file(tmp_path, driver, name, share):
    rasterio.shutil.copy(write_raster(tmp_path / "whole.tif", hills(200, 200)), path := tmp_path / name, driver=driver)
    path.write_bytes(path.read_bytes()[: int(path.stat().st_size * share)])
    with pytest.raises(InputError, match="truncated"):
        run(tmp_path, path)


def test_tiles_far_apart_are_refused_at_once(tmp_path):
    tiles = [write_raster(tmp_path / f"{place}.tif", HEIGHTS, north_up(0.5, place, place)) for place in (0, 500_000)]
    with pytest.raises(InputError, match=r"the limit is.*--bounds"):
        run(tmp_path, tiles)


@needs_shared
@pytest.mark.parametrize(
    "name",
    [
        "compound_crs.tif",
        "compound_crs_z_usfeet.tif",
        "erdas.img",
        "points.xyz",
        "scale_offset_int16.tif",
        "south_up.tif",
        "undeclared_nodata.tif",
    ],
)
@pytest.mark.slow
def test_real_files_of_the_same_ground_agree(tmp_path, name):
    folder = SHARED / "formats" / "same_ground"
    reference, result = (
        run(tmp_path, folder / "reference.tif"),
        run(tmp_path, folder / name, {"crs": "EPSG:26910"} if "xyz" in name else {}),
    )
    # One file is rounded to 1 cm and one to 1 mm, on cells of 3 m. Gradients are stored in steps of 1/128°.
    rounding = {"scale_offset_int16.tif": 0.4, "points.xyz": 0.02}.get(name, 1 / 128)
    assert values(result, "gradient") == pytest.approx(values(reference, "gradient"), abs=rounding, nan_ok=True)
    assert result.summary["region"] == pytest.approx(reference.summary["region"], rel=0.03 if "int16" in name else 1e-3)


@needs_shared
@pytest.mark.parametrize(
    ("name", "options", "lowest"),
    [
        ("N00E010.hgt", {}, 1),
        ("copernicus_tiles", {}, 41),
        ("oso_us_survey_feet.tif", {}, 75),
        ("west_bijou_degrees.asc", {}, 1690),
        ("cascades_no_prj.asc", {"crs": "local"}, 189),
        ("bijou_gully_nodata_zero.asc", {"crs": "EPSG:26913"}, 1681),
        ("lakes_topo.nc", {}, None),
        ("webmercator_int16.tif", {}, 1360),
        ("rmnp_uint16_degrees.tif", {}, 2281),
    ],
)
@pytest.mark.slow
def test_real_formats_run(tmp_path, name, options, lowest):
    path = SHARED / "formats" / name
    if options:
        with pytest.raises(InputError, match="--crs"):
            slopehazard.dry_run(path, ground="colluvium")
    result = run(tmp_path, path, options)
    assert result.summary["region"]["slopes"] > 0
    assert np.nanmax(values(result, "gradient")) < 85
    assert lowest is None or result.summary["inputs"]["dem"]["sampled_heights_m"][0] == pytest.approx(lowest, abs=1)
