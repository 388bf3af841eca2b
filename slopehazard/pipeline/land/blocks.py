"""How the extent is cut into blocks of work, and which of them have no heights and need none."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
import shapely

from slopehazard._base.arrays import Array
from slopehazard._base.workers import Mapper
from slopehazard.gis.grid import Box
from slopehazard.gis.rasters.dem import Dem
from slopehazard.gis.vectors.assets import Assets
from slopehazard.gis.vectors.coverage import area_of

LARGEST_USUAL_SIZE = 1024
# A gap that profiles or slides cross is narrower than this, so none spans a block that has no heights.
LEAST_SKIPPED_SIZE = 128
_SMALLER_SIZES = (768, 512, 384, 256, 192, LEAST_SKIPPED_SIZE)
_MOST_BLOCKS_TRIED = 200_000
_MOSTLY_COVERED = 0.8
_PROBE_SIDE = 16


def usual_size(dem: Dem, extent: Box, margin: int, largest: int) -> int:
    """Blocks that are alike keep all the workers busy. Along a corridor, smaller ones hold less empty ground.

    `margin` is the cells around a block that cost about as much as its own.
    """
    even = max((_even_part(side, largest) for side in extent.shape if side > largest), default=LARGEST_USUAL_SIZE)
    if dem.cells_on_tiles(extent) >= _MOSTLY_COVERED * extent.size:
        return even
    tile_side = int(np.median(dem.tile_boxes[:, 2:] - dem.tile_boxes[:, :2]))
    sizes = [*_SMALLER_SIZES, _even_part(tile_side, largest)]
    tried = [
        size for size in sizes if LEAST_SKIPPED_SIZE <= size <= largest and extent.size / size**2 <= _MOST_BLOCKS_TRIED
    ]
    return min([even, *tried], key=lambda size: _on_tiles(dem, extent, size).sum() * (size + 2 * margin) ** 2)


def _even_part(side: int, largest: int) -> int:
    return math.ceil(side / math.ceil(side / largest))


def _on_tiles(dem: Dem, extent: Box, size: int) -> Array:
    """A mask of the blocks, by row and column."""
    whole = extent.moved(-extent.top, -extent.left).coarser(size)
    is_met = np.zeros(whole.shape, bool)
    for tile in dem.tiles_meeting(extent):
        is_met[tile.moved(-extent.top, -extent.left).coarser(size).slices_in(whole)] = True
    return is_met


def empty_blocks(dem: Dem, extent: Box, size: int, mapper: Mapper) -> frozenset[Box]:
    blocks = extent.blocks(size)
    if size < LEAST_SKIPPED_SIZE or len(blocks) == 1:
        return frozenset()
    # A thin block at the bounds may lie in a gap that is crossed, so it is looked at in its full size.
    is_thin = [min(block.shape) < LEAST_SKIPPED_SIZE for block in blocks]
    doubtful = [
        block for block, is_met in zip(blocks, _on_tiles(dem, extent, size).ravel() | is_thin, strict=True) if is_met
    ]
    found = mapper(partial(_has_heights, dem, size), doubtful)
    return frozenset(blocks) - {block for block, has_heights in zip(doubtful, found, strict=True) if has_heights}


def _has_heights(dem: Dem, size: int, block: Box) -> bool:
    """Most blocks show it in their first few cells."""
    parts = dem.tiles_meeting(Box(block.top, block.left, block.top + size, block.left + size).within(dem.grid.box))
    probes = [Box(top, left, top + _PROBE_SIDE, left + _PROBE_SIDE).within(parts[0]) for top, left, _, _ in parts[:1]]
    return any(not np.isnan(dem.read(box, set())).all() for box in (*probes, *parts))


def under_assets(empty: frozenset[Box], with_heights: Sequence[Box], assets: Sequence[Assets], reach: int) -> set[Box]:
    """The empty blocks that are worked on after all: slides run on for `reach` cells, and may meet an asset there."""
    if not (empty and assets):
        return set()
    blocks = np.array(sorted(empty))
    boxes = shapely.box(blocks[:, 1], blocks[:, 0], blocks[:, 3], blocks[:, 2])
    mapped = area_of(with_heights)
    near = shapely.STRtree(boxes).query(mapped, "dwithin", reach)
    tree = shapely.STRtree(boxes[near])
    # One that lies wholly where there are no heights is not assessed, whatever meets it.
    shapes = np.concatenate([each.tree.geometries[each.tree.query(mapped, "intersects")] for each in assets])
    return {Box(*block) for block in blocks[near[tree.query(shapes, "intersects")[1]]].tolist()}
