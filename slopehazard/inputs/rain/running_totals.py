"""Rain that is given as the total so far: how to know it, and the rain of each step."""

from __future__ import annotations

import re

import numpy as np

from slopehazard._base.arrays import Array
from slopehazard._base.errors import InputError
from slopehazard._base.progress import Progress
from slopehazard.ground.rain_keys import RainKeys
from slopehazard.inputs.rain.series import Series

JITTER = 0.3  # mm by which a weighing gauge's total may sink
_PACKING = 1e-4  # of the largest value
_PERIODS = (24.0, 12.0, 6.0, 3.0, 1.0)  # hours after which a total may start again
_SURE_ROWS = 8  # rain seldom grows for longer, step after step


def is_total(series: Series, keys: RainKeys, progress: Progress) -> bool:
    is_rate = 0 < (series.unit.per_hours or 0) <= 1  # "mm/day" may head the total since midnight
    if series.unit.is_total or is_rate or re.search("(?i)step|incr|interval", series.name):
        return bool(series.unit.is_total)
    if keys.rain_step is None and series.starts is None:
        _refuse_regular_restarts(series)
    if series.unit.is_total is not None:
        return False
    values = _without_noise(series.values[~np.isnan(series.values)])
    is_daily = np.diff(series.times).min(initial=24) >= 24
    is_named = bool(re.search(r"(?i)total|sum", series.name))
    if (np.diff(values) < 0).any():
        if _seems_to_start_again(values, is_named and not is_daily):
            raise _may_be_a_total(series, "seldom")
        return False
    if is_named and len(values) > _SURE_ROWS:
        return True
    # The word may as well mean the total of each row's own day.
    if is_named and len(values) > 1 and not is_daily:
        progress.warn(
            f"'{series.name}' in {series.path.name} never falls, and is taken as a running total. If each row has its "
            "own rain, give rain_unit."
        )
        return True
    # A total stands still once the rain has stopped.
    has_stopped = series.clock.is_dated and len(values) > 5 and values[-4] == values[-1]
    if np.sum(np.diff(values) > 0) >= (1 if is_named else 2 if has_stopped else 3):
        raise _may_be_a_total(series, "never")
    return False


def _without_noise(values: Array) -> Array:
    """Packing lets a total that stands still sink by a hair."""
    changes = np.diff(values, prepend=0)
    is_kept = np.abs(changes) > _PACKING * values.max(initial=0)
    is_kept[:1] = True
    return values[np.maximum.accumulate(np.where(is_kept, np.arange(len(values)), 0))]


def _refuse_regular_restarts(series: Series) -> None:
    """Of values that fall only as a new day or a new hour begins."""
    is_known = ~np.isnan(series.values)
    values = _without_noise(series.values[is_known])
    times = series.times[is_known]
    changes = np.diff(values)
    if not (series.clock.is_dated and (changes < 0).any()):
        return
    last_start = times[:-1][changes < 0][0]
    for period in _PERIODS:
        starts_again = np.diff(np.ceil((times - last_start) / period - 1e-6)) > 0
        within = changes[~starts_again & (values[:-1] > 0)]
        if (changes[~starts_again] < 0).any() or np.mean(starts_again) > 0.5:
            continue
        restarts = int(np.sum(changes < 0))
        is_plain = len(within) >= _SURE_ROWS and np.sum(within > 0) >= 4 and restarts >= 3
        is_by_midnight = period == 24 and not last_start % 24 and len(within) >= 3 and (within > 0).any()
        # A unit that was given says that they are no totals, so it takes more to doubt it.
        if is_plain or (is_by_midnight and series.unit.is_total is None):
            unit = _unit_name(series)
            raise InputError(
                f"In {series.path}, '{series.name}' climbs within each {period:g} h and then starts again, so it looks "
                f'like a running total. Add rain_unit = "{unit} total" if it is one. If each row has its own rain, add '
                f'rain_unit = "{unit}" and rain_step = "since previous".'
            )


def _unit_name(series: Series) -> str:
    size = round(series.unit.millimetres or 1.0, 9)
    return {1.0: "mm", 25.4: "in", 1000.0: "m"}.get(size, f"{size:g} mm")


def _seems_to_start_again(values: Array, is_named: bool) -> bool:
    """A total that starts again climbs once more, or stands still while it is dry."""
    changes = np.diff(values)[values[:-1] > 0]
    rises = np.flatnonzero(changes > 0)
    falls = np.flatnonzero(changes < 0)
    has_signs = (
        np.sum(rises > falls.min(initial=len(changes))) >= 2 or changes[-1:].sum() > 0 or np.sum(changes == 0) >= 2
    )
    return bool(has_signs and len(rises) >= (2 if is_named else 4) * len(falls))


def _may_be_a_total(series: Series, how_often: str) -> InputError:
    unit = _unit_name(series)
    return InputError(
        f"In {series.path}, '{series.name}' {how_often} falls, so it looks like a running total. "
        f'Add rain_unit = "{unit} total" if it is one, or rain_unit = "{unit}" if each row has its own rain.'
    )


def starts_from_a_reading(series: Series, keys: RainKeys, progress: Progress) -> bool:
    """Whether a total's first value had fallen before the record began."""
    first = series.values[0]
    later = by_step(series.values, 0.0)[0][1:]
    clock = series.clock
    is_from_zero = not clock.is_dated and 0 < series.times[0] <= 4 * np.diff(series.times).max(initial=0)
    if is_from_zero or series.restarts is not None or not (first and len(later)):
        return False
    if keys.rain_start is not None:
        return clock.window(keys)[0] >= series.times[0] - 1e-6
    if first > 3 * later.max() and first > later.sum() / 2:
        at, before = (clock.text(series.times[0] - each * (series.times[1] - series.times[0])) for each in (0, 1))
        raise InputError(
            f"The running total of {series.path} stands at {first:g} in its first row. If that fell earlier, add "
            f'rain_start = "{at}". If it fell in the first step, add rain_start = "{before}".'
        )
    progress.warn(
        f"The running total of {series.path.name} starts at {first:g}, which is taken as rain of the first step. If it "
        f'fell earlier, add rain_start = "{clock.text(series.times[0])}".'
    )
    return False


def by_step(totals: Array, jitter: float) -> tuple[Array, Array]:
    """What each row adds; and a mask of those at which the total has started again."""
    changes = np.diff(totals, prepend=0)
    is_restart = changes < -np.minimum(jitter, (totals - changes) / 4)
    lifted = totals + np.cumsum(np.where(is_restart, totals - changes, 0))
    return np.diff(np.maximum.accumulate(lifted), prepend=0), is_restart


def from_total(series: Series, from_first: bool, progress: Progress) -> tuple[Array, Array]:
    """Each row's rain; and the sign with which its value counts in the sum of those."""
    if (is_restart := series.restarts) is None:
        depths, is_restart = by_step(series.values, JITTER / (series.unit.millimetres or 1.0))
        is_hidden = _hidden_restarts(series, depths, is_restart)
        depths = np.where(is_hidden, series.values, depths)
        is_restart = is_restart | is_hidden
    else:
        depths = np.maximum(np.where(is_restart, series.values, np.diff(series.values, prepend=0)), 0)
    depths[0] *= not from_first
    if series.restarts is None and is_restart.any():
        _doubt_restarts(series, depths, is_restart, progress)
    signs = np.append(is_restart[1:], True).astype(float)
    signs[0] -= from_first
    return depths, signs


def _hidden_restarts(series: Series, depths: Array, is_restart: Array) -> Array:
    """A total that starts again each day shows no fall if its first step brings about as much as all the day before."""
    if not (series.is_gridded and series.clock.is_dated and is_restart.any()):
        return np.zeros(len(depths), bool)
    end_of_a_day = series.times[np.argmax(is_restart) - 1]
    days = np.ceil((series.times - end_of_a_day) / 24 - 1e-6)
    is_first = np.diff(days, prepend=days[0]) > 0
    changes = np.diff(series.values, prepend=0)
    could_be_one_step = series.values <= 2 * depths[~is_first].max(initial=0)
    return is_first & ~is_restart & (changes != 0) & could_be_one_step & is_first[is_restart].all()


def _doubt_restarts(series: Series, depths: Array, is_restart: Array, progress: Progress) -> None:
    is_odd = is_restart & (depths > 3 * depths[~is_restart].max()) & (depths > 0.1 * series.values.max())
    if is_odd.any():
        raise InputError(
            f"{series.place(series.rows[is_odd][0])}: the running total falls, but not to a fresh start. Correct it; "
            'or, if each row has its own rain, give rain_unit without "total".'
        )
    progress.warn(
        f"The running total of {series.path.name} falls, first at {series.clock.text(series.times[is_restart][0])}. "
        "It is taken to start again from 0 wherever it falls."
        + ("" if series.is_gridded else " A fresh start that shows no fall is missed.")
    )
