"""The probabilities of one block's cells: table lookups, joined over mechanisms, scenarios and ground types."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from slopehazard._columns import joined
from slopehazard._compiled import Array
from slopehazard.gis.grid import Box
from slopehazard.gis.maps import DISPUTED
from slopehazard.hazard.cells import governing
from slopehazard.hazard.probabilities import GroundMean, Probabilities, joined_on_one_ground
from slopehazard.mapping.cell_warnings import CLIFF_ANGLE, Tally
from slopehazard.mapping.lookups import EVERYWHERE, CellLookup, ProfileLookup, Profiles, Query
from slopehazard.mechanisms.map_model import Geometry
from slopehazard.pipeline.plan import Case, Plan
from slopehazard.pipeline.zoning import Zoning
from slopehazard.tables.surface import Surface
from slopehazard.terrain.survey import Survey


class Patch(NamedTuple):
    """Where a ground type lies in the block, with its P[S] in those cells."""

    ground: int
    cells: Array | slice
    weight: Array | float


class Layout(NamedTuple):
    patches: list[Patch]
    has_ground: Array
    disputed: Array  # in two zones at once


class GroundShare(NamedTuple):
    patch: Patch
    probability: Array  # the ground's own headline p_f, in the patch's cells


class Cells(NamedTuple):
    """Flat arrays over the block."""

    probabilities: Probabilities
    utilisation: Array  # 1 / FS in the everyday state
    assessed: Array
    shares: list[GroundShare]
    gradient: Array  # degrees
    height: Array  # of the governing profile
    angle: Array
    tally: Tally


class _Block:
    def __init__(self, plan: Plan, surfaces: Sequence[Surface], box: Box, terrain: Survey) -> None:
        self.plan, self.surfaces, self.terrain = plan, surfaces, terrain
        self.gradient = terrain.gradient.angle.ravel()
        candidates = joined(terrain.profiles)
        self.profiles = Profiles(candidates, np.zeros(len(candidates.cells)), box.size)
        self.readings = {source: source.read(box, terrain) for source in plan.inputs}

    def on_one_ground(self, patch: Patch) -> tuple[Probabilities, Array]:
        """The probabilities, and the utilisation of the weakest mechanism."""
        conditional, utilisations = {}, []
        for mechanism in self.plan.grounds[patch.ground].mechanisms:
            cases = self.plan.cases_of(patch.ground, mechanism)
            lookup = self._lookup(cases[0], patch.cells)
            conditional[mechanism] = [lookup.probability(self._query(case)) for case in cases]
            utilisations.append(lookup.utilisation(self._query(cases[self.plan.everyday])))
        return joined_on_one_ground(self.plan.outcomes, conditional), np.maximum.reduce(utilisations)

    def _lookup(self, case: Case, cells: Array | slice) -> CellLookup | ProfileLookup:
        if case.model.geometry is Geometry.CELL:
            return CellLookup(cells, self.gradient)
        return ProfileLookup(cells, self.profiles, case.model.exposure(case.values, self.terrain))

    def _query(self, case: Case) -> Query:
        return Query(self.surfaces[case.number], {axis: self.readings[source] for axis, source in case.inputs.items()})

    def inputs_in_doubt(self, patches: list[Patch]) -> Array:
        """Cells with an input that could depend on ground beyond the window."""
        in_doubt = np.zeros(len(self.gradient), bool)
        for patch in patches:
            own = {source for case in self.plan.cases if case.ground == patch.ground for source in case.inputs.values()}
            for doubtful in (self.readings[source].in_doubt for source in own):
                if doubtful is not None:
                    in_doubt[patch.cells] |= doubtful[patch.cells]
        return in_doubt


def assess(plan: Plan, surfaces: Sequence[Surface], box: Box, terrain: Survey) -> Cells:
    """A cell is assessed only if it is known in every scenario, so that all the outputs cover the same ground."""
    block, layout = _Block(plan, surfaces, box, terrain), _layout(plan.zoning, box)
    probabilities, utilisation, shares = _over_grounds(block, layout.patches)
    has_gradient = ~np.isnan(block.gradient)
    assessed = has_gradient & layout.has_ground
    for conditional in probabilities.by_scenario:
        assessed &= ~np.isnan(conditional)
    tally = Tally(
        disputed=np.sum(has_gradient & layout.disputed),
        no_ground=np.sum(has_gradient & ~layout.has_ground & ~layout.disputed),
        no_input=np.sum(has_gradient & layout.has_ground & ~assessed),
        beyond_reach=np.sum(assessed & block.inputs_in_doubt(layout.patches)) + terrain.profiles_in_doubt,
        cliffs=np.sum(block.gradient > CLIFF_ANGLE),
    )
    candidates = block.profiles.candidates
    height, angle = governing(candidates.cells, block.profiles.threat, candidates.height, candidates.angle, box.size)
    return Cells(probabilities, utilisation, assessed, shares, block.gradient, height, angle, tally)


def _over_grounds(block: _Block, patches: list[Patch]) -> tuple[Probabilities, Array, list[GroundShare]]:
    plan, size = block.plan, len(block.gradient)
    if plan.zoning.zones is None and len(patches) == 1:
        # One ground is its own mean, and its equal layers can stay shared.
        own, utilisation = block.on_one_ground(patches[0])
        return own, utilisation, [GroundShare(patches[0], own.headline)]
    mean = GroundMean(size, plan.mechanisms, len(plan.scenarios), len(plan.outcomes))
    utilisation, shares = np.zeros(size), []
    for patch in patches:
        own, own_utilisation = block.on_one_ground(patch)
        mean.add(patch.cells, patch.weight, own)
        utilisation[patch.cells] += patch.weight * own_utilisation
        shares.append(GroundShare(patch, own.headline))
    return mean.total, utilisation, shares


def _layout(zoning: Zoning, box: Box) -> Layout:
    if zoning.zones is None:
        patches = [Patch(ground, EVERYWHERE, float(zoning.weights[0, ground])) for ground in zoning.used_grounds]
        return Layout(patches, np.ones(box.size, bool), np.zeros(box.size, bool))
    found = zoning.zones.read(box).ravel()
    zones = np.maximum(found, 0)
    zones_here = np.bincount(zones, minlength=len(zoning.weights)) > 0
    grounds_here = np.flatnonzero(zoning.weights[zones_here].any(axis=0)).tolist()
    patches = [_patch(ground, zoning.weights[:, ground][zones]) for ground in grounds_here]
    return Layout(patches, (zoning.weights.sum(axis=1) > 0)[zones], found == DISPUTED)


def _patch(ground: int, weight: Array) -> Patch:
    cells = EVERYWHERE if weight.all() else np.flatnonzero(weight)
    return Patch(ground, cells, weight[cells])
