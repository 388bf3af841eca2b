"""A row of a CSV file or a spreadsheet as a place: a point, or the shape that one of its cells holds."""

from __future__ import annotations

import itertools
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from slopehazard._base.arrays import Array
from slopehazard._base.errors import InputError, listing
from slopehazard._base.progress import Progress
from slopehazard._base.words import agreeing, counted, told_of
from slopehazard.gis.grid import Grid, crs_of, datum_warnings, horizontal_wkt
from slopehazard.gis.vectors.layer_options import LayerOptions
from slopehazard.gis.vectors.layers import outline_of, spreadsheet_rows
from slopehazard.gis.vectors.other_formats import is_json_lines
from slopehazard.gis.vectors.selection import Table, selected_rows
from slopehazard.gis.vectors.sheet_shapes import Shapes, heads_shapes, shapes_in
from slopehazard.ground.units import Z_UNITS, size_in
from slopehazard.text.files import TextOptions
from slopehazard.text.names import folded
from slopehazard.text.sheets import Sheet, is_number, read_sheet, sheet_of_rows

_TEXTS = (".csv", ".txt", ".tsv", ".csv.gz", ".txt.gz", ".tsv.gz")
_SPREADSHEETS = (".xlsx", ".xlsm", ".xls", ".ods")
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
_TOTAL = re.compile(r"((grand|sub)[ -]?)?(totals?|sum):?( \(.*\))?")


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
    words = " ".join(re.sub(_FILLERS, " ", re.sub(r"[_()\[\]#@:-]+|^decimal", " ", folded(header))).split())
    name, _, unit = re.sub(r"^([xy])(coord|pos)", r"\1", words).replace("°", " °").partition(" ")
    name = _SHORT_NAMES.get(name, name)
    unit = unit.strip()
    if name in _PAIRS[-1] and unit in ("n", "s", "e", "w"):
        unit = f"°{unit}"
    return (name, unit) if unit in ("", *_METRES, *_DEGREES) else ("", "")


def is_sheet(path: Path) -> bool:
    return path.name.lower().endswith(_TEXTS + _SPREADSHEETS) and not is_json_lines(path)


def _is_header(cells: list[str]) -> bool:
    roles = {_role(cell)[0] for cell in cells}
    return any(set(pair) <= roles for pair in _PAIRS) or any(map(heads_shapes, cells))


def read_points(path: Path, options: LayerOptions, grid: Grid, progress: Progress) -> Points:
    sheet = _selected(_read(path, options, progress), options, progress)
    columns = {_role(name)[0]: _Coordinate(name, _role(name)[1]) for name in reversed(sheet.header)}
    pairs = [(columns[x], columns[y]) for x, y in _PAIRS if x in columns and y in columns]
    source, geometries, precision = _from_coordinates(sheet, pairs, options, grid, progress)
    if shapes := shapes_in(sheet, options, grid, progress):
        geometries = _with_shapes(geometries, shapes, _tolerance(grid, precision), sheet, progress)
        precision *= shapely.get_dimensions(geometries).max() == 0
    is_blank = shapely.is_missing(geometries)
    lines = np.array(list(sheet.rows))
    if is_blank.all():
        raise _nothing_placed(path, source)
    is_total = _totals(sheet, geometries, grid)
    if (is_lost := is_blank & ~is_total).any():
        lacking = "coordinates that are plain numbers" if pairs else "shape that can be read"
        fate = f"<has|have> no {lacking}, and <is|are> {options.fate_of_unplaced}: <line|lines>"
        progress.warn(f"{told_of(is_lost.sum(), '<row|rows>', path.name, fate)} {listing(lines[is_lost], 5)}.")
    kept = ~is_total & (~is_blank | options.keeps_unplaced)
    geometries[is_blank] = shapely.Polygon()
    used = {"", shapes and shapes.column, *(column.name for pair in pairs for column in pair)}
    texts = {
        name: [sheet.rows[line].get(name, "") for line in lines[kept]] for name in sheet.header if name not in used
    }
    return Points(geometries[kept], texts, precision, sheet.decimal_marks)


def _selected(sheet: Sheet, options: LayerOptions, progress: Progress) -> Sheet:
    if options.where is None:
        return sheet

    def column(name: str) -> Array:
        texts = {line: row.get(name) for line, row in sheet.rows.items()}
        if all(map(is_number, filter(None, texts.values()))):
            return np.array([sheet.number(line, name) if text else np.nan for line, text in texts.items()])
        return np.array(list(texts.values()), object)

    table = Table(list(filter(None, sheet.header)), column, len(sheet.rows))
    is_kept = selected_rows(table, sheet.path, options, progress)
    return sheet._replace(rows=dict(itertools.compress(sheet.rows.items(), is_kept)))


def _from_coordinates(
    sheet: Sheet, pairs: list[tuple[_Coordinate, _Coordinate]], options: LayerOptions, grid: Grid, progress: Progress
) -> tuple[str, Array, float]:
    """The columns, in words; the points, with None for a blank row and an empty one for a far one; their precision."""
    if not pairs:
        return "", np.full(len(sheet.rows), None), 0.0
    placings = [_placing(sheet, x, y, options, grid, progress) for x, y in pairs]
    name, places, precision = _agreed(
        [each for each in placings if not np.isnan(each.places).all()] or placings[:1], sheet, grid, progress
    )
    points = shapely.points(np.nan_to_num(places))
    points[np.isinf(places).any(axis=1)] = shapely.Polygon()
    points[np.isnan(places).any(axis=1)] = None
    return name, points, precision


def _with_shapes(points: Array, shapes: Shapes, tolerance: float, sheet: Sheet, progress: Progress) -> Array:
    """A row's outline or line takes the place of its point, if it lies there. `tolerance` is in cells."""
    has_point = ~shapely.is_missing(points)
    drawn = shapes.geometries
    if shapely.get_dimensions(drawn).max() == 0:
        return np.where(has_point, points, drawn)
    is_there = shapely.dwithin(shapely.envelope(drawn), points, tolerance)
    if (is_lost := has_point & ~is_there & ~shapely.is_empty(points)).any():
        progress.warn(
            f"In {counted(is_lost.sum(), 'row')} of {sheet.path.name}, '{shapes.column}' is no shape, or lies away "
            f"from the row's coordinates: {agreeing(is_lost.sum(), '<line|lines>')} "
            f"{listing(np.array(list(sheet.rows))[is_lost], 5)}. Only their points are used, "
            "and a point may be safe where an outline is not."
        )
    return np.where(has_point & ~is_there, points, drawn)


def _nothing_placed(path: Path, coordinates: str) -> InputError:
    if not coordinates:
        return InputError(
            f"No row of {path} has a shape. Write it as WKT, such as POINT (8.55 46.55); or give x and y."
        )
    return InputError(
        f"No row of {path} has plain numbers in {coordinates}. "
        "Write them with no unit and no separator of thousands, such as 46.512 or 500123.4."
    )


def _totals(sheet: Sheet, geometries: Array, grid: Grid) -> Array:
    """Rows that sum up others. They have no place, unless a last one has added up the coordinates too."""
    is_total = shapely.is_missing(geometries)
    rows = list(sheet.rows.values())
    is_total[-1] = len(rows) > 1 and not shapely.intersects(geometries[-1], outline_of(grid.box))
    for number in np.flatnonzero(is_total):
        is_total[number] = any(_TOTAL.fullmatch(folded(cell)) for cell in rows[number].values())
    return is_total


def _read(path: Path, options: LayerOptions, progress: Progress) -> Sheet:
    needs = "x and y, easting and northing, longitude and latitude, or WKT"
    if path.name.lower().endswith(_TEXTS):
        if options.layer:
            raise InputError(f"{path} is a text file, which has no layer or sheet '{options.layer}'. Remove --layer.")
        text_options = TextOptions(progress, options.encoding, "--encoding NAME")
        return read_sheet(path, _is_header, needs, text_options, with_comments=False)
    by_name = {name: sheet_of_rows(path, rows, _is_header, ",", False) for name, rows in spreadsheet_rows(path).items()}
    wanted = [options.layer] if isinstance(options.layer, str) else options.layer or []
    found = {name: sheet for name, sheet in by_name.items() if sheet and (name in wanted or wanted in ([], ["*"]))}
    if wanted and len(found) >= len(wanted):
        return _one_after_another(list(found.values()))
    if wanted or not found:
        named = f"named {listing(wanted)} " if wanted else ""
        raise InputError(f"{path} has no sheet {named}with the columns {needs}. Give one that has them.")
    if len(found) > 1:
        raise InputError(
            f"{path} has coordinates in the sheets {listing(found)}. Choose with {options.advice('layer', 'NAME')}, or "
            f"take them all with {options.advice('layer', '*')}."
        )
    return next(iter(found.values()))


def _one_after_another(sheets: list[Sheet]) -> Sheet:
    """The lines of each are numbered on from those of the one before."""
    rows: dict[int, dict[str, str]] = {}
    for sheet in sheets:
        last = max(rows, default=0)
        rows |= {last + line: row for line, row in sheet.rows.items()}
    header = list(dict.fromkeys(name for sheet in sheets for name in sheet.header))
    return sheets[0]._replace(header=header, rows=rows)


def _tolerance(grid: Grid, precision: float) -> float:
    """In cells, between two accounts of one place."""
    return (max(3 * grid.cell_size, 30) + precision) / grid.cell_size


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
    values = scale * np.column_stack([_numbers(sheet, x), _numbers(sheet, y)])
    places = np.nan_to_num(
        grid.columns_and_rows(np.nan_to_num(values), horizontal_wkt(crs)), nan=np.inf, posinf=np.inf, neginf=np.inf
    )
    places[np.isnan(values).any(axis=1)] = np.nan
    decimals = max(len(re.split("[.,]", f"{row.get(x.name, '')}.")[1]) for row in sheet.rows.values())
    return _Placing(f"'{x.name}' and '{y.name}'", places, scale * metres_a_unit * 10.0**-decimals)


def _numbers(sheet: Sheet, column: _Coordinate) -> Array:
    texts = {line: row.get(column.name, "") for line, row in sheet.rows.items()}
    values = np.array([sheet.number(line, column.name) if is_number(text) else np.nan for line, text in texts.items()])
    # Under "W" or "S", numbers that have signs of their own are the usual longitudes and latitudes.
    is_counted_back = column.unit in ("°w", "°s") and not (values < 0).any()
    return -values if is_counted_back else values


def _agreed(placings: list[_Placing], sheet: Sheet, grid: Grid, progress: Progress) -> _Placing:
    """Check one pair of coordinates against the next."""
    best, *others = sorted(placings, key=lambda each: (-round(_share_on_grid(each, grid), 1), each.precision))
    places = best.places
    for other in others:
        with np.errstate(invalid="ignore"):
            apart = np.hypot(*(best.places - other.places).T) * grid.cell_size
        differs = apart > _tolerance(grid, best.precision + other.precision) * grid.cell_size
        if not differs.any():
            places = np.where(np.isnan(places), other.places, places)
        elif _share_on_grid(other, grid) < 0.1 * _share_on_grid(best, grid):
            progress.warn(
                f"In {sheet.path.name}, {other.name} miss the DEM and {best.name} do not. The latter are used."
            )
        else:
            raise InputError(
                f"In {sheet.path}, {best.name} disagree with {other.name} in {counted(differs.sum(), 'row')}: by "
                f"{apart[differs][0]:,.0f} m on line {np.array(list(sheet.rows))[differs][0]}. Remove the wrong pair, "
                "or give the projected pair's CRS with --crs EPSG:CODE."
            )
    return best._replace(places=places)


def _share_on_grid(placing: _Placing, grid: Grid) -> float:
    columns, rows = placing.places[~np.isnan(placing.places).any(axis=1)].T
    return float(
        np.sum((columns >= 0) & (columns < grid.width) & (rows >= 0) & (rows < grid.height)) / max(len(rows), 1)
    )
