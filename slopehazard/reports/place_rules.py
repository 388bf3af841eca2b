"""The rule of each region and asset, from overlay.csv."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from slopehazard._base.arrays import Array
from slopehazard._base.errors import InputError
from slopehazard.reports.run_files import Features, RunFiles
from slopehazard.text.csv_writing import spreadsheet_safe

_AREAS = slice(5, -1)  # the columns that hold the area under each rule, from the strictest


class LayerRules(NamedTuple):
    path: Path
    names: Array
    starts: Array  # m along a line; NaN for any other place
    levels: Array
    areas: Array  # m², as (place, level)


def rules_by_layer(files: RunFiles) -> Iterator[LayerRules]:
    """Those of the regions, and then those of each layer of assets. None without an overlay."""
    summary = files.summary
    if not summary.get("overlay"):
        return
    import pandas as pd

    counts = [summary["regions"]] if summary["regions"] else []
    counts += [each["count"] for each in (summary.get("assets") or {}).values()]
    path = files.overlay_table
    try:
        table = pd.read_csv(path, dtype=str, keep_default_na=False)
        columns = (
            table["name"].to_numpy(object),
            pd.to_numeric(table["start_m"]).to_numpy(float),
            table["level"].to_numpy(int),
            table.iloc[:, _AREAS].to_numpy(float)[:, ::-1],
        )
    except (OSError, ValueError, KeyError) as error:
        raise _unusable(path, str(error)) from None
    if len(table) != sum(counts):
        raise _unusable(path, f"it has {len(table):,} rows for {sum(counts):,} places")
    for end, count in zip(np.cumsum(counts), counts, strict=True):
        yield LayerRules(path, *(column[end - count : end] for column in columns))


def with_rules(features: Features, rules: LayerRules | None) -> dict[str, Array]:
    """Their columns, and their "rule" and "rule_areas". A table that was sorted would give each another's rule."""
    columns = features.columns
    if rules is None:
        return columns
    rows = columns["place_number"].astype(int)
    has_same_names = rules.names[rows].tolist() == [spreadsheet_safe(name) for name in columns["name"]]
    starts = columns.get("start_m", np.nan)
    if not (has_same_names and np.allclose(rules.starts[rows], starts, equal_nan=True)):
        raise _unusable(rules.path, "its rows were sorted or edited")
    return columns | {"rule": rules.levels[rows], "rule_areas": rules.areas[rows]}


def _unusable(path: Path, reason: str) -> InputError:
    return InputError(f"Cannot use {path} ({reason}). Restore it, or run `slopehazard overlay` again.")
