"""How every kernel is compiled."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
import numpy as np

from slopehazard._data import cache_folder

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile and cache a hot loop. It releases the GIL, so worker threads run side by side."""
    options = {"nogil": True, "error_model": "numpy"}
    for folder in (numba.config.CACHE_DIR, str(cache_folder() / "kernels")):  # type: ignore[attr-defined]
        numba.config.CACHE_DIR = folder  # type: ignore[attr-defined]
        with suppress(RuntimeError):  # it may write neither beside the code nor in the user's home
            return cast(_Function, numba.njit(cache=True, **options)(function))  # type: ignore[call-overload]
    return cast(_Function, numba.njit(**options)(function))  # type: ignore[call-overload]


def inlined(function: _Function) -> _Function:
    """Compile a small helper into its callers, so that passing it arrays costs no reference counting."""
    options = {"forceinline": True, "_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(_Function, numba.njit(error_model="numpy", **options)(function))  # type: ignore[call-overload]


@inlined
def unsigned(index: int) -> int:
    """numba tests every signed index for being negative, which can be a third of the time of a tight loop."""
    return np.uint64(index)  # type: ignore[return-value]
