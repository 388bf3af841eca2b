"""Time commands beside each other, and watch their memory."""

from __future__ import annotations

import io
import itertools
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import psutil

import slopehazard
from slopehazard._base.machine import core_count
from slopehazard.outputs.folder import WORK

PRODUCT = [sys.executable, "-m", "slopehazard"]


class Cost(NamedTuple):
    seconds: float
    core_seconds: float
    peak_bytes: int
    log: str
    peak_disk: int  # bytes of scratch space and new results


def measure(words: list[Any]) -> Cost:
    """Time a command, and watch the memory of all its processes and the size of its work."""
    work = Path(words[words.index("-o") + 1]) / WORK if "-o" in words else None
    with tempfile.TemporaryFile("w+") as log:
        before = os.times()
        start = time.perf_counter()
        peak = peak_disk = 0
        process = psutil.Popen(list(map(str, words)), stdout=log, stderr=log)
        for look in itertools.count():
            if process.poll() is not None:
                break
            with suppress(psutil.Error):
                peak = max(peak, sum(each.memory_info().rss for each in [process, *process.children(recursive=True)]))
            is_long = time.perf_counter() - start > 2
            if work and is_long and look % 3 == 0:
                peak_disk = max(peak_disk, _bytes_in(work))
            with suppress(psutil.TimeoutExpired):
                process.wait(0.1 if is_long else 0.004)
        seconds = time.perf_counter() - start
        after = os.times()
        log.seek(0)
        if process.returncode:
            raise SystemExit(log.read())
        return Cost(seconds, sum(after[2:4]) - sum(before[2:4]), peak, log.read(), peak_disk)


def _bytes_in(folder: Path | str) -> int:
    total = 0
    with suppress(OSError), os.scandir(folder) as entries:  # files come and go
        for entry in entries:
            total += _bytes_in(entry.path) if entry.is_dir() else entry.stat().st_size
    return total


def in_turn(*commands: list[Any], runs: int = 5) -> list[Cost]:
    """The median of some runs of each, after one that warms the file cache, the kernels and the tables.

    They take turns, so that a slow spell of the machine slows them all.
    """
    _, *rounds = ([measure(words) for words in commands] for _ in range(1 + runs))
    return [sorted(costs)[runs // 2] for costs in zip(*rounds, strict=True)]


def released(commit: str, folder: Path) -> list[Any]:
    """The command of an earlier release, which is taken from git into a folder."""
    checkout = Path(__file__).parent.parent
    archive = subprocess.run(["git", "archive", commit], cwd=checkout, capture_output=True, check=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    start = f"import sys; sys.path.insert(0, {str(folder)!r}); from slopehazard.cli.main import main; main()"
    return [sys.executable, "-c", start]


def run_chosen(*parts: Callable[[Path], None]) -> None:
    """Those that the command line names, or all. Each is given a scratch folder."""
    print(f"slopehazard {slopehazard.__version__} on {core_count()} cores")
    by_name = {part.__name__: part for part in parts}
    for chosen in sys.argv[1:] or by_name:
        with tempfile.TemporaryDirectory() as scratch:
            by_name[chosen](Path(scratch))
