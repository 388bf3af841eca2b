"""What a user may say about a file of rain, so that nothing has to be guessed."""

from __future__ import annotations

import datetime
from typing import Any, Literal

from pydantic import field_validator

from slopehazard.ground.checked import Checked


class RainKeys(Checked):
    rain_column: str | None = None
    rain_unit: str | None = None
    rain_step: str | None = None
    rain_stamp: Literal["start", "end"] | None = None
    time_column: str | list[str] | None = None
    time_unit: str | None = None
    rain_start: str | None = None
    rain_end: str | None = None

    @field_validator("rain_column", "time_column", "rain_start", "rain_end", mode="before")
    @classmethod
    def _as_text(cls, value: Any) -> Any:
        """TOML has dates and numbers of its own."""
        if isinstance(value, list | tuple):
            return [str(each) for each in value]
        return str(value) if isinstance(value, datetime.date) or type(value) in (int, float) else value

    @property
    def about_the_file(self) -> dict[str, Any]:
        """Those of these keys that are given."""
        return {key: value for key in RainKeys.model_fields if (value := getattr(self, key)) is not None}
