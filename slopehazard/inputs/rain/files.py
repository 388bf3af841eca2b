"""Rain as users have it: a recorded storm, or a table of depth by duration and return period."""

from __future__ import annotations

import math
import re
from pathlib import Path

import numpy as np

from slopehazard._arrays import Array
from slopehazard._errors import InputError
from slopehazard._progress import Progress
from slopehazard.ground.storms import RainTable, Storm, check_storm, slight_rain
from slopehazard.inputs.rain.record import recorded_storm
from slopehazard.inputs.rain.sheet import RainSheet, RainUnit, hours_in, read_rain_sheet
from slopehazard.text.names import folded
from slopehazard.text.sheets import is_number

_PERIOD_WORDS = r"return|period|\bari\b|recurr|j.hrlich"


def read_rain(path: Path, progress: Progress) -> Storm | RainTable:
    sheet = read_rain_sheet(path)
    periods = {column: years for column, name in enumerate(sheet.header) if column and (years := _years(name))}
    if not (periods or any(re.search(_PERIOD_WORDS, name) for name in sheet.header)):
        return recorded_storm(sheet, progress)
    # A further table, such as one of upper bounds, has the same rows again.
    sheet.refuse_further([line for line in sheet.further[:1] if line[1][0] not in sheet.texts(0)])
    return _wide_table(sheet, periods) if periods else _table_by_rows(sheet)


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
    corner = sheet.header[0]
    if re.search(_PERIOD_WORDS, corner) and "duration" not in corner and all(map(is_number, sheet.texts(0))):
        raise InputError(
            f"In {sheet.path} the periods could run down or across. Write each duration with its unit, as 30 min."
        )
    # The Austrian tables give three methods, of which this is the design value, in minutes and mm.
    if (is_design := next((each for each in methods if each.any()), None)) is not None:
        durations = _durations(sheet, sheet.texts(0), hours_in(sheet.header[0]) or 1 / 60)[is_design]
        return _table(sheet, durations, np.array(list(periods.values())), depths[is_design], RainUnit(1.0, None))
    durations = _durations(sheet, sheet.texts(0), sheet.time_unit)
    return _table(sheet, durations, np.array(list(periods.values())), depths, sheet.rain_unit(" ".join(sheet.header)))


def _table_by_rows(sheet: RainSheet) -> RainTable:
    """With a row for each return period, or for each pair of a period and a duration."""
    header, unit = sheet.header, sheet.rain_unit(" ".join(sheet.header))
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
