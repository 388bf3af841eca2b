"""numba compiles under one lock, so threads cannot share the work. Processes can, through its cache."""

from __future__ import annotations

import gc
import itertools
import os
import subprocess
import sys
from collections.abc import Collection, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path

from slopehazard._first_run.batches import KernelBatch, waiting_batches
from slopehazard._machine import workers_that_fit
from slopehazard._progress import Progress

_BYTES_A_PROCESS = 0.5e9
_MOST_PROCESSES = 8  # the longest batch is an eighth of the whole
_LONGEST_WAIT = 120  # seconds for another process's batch; that process may have been suspended


def compile_ahead(needs: Collection[str], jobs: int | None, progress: Progress) -> None:
    """`needs` are the words by which `lookup/kernels.py` names the kinds of run."""
    if not (batches := waiting_batches(needs)):
        return
    processes = min(jobs or _MOST_PROCESSES, workers_that_fit(_BYTES_A_PROCESS), _MOST_PROCESSES, len(batches))
    with ExitStack() as helpers:
        for _ in range(processes - 1):
            _start_helper(needs, helpers)
        for _ in progress.track(_percents_done(batches), 100, "compiling, first run only"):
            pass


def _percents_done(batches: list[KernelBatch]) -> Iterator[int]:
    """Take those that nobody has; then wait for the rest, or do them if their process has died."""
    whole, told = sum(batch.cost for batch in batches), 0
    for patience, batch in itertools.product((0, _LONGEST_WAIT), batches):
        if not batch.mark.exists():
            batch.compile(patience)
        done = round(100 * sum(each.cost for each in batches if each.mark.exists()) / whole)
        yield from range(told, done)
        told = max(told, done)


def _start_helper(needs: Collection[str], helpers: ExitStack) -> None:
    """Not by `multiprocessing`, which would run the caller's script again."""
    if not Path(sys.executable or "").name.lower().startswith("python"):  # within QGIS, it is QGIS
        return
    words = [sys.executable, "-P", "-m", __name__, *needs]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    nowhere = subprocess.DEVNULL
    with suppress(OSError):
        helper = subprocess.Popen(words, env=environment, stdin=nowhere, stdout=nowhere, stderr=nowhere)
        helpers.enter_context(helper)
        helpers.callback(helper.kill)


if __name__ == "__main__":
    gc.set_threshold(200_000)  # numba makes a great many objects that last
    for free in waiting_batches(sys.argv[1:]):
        free.compile(patience=0)
