"""Where each ground lies, P[S]; and the roots that each class of land cover brings."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from slopehazard._base.arrays import Array
from slopehazard._base.errors import InputError, did_you_mean, listing
from slopehazard.gis.grid import Box
from slopehazard.gis.rasters.class_maps import ClassMap
from slopehazard.hazard.classes import NOT_ASSESSED
from slopehazard.pipeline.grounds import GroundType
from slopehazard.pipeline.sections import LandCoverSection, ZonesSection
from slopehazard.text.names import folded, is_code, plain_name

_Value = TypeVar("_Value")


class Zoning(NamedTuple):
    zones: ClassMap | None
    # P[S] as (zone, ground). Zones count from 1, and one that is not assessed has zeros. Without zones, one row.
    weights: Array

    @property
    def used_grounds(self) -> list[int]:
        return np.flatnonzero(self.weights.any(axis=0)).tolist()


class SomeZones(NamedTuple):
    zones: ClassMap
    is_chosen: Array  # by the number of the zone

    def mask(self, box: Box) -> Array:
        return self.is_chosen[np.maximum(self.zones.read(box), 0)]


def _normalised(shares: Array, what: str) -> Array:
    if not (abs(shares.sum() - 1) <= 0.011 and (shares >= 0).all()):
        raise InputError(f"{what} are {shares[shares != 0].tolist()}. They must be positive and add up to 1.")
    return shares / shares.sum()


def stated_fractions(grounds: Sequence[GroundType]) -> Array:
    """P[S] where there is no map of zones."""
    if len(grounds) <= 1 and all(ground.fraction is None for ground in grounds):
        return np.ones(len(grounds))
    if missing := [ground.name for ground in grounds if ground.fraction is None]:
        raise InputError(
            f"The grounds {listing(missing)} have no fraction. Give each its share of the area, or add [zones]."
        )
    return _normalised(np.array([ground.fraction for ground in grounds]), "The grounds' fractions")


def _look_up(name: str, table: Mapping[str, _Value]) -> _Value | None:
    """By the exact name; or else regardless of case, spaces and a trailing .0, if that leaves no doubt."""
    for spelling in (plain_name, folded):
        found = [value for key, value in table.items() if spelling(key) == spelling(name)]
        if found and all(value == found[0] for value in found):
            return found[0]
    return None


def _assigned(
    names: list[str], optional: set[str], table: Mapping[str, Any], skipped: Iterable[Any], section: str, key: str
) -> list[Any]:
    """What the pipeline gives each class of a map; NOT_ASSESSED where it says so."""
    table = {**table, **{str(name): NOT_ASSESSED for name in skipped}}
    table |= {name: NOT_ASSESSED for name in optional if _look_up(name, table) is None}
    values = [_look_up(name, table) for name in names]
    if missing := [name for name, value in zip(names, values, strict=True) if value is None]:
        raise InputError(
            f"The map in [{section}] has classes with no {key}: {listing(missing, 60)}. Add them to {key} under "
            f"[{section}], or list them in not_assessed there."
        )
    return values


def case_warnings(names: list[str], listed: Iterable[Any], section: str) -> Iterator[str]:
    """Of a class that would take the entry of another class of the same map, which differs from it only in case."""
    exact = {plain_name(each) for each in listed}
    owners = {folded(name): name for name in names if plain_name(name) in exact}
    for name in names:
        if plain_name(name) in exact or (owner := owners.get(folded(name))) is None:
            continue
        finding = f"The map in [{section}] has both '{owner}' and '{name}', and only '{owner}' is listed"
        if is_code(name):
            raise InputError(f"{finding}. They may be two classes: list '{name}' too, even if it is the same.")
        yield f"{finding}. They are taken as one class. If they are two, list '{name}' too."


def zone_weights(names: list[str], optional: set[str], section: ZonesSection, grounds: Sequence[GroundType]) -> Array:
    numbers = {ground.name: number for number, ground in enumerate(grounds)}
    # A zone that has a ground's name needs no entry.
    unlisted = [name for name in names if _look_up(name, section.ground) is None]
    implied = {name: name for name in unlisted if _look_up(name, numbers) is not None}
    entries = _assigned(names, optional, implied | section.ground, section.not_assessed, "zones", "ground")
    mixtures = [_mixture(zone, entry, numbers) for zone, entry in zip(names, entries, strict=True)]
    weights = np.array([np.zeros(len(grounds)), *mixtures])
    if not weights.any():
        raise InputError("No zone over the DEM has a ground, so nothing would be assessed. Give one under [zones].")
    return weights


def _mixture(zone: str, entry: str | dict[str, float], numbers: Mapping[str, int]) -> Array:
    """The share of each ground in one zone."""
    shares = np.zeros(len(numbers))
    if isinstance(entry, str) and folded(entry).replace("_", " ") == NOT_ASSESSED:
        return shares
    for name, share in ({entry: 1.0} if isinstance(entry, str) else entry).items():
        number = _look_up(name, numbers)
        if number is None:
            raise InputError(
                f"In [zones]: '{zone}' has the ground '{name}', which is not defined. {did_you_mean(name, numbers)}"
            )
        shares[number] += share
    return _normalised(shares, f"In [zones]: the fractions of '{zone}'")


def root_cohesions(names: list[str], optional: set[str], cover: LandCoverSection) -> Array:
    """In kPa for each class of land cover, numbered from 1. NaN where it is not assessed."""
    values = _assigned(names, optional, cover.root_cohesion, cover.not_assessed, "land_cover", "root_cohesion")
    return np.array([np.nan, *(np.nan if value == NOT_ASSESSED else value for value in values)], np.float32)
