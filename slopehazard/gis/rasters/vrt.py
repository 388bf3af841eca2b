"""The tiles inside a VRT, so that they get the checks that loose tiles get."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from slopehazard._base.errors import InputError
from slopehazard._base.progress import Silent
from slopehazard.gis.opening import opened
from slopehazard.gis.rasters.source import Options, RasterSource, TruncatedError, open_source
from slopehazard.ground.units import unit_named

_DEEPEST_NESTING = 8


class Contents(NamedTuple):
    tiles: tuple[RasterSource, ...] = ()
    is_nearest: bool = False  # it copies the nearest cell of a tile on another grid
    is_scaled: bool = False


def tiles_within(source: RasterSource, options: Options, depth: int = 0) -> Contents:
    """Nothing unless the source is a VRT that lays tiles side by side, and works nothing out from them."""
    if source.driver != "VRT" or depth > _DEEPEST_NESTING:
        return Contents()
    with opened(source.name) as dataset:
        text = dataset.tags(ns="xml:VRT").get("xml:VRT", "")
        names = dataset.files[1:]
        if "subClass" in text or dataset.count > 1:
            return Contents()
    as_in_vrt = options._replace(crs=None, unit=None, variable=None, assumed_grid=source.grid)
    tiles: list[RasterSource] = []
    for name in names:
        if tile := _tile(Path(name), as_in_vrt):
            tiles += tiles_within(tile, options, depth + 1).tiles or [tile]
    is_nearest = "resampling=" not in text.replace('resampling="near', "")
    return Contents(tuple(tiles), is_nearest, "<ScaleRatio>" in text or (source.scale, source.offset) != (1, 0))


def _tile(path: Path, options: Options) -> RasterSource | None:
    """None for what is no raster by itself, such as an overview, or a file that the VRT gives its place."""
    try:
        return None if path.suffix.lower() in (".ovr", ".msk") else open_source(path, options, Silent())
    except TruncatedError:
        raise
    except InputError:
        return None


def with_unit_of_tiles(whole: RasterSource, inner: Contents, usual: str) -> RasterSource:
    """gdalbuildvrt drops the unit that the tiles declare. One that declares none is in the `usual` unit."""
    if whole.unit or inner.is_scaled or not any(unit_named(tile.unit) for tile in inner.tiles):
        return whole
    declared = {unit.name if (unit := unit_named(tile.unit)) else usual: tile for tile in inner.tiles}
    if len(declared) > 1:
        units = " and ".join(f"{tile.path.name} in {name}" for name, tile in declared.items())
        raise InputError(f"{whole.path} joins tiles in different units: {units}. Give the tiles themselves.")
    return replace(whole, unit=next(iter(declared)))
