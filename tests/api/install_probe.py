"""Run by the Python that has QGIS, in a new profile: installs the plugin and its engine, and makes a map."""

import json
import os
import socket
import sys
from pathlib import Path

from plugin_probe import install, use
from qgis import core


def without_a_network():
    """pip is pointed at a port of this machine that is held, and on which nothing listens."""
    usual = dict(os.environ)
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        for name in [name for name in os.environ if name.upper().startswith("PIP_") or name.upper().endswith("_PROXY")]:
            del os.environ[name]
        os.environ.update(PIP_CONFIG_FILE=os.devnull, PIP_INDEX_URL=f"http://127.0.0.1:{held.getsockname()[1]}/simple")
        seen = use("install")
    os.environ.clear()
    os.environ.update(usual)
    return seen


def main(folder):
    install(folder)
    form = {"DEM": folder / "dem.tif", "WETNESS": 0.8, "OUTPUT": folder / "map"}
    seen = {"before": use("map", **form), "occupied": use("install", FOLDER=folder), "offline": without_a_network()}
    seen["install"] = use("install", FOLDER=folder / "engine é")
    risk = {"HOUSES": folder / "houses.gpkg", "PEOPLE": "3", "OCCUPANCY": 0.7, "VULNERABILITY": 0.1}
    seen["map"] = use("map", RETURN_PERIOD=20, DESIGN_PERIOD=50, BANDS=True, **risk, **form)
    seen["setting"] = core.QgsSettings().value("Processing/Configuration/SLOPEHAZARD_PYTHON")
    seen["versions"] = [core.Qgis.QGIS_VERSION, sys.version.split()[0]]
    print(json.dumps(seen), flush=True)


if __name__ == "__main__":
    application = core.QgsApplication([], False)
    application.initQgis()
    main(Path(sys.argv[1]))
