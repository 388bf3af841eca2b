"""Which slopes send the hits on some cells. It is asked once the slopes have their numbers."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.ndimage import distance_transform_edt

from slopehazard._base.arrays import Array
from slopehazard._base.columns import joined
from slopehazard.gis.grid import Box, box_around
from slopehazard.gis.opening import files_kept_open
from slopehazard.hazard.quantities import PF, SLOPE_ID
from slopehazard.hazard.quantity import Layer
from slopehazard.mapping.job import Job
from slopehazard.mapping.runout.tracing import tracing_rounds
from slopehazard.movers.mover import Mover
from slopehazard.movers.sending import Sent, cells_in, picking
from slopehazard.movers.site import Block, Site
from slopehazard.pipeline.plan import Plan

if TYPE_CHECKING:
    import pandas

_NEAREST_SLOPE = 40  # cells; a slide of the flat ground behind a crest is that of its slope
_LEAST_PART = 0.005  # of a target's figure, for a mover to be asked


class Targets(NamedTuple):
    cells: Array  # rows and columns of the DEM
    by_mover: Array  # the parts of their figures


class Senders(NamedTuple):
    """A row for each target, mover, slope and kind."""

    target: Array
    mover: Array
    slope: Array  # 0 if it is none
    kind: Array  # its place among the mover's
    amount: Array


_NO_SENDERS = Senders(np.zeros(0, int), np.zeros(0, int), np.zeros(0, int), np.zeros(0, int), np.zeros(0))


class Question(NamedTuple):
    box: Box
    numbers: Array  # of the targets
    targets: Targets


def questions(plan: Plan, targets: Targets) -> Iterator[Question]:
    """For each block that is near enough to any of them."""
    assert plan.runout is not None
    reach = round(1.5 * plan.runout.longest / min(plan.runout.cell_sides))
    for box in plan.blocks:
        numbers = np.flatnonzero(cells_in(box.grown(reach), targets.cells) >= 0)
        if len(numbers):
            yield Question(box, numbers, Targets(targets.cells[numbers], targets.by_mover[numbers]))


@files_kept_open()
def senders_of_block(job: Job, question: Question) -> Senders:
    site = job.site
    block = Block(site, question.box, tracing_rounds(job.plan))
    found = [_NO_SENDERS]
    for number, sent in all_sent(job.plan, block, question.targets):
        slopes = nearest_slopes(lambda box: site.read(Layer(SLOPE_ID), box, np.uint32(0)), sent.sources).slope
        found.append(grouped(site, job.plan.movers[number], number, sent, slopes))
    senders = joined(found)
    return senders._replace(target=question.numbers[senders.target])


def all_sent(plan: Plan, block: Block, targets: Targets) -> Iterator[tuple[int, Sent]]:
    """Each with the number of its mover."""
    for number, mover in enumerate(plan.movers):
        if (targets.by_mover[:, number] > _LEAST_PART * targets.by_mover.sum(axis=1)).any():
            yield from ((number, sent) for sent in mover.sent(block, targets.cells) if len(sent.sources))


class OnSlopes(NamedTuple):
    slope: Array  # 0 if none is near
    cells: Array  # the nearest of that slope's, as rows and columns


def nearest_slopes(read_slope_ids: Callable[[Box], Array], cells: Array) -> OnSlopes:
    box = box_around(*cells.T).grown(_NEAREST_SLOPE)
    numbers = read_slope_ids(box)
    within = cells - box[:2]
    if numbers[tuple(within.T)].all() or not numbers.any():
        return OnSlopes(numbers[tuple(within.T)].astype(int), cells)
    nearest = distance_transform_edt(numbers == 0, return_distances=False, return_indices=True)[:, *within.T].T
    is_near = np.hypot(*(nearest - within).T) <= _NEAREST_SLOPE
    within = np.where(is_near[:, None], nearest, within)
    return OnSlopes(numbers[tuple(within.T)].astype(int), within + box[:2])


def grouped(site: Site, mover: Mover, number: int, sent: Sent, slopes: Array) -> Senders:
    count = len(mover.grades[0].kinds)
    keys = slopes * count + _likeliest_kinds(site, mover, sent.sources)
    groups, group_of_source = np.unique(keys, return_inverse=True)
    amounts = (sent.to_targets @ (sent.from_sources @ picking(group_of_source, len(groups)))).tocoo()
    slope, kind = np.divmod(groups[amounts.col], count)
    return Senders(amounts.row.astype(int), np.full(amounts.nnz, number), slope, kind, amounts.data)


def _likeliest_kinds(site: Site, mover: Mover, cells: Array) -> Array:
    kinds = mover.grades[0].kinds
    if len(kinds) == 1:
        return np.zeros(len(cells), int)
    box = box_around(*cells.T)
    return np.argmax([np.nan_to_num(site.read(Layer(PF, kind), box)).take(cells_in(box, cells)) for kind in kinds], 0)


def shared_out(plan: Plan, targets: Targets, found: Iterable[Senders]) -> pandas.DataFrame:
    """The columns of `Senders`, with the kinds by name, and with amounts that add up to each target's figure."""
    import pandas

    target, mover = np.nonzero(targets.by_mover)
    nothing = np.zeros(len(target), int)
    # What no walk accounts for is from no slope.
    unplaced = Senders(target, mover, nothing, nothing, np.full(len(target), 1e-300))
    table = pandas.DataFrame(joined([unplaced, *found])._asdict())
    is_one_event = np.array([mover.is_one_event for mover in plan.movers])[table.mover]
    ranked = table[is_one_event].sort_values(["amount", "slope"], ascending=[False, True])
    table = pandas.concat([table[~is_one_event], ranked.drop_duplicates(["target", "mover"])])
    shares = table.amount / table.groupby(["target", "mover"]).amount.transform("sum")
    table["amount"] = shares * targets.by_mover[table.target, table.mover]
    firsts = np.cumsum([0, *(len(mover.grades[0].kinds) for mover in plan.movers)])
    names = np.array([kind for mover in plan.movers for kind in mover.grades[0].kinds], object)
    table["kind"] = names[firsts[table.mover] + table.kind]
    return table[shares > 1e-9]
