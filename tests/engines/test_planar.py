"""The rock block, against Pantelidis et al., statics by hand and Monte Carlo."""

import math

import numpy as np
import pytest
from helpers import ROCK, run_on, values

from slopehazard import slope

BLOCK = {"dip": 30, "cohesion": 40, "length": 10, "eccentricity": 0.5, "weight": 9000}
WEDGE = {"height": 10, "angle": 75.96, "dip": 49.64, "cohesion": 30, "friction_angle": 30, "unit_weight": 20}


def tangent(degrees):
    return math.tan(math.radians(degrees))


def block(mean, sd, length, **more):
    return slope(
        "planar",
        **BLOCK | more,
        friction_angle=mean,
        friction_cov=tangent(sd) / tangent(mean),
        correlation_length=length,
    )


@pytest.mark.parametrize(
    ("mean", "sd", "expected"),
    [(30, 5, [0.03019, 0.2193, 0.2723]), (30, 10, [0.1757, 0.3503, 0.3819]), (33, 5, [3.17e-6, 0.03127, 0.07265])],
)
def test_reference_probabilities(mean, sd, expected):
    assert [block(mean, sd, length).pf for length in (1, 10, 100)] == pytest.approx(expected, rel=0.01)


def test_just_stable_block():
    assert round(block(27.75, 5, 1).factor_of_safety, 2) == 1
    assert [block(27.75, 5, length).pf for length in (1, 10, 100)] == pytest.approx([0.5] * 3, abs=0.003)


def test_wedge_from_the_slope():
    assert slope("planar", **WEDGE).factor_of_safety == pytest.approx(1.352, abs=5e-4)


def test_water_and_shaking():
    sine, cosine = math.sin(math.radians(30)), math.cos(math.radians(30))
    normal = 9000 * (cosine - 0.1 * sine - 0.2 / cosine)
    expected = (400 + normal * tangent(35)) / (9000 * (sine + 0.1 * cosine))
    assert block(35, 5, 1, pore_pressure_ratio=0.2, seismic_coefficient=0.1).factor_of_safety == pytest.approx(expected)


@pytest.mark.parametrize("eccentricity", [3, -3])
def test_partial_bearing(eccentricity):
    answer = block(33, 5, 4, eccentricity=eccentricity)
    assert answer.details["bearing_length"] == pytest.approx(6)
    x = (np.arange(1500) + 0.5) * 6 / 1500
    weights = x / x.sum()
    sd = tangent(5) * math.sqrt(weights @ np.exp(-2 * np.abs(x[:, None] - x) / 4) @ weights) / tangent(30)
    assert answer.reliability_index == pytest.approx((240 / 4500 + tangent(33) / tangent(30) - 1) / sd, rel=1e-4)


def test_toppling_fails_and_a_buried_joint_does_not():
    assert block(40, 5, 1, eccentricity=5.5).pf == 1
    assert slope("planar", **WEDGE | {"angle": 45, "friction_cov": 0.3}).pf == 0


@pytest.mark.parametrize("seed", range(6))
def test_closed_form_agrees_with_monte_carlo(seed):
    random = np.random.default_rng(seed)
    case = WEDGE | {
        "dip": random.uniform(35, 45),
        "cohesion": random.uniform(10, 16),
        "cohesion_cov": 0.2,
        "friction_cov": 0.15,
        "cross_correlation": random.uniform(-0.5, 0.5),
        "correlation_length": 10 ** random.uniform(0, 1.5),
        "dip_sd": 6 * (seed % 2),
        "model_cov": 0.1 * (seed % 3),
        "pore_pressure_ratio": random.uniform(0, 0.1),
        "seismic_coefficient": random.uniform(0, 0.1),
    }
    sampled = slope("planar", **case, method="monte-carlo", realisations=30_000)
    assert slope("planar", **case).pf == pytest.approx(sampled.pf, abs=3.5 * sampled.standard_error)
    long = slope("planar", **case | {"correlation_length": 1e7}).pf
    assert long == pytest.approx(slope("planar", **case, method="single-variable").pf, rel=1e-4)


def cone(angle):
    south, east = np.mgrid[-70:70, -70:70] + 0.5
    radius = np.hypot(south, east)
    return (
        100.5 + np.maximum(55 - radius, 0) * tangent(angle),
        np.degrees(np.arctan2(east, -south)) % 360,
        (radius > 10) & (radius < 52),
    )


def test_a_cone_fails_where_it_faces_the_dip(tmp_path):
    heights, aspect, flank = cone(50)
    pf = values(run_on(tmp_path, heights, 1.0, ground={"rock": {"planar": ROCK}}))
    offset = np.abs(aspect - ROCK["dip_direction"])
    assert (pf[flank & (offset < 15)] > 0.3).all()
    # A block has width, so p_f fades round the foot. The joint passes 28 m under the top, which goes with the block.
    low = flank & (heights < heights.min() + 15)
    ahead, aside, away = (pf[low & (np.abs(offset - each) < 10)] for each in (0, 90, 180))
    assert ahead.min() > 2 * aside.max() > 0
    assert ahead.min() > 2 * away.max()
    assert pf[70, 70] > 0.3


def test_a_cone_gentler_than_the_joint_is_untouched(tmp_path):
    assert values(run_on(tmp_path, cone(25)[0], 1.0, ground={"rock": {"planar": ROCK}})).max() == 0


@pytest.mark.slow
def test_scatter_of_the_joints_on_the_map_matches_one_slope(tmp_path):
    from helpers import bank

    rock = ROCK | {"dip_sd": 5, "dip_direction_sd": 15, "model_cov": 0.1}
    result = run_on(tmp_path, bank(20, 45, 150), 1.0, ground={"rock": {"planar": rock}})
    sampled = slope("planar", **rock, height=20, angle=45, aspect=150, method="monte-carlo")
    assert values(result)[80, 80] == pytest.approx(sampled.pf, rel=0.05)
