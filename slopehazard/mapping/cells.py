"""The probabilities of one block's cells: table lookups, joined over mechanisms, scenarios and ground types."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import NamedTuple

import numpy as np

from slopehazard._compiled import Array
from slopehazard._workers import computed_once
from slopehazard.gis.grid import Box
from slopehazard.gis.maps import DISPUTED
from slopehazard.hazard.cells import GroundMean, any_of, governing, largest_by_cell, probabilities
from slopehazard.hazard.timeline import expected, worst_in_each
from slopehazard.pipeline.plan import Case, Plan
from slopehazard.tables.mechanisms import MECHANISMS
from slopehazard.tables.surface import Surface, interpolate, locate
from slopehazard.terrain.flow import steady_wetness
from slopehazard.terrain.profiles import Candidates
from slopehazard.terrain.survey import Survey

# Counts of cells that the summary warns of.
REASONS = ("disputed", "no_ground", "no_input", "beyond_reach", "cliffs")


class GroundShare(NamedTuple):
    """Where a ground type lies in the block (None: everywhere), with P[S] and its own p_f there."""

    ground: int
    cells: Array | None
    weight: Array | float
    probability: Array


class Assessment(NamedTuple):
    """Flat arrays over the block.

    Layers are keyed by (scenario, mechanism), where None stands for the headline result and for all
    mechanisms; by ("outcome", number); and by "utilisation", which is 1 / FS in the everyday state.
    """

    layers: GroundMean
    assessed: Array
    shares: list[GroundShare]
    gradient: Array  # degrees
    height: Array
    angle: Array
    counts: dict[str, int]


class _Places:
    """The cells or the candidate profiles that a mechanism is looked up at, and where they fall on tables' axes."""

    def __init__(self, cells: Array | None, geometry: dict[str, Array]) -> None:
        self.cells, self.geometry = cells, geometry
        self._positions: dict[tuple[str, bytes], Array] = {}

    def of(self, values: Array) -> Array:
        return values if self.cells is None else values[self.cells]

    def positions(self, surface: Surface, inputs: dict[str, Array]) -> list[Array]:
        for axis, nodes in surface.axes.items():
            if axis in self.geometry and (axis, nodes.tobytes()) not in self._positions:
                # Lower and gentler than the table begins is no worse than where it begins.
                self._positions[axis, nodes.tobytes()] = locate(
                    nodes, np.maximum(self.geometry[axis], np.float32(nodes[0]))
                )
        return [
            locate(nodes, self.of(inputs[axis])) if axis in inputs else self._positions[axis, nodes.tobytes()]
            for axis, nodes in surface.axes.items()
        ]


class _Block:
    def __init__(self, plan: Plan, box: Box, terrain: Survey) -> None:
        self.plan, self.box, self.terrain = plan, box, terrain
        self.gradient = terrain.gradient.angle.ravel()
        self.candidates = Candidates(*(np.concatenate(parts) for parts in zip(*terrain.profiles, strict=True)))
        self.threat = np.zeros(len(self.candidates.cells))  # the largest p_f that each candidate has in any case
        self.layers = GroundMean(box.size)
        self.rasters = {key: raster.read(box).ravel() for key, raster in plan.rasters.items()}
        self.beyond_reach = np.zeros(box.size, bool)
        if plan.land_cover:
            self.roots = plan.root_cohesions[np.maximum(plan.land_cover.read(box).ravel(), 0)]

    @computed_once
    def aspect(self) -> Array:
        return np.nan_to_num(self.terrain.face_aspect()).ravel()

    def inputs(self, case: Case) -> dict[str, Array]:
        """The values, over the block, of a table's axes other than the geometry."""
        plan, terrain = self.plan, self.terrain
        inputs = {key: self.rasters[key, path] for key, path in plan.raster_paths(case).items()}
        if case.mechanism != "shallow":
            return inputs
        if plan.land_cover:
            inputs["root_cohesion"] = self.roots
        recharge = plan.scenario_at(case.scenario).recharge
        if recharge is not None and terrain.upslope_length is not None and terrain.upslope_in_doubt is not None:
            transmissivity = plan.grounds[case.ground].mechanisms["shallow"].model_dump()["transmissivity"]
            inputs["wetness"] = steady_wetness(terrain.upslope_length.ravel(), self.gradient, recharge, transmissivity)
            self.beyond_reach |= terrain.upslope_in_doubt.ravel() & (inputs["wetness"] < 1) & (recharge > 0)
        return inputs

    def by_gradient(self, cells: Array | None) -> Callable[[Case, bool], Array]:
        places = _Places(cells, {"angle": self.gradient if cells is None else self.gradient[cells]})

        def look_up(case: Case, utilisation: bool) -> Array:
            surface, inputs = self.plan.surfaces[case], self.inputs(case)
            found = interpolate(
                surface.utilisation if utilisation else surface.indices, places.positions(surface, inputs)
            )
            values = found if utilisation else probabilities(found)
            if "depth" in inputs:
                values[places.of(inputs["depth"]) == 0] = 0.0  # bare rock has no soil to slide
            return values

        return look_up

    def by_profile(self, ground: int, mechanism: str, member: Array | None) -> Callable[[Case, bool], Array]:
        chosen: Array | slice = slice(None) if member is None else np.flatnonzero(member[self.candidates.cells])
        exposure = None
        if exposed := MECHANISMS[mechanism].exposure:
            exposure = exposed(
                self.plan.grounds[ground].mechanisms[mechanism], self.aspect[self.candidates.cells[chosen]]
            )
            facing = np.flatnonzero(exposure > 1e-16)
            chosen, exposure = facing if isinstance(chosen, slice) else chosen[facing], exposure[facing]
        cells = self.candidates.cells[chosen]
        places = _Places(cells, {"angle": self.candidates.angle[chosen], "height": self.candidates.height[chosen]})
        own = cells if member is None else (np.cumsum(member, dtype=np.int32) - 1)[cells]
        count = self.box.size if member is None else int(member.sum())

        def look_up(case: Case, utilisation: bool) -> Array:
            surface = self.plan.surfaces[case]
            positions = places.positions(surface, self.inputs(case))
            if utilisation:
                values = interpolate(surface.utilisation, positions)
                return largest_by_cell(own, values if exposure is None else values * (exposure >= 0.5), count)
            values = probabilities(interpolate(surface.indices, positions))
            values = values if exposure is None else values * exposure
            self.threat[chosen] = np.fmax(self.threat[chosen], values)
            return largest_by_cell(own, values, count)

        return look_up

    def add_ground(self, ground: int, weight: Array | float) -> GroundShare:
        plan = self.plan
        member = None if isinstance(weight, float) or weight.all() else weight > 0
        cells = None if member is None else np.flatnonzero(member)
        share = weight if isinstance(weight, float) or cells is None else weight[cells]
        by_mechanism, utilisations = {}, []
        for mechanism in plan.grounds[ground].mechanisms:
            is_local = MECHANISMS[mechanism].geometry == "gradient"
            look_up = self.by_gradient(cells) if is_local else self.by_profile(ground, mechanism, member)
            by_mechanism[mechanism] = [
                look_up(Case(ground, number, mechanism), False) for number in range(len(plan.scenarios))
            ]
            utilisations.append(look_up(Case(ground, plan.everyday, mechanism), True))
        self.layers.add("utilisation", cells, share, np.maximum.reduce(utilisations))
        together = [any_of(each) for each in zip(*by_mechanism.values(), strict=True)]
        by_outcome = worst_in_each(plan.outcomes, together)
        headline = expected(plan.outcomes, by_outcome)
        layers: dict[Hashable, Array] = {(None, None): headline}
        layers |= {(scenario, None): values for scenario, values in enumerate(together)}
        for mechanism, by_scenario in by_mechanism.items():
            alone = len(by_mechanism) == 1
            layers[None, mechanism] = (
                headline if alone else expected(plan.outcomes, worst_in_each(plan.outcomes, by_scenario))
            )
            layers |= {(scenario, mechanism): values for scenario, values in enumerate(by_scenario)}
        for key, values in (layers | {("outcome", number): values for number, values in enumerate(by_outcome)}).items():
            self.layers.add(key, cells, share, values)
        return GroundShare(ground, cells, share, headline)


def assess(plan: Plan, box: Box, terrain: Survey) -> Assessment:
    """A cell is assessed only if it is known in every scenario, so that all the outputs cover the same ground."""
    block = _Block(plan, box, terrain)
    has_gradient = ~np.isnan(block.gradient)
    if plan.zones:
        zones = plan.zones.read(box).ravel()
        disputed, zones = zones == DISPUTED, np.maximum(zones, 0)
        present = np.flatnonzero(plan.weights[np.bincount(zones, minlength=len(plan.weights)) > 0].any(axis=0))
        shares = [block.add_ground(ground, plan.weights[:, ground][zones]) for ground in present.tolist()]
        has_ground = (plan.weights.sum(axis=1) > 0)[zones]
    else:
        shares = [block.add_ground(ground, float(plan.weights[0, ground])) for ground in plan.used_grounds]
        disputed, has_ground = np.zeros(box.size, bool), np.ones(box.size, bool)
    assessed = has_gradient & has_ground
    for scenario in range(len(plan.scenarios)):
        assessed &= ~np.isnan(block.layers[scenario, None])
    reasons = {
        "disputed": has_gradient & disputed,
        "no_ground": has_gradient & ~has_ground & ~disputed,
        "no_input": has_gradient & has_ground & ~assessed,
        "beyond_reach": assessed & block.beyond_reach,
        "cliffs": block.gradient > 85,
    }
    counts = {reason: int(np.count_nonzero(reasons[reason])) for reason in REASONS}
    candidates = block.candidates
    height, angle = governing(candidates.cells, block.threat, candidates.height, candidates.angle, box.size)
    return Assessment(block.layers, assessed, shares, block.gradient, height, angle, counts)
