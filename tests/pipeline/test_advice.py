"""Advice that is followed must not lead to a wrong number."""

import pytest
from helpers import cell_box, hills, pipeline, write_layer, write_raster

import slopehazard
from slopehazard import InputError, SlopeHazardWarning
from slopehazard._base.progress import Silent
from slopehazard.pipeline.ground_table import read_ground_table
from slopehazard.text.files import TextOptions


def values_of(tmp_path, heading, *cells):
    rows = "".join(f"soil,shallow,{cell}\n" for cell in cells)
    (tmp_path / "grounds.csv").write_text(f"ground,mechanism,{heading}\n{rows}", encoding="utf-8")
    return read_ground_table(tmp_path / "grounds.csv", TextOptions(Silent()))["soil"]["shallow"]


@pytest.mark.parametrize(
    ("heading", "given", "key", "wanted"),
    [
        ("Cohesion (psf)", 100, "cohesion", 4.788026),
        ("cohesion_psi", 2, "cohesion", 13.78951),
        ("Cohesion [kN/m²]", 5, "cohesion", 5),
        ("Cohesion (MPa)", 0.02, "cohesion", 20),
        ("Unit weight (pcf)", 120, "unit_weight", 18.85049),
        ("Unit weight (g/cm3)", 1.9, "unit_weight", 18.63264),
        ("Depth (ft)", 5, "depth", 1.524),
        ("Friction angle (°)", 33, "friction_angle", 33),
        ("Cohesion COV (%)", 30, "cohesion_cov", 0.3),
        ("conductivity (cm/s)", 0.002, "conductivity", 2e-5),
    ],
)
def test_a_unit_in_a_heading_is_converted(tmp_path, heading, given, key, wanted):
    assert values_of(tmp_path, heading, given) == {key: pytest.approx(wanted, rel=1e-6)}


@pytest.mark.parametrize(
    ("heading", "cell", "message"),
    [
        ("Cohesion (tsf)", 1, "'tsf', which cannot be converted to kPa"),
        ("Depth (kPa)", 1, "cannot be converted to m"),
        ("cohesion_tsf", 1, "That is in kPa: convert"),
        ("cohesion", "100 psf", "in kPa; or give another unit"),
    ],
)
def test_any_other_unit_is_refused_by_name(tmp_path, heading, cell, message):
    with pytest.raises(InputError, match=message):
        values_of(tmp_path, heading, cell)


@pytest.fixture
def dem(tmp_path):
    return write_raster(tmp_path / "dem.tif", hills(30, 30))


def test_a_key_with_a_unit_in_its_name_is_told_the_unit_of_the_right_one(dem):
    with pytest.raises(InputError, match=r"Did you mean 'depth'\? That is in m: convert"):
        slopehazard.dry_run(pipeline(dem, ground={"soil": {"preset": "colluvium", "depth_ft": 5}}))


@pytest.mark.parametrize(
    "sections",
    [
        {"rockfall": {"rate": ""}, "design_period": 50},
        {"scenario": {"wet": {"wetness": " "}}},
        {"ground": {"soil": {"preset": "colluvium", "depth": ""}}},
        {"regions": {"path": ""}},
    ],
)
def test_blank_text_is_no_path(dem, sections):
    with pytest.raises(InputError, match="is blank"):
        slopehazard.dry_run(pipeline(dem, **sections))


def test_refusals_name_what_is_wrong(tmp_path, dem):
    (tmp_path / "none.geojson").write_text('{"type": "FeatureCollection", "features": []}')
    with pytest.raises(InputError, match="has no features"):
        slopehazard.dry_run(pipeline(dem, earthworks={"path": tmp_path / "none.geojson"}))
    with pytest.raises(InputError, match=r"people = 1e\+308 cannot be used"):
        slopehazard.dry_run(pipeline(dem, assets={"houses": {"path": "houses.csv", "people": 1e308}}))
    (tmp_path / "delivery" / "data").mkdir(parents=True)
    (tmp_path / "delivery" / "data" / "tile.asc").touch()
    with pytest.raises(InputError, match=r"/\*\*/\*\.asc"):
        slopehazard.dry_run(tmp_path / "delivery", ground="colluvium")
    (tmp_path / "heights.xml").write_text('<?xml version="1.0"?><Dataset xmlns="http://fgd.gsi.go.jp/spec"/>')
    with pytest.raises(InputError, match=r"Japan's national DEM.*Convert it"):
        slopehazard.dry_run(tmp_path / "heights.xml", ground="colluvium")


def test_runout_that_assets_need_keeps_its_keys(tmp_path, dem):
    sections = pipeline(dem, runout={"reach_angle": 15})
    assert slopehazard.dry_run(sections, runout=False)["runout"] is None
    houses = {"houses": {"path": write_layer(tmp_path / "houses.gpkg", ["a"], [cell_box(5, 5, 7, 7)])}}
    with pytest.warns(SlopeHazardWarning, match="Runout cannot be turned off"):
        assert slopehazard.dry_run(sections | {"assets": houses}, runout=False)["runout"]["reach_angle"] == 15
