"""A mover and a quantity that the package has never heard of reach every output."""

import math
import zipfile

import numpy as np
import pytest
from helpers import SOIL, cell_box, profile, run_on, values, write_layer
from snow import SNOW, STEEP

import slopehazard
from slopehazard.movers.registry import MOVERS, register

SLIPS, YEARS, OCCUPANCY, VULNERABILITY = 0.004, 50, 0.5, 0.25


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    """A bank of 20° between two plains, in soil that never fails. One house is on it, and one is not."""
    folder = tmp_path_factory.mktemp("snow")
    houses = write_layer(folder / "houses.gpkg", ["on", "off"], [cell_box(48, 18, 50, 20), cell_box(14, 18, 16, 20)])
    wards = write_layer(folder / "wards.gpkg", ["Middle"], [cell_box(30, 10, 70, 30)])
    register(SNOW)
    yield run_on(
        folder,
        profile([(200, 0), (100, 20), (200, 0)], cell=5.0, columns=100),
        options={"report": True, "block_size": 32},
        design_period=YEARS,
        bands=True,
        ground={"soil": {"shallow": SOIL | {"cohesion": 200}}},
        snow={"slips": SLIPS},
        risk={"occupancy": OCCUPANCY, "vulnerability": {"shallow": 1, "snow": VULNERABILITY}},
        assets={"houses": {"path": houses, "people": 2}},
        regions={"path": wards},
    )
    del MOVERS["snow"]


def test_rasters_and_their_bands(result):
    inner = np.s_[14:26, 10:90]
    is_steep = values(result, "gradient")[inner] > STEEP
    assert 0.2 < is_steep.mean() < 0.3
    expected = {
        "p_impact_snow": -math.expm1(-SLIPS * YEARS),
        "p_impact": -math.expm1(-SLIPS * YEARS),
        "p_impact_high": -math.expm1(-2 * SLIPS * YEARS),
        "annual_rate": SLIPS,
        "individual_risk": SLIPS * OCCUPANCY * VULNERABILITY,
        "individual_risk_low": SLIPS * OCCUPANCY * VULNERABILITY / 2,
        "snow_pressure": 4,
        "snow_pressure_high": 8,
    }
    for name, on_the_bank in expected.items():
        assert values(result, name)[inner] == pytest.approx(on_the_bank * is_steep, rel=1e-3, abs=1e-8), name


def test_assets(result):
    on, off = result.assets("houses").itertuples()
    assert on.p_impact_snow == pytest.approx(-math.expm1(-SLIPS * YEARS), rel=1e-3)
    assert on.annual_deaths == pytest.approx(2 * SLIPS * OCCUPANCY * VULNERABILITY, rel=1e-3)
    assert on.annual_deaths_high == pytest.approx(2 * on.annual_deaths, rel=1e-3)
    assert (on.snow_pressure_low, on.snow_pressure, on.snow_pressure_high) == (2, 4, 8)
    assert (off.p_impact_snow, off.snow_pressure, off.risk_class) == (0, 0, "very low")


def test_regions(result):
    (ward,) = result.regions().itertuples()
    assert (ward.snow_pressure_mean, ward.snow_pressure_mean_low) == pytest.approx((2, 1), rel=1e-3)
    assert ward.snow_pressure_km2 == pytest.approx(ward.area_km2 / 2, rel=1e-3)
    assert ward.above_tolerable_km2 == pytest.approx(ward.area_km2 / 2, rel=1e-3)


def test_the_project_and_the_report(result):
    with zipfile.ZipFile(result.folder / "hazard.qgz") as archive:
        project = archive.read(archive.namelist()[0]).decode()
    for text in ("p_impact_snow.tif", "snow_pressure_high.tif", 'label="3 kPa to 10 kPa', "Greatest pressure"):
        assert text in project
    page = (result.folder / "report.html").read_text(encoding="utf-8")
    for text in ("Being hit by snow", "How hard snow pushes: high end", "Snow slips on steep ground."):
        assert text in page


def test_its_section_is_checked_and_repeated(result, tmp_path):
    assert slopehazard.dry_run(result.folder / "repeat.toml")["snow"] == {"slips": SLIPS}
    with pytest.raises(slopehazard.InputError, match=r"In \[snow\]: 'slip' is not a key here. Did you mean 'slips'"):
        run_on(tmp_path, profile([(50, 20)], 5.0, 10), snow={"slip": 1})
