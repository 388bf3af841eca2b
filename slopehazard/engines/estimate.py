"""What every method answers for one slope."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from slopehazard._base.arrays import Array
from slopehazard.ground.distributions import probability_of, reliability_index


@dataclass(frozen=True)
class Estimate:
    """The probability that one slope fails, by one method. For arrays of slopes, each number is an array."""

    method: str
    reliability_index: float
    factor_of_safety: float  # at the mean strengths
    standard_error: float | None = None  # of pf, where the method samples
    details: dict[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    _samples: dict[str, Any] = field(default_factory=dict, repr=False, compare=False)

    @property
    def pf(self) -> float:
        """The probability of failure."""
        index: Any = self.reliability_index
        if not np.ndim(index):
            return float(probability_of(index))
        chances: Any = probability_of(np.asarray(index))
        return index.copy(data=chances).rename("pf") if hasattr(index, "dims") else chances

    def to_dict(self) -> dict[str, Any]:
        """The answer as `--json` prints it."""
        answer = {
            "pf": self.pf,
            "reliability_index": self.reliability_index,
            "factor_of_safety": self.factor_of_safety,
            "method": self.method,
        }
        error = {} if self.standard_error is None else {"standard_error": self.standard_error}
        return answer | error | self.details | {"warnings": list(self.warnings)}


def counted(method: str, failed: Array, factor_of_safety: float, details: dict[str, Any], **samples: Any) -> Estimate:
    """Estimate p_f as the share of the realisations that fail."""
    count = len(failed)
    failures = int(np.sum(failed))
    share = failures / count
    warnings: tuple[str, ...] = ()
    if failures < 10:
        warnings = (
            f"Only {failures} of {count} realisations failed, too few to count on: p_f may be as high as "
            f"{(failures + 2 * math.sqrt(failures) + 3) / count:.1g}. Use the default method, or more realisations.",
        )
    # A count of none or all has an error too: give it that of one realisation falling the other way.
    inner = min(max(failures, 1), count - 1) / count
    error = math.sqrt(inner * (1 - inner) / count)
    details = {"realisations": count, "failures": failures} | details
    return Estimate(method, float(reliability_index(share)), factor_of_safety, error, details, warnings, samples)
