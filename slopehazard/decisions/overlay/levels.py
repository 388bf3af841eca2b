"""From a raster to the level of each cell's rule, with gaps closed and specks grown. No step ever lowers a cell."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy import ndimage

from slopehazard._base.arrays import Array
from slopehazard.decisions.overlay.rules import Zone
from slopehazard.gis.grid import Box
from slopehazard.gis.rasters.squares import largest_of_squares

_STRIPS = 16  # as counting makes a copy in 64 bits
_CROSS = ndimage.generate_binary_structure(2, 1)
_SIDES = ((np.s_[1:], np.s_[:-1]), (np.s_[:, 1:], np.s_[:, :-1]))  # pairs of cells that share a side


def read_levels(raster: Path, box: Box, zones: Sequence[Zone], stride: int) -> Array:
    """Each is the strictest of a square of so many cells a side."""

    def levels_of(values: Array) -> Array:
        levels = np.zeros(values.shape, np.uint8)
        for level, zone in enumerate(zones):
            levels[np.isnan(values) if zone.least is None else values >= np.float32(zone.least)] = level
        return levels

    return largest_of_squares(raster, box, stride, levels_of)


def generalised(levels: Array, cell_sides: tuple[float, float], width: float) -> Array:
    """No gap is left that is narrower than `width`, in m, and no patch under its square."""
    found = np.maximum(levels, ndimage.grey_closing(levels, footprint=_disc(cell_sides, width), mode="nearest"))
    least_cells = width**2 / math.prod(cell_sides)
    while _raise_small_patches(found, least_cells):
        pass
    return found


def _disc(cell_sides: tuple[float, float], width: float) -> Array:
    across, down = (np.arange(-int(width / 2 / side), int(width / 2 / side) + 1) * side for side in cell_sides)
    return np.hypot(down[:, None], across) <= width / 2


def _raise_small_patches(levels: Array, least_cells: float) -> bool:
    """A speck grows over milder ground, and a hole takes the mildest rule around it. False if there were none."""
    has_changed = False
    for level in range(int(levels.max()), -1, -1):
        is_small = _in_small_patches(levels, level, least_cells)
        if not is_small.any():
            continue
        is_taken = ndimage.binary_dilation(is_small, _CROSS) & (levels < level)
        if is_taken.any():
            levels[is_taken] = level
            has_changed = True
        patches, count = ndimage.label(is_small | is_taken)
        is_hole = np.ones(count + 1, bool)
        is_hole[0] = is_hole[patches[is_taken]] = False
        has_changed |= _fill_holes(levels, patches, is_hole)
    return has_changed


def _in_small_patches(levels: Array, level: int, least_cells: float) -> Array:
    """Smoothing takes up to half a cell along each side that a patch shares with a stricter one."""
    patches, count = ndimage.label(levels == level)
    cells = np.zeros(count + 1)
    for strip in np.array_split(patches, _STRIPS):
        cells += np.bincount(strip.ravel(), minlength=count + 1)
    for own, _ in _beside_stricter(levels, patches):
        cells -= np.bincount(own, minlength=count + 1) / 2
    is_small = cells < least_cells
    is_small[0] = False
    return is_small[patches]


def _beside_stricter(levels: Array, patches: Array) -> list[tuple[Array, Array]]:
    """For each side that a cell of a patch shares with a stricter cell: the patch, and that cell's level."""
    found = []
    for first, second in _SIDES:
        for own, other in ((first, second), (second, first)):
            is_such = (patches[own] > 0) & (levels[other] > levels[own])
            found.append((patches[own][is_such], levels[other][is_such]))
    return found


def _fill_holes(levels: Array, patches: Array, is_hole: Array) -> bool:
    none = np.iinfo(np.uint8).max
    mildest = np.full(len(is_hole), none, np.uint8)
    for own, stricter in _beside_stricter(levels, patches):
        np.minimum.at(mildest, own, stricter)
    is_filled = (is_hole & (mildest < none))[patches]
    levels[is_filled] = mildest[patches[is_filled]]
    return bool(is_filled.any())
