"""Rain on grids: through time, as a rate, and with its axes in any order."""

import itertools

import numpy as np
import pytest
import xarray
from affine import Affine
from helpers import SOIL, plane, run, values, warned, write_raster

import slopehazard
from slopehazard import InputError
from slopehazard.gis.rasters import time_grids

GROUND = SOIL | {"conductivity": 1e-5, "porosity": 0.3}
HOURLY = np.array([1, 2, 30, 45, 4, 0, 8, 10.0])  # the third and fourth hours are about all that soaks in
EAST, NORTH = np.round(40.1 + 0.1 * np.arange(9), 1), np.round(41.3 - 0.1 * np.arange(8), 1)
AXES = {"lat": ("lat", NORTH, {"units": "degrees_north"}), "lon": ("lon", EAST, {"units": "degrees_east"})}
# The DEM lies over two cells, which have half and one and a half of the mean. Everywhere else it hardly rains.
SHARES = np.full((8, 9), 0.01)
SHARES[4, 3:5] = 0.5, 1.5


@pytest.fixture(scope="module")
def dem(tmp_path_factory):
    transform = Affine(1e-4, 0, 40.45 - 0.002, 0, -1e-4, 40.902)
    return write_raster(tmp_path_factory.mktemp("grids") / "dem.tif", plane(28, cell=11.105), transform, "EPSG:4326")


def write_grids(path, steps, unit="mm", order=("time", "lat", "lon"), minutes=60, first=1, **options):
    times = ("time", (first + np.arange(len(steps))) * minutes, {"units": "minutes since 2023-10-30"})
    rain = (("time", "lat", "lon"), np.multiply.outer(steps, SHARES), {"units": unit})
    xarray.Dataset({"tp": rain}, AXES | {"time": times}).transpose(*order).to_netcdf(
        path, **{"engine": "h5netcdf"} | options
    )
    return path


def mapped(folder, dem, rain, **keys):
    return run(folder, dem, ground={"soil": {"shallow": GROUND}}, scenario={"storm": {"rain": rain, **keys}})


def as_read(dem, rain, **keys):
    (words,) = slopehazard.dry_run(dem, ground="colluvium", rain=rain, **keys)["rain_files"].values()
    return words


RIGHT = "a mean of 100 mm in 8 hours, at up to 45 mm/h in the heaviest hour; totals from 50 to 150 mm"


@pytest.mark.slow
def test_each_cell_fares_as_one_slope_under_its_own_gauge(tmp_path, dem):
    result = mapped(tmp_path, dem, write_grids(tmp_path / "rain.nc", HOURLY / 1000, "m"))
    for share, column in ((0.5, 5), (1.5, 35)):
        rows = "".join(f"{hour},{share * rain}\n" for hour, rain in enumerate(HOURLY, 1))
        (tmp_path / "gauge.csv").write_text(f"time (h),rain (mm)\n{rows}")
        exact = slopehazard.slope("shallow", angle=28, **GROUND, rain=tmp_path / "gauge.csv").pf
        assert values(result)[20, column] == pytest.approx(exact, rel=0.05)
    assert list(result.summary["rain_files"].values()) == [RIGHT]


@pytest.mark.parametrize("order", list(itertools.permutations(("time", "lat", "lon"))), ids=" ".join)
def test_the_axes_may_come_in_any_order(tmp_path, dem, order):
    assert as_read(dem, write_grids(tmp_path / "rain.nc", HOURLY, order=order)) == RIGHT


@pytest.mark.parametrize(
    ("steps", "file", "keys"),
    [
        (HOURLY.repeat(2), {"unit": "mm/hr", "minutes": 30}, {}),
        (HOURLY / 3600, {"unit": "kg m-2 s-1", "engine": "scipy"}, {}),
        (HOURLY * 10, {"unit": ""}, {"rain_unit": "0.1 mm"}),
        (HOURLY.cumsum(), {}, {"rain_unit": "mm total", "rain_start": "2023-10-30"}),
        (np.r_[50, 9, HOURLY, 70], {"first": -1}, {"rain_start": "2023-10-30 00:00", "rain_end": "2023-10-30 08:00"}),
    ],
    ids=["satellite", "model", "radar", "forecast", "cut"],
)
def test_one_storm_from_many_sources(tmp_path, dem, steps, file, keys):
    assert as_read(dem, write_grids(tmp_path / "rain.nc", steps, **file), **keys) == RIGHT


def changed(path, change):
    with xarray.open_dataset(path, decode_times=False) as stored:
        rain = stored.load()
    change(rain)
    rain.to_netcdf(path, engine="h5netcdf")
    return path


def test_totals_that_state_their_own_starts(tmp_path, dem):
    """The last fresh start shows no fall."""
    starts = np.array([0, 0, 2, 2, 4, 4, 6, 6])
    totals = [HOURLY[start : hour + 1].sum() for hour, start in enumerate(starts)]
    bounds = {"time_bnds": (("time", "side"), 60 * np.column_stack([starts, 1 + np.arange(8)]))}
    assert as_read(dem, changed(write_grids(tmp_path / "rain.nc", totals), lambda rain: rain.update(bounds))) == RIGHT


def test_a_date_picks_its_own_day_and_a_zone_counts(tmp_path, dem):
    days = write_grids(tmp_path / "days.nc", [10, 90, 54], minutes=1440)
    assert "90 mm in 24 hours" in as_read(dem, days, rain_start="2023-11-01", rain_end="2023-11-01")
    zone = {"units": "minutes since 2023-10-30 02:00:00 +02:00"}
    hours = changed(write_grids(tmp_path / "hours.nc", HOURLY), lambda rain: rain["time"].attrs.update(zone))
    assert as_read(dem, hours, rain_end="2023-10-30 08:00Z") == RIGHT


def test_a_file_for_each_step(tmp_path, dem):
    for hour, rain in enumerate(HOURLY, 1):
        write_grids(tmp_path / f"{hour * 7 % 9}.nc", [rain], first=hour)
    assert as_read(dem, str(tmp_path / "*.nc")) == RIGHT


def test_only_the_cells_and_hours_that_are_needed_are_read(tmp_path, dem, monkeypatch):
    path, sizes, whole = write_grids(tmp_path / "year.nc", np.tile(HOURLY, 1095)), [], time_grids._values
    with pytest.raises(InputError, match=r"runs for 365 days.*900 mm with rain_start"):
        as_read(dem, path)
    monkeypatch.setattr(time_grids, "_values", lambda *given: (sizes.append((found := whole(*given)).size), found)[1])
    assert as_read(dem, path, rain_start="2024-03-01 00:00", rain_end="2024-03-01 08:00") == RIGHT
    assert sum(sizes) <= 2 * 9 * 20


def test_a_cell_with_a_gap_is_not_assessed(tmp_path, dem):
    changed(write_grids(tmp_path / "rain.nc", HOURLY), lambda rain: np.copyto(rain["tp"].values[3, 4, 4:], np.nan))
    pf = values(mapped(tmp_path, dem, tmp_path / "rain.nc"))
    assert np.isnan(pf[20, 35]) and pf[20, 5] > 0


@pytest.mark.parametrize(
    ("steps", "file", "keys", "message"),
    [
        (HOURLY.cumsum(), {}, {}, "mm total"),
        (HOURLY, {"unit": "dBZ"}, {}, "no unit of rain"),
        (HOURLY, {}, {"duration": 24}, "has 8 hours of rain"),
    ],
)
def test_doubtful_grids_are_refused(tmp_path, dem, steps, file, keys, message):
    with pytest.raises(InputError, match=message):
        as_read(dem, write_grids(tmp_path / "rain.nc", steps, **file), **keys)


def test_no_other_key_takes_one_step_of_several(tmp_path, dem):
    with pytest.raises(InputError, match="has 8 steps"):
        run(tmp_path, dem, scenario={"wet": {"wetness": write_grids(tmp_path / "wet.nc", HOURLY / 100, "1")}})


@pytest.mark.slow
def test_one_step_with_east_before_north_or_as_a_rate(tmp_path, dem):
    plain = [values(mapped(tmp_path, dem, rain, duration=12))[20, 5] for rain in (50, 150)]
    turned = write_grids(tmp_path / "day.nc", [200], "mm/day", ("time", "lon", "lat"))
    result = mapped(tmp_path, dem, turned, duration=12)
    assert values(result)[20, [5, 35]] == pytest.approx(plain, rel=0.05)
    assert not warned(result, "unit")
