"""How kernels are compiled and cached.

A kernel takes its sizes at run time, so one compilation serves every dimension and degree. It
releases the GIL. Its arrays come in named tuples, which it unpacks before its loops.

Kernels index with unsigned integers or with `simd.item` where speed matters, because numba tests
every signed index for being negative.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba

from pymhd.errors import InputError
from pymhd.linalg.compiler import kernel_cache

OPTIONS: dict[str, Any] = {
    "nogil": True,
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "nsz"},
}

if getattr(numba.config, "DISABLE_JIT", False):
    raise InputError("NUMBA_DISABLE_JIT is set, but pymhd's kernels only run compiled; unset it")


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function on its first call, and cache the result on disk if possible.

    Only Python may call it. Compiled code calls functions that are `inlined` or a `subroutine`.
    """
    compiled: Any = numba.njit(**OPTIONS)(function)
    kernel_cache.enable(compiled)
    return compiled


def subroutine(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call, and that may allocate."""
    options = {**OPTIONS, "no_cpython_wrapper": True}
    return numba.njit(**options)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a function that is inlined into kernels, without reference counting.

    It must not allocate, and cannot be called from Python.
    """
    options = {**OPTIONS, "forceinline": True, "_nrt": False, "no_cpython_wrapper": True}
    compiled: Any = numba.njit(**options)(function)
    if kernel_cache.has_known_internals():
        compiled.get_call_template = partial(_for_any_value, compiled.get_call_template)
    return compiled


def _for_any_value(compile_call: Callable[..., Any], arguments: Any, keywords: Any) -> Any:
    """numba would compile anew for each constant argument. LLVM folds it in all the same."""
    return compile_call(tuple(map(numba.types.unliteral, arguments)), keywords)
