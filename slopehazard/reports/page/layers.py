"""The layers of the page's map. They go as numbers and not as pictures, as a browser may refuse to read pixels back."""

from __future__ import annotations

import io
from typing import Any

import numpy as np
from PIL import Image

from slopehazard._base.arrays import Array
from slopehazard._base.drawing import png_uri
from slopehazard.hazard.bands import ENDS
from slopehazard.hazard.classes import ALARM
from slopehazard.hazard.quantities import IMPACT, PF
from slopehazard.reports.legends import RULES, class_entries, rule_entries, rules_title
from slopehazard.reports.map_data import MapView
from slopehazard.reports.page.packing import packed
from slopehazard.reports.run_files import View

_SHADOW_STEP = 6  # of opacity, out of 255; there are 16 levels


def map_layers(sheet: MapView) -> list[dict[str, Any]]:
    """One for each view, in their order, and then that of any rules."""
    layers = [_of_view(sheet, view) for view in sheet.files.views]
    if overlay := sheet.files.summary.get("overlay"):
        entries = rule_entries(overlay["rules"])
        layers.append(
            {
                "name": RULES,
                "label": rules_title(overlay),
                "title": rules_title(overlay),
                "entries": [entry._asdict() for entry in entries],
                "alarm": list(range(len(entries))),
                "pixels": packed(sheet.rules().tobytes()),
            }
        )
    return layers


def _of_view(sheet: MapView, view: View) -> dict[str, Any]:
    numbers = {each.layer: number for number, each in enumerate(sheet.files.views)}
    ends = [numbers.get(view.layer.at(end)) for end in ENDS]
    return {
        "name": view.name,
        "label": view.label,
        "title": view.legend,
        "entries": [entry._asdict() for entry in class_entries(view)],
        "alarm": ALARM.tolist(),
        "pixels": packed(sheet.classes(view.raster, view.bounds).tobytes()),
        "ends": None if None in ends else ends,
        "cause": _cause_in(view, sheet.files.summary),
    }


def _cause_in(view: View, summary: dict[str, Any]) -> dict[str, str] | None:
    """What a card may learn from this layer of why a place is at risk."""
    layer = view.layer
    if layer.end:
        return None
    if layer.scenario is not None:
        is_widest = layer.quantity == (IMPACT if summary.get("runout") else PF)
        return {"scenario": list(summary["scenarios"])[layer.scenario]} if is_widest else None
    if layer.kind:
        return {"kind": layer.kind}
    return {"ownGround": "yes"} if layer.quantity == PF else None


def reason_pixels(sheet: MapView) -> str | None:
    """The code of the gravest reason why any of each pixel is not assessed."""
    if sheet.files.reasons is None:
        return None
    return packed(sheet.largest(sheet.files.reasons, lambda codes: codes).tobytes())


def shadow_uri(shade: Array) -> str:
    """The hillshade as a see-through shadow, to lay over the colours."""
    image = Image.fromarray(np.rint((1 - shade) * 255 / _SHADOW_STEP).astype(np.uint8))
    image.putpalette(bytes(3 * 16))
    content = io.BytesIO()
    image.save(content, "png", transparency=bytes(range(0, 16 * _SHADOW_STEP, _SHADOW_STEP)))
    return png_uri(content.getvalue())
