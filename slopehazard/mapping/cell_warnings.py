"""What the blocks met that the user must hear of."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

from slopehazard._compiled import Array
from slopehazard.pipeline.plan import Plan
from slopehazard.tables.recipe import HIGHEST_SLOPE

CLIFF_ANGLE = 85  # degrees
CELLS_TO_RESOLVE = 8  # from crest to toe
_COARSE_CELL = 20.0  # m


class Tally(NamedTuple):
    """Counts of cells."""

    disputed: Any
    no_ground: Any
    no_input: Any
    beyond_reach: Any
    cliffs: Any


class Undeclared(NamedTuple):
    values: Array  # that the DEM uses for nodata without saying so


def tally_warnings(plan: Plan, tally: Tally) -> Iterator[str]:
    reach = plan.reach * plan.rules.cell_size
    explanations = Tally(
        disputed="lie where polygons of different zones overlap, and are not assessed. Remove the overlaps.",
        no_ground="lie in no zone, or in one marked so, and are not assessed.",
        no_input=f"have no soil depth, load or land cover, or lie on a slope over {HIGHEST_SLOPE:,.0f} m high, and "
        "are not assessed.",
        beyond_reach=f"have a slope or catchment that runs over {reach:,.0f} m beyond their block. Their height or "
        "wetness, and so p_f, may be too low. Raise reach under [terrain].",
        cliffs=f"are steeper than {CLIFF_ANGLE}°. If they lie along the edge of the data, give its fill value with "
        "--nodata.",
    )
    for count, explanation in zip(tally, explanations, strict=True):
        if count:
            yield f"{count:,} cells {explanation}"


def resolution_warnings(cell_size: float, unresolved_share: float) -> Iterator[str]:
    """`unresolved_share` is that of the sloping ground whose slopes are too few cells long."""
    short = ""
    if unresolved_share > 0.25:
        short = (
            f"{unresolved_share:.0%} of the sloping ground is under {CELLS_TO_RESOLVE} cells from crest to toe, and "
        )
    if short or cell_size > _COARSE_CELL:
        yield (
            f"The DEM's cells of {cell_size:.3g} m are too coarse for these slopes: {short}cuts and bluffs a few cells "
            "wide are lost. Coarse cells flatten slopes, so the map understates the hazard. Use a finer DEM if there "
            "is one."
        )
