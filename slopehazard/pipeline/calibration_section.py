"""The [calibration] section, which `calibrate` writes: share = logistic(intercept + the sum of the terms)."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from slopehazard._arrays import Array
from slopehazard._errors import InputError, listing
from slopehazard.ground.checked import Checked
from slopehazard.ground.scenario import Scenario
from slopehazard.terrain.predictors import PREDICTORS
from slopehazard.text.names import folded

FARTHEST_SCORE = 3.0
_MOST_BYTES_COMPARED = 2**26


def digest_of(values: Checked, files: Mapping[str, str | Path], folder: Path) -> str:
    """Of a ground or a scenario, and of the files that it names, which may be moved."""
    given = values.model_dump(exclude_defaults=True) | {key: _mark_of(folder / path) for key, path in files.items()}
    return hashlib.sha256(json.dumps(given, sort_keys=True).encode()).hexdigest()[:8]


def _mark_of(path: Path) -> str:
    if not path.is_file():
        return path.name
    with path.open("rb") as file:
        return f"{path.stat().st_size} {hashlib.sha256(file.read(_MOST_BYTES_COMPARED)).hexdigest()}"


class Term(Checked):
    """linear · z + square · z², where z is the value standardised and clipped at ±3."""

    mean: float
    sd: float = Field(gt=0)
    linear: float = 0.0
    square: float = 0.0
    fitted_range: tuple[float, float]
    scale_m: float = Field(default=0.0, ge=0, le=5000)
    path: str | None = None  # of a covariate

    def score(self, values: Array) -> Array:
        return np.clip((values.astype(float) - self.mean) / self.sd, -FARTHEST_SCORE, FARTHEST_SCORE)

    def contribution(self, values: Array) -> Array:
        score = self.score(values)
        return self.linear * score + self.square * score * score

    def is_outside(self, values: Array) -> Array:
        return (values < self.fitted_range[0] - self.sd / 2) | (values > self.fitted_range[1] + self.sd / 2)


class Categories(Checked):
    path: str
    field: str | None = None
    weights: dict[str, float] = Field(default_factory=dict)


class Scores(Checked):
    """Held out, by spatial blocks."""

    auc: float
    gradient_auc: float
    has_skill: bool
    predicted_area_km2: float
    observed_area_km2: float
    area_share: list[float]  # the most hazardous shares of the land
    landslide_share: list[float]  # and the shares of the landslides in them
    gradient_landslide_share: list[float]
    predicted_frequency: list[float]  # in groups of cells, from the least hazardous
    observed_frequency: list[float]


class CalibrationSection(Checked):
    inventory: str  # its file's name; the file is not read again
    landslides: int
    centre: tuple[float, float]  # of the landslides, to know them again
    mechanism: str
    scenario: str | None = None
    trigger: str | None = None
    years: float | None = None
    slide_area: float = 400.0  # m²; runout takes it, unless it has its own
    # Digests of the grounds that were searched, and of the loads that were fitted, to notice later edits.
    grounds: dict[str, str]
    loads: dict[str, str]
    class_shares: list[float] | None = None  # of the expected landslides, that the [classes] were set to hold
    class_bounds: list[float] | None = None
    intercept: float
    scores: Scores
    terrain: dict[str, Term]
    covariates: dict[str, Term] = Field(default_factory=dict)
    categories: dict[str, Categories] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if set(self.terrain) != set(PREDICTORS) or not all(term.path for term in self.covariates.values()):
            raise InputError(
                f"It needs the terrain terms {listing(PREDICTORS)}, and a path for each covariate. Restore it, or "
                "run `slopehazard calibrate` again."
            )
        return self

    def covers(self, scenario: Scenario) -> bool:
        """An inventory of years covers every trigger. That of an event covers its own, and the everyday state."""
        return self.years is not None or scenario.trigger is None or folded(scenario.trigger) == folded(self.trigger)
