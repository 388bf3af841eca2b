"""Layers that share a walk."""

import numpy as np
import pytest
from helpers import hills

from slopehazard.hazard.runout.hillside import Hillside, Moving
from slopehazard.hazard.runout.model import Runout
from slopehazard.terrain.metric import Metric
from slopehazard.terrain.walking.relief import relief_of
from slopehazard.terrain.walking.starts import Sources
from slopehazard.terrain.walking.tracks import layers_in
from slopehazard.terrain.walking.walks import Target

SHAPE = (150, 170)
MODEL = Runout(22, 0.25, slide_area=400, longest=1000, cell_sides=(5, 5), travel_length=None, channel_area=1e5)


def hillside():
    metric = Metric(np.array([[[5.0, 0, 0, -5]]]), np.zeros(SHAPE[0], int), np.zeros(SHAPE[1], int))
    relief = relief_of(hills(*SHAPE).astype(np.float32), metric, 0, 0)
    return Hillside(MODEL, relief, Target(0, 0, *SHAPE), np.zeros(SHAPE, bool))


@pytest.mark.parametrize("kind", ["small", "deep"])
def test_no_layer_depends_on_those_that_share_its_walk(kind):
    layers = list(10 ** np.random.default_rng(0).uniform(-12, 0, (19, *SHAPE)))
    ends = ["low"] * 9 + ["high"] + [None] * 9
    ground = hillside()

    def tracks(some):
        sources = Sources(layers[some])
        if kind == "small":
            found = ground.tracks_of_small_slides(sources, Moving(ends[some])).lengths
        else:
            found = ground.tracks_of_deep_slides(sources, np.ones(SHAPE), ends[some])
        return list(layers_in(found, ground.target))

    together = tracks(slice(None))
    for number in (0, 8, 9, 10, 18):
        (alone,) = tracks(slice(number, number + 1))
        assert alone.any()
        assert np.allclose(together[number], alone, rtol=1e-12, atol=0)
