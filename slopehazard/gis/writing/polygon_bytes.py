"""Well-known binary straight from rings of cell corners. Shapely takes four times as long to the same end."""

from __future__ import annotations

import itertools

import numpy as np
from affine import Affine

from slopehazard._arrays import Array
from slopehazard._compiled import inlined, kernel
from slopehazard.terrain.outlines import Outlines

_LITTLE_ENDIAN, _POLYGON = 1, 3


def polygon_bytes(outlines: Outlines, transform: Affine) -> Array:
    """One `bytes` a polygon, in map coordinates. The same shape gives the same bytes, however its rings were traced."""
    corners, rings, polygons = (np.ascontiguousarray(part, np.int64) for part in outlines)
    content, starts = _packed(corners, rings, polygons, np.array(transform[:6]))
    whole = content.tobytes()
    return np.array([whole[start:end] for start, end in itertools.pairwise(starts.tolist())], object)


@inlined
def _first_corner(corners: Array, start: int, end: int) -> int:
    """The top left one."""
    first = start
    for corner in range(start, end):
        if (corners[corner, 1], corners[corner, 0]) < (corners[first, 1], corners[first, 0]):
            first = corner
    return first


@inlined
def _put(content: Array, place: int, bits: int, size: int) -> int:
    for byte in range(size):
        content[place + byte] = (bits >> (8 * byte)) & 255
    return place + size


@kernel
def _packed(corners: Array, rings: Array, polygons: Array, transform: Array) -> tuple[Array, Array]:
    content = np.empty(9 * len(polygons) + 4 * len(rings) + 16 * len(corners), np.uint8)
    starts, place, point = np.zeros(len(polygons), np.int64), 0, np.empty(2)
    bits = point.view(np.int64)
    firsts = np.array([_first_corner(corners, rings[ring], rings[ring + 1] - 1) for ring in range(len(rings) - 1)])
    for polygon in range(len(polygons) - 1):
        own = firsts[polygons[polygon] : polygons[polygon + 1]]
        place = _put(content, _put(content, _put(content, place, _LITTLE_ENDIAN, 1), _POLYGON, 4), len(own), 4)
        # A shell's top left corner comes before those of its holes.
        for number, order in enumerate(np.argsort(corners[own, 1] * 2**32 + corners[own, 0])):
            ring, first = polygons[polygon] + order, own[order]
            start, count = rings[ring], rings[ring + 1] - rings[ring] - 1
            goes_down = corners[first + 1, 0] == corners[first, 0]
            step = 1 if goes_down == (number == 0) else count - 1
            place = _put(content, place, count + 1, 4)
            for taken in range(count + 1):
                column, row = corners[start + (first - start + taken * step) % count]
                point[0] = transform[0] * column + transform[1] * row + transform[2]
                point[1] = transform[3] * column + transform[4] * row + transform[5]
                place = _put(content, _put(content, place, bits[0], 8), bits[1], 8)
        starts[polygon + 1] = place
    return content[:place], starts
