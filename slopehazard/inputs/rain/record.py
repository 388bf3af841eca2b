"""A recorded storm, from a file that may hold decades of rows."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from slopehazard._base.arrays import Array
from slopehazard._base.errors import InputError
from slopehazard._base.progress import Grave, Progress
from slopehazard.ground.rain_keys import RainKeys
from slopehazard.ground.rain_units import UNIT_KEYS, given_rain_unit, plain, stated_rain_unit
from slopehazard.ground.storms import Storm, slight_rain, slightness_warnings
from slopehazard.inputs.rain.lines import SPACES, cell_of
from slopehazard.inputs.rain.record_layout import (
    SURELY_RAIN,
    RecordLayout,
    heading_with_unit,
    rain_column,
    time_columns,
)
from slopehazard.inputs.rain.record_times import RowTimes, numbers_of
from slopehazard.inputs.rain.series import Series
from slopehazard.inputs.rain.steps import Steps, Times, as_stamped, how_read, rows_within, storm_of
from slopehazard.text.files import encoding_of
from slopehazard.text.sheets import is_number, number_in

MOST_ROWS = 10_000_000
_BATCH = 250_000
_TRACE = ("t", "tr", "trace")


class _Batch(NamedTuple):
    lines: Array  # the number of each row in the file
    cells: dict[int, Array]  # by column: texts, or numbers


def recorded_storm(layout: RecordLayout, keys: RainKeys, progress: Progress) -> tuple[Storm, str]:
    """Also, in words, how it was read."""
    of_time = time_columns(layout, keys)
    path = layout.split.path
    column = rain_column(layout, of_time, keys)
    name = heading_with_unit(layout, column)
    unit = given_rain_unit(keys.rain_unit) if keys.rain_unit else stated_rain_unit(name, layout.title, path)
    row_times = RowTimes(layout, of_time, keys)
    lines = []
    values = []
    _check_first_rows(layout, column)
    for batch in _batches(layout, [*of_time, column]):
        row_times.add(batch.cells)
        lines.append(batch.lines)
        values.append(_rain_in(batch.cells[column]))
    clock, times, starts = row_times.finish()
    line = np.concatenate(lines)
    value = np.concatenate(values)
    rows = _rows_with_times(layout, of_time[0], line, times)
    _check_footer(layout, batch, of_time, value[rows[-1] + 1 :], np.nansum(value[rows]))
    if clock.is_dated and len(rows) > 1 and (np.diff(times[rows]) < 0).all():  # the newest first
        rows = rows[::-1]
    stamped = as_stamped(Times(clock, times[rows], None if starts is None else starts[rows]), keys, path)
    within, has_earlier = rows_within(stamped, keys, path)
    rows = rows[within]
    ends = stamped.ends[within]
    own_starts = None if stamped.starts is None else stamped.starts[within]
    series = Series(
        path, name, clock, ends, own_starts, value[rows], unit, lambda row: f"{path}, line {row}", line[rows]
    )
    steps = storm_of(series, has_earlier, keys, progress)
    if plain(heading := layout.header[of_time[0]]).startswith("duration") and keys.time_column is None:
        progress.warn(f"'{heading}' in {path.name} is taken as the time since the start, and not as each step's own.")
    if unit.millimetres is None:
        _doubt_the_unit(series, steps, progress)
    return steps.storm, how_read(series, steps)


def _rain_in(cells: Array) -> Array:
    """A trace is too little to measure."""
    numbers = numbers_of(cells)
    odd = np.flatnonzero(np.isnan(numbers))
    traces = [row for row in odd if str(cells[row]).strip().casefold() in _TRACE]
    if traces:
        numbers[traces] = 0.0
    return numbers


def _check_first_rows(layout: RecordLayout, column: int) -> None:
    path = layout.split.path
    marks = layout.split.marks(layout.rows)
    width = max(place for place, name in enumerate(layout.header) if name) + 1
    for line, cells in layout.rows:
        if any(map(is_number, cells[width:])):
            raise InputError(f"{path}, line {line} has more cells than the header. Is there a decimal comma in it?")
        if is_number(text := cell_of(cells, column)):
            number_in(text, f"{path}, line {line}: {layout.header[column]}", marks)


def _batches(layout: RecordLayout, columns: list[int]) -> Iterator[_Batch]:
    if not layout.split.is_whole:
        yield from _batches_of_a_large_file(layout, columns)
        return
    headers = [cells for _, cells in layout.header_lines]
    rows = [(line, cells) for line, cells in layout.rows if cells not in headers]
    by_column = {column: np.array([cell_of(cells, column) for _, cells in rows], object) for column in columns}
    yield _Batch(np.array([line for line, _ in rows]), by_column)


def _batches_of_a_large_file(layout: RecordLayout, columns: list[int]) -> Iterator[_Batch]:
    import pandas

    split = layout.split
    first = layout.rows[0][0]
    headings = {cell_of(cells, columns[0]) for _, cells in layout.header_lines} - {""}
    decimal = "," if split.delimiter != "," and split.marks(layout.rows) == {","} else "."
    how = {"sep": r"\s+" if split.delimiter == SPACES else split.delimiter, "decimal": decimal, "header": None}
    # No byte is an error in Latin-1, and pandas is four times as fast when it need not replace any.
    encoding = encoding_of(split.path)
    how |= {"encoding": encoding, "encoding_errors": "strict" if encoding == "latin-1" else "replace"}
    places = sorted({split.margin + each for each in columns})
    flags = {"skip_blank_lines": False, "low_memory": False}
    try:
        with pandas.read_csv(
            split.path, skiprows=first - 1, usecols=places, chunksize=_BATCH, skipinitialspace=True, **how, **flags
        ) as reader:
            for frame in reader:
                if frame.index[-1] >= MOST_ROWS:
                    raise InputError(f"{split.path} has over {MOST_ROWS:,} rows, which is the limit. Save fewer years.")
                kept = frame[~(frame.isna().all(axis=1) | frame[split.margin + columns[0]].isin(headings))]
                by_column = {column: kept[split.margin + column].to_numpy() for column in columns}
                if len(kept):
                    yield _Batch(first + kept.index.to_numpy(), by_column)
    except (pandas.errors.ParserError, UnicodeError) as error:
        raise InputError(f"Cannot read the rows of {split.path} ({error}). Save it again as CSV.") from None


def _rows_with_times(layout: RecordLayout, column: int, lines: Array, times: Array) -> Array:
    """Only a footer may have none."""
    rows = np.flatnonzero(~np.isnan(times))
    path = layout.split.path
    if not len(rows):
        raise InputError(f"The times of {path} are not understood. Write them as 2024-06-30 14:00, or in hours.")
    if len(rows) == rows[-1] + 1:
        return rows
    gap = int(np.argmax(np.isnan(times)))
    if gap and (after := rows[rows > gap][0]) > gap + 1:
        raise InputError(
            f"In {path} the rows break off after line {lines[gap - 1]}, and go on at line {lines[after]}. "
            "Give the lines between their times, or remove them if they hold no rain."
        )
    raise _no_time(layout, column, int(lines[gap]))


def _check_footer(layout: RecordLayout, last: _Batch, of_time: list[int], values: Array, total: float) -> None:
    """`values` are those of the rows after the last time. One whose time has a slip, or is left out, is no footer."""
    for back, value in enumerate(values[::-1][: len(last.lines)], start=1):
        label = "".join(str(last.cells[column][-back]) for column in of_time).replace("nan", "")
        is_summary = np.isclose(value, total, rtol=0.01) or (label and not re.search(r"\d", label))
        if value > 0 and not is_summary:
            raise _no_time(layout, of_time[0], int(last.lines[-back]))


def _no_time(layout: RecordLayout, column: int, line: int) -> InputError:
    text = next(
        (f" begins with '{cell_of(cells, column)}', which" for each, cells in layout.rows if each == line), " has what"
    )
    return InputError(f"{layout.split.path}, line {line}{text} is no time like the others. Correct it.")


def _doubt_the_unit(series: Series, steps: Steps, progress: Progress) -> None:
    """Of a file that states none, and is read as mm."""
    storm = steps.storm
    name = plain(series.name)
    path = series.path
    rain = sum(storm.depths)
    values = series.values[series.values > 0]
    is_hourly = np.allclose(np.diff(series.times), 1)
    is_slight = 0 < rain < slight_rain(storm.wet_hours)
    if is_slight and (not re.search(SURELY_RAIN, name) or (values.max() < 0.1 and len(values) > 2)):
        raise InputError(
            f"{path} states no unit for '{series.name}', and as mm it has only {rain:.3g} in {storm.wet_hours:.3g} "
            f"hours: it may be in inches or metres. Add {UNIT_KEYS}."
        )
    if not (is_hourly or steps.unit.per_hours) and re.search(r"\b(mean|avg|average)\b", name):
        raise InputError(f"{path} states no unit for '{series.name}', and a mean may well be a rate. Add {UNIT_KEYS}.")
    progress.warn(*slightness_warnings(rain, storm.wet_hours, path.name))
    is_whole = len(values) > 3 and (values == values.round()).all()
    tenths = 10 * values
    is_in_hundredths = np.allclose(10 * tenths, np.round(10 * tenths)) and not np.allclose(tenths, np.round(tenths))
    taken = f"{path.name} states no unit for '{series.name}', which is taken as {steps.unit.in_words()}."
    if is_in_hundredths:
        progress.warn(Grave(f'{taken} Its values are in hundredths, as inches are: if so, add rain_unit = "in".'))
    elif is_whole or not re.fullmatch(r"rain(fall)?|precip\w*", name):
        may_be = "tenths of a mm, or the tips of a bucket" if is_whole else "anything else, such as a rate"
        progress.warn(f"{taken} If it is {may_be}, add rain_unit.")
