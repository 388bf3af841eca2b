"""From values through time, of a gauge or of a grid, to a storm."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

import numpy as np

from slopehazard._base.arrays import Array
from slopehazard._base.errors import InputError
from slopehazard._base.progress import Grave, Progress
from slopehazard.ground.rain_keys import RainKeys
from slopehazard.ground.rain_units import RainUnit, given_hours
from slopehazard.ground.storms import LONGEST_STORM, Storm, check_storm
from slopehazard.inputs.rain.clock import Clock
from slopehazard.inputs.rain.running_totals import JITTER, by_step, from_total, is_total, starts_from_a_reading
from slopehazard.inputs.rain.series import Series
from slopehazard.inputs.rain.sliding_sums import are_sliding, given_window, refuse_if_sliding, without_overlaps

LONGEST_RECORD = 24 * 92  # hours
_SINCE_PREVIOUS = "since previous"
_SPELLS = 3


class Steps(NamedTuple):
    """The rain is Σ weight · value over the series' rows, in any cell of a grid too."""

    storm: Storm
    weights: Array
    rows: Array  # of the file, that the weights are for
    unit: RainUnit
    start: float  # on the series' clock


class Times(NamedTuple):
    """Of all the rows of a file."""

    clock: Clock
    ends: Array
    starts: Array | None  # if the file or the keys give them
    is_stamp_known: bool = False  # or a row's time is only taken to be the end of its step


def as_stamped(times: Times, keys: RainKeys, path: Path) -> Times:
    """With what `rain_stamp` and a sliding `rain_step` say. A whole day has been taken to begin at its stamp."""
    clock, ends, starts, _ = times
    window = given_window(keys)
    if starts is not None:
        if keys.rain_stamp or window:
            key = "rain_stamp" if keys.rain_stamp else "rain_step"
            raise InputError(f"{path} gives the start and the end of each step itself. Remove {key}.")
        return times._replace(is_stamp_known=True)
    if keys.rain_stamp == "end" and clock.is_daily:
        ends = ends - 24
    elif keys.rain_stamp == "start" and not clock.is_daily:
        ends = ends + (window or _usual_step(ends, keys))
    is_known = clock.is_daily or keys.rain_stamp is not None
    return Times(clock, ends, ends - window if window else None, is_known or bool(window))


def _usual_step(times: Array, keys: RainKeys) -> float:
    if keys.rain_step is not None and keys.rain_step.strip().casefold() != _SINCE_PREVIOUS:
        return given_hours("rain_step", keys.rain_step)
    gaps = np.diff(np.unique(times))
    return float(gaps.min()) if len(gaps) else 1.0


def rows_within(stamped: Times, keys: RainKeys, path: Path) -> tuple[Array, bool]:
    """Those from `rain_start` to `rain_end`, after the one before them; and whether there is such a one."""
    clock, times, starts, is_stamp_known = stamped
    start, end = clock.window(keys)
    is_sliding = starts is not None and are_sliding(starts, times)
    if is_sliding:
        start += np.max(times - starts) - 1e-5  # the first window that lies wholly within
    # A first row at the very start is part of the storm, as there is no row before it to say otherwise.
    is_from_the_first = times.min() >= start - 1e-6 and not is_stamp_known
    is_within = ((times > start + 1e-6) | is_from_the_first) & (times <= end + 1e-6)
    if not len(rows := np.flatnonzero(is_within)):
        first, last = (clock.text(each) for each in (times.min(), times.max()))
        raise InputError(f"{path} has no rain from rain_start to rain_end. It runs from {first} to {last}.")
    has_earlier = not is_sliding and rows[0] > 0 and times[rows[0] - 1] < times[rows[0]]
    return np.append(rows[0] - 1, rows) if has_earlier else rows, bool(has_earlier)


def storm_of(series: Series, has_earlier: bool, keys: RainKeys, progress: Progress) -> Steps:
    """If `has_earlier`, the first row only says where the storm starts."""
    if series.times.max() - series.times[int(has_earlier) :].min() > LONGEST_RECORD:
        raise _too_long(series)
    if series.starts is not None and are_sliding(series.starts, series.times):
        series = without_overlaps(series)
    _check_order(series)
    unit = series.unit._replace(is_total=is_total(series, keys, progress))
    _check_values(series, int(has_earlier and not unit.is_total))
    if series.clock.is_dated and series.starts is None and not (unit.is_total or unit.per_hours or keys.rain_step):
        refuse_if_sliding(series)
    starts = _starts(series, unit, has_earlier, keys, progress) if series.starts is None else series.starts
    weights = np.full(len(starts), unit.millimetres or 1.0) * (
        (series.times - starts) / unit.per_hours if unit.per_hours else 1
    )
    if unit.is_total:
        has_earlier = has_earlier or starts_from_a_reading(series, keys, progress)
        depths, signs = from_total(series, has_earlier, progress)
        depths = depths * weights
        weights = signs * weights
    else:
        weights[0] *= not has_earlier
        depths = np.nan_to_num(series.values) * weights
    kept = slice(int(has_earlier), None)
    if series.starts is not None and series.is_gridded:
        _warn_of_gaps(series.path, starts[1:] - series.times[:-1], progress)
    storm = _with_dry_gaps(starts[kept], series.times[kept], depths[kept])
    _check_storm(storm, series, progress)
    _warn_if_cut_short(
        series.clock, keys, (starts[0], series.times[-1], series.times[-1] - starts[-1]), series.path, progress
    )
    return Steps(storm, weights, series.rows, unit, float(starts[kept][0]))


def how_read(series: Series, steps: Steps) -> str:
    read = f"'{series.name}' in {steps.unit.in_words()}"
    if not series.clock.is_dated:
        return read
    return f"{read}, from {series.clock.text(steps.start)} to {series.clock.text(series.times[-1])}"


def _check_order(series: Series) -> None:
    earliest = series.times[:-1] + 1e-9 if series.starts is None else series.times[:-1] - 1e-6
    if len(back := np.flatnonzero((series.times if series.starts is None else series.starts)[1:] < earliest)):
        place = series.place(series.rows[back[0] + 1])
        times = series.times
        if times[back[0]] == times[back[0] + 1]:
            raise InputError(
                f"{place}: its time is the same as the one before. If the time is in several columns, name them all in "
                "time_column. If the file has several gauges, or the clocks went back, keep one row for each time."
            )
        if times[back[0]] < times[back[0] + 1]:
            raise InputError(
                f"{place}: its step overlaps the one before. Give the depth in each step, or the total so far."
            )
        raise InputError(f"{place}: its time is not after the one before. Sort the rows.")


def _check_values(series: Series, first: int) -> None:
    values = series.values[first:]
    if len(bad := np.flatnonzero(~(np.isfinite(values) & (values >= 0)))):
        what = (
            "the rain is missing, or is not a number" if np.isnan(values[bad[0]]) else f"{values[bad[0]]:g} is no rain"
        )
        raise InputError(
            f"{series.place(series.rows[first + bad[0]])}: {what}. Fill in that gap, or leave it out with rain_start "
            "or rain_end."
        )


def _starts(series: Series, unit: RainUnit, has_earlier: bool, keys: RainKeys, progress: Progress) -> Array:
    """A row covers the time since the one before; or, where rows are missing, only the usual step."""
    times = series.times
    gaps = np.diff(series.times)
    first = gaps[0] if len(gaps) else 24.0 if series.clock.is_daily else 1.0
    # Plain hours start at 0, unless they are those of the day, or of a long record.
    longest_gap = gaps.max() if len(gaps) else times[0]
    is_from_zero = not (series.clock.is_dated or has_earlier) and 0 < times[0] <= 4 * longest_gap
    since_previous = np.append(0.0 if is_from_zero else times[0] - first, times[:-1])
    if keys.rain_step is not None and keys.rain_step.strip().casefold() != _SINCE_PREVIOUS:
        if (step := given_hours("rain_step", keys.rain_step)) > gaps.min(initial=np.inf) * 1.001:
            raise InputError(
                f"rain_step = '{keys.rain_step}', but {series.path} has rows {gaps.min():.3g} hours apart. If each "
                f'holds the rain of all that time before it, so that they overlap, give "{keys.rain_step} sliding".'
            )
        return times - step
    if keys.rain_step or unit.is_total or not len(gaps) or gaps.max() < 1.5 * (step := gaps.min()):
        return since_previous
    if not (np.diff(gaps) < -1e-6).any():  # steps that only grow, as those of a forecast do
        if gaps.max() > 3 * step and series.clock.is_dated:
            progress.warn(_uneven(series))
        return since_previous
    on_lattice = np.allclose(gaps / step, np.round(gaps / step), atol=0.02)
    usual = np.mean(gaps < 1.5 * step)
    lists_wet_steps = series.clock.is_dated and series.values.all()
    if on_lattice and (usual >= 0.6 or lists_wet_steps):
        progress.warn(
            f"{series.path.name} has gaps of up to {gaps.max() - step:.3g} hours, which are taken as dry. If each row "
            f'holds all the rain since the one before, add rain_step = "{_SINCE_PREVIOUS}".'
        )
        return times - step
    if gaps.max() > 3 * step:
        progress.warn(_uneven(series))
    return since_previous


def _warn_of_gaps(path: Path, gaps: Array, progress: Progress) -> None:
    if (longest := gaps.max(initial=0)) > 1e-3:
        text = (
            f"{path.name} has gaps of up to {longest:.3g} hours, which are taken as dry. Add the steps that it lacks."
        )
        progress.warn(Grave(text))


def _uneven(series: Series) -> str:
    return (
        f"The rows of {series.path.name} are unevenly spaced, and each one's rain is spread over the time since the "
        'one before. If it lists only the wet steps, give their length, such as rain_step = "1 h".'
    )


def _with_dry_gaps(starts: Array, ends: Array, depths: Array) -> Storm:
    gaps = 1 + np.flatnonzero(starts[1:] > ends[:-1] + 1e-6)
    edges = np.round((np.insert(ends, gaps, starts[gaps]) - starts[0]) * 3600, 3) / 3600
    return Storm(tuple(edges.tolist()), tuple(np.insert(depths, gaps, 0.0).tolist()))


def _check_storm(storm: Storm, series: Series, progress: Progress) -> None:
    wettest = int(np.argmax(storm.intensities))
    check_storm(storm.depths[wettest], np.diff(storm.ends, prepend=0)[wettest], str(series.path))
    check_storm(sum(storm.depths), max(storm.wet_hours, 0.01), str(series.path))
    if not any(storm.depths):
        progress.warn(f"{series.path.name} has no rain in '{series.name}', so the ground stays as it was.")


def _warn_if_cut_short(clock: Clock, keys: RainKeys, held: tuple[float, ...], path: Path, progress: Progress) -> None:
    (start, end) = clock.window(keys)
    (first, last, step) = held
    if -np.inf < start < first - step or last + step < end < np.inf:
        progress.warn(
            f"{path.name} has rows only from {clock.text(first)} to {clock.text(last)}. The rest of the time from "
            "rain_start to rain_end is taken as dry."
        )


def _too_long(series: Series) -> InputError:
    order = np.argsort(series.times, kind="stable")
    times = series.times[order]
    unit = series.unit
    values = np.where(np.isfinite(series.values) & (series.values > 0), series.values, 0.0)[order]
    step = float(np.median(np.diff(times[:10_000])))
    if unit.is_total:
        values = by_step(values, JITTER)[0] * (np.arange(len(values)) > 0)
    total = np.append(
        0, np.cumsum(values * ((unit.millimetres or 1.0) * (step / unit.per_hours if unit.per_hours else 1)))
    )
    wet = total[1:] - total[np.searchsorted(times, times - LONGEST_STORM + 1e-6, "right")]
    spells = []
    for _ in range(_SPELLS):
        end = int(np.argmax(wet))
        start, until = (series.clock.text(times[end] - hours) for hours in (LONGEST_STORM, 0))
        if wet[end] > 0:
            spells.append(f'{wet[end]:.4g} mm with rain_start = "{start}" and rain_end = "{until}"')
        wet[slice(*np.searchsorted(times, times[end] + np.array([-1, 1]) * LONGEST_STORM))] = 0
    wettest = f" Its wettest spells of {LONGEST_STORM:g} hours have {'; '.join(spells)}." if spells else ""
    return InputError(
        f"{series.path} runs for {(times[-1] - times[0]) / 24:,.0f} days; the limit is {LONGEST_RECORD // 24}. "
        f"Choose a storm with rain_start and rain_end.{wettest}"
    )
