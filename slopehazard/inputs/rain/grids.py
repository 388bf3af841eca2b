"""A storm from grids through time: each cell's own total, and the mean over the DEM in each step."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from slopehazard._base.arrays import Array
from slopehazard._base.errors import InputError
from slopehazard._base.progress import Progress
from slopehazard.gis.grid import Box, Grid
from slopehazard.gis.paths import raster_files
from slopehazard.gis.rasters.netcdf_axes import NETCDF_SUFFIXES
from slopehazard.gis.rasters.source import HeldRaster, Options
from slopehazard.gis.rasters.time_grids import TimeGrids, open_time_grids
from slopehazard.gis.vectors.layers import misses_the_dem
from slopehazard.ground.rain_keys import RainKeys
from slopehazard.ground.rain_units import UNIT_KEYS, RainUnit, given_rain_unit, unit_of
from slopehazard.ground.storms import Storm, slightness_warnings
from slopehazard.ground.units import says_nothing
from slopehazard.inputs.rain.clock import Clock
from slopehazard.inputs.rain.series import Series
from slopehazard.inputs.rain.sliding_sums import are_sliding
from slopehazard.inputs.rain.steps import Steps, Times, as_stamped, how_read, rows_within, storm_of

_HDF = (".hdf5", ".h5", ".he5", ".hdf")
_SAMPLED_SIDE = 64  # places along each side of the DEM
_ROUNDING = 0.01  # mm by which a packed 0 may come out below 0
_NO_RAIN_IS_SO_MUCH = 1e5  # mm


class GriddedStorm(NamedTuple):
    storm: Storm  # the mean over the DEM
    totals: HeldRaster  # mm
    how: str  # it was read


def gridded_storm(path: Path, keys: RainKeys, options: Options, area: Grid, progress: Progress) -> GriddedStorm | None:
    """`area` is the part of the DEM that is mapped. None if the path is no grids through time."""
    files = raster_files([path])
    options = options._replace(variable=keys.rain_column or options.variable)
    if len(files) > 1 and files[0].suffix.lower() in _HDF:
        raise InputError(
            f"{path} is HDF, which is not read through time. Convert the files to netCDF, with a variable of rain "
            "over time, latitude and longitude; or download them in that form."
        )
    is_netcdf = all(file.suffix.lower() in NETCDF_SUFFIXES and file.is_file() for file in files)
    if (grids := open_time_grids(files, options, area, progress) if is_netcdf else None) is None:
        return None
    if idle := [key for key in ("time_column", "time_unit") if key in keys.about_the_file]:
        raise InputError(f"{idle[0]} is for a table, but {path} is grids, which state their own times. Remove it.")
    window, shares = _under(grids.grid, area)
    if not shares.any():
        raise InputError(misses_the_dem(path, options.advice("crs", "EPSG:CODE")))
    series, has_earlier = _series(path, grids, _unit(grids, keys, options, path), keys, progress)
    reader = _Reader(grids, window, series.unit, options)
    for places, values in grids.read(series.rows, window):
        series.values[places] = _means(reader.known(values), shares)
    steps = storm_of(series, has_earlier, keys, progress)
    progress.warn(*_doubts(series, steps, keys))
    return GriddedStorm(steps.storm, reader.totals(path, steps.rows, steps.weights), how_read(series, steps))


def _series(path: Path, grids: TimeGrids, unit: RainUnit, keys: RainKeys, progress: Progress) -> tuple[Series, bool]:
    """The steps that are needed, with room for their values; and whether the first is before the storm."""
    clock = Clock(grids.files[0].is_dated)
    ends = grids.ends
    starts = grids.starts
    restarts = None
    is_overlapping = starts is not None and (starts[1:] < ends[:-1] - 1e-6).any()
    if starts is not None and is_overlapping and not (unit.per_hours or are_sliding(starts, ends)):
        # They are totals, each since the start that it gives.
        unit = unit._replace(is_total=True)
        restarts = np.diff(starts, prepend=starts[0]) > 0
        starts = None
    elif starts is None and clock.is_dated and not unit.is_total and not (ends % 24).any():
        clock = clock._replace(is_daily=True)
        ends = ends + 24
        if (keys.rain_start or keys.rain_end) and not keys.rain_stamp:
            progress.warn(
                f"Each step of {path.name} is taken as the rain of the day that begins at its time. If that day ends "
                'then, as in ERA5-Land, add rain_stamp = "end".'
            )
    stamped = as_stamped(Times(clock, ends, starts), keys, path)
    ends = stamped.ends
    rows, has_earlier = rows_within(stamped, keys, path)
    starts, restarts = (None if each is None else each[rows] for each in (stamped.starts, restarts))

    def place(row: int) -> str:
        return f"{path}, at {clock.text(ends[row])}"

    means = np.empty(len(rows))
    series = Series(path, grids.variable, clock, ends[rows], starts, means, unit, place, rows)
    return series._replace(restarts=restarts, is_gridded=True), has_earlier


def _doubts(series: Series, steps: Steps, keys: RainKeys) -> Iterator[str]:
    name = series.path.name
    hours = np.diff(series.times).min(initial=np.inf)
    if series.unit.millimetres is None:
        yield f"{name} states no unit, and is taken as mm in each step. If it is a rate, add rain_unit."
        yield from slightness_warnings(sum(steps.storm.depths), steps.storm.wet_hours, name)
    if (
        steps.unit == RainUnit(1000.0, None, False)
        and series.starts is None
        and 1 < hours <= 24
        and not keys.rain_stamp
    ):
        of_land = 'rain_stamp = "end"' if series.clock.is_daily else 'rain_unit = "m total"'
        yield (
            f"Each step of {name} is taken as all the rain of {hours:g} hours. If it is from ERA5-Land, whose steps "
            f"are totals since midnight, add {of_land}. If it is from ERA5 itself, whose steps hold one hour's rain "
            'however far apart they are, download every hour, or add rain_unit = "m/h".'
        )


def _unit(grids: TimeGrids, keys: RainKeys, options: Options, path: Path) -> RainUnit:
    if given := keys.rain_unit or options.unit:
        return given_rain_unit(given)
    if says_nothing(grids.unit):
        return RainUnit(None)
    if (unit := unit_of(grids.unit)) is None:
        raise InputError(
            f"'{grids.variable}' in {path} is in '{grids.unit}', which is no unit of rain. Add {UNIT_KEYS}."
        )
    return unit


def _under(grid: Grid, area: Grid) -> tuple[Box, Array]:
    """The cells that the DEM lies over, with a ring around them; and the share of the DEM in each."""
    window = grid.box_covering(area).grown(1).within(grid.box)
    middles = (np.arange(_SAMPLED_SIDE) + 0.5) / _SAMPLED_SIDE
    rows, columns = grid.positions_of(area, *np.meshgrid(middles * area.height, middles * area.width))
    if not window.size:
        return window, np.zeros(0)
    spans = [(window.top, window.bottom), (window.left, window.right)]
    is_placed = np.isfinite(rows + columns)
    return window, np.histogram2d(rows[is_placed], columns[is_placed], window.shape, spans)[0] / rows.size


def _means(values: Array, shares: Array) -> Array:
    """In each step, over the cells that have a value; NaN if none has."""
    known = np.tensordot(~np.isnan(values), shares, 2)
    return np.tensordot(np.nan_to_num(values), shares, 2) / np.where(known > 0, known, np.nan)


class _Reader(NamedTuple):
    grids: TimeGrids
    window: Box
    unit: RainUnit
    options: Options

    def known(self, values: Array) -> Array:
        """With NaN for every fill, declared or not."""
        size = (self.unit.millimetres or 1.0) / min(self.unit.per_hours or 1.0, 1.0)
        is_rain = (
            (values * size > -_ROUNDING) & (values * size < _NO_RAIN_IS_SO_MUCH) & ~np.isin(values, self.options.nodata)
        )
        return np.where(is_rain, np.maximum(values, 0), np.nan)

    def totals(self, path: Path, rows: Array, weights: Array) -> HeldRaster:
        """A cell with a gap in any step that counts has no total."""
        totals = np.zeros(self.window.shape)
        counted = np.flatnonzero(weights)
        for places, values in self.grids.read(rows[counted], self.window):
            totals += np.einsum("s,src->rc", weights[counted[places]], self.known(values))
        return HeldRaster.of(path, self.grids.grid.part(self.window), np.maximum(totals, 0), "mm")
