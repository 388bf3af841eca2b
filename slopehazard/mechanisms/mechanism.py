"""All that the rest of the product knows of a way in which slopes fail.

The command line builds its flags from this, so it imports nothing heavy.
"""

from __future__ import annotations

import pkgutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from slopehazard.ground.vocabulary import Key

if TYPE_CHECKING:
    from slopehazard.mechanisms.map_model import MapModel
    from slopehazard.mechanisms.single_slope import SingleSlope

STRENGTH_KEYS = (
    "unit_weight",
    "cohesion",
    "cohesion_cov",
    "friction_angle",
    "friction_cov",
    "cross_correlation",
    "correlation_length",
    "distribution",
    "model_cov",
    "strength_factor",
)
SHAKING_KEYS = ("seismic_coefficient", "peak_acceleration", "magnitude", "tolerable_displacement")


@dataclass(frozen=True)
class Mechanism:
    name: str
    in_plain_words: str  # for a planner, in the report
    ground_keys: tuple[str, ...]
    load_keys: tuple[str, ...]
    on_map: Callable[[], MapModel]
    new_keys: Mapping[str, Key] = field(default_factory=dict)  # those that the vocabulary lacks
    working: str = ""  # for a reviewer, in the report: its equation and its source

    # The rest is for `slope` and `design`, which a mechanism need not offer.
    single_slope: Callable[[], SingleSlope] | None = None
    slope_help: str = ""
    slope_keys: tuple[str, ...] = ()  # what one slope has besides its ground and load
    methods: tuple[str, ...] = ()  # the default first
    design_keys: tuple[str, ...] = ()  # the part of `slope_keys`, and of the method's, that `design` takes
    has_rain_threshold: bool = False

    @property
    def all_design_keys(self) -> tuple[str, ...]:
        return (*self.design_keys, *self.ground_keys, *self.load_keys)


def made_late(class_name: str) -> Callable[[], Any]:
    """Make an instance of "module:Class" on demand, so that its module is not imported before."""
    return lambda: pkgutil.resolve_name(class_name)()
