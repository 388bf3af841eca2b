import numpy as np
import pytest

from slopehazard.hazard.classes import CLASS_NAMES, worst_classes


@pytest.mark.parametrize(
    ("merged", "shown"),
    [
        (["very low", "not assessed"], "not assessed"),
        (["low", "not assessed"], "not assessed"),
        (["moderate", "not assessed"], "moderate"),
        (["very high", "not assessed"], "very high"),
        (["low", "very low"], "low"),
        (["high", "moderate"], "high"),
    ],
)
def test_merged_cells_never_show_unknown_ground_as_safe(merged, shown):
    first, second = map(CLASS_NAMES.index, merged)
    for cells in ([[first, first], [first, second]], [[second, first], [second, second]]):
        assert CLASS_NAMES[worst_classes(np.array(cells, np.uint8), 2).item()] == shown
