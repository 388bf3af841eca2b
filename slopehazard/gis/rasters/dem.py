"""The elevation model: any tiles, in any units, as one grid of metres."""

from __future__ import annotations

import fnmatch
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from slopehazard._base.arrays import Array
from slopehazard._base.errors import InputError, did_you_mean, listing
from slopehazard._base.progress import Progress
from slopehazard._base.workers import computed_once
from slopehazard.gis.grid import Box, Grid, box_of_bounds, box_over, boxes_meeting, crs_of, same_crs
from slopehazard.gis.rasters.mosaic import Mosaic, mosaics_of
from slopehazard.gis.rasters.source import Options, RasterSource, open_source
from slopehazard.gis.rasters.vrt import Contents, tiles_within, with_unit_of_tiles
from slopehazard.ground.units import LENGTH, Z_UNITS, Unit, says_nothing, unit_named

MOST_CELLS = 100_000_000_000
LONGEST_SIDE = 2_000_000  # cells
_MANY_TILES = 100
_Tile = TypeVar("_Tile")
_ADD_WARP = "Add --warp (or warp = true under [dem]) to resample them to the finest grid."


@dataclass(frozen=True)
class Dem:
    grid: Grid
    mosaics: tuple[Mosaic, ...]  # the first lies on the grid; any others are resampled to it
    z_units: tuple[str, ...]  # how each kind of tile's heights were understood
    tiles: tuple[RasterSource, ...]  # the sources, with the tiles of a VRT in its place
    paths: tuple[Path, ...]

    @property
    def sources(self) -> list[RasterSource]:
        return [source for mosaic in self.mosaics for source in mosaic.sources]

    def read(self, box: Box, undeclared: set[float]) -> Array:
        """Metres, with NaN where the height is unknown."""
        if len(self.mosaics) == 1:
            return self.mosaics[0].read(box, undeclared)
        heights = np.full(box.shape, np.nan, np.float32)
        for mosaic in sorted(self.mosaics, key=lambda mosaic: -mosaic.sources[0].rank):
            np.copyto(heights, mosaic.read_on(self.grid, box, undeclared, cubic=True), where=np.isnan(heights))
        return heights

    def read_padded(self, box: Box) -> Array:
        """The box may reach beyond the DEM."""
        heights = np.full(box.shape, np.nan, np.float32)
        within = box.within(self.grid.box)
        if within.size:
            heights[within.slices_in(box)] = self.read(within, set())
        return heights

    @computed_once
    def tile_boxes(self) -> Array:
        """As (box, 4). There are no heights outside them."""
        main, *others = self.mosaics
        boxes = [
            part.moved(*corner)
            for source, corner in zip(main.sources, main.boxes[:, :2].tolist(), strict=True)
            for part in source.parts or [source.grid.box]
        ]
        boxes += [self.grid.box_covering(source.grid).grown(1) for mosaic in others for source in mosaic.sources]
        return np.array(boxes)

    def cells_on_tiles(self, extent: Box) -> int:
        """Roughly, where tiles overlap."""
        return min(sum(Box(*box).within(extent).size for box in self.tile_boxes.tolist()), extent.size)

    def tiles_meeting(self, box: Box) -> list[Box]:
        """Their parts within the box."""
        meeting = self.tile_boxes[boxes_meeting(self.tile_boxes, box)]
        return [Box(*each).within(box) for each in meeting.tolist()]

    def extent(self, bounds: Sequence[float] | None) -> Box:
        """The cells whose centres are within west, south, east and north, in the DEM's own CRS."""
        box = self.grid.box if bounds is None else box_of_bounds(self.grid, bounds, "the DEM")
        if box.size > MOST_CELLS or max(box.shape) > LONGEST_SIDE:
            raise InputError(
                f"The DEM spans {box.shape[0]:,} x {box.shape[1]:,} cells; the limit is {MOST_CELLS:,} cells and "
                f"{LONGEST_SIDE:,} a side. If the tiles lie far apart, run them separately; or cut a window with "
                "--bounds."
            )
        return box


class Reading(NamedTuple):
    """How the tiles of a DEM are to be read."""

    z_unit: str | None = None
    warp: bool = False
    prefer: Sequence[str] = ()  # parts of names, or patterns: the tiles that win where they overlap, in order


def _ranks(paths: Sequence[Path], prefer: Sequence[str]) -> dict[Path, int]:
    ranks = dict.fromkeys(paths, 0)
    # Only what tells them apart counts, and not the folders that they all lie in.
    root = Path(os.path.commonpath([path.parent for path in paths])) if prefer else Path()
    for rank, pattern in enumerate(reversed(prefer), start=1):
        wanted = f"*{pattern}*".replace("\\", "/").casefold()
        named = [path for path in paths if fnmatch.fnmatchcase(path.relative_to(root).as_posix().casefold(), wanted)]
        named = named or [path for path in paths if path.match(pattern or "/")]
        if not named:
            names = listing((path.relative_to(root) for path in paths), 6)
            raise InputError(f"prefer = '{pattern}' matches no tile. Give a part of the name of one: they are {names}.")
        ranks |= dict.fromkeys(named, rank)
    return ranks


def with_progress(tiles: Sequence[_Tile], label: str, progress: Progress) -> Iterable[_Tile]:
    return progress.track(iter(tiles), len(tiles), label) if len(tiles) > _MANY_TILES else tiles


def open_dem(paths: Sequence[Path], options: Options, reading: Reading, progress: Progress) -> Dem:
    z_unit, warp, prefer = reading
    ranks = _ranks(paths, prefer)
    sources = []
    tiles = []
    understood = set()
    for path in with_progress(paths, "opening tiles", progress):
        whole = open_source(path, options, progress)
        inner = tiles_within(whole, options)
        for source in _as_read(whole, inner, warp):
            metres, reason = _metres_a_unit(source, z_unit, progress)
            sources.append(replace(source.times(metres), rank=ranks[path]))
            tiles += (
                [replace(tile.times(metres), rank=ranks[path]) for tile in inner.tiles]
                if source.path == path and inner.tiles
                else sources[-1:]
            )
            understood.add(reason)
    mosaics = mosaics_of(sources)
    if len(mosaics) > 1:
        difference = _difference(*mosaics[:2])
        if not warp:
            raise InputError(f"{difference} {_ADD_WARP}")
        progress.warn(f"{difference} They are resampled to the finest grid, which adds no detail to the coarser tiles.")
        mosaics[0] = _extended(mosaics[0], mosaics[1:])
    return Dem(mosaics[0].grid, tuple(mosaics), tuple(sorted(understood)), tuple(tiles), tuple(paths))


def _as_read(whole: RasterSource, inner: Contents, warp: bool) -> list[RasterSource]:
    """A file as it is; or, where a VRT would join its tiles badly, the tiles."""
    mosaics = mosaics_of(inner.tiles) if inner.is_nearest else []
    if len(mosaics) < 2:
        return [with_unit_of_tiles(whole, inner, "m")]
    if not warp:
        raise InputError(f"{_difference(*mosaics[:2])} {whole.path.name} would join them with stripes. {_ADD_WARP}")
    return list(inner.tiles)


def _difference(first: Mosaic, second: Mosaic) -> str:
    names = f"The tiles {first.sources[0].path.name} and {second.sources[0].path.name}"
    if not same_crs(first.grid.wkt, second.grid.wkt):
        return f"{names} differ in CRS: {first.grid.crs_name} and {second.grid.crs_name}."
    sizes = [f"{abs(grid.transform.a):.6g} x {abs(grid.transform.e):.6g}" for grid in (first.grid, second.grid)]
    if sizes[0] != sizes[1]:
        return f"{names} differ in cell size: {sizes[0]} and {sizes[1]}."
    return f"{names} have cells that do not line up."


def _extended(main: Mosaic, others: Sequence[Mosaic]) -> Mosaic:
    whole = box_over([main.grid.box, *(main.grid.box_covering(other.grid) for other in others)])
    return Mosaic(main.grid.part(whole), main.sources, main.boxes - np.tile(whole[:2], 2))


def _length_named(text: str) -> Unit | None:
    return unit if (unit := unit_named(text)) and unit.kind == LENGTH else None


def _metres_a_unit(source: RasterSource, z_unit: str | None, progress: Progress) -> tuple[float, str]:
    """The user's word comes first, then the band's, the vertical CRS's, and last the unit of x and y."""
    if z_unit is not None:
        if not (unit := _length_named(z_unit)):
            raise InputError(f"'{z_unit}' is not a unit of height for --z-unit. {did_you_mean(z_unit, Z_UNITS)}")
        return unit.size, f"{unit.name}, as given"
    if unit := _length_named(source.unit):
        return unit.size, f"{unit.name}, as the band declares"
    crs = crs_of(source.full_wkt)
    if len(crs.axis_info) > 2:
        vertical = crs.axis_info[2]
        sign = -1 if vertical.direction == "down" else 1
        return sign * vertical.unit_conversion_factor, f"{vertical.unit_name}, as the CRS declares"
    horizontal = crs.axis_info[0]
    if not says_nothing(source.unit):
        progress.warn(f"The DEM's unit '{source.unit}' is not a known unit of height. If it matters, give --z-unit.")
    if not crs.is_geographic and 0.3 < horizontal.unit_conversion_factor < 0.31:
        progress.warn(
            f"The DEM's x and y are in {horizontal.unit_name} and it declares no unit of height, so heights are taken "
            "to be in feet too. If they are metres, every slope is three times too gentle: give --z-unit m."
        )
        return horizontal.unit_conversion_factor, f"{horizontal.unit_name}, assumed from x and y"
    return 1.0, "m, assumed"
