"""A recorded storm: times, and the rain up to each."""

from __future__ import annotations

import re
import warnings
from pathlib import Path

import numpy as np

from slopehazard._arrays import Array
from slopehazard._errors import InputError, listing
from slopehazard._progress import Progress
from slopehazard.ground.storms import Storm, check_storm, slightness_warnings
from slopehazard.inputs.rain.sheet import RainSheet
from slopehazard.text.sheets import is_number

_LONGEST_RECORD = 24 * 92  # hours
_NOT_RAIN = r"^(date|time|id$)|snow|schnee|water|stage|level|qual|flag|temp|wind|evap"
_SURELY_RAIN = r"rain|prec|prcp|ppt|niederschlag|regen|pluie|lluvia|pioggia|^(p|pr|rr)\b"
_PERHAPS_RAIN = r"depth|intens|rate|total|cum|\bmm\b"
_COMPACT_DATE = r"((?:19|20)\d\d)([01]\d)([0-3]\d)(\d\d)?(\d\d)?(?:\d\d)?"


def recorded_storm(sheet: RainSheet, progress: Progress) -> Storm:
    """Each row gives the rain up to its time."""
    sheet.refuse_further(sheet.further)
    column, times = _rain_column(sheet), _times(sheet)
    values, name, path = sheet.numbers(column), sheet.header[column], sheet.path
    if len(bad := np.flatnonzero(~(np.isfinite(values) & (values >= 0)))):
        raise InputError(f"{path}, line {sheet.line(bad[0])}: {values[bad[0]]:g} is no rain. Fill in that gap.")
    if len(back := np.flatnonzero(np.diff(times) <= 0)):
        raise InputError(
            f"{path}, line {sheet.line(back[0] + 1)}: its time is not after the one before. Sort the rows."
        )
    unit = sheet.rain_unit(name)
    # A first row at time 0 tells of a step before that, as long as the next.
    ends = times if times[0] > 0 else times - times[0] + (times[1] - times[0] if len(times) > 1 else 1.0)
    hours = np.diff(ends, prepend=0)
    depths = values * hours / unit.per_hours if unit.per_hours else _by_step(values, name, path)
    storm = Storm(tuple(ends.tolist()), tuple((depths * (unit.millimetres or 1.0)).tolist()))
    _check_record(storm, path)
    if (
        len(hours) > 3
        and np.median(hours) * 1.5 < hours[1:].max()
        and np.mean(np.isclose(hours, np.median(hours))) > 0.7
    ):
        progress.warn(f"{path.name} has gaps of up to {hours[1:].max():.3g} hours. Any rain in them is missed.")
    if not any(storm.depths):
        progress.warn(f"{path.name} has no rain in its column '{name}', so the ground stays as it was.")
    if unit.millimetres is None:
        progress.warn(*slightness_warnings(sum(storm.depths), storm.wet_hours, path.name))
    return storm


def _rain_column(sheet: RainSheet) -> int:
    others = [number for number, name in enumerate(sheet.header) if number and not re.search(_NOT_RAIN, name)]
    surely, perhaps = (
        [number for number in others if re.search(words, sheet.header[number])]
        for words in (_SURELY_RAIN, _PERHAPS_RAIN)
    )
    named = surely or perhaps or others
    by_step = [number for number in named if not re.search("cum|total", sheet.header[number])] or named
    if len(by_step) != 1:
        raise InputError(
            f"{sheet.path} needs one column of rain after its times, such as 'rain (mm)'. It has "
            f"{listing(sheet.sheet.header)}."
        )
    return by_step[0]


def _by_step(values: Array, name: str, path: Path) -> Array:
    never_falls = bool((np.diff(values) >= 0).all())
    if re.search(r"cum|running", name) or (re.search(r"total|sum", name) and never_falls):
        if not never_falls:
            raise InputError(
                f"In {path}, '{name}' is a running total, but falls. Correct it where the gauge was reset."
            )
        return np.diff(values, prepend=0)
    if never_falls and np.sum(np.diff(values) > 0) >= 3 and not re.search("step|incr|interval", name):
        raise InputError(
            f"In {path}, '{name}' never falls, so it looks like a running total. Head it 'cumulative (mm)' if it is, "
            "or 'rain per step (mm)' if not."
        )
    return values


def _times(sheet: RainSheet) -> Array:
    """In hours. Dates and times of day start at 0."""
    texts = sheet.texts(0)
    if all(dates := [re.fullmatch(_COMPACT_DATE, text) for text in texts]):
        return _since_first_date(["{}-{}-{} {}:{}".format(*each.groups("00")) for each in dates if each], sheet.path)
    if all(map(is_number, texts)):
        return _plain_times(sheet)
    if sheet.header[1].startswith("time"):
        texts = [f"{day} {clock}" for day, clock in zip(texts, sheet.texts(1), strict=True)]
    if all(clocks := [re.fullmatch(r"(\d+):(\d\d)(?::\d\d)?", text) for text in texts]):
        times = np.array([int(each[1]) + int(each[2]) / 60 for each in clocks if each])
        times += 24 * np.cumsum(np.diff(times, prepend=0) < -12)  # past midnight
        return times - times[0]
    return _since_first_date(texts, sheet.path)


def _plain_times(sheet: RainSheet) -> Array:
    unit = sheet.time_unit
    times = sheet.numbers(0) * (unit or 1.0)
    if unit is None and 20_000 < times[0] < 80_000:  # dates, as a spreadsheet counts days
        return np.round((times - times[0]) * 1440) / 60
    if unit is None and re.search(r"dat[aeu]|fecha|yy|mmdd|ddmm", sheet.header[0]):
        raise InputError(f"In {sheet.path}, '{sheet.texts(0)[0]}' is no whole date. Write it as 2024-06-30 14:00.")
    if unit is None and times.max() > 96 and np.median(np.diff(times, prepend=0)) >= 5:
        raise InputError(f"The times of {sheet.path} look like minutes. Head them 'time (min)', or 'time (h)'.")
    # Hours of the day, or of a long record, do not start at the storm.
    return times - times[0] if len(times) > 1 and times[0] > 4 * np.diff(times).max() else times


def _since_first_date(texts: list[str], path: Path) -> Array:
    """Days and months are taken the way round that makes the shorter storm."""
    import pandas

    readings = []
    for how in ({"format": "ISO8601"}, {"dayfirst": True}, {"dayfirst": False}):
        with warnings.catch_warnings(action="ignore"):
            moments = pandas.to_datetime(texts, errors="coerce", utc=True, **how)
        if not moments.isna().any():
            readings.append(((moments - moments[0]).total_seconds() / 3600).to_numpy())
    if not readings:
        raise InputError(f"The times of {path} are not all understood. Write them as 2024-06-30 14:00, or in hours.")
    return min(readings, key=lambda hours: np.abs(np.diff(hours)).sum())


def _check_record(storm: Storm, path: Path) -> None:
    if storm.ends[-1] > _LONGEST_RECORD:
        raise InputError(
            f"{path} runs for {storm.ends[-1]:,.0f} hours; the limit is {_LONGEST_RECORD:,}. Cut out the storm."
        )
    wettest = int(np.argmax(storm.intensities))
    check_storm(storm.depths[wettest], np.diff(storm.ends, prepend=0)[wettest], str(path))
    check_storm(sum(storm.depths), max(storm.wet_hours, 0.01), str(path))
