"""Bands of what-if: the maps with all strengths higher, and lower."""

import numpy as np
import pandas
import pytest
from helpers import SOIL, bank, cell_box, hills, plane, run_on, values, warned, write_layer

from slopehazard import InputError
from slopehazard.hazard.classes import DEFAULT_BOUNDS, classify
from slopehazard.mapping.block.doubts import feared

MASS = {"unit_weight": 19, "cohesion": 15, "friction_angle": 28, "cohesion_cov": 0.3, "friction_cov": 0.1}
MASS |= {"correlation_length": 3, "horizontal_correlation_length": 30, "model_cov": 0.15}
LOADS = {
    "calm": {"wetness": 0.1, "pore_pressure_ratio": 0},
    "high": {"trigger": "rain", "return_period": 40, "wetness": 0.6, "pore_pressure_ratio": 0.2},
}


def village(folder, factor=1.0, between_levels="lower", deep=False):
    folder.mkdir(exist_ok=True)
    corners = [(left, top) for left in range(8, 56, 9) for top in range(8, 56, 9)]
    houses = write_layer(
        folder / "houses.gpkg", list(map(str, corners)), [cell_box(x, y, x + 2, y + 2) for x, y in corners]
    )
    wards = write_layer(folder / "wards.gpkg", ["west", "east"], [cell_box(0, 0, 30.5, 64), cell_box(30.5, 0, 64, 64)])
    mechanisms = {"shallow": SOIL | {"strength_factor": 1.3 * factor}}
    mechanisms |= {"rotational": MASS | {"strength_factor": factor}} if deep else {}
    return {
        "design_period": 50,
        "between_levels": between_levels,
        "ground": {"soil": mechanisms},
        "scenario": LOADS,
        "regions": {"path": wards},
        "assets": {"houses": {"path": houses, "people": 3, "value": 1000}},
        "risk": {"occupancy": 0.7, "vulnerability": 0.1},
    }


@pytest.mark.parametrize(
    ("between_levels", "deep"), [("lower", False), pytest.param("interpolate", True, marks=pytest.mark.slow)]
)
def test_the_ends_are_the_runs_with_other_strengths_and_reaches(tmp_path, monkeypatch, between_levels, deep):
    monkeypatch.setattr(feared, "_as_feared", lambda *_: ())  # doubts would part the slopes differently in each

    def run(factor, tangent_factor=1.0, travel_length=50, **more):
        reach_angle = np.degrees(np.arctan(tangent_factor * np.tan(np.radians(23))))
        runout = {"reach_angle": float(reach_angle), "travel_length": travel_length}
        return run_on(tmp_path, hills(64, 64), **village(tmp_path, factor, between_levels, deep), runout=runout, **more)

    banded = run(1.0, bands=True, strength_range=0.15)
    for suffix, plain in (("", run(1.0)), ("_low", run(1.15, 1.15, 25)), ("_high", run(0.85, 0.85, 100))):
        for name in ("pf", "p_impact", "individual_risk"):
            found, wanted = values(banded, name + suffix), values(plain, name)
            is_known = ~np.isnan(found + wanted)
            assert is_known.mean() > 0.3
            tolerance = 0.05 if deep and name != "pf" else 0.005  # the ends share the body of the middle's deep slides
            if suffix == "_high":  # an end never passes the figure itself
                wanted = np.maximum(wanted, values(banded, name))
            assert np.mean(np.isclose(found[is_known], wanted[is_known], tolerance, 1e-7)) > (
                0.95 if deep and suffix else 0.999
            )
        assert banded.slopes()["pf" + suffix].to_numpy() == pytest.approx(plain.slopes().pf.to_numpy(), rel=1e-3)
        assert banded.regions()["pf_area" + suffix].tolist() == pytest.approx(
            plain.regions().pf_area.tolist(), rel=1e-3
        )
        ours, theirs = banded.assets("houses"), plain.assets("houses")
        both = ours.complete & theirs.complete
        assert both.sum() > 5
        for key in ("p_impact", "individual_risk", "annual_deaths", "annual_loss"):
            assert ours[key + suffix][both].to_numpy() == pytest.approx(
                theirs[key][both].to_numpy(), rel=0.1 if suffix else 1e-3, abs=1e-7
            )


@pytest.fixture(scope="module")
def banded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("banded")
    return run_on(
        folder, hills(64, 64), options={"report": True}, **village(folder, between_levels="interpolate"), bands=True
    )


def test_every_figure_lies_between_its_ends_and_is_unknown_with_them(banded):
    triples = [
        [values(banded, name + end) for end in ("_low", "", "_high")] for name in ("pf", "p_impact", "individual_risk")
    ]
    for layer in (banded.slopes(), banded.regions(), banded.assets("houses")):
        keys = [name.removesuffix("_low") for name in layer.columns if name.endswith("_low")]
        triples += [[layer[key + end].to_numpy() for end in ("_low", "", "_high")] for key in keys]
    assert len(triples) == 3 + 1 + 5 + 5
    for low, middle, high in triples:
        assert np.array_equal(np.isnan(low), np.isnan(middle))
        assert np.array_equal(np.isnan(high), np.isnan(middle))
        assert not np.any((low > middle) | (middle > high))
        assert np.any(low < high)


def test_a_class_is_firm_if_both_ends_have_it(banded):
    slopes, houses = banded.slopes(), banded.assets("houses")
    is_same = classify(slopes.pf_low.to_numpy(), DEFAULT_BOUNDS) == classify(slopes.pf_high.to_numpy(), DEFAULT_BOUNDS)
    assert slopes.class_is_firm.tolist() == (is_same & slopes.complete).tolist()
    assert 0 < is_same.mean() < 1
    assert (is_same & ~slopes.complete).any()
    assert not houses.class_is_firm[~houses.complete].any()
    assert banded.summary["assets"]["houses"]["firm"] == houses.class_is_firm.sum()
    could_pass = (houses.individual_risk < 1e-4) & (houses.individual_risk_high >= 1e-4)
    assert banded.summary["assets"]["houses"]["risk"]["may_be_above"] == could_pass.sum() > 0
    assert "class_is_firm" in pandas.read_csv(banded.folder / "regions.csv")


def test_a_region_that_is_partly_unknown_has_no_firm_class(tmp_path):
    wards = write_layer(tmp_path / "wards.gpkg", ["in", "astride"], [cell_box(5, 5, 20, 20), cell_box(30, 5, 45, 20)])
    regions = run_on(tmp_path, plane(8), regions={"path": wards}, bands=True).regions().set_index("name")
    assert regions.hazard_class.tolist() == ["very low"] * 2
    assert regions.class_is_firm.to_dict() == {"in": True, "astride": False}


def test_a_scenario_named_high_keeps_a_field_of_its_own(banded):
    assert banded.summary["scenarios"]["high"]["field"] == "pf_high_2"


def test_the_report_calls_it_a_what_if(banded):
    page = (banded.folder / "report.html").read_text(encoding="utf-8")
    assert "10% higher, and 10% lower, would give. That is a what-if" in page


@pytest.mark.slow
def test_blocks_leave_no_trace_in_a_band(tmp_path):
    sections = village(tmp_path, deep=True) | {"bands": True}
    small, large = (run_on(tmp_path, hills(64, 64), options={"block_size": size}, **sections) for size in (32, 64))
    for name in ("pf_low", "pf_high", "p_impact_low", "p_impact_high", "individual_risk_low", "individual_risk_high"):
        assert np.array_equal(values(small, name), values(large, name), equal_nan=True)
    for name in ("regions.csv", "assets/houses.csv"):
        assert (small.folder / name).read_text() == (large.folder / name).read_text()


def test_a_range_alone_asks_for_bands_as_a_flag_and_is_warned_of_in_a_file(tmp_path):
    assert (
        run_on(tmp_path, bank(8, 35, size=30), 1.0, {"strength_range": 0.2}).summary["bands"]["strength_range"] == 0.2
    )
    assert warned(run_on(tmp_path, bank(8, 35, size=30), 1.0, strength_range=0.2), "strength_range is not used")


def test_rockfall_alone_has_no_band(tmp_path):
    with pytest.raises(InputError, match="no ground for 'bands'"):
        run_on(
            tmp_path, bank(8, 70, size=30), ground={}, scenario={}, design_period=50, rockfall={"rate": 1}, bands=True
        )
