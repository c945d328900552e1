"""How kernels are compiled and cached.

A kernel takes its sizes at run time, so one compilation serves every dimension and degree, and it releases the GIL.
"""

import hashlib
import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import numba
from platformdirs import user_cache_dir

OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "nsz"},
}
# Before it loads a kernel, numba imports its whole compiler, which takes 0.3 s. In these versions that can be skipped.
DIRECT_LOADING = {(0, 68)}


@cache
def cache_folder() -> Path | None:
    """A writable folder named after the code that kernels share, since numba only watches a kernel's own file."""
    shared = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    name = hashlib.sha256(shared).hexdigest()[:16]
    for root in filter(None, (os.environ.get("NUMBA_CACHE_DIR", ""), user_cache_dir())):
        with suppress(OSError):
            folder = Path(root, "pymhd", name)
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function on its first call, and keep the result on disk if there is a place for it."""
    compiled: Any = numba.njit(**OPTIONS)(function)
    if folder := cache_folder():
        config: Any = numba.config
        usual, config.CACHE_DIR = config.CACHE_DIR, str(folder)
        compiled.enable_caching()
        config.CACHE_DIR = usual
        compiled._cache.load_overload = partial(
            _load_if_whole, compiled._cache, compiled._cache.load_overload
        )
        compiled._cache.save_overload = partial(_save_alone, folder, compiled._cache.save_overload)
    return compiled


def inlined(function: Callable[..., Any]) -> Any:
    """A part of a kernel. It allocates nothing, and so counts no references."""
    options = {**OPTIONS, "forceinline": True, "_nrt": False, "no_cpython_wrapper": True}
    return numba.njit(**options)(function)


def _load_if_whole(store: Any, load: Callable[..., Any], signature: Any, context: Any) -> Any:
    """A file that a crash left damaged only means that the kernel is compiled again."""
    try:
        if numba.version_info.short in DIRECT_LOADING:
            from numba.core.runtime import rtsys

            rtsys.initialize(context)
            return store._load_overload(signature, context)
        return load(signature, context)
    except Exception:
        with suppress(OSError):
            store.flush()
        return None


def _save_alone(folder: Path, save: Callable[..., None], *result: Any) -> None:
    """Ranks that compile at the same time take turns to write. A kernel that cannot be saved still runs."""
    from filelock import FileLock

    with suppress(OSError, NotImplementedError), FileLock(folder / "lock", timeout=10):
        save(*result)
