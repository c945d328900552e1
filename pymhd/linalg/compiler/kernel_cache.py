"""Kernels in the code cache, a file for each signature.

numba's own cache has no checksums, and processes that compile at once can mix up its index. But it
has no public hooks for another. So this file uses private names, and no run depends on them.
"""

import hashlib
import inspect
import logging
import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba

from pymhd.linalg.compiler import ahead, code_cache

# Before it loads a kernel, numba imports its whole compiler, which takes 0.3 s.
# It also parses the kernel's LLVM code, in case another one calls it, and imports the modules of
# the functions in it, in case they use Python's objects. These versions can skip all that.
KNOWN_INTERNALS = {(0, 68)}

COMPILER_LOG = logging.getLogger("pymhd.compiler")


def has_known_internals() -> bool:
    return numba.version_info.short in KNOWN_INTERNALS


def enable(kernel: Any) -> None:
    """Keep a kernel in the code cache. If this numba lacks the hooks, use its own cache."""
    folder = code_cache.folder()  # named now, while the files are still those that were imported
    try:
        files = _Files(kernel.py_func)
        hooks = kernel._cache
        is_hooked = hasattr(hooks, "load_overload") and hasattr(hooks, "save_overload")
    except (AttributeError, ImportError, OSError):
        is_hooked = False
    if is_hooked:
        hooks.load_overload = partial(_or_without_cache, files.load)
        hooks.save_overload = partial(_or_without_cache, files.save)
    elif folder:
        _enable_numbas_cache(kernel, folder)


@cache
def _announce() -> None:
    COMPILER_LOG.info("compiling the kernels for this machine; later runs start at once")


def _enable_numbas_cache(kernel: Any, folder: Path) -> None:
    config: Any = numba.config
    usual = config.CACHE_DIR
    config.CACHE_DIR = str(folder)
    with suppress(RuntimeError):  # the kernel has no source file
        kernel.enable_caching()
    config.CACHE_DIR = usual


def _or_without_cache(action: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """Load or save a kernel. If numba's internals have changed, do without."""
    try:
        return action(*arguments, **options)
    except Exception as error:
        cause = f"{type(error).__name__} with numba {numba.__version__}"
        code_cache.notice_failure(cause, "install numba {}.{}".format(*max(KNOWN_INTERNALS)))
        return None


class _Files:
    """The compiled forms of one function."""

    def __init__(self, function: Callable[..., Any]) -> None:
        from numba.core.compiler import CompileResult
        from numba.core.serialize import dumps

        self._reduce = CompileResult._reduce
        self._rebuild = CompileResult._rebuild
        self._dumps = dumps
        self._function = function
        # The file may have been edited since the cache's folder got its name.
        self._source = hashlib.sha256(Path(inspect.getfile(function)).read_bytes()).hexdigest()

    def load(self, signature: Any, context: Any) -> Any:
        """Return the compiled function, or None if it must be compiled."""
        code = code_cache.load(self._name(signature))
        if code is None:
            if code_cache.was_empty():
                _announce()
                ahead.start()
            return None
        if has_known_internals():
            from numba.core.runtime import rtsys

            rtsys.initialize(context)
        else:
            context.refresh()
        return self._rebuild(context, *pickle.loads(code))

    def save(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:  # addresses that hold in this process only
            return
        if has_known_internals():
            names = result.fndesc.llvm_func_name, result.fndesc.llvm_cpython_wrapper_name
            only_names = "".join(f'define void @"{name}"() {{ ret void }}\n' for name in names)
            result.library._shared_module = llvmlite.binding.parse_assembly(only_names)
            parts = (*self._reduce(result)[:-1], ())  # with no modules
        else:
            parts = self._reduce(result)
        code_cache.save(self._name(signature), self._dumps(parts))

    def _name(self, signature: Any) -> str:
        function = self._function
        key = self._source, function.__module__, function.__qualname__, [*map(str, signature)]
        return f"{function.__name__}_{hashlib.sha256(repr(key).encode()).hexdigest()[:32]}.nbc"
