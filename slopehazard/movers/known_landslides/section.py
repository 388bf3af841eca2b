"""The [known_landslides] section."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from pydantic import model_validator

from slopehazard._base.errors import InputError
from slopehazard.gis.vectors.layer_options import LayerKeys
from slopehazard.movers.mover_type import MoverSection, Surroundings

NAME = "known_landslides"


class KnownLandslidesSection(MoverSection, LayerKeys):
    path: str
    rate: float | None = None  # the yearly chance that one moves again

    @model_validator(mode="before")
    @classmethod
    def _rate_is_a_yearly_chance(cls, keys: Any) -> Any:
        value = keys.get("rate") if isinstance(keys, Mapping) else None
        if value is not None and (type(value) not in (int, float) or not 0 < value <= 1):
            raise InputError(
                f"rate = {value!r} cannot be used: it is the chance that an old slide moves again in a year, above 0 "
                "and at most 1. Once in 200 years is 0.005. Leave it out if it is unknown."
            )
        return keys

    @property
    def moves(self) -> bool:
        return self.rate is not None

    @property
    def files(self) -> dict[str, str]:
        return {"path": self.path}

    def check_in(self, surroundings: Surroundings) -> None:
        if self.moves and not surroundings.has_period:
            raise InputError(
                "The rate of [known_landslides] is yearly, so it needs the years that the map is for. Add "
                "design_period = 50 at the top of the pipeline, or --design-period 50."
            )
