"""A scenario: the water and shaking of one state or event, as the user gives them."""

from __future__ import annotations

import re
from typing import Any, Self

from pydantic import field_validator, model_validator

from slopehazard._errors import InputError
from slopehazard.ground.checked import Checked

RASTER_KEYS = ("wetness", "seismic_coefficient")  # each may be the path of a raster


def number_or_path(value: Any) -> Any:
    """A number in quotes is a number, not the name of a raster."""
    if isinstance(value, str) and re.fullmatch(r"\s*\d*,\d+\s*", value):
        raise InputError(f"'{value}' has a decimal comma. Write it with a point: {value.replace(',', '.')}.")
    try:
        return float(value) if isinstance(value, str) else value
    except ValueError:
        return value


class Scenario(Checked):
    wetness: float | str = 0.0
    recharge: float | None = None
    pore_pressure_ratio: float = 0.0
    seismic_coefficient: float | str = 0.0
    return_period: float | None = None
    trigger: str | None = None

    _number_or_path = field_validator(*RASTER_KEYS, mode="before")(number_or_path)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.recharge is not None and "wetness" in self.model_fields_set:
            raise InputError("Both wetness and recharge are given, and recharge sets the wetness. Remove one.")
        if self.trigger is not None and self.return_period is None:
            raise InputError(
                f"The trigger '{self.trigger}' has no return_period. Add one in years, or remove the trigger."
            )
        return self

    @property
    def rasters(self) -> dict[str, str]:
        """The paths, as given, of the keys that come from rasters."""
        return {key: value for key in RASTER_KEYS if isinstance(value := getattr(self, key), str)}

    @property
    def wets_the_soil(self) -> bool:
        return bool(self.wetness or self.recharge)
