"""How every kernel is compiled."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.caching import FunctionCache

from slopehazard._base.progress import on_first_compiling
from slopehazard._kernels.cache import kernel_folder
from slopehazard._kernels.helpers import register_helper

_Function = TypeVar("_Function", bound=Callable[..., Any])


class _Announcer(event.Listener):
    def on_start(self, _: event.Event) -> None:
        while on_first_compiling:
            on_first_compiling.pop()()

    def on_end(self, _: event.Event) -> None:
        pass


event.register("numba:compile", _Announcer())


class _KeptIfPossible(FunctionCache):
    """A full disk or a long path makes the next run slower, and must not stop this one."""

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except OSError:
            return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(OSError):
            super().save_overload(*arguments)


def kernel(function: _Function) -> _Function:
    """Compile and cache a hot loop. It releases the GIL, so worker threads run side by side."""
    return _compiled(function, counts_references=True)


def bare_kernel(function: _Function) -> _Function:
    """A kernel that neither makes nor returns an array, and so need not count the references to any."""
    return _compiled(function, counts_references=False)


def _compiled(function: _Function, counts_references: bool) -> _Function:
    folder = kernel_folder(Path(function.__code__.co_filename))
    with _caching_in(folder):
        options: Any = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": counts_references}
        compiled = numba.njit(cache=False, **options)(function)
        if folder is not None and hasattr(compiled, "enable_caching"):  # it has not, with the JIT off
            with suppress(OSError, RuntimeError):  # numba finds no folder that it can write in
                compiled._cache = _KeptIfPossible(function)
        return cast(_Function, compiled)


@contextmanager
def _caching_in(folder: Path | None) -> Iterator[None]:
    """numba reads this setting when a function is decorated. Other libraries' kernels keep their own place."""
    settings: Any = numba.config
    usual = settings.CACHE_DIR
    settings.CACHE_DIR = str(folder or "")
    try:
        yield
    finally:
        settings.CACHE_DIR = usual


def inlined(function: _Function) -> _Function:
    """Compile a small helper into its callers, so that passing it arrays costs no reference counting."""
    register_helper(function)
    return function


@inlined
def unsigned(index: int) -> int:
    """numba tests every signed index for being negative, which can be a third of the time of a tight loop."""
    return np.uint64(index)  # type: ignore[return-value]
