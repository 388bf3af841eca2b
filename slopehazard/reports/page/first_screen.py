"""What the first screen takes from the places themselves."""

from __future__ import annotations

from typing import Any

import numpy as np

from slopehazard.hazard.bands import ENDS
from slopehazard.hazard.classes import MODERATE
from slopehazard.reports.place_figures import Figures, figures_of, worst_spots_of
from slopehazard.reports.places import Places, Role
from slopehazard.reports.run_files import RunFiles


def ranges_of(files: RunFiles, layers: list[Places]) -> dict[str, list[float]]:
    """For each layer of assets, how many are alarming at the two ends of the band. Of lines, how many km."""
    headline = files.views[0].layer
    views = [view for end in ENDS for view in files.views if view.layer == headline.at(end)]
    ranges = {}
    for places in layers:
        ends = [figures for view in views if (figures := figures_of(places, view))]
        if places.role is Role.ASSET and len(ends) == len(ENDS) and len(places.shapes) == places.total:
            ranges[places.title] = [_alarming_amount(places, figures, files.summary) for figures in ends]
    return ranges


def region_tally(files: RunFiles, layers: list[Places]) -> dict[str, float] | None:
    """How many regions are alarming, and how many unknown. None unless the page holds them all."""
    for places in layers:
        is_whole = places.role is Role.REGION and len(places.shapes) == places.total
        if is_whole and (figures := figures_of(places, files.views[0])):
            worst = worst_spots_of(places, files.views[0]) or figures
            count = _alarming_amount(places, worst, files.summary)
            return {"count": count, "whole": places.total, "unknown": int(np.sum(worst.classes == 0))}
    return None


def _alarming_amount(places: Places, figures: Figures, summary: dict[str, Any]) -> float:
    if summary.get("risk"):
        is_alarming = figures.values >= np.float32(summary["risk"]["tolerable"])
    else:
        is_alarming = figures.classes >= MODERATE
    if places.is_line:
        return float(np.nansum(places.columns["length_m"][is_alarming])) / 1000
    return int(is_alarming.sum())
