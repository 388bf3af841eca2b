"""The shapes of places, in few enough corners for a page."""

from __future__ import annotations

from typing import Any

import numpy as np
import shapely

from slopehazard._base.arrays import Array
from slopehazard.reports.page.packing import Pack
from slopehazard.reports.places import Places, rings_of

_FARTHEST = 1e9  # steps, so that the difference of any two fits 32 bits


def within_corners(places: Places, most: int, tolerances: list[float]) -> Places:
    """Simplified by each tolerance, in cells, until they fit. If they never do, the least alarming are left out."""
    shapes = places.shapes
    for tolerance in tolerances:
        if shapely.get_num_coordinates(shapes).sum() <= most:
            break
        shapes = shapely.simplify(places.shapes, tolerance)
    kept = int(np.searchsorted(np.cumsum(shapely.get_num_coordinates(shapes)), most, side="right"))
    return places._replace(shapes=shapes).first(max(kept, 1))


def outlines_of(places: Places, steps_a_cell: int, pack: Pack) -> dict[str, Any]:
    """Each place has rings, which are lines or points if it is no polygon. Corners are steps from the one before."""
    rings, owners = rings_of(places.shapes)
    corners, ring_of_corner = shapely.get_coordinates(rings, return_index=True)
    steps = np.diff(_in_steps(corners, steps_a_cell), axis=0, prepend=0)
    return {
        "dimension": int(shapely.get_dimensions(places.shapes).max(initial=0)),
        "stepsPerCell": steps_a_cell,
        "ringCounts": pack.add(np.bincount(owners, minlength=len(places.shapes)), "uint32"),
        "cornerCounts": pack.add(np.bincount(ring_of_corner, minlength=len(rings)), "uint32"),
        "steps": pack.add(steps, "int32"),
        "middles": pack.add(_in_steps(places.middles(), steps_a_cell), "int32"),
    }


def _in_steps(points: Array, steps_a_cell: int) -> Array:
    return np.rint(np.clip(np.nan_to_num(points * steps_a_cell, nan=-_FARTHEST), -_FARTHEST, _FARTHEST)).astype(int)
