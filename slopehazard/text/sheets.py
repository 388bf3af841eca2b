"""Text, TOML and CSV files as people, spreadsheets and Windows save them; and CSV that stays text."""

from __future__ import annotations

import codecs
import csv
import io
import re
import tomllib
import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from slopehazard._compiled import Array
from slopehazard._errors import InputError, listing
from slopehazard._progress import Progress, new_progress
from slopehazard.ground.vocabulary import KEYS

_MARKS = ((codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"))
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?|inf(inity)?", re.IGNORECASE)
_PLAIN_DIGITS = str.maketrans("\u2212０１２３４５６７８９．，－＋", "-0123456789.,-+")
_WHOLE_WITH_POINT = re.compile(r"(-?\d+)\.0*")
_MAY_BE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


class TextOptions(NamedTuple):
    progress: Progress
    encoding: str | None = None  # of a file that is neither UTF-8 nor marked as something else
    advice: str = 'encoding = "cp1250" (or its own code page) at the top of the pipeline'


def read_text(path: Path, options: TextOptions) -> str:
    content = _content(path)
    _refuse_stray_bytes(path, content, options.encoding)
    for encoding in _encodings(content, options.encoding):
        try:
            text = content.decode(encoding)
        except UnicodeError:
            continue
        if "\0" not in text and not content.startswith(b"PK\x03\x04"):
            if encoding == "cp1252" and options.encoding is None:
                options.progress.warn(
                    f"{path.name} is not UTF-8, and is read as Windows-1252. If its names look wrong, save it as "
                    f"UTF-8, or give {options.advice}."
                )
            plain = re.sub(r"\r+\n|\r", "\n", text).lstrip("\ufeff").rstrip("\x1a")
            return re.sub(r"(?m)^```\w*$", "", plain)  # as copied from a web page
        if "\0" in text and text.count("\0") < 10:
            line = text[: text.index("\0")].count("\n") + 1
            raise InputError(f"{path}, line {line} has a NUL character, which no text has. Remove it.")
    raise InputError(
        f"{path} is not text in UTF-8, UTF-16 or {options.encoding or 'Windows-1252'}. Save it as plain text (for a "
        f"spreadsheet, as CSV) in UTF-8, or give {options.advice}."
    )


def _refuse_stray_bytes(path: Path, content: bytes, given: str | None) -> None:
    """Read in a code page, a UTF-8 file with one bad byte would have all its names garbled."""
    text = content.decode("utf-8", "surrogateescape")
    bad, good = (re.findall(letters, text) for letters in ("[\udc80-\udcff]", "[^\x00-\x7f\udc80-\udcff]"))
    if 0 < len(bad) <= min(len(good), 2) and given is None and b"\0" not in content:
        line = text[: text.index(bad[0])].count("\n") + 1
        raise InputError(f"{path} is UTF-8 but for a byte on line {line}. Type that line again, and save it as UTF-8.")


def _content(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the name, and that you may read it.") from None


def _encodings(content: bytes, given: str | None) -> list[str]:
    """Those to try, in order."""
    try:
        "".encode(given or "utf-8")
    except LookupError:
        raise InputError(f"'{given}' is not an encoding. Give one such as cp1250, cp1251 or shift_jis.") from None
    if marked := [encoding for mark, encoding in _MARKS if content.startswith(mark)]:
        return marked[:1]
    if b"\0" in content[:200]:
        return ["utf-16-be" if content[:200:2].count(0) > content[1:200:2].count(0) else "utf-16-le"]
    return ["utf-8-sig", given or "cp1252"]


def read_toml(path: Path) -> dict[str, Any]:
    own = re.search(rb"""^encoding *= *["']([\w-]+)""", re.split(rb"(?m)^ *\[", _content(path))[0], re.MULTILINE)
    text = read_text(path, TextOptions(new_progress(), own[1].decode() if own else None))
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip() if place else ""
        raise InputError(f"{path} is not valid TOML: {error}: {line!r}. {_toml_hint(line)}") from None


def _toml_hint(line: str) -> str:
    if "\\" in line:
        return "Write a Windows path with / or in 'single quotes'."
    if re.search("[“”‘’\u00a0]", line):
        return "Use plain quotes and spaces, not a word processor's."
    if re.search(r"=\s*-?\d+,\d", line):
        return "Write decimals with a point: 0.5, not 0,5."
    return 'Each line is a [section] or key = value, with text in "quotes" and numbers without units.'


def folded(name: Any) -> str:
    """A name or code without what people do not mean by it: case, stray spaces, and the .0 of a whole number."""
    return plain_name(name).casefold()


def plain_name(name: Any) -> str:
    text = " ".join(unicodedata.normalize("NFC", str(name)).split())
    return whole[1] if (whole := _WHOLE_WITH_POINT.fullmatch(text)) else text


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text.translate(_PLAIN_DIGITS)))


class Sheet(NamedTuple):
    """The rows of a CSV file below its header, by line number, without their empty cells."""

    path: Path
    header: list[str]
    rows: dict[int, dict[str, str]]
    # Those that the file shows beyond doubt, or else that its delimiter implies. None if any mark is a decimal one.
    decimal_marks: set[str] | None

    def number(self, line: int, column: str) -> float:
        text = self.rows[line].get(column, "").translate(_PLAIN_DIGITS)
        where = f"{self.path}, line {line}: {column} = '{text}'"
        if not _NUMBER.fullmatch(text):
            raise InputError(f"{where} is not a number. Write it plainly, such as 12.5, with no unit or separator.")
        if _MAY_BE_THOUSANDS.fullmatch(text) and self.decimal_marks not in (None, {text[-4]}):
            raise InputError(
                f"{where} could be a decimal or thousands. Write it without a separator, or with one more decimal."
            )
        return float(text.replace(",", "."))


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
    """ "Unit weight (kN/m³)" is unit_weight. Any other unit stays in the name, which is then refused."""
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
                "decimal comma, write it with a point, or save the file with semicolons."
            )
        rows[line] = {name: cell for name, cell in zip(header, cells, strict=False) if name and cell}
    if not rows:
        raise InputError(f"{path} has a header but no rows. Add at least one.")
    return rows


def decimal_marks(rows: dict[int, dict[str, str]], delimiter: str) -> set[str]:
    plain = [cell for row in rows.values() for cell in row.values() if _NUMBER.fullmatch(cell)]
    shown = {mark for cell in plain if not _MAY_BE_THOUSANDS.fullmatch(cell) for mark in ".," if mark in cell}
    return shown or ({"."} if delimiter == "," else set())


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    _write_cells(path, header, ([spreadsheet_safe(value) for value in row] for row in rows))


def write_columns(path: Path, columns: Mapping[str, Array]) -> None:
    _write_cells(path, list(columns), zip(*map(_cells_of, columns.values()), strict=True))


def _write_cells(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(map(spreadsheet_safe, header))
        writer.writerows(rows)


def _cells_of(column: Array) -> Iterable[Any]:
    """Twelve digits hold a coordinate to the millimetre. The rest are noise, and take longest to write."""
    if column.dtype.kind == "f":
        return ("" if value != value else f"{value:.12g}" if value else "0.0" for value in column.tolist())
    return column.tolist() if column.dtype.kind in "iub" else map(spreadsheet_safe, column.tolist())


def spreadsheet_safe(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula; an apostrophe keeps it text."""
    if isinstance(value, str):
        return (
            f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith(("\t", "\r")) else value
        )
    return "" if value is None or value != value else value
