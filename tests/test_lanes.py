"""Lanes give, bit for bit, what NumPy gives."""

import math

import numba
import numpy as np
import pytest

from slopehazard._kernels import lanes
from slopehazard._kernels.compiled import inlined

FORMULAS = {
    "arithmetic": (lambda a, b: (a + b) * a - 0.1 / b - -a, None),
    "choice": (lambda a, b: lanes.where((a > b) | ~(b <= 1), a, 2.0), lambda a, b: np.where((a > b) | ~(b <= 1), a, 2)),
    "extremes": (lambda a, b: max(a, b) - min(b, a), lambda a, b: np.where(b > a, b, a) - np.where(a < b, a, b)),
    "rounding": (lambda a, b: round(a) + math.floor(b), lambda a, b: np.rint(a) + np.floor(b)),
    "root": (lambda a, b: math.sqrt(abs(a)) * b, lambda a, b: np.sqrt(np.abs(a)) * b),
}


@pytest.mark.parametrize("name", FORMULAS)
def test_a_formula_on_lanes_is_that_on_arrays(name):
    formula, expected = FORMULAS[name]
    inlined(formula)

    @numba.njit
    def applied(first, second, found):
        for at in range(0, len(found), lanes.LANES):
            lanes.store(found, at, formula(lanes.load(first, at), lanes.load(second, at)))

    random = np.random.default_rng(0)
    first, second = random.choice([*random.normal(0, 3, 40), 0.5, 1.5, -2.5, np.nan], (2, 640)).astype(np.float32)
    found = np.empty_like(first)
    applied(first, second, found)
    assert np.array_equal(found, (expected or formula)(first, second), equal_nan=True)


def test_each_lane_gathers_from_its_own_index():
    @numba.njit
    def gathered(values, indices, found):
        at = lanes.load(indices, 0)
        a, b, c, d = lanes.gather_fours(values, 2, at)
        for row, each in enumerate((lanes.gather(values, at), a, b, c, d)):
            lanes.store(found, row * lanes.LANES, each)
        lanes.replace_where(found, 0, at > 50, a)
        return lanes.bits_of(at > 50)

    random = np.random.default_rng(1)
    values = random.random(106, np.float32)
    indices = random.integers(0, 100, lanes.LANES, np.int32)
    found = np.empty((5, lanes.LANES), np.float32)
    assert gathered(values, indices, found) == (indices > 50) @ 2 ** np.arange(lanes.LANES)
    assert np.array_equal(found[0], values[np.where(indices > 50, indices + 2, indices)])
    assert np.array_equal(found[1:], values[indices + np.arange(2, 6)[:, None]])
