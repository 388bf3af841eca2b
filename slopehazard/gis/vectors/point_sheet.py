"""Points from a CSV file or a spreadsheet."""

from __future__ import annotations

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from slopehazard._arrays import Array
from slopehazard._errors import InputError, listing
from slopehazard._progress import Progress
from slopehazard.gis.grid import Grid, crs_of, datum_warnings, horizontal_wkt
from slopehazard.gis.vectors.layers import LayerOptions, spreadsheet_rows
from slopehazard.ground.units import Z_UNITS, size_in
from slopehazard.text.files import TextOptions
from slopehazard.text.names import folded
from slopehazard.text.sheets import Sheet, is_number, read_sheet, sheet_of_rows

SHEET_SUFFIXES = (".csv", ".txt", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods")
_PAIRS = (("x", "y"), ("easting", "northing"), ("longitude", "latitude"))
_SHORT_NAMES = {
    "lon": "longitude",
    "long": "longitude",
    "lng": "longitude",
    "lat": "latitude",
    "east": "easting",
    "north": "northing",
}
_FILLERS = r"\b(point|coord|coords|coordinate|utm|wgs ?84|dd|decimal|centroid)\b"
_METRES = {name: size_in(name, "m") for name in (*Z_UNITS, "km", "feet", "metres", "meters")}
_DEGREES = ("°", "deg", "degrees", "°e", "°n", "°w", "°s", "º")
_METRES_A_DEGREE = 111_000


class _Coordinate(NamedTuple):
    name: str  # in the sheet
    unit: str


class _Placing(NamedTuple):
    """Where one pair of columns puts each row."""

    name: str
    places: Array  # (row, 2): the grid's column and row; NaN if blank, and infinite if off the projection
    precision: float  # m


class Points(NamedTuple):
    geometries: Array  # in the grid's columns and rows
    columns: dict[str, list[str]]  # all but the coordinates
    precision: float = 0.0  # m
    decimal_marks: set[str] | None = None  # as in `Sheet`


def _role(header: str) -> tuple[str, str]:
    """What a column is, such as "longitude" for "Lon_DD (°)", and its unit."""
    words = " ".join(re.sub(_FILLERS, " ", re.sub(r"[_()\[\]#-]+", " ", folded(header))).split())
    name, _, unit = re.sub(r"^([xy])(coord|pos)", r"\1", words).replace("°", " °").partition(" ")
    unit = unit.strip()
    return (_SHORT_NAMES.get(name, name), unit) if unit in ("", *_METRES, *_DEGREES) else ("", "")


def _is_header(cells: list[str]) -> bool:
    roles = {_role(cell)[0] for cell in cells}
    return any(set(pair) <= roles for pair in _PAIRS)


def read_points(path: Path, options: LayerOptions, grid: Grid, progress: Progress) -> Points:
    sheet = _read(path, options, progress)
    columns = {_role(name)[0]: _Coordinate(name, _role(name)[1]) for name in reversed(sheet.header)}
    pairs = [(columns[x], columns[y]) for x, y in _PAIRS if x in columns and y in columns]
    placings = [_placing(sheet, x, y, options, grid, progress) for x, y in pairs]
    _, places, precision = _agreed(
        [each for each in placings if not np.isnan(each.places).all()] or placings[:1], sheet, grid, progress
    )
    is_blank, lines = np.isnan(places).any(axis=1), np.array(list(sheet.rows))
    if is_blank.all():
        raise InputError(
            f"No row of {path} has plain numbers in {placings[0].name}. "
            "Write them with no unit and no separator of thousands, such as 46.512 or 500123.4."
        )
    if is_blank.any():
        progress.warn(
            f"{is_blank.sum():,} rows of {path.name} have no coordinates that are plain numbers, and are "
            f"{options.fate_of_unplaced}: lines {listing(lines[is_blank], 5)}."
        )
    if options.keeps_unplaced:
        places[is_blank], is_blank = np.inf, np.zeros_like(is_blank)
    points = shapely.points(np.nan_to_num(places[~is_blank]))
    points[np.isinf(places[~is_blank]).any(axis=1)] = shapely.Polygon()
    others = [name for name in sheet.header if name and name not in {column.name for pair in pairs for column in pair}]
    texts = {name: [sheet.rows[line].get(name, "") for line in lines[~is_blank]] for name in others}
    return Points(points, texts, precision, sheet.decimal_marks)


def _read(path: Path, options: LayerOptions, progress: Progress) -> Sheet:
    needs = "x and y, easting and northing, or longitude and latitude"
    if path.suffix.lower() in (".csv", ".txt", ".tsv"):
        if options.layer:
            raise InputError(f"{path} is a text file, which has no layer or sheet '{options.layer}'. Remove --layer.")
        return read_sheet(
            path, _is_header, needs, TextOptions(progress, options.encoding, "--encoding NAME"), with_comments=False
        )
    by_name = {name: sheet_of_rows(path, rows, _is_header, ",", False) for name, rows in spreadsheet_rows(path).items()}
    found = {name: sheet for name, sheet in by_name.items() if sheet and options.layer in (None, name)}
    if len(found) != 1:
        problem = (
            f"has coordinates in the sheets {listing(found)}" if found else f"has no sheet with the columns {needs}"
        )
        raise InputError(f"{path} {problem}. One is needed; choose among several with --layer NAME.")
    return next(iter(found.values()))


def _placing(
    sheet: Sheet, x: _Coordinate, y: _Coordinate, options: LayerOptions, grid: Grid, progress: Progress
) -> _Placing:
    in_degrees = _role(x.name)[0] == "longitude" or x.unit in _DEGREES
    given = crs_of(options.crs) if options.crs else None
    crs = (
        given if given and (given.is_geographic or not in_degrees) else crs_of("EPSG:4326" if in_degrees else grid.wkt)
    )
    progress.warn(*datum_warnings(sheet.path.name, horizontal_wkt(crs), grid))
    if crs.is_geographic:
        sheet = sheet._replace(decimal_marks=None)  # no longitude is in the thousands
    metres_a_unit = _METRES_A_DEGREE if crs.is_geographic else crs.axis_info[0].unit_conversion_factor
    scale = _METRES.get(x.unit, metres_a_unit) / metres_a_unit
    # Feet are the projection's own feet, whichever those are.
    scale = 1.0 if crs.is_geographic or abs(scale - 1) < 1e-4 else scale
    values = scale * np.array([[_number(sheet, line, column) for column in (x, y)] for line in sheet.rows])
    places = np.nan_to_num(
        grid.columns_and_rows(np.nan_to_num(values), horizontal_wkt(crs)), nan=np.inf, posinf=np.inf, neginf=np.inf
    )
    places[np.isnan(values).any(axis=1)] = np.nan
    decimals = max(len(re.split("[.,]", f"{row.get(x.name, '')}.")[1]) for row in sheet.rows.values())
    return _Placing(f"'{x.name}' and '{y.name}'", places, scale * metres_a_unit * 10.0**-decimals)


def _number(sheet: Sheet, line: int, column: _Coordinate) -> float:
    if not is_number(sheet.rows[line].get(column.name, "")):
        return np.nan
    value = sheet.number(line, column.name)
    return -abs(value) if column.unit in ("°w", "°s") else value


def _agreed(placings: list[_Placing], sheet: Sheet, grid: Grid, progress: Progress) -> _Placing:
    """Check one pair of coordinates against the next."""
    best, *others = sorted(placings, key=lambda each: (-round(_share_on_grid(each, grid), 1), each.precision))
    places = best.places
    for other in others:
        with np.errstate(invalid="ignore"):
            apart = np.hypot(*(best.places - other.places).T) * grid.cell_size
        differs = apart > max(3 * grid.cell_size, 30) + best.precision + other.precision
        if not differs.any():
            places = np.where(np.isnan(places), other.places, places)
        elif _share_on_grid(other, grid) < 0.1 * _share_on_grid(best, grid):
            progress.warn(
                f"In {sheet.path.name}, {other.name} miss the DEM and {best.name} do not. The latter are used."
            )
        else:
            raise InputError(
                f"In {sheet.path}, {best.name} disagree with {other.name} in {differs.sum():,} rows: by "
                f"{apart[differs][0]:,.0f} m on line {np.array(list(sheet.rows))[differs][0]}. Remove the wrong pair, "
                "or give the projected pair's CRS with --crs EPSG:CODE."
            )
    return best._replace(places=places)


def _share_on_grid(placing: _Placing, grid: Grid) -> float:
    columns, rows = placing.places[~np.isnan(placing.places).any(axis=1)].T
    return float(
        np.sum((columns >= 0) & (columns < grid.width) & (rows >= 0) & (rows < grid.height)) / max(len(rows), 1)
    )
