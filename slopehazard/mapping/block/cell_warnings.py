"""What the blocks met that the user must hear of."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

from slopehazard._base.arrays import Array
from slopehazard._base.progress import Grave
from slopehazard._base.words import agreeing
from slopehazard.pipeline.plan import Plan
from slopehazard.tables.recipe import HIGHEST_SLOPE

CLIFF_ANGLE = 85  # degrees
CELLS_TO_RESOLVE = 8  # from crest to toe
_COARSE_CELL = 20.0  # m
_LOOKING_SAFE = "beyond_reach", "cut_short", "unknown_brinks", "too_strong"


class Tally(NamedTuple):
    """Counts of cells."""

    disputed: Any
    no_ground: Any
    no_input: Any
    beyond_reach: Any
    cut_short: Any
    unknown_brinks: Any
    too_high: Any
    too_strong: Any
    unlike: Any
    cliffs: Any


class Findings(NamedTuple):
    undeclared: Array  # values that the DEM uses for nodata without saying so
    largest_excess: Any  # the share by which FS is thought to be too high
    largest_setback: Any  # m
    bare_area: Any  # m²
    has_known_cells: Any


def tally_warnings(plan: Plan, tally: Tally, excess: float, setback: float) -> Iterator[str]:
    reach = plan.widest_margin * plan.rules.cell_size
    halo = plan.halo * plan.rules.cell_size
    needed = max(setback, 1.5 * halo)
    explanations = Tally(
        disputed="<lies|lie> where polygons of different zones overlap, and <is|are> not assessed. Remove the "
        "overlaps.",
        no_ground="<lies|lie> in no zone, or in one marked so, and <is|are> not assessed.",
        no_input="<has|have> no soil depth, load, land cover or covariate, or <lies|lie> on a slope over "
        f"{HIGHEST_SLOPE:,.0f} m high, and <is|are> not assessed.",
        beyond_reach=f"<has|have> a slope or catchment that runs over {reach:,.0f} m beyond <its|their> block. "
        "<Its|Their> height or wetness, and so p_f, may be too low. Raise reach under [terrain].",
        cut_short=f"<lies|lie> where a deep slide is followed no further, {halo:,.0f} m from its slope. All the ground "
        f"beyond <it|them>, to about {needed:,.0f} m from the slope, may wrongly look safe. Raise reach under "
        f"[terrain] to {4 * needed:.0f}.",
        unknown_brinks="<lies|lie> at the crest or toe of a slope that is not assessed. A deep slide there could take "
        "the ground beside it, which the map does not show: keep back from such a crest by at least the slope's "
        "height.",
        too_high="<owes its|owe their> hazard to a deep slide through a slope over 100 m high, taken to be soil right "
        "through. That is rare, and likely overstates it. Give the ground a thickness.",
        too_strong="<lies|lie> on slopes whose correlation length is too short for the finite elements. FS there is "
        f"up to about {excess:.0%} too high, so p_f is too low. To be safe, multiply that ground's strength_factor by "
        f"{1 - excess:.2f}.",
        unlike="<has|have> terrain or classes outside those that the calibration was fitted on, so <its|their> "
        "probabilities are a guess. Weights do not carry over to other places: calibrate there.",
        cliffs=f"<is|are> steeper than {CLIFF_ANGLE}°. If <it lies|they lie> along the edge of the data, give its fill "
        "value with --nodata.",
    )
    # A few cells are always beyond the extremes of a sample.
    if tally.unlike < 0.005 * plan.dem.cells_on_tiles(plan.extent):
        tally = tally._replace(unlike=0)
    for field, count, explanation in zip(Tally._fields, tally, explanations, strict=True):
        if count:
            text = agreeing(count, f"{count:,} <cell|cells> {explanation}")
            yield Grave(text) if field in _LOOKING_SAFE else text


def bare_rock_warnings(area: float, assessed_area: float) -> Iterator[str]:
    if area:
        yield (
            f"{area / 1e6:.3g} km², or {100 * area / assessed_area:.3g}% of the assessed ground, has a depth of 0. "
            "That counts as bare rock, which has no shallow slides. If it is the fill left by clipping or warping, "
            'give nodata = 0 under [raster."FILE"], and it is not assessed.'
        )


def resolution_warnings(cell_size: float, unresolved_share: float) -> Iterator[str]:
    """`unresolved_share` is that of the sloping ground whose slopes are too few cells long."""
    short = ""
    if unresolved_share > 0.25:
        short = (
            f"{unresolved_share:.0%} of the sloping ground is under {CELLS_TO_RESOLVE} cells from crest to toe, and "
        )
    if short or cell_size > _COARSE_CELL:
        yield Grave(
            f"The DEM's cells of {cell_size:.3g} m are too coarse for these slopes: {short}cuts and bluffs a few cells "
            "wide are lost. Coarse cells flatten slopes, so the map understates the hazard. Use a finer DEM if there "
            "is one."
        )
