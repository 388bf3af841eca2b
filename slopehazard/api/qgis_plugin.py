"""`qgis_plugin`."""

from __future__ import annotations

import io
import json
import sys
import sysconfig
import zipfile
from importlib import resources
from os import PathLike
from pathlib import Path

from slopehazard._base import own_wheel
from slopehazard._base.files import explained_write_errors, replace_file
from slopehazard._version import __version__
from slopehazard.api.output_paths import check_output_path
from slopehazard.ground.presets import PRESETS
from slopehazard.ground.vocabulary import KEYS

_FOLDER = "slopehazard_qgis"  # the name that QGIS imports it by, which must not be the engine's
_METADATA = f"""[general]
name=slopehazard
version={__version__}
description=Landslide hazard maps from a DEM
about=Runs the slopehazard engine, which is installed apart from QGIS, from the Processing toolbox.
author=The slopehazard project
category=Analysis
hasProcessingProvider=yes
qgisMinimumVersion=3.22
qgisMaximumVersion=4.99
supportsQt6=True
"""


def qgis_plugin(output: str | PathLike[str], *, with_engine: bool = False) -> Path:
    """Write the Processing plugin, a .zip for QGIS to install. Returns its path.

    Args:
        output: The file to write.
        with_engine: Put the engine in the zip, to hand to those who have only QGIS. Without it, the plugin runs the
            engine with this Python.
    """
    target = check_output_path(output, (".zip",))
    content = io.BytesIO()
    sources = (resources.files("slopehazard") / "_qgis_plugin").iterdir()
    files = {each.name: each.read_bytes() for each in sources if each.name.endswith(".py")}
    files["metadata.txt"] = _METADATA.encode()
    files["engine.json"] = _facts("" if with_engine else sys.executable).encode()
    if with_engine:
        files |= {f"wheels/{name}": wheel for name, wheel in _wheels().items()}
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, file in sorted(files.items()):
            archive.writestr(f"{_FOLDER}/{name}", file)
    with explained_write_errors(target):
        replace_file(target, content.getvalue())
    return target


def _wheels() -> dict[str, bytes]:
    """The engine's; and that of pip, if this Python has one, since QGIS's may not."""
    folders = [sysconfig.get_config_var("WHEEL_PKG_DIR"), Path(sysconfig.get_path("stdlib")) / "ensurepip" / "_bundled"]
    pips = [path for folder in filter(None, folders) for path in Path(folder).glob("pip-*.whl")]
    return {own_wheel.NAME: own_wheel.own_wheel()} | {path.name: path.read_bytes() for path in pips[:1]}


def _facts(python: str) -> str:
    titles = {
        name: f"{name.replace('_', ' ').capitalize()}{f' ({key.unit})' if key.unit else ''}: {key.meaning}"
        for name, key in KEYS.items()
    }
    # A joint set's orientation can only be given in a pipeline.
    presets = [
        name for name, preset in PRESETS.items() if not any("dip_sd" in each for each in preset.mechanisms.values())
    ]
    return json.dumps({"python": python, "presets": presets, "keys": titles}, indent=1)
