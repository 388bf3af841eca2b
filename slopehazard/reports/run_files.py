"""What the report and the printed map are made from."""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple

from slopehazard.reports import risk_wording, wording


class View(NamedTuple):
    """One of the things that the map can be switched to."""

    label: str
    raster: Path
    field: str  # of the slopes layer
    basis: str
    is_impact: bool = False
    is_rockfall: bool = False
    is_risk: bool = False
    end: str | None = None  # of a band

    @property
    def legend(self) -> str:
        title = risk_wording.LEGEND if self.is_risk else wording.legend_title(self.is_impact, self.is_rockfall)
        return f"{title} ({self.end} end)" if self.end else title

    def bounds(self, summary: dict[str, Any]) -> list[float]:
        """Of its classes."""
        return list((summary["risk"] if self.is_risk else summary)["class_bounds"])


class RunFiles(NamedTuple):
    summary: dict[str, Any]
    views: list[View]  # the headline first
    hillshade: Path
    layers: Path
    distribution: Path
    conditional: Path
    repeat: Path
