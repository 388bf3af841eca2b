"""All the terrain of one block, worked out in a window that reaches beyond it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from slopehazard._compiled import Array
from slopehazard._workers import computed_once
from slopehazard.terrain.flow import steepest_paths, upslope_cells
from slopehazard.terrain.gradient import Gradient, azimuth, blur_radius, blurred, horn, terrace_sigma, without_terraces
from slopehazard.terrain.metric import Metric
from slopehazard.terrain.profiles import Candidates, Relief, find_profiles
from slopehazard.terrain.units import slope_units

_FACE_SIGMA = 2.0  # cells
_CHANNEL_AREA, _FEWEST_CHANNEL_CELLS = 10_000.0, 60  # m²; on coarse cells a plain hillside gathers more than that


class Rules(NamedTuple):
    """Settings that are the same for every block of a run."""

    cell_size: float  # m
    minimum_area: float  # m²
    flat_angle: float = 5.0
    height_step: float = 0.0  # m to which the DEM is rounded
    with_steps: bool = True
    with_upslope: bool = False

    @property
    def rim(self) -> int:
        """Cells at the cut edge of a window whose smoothed gradient cannot be trusted."""
        return 4 + 2 * blur_radius(terrace_sigma(self.height_step, self.cell_size))


class Sides(NamedTuple):
    top: bool
    bottom: bool
    left: bool
    right: bool


class Window(NamedTuple):
    """Elevations with a ring of NaN around them."""

    elevation: Array
    metric: Metric
    block: tuple[slice, slice]
    cut: Sides  # where the DEM goes on beyond the window


class Upslope(NamedTuple):
    length: Array  # m² a metre of contour
    in_doubt: Array  # more may flow in from beyond the window


@dataclass(frozen=True)
class Survey:
    """Arrays over the block."""

    gradient: Gradient
    cell_areas: Array
    profiles: list[Candidates]
    fall: Gradient  # of the smoothed ground, over the whole window
    block: tuple[slice, slice]
    units: Array  # with one more row and column, which show the units that go on into the next blocks
    beside_void: Array
    upslope: Upslope | None
    profiles_in_doubt: int

    @computed_once
    def face_aspect(self) -> Array:
        """Degrees clockwise from true north, averaged over a few cells so that roughness does not turn the face."""
        east, north = (blurred(np.where(np.isnan(part), 0, part), _FACE_SIGMA)[self.block] for part in self.fall[:2])
        return azimuth(east, north)


def survey(window: Window, rules: Rules) -> Survey:
    elevation, metric, (rows, columns), _ = window
    if sigma := terrace_sigma(rules.height_step, rules.cell_size):
        elevation = without_terraces(elevation, rules.height_step, sigma)
    raw, smooth = horn(elevation, metric)
    fall, _ = horn(smooth, metric)
    sloping = fall.magnitude >= math.tan(math.radians(rules.flat_angle))
    untrusted = _untrusted(window, rules.rim)
    channel = max(round(_CHANNEL_AREA / rules.cell_size**2), _FEWEST_CHANNEL_CELLS)
    down, up = (steepest_paths(smooth, fall[:2], sloping, untrusted, metric, channel, sign) for sign in (1.0, -1.0))
    relief = Relief(*(values.ravel() for values in (elevation, raw.magnitude, smooth, fall.magnitude)))
    block_cells = np.arange(elevation.size, dtype=np.int32).reshape(elevation.shape)[rows, columns].ravel()
    profiles, doubtful = find_profiles(relief, down, up, block_cells, rules.cell_size, rules.with_steps)
    units = slope_units(smooth, fall, sloping, rules.minimum_area / rules.cell_size**2)
    areas = metric.cell_areas(rows, columns)
    upslope = None
    if rules.with_upslope:
        cells, from_rim = upslope_cells(smooth, untrusted, metric)
        upslope = Upslope(cells[rows, columns] * np.sqrt(areas), from_rim[rows, columns] > 0.05)
    return Survey(
        gradient=raw.part(rows, columns),
        cell_areas=areas,
        profiles=profiles,
        fall=fall,
        block=window.block,
        units=units[rows.start : rows.stop + 1, columns.start : columns.stop + 1],
        beside_void=_beside_void(smooth, rows, columns),
        upslope=upslope,
        profiles_in_doubt=doubtful,
    )


def _untrusted(window: Window, rim: int) -> Array:
    untrusted = np.zeros(window.elevation.shape, bool)
    sides = (untrusted[:rim], untrusted[-rim:], untrusted[:, :rim], untrusted[:, -rim:])
    for side, cut in zip(sides, window.cut, strict=True):
        side[:] |= cut
    return untrusted


def _beside_void(smooth: Array, rows: slice, columns: slice) -> Array:
    void = np.isnan(smooth[rows.start - 1 : rows.stop + 1, columns.start - 1 : columns.stop + 1])
    return void[:-2, 1:-1] | void[2:, 1:-1] | void[1:-1, :-2] | void[1:-1, 2:]
