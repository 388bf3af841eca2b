"""The finite elements, against slip circles, Farah (2016), Fenton et al. and the viscoplastic solver."""

import math

import numpy as np
import pytest
from scipy import stats

import slopehazard
from slopehazard._base.workers import threads
from slopehazard.engines.rotational import viscoplastic
from slopehazard.engines.rotational.collapse import COHESIVE, drive_to_collapse
from slopehazard.engines.rotational.methods import by_collapse
from slopehazard.engines.rotational.model import SlopeModel
from slopehazard.ground.parameters import Load, RotationalGround

TWO_TO_ONE = math.degrees(math.atan(0.5))
RANDOM_CLAY = {"unit_weight": 20, "cohesion": 40, "cohesion_cov": 0.3, "correlation_length": 5}


def model(angle, rows=12, load=None, **ground):
    return SlopeModel(RotationalGround.of({"unit_weight": 20} | ground), Load.of(load or {}), angle, 10, rows)


def rotational(**keys):
    return slopehazard.slope("rotational", **{"height": 10, "angle": 35} | keys)


@pytest.mark.parametrize(
    ("angle", "circle"),
    [(10, 0.0665), (20, 0.1045), (30, 0.1324), (40, 0.1547), (50, 0.1737), (60, 0.1906), (75, 0.2191)],
)
def test_stability_numbers(angle, circle):
    ratio = 1 / model(angle, cohesion=200).factor_of_safety / circle
    assert 0.97 < ratio < (1.08 if angle == 10 else 1.03)


@pytest.mark.parametrize(
    ("angle", "depth_factor", "friction", "cohesion", "load", "bishop", "tolerance"),
    [
        (TWO_TO_ONE, 2, 0, 50, {}, 1.472, 0.03),
        (TWO_TO_ONE, 1, 20, 10, {}, 1.378, 0.03),
        (TWO_TO_ONE, 1, 20, 10, {"pore_pressure_ratio": 0.25}, 1.113, 0.04),
        (TWO_TO_ONE, 1, 20, 10, {"seismic_coefficient": 0.15}, 1.006, 0.04),
        (45, 1.5, 20, 12.38, {}, 0.998, 0.03),
        (TWO_TO_ONE, 1.5, 19.6, 3, {}, 0.985, 0.04),
        (35, 1.5, 35, 2, {}, 1.240, 0.04),
        (30, 1, 35, 0, {}, math.tan(math.radians(35)) * math.sqrt(3), 0.03),
    ],
)
def test_uniform_slopes(angle, depth_factor, friction, cohesion, load, bishop, tolerance):
    slope = model(angle, load=load, cohesion=cohesion, friction_angle=friction, depth_factor=depth_factor)
    assert slope.factor_of_safety == pytest.approx(bishop, rel=tolerance)
    assert slope.converged


@pytest.mark.parametrize("angle", [5, 85])
@pytest.mark.slow
def test_the_ends_of_the_range_of_angles(angle):
    slope = model(angle, cohesion=20, friction_angle=20)
    assert slope.converged
    assert (slope.factor_of_safety > model(45, cohesion=20, friction_angle=20).factor_of_safety) == (angle < 45)


@pytest.mark.parametrize("ground", [{"cohesion": 30}, {"cohesion": 10, "friction_angle": 20}])
@pytest.mark.slow
def test_mesh_refinement_converges(ground):
    slopes = [model(40, rows, **ground) for rows in (4, 8, 16, 32)]
    factors = np.array([slope.collapse(slope.uniform(), strict=True).factor_of_safety[0] for slope in slopes])
    changes = -np.diff(factors)
    assert (changes > 0).all()
    assert (changes[1:] < 0.65 * changes[:-1]).all()
    assert changes[-1] < 0.006 * factors[-1]


@pytest.mark.slow
def test_random_ground_depends_little_on_the_mesh():
    """Without the shift for weak paths finer than the mesh, the coarse mesh would be stronger."""
    keys = RANDOM_CLAY | {"cohesion_cov": 0.5, "correlation_length": 1.5, "horizontal_correlation_length": 20}
    coarse, fine = (rotational(**keys, mesh_rows=rows, realisations=256).details for rows in (10, 20))
    assert coarse["log_fs_mesh_shift"] < -0.015
    assert coarse["log_fs_mean"] == pytest.approx(fine["log_fs_mean"], abs=0.015)


@pytest.mark.slow
def test_collapse_and_viscoplastic_agree_on_the_same_fields():
    slope = model(35, **RANDOM_CLAY)
    system, ratios = viscoplastic.viscoplastic_system(slope.mesh, Load()), []
    for batch in range(4):
        cohesion, friction = strengths = slope.realisations(0, batch)
        for lane, factor in enumerate(slope.collapse(strengths).factor_of_safety[: 50 - len(ratios)]):
            ratios.append(viscoplastic.search_factor_of_safety(system, cohesion[:, lane], friction[:, lane]) / factor)
    assert ratios == pytest.approx([1] * 50, abs=0.05)


@pytest.mark.slow
def test_counting_agrees_with_the_fit():
    keys = RANDOM_CLAY | {"cohesion": 32, "mesh_rows": 8, "model_cov": 0.1}
    counted, fitted = rotational(**keys, method="viscoplastic", realisations=400), rotational(**keys, realisations=256)
    assert counted.pf == pytest.approx(fitted.pf, abs=3.5 * counted.standard_error)


def test_a_realisation_depends_on_the_seed_and_its_number_alone():
    slope = model(35, 6, cohesion=10, cohesion_cov=0.3, friction_angle=25, friction_cov=0.1, correlation_length=4)
    with threads(2) as mapper:
        many = slope.sample(70, 3, mapper).log_factor
    assert (slope.sample(20, 3).log_factor == many[:20]).all()
    assert (slope.sample(20, 4).log_factor != many[:20]).all()
    shuffled = slope.realisations(3, 0)._make(part[:, ::-1] for part in slope.realisations(3, 0))
    assert np.log(slope.collapse(shuffled).factor_of_safety[::-1] * slope.mesh_correction) == pytest.approx(
        many[:16], abs=1e-4
    )


def test_a_slow_realisation_is_retried_and_a_stuck_one_reported():
    slope = model(35, 6, **RANDOM_CLAY)
    strengths, hurried = slope.realisations(0, 0), COHESIVE._replace(least_windows=4, most_windows=3)
    retried = drive_to_collapse(slope.system, *strengths, np.ones(16), hurried)
    assert retried.converged.all()
    assert retried.factor_of_safety == pytest.approx(slope.collapse(strengths).factor_of_safety, rel=0.01)
    slope.control = hurried._replace(most_windows=1)
    answer = by_collapse(slope, 32, 0)
    assert answer.details["unconverged"] == 32
    assert any("32 of 32 realisations did not converge" in warning for warning in answer.warnings)


@pytest.mark.parametrize("changes", [{}, {"distribution": "normal"}, {"sensitivity": 2}])
def test_single_variable_closed_form(changes):
    answer = rotational(
        unit_weight=20, cohesion=200 / 6, cohesion_cov=0.4, angle=40, method="single-variable", **changes
    )
    scale = math.sqrt(math.log(1.16))
    strength = (
        stats.norm(1 / 6, 0.4 / 6) if "distribution" in changes else stats.lognorm(scale, scale=1 / 6 / math.sqrt(1.16))
    )
    cut = strength.cdf(1 / 12) if "sensitivity" in changes else 0
    assert answer.pf == pytest.approx((strength.cdf(0.1547) - cut) / (1 - cut), abs=0.01)


@pytest.mark.parametrize(
    "ground",
    [
        {"cohesion": 45},
        {"cohesion": 45, "distribution": "normal"},
        {"cohesion": 12, "friction_angle": 25, "friction_cov": 0.15, "cross_correlation": -0.3},
    ],
)
def test_long_correlation_gives_the_single_variable_answer(ground):
    keys = {"unit_weight": 20, "cohesion_cov": 0.25, "correlation_length": 1e5, "mesh_rows": 8} | ground
    closed = rotational(**keys, method="single-variable")
    assert 1 < closed.reliability_index < 3.5
    assert rotational(**keys, realisations=256).reliability_index == pytest.approx(closed.reliability_index, abs=0.12)


def test_standard_error_matches_the_scatter_between_seeds():
    slope = model(35, 6, **RANDOM_CLAY | {"cohesion": 34})
    answers = [by_collapse(slope, 64, seed) for seed in range(24)]
    assert 0.6 < np.std([each.pf for each in answers]) / np.mean([each.standard_error for each in answers]) < 1.6


@pytest.mark.parametrize(
    ("changes", "target", "published"),
    [({}, 0.017, 1.5), ({"sensitivity": 2.25}, 0.046, 1.3), ({"correlation_length": 20}, 0.2, 1.5)],
)
@pytest.mark.slow
def test_farah_design_factors(changes, target, published):
    """Three of her rows; benchmarks/validation.py has them all."""
    keys = {
        "angle": TWO_TO_ONE,
        "height": 20,
        "depth_factor": 2,
        "cohesion_cov": 0.5,
        "correlation_length": 2,
    } | changes
    answer = slopehazard.design(
        "rotational", target_pf=target, horizontal_correlation_length=40, realisations=320, **keys
    )
    assert answer["factor_of_safety"] == pytest.approx(published, rel=0.05)


@pytest.mark.slow
def test_fenton_bifurcation_and_crossing():
    def pf(cov, relative_length, height, angle, **more):
        keys = {"unit_weight": 10, "cohesion": 10, "cohesion_cov": cov, "correlation_length": relative_length * height}
        return rotational(**keys, height=height, angle=angle, realisations=128, **more).pf

    assert pf(0.1, 0.1, 6, 40) < 0.01
    assert pf(0.5, 0.1, 6, 40, mesh_rows=24) > 0.95
    assert pf(0.3, 0.2, 4, 50) < pf(0.3, 10, 4, 50)
    assert pf(0.3, 0.2, 6.5, 50) > pf(0.3, 10, 6.5, 50)


def test_a_far_tail_is_flagged():
    assert rotational(**RANDOM_CLAY | {"cohesion": 70}, realisations=64, mesh_rows=6).details["extrapolated"]
    assert not rotational(**RANDOM_CLAY | {"cohesion": 32}, realisations=64, mesh_rows=6).details["extrapolated"]


def test_shallow_design_reaches_its_target():
    keys = {
        "angle": 30,
        "depth": 2,
        "unit_weight": 18,
        "cohesion_cov": 0.3,
        "friction_cov": 0.1,
        "correlation_length": 1,
        "model_cov": 0.1,
    }
    answer = slopehazard.design("shallow", target_pf=1e-3, cohesion=5, friction_angle=30, **keys)
    scale = answer["strength_factor"]
    scaled = slopehazard.slope(
        "shallow", cohesion=5 * scale, friction_angle=math.degrees(math.atan(scale / math.sqrt(3))), **keys
    )
    assert (scaled.pf, scaled.factor_of_safety) == pytest.approx((1e-3, answer["factor_of_safety"]), rel=0.005)


@pytest.mark.parametrize(("angle", "cohesion", "friction"), [(35, 15, 28), (20, 5, 25), (30, 30, 0), (45, 0, 40)])
def test_a_thin_mantle_is_an_infinite_slope(angle, cohesion, friction):
    keys = {"unit_weight": 19, "cohesion": cohesion, "friction_angle": friction, "method": "single-variable"}
    beta = math.radians(angle)
    infinite = cohesion / (19 * 3 * math.sin(beta) * math.cos(beta)) + math.tan(math.radians(friction)) / math.tan(beta)
    assert 0.97 < rotational(**keys, angle=angle, height=200, thickness=3).factor_of_safety / infinite < 1.06


def test_a_mantle_thicker_than_the_slope_changes_nothing():
    plain, thick, nearly = (model(35, cohesion=10, friction_angle=25, thickness=each) for each in (math.inf, 11, 9.5))
    assert thick.factor_of_safety == plain.factor_of_safety == pytest.approx(nearly.factor_of_safety, rel=0.01)


def test_a_short_correlation_length_is_warned_of_with_its_error():
    keys = {"unit_weight": 20, "cohesion": 33, "cohesion_cov": 0.5, "realisations": 16}
    assert any("FS is about 7% too high" in text for text in rotational(**keys, correlation_length=1).warnings)
    assert not any("too high" in text for text in rotational(**keys, correlation_length=30).warnings)
