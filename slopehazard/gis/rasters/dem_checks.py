"""A look at the DEM before any work: is this terrain, and do its tiles meet?"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from slopehazard._base.arrays import Array
from slopehazard._base.errors import InputError
from slopehazard._base.progress import Grave, Progress
from slopehazard.gis.grid import Box
from slopehazard.gis.rasters.artefacts import (
    Levels,
    contour_interval,
    has_repeated_cells,
    levels_in,
    rounding_warnings,
    stair_warnings,
    summed,
    wide_levels,
)
from slopehazard.gis.rasters.dem import Dem, with_progress
from slopehazard.gis.rasters.overlaps import Disagreement, disagreements
from slopehazard.gis.rasters.source import RasterSource

_SAMPLE_SIDE = 256
_SAMPLES_A_SIDE = 4
_FEWEST_LAND_CELLS = 500
_MOST_NAMED = 5
_REACH_OF_SLOPES = 768  # cells beyond the bounds that may be read
_ROWS_A_BAND = 16  # of tiles
_FAR = 16  # cells
LOWEST, HIGHEST = -11_500.0, 9_000.0  # m
_NOT_HEIGHTS = "Give the elevation model itself; or, if these are heights, say so with --z-unit m."


class Inspection(NamedTuple):
    """From a sample of windows, which covers a small DEM whole."""

    lowest: float
    highest: float
    median_angle: float
    height_step: float  # m to which the heights are rounded; 0 if they are not
    has_stairs: bool  # from contours or resampling
    levels: tuple[float, ...]  # the heights of water or fill that have been warned of


def inspect_dem(dem: Dem, extent: Box, unit_given: bool, progress: Progress) -> Inspection:
    undeclared: set[float] = set()
    windows = _sample_windows(dem, extent, undeclared)
    warn_of_undeclared(undeclared, "The DEM", progress)
    heights = _known(windows)
    levels = summed(list(map(levels_in, windows)))
    cell_size = dem.grid.cell_size
    lowest = float(heights.min())
    highest = float(heights.max())
    step = _height_step(dem, heights)
    wide = wide_levels(levels, len(heights), cell_size**2, step)
    progress.warn(*level_warnings(dem, wide, len(heights)))
    land = _without(windows, wide.heights)
    if not len(gradients := _gradients(dem, land)):
        raise InputError(
            "The DEM has no three neighbouring cells with heights, so it has no gradient. Give a full grid."
        )
    check_height_range(lowest, highest)
    heights = _known(land)
    step = step or _height_step(dem, heights)
    interval = contour_interval(heights, levels, cell_size, step)
    stairs = list(stair_warnings(interval, has_repeated_cells(land, max(step, interval))))
    progress.warn(*stairs, *rounding_warnings(step, cell_size))
    if not unit_given:
        _check_not_a_picture(dem, land, heights)
        _check_gradients(gradients, progress)
    angle = math.degrees(math.atan(np.median(gradients)))
    return Inspection(lowest, highest, angle, step, bool(stairs), tuple(wide.heights.tolist()))


def _known(windows: list[Array]) -> Array:
    return np.concatenate([window[~np.isnan(window)] for window in windows])


def _without(windows: list[Array], heights: Array) -> list[Array]:
    """The land alone; or all, if there is too little of it to judge by."""
    land = [np.where(np.isin(window, heights), np.nan, window) for window in windows] if len(heights) else windows
    cells = sum(np.count_nonzero(~np.isnan(each[1:, 1:] + each[:-1, 1:] + each[1:, :-1])) for each in land)
    return land if cells >= _FEWEST_LAND_CELLS else windows


def _gradients(dem: Dem, windows: list[Array]) -> Array:
    width, height = dem.grid.cell_sides
    return _known([np.hypot(np.diff(z, axis=0)[:, 1:] / height, np.diff(z, axis=1)[1:] / width) for z in windows])


def level_warnings(dem: Dem, wide: Levels, cells: float) -> Iterator[str]:
    if not len(wide.heights):
        return
    widest = wide.heights[np.argsort(-wide.cells, kind="stable")[:_MOST_NAMED]]
    flags = " ".join(f"--nodata {_as_stored(dem, height)}" for height in widest)
    others = f" and {len(wide.heights) - len(widest):,} other heights" if len(wide.heights) > len(widest) else ""
    yield (
        f"About {round(100 * wide.cells.sum() / cells, 1):g}% of the DEM is level at exactly "
        f"{', '.join(f'{height:g} m' for height in widest)}{others}: sea, a lake, or the fill left by clipping or "
        f"warping. It is mapped as safe, flat land. To leave it out, give {flags} (or nodata under [dem])."
    )


def _as_stored(dem: Dem, height: float) -> str:
    """A height as the file has it, with all its digits."""
    source = dem.sources[0]
    stored = (float(height) - source.offset) / source.scale
    if np.dtype(source.dtype).kind != "f":
        return str(round(stored))
    return np.format_float_positional(np.float32(stored), trim="-")


def warn_of_undeclared(values: set[float], what: str, progress: Progress) -> None:
    for value in sorted(values):
        progress.warn(f"{what} holds {value:g} without declaring it as nodata. Those cells are not assessed.")


def _sample_windows(dem: Dem, extent: Box, undeclared: set[float]) -> list[Array]:
    """Evenly spread windows; or, if they all fall in voids, the first block that has heights."""
    starts = (
        np.linspace(low, max(low, high - _SAMPLE_SIDE), min(_SAMPLES_A_SIDE, math.ceil((high - low) / _SAMPLE_SIDE)))
        for low, high in ((extent.top, extent.bottom), (extent.left, extent.right))
    )
    tops, lefts = (values.astype(int).tolist() for values in starts)
    boxes = [Box(top, left, top + _SAMPLE_SIDE, left + _SAMPLE_SIDE).within(extent) for top in tops for left in lefts]
    windows = [dem.read(box, undeclared) for box in boxes]
    if any(np.isfinite(window).any() for window in windows):
        return windows
    if not dem.tiles_meeting(extent):
        raise InputError("No tile of the DEM lies within the bounds. Check --bounds, or add the tiles that lie there.")
    on_tiles = (dem.grid.box_covering(tile.grid).within(extent) for tile in dem.tiles)
    for box in (block for part in on_tiles for block in part.blocks(2048)):
        if np.isfinite(window := dem.read(box, undeclared)).any():
            return [window]
    raise InputError("Every cell of the DEM is nodata. Check the file, --nodata and --bounds.")


def check_height_range(lowest: float, highest: float) -> None:
    if lowest < LOWEST or highest > HIGHEST:
        raise InputError(
            f"The DEM's heights run from {lowest:g} to {highest:g} m, which no terrain does. If they are in another "
            "unit, give --z-unit (ft, dm, cm or mm); if one value marks missing cells, give it with --nodata."
        )


def _check_not_a_picture(dem: Dem, windows: list[Array], heights: Array) -> None:
    if any(source.dtype == "uint8" for source in dem.tiles):
        raise InputError(f"The DEM holds 8-bit values, as a hillshade or a picture does. {_NOT_HEIGHTS}")
    if heights.min() >= 0 and heights.max() <= 255 and np.ptp(heights) > 60:
        # Terrain bends far less from cell to cell than it falls. Its hillshade, a derivative, does not.
        falls, bends = (
            np.concatenate([np.abs(np.diff(window, order)).ravel() for window in windows]) for order in (1, 2)
        )
        # Coarse cells of steep, cut-up hills bend a good deal too. But they go on falling, and shade does not.
        far = np.concatenate([np.abs(window[:, _FAR:] - window[:, :-_FAR]).ravel() for window in windows])
        fall, bend = np.nanmedian(falls), np.nanmedian(bends)
        goes_on_falling = np.isfinite(far).any() and np.nanmedian(far) > 6 * bend
        if fall > 2 and bend > 0.75 * fall and not goes_on_falling and dem.grid.cell_size < 50:
            raise InputError(f"The DEM is rough all over and within 0 to 255, as a hillshade is. {_NOT_HEIGHTS}")


def _check_gradients(gradients: Array, progress: Progress) -> None:
    lower, median, upper = np.percentile(gradients, [25, 50, 75])
    angle = math.degrees(math.atan(median))
    finding = f"Half of the DEM is steeper than {angle:.0f}°"
    advice = (
        "If its heights are in feet, decimetres or centimetres, give --z-unit ft, dm or cm; if in metres, --z-unit m."
    )
    # A single steep plane, such as a rock face or a test surface, is possible; a whole landscape is not.
    if angle > 60 and upper - lower > 0.2 * median:
        raise InputError(f"{finding}, which no terrain is. {advice}")
    if angle > 48:
        progress.warn(f"{finding}, which is rare. {advice}")


def _height_step(dem: Dem, heights: Array) -> float:
    """Whole stored numbers mean rounded heights, whatever the data type."""
    source = dem.sources[0]
    stored = (heights - source.offset) / source.scale
    # Enough levels, one step apart, tell rounding from a made surface with a few round heights.
    levels = np.unique(np.round(stored))
    is_rounded = np.abs(stored - np.round(stored)).max() < 0.01 and np.sum(np.diff(levels) == 1) >= 1
    return abs(source.scale) if is_rounded else 0.0


def check_overlaps(dem: Dem, extent: Box, allow_steps: bool, progress: Progress) -> None:
    """The tile that is read may be an older survey, a surface model, or no elevation model at all."""

    def tolerance(_: Array, coarser: float) -> float:
        # More than rounding to metres; and coarse cells differ from fine ones by the fall across them.
        return max(1.1, 0.1 * dem.grid.cell_size, 0.7 * coarser)

    has_warned = False
    for found in disagreements(dem.tiles, tolerance, dem.grid.part(extent.grown(_REACH_OF_SLOPES))):
        is_ambiguous = found.is_widespread or not (found.is_margin or _has_an_order(dem, found))
        if is_ambiguous and not allow_steps:
            raise InputError(
                f"{found.finding(' m')}. If they are two surveys, say which wins with --prefer NAME (prefer under "
                "[dem]), where a part of its name is enough. If one is no terrain model, leave it out with a pattern. "
                "Give any fill with --nodata. If either will do, add --allow-steps."
            )
        if not has_warned and (is_ambiguous or not _has_an_order(dem, found)):
            has_warned = True
            progress.warn(
                Grave(f"{found.finding(' m')}. Only one of them is read there: choose it with --prefer NAME.")
            )


def _has_an_order(dem: Dem, found: Disagreement) -> bool:
    """A VRT says which of its tiles wins, and a fine tile lies over a coarse one."""
    sizes = sorted(tile.grid.cell_size for tile in (found.first, found.second))
    return sizes[1] > 1.2 * sizes[0] or not {found.first.path, found.second.path} & set(dem.paths)


def check_seams(dem: Dem, extent: Box, height_step: float, allow_steps: bool, progress: Progress) -> None:
    """A step between tiles, from different datums or units, would be mapped as a cliff."""
    if len(dem.tiles) == 1:
        return
    tolerance = max(0.3 + height_step, 0.1 * dem.grid.cell_size)
    # In this order a tile's neighbours are mostly still open.
    placed = sorted(((dem.grid.box_covering(tile.grid), tile) for tile in dem.tiles), key=_band_by_band)
    seen: set[Box] = set()
    for box, source in with_progress(placed, "checking seams", progress):
        for strip in _seam_strips(dem, box, extent, seen):
            step = _step_across(strip)
            if abs(step) > tolerance:
                finding = f"There is a step of {abs(step):.3g} m along the edge of the tile {source.path.name}"
                if allow_steps:
                    return progress.warn(f"{finding}. It is mapped as a slope.")
                raise InputError(
                    f"{finding}, which would be mapped as a cliff. The tiles may differ in vertical datum or unit: "
                    "shift or convert them to agree. If the step is real, add --allow-steps (allow_steps under [dem])."
                )
    return None


def _band_by_band(placed: tuple[Box, RasterSource]) -> tuple[int, ...]:
    box = placed[0]
    return box.top // (_ROWS_A_BAND * box.shape[0]), box.left, box.top


def _seam_strips(dem: Dem, tile: Box, extent: Box, seen: set[Box]) -> Iterator[Array]:
    """Strips of four lines, two each side of an edge of a tile; but for those that were `seen`, which they join."""
    for box, is_upright in _seam_boxes(tile, extent):
        if box not in seen:
            seen.add(box)
            strip = dem.read(box, set())
            yield strip.T if is_upright else strip


def _seam_boxes(tile: Box, extent: Box) -> Iterator[tuple[Box, bool]]:
    shared = tile.within(extent)
    for share in (0.25, 0.75) if shared.size else ():
        row = shared.top + int(share * shared.shape[0])
        column = shared.left + int(share * shared.shape[1])
        for edge in (tile.top, tile.bottom):
            if extent.top < edge < extent.bottom:
                yield Box(edge - 2, max(column - 64, shared.left), edge + 2, min(column + 64, shared.right)), False
        for edge in (tile.left, tile.right):
            if extent.left < edge < extent.right:
                yield Box(max(row - 64, shared.top), edge - 2, min(row + 64, shared.bottom), edge + 2), True


def _step_across(strip: Array) -> float:
    """The jump in the middle of a strip beyond what the ground on either side explains, if it runs all along."""
    before, across, after = np.diff(strip[:, ~np.isnan(strip).any(axis=0)], axis=0)
    if len(across) < 8:
        return 0.0
    excess = across - np.clip(across, np.minimum(before, after), np.maximum(before, after))
    lower, median, upper = np.percentile(excess, [20, 50, 80])
    return float(median) if lower * upper > 0 else 0.0
