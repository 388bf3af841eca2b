import numpy as np
import pytest

from slopehazard.engines.rotational.model import SlopeModel
from slopehazard.ground.distributions import marginal
from slopehazard.ground.fields import element_covariance
from slopehazard.ground.parameters import Load, RotationalGround

SQUARE = np.array([[[0, 0], [2, 0], [2, 2], [0, 2.0]]])
FARAH = {(40, 1): 0.365, (40, 2): 0.549, (40, 3): 0.650, (40, 5): 0.754, (40, 10): 0.850, (40, 20): 0.906}
FARAH |= {(10, 2): 0.499, (20, 2): 0.532, (100, 2): 0.560}


@pytest.mark.parametrize(("lengths", "published"), FARAH.items())
def test_variance_factor_of_a_square(lengths, published):
    assert element_covariance(SQUARE, lengths, "separable")[0, 0] == pytest.approx(published, abs=0.001)


def test_variance_when_the_element_dwarfs_the_correlation_length():
    """It tends to the integral of the correlation, πθ²/2, over the area."""
    assert 1 < element_covariance(SQUARE, (0.02, 0.02))[0, 0] / (np.pi * 0.02**2 / 2 / 4) < 1.15


def points_in(corners, count=24):
    u, v = (grid.reshape(-1, 1) for grid in np.meshgrid(*[(np.arange(count) + 0.5) / count] * 2))
    return (1 - v) * ((1 - u) * corners[0] + u * corners[1]) + v * ((1 - u) * corners[3] + u * corners[2])


def test_generated_fields_have_the_covariance_of_element_averages():
    keys = {"cohesion": 30, "cohesion_cov": 0.3, "friction_angle": 20, "friction_cov": 0.2, "cross_correlation": -0.5}
    ground = RotationalGround.of(
        keys | {"unit_weight": 20, "correlation_length": 3, "horizontal_correlation_length": 15}
    )
    model = SlopeModel(ground, Load(), 35, 10, 6)
    first, second = np.concatenate([model.scores(model.noise(1, batch)) for batch in range(1500)], axis=2)
    for one, other in [(0, 0), (40, 40), (70, 70), (40, 41), (40, 46), (40, 47), (10, 60), (70, 64)]:
        lags = (points_in(model.mesh.corners[one])[:, None] - points_in(model.mesh.corners[other])) * 10 / [15, 3]
        exact = np.exp(-2 * np.hypot(lags[..., 0], lags[..., 1])).mean()
        assert (model.field_factor @ model.field_factor)[one, other] == pytest.approx(exact, abs=0.012)
        assert np.mean(first[one] * first[other]) == pytest.approx(exact, abs=0.03)
        assert np.mean(first[one] * second[other]) == pytest.approx(-0.5 * exact, abs=0.03)


def test_truncation_keeps_the_shape_above_the_bound():
    scores = np.random.default_rng(0).standard_normal(400_000)
    whole, cut = marginal(100, 0.5).at(scores), marginal(100, 0.5, sensitivity=2).at(scores)
    assert (whole.mean(), whole.std()) == pytest.approx((100, 50), rel=0.01)
    assert cut.min() >= 50
    assert np.percentile(cut, [5, 50, 95]) == pytest.approx(np.percentile(whole[whole >= 50], [5, 50, 95]), rel=0.01)
