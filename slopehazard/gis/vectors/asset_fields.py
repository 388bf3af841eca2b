"""What the fields of a file of assets say of each: its name, its people and its value."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from slopehazard._base.arrays import Array
from slopehazard._base.errors import InputError, did_you_mean
from slopehazard._base.words import told_of
from slopehazard.gis.vectors.layer_options import LayerOptions
from slopehazard.gis.vectors.layers import field_number
from slopehazard.gis.vectors.selection import leaving_out
from slopehazard.ground.vocabulary import MOST_AMOUNT
from slopehazard.text.names import folded
from slopehazard.text.sheets import is_number, number_in

_MEASURES = r"height|area|length|width|floors|levels|storeys|stories|year|value|people|traffic|speed"
_TUNNEL = r"tunnel|túnel|tunel|galleria"
_YES = r"1|t|true|y|yes|j|ja|oui|s[iíì]|x"
_IF_UNKNOWN = "Leave it empty if it is unknown."


class AssetFile(NamedTuple):
    path: Path
    options: LayerOptions
    amounts: Mapping[str, float | str | None]  # by key: a number for every feature, the name of a field, or unknown


class AssetTable(NamedTuple):
    """Every field as text, with a row a feature."""

    file: AssetFile
    features: int
    columns: dict[str, list[str]]
    decimal_marks: set[str] | None

    def names(self) -> Array:
        """From the field that is given, or one called name, or else one that tells them apart; or their numbers."""
        (path, options, _) = self.file
        fields = list(self.columns)
        field = options.field or next((each for each in fields if folded(each) == "name"), self._telling_field())
        texts = [""] * self.features
        if field:
            texts = self.columns[fields[field_number(fields, path, options._replace(field=field))]]
        return np.array([text or f"unnamed {number}" for number, text in enumerate(texts, start=1)], object)

    def _telling_field(self) -> str | None:
        """The first, unless it is a measure or the same for all. A later one must differ for every feature."""
        amounts = {_spelling(each) for each in self.file.amounts.values() if isinstance(each, str)}
        for place, (field, texts) in enumerate(self.columns.items()):
            is_telling = len(set(texts)) >= (self.features if place else min(self.features, 2)) and any(texts)
            if is_telling and _spelling(field) not in amounts and not _is_measure(field, texts):
                return field
        return None

    def amounts(self, key: str) -> Array:
        """NaN where it is unknown."""
        if not isinstance(given := self.file.amounts.get(key), str):
            return np.full(self.features, math.nan if given is None else given)
        field = self._field(key, given)
        rows = zip(self.names(), self.columns[field], strict=True)
        return np.array([self._amount(text, f"{self.file.path}, at '{name}': {field}") for name, text in rows])

    def _field(self, key: str, given: str) -> str:
        """A sheet's headings have lost their spaces, and a shapefile's all but ten letters."""
        by_spelling = {_spelling(field): field for field in reversed(self.columns)}
        if found := given if given in self.columns else by_spelling.get(_spelling(given)):
            return found
        if self.file.path.suffix.lower() in (".shp", ".zip") and (found := by_spelling.get(_spelling(given)[:10])):
            return found
        advice = did_you_mean(given, self.columns) if self.columns else "It has no fields at all."
        raise InputError(
            f"In [{self.file.options.section}]: {key} = '{given}', but {self.file.path} has no such field. {advice} "
            "A number, without quotes, gives every feature the same."
        )

    def _amount(self, text: str, where: str) -> float:
        if not text:
            return math.nan
        try:
            amount = number_in(text, where, self.decimal_marks)
        except InputError as error:
            raise InputError(f"{error} {_IF_UNKNOWN}") from None
        if not 0 <= amount <= MOST_AMOUNT:
            raise InputError(
                f"{where} = {text} cannot be used: it must be 0 or more, and at most {MOST_AMOUNT:g}. {_IF_UNKNOWN}"
            )
        return amount


def tunnel_warnings(table: AssetTable, is_line: Array) -> Iterator[str]:
    """Of a field that is named for tunnels, as in OpenStreetMap; or of a field of kinds that has one."""
    for field, texts in table.columns.items() if is_line.any() else ():
        values = set(itertools.compress(texts, is_line))
        if re.fullmatch(rf"((is|in)[_ ]?)?({_TUNNEL})", folded(field)):
            marks = {value for value in values if re.fullmatch(rf"{_YES}|{_TUNNEL}", folded(value))}
        else:
            marks = {value for value in values if re.fullmatch(rf"(in )?({_TUNNEL})", folded(value))}
        if marks:
            count = sum(text in marks for text in itertools.compress(texts, is_line))
            marked = told_of(
                count, "<line|lines>", table.file.path.name, "<is marked as a tunnel|are marked as tunnels>"
            )
            advice = leaving_out(field, sorted(marks), "" in texts, table.file.options)
            yield f"{marked} in '{field}', and will be taken to lie on the ground. To leave that out, add {advice}."


def _is_measure(field: str, texts: list[str]) -> bool:
    """Numbers that name things are whole, not negative, and seldom repeated."""
    if not all(map(is_number, filled := list(filter(None, texts)))):
        return False
    is_repeated = len(set(filled)) < 0.5 * len(filled)
    return is_repeated or not all(map(str.isdigit, filled)) or bool(re.search(_MEASURES, folded(field)))


def _spelling(field: str) -> str:
    return re.sub(r"[\s_-]+", "_", folded(field))
