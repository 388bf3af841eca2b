"""What a plan needs of the machine, before it is carried out. `benchmarks/regions.py` sets it beside the truth."""

from __future__ import annotations

import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from slopehazard._base.errors import RunError
from slopehazard._base.machine import free_bytes, workers_that_fit
from slopehazard.gis.writing.scratch import Scratch
from slopehazard.mapping.job import site_of
from slopehazard.mechanisms.map_model import Geometry
from slopehazard.outputs.catalogue import rasters_of, storage_of
from slopehazard.outputs.fields import asset_fields, region_fields
from slopehazard.pipeline.land.demands import layers_of_hits, worker_bytes
from slopehazard.pipeline.plan import Plan

_PROGRAM_BYTES = 350e6
# Bytes of disk for each cell.
_PIECE_BYTES = 8  # the labels of its slope, and the outlines
_COMPRESSED_BYTES = 1.75  # of each finished raster
# For each asset or region.
_SHAPE_BYTES = 200
_FIELD_BYTES_ON_DISK = 28
_FIELD_BYTES_IN_MEMORY = 130
_HIT_BYTES = 16  # of each layer of hits on an asset
# Seconds of a standard core for a million of each.
_TERRAIN_SECONDS = 0.6
_RASTER_SECONDS = 0.05
_PROFILE_SECONDS = 2.2
_PROFILE_CASE_SECONDS = 0.9
_WALK_SECONDS = 2.3
_LAYER_SECONDS = 0.15
_WINDOW_SECONDS = 0.4
_FIELD_SECONDS = 2.5


class CoreSeconds(NamedTuple):
    in_blocks: float  # which the workers share
    in_features: float  # of reading and writing the assets and regions, on one core


class _Features(NamedTuple):
    total: int
    fields: int  # of them all together
    hits: int


def _features(plan: Plan) -> _Features:
    assets = sum(map(len, plan.assets))
    regions = len(plan.regions.names) if plan.regions else 0
    fields = sum(len(each) * len(asset_fields(plan, each)) for each in plan.assets)
    return _Features(assets + regions, fields + regions * len(region_fields(plan)), assets * layers_of_hits(plan))


def _cells(plan: Plan) -> int:
    return sum(block.size for block in plan.blocks)


def disk_bytes(plan: Plan, share_to_do: float = 1.0) -> int:
    """The blocks are kept uncompressed until the results are whole. Only that share of them has yet to be written."""
    quantities = [raster.layer.quantity for raster in rasters_of(plan)]
    of_rasters = sum(np.dtype(storage_of(each.scale, plan.bounds_of(each)).dtype).itemsize for each in quantities)
    waiting = (_PIECE_BYTES + of_rasters + _track_bytes_a_cell(plan)) * share_to_do
    features = _features(plan)
    of_features = _SHAPE_BYTES * features.total + _FIELD_BYTES_ON_DISK * features.fields + _HIT_BYTES * features.hits
    return round(_cells(plan) * (waiting + _COMPRESSED_BYTES * len(quantities)) + of_features)


def _track_bytes_a_cell(plan: Plan) -> float:
    """Of the tracks, and of the p_f that they start from."""
    if plan.runout is None:
        return 0.0
    rule = plan.period_rule
    yearly = (1 + len(plan.ends)) * len(plan.yearly_states)
    sources = len(plan.followed) * (rule.stored_sources + len(plan.ends) * len(rule.states) + yearly)
    site = site_of(plan, Scratch(Path()))
    return 4 * sources + sum(tracer.bytes_a_cell(site) for tracer in (*plan.movers, *plan.doubts))


def check_space(folder: Path, needed: float) -> None:
    free = shutil.disk_usage(folder).free
    if free < needed:
        raise RunError(
            f"The run needs about {needed / 1e6:,.0f} MB of disk space in {folder} while it works, and "
            f"{free / 1e6:,.0f} MB is free. Free some, or choose another folder. Earlier results are untouched."
        )


def _feature_bytes(plan: Plan) -> float:
    features = _features(plan)
    return _FIELD_BYTES_IN_MEMORY * features.fields + 2 * _HIT_BYTES * features.hits


def memory_bytes(plan: Plan, jobs: int) -> int:
    return round(_PROGRAM_BYTES + _feature_bytes(plan) + min(jobs, len(plan.blocks)) * worker_bytes(plan))


def usual_jobs(plan: Plan) -> int:
    """As many workers as the cores and the free memory allow."""
    return workers_that_fit(worker_bytes(plan), _feature_bytes(plan))


def memory_warnings(plan: Plan) -> Iterator[str]:
    """If even one worker would not fit."""
    needed = _feature_bytes(plan) + worker_bytes(plan)
    if needed <= (free := free_bytes()):
        return
    advice = f"Give a --block-size under {plan.block_size}."
    if _feature_bytes(plan) > worker_bytes(plan):
        advice = (
            f"Most is for its {_features(plan).total:,} assets and regions: choose fewer with where, or split them."
        )
    yield f"The run needs about {needed / 1e6:,.0f} MB more memory, and {free / 1e6:,.0f} MB is free. {advice}"


def core_seconds(plan: Plan) -> CoreSeconds:
    a_million = _TERRAIN_SECONDS + _RASTER_SECONDS * len(rasters_of(plan))
    if plan.rules.with_steps:
        cases = sum(case.model.geometry is Geometry.PROFILE for case in plan.cases) / max(len(plan.used_grounds), 1)
        a_million += _PROFILE_SECONDS + _PROFILE_CASE_SECONDS * cases * (1 + len(plan.ends))
    if plan.runout:
        a_million += _WALK_SECONDS * len(plan.movers) / plan.runout.stride + _LAYER_SECONDS * layers_of_hits(plan)
        a_million += plan.grid.cell_size**2 * sum(mover.core_seconds_a_km2 for mover in plan.movers)
    in_blocks = _cells(plan) / 1e6 * a_million + _cells_walked_on(plan) / 1e6 * _WINDOW_SECONDS
    return CoreSeconds(in_blocks, _features(plan).fields / 1e6 * _FIELD_SECONDS)


def _cells_walked_on(plan: Plan) -> float:
    """Of all the blocks' windows, which are far larger than small blocks."""
    if plan.runout is None:
        return 0.0
    stride = plan.runout.stride
    windows = (block.grown(plan.runout.most_steps * stride).within(plan.dem.grid.box) for block in plan.blocks)
    return sum(window.size for window in windows) / stride
