"""Settings of the whole process, which the command may change and the library must leave to its caller."""

from __future__ import annotations

import ctypes
import gc
import logging
import os
import platform
import sys

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # as glibc's malloc.h numbers them


def tune_process() -> None:
    # The numerical libraries make a million objects that live to the end. Searching them for garbage costs a second.
    gc.set_threshold(200_000)
    # A worker needs the GIL only for a moment between kernels, and would otherwise wait 5 ms for it each time.
    # Windows waits in whole milliseconds, and a wait of 0 would spin.
    sys.setswitchinterval(1e-3 if sys.platform == "win32" else 2e-4)
    if sys.platform == "linux" and platform.libc_ver()[0] == "glibc":
        _keep_freed_memory()
    # dask logs a traceback for each connection that it loses. The command says what went wrong in one message.
    if not os.environ.get("SLOPEHAZARD_DEBUG"):
        logging.disable(logging.ERROR)


def _keep_freed_memory() -> None:
    """The next block needs arrays of the same sizes, and pages that went back to the system are slow to get again."""
    set_option = ctypes.CDLL(None).mallopt
    set_option(_M_MMAP_THRESHOLD, 32 * 2**20)
    set_option(_M_TRIM_THRESHOLD, 512 * 2**20)
