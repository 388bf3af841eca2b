import numpy as np
import pytest
from helpers import (
    SHARED,
    SOIL,
    WEAK_SOIL,
    cell_box,
    direct,
    hills,
    needs_shared,
    plane,
    run_on,
    values,
    warned,
    write_layer,
    write_raster,
)
from scipy.optimize import brentq

import slopehazard

DRY = {"dry": {}}


def factors(result):
    return {ground: each["shallow"] for ground, each in result.summary["standing"].items()}


def test_a_plane_gets_the_least_factor_at_which_a_thousandth_fails(tmp_path):
    needed = brentq(lambda factor: direct(38, strength_factor=factor) - 0.001, 1, 3)
    result = run_on(tmp_path, plane(38), standing=True)
    assert factors(result)["soil"] == pytest.approx(needed, abs=0.02)
    wet = direct(38, strength_factor=factors(result)["soil"], wetness=0.5)
    assert values(result)[20, 20] == pytest.approx(wet, rel=0.1)
    assert warned(result, "fresh cuts")


def test_ground_is_never_weakened_and_cliffs_do_not_count(tmp_path):
    assert factors(run_on(tmp_path, plane(10), standing=True)) == {"soil": 1}
    assert factors(run_on(tmp_path, plane(60), standing=True)) == {"soil": 1}


def test_each_ground_has_its_own_factor_whatever_the_blocks(tmp_path):
    zones = write_layer(tmp_path / "zones.gpkg", ["weak", "firm"], [cell_box(0, 0, 55, 90), cell_box(55, 0, 110, 90)])
    sections = {"ground": {"weak": {"shallow": WEAK_SOIL}, "firm": {"shallow": SOIL}}, "zones": {"path": zones}}
    whole, cut = (
        run_on(tmp_path, hills(), options=options, standing=True, scenario=DRY, **sections)
        for options in ({}, {"block_size": 64})
    )
    assert factors(whole) == factors(cut)
    assert factors(whole)["weak"] > factors(whole)["firm"] > 1
    for half in np.s_[:, :55], np.s_[:, 55:]:
        assert 0.0007 < values(whole)[half][values(whole, "gradient")[half] <= 50].mean() < 0.00105


def test_it_is_off_unless_asked_for_and_a_run_without_it_names_the_flag(tmp_path):
    result = run_on(tmp_path, plane(45))
    assert values(result)[20, 20] == pytest.approx(direct(45, wetness=0.5), rel=0.02)
    assert warned(result, "--standing")
    assert not warned(run_on(tmp_path, plane(15)), "--standing")
    assert "\nstanding = true" in slopehazard.init([write_raster(tmp_path / "dem.tif", hills())])


def test_repeating_a_run_does_not_raise_the_strengths_twice(tmp_path):
    first = run_on(tmp_path, hills(), standing=True)
    again = slopehazard.run(first.folder / "repeat.toml", tmp_path / "again", report=False)
    np.testing.assert_array_equal(values(first), values(again))


@needs_shared
@pytest.mark.parametrize("site", ["ecuador", "charlotte_creek"])
def test_a_storm_takes_a_believable_share_of_real_terrain(site, tmp_path):
    keys = {"ground": "colluvium", "wetness": 0.8, "standing": True, "report": False}
    assert (
        0.005 < slopehazard.run(SHARED / site / "dem.tif", tmp_path / "out", **keys).summary["region"]["pf_area"] < 0.12
    )
