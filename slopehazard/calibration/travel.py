"""Fit how far slides run, so that the area expected to fail or be hit is that of the whole outlines."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from slopehazard._base.arrays import Array
from slopehazard._base.columns import joined, rows_of
from slopehazard._base.progress import Progress
from slopehazard._base.workers import Mapper
from slopehazard.calibration.fitting import Fits
from slopehazard.calibration.held_out import FOLDS, ranking, short
from slopehazard.calibration.likelihood import Model
from slopehazard.calibration.observations import Search
from slopehazard.calibration.sample import sample_of_box, shuffled
from slopehazard.gis.grid import Box
from slopehazard.gis.rasters.dem import Dem
from slopehazard.hazard.runout.hillside import Moving
from slopehazard.hazard.runout.model import Runout
from slopehazard.hazard.spans import SPANS_FOR_RUNOUT, PeriodSpans
from slopehazard.inputs.inventories.landslides import Landslides
from slopehazard.movers.walked_grid import WalkedGrid
from slopehazard.pipeline.calibration_section import Scores
from slopehazard.terrain.walking.starts import Sources
from slopehazard.terrain.walking.tracks import layers_in

# Medians that are tried, in m. Between them the area is taken as linear in the logarithm; no limit counts as next.
_SHORTEST = 5.0
_LENGTHS = (*(_SHORTEST * 2**rung for rung in range(8)), None)
_LOWER_ANGLES, _LOWEST_ANGLE = (0.8, 0.6, 0.4, 0.25), 3.0  # shares of the pipeline's reach_angle; degrees
_WHOLE_UP_TO, _SIDE, _RIM, _MOST_AREAS = 3_000_000, 512, 96, 6  # cells; and a number


class TravelFit(NamedTuple):
    keys: dict[str, float | None]  # of [runout]
    scores: Scores


class _Compared(NamedTuple):
    """A row a cell."""

    is_counted: Array  # searched, and assessed
    area: Array  # m²
    gradient: Array
    fold: Array
    source_area: Array  # m²
    outline_area: Array
    is_outline: Array


class _Area(NamedTuple):
    """Part of the DEM, and the ground around from which slides come into it."""

    dem: Dem
    box: Box
    around: Box
    pf: Array  # (fitted or held out, span of events, row, column) over `around`
    land: _Compared  # of `box`


def fit_reach(
    search: Search, outlines: Landslides, fits: Fits, scores: Scores, model: Runout, mapper: Mapper, progress: Progress
) -> TravelFit:
    """`search` holds the sources of the outlines, which `fits` were made to."""
    reader = _AreaReader(search, outlines, fits)
    boxes = reader.boxes()
    areas = [reader.area(box, mapper) for box in progress.track(boxes, len(boxes), "sources")]
    land = joined([rows_of(each.land, each.land.is_counted) for each in areas])
    chances = reader.merging[1].tolist()
    failing, failing_held_out = (_failing(areas, chances, kind) * land.area for kind in (0, 1))
    observed = land.outline_area.sum() / land.source_area.sum()

    def tried(angle: float, lengths: Sequence[float | None]) -> Array:
        each_kind = partial(_hit, areas, chances, model._replace(reach_angle=angle), lengths)
        return np.array(list(progress.tracking(mapper, "runout")(each_kind, (0, 1))))

    # A ladder of ever longer runs: (fitted or held out, rung, cell).
    angles = [model.reach_angle]
    hit = tried(model.reach_angle, _LENGTHS)
    for share in _LOWER_ANGLES:
        if hit[0, -1] @ land.area < observed * failing.sum():
            angles.append(max(share * model.reach_angle, _LOWEST_ANGLE))
            hit = np.concatenate([hit, tried(angles[-1], [None])], axis=1)
    ratios = hit[0] @ land.area / failing.sum()
    progress.warn(*_misfit(observed, ratios[0], ratios[-1]))
    keys = _keys_at(_rung_of(observed, ratios), angles)
    return TravelFit(keys, _with_impact(scores, land, _held_out(land, hit[1], failing_held_out), failing_held_out))


@dataclass(frozen=True)
class _AreaReader:
    search: Search
    outlines: Landslides
    fits: Fits

    @property
    def merging(self) -> tuple[Array, Array]:
        """The matrix that joins the spans of events into a few, and the number of events in each of those."""
        by_ladder = [ladder.weights for ladder in self.fits.exposure.ladders]
        merged, matrix = PeriodSpans(1.0, None, self.fits.exposure.events).merged(by_ladder, SPANS_FOR_RUNOUT)
        return matrix, merged.rates

    def boxes(self) -> list[Box]:
        """All of a small DEM; or, at random, some parts of a large one that have searched landslides."""
        search = self.search
        extent = self.search.plan.extent
        if extent.size <= _WHOLE_UP_TO:
            return [extent]
        boxes = shuffled(extent.blocks(_SIDE))
        found: list[Box] = []
        for box, has_slides in zip(boxes, search.landslides.meet(boxes), strict=True):
            if has_slides and len(found) < _MOST_AREAS and search.landslides.counted_in(box)[search.mask(box)].any():
                found.append(box)
        return found or boxes[:1]

    def area(self, box: Box, mapper: Mapper) -> _Area:
        plan = self.search.plan
        around = box.grown(_RIM).within(plan.extent)
        pf = np.zeros((2, len(self.merging[1]), *around.shape), np.float32)
        gradient = np.zeros(around.shape, np.float32)
        for block, found in zip(blocks := around.blocks(_SIDE), mapper(self._sources, blocks), strict=True):
            pf[(..., *block.slices_in(around))], gradient[block.slices_in(around)] = found
        return _Area(plan.dem, box, around, pf, self._land(box, gradient[box.slices_in(around)]))

    def _sources(self, box: Box) -> tuple[Array, Array]:
        """p_f as in `_Area`, and the gradient, which is NaN where the ground is not assessed."""
        fits = self.fits
        sample = sample_of_box(self.search.plan, box, np.arange(box.size))
        terms = fits.terms.columns(self.search.maps.read(box))
        folds = self._folds_in(box)

        def by_span(model: Model) -> Array:
            return model.share(terms) * (self.merging[0] @ fits.exposure.by_span(sample, fits.tables, model.strength))

        fitted = by_span(fits.model)
        held_out = sum(by_span(fits.held_out[fold]) * (folds == fold) for fold in np.unique(folds))
        is_assessed = ~np.isnan(fitted).any(axis=0) & sample.cells.grounds.any(axis=1)
        gradient = np.where(is_assessed, sample.cells.gradient, np.nan)
        return np.nan_to_num([fitted, held_out]).reshape(2, -1, *box.shape), gradient.reshape(box.shape)

    def _folds_in(self, box: Box) -> Array:
        return self.fits.folds.of(*np.mgrid[box.top : box.bottom, box.left : box.right]).ravel()

    def _land(self, box: Box, gradient: Array) -> _Compared:
        search = self.search
        area = search.plan.dem.grid.metric(box).cell_areas(slice(None), slice(None)).ravel()
        sources = search.landslides.marks_in(box)
        outlines = self.outlines.marks_in(box)
        is_counted = (search.mask(box) & ~np.isnan(gradient)).ravel()
        covered = sources.covered * area, outlines.covered * area
        return _Compared(is_counted, area, gradient.ravel(), self._folds_in(box), *covered, outlines.is_landslide)


def _laid_on(values: Array, spanned: Box, box: Box) -> Array:
    laid = np.zeros(box.shape, np.float32)
    shared = spanned.within(box)
    laid[shared.slices_in(box)] = values[shared.slices_in(spanned)]
    return laid


def _failing(areas: list[_Area], chances: list[float], kind: int) -> Array:
    """p_f of the counted cells."""
    expected = (_laid_on(np.tensordot(chances, each.pf[kind], 1), each.around, each.box) for each in areas)
    return np.concatenate([pf.ravel()[each.land.is_counted] for pf, each in zip(expected, areas, strict=True)])


def _hit(areas: list[_Area], chances: list[float], model: Runout, lengths: Sequence[float | None], kind: int) -> Array:
    """p_impact of the counted cells, as a run would have it, with a row for each length."""
    parts = []
    for area in areas:
        grid = WalkedGrid(area.dem, model, area.box)
        hillside = grid.hillside(grid.target)
        travel = grid.travel(lengths)
        expected = np.zeros((len(lengths), area.land.is_counted.sum()), np.float32)
        for chance, pf in zip(chances, area.pf[kind], strict=True):
            sources = grid.means(_laid_on(pf, area.around, grid.fine))
            near = _laid_on(pf, area.around, grid.near)
            tracks = hillside.tracks_of_small_slides(Sources([sources] * len(lengths)), Moving(travel=travel)).lengths
            (at_least,) = grid.within_their_length([near])
            for row, layer in zip(expected, layers_in(tracks, hillside.target), strict=True):
                hit = np.maximum(grid.failing_or_overrun(near, model.spread(layer)), at_least)
                row += chance * hit.ravel()[area.land.is_counted]
        parts.append(expected)
    return np.hstack(parts)


def _rung_of(observed: float, ratios: Array) -> float:
    """Where on the ladder the area hit, over the area that fails, is as observed."""
    return float(np.interp(observed, np.maximum.accumulate(ratios), np.arange(len(ratios))))


def _keys_at(rung: float, angles: list[float]) -> dict[str, float | None]:
    unlimited = len(_LENGTHS) - 1
    if rung < unlimited:
        return {"travel_length": float(f"{_SHORTEST * 2**rung:.3g}")}
    angle = np.interp(rung - unlimited, np.arange(len(angles)), angles)
    return {"travel_length": None, "reach_angle": round(float(angle), 1)}


def _misfit(observed: float, least: float, most: float) -> list[str]:
    if observed > 1.1 * most:
        return [
            f"Even at the longest reach, slides cover only {most / observed:.0%} of the area of the outlines, so "
            "p_impact is too low. The outlines may hold floods, or ground that the DEM does not show as below them."
        ]
    if observed < least / 1.1:
        return [
            f"Even with the shortest travel_length, slides cover {least / observed:.2g} times the outlines' area, "
            "so p_impact may be too high. If the outlines stop where slides meet a stream, that is as it should be."
        ]
    return []


def _held_out(land: _Compared, hit: Array, failing_area: Array) -> Array:
    """Each fold takes the rung that suits the others."""
    chance = np.zeros(len(land.area))
    for is_own in (land.fold == fold for fold in range(FOLDS)):
        sources = land.source_area[~is_own].sum()
        failing = failing_area[~is_own].sum()
        if sources and failing:
            rung = _rung_of(land.outline_area[~is_own].sum() / sources, hit @ (land.area * ~is_own) / failing)
            chance[is_own] = np.maximum(1 - np.abs(np.arange(len(hit)) - rung), 0) @ hit[:, is_own]
    return chance


def _with_impact(scores: Scores, land: _Compared, hit: Array, failing_area: Array) -> Scores:
    """The areas are scaled from the parts that were walked to all that was searched."""
    by_fit, by_gradient = (ranking(score, land.is_outline, land.area) for score in (hit, land.gradient))
    return scores.with_values(
        impact_auc=round(float(by_fit.auc()), 4),
        impact_gradient_auc=round(float(by_gradient.auc()), 4),
        predicted_impact_km2=short(scores.predicted_area_km2 * (hit @ land.area) / max(failing_area.sum(), 1e-9)),
        observed_impact_km2=short(scores.observed_area_km2 * land.outline_area.sum() / land.source_area.sum()),
    )
