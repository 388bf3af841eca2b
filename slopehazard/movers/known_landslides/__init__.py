"""Old landslides that have been mapped. With a rate they count as deep slides, and without one they are a doubt."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import shapely

from slopehazard._base.errors import InputError
from slopehazard.gis.paths import existing
from slopehazard.gis.vectors.layers import polygons_over, read_layer, widened
from slopehazard.mechanisms.map_model import Geometry
from slopehazard.mechanisms.registry import MECHANISMS
from slopehazard.movers.known_landslides.old_slides import MayMoveAgain, MovingAgain
from slopehazard.movers.known_landslides.section import NAME, KnownLandslidesSection
from slopehazard.movers.mover_type import Movement, MoverType, Setting, Words

_MARGIN = 0.75  # cells, so that even the least slide holds the middle of one


def _open(setting: Setting) -> Movement:
    section: KnownLandslidesSection | None = setting.section
    if section is None:
        return Movement()
    path = existing(section.path, setting.folder)
    options = section.options(NAME)
    layer = read_layer(path, options, setting.grid, setting.progress, named=False)
    outlines = polygons_over(layer, setting.grid.box, path, options).geometries
    margins = np.full(len(outlines), _MARGIN * max(setting.grid.cell_sides))
    tree = shapely.STRtree(widened(outlines, margins, setting.grid))
    if section.rate is None:
        return Movement(doubts=[MayMoveAgain(tree)])
    return Movement([MovingAgain(tree, section.rate, _vulnerability(setting))])


def _vulnerability(setting: Setting) -> float:
    """Its own, or else that of the deadliest deep slide."""
    deep = [name for name, each in MECHANISMS.items() if each.on_map().geometry is Geometry.PROFILE]
    kinds = [NAME] if setting.vulnerability.names(NAME) else list(filter(setting.vulnerability.names, deep))
    if not kinds:
        raise InputError(
            f"In [risk]: vulnerability has no value for '{NAME}', or for a deep slide. Add one, with the chance from 0 "
            "to 1 that a person dies if it hits them; or give one number for all kinds."
        )
    return max(map(setting.vulnerability_to, kinds))


def _about(summary: Mapping[str, Any]) -> str:
    section = summary.get(NAME)
    if not section:
        return ""
    if "rate" in section:
        return f"Each known landslide is taken to move again once in {1 / section['rate']:,.0f} years."
    return "Known landslides are not assessed, unless they are moderate or worse already."


_WORDS = Words(title="Known landslides", one="an old landslide", many="old landslides", about=_about)
KNOWN_LANDSLIDES = MoverType(NAME, _open, KnownLandslidesSection, _WORDS, needs_own_vulnerability=False)
