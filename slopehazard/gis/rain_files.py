"""Rain as users have it: a recorded storm, or a table of depth by duration and return period."""

from __future__ import annotations

import math
import re
import warnings
from pathlib import Path

import numpy as np

from slopehazard._compiled import Array
from slopehazard._errors import InputError, listing
from slopehazard._progress import Progress
from slopehazard.gis.rain_sheet import RainSheet, RainUnit, hours_in, rain_unit, read_rain_sheet
from slopehazard.gis.text import folded, is_number
from slopehazard.ground.storms import RainTable, Storm, check_storm, slight_rain, slightness_warnings

_LONGEST_RECORD = 24 * 92  # hours
_RAIN_WORDS = r"rain|prec|depth|intens|rate|total|cum|niederschlag|regen|pluie|lluvia|pioggia|\bmm\b|^p$"
_PERIOD_WORDS = r"return|period|\bari\b|recurr|j.hrlich"


def read_rain(path: Path, progress: Progress) -> Storm | RainTable:
    sheet = read_rain_sheet(path)
    periods = {column: years for column, name in enumerate(sheet.header) if column and (years := _years(name))}
    if periods:
        return _wide_table(sheet, periods)
    if any(re.search(_PERIOD_WORDS, name) for name in sheet.header):
        return _table_by_rows(sheet)
    return _record(sheet, progress)


def _years(name: str) -> float | None:
    """The return period that heads a column: 10, 10-yr, T=10 or 10 a; or its yearly chance, as 1/10 or 10%."""
    text = re.sub(r"\(.*\)|^'|(?<=[1-9])[ ,.](?=000\b)", "", name).strip().replace(",", ".")
    if is_number(text):
        return float(text) if 0 < float(text) < math.inf else None
    if found := re.fullmatch(r"(?:t|tr|rp|ari)?[ =_]*(\d+\.?\d*)[ _-]*(?:a|y|yrs?|years?|ans?|jahre?)?", text):
        return float(found[1]) or None
    if found := re.fullmatch(r"1 ?(?:/|in) ?(\d+)|(\d+\.?\d*) ?%", text):
        chance = 1 / max(float(found[1]), 1) if found[1] else float(found[2]) / 100
        return -1 / math.log1p(-chance) if 0 < chance < 1 else None
    return None


def _wide_table(sheet: RainSheet, periods: dict[int, float]) -> RainTable:
    depths = np.column_stack([sheet.numbers(column) for column in periods])
    others = [column for column in range(1, len(sheet.header)) if column not in periods]
    methods = [np.array([folded(text) == "bemessung" for text in sheet.texts(column)]) for column in others]
    if odd := [sheet.sheet.header[column] for column in others if any(map(is_number, sheet.texts(column)))]:
        raise InputError(f"In {sheet.path}, '{odd[0]}' heads numbers, but is no return period. Give it in years.")
    said = " ".join([sheet.above, *sheet.header])
    # The Austrian tables give three methods, of which this is the design value, in minutes and mm.
    if (is_design := next((each for each in methods if each.any()), None)) is not None:
        durations = _durations(sheet, sheet.texts(0), hours_in(sheet.header[0]) or 1 / 60)[is_design]
        return _table(sheet, durations, np.array(list(periods.values())), depths[is_design], RainUnit(1.0, None))
    durations = _durations(sheet, sheet.texts(0), hours_in(sheet.header[0]))
    return _table(sheet, durations, np.array(list(periods.values())), depths, rain_unit(said))


def _table_by_rows(sheet: RainSheet) -> RainTable:
    """With a row for each return period, or for each pair of a period and a duration."""
    header, unit = sheet.header, rain_unit(" ".join([sheet.above, *sheet.header]))
    column = next(number for number, name in enumerate(header) if re.search(_PERIOD_WORDS, name))
    years = np.array([_years(folded(text)) or math.nan for text in sheet.texts(column)])
    across = [number for number, name in enumerate(header) if name[:1].isdigit()]
    by_duration = [number for number, name in enumerate(header) if "duration" in name and number != column]
    if np.isnan(years).any() or not (across or (by_duration and len(header) == 3)):
        raise InputError(f"{sheet.path} is not understood. Give a row for each duration, and a column for each period.")
    if across:
        durations = _durations(sheet, [header[number] for number in across], None)
        return _table(sheet, durations, years, np.array([sheet.numbers(number) for number in across]), unit)
    hours = _durations(sheet, sheet.texts(by_duration[0]), hours_in(header[by_duration[0]]))
    (durations, rows), (periods, columns) = (np.unique(each, return_inverse=True) for each in (hours, years))
    if len(set(zip(rows, columns, strict=True))) != len(hours) or len(hours) != len(durations) * len(periods):
        raise InputError(f"{sheet.path} needs one row, and no more, for each duration at each return period.")
    depths = np.zeros((len(durations), len(periods)))
    depths[rows, columns] = sheet.numbers(3 - column - by_duration[0])
    return _table(sheet, durations, periods, depths, unit)


def _durations(sheet: RainSheet, texts: list[str], unit: float | None) -> Array:
    """In hours, from such as 30-min: and 24 h, or from plain numbers."""
    parts = [re.fullmatch(r"(\d+[.,]?\d*(?:e[+-]?\d+)?)(.*)", re.sub(r"\(.*\)", "", folded(text))) for text in texts]
    for text, found in zip(texts, parts, strict=True):
        if not found or (found[2].strip(" :") and not hours_in(found[2])) or not float(found[1].replace(",", ".")):
            raise InputError(f"In {sheet.path}, '{text}' is no duration. Write it as 30 min, 6 h or 2 days.")
    numbers = np.array([float(found[1].replace(",", ".")) for found in parts if found])
    units = [hours_in(found[2]) or unit for found in parts if found]
    if None in units and numbers.max() >= 60 and not np.isin(numbers, (12, 24, 48, 72)).any():
        raise InputError(
            f"The durations of {sheet.path} look like minutes. Head them 'duration (min)' or 'duration (h)'."
        )
    return numbers * [each or 1.0 for each in units]


def _table(sheet: RainSheet, durations: Array, periods: Array, values: Array, unit: RainUnit) -> RainTable:
    path = sheet.path
    if len(np.unique(durations)) < len(durations) or len(np.unique(periods)) < len(periods):
        raise InputError(f"{path} gives a duration or a return period twice. Keep one of each.")
    depths = values * (unit.millimetres or 1.0) * (durations[:, None] / unit.per_hours if unit.per_hours else 1.0)
    table = RainTable(
        path.name, np.sort(durations), np.sort(periods), depths[np.argsort(durations)][:, np.argsort(periods)]
    )
    _check_table(table, path, unit)
    return table._replace(depths=np.maximum.accumulate(table.depths, axis=1))


def _check_table(table: RainTable, path: Path, unit: RainUnit) -> None:
    durations, periods, depths = table[1:]
    if not (np.isfinite(depths) & (depths > 0)).all():
        raise InputError(f"{path} has rain that is not above 0. Fill in that value, or remove its row.")
    if (depths[-1] < depths[0]).all():
        raise InputError(
            f"In {path} a longer storm has less rain, so these look like rates. If they are, put '(mm/h)' or '(in/h)' "
            "in a title above the header."
        )
    for axis, name in enumerate(("duration", "return period")):
        if len(falls := np.argwhere(depths < 0.9 * np.maximum.accumulate(depths, axis))):
            place = f"{durations[falls[0, 0]]:.3g} hours and {periods[falls[0, 1]]:.4g} years"
            raise InputError(f"In {path} the rain falls as the {name} grows, at {place}. Correct that value.")
    if unit.millimetres is None and np.median(depths / slight_rain(durations)[:, None]) < 1:
        raise InputError(
            f"{path} states no unit, and as mm its rain is too slight: it looks like inches. Put '(inches)' or '(mm)' "
            "in a title above the header."
        )
    for hours, rain in zip(durations, depths[:, 0], strict=True):
        check_storm(rain, hours, str(path))


def _record(sheet: RainSheet, progress: Progress) -> Storm:
    """Each row gives the rain up to its time."""
    column, times = _rain_column(sheet), _times(sheet)
    values, name, path = sheet.numbers(column), sheet.header[column], sheet.path
    if len(bad := np.flatnonzero(~(np.isfinite(values) & (values >= 0)))):
        raise InputError(f"{path}, line {sheet.line(bad[0])}: {values[bad[0]]:g} is no rain. Fill in that gap.")
    if len(back := np.flatnonzero(np.diff(times) <= 0)):
        raise InputError(
            f"{path}, line {sheet.line(back[0] + 1)}: its time is not after the one before. Sort the rows."
        )
    unit = rain_unit(name) if any(rain_unit(name)) else rain_unit(sheet.above)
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
    if unit.millimetres is None:
        progress.warn(*slightness_warnings(sum(storm.depths), storm.wet_hours, path.name))
    return storm


def _rain_column(sheet: RainSheet) -> int:
    others = [number for number, name in enumerate(sheet.header) if number and not re.search(r"^(date|time|id$)", name)]
    named = [number for number in others if re.search(_RAIN_WORDS, sheet.header[number])] or others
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
    texts, name = sheet.texts(0), sheet.header[0]
    if all(map(is_number, texts)):
        times = sheet.numbers(0) * (hours_in(name) or 1.0)
        if hours_in(name) is None and 20_000 < times[0] < 80_000:  # dates, as a spreadsheet counts days
            return np.round((times - times[0]) * 1440) / 60
        if hours_in(name) is None and times.max() > 96 and np.median(np.diff(times, prepend=0)) >= 5:
            raise InputError(f"The times of {sheet.path} look like minutes. Head them 'time (min)', or 'time (h)'.")
        # Hours of the day, or of a long record, do not start at the storm.
        return times - times[0] if len(times) > 1 and times[0] > 4 * np.diff(times).max() else times
    if sheet.header[1].startswith("time"):
        texts = [f"{day} {clock}" for day, clock in zip(texts, sheet.texts(1), strict=True)]
    if all(clocks := [re.fullmatch(r"(\d+):(\d\d)(?::\d\d)?", text) for text in texts]):
        times = np.array([int(each[1]) + int(each[2]) / 60 for each in clocks if each])
        times += 24 * np.cumsum(np.diff(times, prepend=0) < -12)  # past midnight
        return times - times[0]
    return _since_first_date(texts, sheet.path)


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
