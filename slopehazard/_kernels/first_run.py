"""numba compiles under one lock, so threads cannot share the work. Processes can, through its cache."""

from __future__ import annotations

import gc
import itertools
import os
import subprocess
import sys
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from slopehazard._base.machine import workers_that_fit
from slopehazard._base.progress import Progress
from slopehazard._kernels.batches import KernelBatch, waiting_batches

_BYTES_A_PROCESS = 0.5e9
_MOST_PROCESSES = 8  # the longest batch is an eighth of the whole
_LONGEST_WAIT = 120  # seconds for another process's batch; that process may have been suspended


class Helpers(ExitStack):
    """Processes that compile beside this one. Each takes one batch that every run needs, and then waits to be told."""

    def __init__(self, jobs: int | None) -> None:
        super().__init__()
        self.jobs = jobs
        self.started = list[subprocess.Popen[bytes]]()

    def start(self, wanted: int) -> None:
        """Until there are so many, if the jobs and the memory allow."""
        processes = min(self.jobs or _MOST_PROCESSES, workers_that_fit(_BYTES_A_PROCESS), _MOST_PROCESSES)
        for _ in range(len(self.started), min(wanted, processes - 1)):
            if helper := _new_helper():
                self.started.append(self.enter_context(helper))
                self.callback(helper.kill)

    def tell(self, needs: Collection[str]) -> None:
        for helper in self.started:
            assert helper.stdin is not None
            with suppress(OSError), helper.stdin:  # it may have died
                helper.stdin.write(f"{' '.join(needs)}\n".encode())


_early: ContextVar[Helpers | None] = ContextVar("early", default=None)


@contextmanager
def early_helpers(jobs: int | None) -> Iterator[Helpers]:
    """One is started, so that another core is at work while this one imports its libraries and reads the input.

    A `with` within another takes over the helpers of that one, and ends them.
    """
    with _early.get() or Helpers(jobs) as helpers:
        if waiting_batches(()):
            helpers.start(1)
        token = _early.set(helpers)
        try:
            yield helpers
        finally:
            _early.reset(token)


def compile_ahead(needs: Collection[str], helpers: Helpers, progress: Progress) -> None:
    """`needs` are the words by which `lookup/kernels.py` names the kinds of run."""
    if batches := waiting_batches(needs):
        helpers.start(len(batches) - 1)
        helpers.tell(needs)
        for _ in progress.track(_percents_done(batches), 100, "compiling, first run only"):
            pass


def _percents_done(batches: list[KernelBatch]) -> Iterator[int]:
    """Take those that nobody has; then wait for the rest, or do them if their process has died."""
    whole = sum(batch.cost for batch in batches)
    told = 0
    for patience, batch in itertools.product((0, _LONGEST_WAIT), batches):
        if not batch.mark.exists():
            batch.compile(patience)
        done = round(100 * sum(each.cost for each in batches if each.mark.exists()) / whole)
        yield from range(told, done)
        told = max(told, done)


def _new_helper() -> subprocess.Popen[bytes] | None:
    """Not by `multiprocessing`, which would run the caller's script again."""
    if not Path(sys.executable or "").name.lower().startswith("python"):  # within QGIS, it is QGIS
        return None
    words = [sys.executable, "-P", "-m", __name__]
    nowhere = subprocess.DEVNULL
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    try:
        return subprocess.Popen(words, env=environment, stdin=subprocess.PIPE, stdout=nowhere, stderr=nowhere)
    except OSError:
        return None


def _help() -> None:
    gc.set_threshold(200_000)  # numba makes a great many objects that last
    for batch in waiting_batches(())[:1]:
        batch.compile(patience=0)
    # No words at all, not even the end of a line, mean that the run has died.
    if told := sys.stdin.read():
        for batch in waiting_batches(told.split()):
            batch.compile(patience=0)


if __name__ == "__main__":
    _help()
