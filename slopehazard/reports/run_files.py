"""What the report and the printed map are made from."""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple


class View(NamedTuple):
    """One of the things that the map can be switched to."""

    label: str
    raster: Path
    field: str  # of the slopes layer
    basis: str
    is_impact: bool = False
    is_rockfall: bool = False


class RunFiles(NamedTuple):
    summary: dict[str, Any]
    views: list[View]  # the headline first
    hillshade: Path
    layers: Path
    distribution: Path
    conditional: Path
    repeat: Path
