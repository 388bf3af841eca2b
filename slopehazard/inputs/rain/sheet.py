"""What files of rain share: a header over rows of numbers, and units stated in words."""

from __future__ import annotations

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from slopehazard._arrays import Array
from slopehazard._errors import InputError
from slopehazard._progress import Silent
from slopehazard.gis.vectors.layers import spreadsheet_rows
from slopehazard.gis.vectors.point_sheet import SHEET_SUFFIXES
from slopehazard.ground.units import size_in
from slopehazard.text.files import TextOptions, read_text
from slopehazard.text.names import folded
from slopehazard.text.sheets import Lines, Sheet, decimal_marks, is_number, ways_to_split

_HOURS = {
    r"s|secs?|seconds?": size_in("s", "h"),
    r"^\W*m\W*$|mins?|minute[ns]?": size_in("min", "h"),
    r"h|hrs?|hours?|std": 1.0,
    r"d|days?|doy|tage?|d.as?|jours?": size_in("day", "h"),
}
_MILLIMETRES = {
    r"mm|millimet\w+|l/m[2²]": 1.0,
    r"cm": size_in("cm", "mm"),
    r"inch(?:es)?|(?<![a-z] )in(?! [a-z\d])": size_in("in", "mm"),
}
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
# A number with any unit; a date or a time of day; T=10; a date in words.
_TIME = re.compile(
    rf"\d[\d.,]*(e[+-]?\d+)?[ -]?[a-z]*\.?:?|\d+[-/.:]\d+[-/.:\d tz+apm]*|t ?= ?\d+ ?[a-z]*|"
    rf"[\d .-]*{_MONTH}[\d ,:apm-]+"
)


class RainSheet(NamedTuple):
    sheet: Sheet  # whose columns go by `names`
    header: list[str]  # folded
    above: str  # the text above the header, folded
    further: Lines  # rows of data after the block's end

    @property
    def path(self) -> Path:
        return self.sheet.path

    def texts(self, column: int) -> list[str]:
        return [row.get(self.sheet.header[column], "") for row in self.sheet.rows.values()]

    def numbers(self, column: int) -> Array:
        return np.array([self.sheet.number(line, self.sheet.header[column]) for line in self.sheet.rows])

    @property
    def time_unit(self) -> float | None:
        """In hours: that of the first column, from its header or from such as "durations in days" above it."""
        in_title = re.search(r"\b(?:times?|durations?) (?:in |\()(\w+)", self.above)
        return hours_in(self.header[0]) or (hours_in(in_title[1]) if in_title else None)

    def rain_unit(self, header: str) -> RainUnit:
        """What the header says, and then what the text above it says."""
        own = _rain_unit(header, self.path)
        if own.millimetres:
            return own
        above = _rain_unit(self.above, self.path)
        return RainUnit(above.millimetres, own.per_hours or above.per_hours)

    def refuse_further(self, lines: Lines) -> None:
        if lines:
            raise InputError(
                f"In {self.path} the rows break off after line {self.line(-1)}, and go on at line {lines[0][0]}. "
                "Remove the lines between."
            )

    def line(self, row: int) -> int:
        return list(self.sheet.rows)[row]


def is_rain_file(path: Path) -> bool:
    return path.suffix.lower() in SHEET_SUFFIXES


def read_rain_sheet(path: Path) -> RainSheet:
    """The first block of rows that begin with a time. Only numbers and units count, so any code page will do."""
    if path.suffix.lower() in (".csv", ".txt", ".tsv"):
        ways = list(ways_to_split(read_text(path, TextOptions(Silent(), "latin-1"))))
    else:
        ways = [(",", rows) for rows in spreadsheet_rows(path).values()]
    # Decimal commas would split a file that has another delimiter, so that is tried last.
    for delimiter, lines in sorted(ways, key=lambda way: way[0] == ","):
        filled = _time_first(_without_margin([(number, cells) for number, cells in lines if any(cells)]))
        if start := _first_row(filled):
            return _sheet_from(path, filled, start, delimiter)
    raise InputError(
        f"{path} has no header over rows of rain. Give a storm as the columns 'time (h)' and 'rain (mm)'; or a table "
        "with 'duration (h)' and a column of mm for each return period."
    )


def _is_time(cell: str) -> bool:
    return bool(_TIME.fullmatch(folded(cell)))


def _is_data(cells: list[str]) -> bool:
    return _is_time(cells[0]) and any(map(is_number, cells[1:]))


def _first_row(lines: Lines) -> int:
    """Of the first block of data that has a header; 0 if there is none. Its first rows may be faulty."""
    start = next((place for place, (_, cells) in enumerate(lines) if _is_data(cells)), 0)
    while start and _is_time(lines[start - 1][1][0]):
        start -= 1
    return start if start and any(lines[start - 1][1][1:]) else 0


def _without_margin(lines: Lines) -> Lines:
    margin = min((next(place for place, cell in enumerate(cells) if cell) for _, cells in lines), default=0)
    return [(number, cells[margin:]) for number, cells in lines]


def _time_first(lines: Lines) -> Lines:
    for _, cells in lines[:30]:
        named = [
            place for place, cell in enumerate(cells) if re.fullmatch(r"(date|time|duration)\b.{0,8}", folded(cell))
        ]
        if named and (place := named[0]) and "period" not in folded(cells[0]):
            return [
                (number, [*(row[place : place + 1] or [""]), *row[:place], *row[place + 1 :]]) for number, row in lines
            ]
    return lines


def _sheet_from(path: Path, lines: Lines, start: int, delimiter: str) -> RainSheet:
    header, above = lines[start - 1][1], lines[: start - 1]
    # A first row with a faulty time would pass for a header of return periods.
    if above and any(map(is_number, header)) and sum(map(bool, above[-1][1])) >= sum(map(bool, header[1:])) + 1:
        raise InputError(f"{path}, line {lines[start - 1][0]} begins with '{header[0]}', which is no time. Correct it.")
    if above and _are_units(header):
        *above, (_, names) = above
        header = [f"{name} {unit}".strip() for name, unit in zip(names, [*header, *[""] * len(names)], strict=False)]
    header = header[: max(place for place, name in enumerate(header) if name) + 1]
    names = [name if name and header.count(name) == 1 else f"column {place + 1}" for place, name in enumerate(header)]
    rows, (block, further) = {}, _block(path, lines[start:], lines[start - 1][1])
    for number, cells in block:
        if any(cells[len(names) :]):
            raise InputError(f"{path}, line {number} has more cells than the header. Is there a decimal comma in it?")
        rows[number] = {name: cell for name, cell in zip(names, cells, strict=False) if cell}
    title = folded(" ".join(cell for _, cells in above for cell in cells))
    return RainSheet(
        Sheet(path, names, rows, decimal_marks(rows, delimiter)), list(map(folded, header)), title, further
    )


def _are_units(cells: list[str]) -> bool:
    return any(re.fullmatch(r"[(\[]?(mm|in|inches|h|min)(/\w+)?[)\]]?", folded(cell)) for cell in cells)


def _block(path: Path, lines: Lines, header: list[str]) -> tuple[Lines, Lines]:
    """The rows up to a footer, or to the title of a further table; and any data after that."""
    lines = [line for line in lines if line[1] != header or _has_title_before(lines, line)]
    end = next((place for place, (_, cells) in enumerate(lines) if not _is_time(cells[0])), None)
    if end is not None and end + 1 < len(lines) and _is_data(lines[end + 1][1]):
        raise InputError(
            f"{path}, line {lines[end][0]} begins with '{lines[end][1][0]}', which is no time. Correct it."
        )
    return lines[:end], [line for line in lines[end or len(lines) :] if _is_data(line[1])]


def _has_title_before(lines: Lines, line: tuple[int, list[str]]) -> bool:
    return not _is_data(lines[lines.index(line) - 1][1])


def _all_stated(text: str, sizes: dict[str, float]) -> list[float]:
    return [size for words, size in sizes.items() if re.search(rf"(?<![^\W\d_])(?:{words})(?![a-z])", text)]


def _stated(text: str, sizes: dict[str, float]) -> float | None:
    return next(iter(_all_stated(text, sizes)), None)


def hours_in(text: str) -> float | None:
    """The unit of time that a header or a cell names."""
    return _stated(re.sub(r"\w+ ?/ ?\w+", "", text.replace("_", " ")), _HOURS)


class RainUnit(NamedTuple):
    millimetres: float | None  # None if it is not stated
    per_hours: float | None  # None for a depth


def _with_slashes(text: str) -> str:
    """Every spelling of a rate as mm/h."""
    plain = re.sub(r"_(per_)?| per ", lambda found: " (" if found[0] == "_" else "/", text.replace("kg m-2", "mm"))
    plain = re.sub(r"(mm|cm|\bm|\bin)[ .*·]?([a-z]+)\^?[-−⁻][1¹]", r"\1/\2", plain)
    return re.sub(r"\b(mm|in)(?: \(|p?)(h|hr)\b", r"\1/\2", plain)


def _rate_named(text: str) -> float | None:
    """The hours in a unit such as mm/h or mm/10 min."""
    rate = re.search(r"(?:mm|cm|m|in|inch|inches) ?/ ?(\d*) ?([a-z]+)", _with_slashes(text))
    per_hours = _stated(rate[2], _HOURS) if rate else None
    return per_hours * float(rate[1] or 1) if rate and per_hours else None


def _rain_unit(text: str, path: Path) -> RainUnit:
    plain = _with_slashes(text)
    if len(_all_stated(plain, _MILLIMETRES)) > 1:
        raise InputError(f"{path} names more than one unit of rain. Leave only that of its values: mm, cm or inches.")
    is_rate = re.search(r"intensit(?!y.duration)|\brate\b", plain) and "depth" not in plain
    in_metres = size_in("m", "mm") if re.search(r"[(\[]m(/\w+)?[)\]]", plain) else None
    return RainUnit(_stated(plain, _MILLIMETRES) or in_metres, _rate_named(text) or (1.0 if is_rate else None))
