"""The probabilities of one block's cells: table lookups, joined over mechanisms, scenarios and ground types."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import binary_dilation

from slopehazard._arrays import Array
from slopehazard._rounding import to_significant, to_steps
from slopehazard.engines.safety_factor import NOTABLE_EXCESS
from slopehazard.gis.grid import Box
from slopehazard.hazard.cells import any_of, governing, largest_by_cell
from slopehazard.hazard.period_rules import Renewal
from slopehazard.hazard.probabilities import GroundMean, Probabilities
from slopehazard.mapping.block.beyond_the_face import Beyond, OnGround, carry_beyond
from slopehazard.mapping.block.cell_warnings import CLIFF_ANGLE, Tally
from slopehazard.mapping.block.ground_patches import Core, Patch, layout_of
from slopehazard.mapping.block.left_out import Interpolation, LeftOut
from slopehazard.mapping.block.lookups import Lookup, ProfileLookup, Profiles, Query
from slopehazard.mechanisms.cell_inputs import Reading
from slopehazard.mechanisms.map_model import Geometry
from slopehazard.pipeline.plan import Case, Plan
from slopehazard.pipeline.share_map import Shares
from slopehazard.tables.surface import Surface
from slopehazard.terrain.survey import Survey

_NOTABLE_ANGLE = 15.0  # degrees


class GroundShare(NamedTuple):
    patch: Patch
    probability: Array  # the ground's own headline p_f, in the patch's cells


class Cells(NamedTuple):
    """Flat arrays over the block."""

    probabilities: Probabilities
    utilisation: Array  # 1 / FS in the everyday state
    assessed: Array
    bare: Array  # assessed, with no soil to slide
    shares: list[GroundShare]
    gradient: Array  # degrees
    height: Array  # of the governing profile
    angle: Array
    setback: Array  # m, at the tops of profiles
    tally: Tally
    left_out: LeftOut
    largest_excess: float  # share of FS
    wants_wider_window: bool


class _Wide:
    """The lookups over a block and its halo, from which slides may reach into it."""

    def __init__(self, plan: Plan, surfaces: Sequence[Surface], box: Box, terrain: Survey) -> None:
        self.plan, self.surfaces, self.terrain, self.size = plan, surfaces, terrain, box.size
        self.gradient = terrain.angle.ravel()
        self.layout = layout_of(plan, box)
        self.profiles = Profiles.of(terrain.candidates, box.size)
        self.readings = {source: source.read(box, terrain) for source in plan.inputs}
        self.utilisation = np.zeros(box.size)
        self.by_patch: list[dict[str, OnGround]] = [{} for _ in self.layout.patches]
        self.beyond: dict[str, Beyond] = {}
        self.from_earthworks: list[Array] | None = None
        largest: list[Any] = [0.0] * len(self.by_patch)
        for mechanism in plan.mechanisms:  # one at a time, as the sources of one are a fifth of a block's memory
            for number, utilisation in self._look_up(mechanism):
                largest[number] = np.maximum(largest[number], utilisation)
            self._carry(mechanism)
        for patch, utilisation in zip(self.layout.patches, largest, strict=True):
            self.utilisation[patch.cells] += patch.weight * utilisation

    def _look_up(self, mechanism: str) -> Iterator[tuple[int, Array]]:
        """On each patch that has it. Yields the patch's number, and its 1 / FS in the everyday state."""
        for number, patch in enumerate(self.layout.patches):
            if cases := self.plan.cases_of(patch.ground, mechanism, patch.is_earthwork):
                queries = [self._query(case) for case in cases]
                self.by_patch[number][mechanism], utilisation = self._by_one_mechanism(patch, cases[0], queries)
                yield number, utilisation

    def _carry(self, mechanism: str) -> None:
        if grounds := self._reaching(mechanism):
            self.beyond[mechanism] = self._beyond(grounds)
        if self.plan.share and self.plan.share.section.mechanism == mechanism:
            self.from_earthworks = self._from_earthworks(mechanism)
        for ground in grounds:
            ground.failing.clear()

    def _by_one_mechanism(self, patch: Patch, case: Case, queries: list[Query]) -> tuple[OnGround, Array]:
        everyday = queries[self.plan.everyday]
        if case.model.geometry is Geometry.CELL:
            local = Lookup(patch.cells, {"angle": self.gradient[patch.cells]})
            return OnGround(patch, [local.probability(query) for query in queries], []), local.utilisation(everyday)
        exposure = case.model.exposure(case.values, self.terrain.face_aspect)
        along = ProfileLookup(patch.cells, self.profiles, exposure, case.model.doubtful_height(case.values))
        found = OnGround(patch, [], [])
        for query in queries:
            values, indices = along.probability(query)
            # A cell that lacks a load is unknown even if it has no profile, or faces away: a slide could reach it.
            for reading in query.readings.values():
                values[np.isnan(reading.values[patch.cells])] = np.nan
            found.probabilities.append(values)
            if query.surface.reach is not None:
                found.failing.append(along.failing(query, indices))
        return found, along.utilisation(everyday)

    def _query(self, case: Case) -> Query:
        return Query(self.surfaces[case.number], {axis: self.readings[source] for axis, source in case.inputs.items()})

    def _reaching(self, mechanism: str) -> list[OnGround]:
        return [found[mechanism] for found in self.by_patch if mechanism in found and found[mechanism].failing]

    def _from_earthworks(self, mechanism: str) -> list[Array] | None:
        """By scenario, the chance that a slide of a cut or a fill takes ground outside it. None if none can."""
        grounds = [each for each in self._reaching(mechanism) if each.patch.is_earthwork]
        return self._beyond(grounds).extra if grounds else None

    def _beyond(self, grounds: list[OnGround]) -> Beyond:
        return carry_beyond(grounds, self.profiles.candidates, self.terrain, self.plan.mechanical_rule, self.plan.halo)

    def conditional(self, number: int, kept: Array | slice) -> dict[str, list[Array]]:
        """Each mechanism's p_f in each scenario, in some of the cells of one patch."""
        own, cells = self.by_patch[number], self.layout.patches[number].cells
        found = {name: [values[kept] for values in each.probabilities] for name, each in own.items()}
        for name, beyond in self.beyond.items():
            extras = [extra[cells][kept] for extra in beyond.extra]
            found[name] = [any_of(pair) for pair in zip(found[name], extras, strict=True)] if name in found else extras
        return {name: found[name] for name in self.plan.mechanisms if name in found}

    def in_doubt(self) -> Array:
        """Cells with a profile or an input that could depend on ground beyond the window."""
        return self.terrain.profiles_in_doubt | self.marked(lambda reading: reading.in_doubt)

    def marked(self, marks_of: Callable[[Reading], Array | None]) -> Array:
        """Cells that are marked in some input of a ground that lies there."""
        marked = np.zeros(self.size, bool)
        for patch in self.layout.patches:
            own = {source for case in self.plan.cases if case.ground == patch.ground for source in case.inputs.values()}
            for marks in (marks_of(self.readings[source]) for source in own):
                if marks is not None:
                    marked[patch.cells] |= marks[patch.cells]
        return marked

    def brinks(self) -> Array:
        """Cells at the top or the foot of a profile, and those of a void that a slope runs into."""
        candidates = self.profiles.candidates
        brinks = self.by_cell(np.maximum(candidates.behind_crest, candidates.beyond_toe) >= 0) > 0
        if (is_void := np.isnan(self.terrain.elevation)).any():
            brinks |= (is_void & binary_dilation(self.terrain.angle > _NOTABLE_ANGLE)).ravel()
        return brinks

    def by_cell(self, by_candidate: Array) -> Array:
        return largest_by_cell(self.profiles.candidates.cells, by_candidate.astype(np.float32), self.size)


def assess(plan: Plan, surfaces: Sequence[Surface], block: Box, wide_box: Box, terrain: Survey) -> Cells:
    """`terrain` covers `wide_box`, which is the block with its halo.

    A cell is assessed only if it is known in every scenario, so that all the outputs cover the same ground.
    """
    wide, core = _Wide(plan, surfaces, wide_box, terrain), Core(block, wide_box)
    calibrated = plan.share.read(block) if plan.share else None
    interpolation = Interpolation(plan, block)
    probabilities, shares = _over_grounds(wide, core, calibrated, interpolation)
    gradient, in_doubt = core.of(wide.gradient), wide.in_doubt()
    assessed = ~np.isnan(gradient) & core.of(wide.layout.has_ground)
    for conditional in probabilities.by_scenario:
        assessed &= ~np.isnan(conditional)
    candidates, threat = wide.profiles.candidates, wide.profiles.threat
    height, angle = governing(candidates.cells, threat, candidates.height, candidates.angle, wide.size)
    setback = np.maximum.reduce([np.zeros(wide.size), *(beyond.setback for beyond in wide.beyond.values())])
    excess = core.of(wide.by_cell(wide.profiles.excess)) if wide.beyond else np.zeros(1)
    return Cells(
        probabilities=probabilities,
        utilisation=core.of(wide.utilisation),
        assessed=assessed,
        bare=assessed & core.of(wide.marked(lambda reading: reading.absent)),
        shares=shares,
        gradient=gradient,
        height=to_significant(core.of(height)),
        angle=to_steps(core.of(angle), 4),
        setback=core.of(setback),
        tally=_tally(wide, core, assessed, core.of(in_doubt), excess, calibrated),
        left_out=interpolation.left_out(probabilities.headline, assessed),
        largest_excess=float(excess.max()),
        wants_wider_window=bool(in_doubt.any()),
    )


def _over_grounds(
    wide: _Wide, core: Core, calibrated: Shares | None, interpolation: Interpolation
) -> tuple[Probabilities, list[GroundShare]]:
    plan, rule, shares = wide.plan, wide.plan.period_rule, []
    kinds = [kind.mechanisms for kind in plan.slide_kinds]
    mean = GroundMean(core.size, plan.mechanisms, len(plan.scenarios), rule.layers, len(kinds) * rule.stored_sources)
    for number, wide_patch in enumerate(wide.layout.patches):
        patch, kept = core.within(wide_patch)
        conditional, renewal = wide.conditional(number, kept), None
        if calibrated and not patch.is_earthwork:
            beside = wide.from_earthworks and [core.of(each)[patch.cells] for each in wide.from_earthworks]
            renewal = _calibrate(plan, patch.ground, conditional, calibrated.values[patch.cells], beside)
        elif calibrated:
            renewal = _renewed_in_earthworks(plan, patch.ground, conditional, calibrated.values[patch.cells])
        own = rule.joined(conditional, renewal, kinds)
        interpolation.add(patch, conditional, renewal)
        shares.append(GroundShare(patch, own.headline))
        if plan.zoning.zones is None and len(wide.layout.patches) == 1:
            return own, shares  # one ground is its own mean, and its equal layers can stay shared
        mean.add(patch.cells, patch.weight, own)
    return mean.total, shares


def _calibrate(
    plan: Plan, ground: int, conditional: dict[str, list[Array]], share: Array, from_earthworks: list[Array] | None
) -> Renewal | None:
    """Multiply the calibrated layers by the share. Returns what they were made of, if this ground has any."""
    assert plan.share is not None
    name = plan.share.section.mechanism
    if name not in conditional or not plan.is_calibrated(ground, name):
        return None
    mechanical = conditional[name]
    layers = [pf * share if plan.is_calibrated(ground, name, number) else pf for number, pf in enumerate(mechanical)]
    # The share of the ground beside a cut does not hold the cut up.
    conditional[name] = list(map(np.maximum, layers, from_earthworks)) if from_earthworks else layers
    return Renewal(name, share, mechanical, from_earthworks)


def _renewed_in_earthworks(
    plan: Plan, ground: int, conditional: dict[str, list[Array]], share: Array
) -> Renewal | None:
    """A steady rate can outgrow the whole mechanical p_f. It is kept there, so that marking a cut clears nothing."""
    assert plan.share is not None
    name, rule = plan.share.section.mechanism, plan.period_rule
    if not (plan.steady and name in conditional and plan.is_calibrated(ground, name)):
        return None
    own, natural = {name: conditional[name]}, Renewal(name, np.nan_to_num(share), conditional[name])
    is_worse = rule.joined(own, natural).headline > rule.joined(own).headline
    return natural._replace(share=natural.share * is_worse, from_earthworks=natural.mechanical)


def _tally(
    wide: _Wide, core: Core, assessed: Array, in_doubt: Array, excess: Array, calibrated: Shares | None
) -> Tally:
    gradient, has_ground, disputed = map(core.of, (wide.gradient, wide.layout.has_ground, wide.layout.disputed))
    plan, has_gradient = wide.plan, ~np.isnan(gradient)
    return Tally(
        disputed=np.count_nonzero(has_gradient & disputed),
        no_ground=np.count_nonzero(has_gradient & ~has_ground & ~disputed) if plan.grounds else 0,
        no_input=np.count_nonzero(has_gradient & has_ground & ~assessed),
        beyond_reach=np.count_nonzero(assessed & in_doubt),
        cut_short=sum(np.count_nonzero(core.of(beyond.cut_short)) for beyond in wide.beyond.values()),
        unknown_brinks=np.count_nonzero(core.of(wide.brinks()) & ~assessed) if plan.halo else 0,
        too_high=np.count_nonzero(core.of(wide.by_cell(wide.profiles.is_too_high))) if wide.beyond else 0,
        too_strong=np.count_nonzero(excess >= NOTABLE_EXCESS),
        unlike=np.count_nonzero(assessed & calibrated.is_unlike) if calibrated else 0,
        cliffs=np.count_nonzero(gradient > CLIFF_ANGLE),
    )
