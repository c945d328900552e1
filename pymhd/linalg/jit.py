"""How kernels are compiled and cached.

A kernel takes its sizes at run time, so one compilation serves every dimension and degree. It
releases the GIL. Its arrays come in named tuples, which it unpacks before its loops.

Kernels index with unsigned integers or with `simd.item` where speed matters, because numba tests
every signed index for being negative.
"""

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
import numpy as np
from platformdirs import user_cache_dir

PACKAGE = Path(__file__).parents[1]
OPTIONS: dict[str, Any] = {
    "nogil": True,
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "nsz"},
}
# Before it loads a kernel, numba imports its whole compiler, which takes 0.3 s.
# It also parses the kernel's LLVM code, in case another one calls it, and imports the modules of
# the functions in it, in case they use Python's objects. These versions can skip all that.
KNOWN_INTERNALS = {(0, 68)}


@cache
def cache_folder() -> Path | None:
    """Return a writable folder for compiled kernels, or None if there is none.

    It is named by a hash of all kernels' code, because numba only watches a kernel's own file,
    and not those of the functions that it inlines.
    """
    name = _code_hash()
    roots = os.environ.get("NUMBA_CACHE_DIR", ""), user_cache_dir()
    for root in filter(None, roots):
        with suppress(OSError):
            folder = Path(root, "pymhd", name)
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def _code_hash() -> str:
    """Return a hash of this layer, of every other file with kernels, and of the compiler."""
    versions = numba.__version__, llvmlite.__version__, np.__version__, sys.version_info[:2]
    digest = hashlib.sha256(repr(versions).encode())
    for path in sorted(PACKAGE.rglob("[!.]*.py")):  # an editor's hidden files come and go
        source = path.read_bytes()
        if path.parent.name == "linalg" or b"linalg.jit" in source:
            digest.update(source)
    return digest.hexdigest()[:16]


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function on its first call, and cache the result on disk if possible.

    Only Python may call it. Compiled code calls functions that are `inlined` or a `subroutine`.
    """
    compiled: Any = numba.njit(**OPTIONS)(function)
    if folder := cache_folder():
        _cache_in(folder, compiled)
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
    if numba.version_info.short in KNOWN_INTERNALS:
        compiled.get_call_template = partial(_for_any_value, compiled.get_call_template)
    return compiled


def _for_any_value(compile_call: Callable[..., Any], arguments: Any, keywords: Any) -> Any:
    """numba would compile anew for each constant argument. LLVM folds it in all the same."""
    return compile_call(tuple(map(numba.types.unliteral, arguments)), keywords)


def _cache_in(folder: Path, compiled: Any) -> None:
    """Turn on numba's cache for one kernel, with guards that numba has no public hooks for."""
    config: Any = numba.config
    usual = config.CACHE_DIR
    config.CACHE_DIR = str(folder)
    compiled.enable_caching()
    config.CACHE_DIR = usual

    store = compiled._cache
    store.load_overload = partial(_load_if_whole, store, store.load_overload)
    store.save_overload = partial(_save_alone, folder, store, store.save_overload)


def _load_if_whole(store: Any, load: Callable[..., Any], signature: Any, context: Any) -> Any:
    """Return a cached kernel. If its file is damaged, return None, so that it is compiled anew."""
    try:
        if numba.version_info.short in KNOWN_INTERNALS:
            from numba.core.runtime import rtsys

            rtsys.initialize(context)
            return store._load_overload(signature, context)
        return load(signature, context)
    except Exception:
        with suppress(OSError):
            store.flush()
        return None


def _save_alone(
    folder: Path, store: Any, save: Callable[..., None], signature: Any, result: Any
) -> None:
    """Save a kernel under a lock, as ranks compile at the same time. Failure does no harm."""
    from filelock import FileLock

    if numba.version_info.short in KNOWN_INTERNALS:
        names = result.fndesc.llvm_func_name, result.fndesc.llvm_cpython_wrapper_name
        only_names = "".join(f'define void @"{name}"() {{ ret void }}\n' for name in names)
        result.library._shared_module = llvmlite.binding.parse_assembly(only_names)
        store._impl.reduce = lambda result: (*result._reduce()[:-1], ())  # with no modules
    with suppress(OSError, NotImplementedError), FileLock(folder / "lock", timeout=10):
        _remove_unlisted(store._cache_file)
        save(signature, result)


def _remove_unlisted(files: Any) -> None:
    """Remove a kernel's compiled files that its index no longer lists.

    numba reuses their names, and writes the index first. If the next write failed, the index would
    point at old code.
    """
    listed = files._load_index().values()
    for path in Path(files._cache_path).glob(files._index_name.removesuffix("nbi") + "*.nbc"):
        if path.name not in listed:
            path.unlink()
