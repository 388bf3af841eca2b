"""The second pass over a block: each mover follows what starts there to where it stops, and keeps the tracks."""

from __future__ import annotations

from collections import defaultdict

from slopehazard.gis.grid import Box
from slopehazard.gis.opening import files_kept_open
from slopehazard.mapping.job import Job
from slopehazard.movers.mover import Conclusion
from slopehazard.movers.site import Block, Tracks
from slopehazard.pipeline.plan import Plan


def tracing_rounds(plan: Plan) -> int:
    return max(tracer.rounds for tracer in (*plan.movers, *plan.doubts))


@files_kept_open()
def trace_block(round_number: int, job: Job, box: Box) -> None:
    block = Block(job.site, box, round_number)
    for tracer in (*job.plan.movers, *job.plan.doubts):
        if round_number < tracer.rounds:
            tracer.trace(block)
    block.finish_tracing()


def conclusions_of_tracers(job: Job) -> list[Conclusion]:
    plan = job.plan
    counts: dict[str, float] = defaultdict(float)
    for round_number in range(tracing_rounds(plan)):
        for box in plan.blocks:
            for name, count in job.site.tracks(round_number).load(box, Tracks).counts.items():
                counts[name] += float(count)
    return [tracer.conclude(counts) for tracer in (*plan.movers, *plan.doubts)]
