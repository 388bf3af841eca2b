"""One storm in each of the forms that services give it: every form gives that rain, or is refused."""

import re
import zipfile
from datetime import datetime, timedelta

import numpy as np
import pytest
import xarray
from affine import Affine
from helpers import UTM

from slopehazard import InputError
from slopehazard._base.progress import Silent
from slopehazard.gis.grid import Grid, crs_of
from slopehazard.gis.rasters.source import Options
from slopehazard.ground.rain_keys import RainKeys
from slopehazard.ground.rain_units import unit_of
from slopehazard.inputs.rain.files import RainFiles, read_rain
from slopehazard.inputs.rain.grids import gridded_storm

AREA = Grid(crs_of(UTM).to_wkt(), Affine(5, 0, 500_000, 0, -5, 5_000_000), 20, 20)


def write_grids(path, values, ends, starts=None, unit="mm", is_packed=False):
    """`ends` and `starts` are hours since midnight on 17 February."""
    axes = {
        "time": ("time", ends, {"units": "hours since 2025-02-17"}),
        "lat": ("lat", [45.3, 45.2, 45.1], {"units": "degrees_north"}),
        "lon": ("lon", [2.9, 3.0, 3.1], {"units": "degrees_east"}),
    }
    data = xarray.Dataset({"tp": (tuple(axes), np.multiply.outer(values, np.ones((3, 3))), {"units": unit})}, axes)
    if starts is not None:
        data["time_bnds"] = ("time", "nv"), np.column_stack([starts, ends])
        data["time"].attrs["bounds"] = "time_bnds"
    packing = {
        "dtype": "int16",
        "scale_factor": np.max(values) / 65_000,
        "add_offset": np.max(values) / 2,
        "_FillValue": -32768,
    }
    data.to_netcdf(path, engine="h5netcdf", encoding={"tp": packing if is_packed else {"dtype": "float32"}})
    return path


def total_of(path, progress=None, **keys):
    found = gridded_storm(path, RainKeys.of(keys), Options(section="raster"), AREA, progress or Silent())
    assert sum(found.storm.depths) == pytest.approx(np.nanmean(found.totals.values), rel=2e-3, abs=1e-6)
    return sum(found.storm.depths)


def storm(seed):
    """Its step, the ends of its steps, and its mm in each. It has bursts and lulls, and dry days round it."""
    generator = np.random.default_rng(seed)
    step = generator.choice([1 / 6, 0.25, 1.0])
    ends = step * np.arange(1, round(96 / step) + 1)
    begins = generator.uniform(13, 40)
    is_wet = (ends > begins) & (ends < begins + generator.uniform(10, 30)) & (generator.random(len(ends)) < 0.8)
    return step, ends, is_wet * generator.gamma(0.7, 4 * step, len(ends))


def in_form(form, step, ends, depths):
    """The values, and the start of the time that each covers."""
    window = 6.0 if step == 1 else 1.0
    starts = {
        "steps": ends - step,
        "total": np.zeros(len(ends)),
        "daily total": 24 * np.ceil(ends / 24 - 1 - 1e-9),
        "sliding": ends - window,
    }[form]
    so_far = np.append(0, np.cumsum(depths))
    return so_far[1:] - so_far[np.maximum(np.rint(starts / step).astype(int), 0)], starts


@pytest.mark.parametrize("seed", [*range(4), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(4, 40))])
def test_each_form_gives_the_same_rain_or_a_refusal_whose_advice_does(tmp_path, seed):
    step, ends, depths = storm(seed)
    for form in ("steps", "total", "daily total", "sliding"):
        values, starts = in_form(form, step, ends, depths)
        for bounds in (starts, None):
            for is_packed in (False, True):
                path = write_grids(tmp_path / "rain.nc", values, ends, bounds, is_packed=is_packed)
                case = (form, bounds is not None, is_packed)
                if form == "steps" or bounds is not None:
                    keys = {}
                else:
                    with pytest.raises(InputError) as refusal:
                        total_of(path)
                    keys = dict([re.search(r'Add (rain_\w+) = "(.*?)"', str(refusal.value)).groups()])
                assert total_of(path, **keys) == pytest.approx(depths.sum(), rel=3e-3), case


def test_sliding_sums_keep_to_the_window_that_is_asked_for(tmp_path):
    ends = np.arange(1, 73) / 6
    values, starts = in_form("sliding", 1 / 6, ends, np.ones(72))
    path = write_grids(tmp_path / "rain.nc", values, ends, starts)
    assert total_of(path, rain_start="2025-02-17 03:00", rain_end="2025-02-17 07:00") == pytest.approx(24)


def test_a_step_that_ends_at_rain_start_is_not_counted(tmp_path):
    path = write_grids(tmp_path / "rain.nc", [200, 10, 7], [24, 48, 72], [0, 24, 48], "mm/day")
    assert total_of(path, rain_start="2025-02-18", rain_end="2025-02-18") == pytest.approx(10)


@pytest.mark.parametrize(
    ("hours", "stamp", "wanted"),
    [(24, None, 20), (24, "start", 20), (24, "end", 100), (6, None, 100), (6, "start", 20)],
)
def test_a_stamp_may_start_or_end_its_step(tmp_path, hours, stamp, wanted):
    window = {"rain_start": str(datetime(2025, 2, 17) + timedelta(hours=hours))}
    window["rain_end"] = str(datetime(2025, 2, 17) + timedelta(hours=2 * hours))
    path = write_grids(tmp_path / "rain.nc", [5, 20, 100, 1], hours * np.arange(4))
    assert total_of(path, rain_stamp=stamp, **window) == pytest.approx(wanted)
    times = [datetime(2025, 2, 17) + timedelta(hours=hours * step) for step in range(4)]
    rows = [
        f"{time:{'%F' if hours == 24 else '%F %R'}},{value}" for time, value in zip(times, [5, 20, 100, 1], strict=True)
    ]
    (tmp_path / "rain.csv").write_text("\n".join(["time,rain (mm)", *rows]))
    record = read_rain(tmp_path / "rain.csv", Silent(), RainKeys.of(window | {"rain_stamp": stamp}))
    assert sum(record.depths) == pytest.approx(wanted)


def test_reports_that_add_up_within_each_hour_are_refused_even_with_a_unit(tmp_path):
    start = datetime(2020, 6, 7, 0, 51)
    reports = [(hour, minutes) for hour in range(8) for minutes in (20, 40, 60)]
    rows = [f"{start + timedelta(hours=hour, minutes=minutes)},{0.3 * minutes / 60:.2f}" for hour, minutes in reports]
    (tmp_path / "airport.csv").write_text("\n".join(["valid,p01i", f"{start},0.00", *rows]))

    def total(**keys):
        return sum(read_rain(tmp_path / "airport.csv", Silent(), RainKeys.of(keys)).depths)

    with pytest.raises(InputError, match=r'climbs within each 1 h.*"in total"'):
        total(rain_unit="in")
    assert total(rain_unit="in total") == pytest.approx(2.4 * 25.4)
    assert total(rain_unit="in", rain_step="since previous") == pytest.approx(4.8 * 25.4)


def test_a_zipped_record_with_a_trace_and_a_described_time_is_read(tmp_path):
    title = "comments,End of the period (YYYY-MM-DD HH:MM:SS)\nlong_name,Depth of rain,mm\nend_time,prcp_amt\n"
    rows = "".join(f"2021-07-13 0{hour}:00,{value}\n" for hour, value in enumerate([0, "T", 20.3, 5.1, 0]))
    with zipfile.ZipFile(tmp_path / "station.zip", "w") as archive:
        archive.writestr("data/rain.txt", title + rows)
    assert sum(RainFiles(tmp_path, Silent(), None).open("station.zip", RainKeys()).depths) == pytest.approx(25.4)


def test_hundredths_with_no_unit_are_doubted_as_inches_and_gribs_units_are_known(tmp_path):
    (tmp_path / "daily.csv").write_text("DATE,PRCP\n2021-09-01,0.48\n2021-09-02,15.02\n2021-09-03,12.04\n")
    read_rain(tmp_path / "daily.csv", progress := Silent())
    assert any('rain_unit = "in"' in each for each in progress.warnings)
    assert unit_of("kg/(m^2 s)")[:2] == (1, pytest.approx(1 / 3600))
    assert unit_of("kg/(m^2)")[:2] == (1, None)


def test_steps_that_are_missing_between_bounds_are_warned_of(tmp_path):
    path = write_grids(tmp_path / "rain.nc", [5, 10, 8], [1, 2, 6], [0, 1, 5])
    total_of(path, progress := Silent())
    assert any("gaps of up to 3 hours" in each for each in progress.warnings)
