"""The work on one block, and what it leaves in the scratch folder for the rest of the run."""

from __future__ import annotations

import io
import math
from collections.abc import Hashable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from slopehazard._compiled import Array
from slopehazard._files import replace_file
from slopehazard.gis.dem_checks import check_height_range
from slopehazard.gis.grid import Box
from slopehazard.gis.rasters import Raster, write_tile
from slopehazard.ground.distributions import reliability_index
from slopehazard.hazard.classes import classify
from slopehazard.hazard.regional import CellSums, cell_sums
from slopehazard.hazard.sums import Terms, bins_of, first_and_largest, sum_by_label, terms_of
from slopehazard.mapping.cells import REASONS, Assessment, assess
from slopehazard.outputs.catalogue import SLOPE_ID, rasters_of, slope_id_number
from slopehazard.pipeline.plan import Plan
from slopehazard.terrain.outlines import outlines
from slopehazard.terrain.survey import Survey, Window, survey
from slopehazard.terrain.units import connected_patches, steadying_sigma

_USUAL_SLOPE_LENGTH = 400.0  # m


class Scratch(NamedTuple):
    folder: Path

    def _stem(self, box: Box) -> Path:
        return self.folder / str(box.top) / str(box.left)

    def record(self, box: Box) -> Path:
        """Written last, so a block that has one is finished."""
        return self._stem(box).with_suffix(".npz")

    def tile(self, box: Box, raster: int) -> Path:
        return self._stem(box).with_suffix(f".{raster}.tif")

    def load(self, box: Box, *names: str) -> list[Array]:
        with np.load(self.record(box)) as record:
            return [record[name] for name in names]

    def is_finished(self, box: Box) -> bool:
        try:
            with np.load(self.record(box)) as record:
                sizes = dict(record)["tile_sizes"]
            return all(self.tile(box, raster).stat().st_size == size for raster, size in enumerate(sizes) if size)
        except Exception:  # missing or damaged: either way it is done again
            return False


def summed_columns(plan: Plan) -> list[Hashable]:
    """What is summed, times area, over each piece of a slope."""
    return [
        *("area", "height", "angle", "east", "north", "utilisation", "cut", "assessed"),
        (None, None),
        *((None, mechanism) for mechanism in plan.mechanisms),
        *((scenario, None) for scenario in range(len(plan.scenarios))),
        *(("outcome", number) for number in range(len(plan.outcomes))),
        *(("ground", number) for number in range(len(plan.grounds))),
    ]


def work_on_block(plan: Plan, scratch: Scratch, box: Box) -> None:
    undeclared: set[float] = set()
    terrain, found = _assess_with_enough_margin(plan, box, undeclared)
    scratch.record(box).parent.mkdir(parents=True, exist_ok=True)
    classes = classify(_shown(found.layers[None, None], found.assessed), plan.pipeline.classes.bounds)
    record = _write_tiles(plan, scratch, box, terrain, found, classes)
    # Ground that is not assessed makes slopes of its own, which no probability can be read from.
    units = terrain.units[:-1, :-1]
    labels, count = connected_patches(np.where(found.assessed.reshape(box.shape), units, -units))
    record |= _pieces(plan, box, terrain, found, labels, count) | _regional(plan, box, terrain, found, classes, labels)
    record |= {
        "counts": np.array([found.counts[reason] for reason in REASONS]),
        "undeclared": np.array(sorted(undeclared)),
    }
    content = io.BytesIO()
    np.savez(content, allow_pickle=False, **record)
    replace_file(scratch.record(box), content.getvalue())


def _margins(plan: Plan) -> Iterator[int]:
    """Ever wider margins around a block, in cells. The first is wide enough for the rules of slope units."""
    rules = plan.rules
    cells = rules.minimum_area / rules.cell_size**2
    for_units = 12 * steadying_sigma(cells) + 5 * math.sqrt(cells) + rules.rim
    margin = round(max(64, for_units, min(_USUAL_SLOPE_LENGTH / rules.cell_size, 256)))
    while margin < plan.reach:
        yield margin
        margin *= 2
    yield plan.reach


def _assess_with_enough_margin(plan: Plan, box: Box, undeclared: set[float]) -> tuple[Survey, Assessment]:
    """Widen the window until nothing beyond it could change the block, or the reach is used up."""
    whole, rules = plan.dem.grid.box, plan.rules
    for margin in _margins(plan):
        inner = box.grown(margin).within(whole)
        outer = inner.grown(1)
        elevation = np.pad(plan.dem.read(inner, undeclared), 1, constant_values=np.nan)
        core = elevation[box.slices_in(outer)]
        check_height_range(float(np.fmin.reduce(core, axis=None)), float(np.fmax.reduce(core, axis=None)))
        cut = (inner.top > 0, inner.bottom < whole.bottom, inner.left > 0, inner.right < whole.right)
        terrain = survey(Window(elevation, plan.dem.grid.metric(outer), box.slices_in(outer), cut), rules)
        if terrain.profiles_in_doubt and margin < plan.reach:
            continue
        found = assess(plan, box, terrain)
        found.counts["beyond_reach"] += terrain.profiles_in_doubt
        if not found.counts["beyond_reach"]:
            break
    return terrain, found


def _shown(values: Array, known: Array) -> Array:
    shown = values.astype(np.float32)
    np.copyto(shown, np.nan, where=~known)
    return shown


def _write_tiles(
    plan: Plan, scratch: Scratch, box: Box, terrain: Survey, found: Assessment, classes: Array
) -> dict[str, Array]:
    scenarios, has_gradient = list(plan.scenarios), ~np.isnan(found.gradient)

    def values_of(raster: Raster) -> Array:
        if raster.kind == "probability":
            scenario = None if raster.scenario is None else scenarios.index(raster.scenario)
            return _shown(found.layers[scenario, raster.mechanism], found.assessed)
        return {
            "reliability_index": lambda: _shown(reliability_index(found.layers[None, None]), found.assessed),
            "hazard_class": lambda: classes,
            "gradient": lambda: found.gradient,
            "slope_height": lambda: _shown(found.height, has_gradient),
            "slope_angle": lambda: _shown(found.angle, has_gradient),
            "hillshade": terrain.gradient.hillshade,
        }[Path(raster.path).stem]()

    rasters = rasters_of(plan)
    statistics, sizes = np.zeros((len(rasters), 5)), np.zeros(len(rasters), int)
    for number, raster in enumerate(rasters):
        if raster.path != SLOPE_ID:  # slopes get their numbers once all blocks are known
            statistics[number] = write_tile(scratch.tile(box, number), values_of(raster).reshape(box.shape))
            sizes[number] = scratch.tile(box, number).stat().st_size
    return {"statistics": statistics, "tile_sizes": sizes}


def _cut_cells(plan: Plan, box: Box, terrain: Survey, labels: Array) -> Array:
    """Cells of slopes that the edge of the data, of the bounds or of the assessed ground runs through."""
    cut, units = terrain.beside_void.copy(), terrain.units[:-1, :-1]
    for near, far in ((np.s_[:-1], np.s_[1:]), (np.s_[:, :-1], np.s_[:, 1:])):
        parted = (units[near] == units[far]) & (labels[near] != labels[far])
        cut[near] |= parted
        cut[far] |= parted
    for side, own, outer in zip((cut[0], cut[:, 0], cut[-1], cut[:, -1]), box, plan.extent, strict=True):
        side[:] |= own == outer
    return cut.ravel()


def _pieces(
    plan: Plan, box: Box, terrain: Survey, found: Assessment, grid_labels: Array, count: int
) -> dict[str, Array]:
    """The parts of slopes that lie in this block."""
    labels, areas = grid_labels.ravel(), terrain.cell_areas.ravel()
    plain = {
        "height": found.height,
        "angle": found.angle,
        "east": terrain.gradient.east,
        "north": terrain.gradient.north,
    }
    plain |= {"area": np.ones(box.size), "cut": _cut_cells(plan, box, terrain, grid_labels), "assessed": found.assessed}
    columns = summed_columns(plan)
    sums = np.zeros((count, len(columns)))
    for number, column in enumerate(columns):
        if isinstance(column, str) and column in plain:
            sums[:, number] = sum_by_label(labels, areas, plain[column].ravel().astype(float), count)[1:]
        elif column in found.layers.layers:
            sums[:, number] = sum_by_label(labels, areas, found.layers[column].astype(float, copy=False), count)[1:]
    bins, counted = bins_of(found.angle, found.height), labels * found.assessed
    terms = [Terms(np.zeros(0, int), np.zeros(0, int), np.zeros(0), np.zeros(0))]
    for ground, cells, weight, probability in found.shares:
        where = slice(None) if cells is None else cells
        terms.append(terms_of(counted[where], bins[where], areas[where] * weight, probability, count, ground))
        sums[:, columns.index(("ground", ground))] = np.bincount(terms[-1].slope, terms[-1].area, count)
    first, largest = first_and_largest(labels, found.layers[None, None], count)
    rows, across = np.divmod(first[1:], box.shape[1])
    units, shapes = terrain.units, outlines(grid_labels, count)
    return {
        "labels": grid_labels,
        "sums": sums,
        "largest": largest[1:],
        "first": (rows + box.top) * plan.dem.grid.width + across + box.left,
        "assessed": found.assessed[first[1:]],
        "top": grid_labels[0],
        "left": grid_labels[:, 0],
        # Only where the unit goes on into the next block.
        "bottom": grid_labels[-1] * (units[-2, :-1] == units[-1, :-1]),
        "right": grid_labels[:, -1] * (units[:-1, -2] == units[:-1, -1]),
        **shapes._replace(corners=shapes.corners + np.array([box.left, box.top], np.int32))._asdict(),
        **{
            f"term_{name}": np.concatenate(parts)
            for name, parts in zip(Terms._fields, zip(*terms, strict=True), strict=True)
        },
    }


def _regional(
    plan: Plan, box: Box, terrain: Survey, found: Assessment, classes: Array, labels: Array
) -> dict[str, Array]:
    areas, counted = terrain.cell_areas.ravel(), labels.ravel() * found.assessed
    cases = [
        np.where(found.assessed, found.layers[scenario, None], 0.0) for scenario in (None, *range(len(plan.scenarios)))
    ]
    sums, overlaps = [cell_sums(0, areas, classes, cases)], [np.zeros((0, 3))]
    for region, cells in plan.regions.cells_in(box) if plan.regions else ():
        sums.append(cell_sums(region, areas[cells], classes[cells], [case[cells] for case in cases]))
        shared = np.bincount(counted[cells], areas[cells])[1:]
        pieces = np.flatnonzero(shared)
        overlaps.append(np.column_stack([pieces, np.full(len(pieces), region), shared[pieces]]))
    joined = {
        f"cell_{name}": np.concatenate(parts)
        for name, parts in zip(CellSums._fields, zip(*sums, strict=True), strict=True)
    }
    return joined | {"overlaps": np.concatenate(overlaps)}


def write_slope_ids(plan: Plan, scratch: Scratch, box: Box, numbers: Array) -> Array:
    """Write a block's tile of slope numbers, given the number of each of its pieces."""
    raster = slope_id_number(plan)
    return write_tile(
        scratch.tile(box, raster), np.append(0, numbers).astype(np.uint32)[scratch.load(box, "labels")[0]]
    )
