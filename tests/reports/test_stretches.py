import numpy as np
import shapely

from slopehazard.reports.map_data import ShownFeatures
from slopehazard.reports.stretches import stretches

CLASSES = {0.6: "very high", 0.2: "high", 0.05: "moderate", 0.0: "very low", None: "not assessed"}


def ranked(*roads):
    """Each road is its name, its row on the map, and the chance of each 100 m."""
    pieces = [
        (
            {"name": name, "start_m": 100.0 * place, "length_m": 100.0, "p": chance, "annual_loss": chance and 1.0},
            shapely.LineString([(place, row), (place + 1, row)]),
        )
        for name, row, chances in roads
        for place, chance in enumerate(chances)
    ]
    rows, shapes = zip(
        *sorted(pieces, key=lambda piece: -1 * (-1 if piece[0]["p"] is None else piece[0]["p"])), strict=True
    )
    found = ShownFeatures([row | {"class": CLASSES[row["p"]]} for row in rows], np.array(shapes), len(rows))
    return [(row["start_m"], row["end_m"], row["p"], row["annual_loss"]) for row in stretches(found, "class", 9).rows]


def test_neighbours_of_a_like_class_are_one_stretch_and_unknown_ground_parts_it():
    found = ranked(("A", 0, [0.05, 0.2, 0.6, 0.2, None, 0.2, 0.0]))
    assert found == [
        (100, 400, 0.6, 3),
        (500, 600, 0.2, 1),
        (0, 100, 0.05, 1),
        (600, 700, 0, 0),
        (400, 500, None, None),
    ]


def test_two_roads_of_one_name_stay_apart():
    assert ranked(("A", 0, [0.6, 0.6]), ("A", 5, [0.2, 0.2])) == [(0, 200, 0.6, 2), (0, 200, 0.2, 2)]
