"""The engine as a subprocess: it has its own Python, GDAL and PROJ."""

from __future__ import annotations

import json
import os
import queue
import re
import subprocess
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

from processing.core.ProcessingConfig import ProcessingConfig
from qgis.core import QgsProcessingException

# Written with the zip: the Python that wrote it, unless it brings the engine; and the presets and keys that it knows.
FACTS = json.loads(Path(__file__).with_name("engine.json").read_text(encoding="utf-8"))
USUAL_FOLDER = Path.home() / ".slopehazard"  # short, as Windows limits the length of a path
PYTHON_SETTING = "SLOPEHAZARD_PYTHON"
PYTHON_TITLE = "Python that has slopehazard"
_OF_QGIS = re.compile(r"PYTHON|PROJ_|GDAL_|GEOTIFF_|QT_|DYLD_|LD_LIBRARY_PATH$|LD_PRELOAD$|__PYVENV", re.IGNORECASE)
_NO_WINDOW = getattr(subprocess, "CREATE_NO_WINDOW", 0)


class Ended(NamedTuple):
    status: int
    printed: str  # its standard output
    said: str  # its standard error


def run_engine(arguments: list[str], feedback: Any) -> str:
    """Returns what it prints. Its warnings and errors go to the log as they are written."""
    python = str(ProcessingConfig.getSetting(PYTHON_SETTING) or usual_python()).strip('" ')
    feedback.pushCommandInfo(subprocess.list2cmdline(["slopehazard", *arguments]))
    try:
        # -P keeps a folder named slopehazard, such as this plugin's, from being taken for the engine.
        ended = run_apart([python, "-P", "-m", "slopehazard", *arguments], feedback, partial(_show, feedback))
    except OSError:
        raise _missing(python) from None
    if re.search(r"No module named '?slopehazard|[Uu]nknown option: -P", ended.said):
        raise _missing(python)
    if ended.status:
        error = re.search(r"^Error: .*", ended.said, re.MULTILINE | re.DOTALL)
        raise QgsProcessingException(error[0] if error else f"slopehazard ended with status {ended.status}.")
    return ended.printed


def usual_python() -> str:
    """That which wrote the zip; or, if the zip brings the engine, where that is installed unless the user chooses."""
    return str(FACTS["python"] or python_in(USUAL_FOLDER))


def python_in(environment: Path) -> Path:
    return environment / "Scripts" / "python.exe" if os.name == "nt" else environment / "bin" / "python"


def run_apart(words: list[str], feedback: Any, on_line: Callable[[str, bool], None]) -> Ended:
    """Without QGIS's own settings for Python and GDAL. `on_line` is told whether a line is of the standard error."""
    environment = {name: value for name, value in os.environ.items() if not _OF_QGIS.match(name)}
    environment |= {"PYTHONIOENCODING": "utf-8", "SLOPEHAZARD_PROGRESS": "lines"}
    lines: queue.Queue[tuple[bool, str | None]] = queue.Queue()
    with subprocess.Popen(
        words,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        env=environment,
        encoding="utf-8",
        errors="replace",
        creationflags=_NO_WINDOW,
    ) as process:
        for stream in (process.stdout, process.stderr):
            threading.Thread(target=_forward, args=(stream, stream is process.stderr, lines), daemon=True).start()
        try:
            printed, said = _follow(lines, feedback, on_line)
        except BaseException:
            process.kill()  # finished blocks are kept, however a run ends
            raise
    return Ended(process.returncode, printed, said)


def _missing(python: str) -> Exception:
    if not FACTS["python"]:
        return QgsProcessingException(
            "The engine is not installed. Run 'Install the engine' (slopehazard:install) from the Processing toolbox."
        )
    return QgsProcessingException(
        f"slopehazard is not installed in {python}. With Python 3.11 or later, in a clone of its repository, run "
        "'python3 -m venv .venv' and '.venv/bin/pip install .' (on Windows, .venv\\Scripts\\pip). Then give the path "
        f"of that .venv's python under Settings > Options > Processing > Providers > slopehazard > {PYTHON_TITLE}."
    )


def _forward(stream: IO[str], is_message: bool, lines: queue.Queue[tuple[bool, str | None]]) -> None:
    with suppress(ValueError, OSError):  # closed, as the run was cancelled
        for line in stream:
            lines.put((is_message, line.rstrip("\r\n")))
    lines.put((is_message, None))


def _follow(
    lines: queue.Queue[tuple[bool, str | None]], feedback: Any, on_line: Callable[[str, bool], None]
) -> tuple[str, str]:
    """Until both streams end. Returns the standard output and the standard error."""
    texts: dict[bool, list[str]] = {False: [], True: []}
    open_streams = 2
    while open_streams:
        if feedback.isCanceled():
            raise QgsProcessingException("Cancelled. Run it again with the same output to go on from here.")
        with suppress(queue.Empty):
            is_message, line = lines.get(timeout=0.1)
            if line is None:
                open_streams -= 1
            else:
                texts[is_message].append(line)
                on_line(line, is_message)
    return "\n".join(texts[False]), "\n".join(texts[True])


def _show(feedback: Any, line: str, is_message: bool) -> None:
    if not is_message:
        return
    if step := re.fullmatch(r"Progress: (.*): (\d+) of (\d+)", line):
        if step[2] == "0":
            feedback.setProgressText(step[1])
        feedback.setProgress(100 * int(step[2]) / max(int(step[3]), 1))
    elif line.startswith("Warning:"):
        feedback.pushWarning(line)
    elif line.startswith("Error:"):
        feedback.reportError(line)
    else:
        feedback.pushInfo(line)
