"""The figure and the class of each place on one layer of the map. They are those of the run's tables."""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple

import numpy as np
import shapely

from slopehazard._base.arrays import Array
from slopehazard.gis.vectors.assets import LARGEST_BUILDING
from slopehazard.hazard.bands import ENDS
from slopehazard.hazard.classes import CLASS_NAMES, MODERATE, classify
from slopehazard.hazard.quantities import HIT_ON_ANY_PART, IMPACT, PF
from slopehazard.hazard.quantity import Field, Quantity, Reduction
from slopehazard.reports.places import Places, Role
from slopehazard.reports.run_files import View

_OF_SLOPES = (
    Field("pf", "", Reduction.MEAN),
    Field("pf_max", "", Reduction.LARGEST),
    Field("hazard_class", "", Reduction.CLASS),
)
_OF_IMPACT = (IMPACT.name, *(f"{IMPACT.name}_{end}" for end in ENDS))
_CLASSES = (Reduction.CLASS, Reduction.CLASS_IF_MOSTLY_KNOWN, Reduction.CLASS_OF_LARGEST)


class Taken(IntEnum):
    """Where on a place its figure is taken."""

    AT_THE_WORST_SPOT = 0
    ON_AVERAGE = 1
    ON_ANY_PART = 2


class Figures(NamedTuple):
    values: Array  # NaN wherever the class is "not assessed"
    classes: Array  # numbers into `CLASS_NAMES`
    taken: Array


def figures_of(places: Places, view: View) -> Figures | None:
    """None if the run's tables hold no figure of that layer for such places."""
    means = _field_of(places, view.layer.quantity, Reduction.MEAN)
    field = means or _field_of(places, view.layer.quantity, Reduction.LARGEST)
    middle = _values(places, field, view.suffix)
    if field is None or middle is None:
        return None
    taken = np.full(len(middle), Taken.ON_AVERAGE if means else Taken.AT_THE_WORST_SPOT, np.uint8)
    classes = _classes(places, view, middle, field)
    is_by_any_part = _goes_by_any_part(places, view, classes)
    taken[is_by_any_part] = Taken.ON_ANY_PART
    end = f"_{view.layer.end}" if view.layer.end else ""
    values = _values(places, field, view.suffix + end)
    if values is None:
        return None
    if is_by_any_part.any():
        values = np.where(is_by_any_part, places.columns[HIT_ON_ANY_PART.name + end].astype(np.float32), values)
    if end:
        classes = np.where(classes > 0, classify(values, view.bounds), 0).astype(np.uint8)
    return Figures(np.where(classes > 0, values, np.nan), classes, taken)


def worst_spots_of(places: Places, view: View) -> Figures | None:
    """For places whose own figure is a mean, which can hide a dangerous corner."""
    if view.layer.end or view.suffix or not _field_of(places, view.layer.quantity, Reduction.MEAN):
        return None
    field = _field_of(places, view.layer.quantity, Reduction.LARGEST)
    values = _values(places, field, "")
    if field is None or values is None:
        return None
    classes = _unless_partly_unknown(places, classify(values, view.bounds))
    return Figures(np.where(classes > 0, values, np.nan), classes, np.zeros(len(values), np.uint8))


def is_partly_unknown(places: Places) -> Array:
    columns = places.columns
    if "complete" in columns:
        return ~columns["complete"].astype(bool)
    return _unknown_share(places) > 0


def is_under_several_rules(places: Places) -> Array:
    return (places.columns["rule_areas"] > 0).sum(axis=1) > 1


def _unknown_share(places: Places) -> Array:
    """Of each region, on the layer that knows least of it. With no slides, all ground is unknown for them."""
    columns = places.columns
    names: list[str] = [name for name in ("impact_not_assessed_km2", "risk_not_assessed_km2") if name in columns]
    unknown = np.max([columns[name] for name in names or ["not_assessed_km2"]], axis=0)
    sliver = 1e-6  # km², that rounding may leave
    return np.where(unknown > sliver, unknown / np.maximum(columns["area_km2"], sliver), 0)


def _field_of(places: Places, quantity: Quantity, *reductions: Reduction) -> Field | None:
    fields: tuple[Field, ...]
    if places.role is Role.SLOPE:
        fields = _OF_SLOPES if quantity == PF else ()
    else:
        fields = quantity.over_assets if places.role is Role.ASSET else quantity.over_regions
    return next((field for field in fields if field.reduction in reductions), None)


def _values(places: Places, field: Field | None, suffix: str) -> Array | None:
    """A largest value is a cell's, and is classed in the precision of the rasters."""
    if field is None or field.name + suffix not in places.columns:
        return None
    values = places.columns[field.name + suffix].astype(float)
    return values.astype(np.float32) if field.reduction is Reduction.LARGEST else values


def _classes(places: Places, view: View, values: Array, field: Field) -> Array:
    """Those that the run has stored. Any others are found by the same rules."""
    class_field = _field_of(places, view.layer.quantity, *_CLASSES)
    stored = None
    if class_field is not None and class_field.name in places.columns:
        stored = np.array([CLASS_NAMES.index(name) for name in places.columns[class_field.name]], np.uint8)
    if stored is not None and not view.suffix:
        return stored
    classes = classify(values, view.bounds)
    if places.role is not Role.REGION:
        return classes  # the run has already made a partly unknown asset's figure unknown
    if field.reduction is Reduction.LARGEST:
        return _unless_partly_unknown(places, classes)
    is_mostly_unknown = _unknown_share(places) >= 0.5 if stored is None else stored == 0
    return np.where(is_mostly_unknown, 0, classes).astype(np.uint8)


def _unless_partly_unknown(places: Places, classes: Array) -> Array:
    """The unknown part could be worse, so the known part counts only if it is alarming already."""
    return np.where(is_partly_unknown(places) & (classes < MODERATE), 0, classes).astype(np.uint8)


def _goes_by_any_part(places: Places, view: View, classes: Array) -> Array:
    """A mask of the places whose class is that of a hit on any part of them, as a building's is."""
    # An older run gave that figure no range, and no class went by it.
    needed = [name.replace(IMPACT.name, HIT_ON_ANY_PART.name) for name in _OF_IMPACT if name in places.columns]
    if view.layer.quantity != IMPACT or view.suffix or places.is_line or not needed:
        return np.zeros(len(classes), bool)
    if any(name not in places.columns for name in needed):
        return np.zeros(len(classes), bool)
    on_any_part = classify(places.columns[HIT_ON_ANY_PART.name].astype(np.float32), view.bounds)
    is_small = shapely.area(places.shapes) * places.cell_area <= LARGEST_BUILDING
    return is_small & (on_any_part == classes)
