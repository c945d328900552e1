"""How kernels are compiled and cached.

A kernel takes its sizes at run time, so one compilation serves every dimension and degree. It
releases the GIL. Its arrays come in named tuples, which it unpacks before its loops.

Kernels index with unsigned integers or with `simd.item` where speed matters, because numba tests
every signed index for being negative.
"""

import gc
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

import numba
from numba.core.codegen import CPUCodeLibrary
from numba.core.compiler_lock import global_compiler_lock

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
    compiled.compile = _quickly()(compiled.compile)
    return compiled


@contextmanager
def _quickly() -> Iterator[None]:
    """Compile without collecting garbage, and optimise functions only once they are inlined.

    Each saves a tenth of the time.
    """
    with global_compiler_lock, ExitStack() as stack:
        if gc.isenabled():
            gc.disable()
            stack.callback(gc.enable)
        if kernel_cache.has_known_internals():
            usual = CPUCodeLibrary._optimize_functions
            CPUCodeLibrary._optimize_functions = _set_data_layout  # type: ignore[method-assign]
            stack.callback(setattr, CPUCodeLibrary, "_optimize_functions", usual)
        yield


def _set_data_layout(library: Any, module: Any) -> None:
    module.data_layout = library._codegen._data_layout


def subroutine(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call, and that may allocate."""
    options = {**OPTIONS, "no_cpython_wrapper": True}
    return numba.njit(**options)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a function that is inlined into kernels, without reference counting.

    It must not allocate, and cannot be called from Python.
    """
    options = {**OPTIONS, "forceinline": True, "_nrt": False, "no_cpython_wrapper": True}
    if not kernel_cache.has_known_internals():
        return numba.njit(**options)(function)
    from pymhd.linalg.compiler.inlining import InliningCompiler

    compiled: Any = numba.njit(**options, pipeline_class=InliningCompiler)(function)
    compiled.get_call_template = partial(_for_any_value, compiled.get_call_template)
    return compiled


def _for_any_value(compile_call: Callable[..., Any], arguments: Any, keywords: Any) -> Any:
    """numba would compile anew for each constant argument. LLVM folds it in all the same."""
    return compile_call(tuple(map(numba.types.unliteral, arguments)), keywords)
