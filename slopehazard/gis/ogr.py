"""pyogrio, imported when it is first used.

It brings in geopandas and pandas, which takes a quarter of a run's start. Later, the other cores are at work meanwhile.
"""

from __future__ import annotations

import importlib
from typing import Any


def __getattr__(name: str) -> Any:
    if name.startswith("_"):  # tools that look through all modules ask for these
        raise AttributeError(name)
    return getattr(importlib.import_module("pyogrio"), name)


def failures() -> tuple[type[Exception], ...]:
    """What it raises when a file cannot be read or written."""
    from pyogrio.errors import DataLayerError, DataSourceError

    return DataSourceError, DataLayerError
