"""QGIS with no terminal. It fetches the engine's libraries, as a user's machine would."""

import os
import zipfile
from pathlib import Path

import pytest
from helpers import ROOT, cell_box, command, hills, in_qgis_python, write_layer, write_raster

import slopehazard

pytestmark = pytest.mark.slow


def test_one_zip_gives_a_new_profile_the_engine_and_a_map_of_the_risk_to_houses(tmp_path):
    dem = write_raster(tmp_path / "dem.tif", hills(60, 60))
    houses = write_layer(tmp_path / "houses.gpkg", ["a", "b"], [cell_box(20, 20, 22, 22), cell_box(30, 40, 32, 42)])
    assert command("qgis-plugin", "--with-engine", "-o", tmp_path / "plugin.zip").returncode == 0
    with zipfile.ZipFile(tmp_path / "plugin.zip") as archive:
        assert str(ROOT) not in archive.read("slopehazard_qgis/engine.json").decode()
    path = os.pathsep.join(
        each for each in os.environ["PATH"].split(os.pathsep) if not Path(each, "slopehazard").exists()
    )
    profile = {"QGIS_CUSTOM_CONFIG_PATH": str(tmp_path), "HOME": str(tmp_path / "home"), "PATH": path}
    seen = in_qgis_python(Path(__file__).with_name("install_probe.py"), tmp_path, timeout=900, **profile)

    def said(case):
        return " ".join([seen[case].get("refusal", ""), *seen[case]["errors"]])

    assert "slopehazard:install" in said("before")
    assert "holds other files" in said("occupied")
    assert "no connection" in said("offline")
    assert said("install") == said("map") == ""
    assert seen["setting"] == seen["install"]["PYTHON"]
    assert len(set(seen["install"]["shares"])) > 10
    made = slopehazard.open_run(tmp_path / "map").assets("houses")
    keys = {"wetness": 0.8, "return_period": 20, "design_period": 50, "between_levels": "interpolate", "bands": True}
    risk = {"houses": houses, "people": 3, "occupancy": 0.7, "vulnerability": 0.1}
    own = slopehazard.run(dem, ground="colluvium", report=False, **keys, **risk).assets("houses")
    assert own.annual_deaths_high.max() > 0
    assert made.annual_deaths_high.tolist() == pytest.approx(own.annual_deaths_high.tolist(), rel=0.01, nan_ok=True)
    print("QGIS {}, with Python {}".format(*seen["versions"]))
