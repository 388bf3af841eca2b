"""The infinite slope, against Griffiths et al. (2011), Cai et al. (2016), closed forms and Monte Carlo."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

from slopehazard import InputError, slope
from slopehazard.engines.shallow.column import Column, Measurement
from slopehazard.ground.parameters import Load, ShallowGround

CLAY = {"angle": 30, "depth": 2.5, "unit_weight": 20, "cohesion": 25, "cohesion_cov": 0.1}
MIXED = {
    "angle": 30,
    "depth": 5,
    "unit_weight": 17,
    "cohesion": 10,
    "friction_angle": 30,
    "cohesion_cov": 0.3,
    "friction_cov": 0.3,
}
SEEPAGE = {
    "angle": math.degrees(math.atan(0.325)),
    "angle_cov": 0.1,
    "friction_angle": math.degrees(math.atan(0.577)),
    "friction_cov": 0.1732 / 0.577,
    "unit_weight": 18,
    "unit_weight_cov": 0.5 / 18,
    "pore_pressure": 12,
    "pore_pressure_cov": 0.1,
    "depth": 5,
}
TREND = {
    "angle": 30,
    "depth": 5,
    "unit_weight": 20,
    "cohesion": 30,
    "cohesion_gradient": 8,
    "cohesion_gradient_cov": 0.4,
    "slices": 200,
}


def shallow(case, **changes):
    return slope("shallow", **case | changes)


@pytest.mark.parametrize(
    ("case", "factor", "sd", "fosm", "form"),
    [
        (CLAY, "1.155", 0.115, 0.082, 0.082),
        (MIXED, "1.27", 0.311, 0.190, 0.202),
        (SEEPAGE, "1.514", 0.481, 0.119, 0.113),
    ],
)
def test_published_first_order_values(case, factor, sd, fosm, form):
    answer = shallow(case, method="fosm")
    assert f"{answer.factor_of_safety:.{len(factor) - 2}f}" == factor
    assert (round(answer.details["fs_sd"], 3), round(answer.pf, 3)) == (sd, fosm)
    assert round(shallow(case, method="form").pf, 3) == form


@pytest.mark.parametrize(("correlation", "expected"), [(-0.9, 0.085), (0.9, 0.247)])
def test_form_with_cross_correlation(correlation, expected):
    assert shallow(MIXED, method="form", cross_correlation=correlation).pf == pytest.approx(expected, abs=0.001)


def test_design_point_lies_on_the_limit_state():
    details = shallow(MIXED, method="form").details
    point = details["design_point"]
    assert point["cohesion"] / (17 * 5 * math.sqrt(3) / 4) + point["tan_friction_angle"] * math.sqrt(
        3
    ) == pytest.approx(1, abs=1e-4)
    assert details["sensitivities"]["tan_friction_angle"] > details["sensitivities"]["cohesion"] > 0


@pytest.mark.parametrize(
    ("case", "changes", "expected", "tolerance"),
    [
        (CLAY, {"correlation_length": math.inf}, 0.082, 0.006),
        (CLAY, {"correlation_length": 0.1}, 0.2554, 0.01),
        (CLAY, {"correlation_length": 0.625}, 0.1328, 0.01),
        (CLAY, {"correlation_length": 1.25}, 0.1083, 0.01),
        (CLAY, {"correlation_length": 3.2}, 0.09095, 0.01),
        (CLAY, {"correlation_length": 0.625, "slices": 400}, 0.1562, 0.01),
        (CLAY, {"correlation_length": 0.625, "slices": 1600}, 0.1704, 0.01),
        (CLAY, {"correlation_length": 1.25, "angle": 20}, 8.88e-6, 0.02),
        (TREND, {"correlation_length": 1}, 0.01156, 0.01),
        (TREND, {"correlation_length": 5}, 0.005786, 0.01),
    ],
)
def test_one_random_field(case, changes, expected, tolerance):
    assert shallow(case, **changes).pf == pytest.approx(expected, rel=tolerance)


@pytest.mark.parametrize(
    ("length", "correlation", "expected"),
    [(0.5, 0, 0.867), (2.5, 0, 0.503), (10, 0, 0.302), (40, 0, 0.224), (2.5, -0.5, 0.354), (2.5, 0.5, 0.599)],
)
def test_two_random_fields(length, correlation, expected):
    assert shallow(MIXED, correlation_length=length, cross_correlation=correlation).pf == pytest.approx(
        expected, abs=0.005
    )


@pytest.mark.parametrize(("cov", "mean", "sd"), [(0.1, 1.124, 0.103), (0.5, 0.739, 0.270)])
def test_moments_of_the_least_factor(cov, mean, sd):
    details = shallow(CLAY, cohesion_cov=cov, correlation_length=0.8, method="monte-carlo", slice_averages=True).details
    assert (details["fs_mean"], details["fs_sd"]) == pytest.approx((mean, sd), abs=0.01)


def test_share_of_critical_planes_at_the_base():
    details = shallow(CLAY, correlation_length=0.1, method="monte-carlo", slice_averages=True).details
    assert details["share_critical_at_base"] == pytest.approx(0.23, abs=0.02)


def test_seepage_case_tends_to_form():
    short, long = (shallow(SEEPAGE, correlation_length=length).pf for length in (5, 1e4))
    assert short > 0.13
    assert long == pytest.approx(0.113, abs=0.002)


def test_digits_far_in_the_tail():
    """With a tiny correlation length the planes are independent, and p_f is a product of closed forms."""
    scale = math.sqrt(math.log(1.01))
    for angle in (17.5, 15):
        shear = 20 * np.linspace(0.025, 2.5, 100) * math.sin(math.radians(2 * angle)) / 2
        exact = -math.expm1(stats.norm.logsf((np.log(shear / 25) + scale**2 / 2) / scale).sum())
        assert exact < 1e-7
        assert shallow(CLAY, angle=angle, correlation_length=0.001).pf == pytest.approx(exact, rel=0.002)


def test_model_factor_has_a_closed_form_for_uniform_clay():
    variance = math.log(1.01) + math.log(1.04)
    for angle in (8, 15, 30, 44):
        factor = 25 / (25 * math.sin(math.radians(2 * angle)))
        index = (math.log(factor) - variance / 2) / math.sqrt(variance)
        assert shallow(CLAY, angle=angle, model_cov=0.2).reliability_index == pytest.approx(index, abs=0.003)


def test_model_factor_alone():
    answer = shallow(CLAY, cohesion_cov=0, model_cov=0.1)
    assert answer.pf == pytest.approx(shallow(CLAY).pf, rel=0.005)


def test_equation_with_water_shaking_and_roots():
    sine, cosine = math.sin(math.radians(30)), math.cos(math.radians(30))
    normal = 17 * 5 * (cosine**2 - 0.1 * sine * cosine) - 9.81 * cosine**2 * 0.6 * 5
    shear = 17 * 5 * (sine * cosine + 0.1 * cosine**2)
    loaded = MIXED | {"wetness": 0.6, "seismic_coefficient": 0.1, "root_cohesion": 4}
    assert shallow(loaded).factor_of_safety == pytest.approx((14 + normal * sine / cosine) / shear)
    assert shallow(loaded, root_depth=2).factor_of_safety == pytest.approx((10 + normal * sine / cosine) / shear)


def test_lower_bound_rules_out_failure():
    assert shallow(CLAY, cohesion_cov=0.5, correlation_length=1).pf > 0.5
    assert shallow(CLAY, cohesion_cov=0.5, correlation_length=1, sensitivity=1.15).pf == 0


def random_slope(seed):
    random = np.random.default_rng(seed)
    case = {
        "depth": random.uniform(1, 4),
        "unit_weight": random.uniform(16, 21),
        "cohesion": random.uniform(2, 12),
        "cohesion_cov": random.uniform(0.1, 0.4),
        "friction_angle": random.uniform(22, 38),
        "friction_cov": random.uniform(0.05, 0.2),
        "cross_correlation": random.uniform(-0.6, 0.6),
        "correlation_length": 10 ** random.uniform(-0.7, 1),
        "distribution": "normal" if seed % 4 == 3 else "lognormal",
        "model_cov": 0.1 * (seed % 2),
        "sensitivity": 2 if seed % 3 == 0 else math.inf,
        "wetness": random.random(),
        "seismic_coefficient": random.uniform(0, 0.15),
    }
    return next(case | {"angle": angle} for angle in range(4, 70) if shallow(case, angle=angle).pf > 0.02)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.slow
def test_default_agrees_with_monte_carlo(seed):
    case = random_slope(seed) | ({"unit_weight_cov": 0.05, "angle_cov": 0.08} if seed == 9 else {})
    sampled = shallow(case, method="monte-carlo", realisations=40_000, seed=seed)
    assert shallow(case).pf == pytest.approx(sampled.pf, abs=3.5 * sampled.standard_error)


@pytest.mark.parametrize("seed", range(6))
def test_never_safer_when_wetter_weaker_or_more_shaken(seed):
    case = random_slope(seed)
    base = shallow(case).pf
    for key, factor in [
        ("wetness", 0.7),
        ("seismic_coefficient", 0.5),
        ("cohesion", 1.1),
        ("friction_angle", 1.05),
        ("angle", 0.95),
    ]:
        assert 0 <= shallow(case, **{key: case[key] * factor}).pf <= base <= 1


@pytest.mark.parametrize("seed", range(5))
def test_long_correlation_gives_the_single_variable_answer(seed):
    case = random_slope(seed)
    assert shallow(case, correlation_length=1e6).pf == pytest.approx(
        shallow(case, method="single-variable").pf, rel=0.005
    )


def test_single_variable_against_quadrature():
    scale = math.sqrt(math.log(1.09))
    cohesion, friction = (stats.lognorm(scale, scale=mean / math.sqrt(1.09)) for mean in (10, 1 / math.sqrt(3)))
    shear, normal = 85 * math.sqrt(3) / 4, 85 * 0.75
    exact = integrate.quad(lambda c: cohesion.pdf(c) * friction.cdf((shear - c) / normal), 0, shear)[0]
    assert shallow(MIXED, method="single-variable").pf == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [({"correlation_length": 0.625}, 0.1328), ({"correlation_length": 1.25, "angle": 20}, 8.88e-6)],
)
def test_first_order_field_is_exact_for_clay(changes, expected):
    answer = shallow(CLAY, method="first-order-field", realisations=30_000, **changes)
    assert answer.standard_error < 0.02 * expected
    assert answer.pf == pytest.approx(expected, abs=3.5 * answer.standard_error)


def test_a_measurement_shrinks_the_variance_at_its_depth():
    ground = ShallowGround.of(
        {key: value for key, value in MIXED.items() if key != "angle"} | {"correlation_length": 1}
    )
    column = Column(ground, Load(), 30, measurements=(Measurement(2.5, "cohesion", 12),))
    expected = 1 - np.exp(-4 * np.abs(column.depths - 2.5))
    assert column.plane_covariance[:, 0, 0] == pytest.approx(expected, abs=1e-6)
    assert column.plane_covariance[:, 1, 1] == pytest.approx(1)
    assert column.cohesion_at(column.conditioning[0][0, 49], 2.5) == pytest.approx(12, rel=1e-4)


def test_measurements_move_the_answer_as_monte_carlo_says(tmp_path):
    case, answers = MIXED | {"correlation_length": 2.5, "cross_correlation": 0.3}, []
    for cohesion, friction in ((14, 36), (7, 27)):
        (tmp_path / "tests.csv").write_text(
            f"depth,cohesion,friction_angle\n2.0,{cohesion},\n4.5,{cohesion},{friction}\n"
        )
        answers.append(shallow(case, measurements=tmp_path / "tests.csv").pf)
        sampled = shallow(case, measurements=tmp_path / "tests.csv", method="monte-carlo", realisations=40_000)
        assert answers[-1] == pytest.approx(sampled.pf, abs=3.5 * sampled.standard_error)
    assert answers[0] < shallow(case).pf < answers[1]


def test_an_impossible_measurement_is_refused(tmp_path):
    (tmp_path / "tests.csv").write_text("depth,cohesion\n2,25000\n")
    with pytest.raises(InputError, match="impossible for this ground"):
        shallow(CLAY, correlation_length=1, measurements=tmp_path / "tests.csv")


def test_all_methods_name_the_unsafe_ones():
    answer = shallow(CLAY, correlation_length=0.625, method="all", realisations=20_000)
    assert {row["method"] for row in answer.details["methods"] if row["unsafe_side"]} == {
        "fosm",
        "form",
        "single-variable",
    }
    assert "unsafe side" in answer.warnings[-1]
    assert not shallow(CLAY, correlation_length=math.inf, method="all", realisations=20_000).warnings
