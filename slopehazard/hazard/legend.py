"""How the classes are shown, alike in QGIS, the report and the printed map."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

from slopehazard.hazard.classes import CLASS_NAMES, NOT_ASSESSED

# One warm ramp that darkens steadily, so it reads the same to colour-blind eyes and in grey.
# "Not assessed" is blue, which no class is.
CLASS_COLOURS = ("#6f9fd8", "#ffffd4", "#fed976", "#fd8d3c", "#d7301f", "#67001f")


def class_ranges(bounds: Sequence[float], is_yearly: bool = False) -> list[str]:
    """What each class from "very low" upwards covers."""
    shares = [f"1 in {1 / bound:,.0f}" if is_yearly else f"{100 * bound:.6g}%" for bound in bounds]
    if is_yearly:  # both ends would not fit a legend
        return [f"under {shares[0]}", *(f"from {share}" for share in shares)]
    between = [f"{low} to {high}" for low, high in itertools.pairwise(shares)]
    return [f"under {shares[0]}", *between, f"{shares[-1]} or more"]


def class_labels(bounds: Sequence[float], is_yearly: bool = False) -> list[str]:
    """In the order of `CLASS_NAMES`."""
    spans = zip(CLASS_NAMES[1:], class_ranges(bounds, is_yearly), strict=True)
    return [NOT_ASSESSED, *(f"{name}: {span}" for name, span in spans)]
