"""The engine of debris flows, against a closed form, another program and published areas."""

import numpy as np
import pytest
from helpers import downhill_distance, slow
from terrains import tan

from slopehazard.engines.flow.bed import coarsened
from slopehazard.engines.flow.motion import Debris
from slopehazard.engines.flow.release import release

PLAIN = Debris(friction=0.15, turbulence=400.0, yield_strength=0.0, growth=0.0)


def test_a_dam_break_is_ritters():
    x = np.arange(-150, 250, 2.0) + 1
    depths = np.tile(np.where(x < 0, 2.0, 0), (100, 1))
    found = release(np.zeros_like(depths), depths, (2.0, 2.0), Debris(0.0, np.inf, 0.0, 0.0), seconds=10.0)
    celerity = np.sqrt(9.81 * 2)
    exact = np.clip(2 * celerity - x / 10, 0, 3 * celerity) ** 2 / (9 * 9.81)
    assert found.deposit[40:60].mean(axis=0)[x > -90] == pytest.approx(exact[x > -90], abs=0.05 * 2)


def on_the_ramp(cell=5.0, aspect=90, debris=PLAIN):
    """A ramp of 25° ends on an apron of 3°. Returns the flow, the metres beyond the toe, and the volume released."""
    side = round(560 / cell)
    beyond, aside = (downhill_distance(side, side, each, cell) for each in (aspect, aspect + 90))
    heights = -beyond * np.where(beyond < 0, tan(25), tan(3))
    depths = 3 * np.clip((30 - np.hypot(beyond + 200, aside)) / cell + 0.5, 0, 1)
    return release(heights, depths, (cell, cell), debris), beyond, depths.sum() * cell**2


def reach_of(found, beyond, _):
    return beyond[found.greatest_depth >= 0.3].max()


def test_the_ramp_agrees_with_finite_volumes():
    """MoT-Voellmy gives 55 m, 5,850 m², 11.3 m/s and 1.1 m."""
    found, beyond, released = on_the_ramp()
    above_the_toe = np.abs(beyond + 20) <= 2.5
    area = 25 * np.count_nonzero(found.greatest_depth[beyond > 0] >= 0.3)
    speed, depth = found.greatest_speed[above_the_toe].max(), found.greatest_depth[above_the_toe].max()
    print(reach_of(found, beyond, released), area, speed, depth)
    assert 50 <= reach_of(found, beyond, released) <= 75
    assert 4700 <= area <= 7000
    assert 10 <= speed <= 15
    assert 1 <= depth <= 2.5
    assert found.deposit.sum() * 25 == pytest.approx(released, rel=1e-4)
    assert found.volumes == (0, 0, 0)


def test_the_reach_is_the_same_at_any_azimuth():
    reaches = [reach_of(*on_the_ramp(aspect=aspect)) for aspect in (90, 112, 135, 200)]
    print(reaches)
    assert max(reaches) < 1.1 * min(reaches)


@pytest.mark.parametrize("cells", [(5.0, 10.0), *slow((2.5, 5.0, 10.0))])
def test_the_reach_hardly_depends_on_the_cells(cells):
    reaches = [reach_of(*on_the_ramp(cell, 112)) for cell in cells]
    print(reaches)
    assert max(reaches) < 1.2 * min(reaches)


def test_a_flow_gains_its_growth_on_steep_ground_alone_and_keeps_its_volume():
    found, _, released = on_the_ramp(debris=PLAIN._replace(growth=10.0))
    assert found.volumes.gained == pytest.approx(10 * 200, rel=0.1)
    assert found.deposit.sum() * 25 == pytest.approx(released + found.volumes.gained, rel=1e-4)


def test_what_runs_off_the_map_is_counted():
    heights = -downhill_distance(40, 60, 100, 5.0) * tan(30)
    depths = np.zeros_like(heights)
    depths[15:20, 5:10] = 2
    found = release(heights, depths, (5.0, 5.0), PLAIN)
    assert found.volumes.left_the_map == pytest.approx(1250, rel=0.01)
    assert found.greatest_speed[:, -1].max() > 0.9 * found.greatest_speed[:, -8].max()


def gully(cell, floor_angle, length=300):
    """A V with sides of 30°, whose mouth lies at 0. Returns metres along and aside, and its heights."""
    x, y = np.meshgrid(np.arange(-length, 400, cell) + cell / 2, np.arange(-300, 300, cell) + cell / 2)
    return x, y, -x * tan(floor_angle) + np.abs(y) * tan(30)


def filled(x, y, heights, cell, volume, at):
    """Depths that fill the floor of a gully over 40 m."""
    above_the_floor = np.where(np.abs(x - at) < 20, np.abs(y) * tan(30), np.inf)
    levels = np.linspace(0, 40, 4000)
    held = [np.maximum(level - above_the_floor[above_the_floor < 40], 0).sum() * cell**2 for level in levels]
    return np.maximum(np.interp(volume, held, levels) - above_the_floor, 0)


@pytest.mark.parametrize("volume", [1000, 5000, 25_000])
def test_the_area_on_a_cone_is_as_mapped_flows_have_it(volume):
    x, y, heights = gully(5.0, 20)
    heights = np.where(x < 0, heights, -np.hypot(x, y) * tan(7))
    found = release(heights, filled(x, y, heights, 5.0, volume, -150), (5.0, 5.0), Debris(growth=0.0))
    area = 25 * np.count_nonzero(found.greatest_depth[x > 0] >= 0.1)
    print(area / volume ** (2 / 3))
    assert 10 < area / volume ** (2 / 3) < 80


@pytest.mark.parametrize(
    ("times_its_capacity", "least", "most"), [(0.5, 0, 0.02), pytest.param(20, 0.7, 1, marks=pytest.mark.slow)]
)
def test_a_dam_holds_a_small_flow_and_passes_a_large_one(times_its_capacity, least, most):
    x, y, natural = gully(2.5, 12)
    dam = 8 - np.maximum(np.abs(x) - 2.5, 0) * tan(45)
    heights = np.maximum(natural, np.where(np.abs(x) < 20, dam, -np.inf))
    capacity = np.maximum(8 - heights, 0)[x < 0].sum() * 2.5**2
    volume = times_its_capacity * capacity
    found = release(heights, filled(x, y, heights, 2.5, volume, -150), (2.5, 2.5), Debris(growth=0.0))
    passed = 1 - found.deposit[x < 0].sum() * 2.5**2 / volume
    print(capacity, passed)
    assert least - 1e-3 <= passed <= most


def test_a_narrow_dam_outlasts_coarser_cells_and_a_plane_stays_one():
    plane = (100 + downhill_distance(40, 40, 70, 2.0) * tan(20)).astype(np.float32)
    means = plane.reshape(8, 5, 8, 5).mean(axis=(1, 3))
    assert coarsened(plane, 5)[1:-1, 1:-1] == pytest.approx(means[1:-1, 1:-1], abs=1e-3)
    plane[:, 21:23] += 8
    assert (coarsened(plane, 5) - means)[1:-1, 4] == pytest.approx(8, abs=1.5)
