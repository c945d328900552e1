"""Machine code on disk, in a folder that is named by a hash of all that the code depends on.

Each file begins with a checksum, and appears whole or not at all. So ranks need no lock to write at
the same time, and damaged code is compiled anew instead of being run.
"""

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

import llvmlite
import numba
import numpy as np
from platformdirs import user_cache_dir

from pymhd import linalg
from pymhd.linalg.compiler import simd
from pymhd.linalg.compiler.processor import PROCESSOR
from pymhd.linalg.parallel.launcher import notice

LAYER = Path(linalg.__file__).parent
PACKAGE = LAYER.parent
KERNEL_IMPORT = f"{__package__}.jit".encode()  # in the source of every file with kernels
CHECKSUM_BYTES = hashlib.sha256().digest_size
# Those of numba's settings that change the code, other than the processor.
SETTINGS = "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "USING_SVML", "BOUNDSCHECK", "DEBUG_NRT"


@cache
def folder() -> Path | None:
    """Return the cache's folder in the first place that can be written, or None."""
    name = _code_hash()
    places: list[Callable[[], str | None]] = [lambda: os.getenv("NUMBA_CACHE_DIR"), user_cache_dir]
    for place in places:
        with suppress(OSError, RuntimeError):  # the latter for a user who has no home
            if root := place():
                path = Path(root, "pymhd", name).absolute()
                path.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=path).close()
                return path
    return None


@cache
def was_empty() -> bool:
    """Whether the cache had no code when this process first asked."""
    place = folder()
    return place is not None and not any(place.glob("*"))


def hashed_files() -> list[Path]:
    """Return the sources that kernels depend on: this layer, and every other file with kernels.

    A kernel's own file is not enough, since it inlines the functions and constants of others.
    """
    paths = sorted(PACKAGE.rglob("[!.]*.py"))  # an editor's hidden files come and go
    return [p for p in paths if p.is_relative_to(LAYER) or KERNEL_IMPORT in p.read_bytes()]


def _code_hash() -> str:
    """Return a hash of the compiler, its target and the kernels' sources."""
    versions = numba.__version__, llvmlite.__version__, np.__version__, sys.version_info[:2]
    settings = [getattr(numba.config, name, None) for name in SETTINGS]
    digest = hashlib.sha256(repr((versions, settings, PROCESSOR, simd.HAS_WIDE_VECTORS)).encode())
    for path in hashed_files():
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def load(name: str) -> bytes | None:
    """Return the code of this name, unless that is missing or damaged."""
    if place := folder():
        with suppress(OSError):
            content = (place / name).read_bytes()
            code = content[CHECKSUM_BYTES:]
            if content[:CHECKSUM_BYTES] == _checksum(name, code):
                return code
    return None


def save(name: str, code: bytes) -> None:
    """Keep code for later runs. If that fails, the user is told, and the run goes on."""
    remedy = "set NUMBA_CACHE_DIR to a folder that can be written"
    place = folder()
    if place is None:
        notice_failure("there is no folder for them", remedy)
        return
    draft = place / f"{os.urandom(8).hex()}.tmp"
    try:
        place.mkdir(parents=True, exist_ok=True)  # the cache may have been cleared meanwhile
        draft.write_bytes(_checksum(name, code) + code)
        draft.replace(place / name)
    except OSError as error:
        with suppress(OSError):
            draft.unlink()
        notice_failure(f"{place}: {error.strerror}", remedy)


@cache
def notice_failure(cause: str, remedy: str) -> None:
    """Say, once for each cause, why later runs will be slow too."""
    notice("compiled kernels cannot be kept (%s), so every run compiles them; %s", cause, remedy)


def _checksum(name: str, code: bytes) -> bytes:
    return hashlib.sha256(name.encode() + code).digest()
