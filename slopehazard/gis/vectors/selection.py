"""`where`: which rows of a layer or a sheet to take. Every format gets the same SQL, which is GDAL's own."""

from __future__ import annotations

import io
import re
from collections.abc import Callable, Collection
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from slopehazard._base.arrays import Array
from slopehazard._base.errors import InputError, listing
from slopehazard._base.progress import Progress
from slopehazard._base.words import told_of
from slopehazard.gis import ogr
from slopehazard.gis.vectors.layer_options import LayerOptions
from slopehazard.text.sheets import is_number


class Table(NamedTuple):
    fields: list[str]
    column: Callable[[str], Array]  # numbers with NaN where there is none, or texts with None
    rows: int


def selected_rows(table: Table, path: Path, options: LayerOptions, progress: Progress) -> Array:
    """A mask."""
    where = str(options.where)
    named = {name: table.column(name) for name in table.fields if name and name.casefold() in where.casefold()}
    _check_order_has_meaning(where, named, path)
    failures: tuple[type[Exception], ...] = (ValueError, *ogr.failures())
    try:
        is_kept = _evaluated(where, named, table.rows)
    except failures:
        raise InputError(
            f'where = "{where}" cannot be applied to {path}, which has the fields {listing(table.fields, 30)}. Write '
            "a condition on those, with text in single quotes, such as kind = 'slide' AND year >= 2010."
        ) from None
    if not is_kept.any():
        values = "".join(f" '{name}' holds {listing(_distinct(column), 8)}." for name, column in named.items())
        raise InputError(f'where = "{where}" keeps no row of {path}.{values} Correct it, or leave it out.')
    progress.note(f"where keeps {is_kept.sum():,} of the {table.rows:,} rows of {path.name}.")
    _warn_of_blanks(where, named, is_kept, path, progress)
    return is_kept


def leaving_out(field: str, values: Collection[str], has_blanks: bool, options: LayerOptions) -> str:
    """The advice that leaves out the rows with those values, and no others."""
    name = field if re.fullmatch(r"[A-Za-z_]\w*", field, re.ASCII) else '"{}"'.format(field.replace('"', '""'))
    condition = f"{name} NOT IN ({', '.join(map(_literal, values))})"
    if has_blanks:
        condition = f"({name} IS NULL OR {condition})"
    return options.advice("where", f"({options.where}) AND {condition}" if options.where else condition)


def _literal(value: str) -> str:
    """GDAL takes a number in quotes for a number too. A field of yes and no is compared as 1 and 0."""
    return "'{}'".format("1" if value == "True" else value.replace("'", "''"))


def _check_order_has_meaning(where: str, columns: dict[str, Array], path: Path) -> None:
    """Text is ordered letter by letter, which is wrong for 14/03/2015, and for numbers among words."""
    for name, column in columns.items():
        field = rf'(?<!\w)"?{re.escape(name)}"?(?!\w)'
        is_ordered = re.search(rf"{field}\s*(<(?!>)|>|(not )?between)|(<|(?<!<)>)=?\s*{field}", where, re.IGNORECASE)
        texts = _distinct(column) if is_ordered and column.dtype == object else []
        if odd := [text for text in texts if not re.match(r"\d{4}-\d\d", str(text))]:
            first = next((text for text in odd if not is_number(str(text))), odd[0])
            raise InputError(
                f"where = \"{where}\" puts the values of '{name}' in order, but in {path} it holds text, such as "
                f"'{first}'. Make it a field of plain numbers, or of dates written as 2015-03-14; or choose with LIKE."
            )


def _evaluated(where: str, columns: dict[str, Array], rows: int) -> Array:
    """On a copy in memory, in a format that has no SQL of its own."""
    copy = io.BytesIO()
    points = shapely.to_wkb(shapely.points(np.zeros((rows, 2))))
    kinds = {"driver": "FlatGeobuf", "geometry_type": "Point", "crs": "EPSG:4326", "layer": "rows"}
    ogr.raw.write(copy, points, list(columns.values()), list(columns), SPATIAL_INDEX="NO", **kinds)
    _, kept, _, _ = ogr.raw.read(copy.getvalue(), where=where, read_geometry=False, return_fids=True)
    return np.isin(np.arange(rows), kept)


def _is_blank(column: Array) -> Array:
    return np.array([value is None or value != value for value in column], bool)


def _distinct(column: Array) -> list[object]:
    return list(dict.fromkeys(column[~_is_blank(column)].tolist()))


def _warn_of_blanks(where: str, columns: dict[str, Array], is_kept: Array, path: Path, progress: Progress) -> None:
    """In SQL, a blank is not even unequal to a value. So tunnel <> 'T' would lose most roads."""
    if re.search(r"\bnull\b", where, re.IGNORECASE) or not re.search(r"<>|!=|\bnot\b", where, re.IGNORECASE):
        return
    for name, column in columns.items():
        is_named = re.search(rf"(?<!\w){re.escape(name)}(?!\w)", where, re.IGNORECASE)
        if is_named and (count := int(np.sum(_is_blank(column) & ~is_kept))):
            lost = told_of(count, "<row|rows>", path.name, "<is|are> left out by where, with a blank")
            progress.warn(f"{lost} in '{name}'. To keep such rows, add OR {name} IS NULL.")
