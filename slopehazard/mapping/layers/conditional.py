"""conditional.csv: P[F | ground, angle, height] of an even slope that faces down any joint."""

from __future__ import annotations

import numpy as np

from slopehazard._arrays import Array
from slopehazard.ground.distributions import probability_of
from slopehazard.mapping.job import Job
from slopehazard.outputs import catalogue
from slopehazard.pipeline.plan import Case
from slopehazard.text.csv_writing import write_csv

_ANGLES = np.repeat(np.arange(5.0, 90.1, 2.5), 19)
_HEIGHTS = np.resize(np.geomspace(1, 1000, 19), len(_ANGLES))


def write_conditional(job: Job) -> None:
    plan, rows = job.plan, []
    for number, ground in zip(plan.zoning.used_grounds, plan.used_grounds, strict=True):
        conditional = {
            mechanism: [_of_even_slopes(job, case) for case in plan.cases_of(number, mechanism)]
            for mechanism in ground.mechanisms
        }
        headline = plan.mechanical_rule.joined(conditional).headline
        for angle, height, pf in zip(_ANGLES.tolist(), _HEIGHTS, headline, strict=True):
            rows.append([ground.name, angle, float(f"{height:.5g}"), float(f"{pf:.5g}")])
    write_csv(job.staging / catalogue.CONDITIONAL, ["ground", "angle_deg", "height_m", "pf_conditional"], rows)


def _of_even_slopes(job: Job, case: Case) -> Array:
    surface = job.surfaces[case.number]
    places = {"angle": _ANGLES, "height": _HEIGHTS}
    for axis, source in case.inputs.items():
        nodes = surface.axes[axis]
        places[axis] = np.full(len(_ANGLES), np.clip(source.typical, nodes[0], nodes[-1]))
    return probability_of(surface.index_at(**{axis: values.astype(np.float32) for axis, values in places.items()}))
