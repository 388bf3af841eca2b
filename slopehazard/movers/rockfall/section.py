"""The [rockfall] section."""

from __future__ import annotations

from typing import Any

from pydantic import ValidationInfo, field_validator, model_validator

from slopehazard._base.errors import InputError, listing
from slopehazard.gis.paths import existing
from slopehazard.gis.vectors.layer_options import LayerKeys
from slopehazard.ground.scenario import number_or_path
from slopehazard.ground.vocabulary import check
from slopehazard.movers.mover_type import MoverSection, Surroundings

NAME = "rockfall"


class RockfallSection(MoverSection, LayerKeys):
    rate: float | str
    block_size: float = 1.0  # m
    reach_angle: float = 33.0
    reach_cov: float = 0.2
    source_angle: float | None = None
    # A map of the faces.
    path: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _has_rate_and_size(cls, values: Any) -> Any:
        if not isinstance(values, dict):
            return values
        rate = number_or_path(values.get("rate"))
        if rate is None or rate == 0:
            raise InputError(
                "rate is needed, above 0: the rocks that fall in a year from a hectare of face, or a raster of that. "
                "Count the fresh blocks below a face, and divide by the years and by its area: 6 blocks in 20 years "
                "from a face 100 m long and 30 m high give rate = 1."
            )
        size = values.get("block_size", 1.0)
        if type(size) not in (int, float) or not 0.01 <= size <= 20:
            raise InputError(f"block_size = {size!r} cannot be used: it is the width of a rock, from 0.01 to 20 m.")
        idle = [key for key in LayerKeys.model_fields if key in values]
        if idle and "path" not in values:
            raise InputError(f"{idle[0]} describes a map of faces, but there is no path. Give one, or remove it.")
        return values | {"rate": rate}

    @field_validator("rate", "reach_angle", "reach_cov", "source_angle")
    @classmethod
    def _check_range(cls, value: Any, info: ValidationInfo) -> Any:
        """In the vocabulary, block_size is that of a block of work."""
        if isinstance(value, float):
            check(str(info.field_name), value)
        return value

    @property
    def files(self) -> dict[str, str]:
        return {key: value for key, value in (("rate", self.rate), ("path", self.path)) if isinstance(value, str)}

    def check_in(self, surroundings: Surroundings) -> None:
        if not surroundings.has_period:
            raise InputError(
                "Rockfall has a yearly rate, so it needs the years that the map is for. Add design_period = 50 at the "
                "top of the pipeline, or --design-period 50."
            )
        if surroundings.runout_keys and not surroundings.has_ground:
            raise InputError(
                f"{listing(surroundings.runout_keys)} would act on slides, but there is no ground. Rocks have a "
                "reach_angle and a reach_cov of their own, under [rockfall] in a pipeline file: start from repeat.toml "
                "of any run."
            )


def with_rate(given: Any) -> dict[str, Any]:
    """A raster that a flag names lies where the command was given, and not beside the pipeline."""
    rate = number_or_path(given)
    return {"rate": str(existing(rate)) if isinstance(rate, str) else rate}
