"""Install the engine that the zip brings, in an environment of its own that is made from QGIS's Python."""

from __future__ import annotations

import re
import sys
from pathlib import Path
from typing import Any

from processing.core.ProcessingConfig import ProcessingConfig
from qgis import core

from .engine import PYTHON_SETTING, USUAL_FOLDER, Ended, python_in, run_apart
from .forms import Algorithm

WHEELS = Path(__file__).with_name("wheels")
_OLDEST_PYTHON = (3, 11)
_MARK = "made-by-slopehazard"
_PACKAGES = 55  # about, for the bar of progress
_SHARE_OF_FETCHING = 70  # %
_NO_NETWORK = r"NewConnectionError|ProxyError|ConnectTimeout|SSLError|name resolution|Connection (refused|broken)"


class Install(Algorithm):
    title = "Install the engine"

    def shortHelpString(self) -> str:
        return (
            "Run this once, before the other algorithms. It fetches the libraries that the engine needs from the "
            "Python Package Index, so it needs the internet, a few minutes and about 1 GB of disk. It needs no "
            "administrator, and changes nothing in QGIS's own Python. To remove the engine, delete the folder."
        )

    def initAlgorithm(self, _configuration: Any = None) -> None:
        title = "Folder to install in; a short path is best"
        self.addParameter(core.QgsProcessingParameterString("FOLDER", title, str(USUAL_FOLDER)))
        self.addOutput(core.QgsProcessingOutputFile("PYTHON", "Python that has slopehazard"))

    def processAlgorithm(self, parameters: Any, context: Any, feedback: Any) -> dict[str, Any]:
        folder = Path(self.parameterAsString(parameters, "FOLDER", context) or USUAL_FOLDER).expanduser().absolute()
        self.python = str(python_in(folder))
        base = _own_python()
        _claim(folder)
        feedback.setProgressText("Making an environment")
        # Debian's Python cannot put pip in one, so the zip brings pip too.
        _step([str(base), "-m", "venv", "--without-pip", str(folder)], feedback)
        feedback.setProgressText("Fetching the libraries")
        (engine,) = WHEELS.glob("slopehazard-*.whl")
        install = [*self._pip(feedback), "install", "--only-binary=:all:", "--retries=2", "--progress-bar=off"]
        _step([*install, str(engine)], feedback)
        # A newer zip may bring an engine with the same number.
        _step([*install, "--force-reinstall", "--no-deps", "--quiet", str(engine)], feedback)
        _step([self.python, "-P", "-c", "import slopehazard.api.run"], feedback)
        feedback.setProgress(100)
        feedback.pushInfo("The engine is installed. Its first map takes about a minute longer than later ones.")
        return {"PYTHON": self.python}

    def postProcessAlgorithm(self, _context: Any, _feedback: Any) -> dict[str, Any]:
        """Settings belong to QGIS's main thread."""
        ProcessingConfig.setSettingValue(PYTHON_SETTING, self.python)
        return {"PYTHON": self.python}

    def _pip(self, feedback: Any) -> list[str]:
        if brought := next(WHEELS.glob("pip-*.whl"), None):
            return [self.python, "-P", str(brought / "pip"), "--disable-pip-version-check"]
        _step([self.python, "-m", "ensurepip"], feedback)
        return [self.python, "-P", "-m", "pip", "--disable-pip-version-check"]


def _own_python() -> Path:
    """Within QGIS, `sys.executable` is often QGIS itself."""
    version = "{}.{}".format(*sys.version_info)
    if sys.version_info[:2] < _OLDEST_PYTHON:
        raise core.QgsProcessingException(
            f"This QGIS has Python {version}, and the engine needs 3.11 or later. Install a newer QGIS."
        )
    prefix = Path(sys.base_prefix)
    beside = Path(sys.executable).parent
    names = (f"python{version}", "python.exe")
    for folder in (prefix / "bin", prefix, beside / "bin", beside):
        if found := next((folder / name for name in names if (folder / name).is_file()), None):
            return found
    raise core.QgsProcessingException(
        f"QGIS's own Python cannot be found in {prefix}. Install slopehazard as its README says, and give its Python "
        "under Settings > Options > Processing > Providers > slopehazard."
    )


def _claim(folder: Path) -> None:
    """A folder of the user's own files, or another environment, is never written in."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if any(folder.iterdir()) and not (folder / _MARK).exists():
            raise core.QgsProcessingException(f"{folder} holds other files. Give a new or an empty folder.")
        (folder / _MARK).touch()
    except OSError as error:
        raise core.QgsProcessingException(f"Cannot write in {folder} ({error.strerror}). Give another.") from None


def _step(words: list[str], feedback: Any) -> None:
    fetched: list[str] = []

    def on_line(line: str, _is_message: bool) -> None:
        if line.startswith("Collecting"):
            fetched.append(line)
            feedback.pushInfo(line.partition(" (")[0])
            feedback.setProgress(_SHARE_OF_FETCHING * min(len(fetched) / _PACKAGES, 1))
        elif line.startswith("Installing collected"):
            feedback.setProgressText("Unpacking the libraries")

    ended = run_apart(words, feedback, on_line)
    if ended.status:
        raise core.QgsProcessingException(_why_it_failed(ended))


def _why_it_failed(ended: Ended) -> str:
    if re.search(_NO_NETWORK, ended.said):
        return (
            "The libraries cannot be fetched, as there is no connection to the Python Package Index. Connect to the "
            "internet, and run this again. Behind a proxy, set HTTPS_PROXY under Settings > Options > System > "
            "Environment, and start QGIS again."
        )
    if missing := re.search(r"No matching distribution found for (\S+)", ended.said):
        return (
            f"The library {missing[1]} is not to be had for this machine with Python {sys.version.split()[0]}. "
            "The long-term release of QGIS may have a Python that it supports."
        )
    return "The engine could not be installed:\n" + "\n".join(ended.said.strip().splitlines()[-6:])
