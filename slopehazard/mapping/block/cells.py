"""The probabilities of one block's cells: table lookups, joined over mechanisms, scenarios and ground types."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from slopehazard._base.arrays import Array
from slopehazard._base.rounding import to_significant, to_steps
from slopehazard.engines.safety_factor import NOTABLE_EXCESS
from slopehazard.gis.grid import Box
from slopehazard.hazard.bands import in_order
from slopehazard.hazard.cells import any_of, governing
from slopehazard.hazard.doubts import Reason
from slopehazard.hazard.period_rules import Conditional, Renewal
from slopehazard.hazard.probabilities import GroundMean, Probabilities
from slopehazard.mapping.block.cell_warnings import CLIFF_ANGLE, Tally
from slopehazard.mapping.block.doubts.feared import FearedFailure, feared_failures
from slopehazard.mapping.block.doubts.hiding import Hiding, hiding_of
from slopehazard.mapping.block.ground_patches import Core, Patch
from slopehazard.mapping.block.left_out import Interpolation, LeftOut
from slopehazard.mapping.block.on_patches import Mechanics, at_ends, calibrated
from slopehazard.mapping.block.sliding import Sliding, SlidingSample
from slopehazard.mapping.block.wide_lookups import BlockLookups
from slopehazard.mapping.job import Job
from slopehazard.pipeline.plan import Plan
from slopehazard.pipeline.share_map import Shares
from slopehazard.terrain.survey import Survey


class OnOneGround(NamedTuple):
    patch: Patch
    probability: Array  # the ground's own headline p_f, in the patch's cells


class Cells(NamedTuple):
    """Flat arrays over the block."""

    probabilities: Probabilities
    band: dict[str, Probabilities]  # by its end
    utilisation: Array  # 1 / FS in the everyday state
    hiding: Hiding
    feared: dict[Reason, FearedFailure]
    bare: Array  # assessed, with no soil to slide
    by_ground: list[OnOneGround]
    gradient: Array  # degrees
    height: Array  # of the governing profile
    angle: Array
    deep_size: Array  # m, of its deep slide
    setback: Array  # m, at the tops of profiles
    tally: Tally
    left_out: LeftOut
    sliding: Sliding
    largest_excess: float  # share of FS
    wants_wider_window: bool

    @property
    def assessed(self) -> Array:
        return self.hiding.assessed

    def at(self, end: str | None) -> Probabilities:
        return self.probabilities if end is None else self.band[end]


def assess(job: Job, block: Box, wide_box: Box, terrain: Survey) -> Cells:
    """`terrain` covers `wide_box`, which is the block with its halo."""
    plan = job.plan
    lookups = BlockLookups(plan, job.surfaces, wide_box, terrain)
    core = Core(block, wide_box)
    shares = plan.share.read(block, job.has_percentiles) if plan.share else None
    moving = _moving(plan, block)
    interpolation = Interpolation(plan, block)
    sliding = SlidingSample(plan, block)
    probabilities, by_ground = _over_grounds(lookups, core, shares, moving, [interpolation, sliding])
    gradient = core.of(lookups.gradient)
    in_doubt = lookups.in_doubt()
    candidates = lookups.profiles.candidates
    threat = lookups.profiles.threat
    height, angle = governing(candidates.cells, threat, candidates.height, candidates.angle, lookups.size)
    feared = feared_failures(job, block, lookups, core, shares, core.of(height))
    chances = {reason: each.feared for reason, each in feared.items()}
    hiding = hiding_of(plan, probabilities, ~np.isnan(gradient), core.of(lookups.layout.has_ground), chances, moving)
    is_known = hiding.is_known
    setback = np.maximum.reduce([np.zeros(lookups.size), *(beyond.setback for beyond in lookups.beyond.values())])
    excess = core.of(lookups.by_cell(lookups.profiles.excess)) if lookups.beyond else np.zeros(1)
    tally = _tally(lookups, core, is_known, core.of(in_doubt), excess, shares)
    return Cells(
        probabilities=probabilities,
        band=_band(job, lookups, core, shares, moving, probabilities.headline) if plan.ends else {},
        utilisation=core.of(lookups.utilisation),
        hiding=hiding,
        feared=feared,
        bare=is_known & core.of(lookups.marked(lambda reading: reading.absent)),
        by_ground=by_ground,
        gradient=gradient,
        height=to_significant(core.of(height)),
        angle=to_steps(core.of(angle), 4),
        deep_size=core.of(np.minimum(height, lookups.largest_size())) if lookups.beyond else np.zeros(0),
        setback=core.of(setback),
        tally=tally._replace(unknown_brinks=tally.unknown_brinks + _brinks_left_out(lookups, block, wide_box)),
        left_out=interpolation.left_out(probabilities.headline, is_known),
        sliding=sliding.summed(gradient, is_known),
        largest_excess=float(excess.max()),
        wants_wider_window=bool(in_doubt.any()),
    )


def _moving(plan: Plan, block: Box) -> Array | None:
    """The chance over the period that each cell fails by what is no mechanism."""
    rates = [rate.ravel() for mover in plan.movers if (rate := mover.failing(block)) is not None]
    if not rates:
        return None
    assert plan.pipeline.design_period is not None
    return -np.expm1(-plan.pipeline.design_period * np.sum(rates, axis=0, dtype=float)).astype(np.float32)


class _OverGrounds:
    """It is given each patch in turn."""

    def __init__(self, plan: Plan, size: int, patches: int, moving: Array | None) -> None:
        self.moving = moving
        self.rule = plan.period_rule
        self.followed = plan.followed
        self.yearly_rule = plan.yearly_rule if plan.yearly_states else None
        sources = dict.fromkeys(self.followed, (*range(self.rule.stored_sources), *plan.yearly_states))
        self._is_alone = plan.zoning.zones is None and patches == 1
        summed = 0 if self._is_alone else size
        self._mean = GroundMean(summed, plan.mechanisms, len(plan.scenarios), self.rule.layers, sources)
        self.total = self._mean.total

    def add(self, patch: Patch, conditional: Conditional, renewal: Renewal | None) -> Array:
        """Returns the patch's own headline p_f."""
        own = self.rule.joined(conditional, renewal, self.followed)
        if self.moving is not None:
            own = own._replace(headline=any_of([own.headline, self.moving[patch.cells]]))
        if self.yearly_rule:
            yearly = self.yearly_rule.sources(conditional, renewal, self.followed)
            own = own._replace(sources={each: {**own.sources.get(each, {}), **yearly[each]} for each in self.followed})
        if self._is_alone:
            self.total = own  # one ground is its own mean, and its equal layers can stay shared
        else:
            self._mean.add(patch.cells, patch.weight, own)
        return own.headline


def _over_grounds(
    lookups: BlockLookups,
    core: Core,
    shares: Shares | None,
    moving: Array | None,
    samples: Sequence[Interpolation | SlidingSample],
) -> tuple[Probabilities, list[OnOneGround]]:
    plan = lookups.plan
    found = []
    whole = _OverGrounds(plan, core.size, len(lookups.layout.patches), moving)
    for number, wide_patch in enumerate(lookups.layout.patches):
        patch, _ = core.within(wide_patch)
        share = None if shares is None else shares.values[patch.cells]
        conditional, renewal = calibrated(plan, patch, Mechanics.of(lookups, core, number), share)
        found.append(OnOneGround(patch, whole.add(patch, conditional, renewal)))
        for sample in samples:
            sample.add(patch, conditional, renewal)
    return whole.total, found


def _band(
    job: Job, lookups: BlockLookups, core: Core, shares: Shares | None, moving: Array | None, middle: Array
) -> dict[str, Probabilities]:
    plan = job.plan
    versions = [lookups, *map(lookups.varied, job.varied)]
    wholes = {end: _OverGrounds(plan, core.size, len(lookups.layout.patches), moving) for end in plan.ends}
    for number, wide_patch in enumerate(lookups.layout.patches):
        patch, _ = core.within(wide_patch)
        ends = at_ends(plan, patch, [Mechanics.of(each, core, number) for each in versions], shares, job.rate_factors)
        for end, (mechanics, share) in ends.items():
            wholes[end].add(patch, *calibrated(plan, patch, mechanics, share))
    return {
        end: each.total._replace(headline=in_order(end, each.total.headline, middle)) for end, each in wholes.items()
    }


def _tally(
    lookups: BlockLookups, core: Core, assessed: Array, in_doubt: Array, excess: Array, shares: Shares | None
) -> Tally:
    gradient, has_ground, disputed = map(
        core.of, (lookups.gradient, lookups.layout.has_ground, lookups.layout.disputed)
    )
    plan = lookups.plan
    has_gradient = ~np.isnan(gradient)
    return Tally(
        disputed=np.count_nonzero(has_gradient & disputed),
        no_ground=np.count_nonzero(has_gradient & ~has_ground & ~disputed) if plan.grounds else 0,
        no_input=np.count_nonzero(has_gradient & has_ground & ~assessed),
        beyond_reach=np.count_nonzero(assessed & in_doubt),
        cut_short=sum(np.count_nonzero(core.of(beyond.cut_short)) for beyond in lookups.beyond.values()),
        unknown_brinks=np.count_nonzero(core.of(lookups.brinks()) & ~assessed) if plan.halo else 0,
        too_high=np.count_nonzero(core.of(lookups.by_cell(lookups.profiles.is_too_high))) if lookups.beyond else 0,
        too_strong=np.count_nonzero(excess >= NOTABLE_EXCESS),
        unlike=np.count_nonzero(assessed & shares.is_unlike) if shares else 0,
        cliffs=np.count_nonzero(gradient > CLIFF_ANGLE),
    )


def _brinks_left_out(lookups: BlockLookups, block: Box, wide_box: Box) -> int:
    """Those along the block's sides, in empty blocks that will not count their own."""
    plan = lookups.plan
    around = block.grown(1)
    empty = plan.empty_blocks.intersection(plan.extent.blocks_meeting(around, plan.block_size))
    beside = [each.within(around) for each in empty if each.top == block.top or each.left == block.left]
    if not (plan.halo and beside):
        return 0
    brinks = lookups.brinks().reshape(wide_box.shape)
    return sum(int(np.count_nonzero(brinks[strip.slices_in(wide_box)])) for strip in beside)
