"""A surface over the seismic coefficient, turned into one over the peak acceleration of an earthquake."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from slopehazard._arrays import Array
from slopehazard.engines.displacement import Earthquake
from slopehazard.engines.extent import Extent
from slopehazard.ground.distributions import reliability_index
from slopehazard.tables.interpolation import interpolate, subdivided
from slopehazard.tables.recipe import covering
from slopehazard.tables.surface import Places, Surface

COEFFICIENT, PEAK = "seismic_coefficient", "peak_acceleration"
# Fixed lattices, so that a cell's value does not depend on the range of a map elsewhere.
_COEFFICIENTS = np.linspace(0, 1, 41) ** 1.5
_PEAKS = np.append(0, 3 * 1.1 ** np.arange(-59.0, 1))
_PARTS, _POINTS_AT_ONCE = 4, 20_000
_FINE_ANGLES = np.linspace(0, 90, 901)
_ANGLES = np.concatenate([np.arange(0, 10, 2), np.arange(10, 50, 1), np.arange(50, 91, 4)]).astype(float)


def coefficients_for(earthquake: Earthquake) -> Array:
    return covering(_COEFFICIENTS, (0, earthquake.strongest))


@dataclass(frozen=True)
class ShakenSurface(Surface):
    axes: dict[str, Array]
    indices: Array
    by_coefficient: Surface
    earthquake: Earthquake
    is_coarse: bool

    def index(self, places: Places) -> Array:
        indices = interpolate(self.indices, [places.on(axis, nodes) for axis, nodes in self.axes.items()])
        if self.is_coarse:  # it could smear the edge of what fails unshaken
            np.minimum(indices, self.by_coefficient.index(self._at(places, 0.0)), out=indices)
        return indices

    def utilisation(self, places: Places) -> Array:
        return self.by_coefficient.utilisation(self._at(places, 0.0))

    def extent(self, places: Places) -> Extent | None:
        """That of a slide under half of the peak, which is about what makes one."""
        peak = np.nan_to_num(places.values[PEAK]) if PEAK in self.axes else self.earthquake.peak_acceleration
        return self.by_coefficient.extent(self._at(places, np.minimum(peak / 2, self.earthquake.strongest)))

    def excess_strength(self, places: Places) -> Array | None:
        return self.by_coefficient.excess_strength(self._at(places, 0.0))

    def _at(self, places: Places, coefficient: Array | float) -> Places:
        return places.with_values({COEFFICIENT: np.full(len(places.values["angle"]), coefficient, np.float32)})


def shaken_surface(surface: Surface, earthquake: Earthquake, peaks: tuple[float, ...] | None) -> ShakenSurface:
    """`peaks` is the span of a map of peak accelerations, if there is one."""
    axes = _finer({axis: nodes for axis, nodes in surface.axes.items() if axis != COEFFICIENT})
    coefficients, peak_nodes = coefficients_for(earthquake), covering(_PEAKS, peaks or (0,))
    earthquakes = [earthquake._replace(peak_acceleration=peak) for peak in peak_nodes] if peaks else [earthquake]
    weights = np.column_stack([each.weights(subdivided(coefficients.tolist(), _PARTS)) for each in earthquakes])
    points = [grid.ravel().astype(np.float32) for grid in np.meshgrid(*axes.values(), indexing="ij")]
    parts = np.array_split(np.array(points), 1 + len(points[0]) // _POINTS_AT_ONCE, axis=1)
    pf = np.concatenate(
        [_by_coefficient(surface, dict(zip(axes, part, strict=True)), coefficients) @ weights for part in parts]
    )
    is_coarse = "height" not in axes and len(axes) > 1
    axes |= {PEAK: peak_nodes} if peaks else {}
    indices = reliability_index(pf).reshape([len(nodes) for nodes in axes.values()])
    indices = np.minimum.accumulate(indices, axis=0)
    return ShakenSurface(axes, np.ascontiguousarray(indices, np.float32), surface, earthquake, is_coarse)


def largest_peak(peaks: tuple[float, ...]) -> float:
    """The node that a map's largest value lies under."""
    return float(covering(_PEAKS, peaks)[-1])


def _finer(axes: dict[str, Array]) -> dict[str, Array]:
    """The axes of a slope's geometry are fine already. Those of a cell are the nodes of a coarse table."""
    if "height" in axes:
        return axes
    others = {axis: subdivided(nodes.tolist(), 3 if len(axes) < 4 else 2) for axis, nodes in axes.items()}
    return others | {"angle": _ANGLES if len(axes) > 1 else _FINE_ANGLES}


def _by_coefficient(surface: Surface, points: dict[str, Array], coefficients: Array) -> Array:
    """p_f at each point, for each of the subdivided coefficients; and then 1."""
    places, count = Places(points), len(points["angle"])
    by_node = [
        surface.index(places.with_values({COEFFICIENT: np.full(count, each, np.float32)})) for each in coefficients
    ]
    indices = np.minimum.accumulate(np.column_stack(by_node), axis=1)
    nodes = np.arange(len(coefficients))
    spreading = np.array([np.interp(subdivided(nodes.tolist(), _PARTS), nodes, nodes == node) for node in nodes])
    return np.column_stack([ndtr(-indices @ spreading), np.ones(count)])
