"""Helpers that exist only within the kernels that call them.

numba would optimise each one and make machine code of it, only to do both again for every caller, and for theirs. That
was a third of a first run. These are typed and lowered once, and then linked in as they are.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable
from functools import cache
from typing import Any

from numba import types
from numba.core import codegen, compiler, registry
from numba.extending import lower_builtin, type_callable

_JITLibrary: Any = codegen.JITCodeLibrary


class _OnlyToLink(_JITLibrary):
    """If numba ever renames these two steps, they are done as usual, and it is only slower."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


@cache
def _lowered(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    flags: Any = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.forceinline = True
    flags.nrt = False
    flags.error_model = "numpy"
    target: Any = registry.cpu_target
    library = _OnlyToLink(target.target_context.codegen(), function.__qualname__)
    contexts = target.typing_context, target.target_context
    return compiler.compile_extra(*contexts, function, arguments, None, flags, {}, library=library)


def register_helper(function: Callable[..., Any]) -> None:
    """Kernels may then call it, with its arguments in order. It is not compiled again for each constant."""

    def typer(*arguments: Any) -> Any:
        return _lowered(function, tuple(map(types.unliteral, arguments))).signature

    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        helper = _lowered(function, tuple(signature.args))
        context.add_linking_libs([helper.library])
        result = context.call_internal(builder, helper.fndesc, helper.signature, values)
        if context.enable_nrt:  # the caller will release it, and the helper has not counted it
            context.nrt.incref(builder, signature.return_type, result)
        return result

    typer.pysig = inspect.signature(function)  # type: ignore[attr-defined]
    type_callable(function)(lambda _: typer)
    lower_builtin(function, types.VarArg(types.Any))(call)
