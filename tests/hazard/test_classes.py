import pytest

from slopehazard.hazard.classes import ALARM, BY_ALARM, CLASS_NAMES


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
    assert CLASS_NAMES[BY_ALARM[ALARM[list(map(CLASS_NAMES.index, merged))].max()]] == shown
