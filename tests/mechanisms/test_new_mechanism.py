import numpy as np
import pytest
from helpers import SOIL, plane, run_on, values, write_raster
from scipy.stats import norm
from thaw import THAW, thaw_index

import slopehazard
from slopehazard.ground.vocabulary import KEYS
from slopehazard.mechanisms.registry import MECHANISMS, register


@pytest.fixture
def registered(tmp_path, monkeypatch):
    monkeypatch.setenv("SLOPEHAZARD_CACHE", str(tmp_path / "cache"))
    register(THAW)
    yield
    del MECHANISMS["thaw"], KEYS["ice_content"]


def test_one_module_and_one_registration_reach_every_output(registered, tmp_path):
    ice = np.tile(np.linspace(0.1, 0.9, 40), (40, 1))
    ice[0, 0] = np.nan
    frozen = {"unit_weight": 17, "cohesion": 9, "ice_content": write_raster(tmp_path / "ice.tif", ice)}
    result = run_on(
        tmp_path,
        plane(25),
        options={"report": True},
        ground={"tundra": {"shallow": SOIL, "thaw": frozen}},
        scenario={"still": {}, "shaken": {"seismic_coefficient": 0.1}},
    )
    still, shaken = (norm.sf(thaw_index(25, ice, shaking)) for shaking in (0, 0.1))
    assert values(result, "pf_thaw") == pytest.approx(still, rel=1e-3, nan_ok=True)
    assert values(result, "pf_thaw", "shaken") == pytest.approx(shaken, rel=1e-3, nan_ok=True)
    assert values(result) == pytest.approx(1 - (1 - still) * (1 - values(result, "pf_shallow")), rel=1e-3, nan_ok=True)
    slope = result.slopes().dropna(subset="pf").iloc[0]
    assert (slope.pf_thaw, slope.mechanism) == (pytest.approx(np.nanmean(still), rel=1e-3), "thaw")
    assert "frozen ground slumps" in (result.folder / "report.html").read_text(encoding="utf-8")
    again = slopehazard.run(result.folder / "repeat.toml", tmp_path / "again", report=False)
    assert again.summary["region"] == result.summary["region"]
    table = next(row["name"] for row in slopehazard.table_list() if row["name"].startswith("thaw"))
    assert list(slopehazard.table_show(table).coords) == ["angle", "ice_content"]
