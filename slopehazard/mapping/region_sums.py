"""What one block adds to the whole area, and to each region that meets it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from slopehazard._columns import joined
from slopehazard._compiled import Array
from slopehazard.gis.grid import Box
from slopehazard.hazard.regional import CellSums, cell_sums
from slopehazard.mapping.cells import Cells
from slopehazard.mapping.pieces import Labels
from slopehazard.pipeline.plan import Plan
from slopehazard.terrain.survey import Survey


class Overlaps(NamedTuple):
    """The assessed area that a slope, or a piece of one, has in a region."""

    slope: Array
    region: Array
    area: Array


def sum_over_regions(
    plan: Plan, box: Box, terrain: Survey, cells: Cells, classes: Array, labels: Labels
) -> tuple[CellSums, Overlaps]:
    areas, counted = terrain.cell_areas.ravel(), labels.grid.ravel() * cells.assessed
    layers = (cells.probabilities.headline, *cells.probabilities.by_scenario)
    cases = [np.where(cells.assessed, layer, 0.0) for layer in layers]
    sums = [cell_sums(0, areas, classes, cases)]
    overlaps = [Overlaps(np.zeros(0, int), np.zeros(0, int), np.zeros(0))]
    for region, inside in plan.regions.cells_in(box) if plan.regions else ():
        sums.append(cell_sums(region, areas[inside], classes[inside], [case[inside] for case in cases]))
        by_piece = np.bincount(counted[inside], areas[inside])[1:]
        pieces = np.flatnonzero(by_piece)
        overlaps.append(Overlaps(pieces, np.full(len(pieces), region), by_piece[pieces]))
    return joined(sums), joined(overlaps)
