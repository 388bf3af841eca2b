"""The cores, their speed and the memory that this process may use. A container has less than its machine shows."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from time import perf_counter

_GROUPS = Path("/sys/fs/cgroup")
_OWN_GROUPS = Path("/proc/self/cgroup")
# The files of a limit and of what is used, and how the lines for cached files begin: in version 2, and in 1.
_MEMORY_FILES = (
    ("memory.max", "memory.current", ""),
    ("memory.high", "memory.current", ""),  # above this, the kernel slows the process to a crawl
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
)
_TRIAL_NUMBERS = 200_000
_TRIALS = 5
_STANDARD_TRIAL_SECONDS = 0.026  # defines the standard core, for which all costs in core-seconds are stated


def core_count() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min([cores, *map(math.ceil, _core_quotas())])


@cache
def core_slowness() -> float:
    """How many times as long a core here takes as the standard one. Finding it takes about a tenth of a second."""
    import numpy as np

    numbers = np.random.default_rng(0).random(_TRIAL_NUMBERS)
    seconds = []
    for _ in range(_TRIALS):
        start = perf_counter()
        # A stable sort uses no vector instructions, which would flatter the processors that have them.
        np.sort(numbers, kind="stable")
        seconds.append(perf_counter() - start)
    return float(np.median(seconds)) / _STANDARD_TRIAL_SECONDS


def free_bytes() -> int:
    import psutil

    return min([psutil.virtual_memory().available, *_memory_left()])


def workers_that_fit(bytes_each: float, other_bytes: float = 0.0) -> int:
    """One a core, unless memory is short; and at least one."""
    return max(1, min(core_count(), int((free_bytes() - other_bytes) // bytes_each)))


def _groups(controller: str) -> Iterator[Path]:
    """The folders of this process's control groups, and of all above them, since each may set a limit."""
    try:
        memberships = [line.split(":", 2) for line in _OWN_GROUPS.read_text().splitlines()]
    except OSError:  # not Linux
        return
    for _, controllers, name in memberships:
        if not controllers or controller in controllers.split(","):
            own = Path(name.lstrip("/"))
            yield from (_GROUPS / controllers / each for each in (own, *own.parents))


def _core_quotas() -> Iterator[float]:
    for group in _groups("cpu"):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):  # no such file, or "max"
                quota, period = map(int, " ".join((group / name).read_text() for name in names).split())
                if quota > 0:
                    yield quota / period


def _memory_left() -> Iterator[int]:
    for group in _groups("memory"):
        for limit, used, prefix in _MEMORY_FILES:
            with suppress(OSError, ValueError):
                counts = dict(line.split() for line in (group / "memory.stat").read_text().splitlines())
                cached = sum(int(counts.get(f"{prefix}{kind}_file", 0)) for kind in ("active", "inactive"))
                yield int((group / limit).read_text()) - int((group / used).read_text()) + cached
