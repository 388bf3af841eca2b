"""The CSV of grounds: one row a ground and mechanism."""

from __future__ import annotations

import difflib
import re
from pathlib import Path
from typing import Any

from slopehazard._base.errors import InputError, listing
from slopehazard._base.progress import Progress
from slopehazard.gis.paths import existing
from slopehazard.ground.units import conversion, unit_named
from slopehazard.ground.vocabulary import KEYS, key_meant
from slopehazard.mechanisms.mechanism import Mechanism
from slopehazard.mechanisms.registry import MECHANISMS
from slopehazard.pipeline.sections import GroundHeading
from slopehazard.text.files import TextOptions
from slopehazard.text.names import distinct, folded, plain_name
from slopehazard.text.sheets import Sheet, is_number, read_columns

_NOT_KEYS = ("ground", "mechanism", "note", "notes", "source")


def read_ground_table(path: Path, options: TextOptions) -> dict[str, dict[str, Any]]:
    """By the name of each ground, what its [ground.NAME] section would hold."""
    sheet = read_columns(path, ["ground", "mechanism"], options)
    sheet = _without_remarks(_in_own_units(sheet, options.progress), options.progress)
    sections: dict[str, dict[str, Any]] = {}
    for line, row in sheet.rows.items():
        mechanism = MECHANISMS.get(folded(row.get("mechanism", "")))
        if "ground" not in row or mechanism is None:
            raise InputError(
                f"{path}, line {line} has the ground '{row.get('ground', '')}' and the mechanism "
                f"'{row.get('mechanism', '')}'. It needs a name, and one of {listing(MECHANISMS)}. Correct it; or, if "
                "it holds totals, remove it. If it holds units, move each into its heading, as in 'cohesion (psf)'."
            )
        name = next(
            (known for known in sections if distinct(known) == distinct(row["ground"])), plain_name(row["ground"])
        )
        _add_row(sections.setdefault(name, {}), name, mechanism, sheet, line)
    return sections


def _in_own_units(sheet: Sheet, progress: Progress) -> Sheet:
    """A column whose heading states another unit is converted, and then goes by its key alone."""
    for heading in sheet.header:
        key, stated = _key_and_unit(heading)
        if key is None or not stated:
            continue
        if key in sheet.header:
            raise InputError(f"{sheet.path} has both '{key}' and '{heading}'. Remove one.")
        factor = _factor(key, stated, heading, sheet.path)
        rows = {line: dict(row) for line, row in sheet.rows.items()}
        for line, row in rows.items():
            if heading in row and row.get("mechanism"):
                text = row.pop(heading)
                row[key] = text if factor == 1 else f"{factor * sheet.number(line, heading):.9e}"
        sheet = sheet._replace(header=[key if each == heading else each for each in sheet.header], rows=rows)
        if factor != 1:
            progress.note(f"In {sheet.path.name}, {key} is converted from {stated} to {KEYS[key].unit or 'a share'}.")
    return sheet


def _key_and_unit(heading: str) -> tuple[str | None, str]:
    """Of such as "cohesion (psf)" and "depth_ft"."""
    if found := re.fullmatch(r"(.*?)\s*[(\[](.*)[)\]]", heading):
        key = re.sub(r"[\s-]+", "_", found[1])
        return (key, found[2]) if key in KEYS else (None, "")
    for key in KEYS if heading not in KEYS else ():
        stated = heading.removeprefix(key).lstrip(",_").removeprefix("in_")
        if heading.startswith((f"{key}_", f"{key},")) and unit_named(stated):
            return key, stated
    return None, ""


def _factor(key: str, stated: str, heading: str, path: Path) -> float:
    factor = conversion(stated, KEYS[key].unit)
    if factor is None:
        wanted = KEYS[key].unit or "a plain number"
        raise InputError(
            f"In {path}, '{heading}' is in '{stated}', which cannot be converted to {wanted}. Convert its values to "
            f"{wanted} yourself, and then head the column '{key}'."
        )
    return factor


def _without_remarks(sheet: Sheet, progress: Progress) -> Sheet:
    """A column of text that is like no key cannot be meant as one."""
    known = [*KEYS, *GroundHeading.model_fields, *_NOT_KEYS[:2]]
    remarks = [
        name
        for name in sheet.header
        if name not in ("", *_NOT_KEYS)
        and not difflib.get_close_matches(name, known, cutoff=0.75)
        and (cells := [row[name] for row in sheet.rows.values() if name in row])
        and not any(map(is_number, cells))
    ]
    if remarks:
        progress.warn(f"In {sheet.path.name}, the text under {listing(remarks)} is not used.")
    rows = {line: {key: cell for key, cell in row.items() if key not in remarks} for line, row in sheet.rows.items()}
    return sheet._replace(rows={line: row for line, row in rows.items() if row})


def _add_row(section: dict[str, Any], name: str, mechanism: Mechanism, sheet: Sheet, line: int) -> None:
    where = f"{sheet.path}, line {line}"
    row = sheet.rows[line]
    if mechanism.name in section:
        raise InputError(f"{where} repeats {mechanism.name} for the ground '{name}'. Keep one row.")
    section[mechanism.name] = {}
    known = (*mechanism.ground_keys, *GroundHeading.model_fields)
    for key in (key for key in row if key not in _NOT_KEYS):
        if key not in known:
            raise InputError(
                f"{where}: '{key}' is not a key of {mechanism.name}. {key_meant(key, known)} "
                "To keep it as a remark, name its column notes."
            )
        value = _value(mechanism, sheet, line, key)
        target = section if key in GroundHeading.model_fields else section[mechanism.name]
        if target.setdefault(key, value) != value:
            raise InputError(
                f"{where} gives '{name}' the {key} {row[key]}, but an earlier row gave {target[key]}. Make them agree."
            )


def _value(mechanism: Mechanism, sheet: Sheet, line: int, key: str) -> str | float:
    text = sheet.rows[line][key]
    may_be_raster = any(parameter.key == key for parameter in mechanism.on_map().ground_rasters)
    if may_be_raster and (
        Path(text).suffix[1:2].isalpha() or (not is_number(text) and (sheet.path.parent / text).is_dir())
    ):
        return str(existing(text, sheet.path.parent))
    if key == "preset" or KEYS[key].choices:
        return folded(text)
    if not is_number(text) and KEYS[key].unit:
        raise InputError(
            f"{sheet.path}, line {line}: {key} = '{text}' is not a number. Write it plainly, such as 12.5, in "
            f"{KEYS[key].unit}; or give another unit in the column's heading."
        )
    return sheet.number(line, key)
