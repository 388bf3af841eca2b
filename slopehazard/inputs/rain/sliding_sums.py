"""Rain that is given as the sum over a window which is longer than the step, as radar's often is."""

from __future__ import annotations

import numpy as np

from slopehazard._base.arrays import Array
from slopehazard._base.errors import InputError
from slopehazard.ground.rain_keys import RainKeys
from slopehazard.ground.rain_units import given_hours
from slopehazard.inputs.rain.series import Series

_USUAL_WINDOWS = (24.0, 12.0, 6.0, 3.0, 1.0, 0.5)  # hours
_FEWEST_VALUES = 8  # different ones. A made storm has few, and can look like a sliding sum.
_AGREEMENT = 0.002  # of the total
_SLIDING = "sliding"


def given_window(keys: RainKeys) -> float | None:
    """In hours, from such as rain_step = "1 h sliding"."""
    text = (keys.rain_step or "").casefold()
    return given_hours("rain_step", text.replace(_SLIDING, "").strip(" ,")) if _SLIDING in text else None


def are_sliding(starts: Array, ends: Array) -> bool:
    """A running total's steps overlap too, but each new start of one is the end of the step before."""
    return bool(((np.diff(starts) > 1e-6) & (starts[1:] < ends[:-1] - 1e-6)).any())


def without_overlaps(series: Series) -> Series:
    """Those of its rows that follow end to end. Each such chain may miss some rain at its two ends, so the wettest."""
    assert series.starts is not None
    starts, ends = series.starts, series.times
    firsts = np.flatnonzero(starts < ends[0] - 1e-6)
    following = np.searchsorted(starts, ends - 1e-6)
    chains = [_chain(first, following) for first in firsts.tolist()]
    whole = [rows for rows in chains if np.allclose(starts[rows[1:]], ends[rows[:-1]], rtol=0, atol=1e-5)]
    if not whole:
        raise InputError(
            f"The steps of {series.path} overlap, and no run of them follows end to end. Give steps with no gaps, "
            "or the rain of each step alone."
        )
    rows = max(whole, key=lambda rows: (not np.isnan(series.values[rows]).any(), np.nansum(series.values[rows])))
    return series._replace(
        times=ends[rows],
        starts=starts[rows],
        values=series.values[rows],
        rows=series.rows[rows],
        unit=series.unit._replace(is_total=False),
    )


def _chain(first: int, following: Array) -> Array:
    rows = [first]
    while following[rows[-1]] < len(following):
        rows.append(following[rows[-1]])
    return np.array(rows)


def refuse_if_sliding(series: Series) -> None:
    """Where a record begins and ends dry, each chain of such sums holds all the rain. So their totals agree."""
    values = series.values
    steps = np.diff(series.times)
    if len(np.unique(values)) < _FEWEST_VALUES or values[0] or values[-1] or not np.allclose(steps, steps[0]):
        return
    for window in _USUAL_WINDOWS:
        count = round(window / steps[0])
        if 3 <= count < np.count_nonzero(values) and np.isclose(count * steps[0], window):
            totals = np.bincount(np.arange(len(values)) % count, values)
            if np.ptp(totals) <= _AGREEMENT * totals.mean():
                raise InputError(
                    f"In {series.path}, each value of '{series.name}' looks like the rain of the last {window:g} h, "
                    f"though they are {steps[0] * 60:g} min apart. Summed, they would give {count} times too much. Add "
                    f'rain_step = "{window:g} h sliding" if so, or rain_step = "since previous" if not.'
                )
