"""CSV files as people and spreadsheets save them."""

from __future__ import annotations

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from slopehazard._base.errors import InputError, listing
from slopehazard.ground.vocabulary import KEYS
from slopehazard.text.files import TextOptions, read_text
from slopehazard.text.names import folded

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?|inf(inity)?", re.IGNORECASE)
_PLAIN_DIGITS = str.maketrans("\u2212０１２３４５６７８９．，－＋", "-0123456789.,-+")
_MAY_BE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text.translate(_PLAIN_DIGITS)))


def number_in(text: str, where: str, decimal_marks: set[str] | None) -> float:
    """`where` begins a message about it. `decimal_marks` are as in `Sheet`."""
    text = text.translate(_PLAIN_DIGITS)
    if not _NUMBER.fullmatch(text):
        raise InputError(
            f"{where} = '{text}' is not a number. Write it plainly, such as 12.5, with no unit or separator."
        )
    if _MAY_BE_THOUSANDS.fullmatch(text) and decimal_marks not in (None, {text[-4]}):
        raise InputError(
            f"{where} = '{text}' could be a decimal or thousands. "
            "Write it without a separator, or with one more decimal."
        )
    return float(text.replace(",", "."))


class Sheet(NamedTuple):
    """The rows of a CSV file below its header, by line number, without their empty cells."""

    path: Path
    header: list[str]
    rows: dict[int, dict[str, str]]
    # Those that the file shows beyond doubt, or else that its delimiter implies. None if any mark is a decimal one.
    decimal_marks: set[str] | None

    def number(self, line: int, column: str) -> float:
        return number_in(self.rows[line].get(column, ""), f"{self.path}, line {line}: {column}", self.decimal_marks)


IsHeader = Callable[[list[str]], bool]
Lines = list[tuple[int, list[str]]]


def read_columns(path: Path, wanted: Collection[str], options: TextOptions) -> Sheet:
    """Read a CSV whose header is the first row that has one of the `wanted` columns and at least one more."""

    def is_header(names: list[str]) -> bool:
        return bool(set(names) & set(wanted)) and sum(map(bool, names)) > 1

    return read_sheet(path, is_header, listing(wanted).replace(", ", " or "), options, with_comments=True)


def read_sheet(path: Path, is_header: IsHeader, needs: str, options: TextOptions, with_comments: bool) -> Sheet:
    """`with_comments` skips the rows that begin with #."""
    for delimiter, lines in ways_to_split(read_text(path, options)):
        if sheet := sheet_of_rows(path, lines, is_header, delimiter, with_comments):
            return sheet
    raise InputError(f"{path} has no header row with the columns {needs}. Add one.")


def ways_to_split(text: str) -> Iterator[tuple[str, Lines]]:
    """Each delimiter, and the rows that it gives."""
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))  # a cell may hold an outline
    for delimiter in ",;\t|":
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        with suppress(csv.Error):
            yield delimiter, [(reader.line_num, [cell.strip() for cell in row]) for row in reader]


def sheet_of_rows(path: Path, lines: Lines, is_header: IsHeader, delimiter: str, with_comments: bool) -> Sheet | None:
    for place, (_, cells) in enumerate(lines[:30]):
        if is_header(header := [_column_name(cell) for cell in cells]):
            below = [
                line for line in lines[place + 1 :] if not (with_comments and "".join(line[1][:1]).startswith("#"))
            ]
            rows = _rows(path, header, below)
            return Sheet(path, header, rows, decimal_marks(rows, delimiter))
    return None


def _column_name(cell: str) -> str:
    """ "Unit weight (kN/m³)" is unit_weight. Any other unit stays in the name."""
    name, unit = re.fullmatch(r"(.*?)\s*(?:[(\[](.*)[)\]])?", cell, re.DOTALL).groups()  # type: ignore[union-attr]
    key = re.sub(r"[\s-]+", "_", folded(name))
    own_unit = unicodedata.normalize("NFKC", KEYS[key].unit).casefold() if key in KEYS else None
    return key if unit is None or unicodedata.normalize("NFKC", unit).casefold() == own_unit else folded(cell)


def _rows(path: Path, header: list[str], lines: Lines) -> dict[int, dict[str, str]]:
    if twice := {name for name in header if name and header.count(name) > 1}:
        raise InputError(f"{path} has the column {listing(sorted(twice))} twice. Remove one.")
    rows = {}
    for line, cells in lines:
        if not any(cells) or [_column_name(cell) for cell in cells] == header:
            continue
        if any(cells[len(header) :]):
            raise InputError(
                f"{path}, line {line} has {len(cells)} cells, but the header has {len(header)}. If a number has a "
                "decimal comma, write it with a point, or save the file with semicolons. Other commas need quotes."
            )
        rows[line] = {name: cell for name, cell in zip(header, cells, strict=False) if name and cell}
    if not rows:
        raise InputError(f"{path} has a header but no rows. Add at least one.")
    return rows


def decimal_marks(rows: dict[int, dict[str, str]], delimiter: str) -> set[str]:
    plain = [cell for row in rows.values() for cell in row.values() if _NUMBER.fullmatch(cell)]
    shown = {mark for cell in plain if not _MAY_BE_THOUSANDS.fullmatch(cell) for mark in ".," if mark in cell}
    return shown or ({"."} if delimiter == "," else set())
