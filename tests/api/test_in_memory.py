"""Arrays and tables in place of files."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import rioxarray
import xarray
from affine import Affine
from helpers import NORTH, ROOT, SOIL, UTM, WEST, cell_box, hills, north_up, pipeline, write_layer, write_raster
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import slopehazard
from slopehazard import InputError
from slopehazard.hazard.legend import CLASS_COLOURS

pytestmark = pytest.mark.filterwarnings("ignore:Use `@` matmul")  # within rioxarray
HEIGHTS = hills(40, 50).astype(np.float32)
HEIGHTS[3:6, 4:9] = np.nan
AWKWARD = Affine(5.0001, 0, WEST + 0.123456789, 0, -4.9999, NORTH - 1 / 3)


def sections_of(dem, depth, houses, wards):
    ground = {"soil": {"shallow": SOIL | {"depth": depth}}}
    return pipeline(dem, ground=ground, assets={"houses": {"path": houses}}, regions={"path": wards})


def assert_same_results(one, other):
    for each in one.summary["rasters"]:
        assert (one.folder / each["path"]).read_bytes() == (other.folder / each["path"]).read_bytes(), each["path"]
    for name in ("regions.csv", "assets/houses.csv", "distribution.csv"):
        assert (one.folder / name).read_bytes() == (other.folder / name).read_bytes()


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")
    return [
        write_raster(folder / "dem.tif", np.nan_to_num(HEIGHTS, nan=-9999), AWKWARD, nodata=-9999),
        write_raster(
            folder / "depth.tif", np.linspace(80, 250, 100).reshape(10, 10), north_up(30), attributes={"units": ("cm",)}
        ),
        write_layer(
            folder / "houses.gpkg", ["a", "é"], [cell_box(20, 20, 22, 22), cell_box(30, 9, 33, 11)], to_crs=4326
        ),
        write_layer(folder / "wards.gpkg", ["West"], [cell_box(0, 0, 25, 40)]),
    ]


@pytest.fixture(scope="module")
def from_files(files):
    return slopehazard.run(sections_of(*files), report=False)


def test_a_run_from_memory_is_the_run_from_files_and_can_be_repeated_and_resumed(files, from_files, tmp_path):
    arrays = [
        rioxarray.open_rasterio(path, masked=is_masked) for path, is_masked in zip(files, (True, False), strict=False)
    ]
    sections = sections_of(*arrays, *map(gpd.read_file, files[2:]))
    result = slopehazard.run(sections, tmp_path / "out", report=False)
    assert_same_results(from_files, result)
    stamp = (result.folder / "pf.tif").stat().st_mtime_ns
    slopehazard.run(sections, result, resume=True, report=False)
    assert (result.folder / "pf.tif").stat().st_mtime_ns == stamp
    assert len(list((result.folder / "inputs").iterdir())) == 4
    assert_same_results(
        from_files, slopehazard.run(result.folder / "repeat.toml", result, overwrite=True, report=False)
    )


def plain(values=HEIGHTS, **attributes):
    axes = {"y": NORTH - 2.5 - 5 * np.arange(40), "x": WEST + 2.5 + 5 * np.arange(50)}
    return xarray.DataArray(values, axes, attrs=attributes)


def test_an_array_that_is_cut_turned_or_upside_down_lies_where_its_coordinates_say(files):
    whole = rioxarray.open_rasterio(files[0], masked=True)
    cut = whole[0, 10:, 7:]
    for array in (cut, cut.T, cut[::-1].rename(x="easting", y="northing")):
        gradient = slopehazard.run(array, ground="colluvium", report=False).raster("gradient")
        assert gradient.rio.bounds() == pytest.approx(cut.rio.bounds(), abs=1e-6)
        rise = np.hypot(*np.gradient(cut.values, 5))
        assert np.corrcoef(np.tan(np.radians(gradient.values.ravel())), rise.ravel())[0, 1] > 0.95


@pytest.mark.parametrize(
    ("dem", "message"),
    [
        (plain(), r"no coordinate reference system.*write_crs"),
        (HEIGHTS, "plain array"),
        (plain(crs=UTM).rename(x="a"), "Name those of its grid"),
        (plain(crs=UTM).drop_vars("x"), "no coordinates"),
        (plain(crs=UTM).isel(x=[0, 1, 2, 9]), "not evenly spaced"),
        (plain(crs=UTM).expand_dims(band=3), "several layers"),
        (plain(HEIGHTS * 100, crs=UTM), "no terrain does"),
    ],
)
def test_an_array_that_cannot_be_placed_is_refused_and_leaves_nothing(tmp_path, dem, message):
    with pytest.raises(InputError, match=message):
        slopehazard.run(dem, tmp_path / "out", ground="colluvium")
    assert list(tmp_path.iterdir()) == []


def test_a_crs_may_be_an_attribute_or_a_key_and_a_table_needs_one_too():
    for dem, keys in (
        (plain(crs=UTM), {}),
        (plain().rio.write_crs(UTM).to_dataset(name="z"), {}),
        (plain(), {"crs": UTM}),
    ):
        assert "UTM" in slopehazard.dry_run(dem, ground="colluvium", **keys)["inputs"]["dem"]["crs"]
    rings = gpd.GeoSeries([cell_box(0, 0, 9, 9).exterior], crs=UTM)
    assert slopehazard.dry_run(pipeline(plain(crs=UTM), regions={"path": rings}))["regions"] == 1
    with pytest.raises(InputError, match="set_crs"):
        slopehazard.dry_run(pipeline(plain(crs=UTM), regions={"path": gpd.GeoSeries([cell_box(0, 0, 9, 9)])}))


def test_rain_may_be_a_table_or_grids_through_time():
    times = pd.date_range("2025-02-17 01:00", periods=3, freq="h")
    table = pd.DataFrame({"rain (mm)": [5.0, 40.0, 15.0]}, times)
    grids = (xarray.DataArray([5.0, 40.0, 15.0], {"time": times}) * plain(np.ones((40, 50)))).assign_attrs(
        crs=UTM, units="mm"
    )
    for rain in (table, table["rain (mm)"], grids, grids[:, 0, 0], grids.to_dataset(name="tp")):
        (words,) = slopehazard.dry_run(plain(crs=UTM), ground="colluvium", rain=rain)["rain_files"].values()
        assert "60 mm in 3 hours" in words


def test_a_raster_carries_its_crs_as_rioxarray_expects(from_files):
    chances = 1 - from_files.raster("pf")
    with rasterio.open(from_files.folder / "pf.tif") as file:
        assert chances.rio.crs == file.crs
        assert chances.rio.transform().almost_equals(file.transform)
    assert from_files.raster("hazard_class").rio.reproject(4326).rio.crs == "EPSG:4326"


def test_a_plot_lies_in_map_coordinates(from_files):
    figure = Figure((8, 5))
    axes = from_files.plot("pf", ax=figure.subplots())
    FigureCanvasAgg(figure).draw()
    pixels = np.asarray(figure.canvas.buffer_rgba())
    across, up = axes.transData.transform(rasterio.transform.xy(AWKWARD, 4, 6)).astype(int)
    assert bytes(pixels[-up, across, :3]).hex() == CLASS_COLOURS[0][1:]
    with pytest.raises(InputError, match="no classes to draw"):
        from_files.plot("gradient")


def test_slope_takes_arrays():
    angles = np.array([25, 35, np.nan])
    many = slopehazard.slope("shallow", **SOIL, angle=angles, wetness=[[0.2], [0.9]])
    assert many.pf.shape == (2, 3)
    assert np.isnan(many.pf[:, 2]).all()
    one = slopehazard.slope("shallow", **SOIL, angle=35, wetness=0.9)
    assert (many.pf[1, 1], many.factor_of_safety[1, 1]) == (one.pf, one.factor_of_safety)
    named = {
        key: xarray.DataArray(each, {key: each}) for key, each in {"angle": [25, 35], "wetness": [0.2, 0.9]}.items()
    }
    assert slopehazard.slope("shallow", **SOIL, **named).pf.sel(angle=35, wetness=0.9) == one.pf
    in_radians = xarray.DataArray(np.radians([35]), attrs={"units": "radians"})
    assert slopehazard.slope("shallow", **SOIL, angle=in_radians, wetness=0.9).pf.item() == pytest.approx(one.pf)
    with pytest.raises(InputError, match="different indexes"):
        slopehazard.slope("shallow", **SOIL, angle=pd.Series([20, 40]), wetness=pd.Series([1, 0], [1, 0]))
    with pytest.raises(InputError, match="shapes must fit"):
        slopehazard.slope("shallow", **SOIL, angle=[20, 30], wetness=[0.1, 0.2, 0.3])


@pytest.mark.slow
def test_a_calibration_and_a_check_from_memory_are_those_from_files(tmp_path):
    dem, inventory = (ROOT / "sample_dem" / "valley" / name for name in ("dem.tif", "synthetic_landslides.csv"))
    points = gpd.GeoSeries.from_xy(*pd.read_csv(inventory)[["x", "y"]].to_numpy().T, crs=UTM)
    answers = [
        slopehazard.calibrate(pipeline(heights, ground={"soil": {"preset": "colluvium"}}), slides, scenario="wet")
        for heights, slides in ((dem, inventory), (rioxarray.open_rasterio(dem), points))
    ]
    assert answers[0]["auc"] == answers[1]["auc"]
    result = slopehazard.run(answers[1]["pipeline"], report=False)
    assert slopehazard.validate(result, points)["auc"] == slopehazard.validate(result, inventory)["auc"]
