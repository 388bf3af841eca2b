"""Columns that change what a row of an inventory means: its kind, its date, and how exact its place is."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from slopehazard._base.errors import listing
from slopehazard._base.words import told_of
from slopehazard.gis.vectors.layer_options import LayerOptions
from slopehazard.gis.vectors.selection import leaving_out
from slopehazard.text.names import folded

_NO_SLIDE = (
    r"\bsnow|\bice\b|^avalanches?$|fall\b|toppl|flood|sinkhole|subsidence|erosion"
    r"|lawine|sturz|steinschlag|snøskred|isnedfall|steinsprang|crollo|ribaltamento|chute|éboulement|caída|desprendimiento"
)
_NOT_A_KIND = r"trigger|cause|name|note|descr|comment|remark|title|source|season|weather|setting|land_?use|cover"
_MOST_KINDS = 40
_LONGEST_KIND = 40  # letters
_DATE = r"date|year|^yr|^dat[oa]|datum|fecha|jahr|time|tidspunkt"
_DATE_OF_THE_RECORD = r"creat|edit|updat|modif|submit|entry|regist|map|imag|photo|survey"
_ACCURACY = r"accura|precis|uncert|nøyakt|genauig"
_ROUGH = 100.0  # m


class Dates(NamedTuple):
    field: str
    first: int  # years
    last: int


def kind_warnings(columns: Mapping[str, list[str]], name: str, options: LayerOptions) -> Iterator[str]:
    for field, texts in columns.items():
        counts = Counter(texts)
        if len(counts) > _MOST_KINDS or re.search(_NOT_A_KIND, folded(field)):
            continue
        others = [kind for kind in counts if len(kind) <= _LONGEST_KIND and _is_no_slide(kind)]
        if others:
            entries = told_of(sum(counts[kind] for kind in others), "<entry|entries>", name, "<is|are>")
            advice = leaving_out(field, others, "" in counts, options)
            yield f"{entries} {listing(others)} by '{field}', and would count as slides. Leave that out with {advice}."


def _is_no_slide(kind: str) -> bool:
    return bool(re.search(_NO_SLIDE, folded(kind).replace("_", " ").replace("rainfall", "")))


def accuracy_warnings(
    columns: Mapping[str, list[str]], name: str, options: LayerOptions, cell_size: float
) -> Iterator[str]:
    least = max(_ROUGH, 3 * cell_size)
    for field, texts in columns.items():
        if not re.search(_ACCURACY, folded(field)) or re.search(_DATE, folded(field)):
            continue
        counts = Counter(texts)
        if rough := sorted((text for text in counts if _metres_in(text) > least), key=_metres_in):
            entries = told_of(sum(counts[text] for text in rough), "<place|places>", name, "<is|are>")
            advice = leaving_out(field, rough[:_MOST_KINDS], "" in counts, options)
            yield (
                f"{entries} good only to {listing(rough, 4)} by '{field}', and may lie on other slopes. Leave that out "
                f"with {advice}; the rate is then too low by as many."
            )


def _metres_in(text: str) -> float:
    found = re.fullmatch(r"[^\d]{0,3}(\d+(?:[.,]\d+)?) ?(km|m)?\w*", folded(text))
    return float(found[1].replace(",", ".")) * (1000 if found[2] == "km" else 1) if found else 0.0


def dates_in(columns: Mapping[str, list[str]]) -> Dates | None:
    """Of the first column that seems to say when the landslides happened."""
    for field, texts in columns.items():
        if re.search(_DATE, folded(field)) and not re.search(_DATE_OF_THE_RECORD, folded(field)):
            found = (re.search(r"(?<!\d)(1[6-9]\d\d|20\d\d)(?:[01]\d[0-3]\d)?(?!\d)", text) for text in set(texts))
            if years := [int(each[1]) for each in found if each]:
                return Dates(field, min(years), max(years))
    return None


def span_warnings(dates: Dates | None, years: float | None, name: str) -> Iterator[str]:
    """`years` is None if the landslides are taken to be those of one event."""
    if dates is None or dates.last - dates.first <= max(1.5 * (years or 0), (years or 0) + 1):
        return
    span = f"The dates of {name} span {dates.last - dates.first} years, from {dates.first} to {dates.last}"
    taken = "those of one event" if years is None else f"those of {years:g} years"
    yield (
        f"{span} by '{dates.field}', but its landslides are taken as {taken}, so the map will be too high. Choose the "
        "rows of the right time with --where; or give the whole span as --years, if the record of it is complete."
    )
