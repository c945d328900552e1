"""How much memory this process has used, and how much it may still take."""

import ctypes
import math
import platform
import sys
from contextlib import suppress
from pathlib import Path

import psutil

from pymhd.errors import InputError
from pymhd.linalg import control_groups

MIB = 2**20
GIB = 2**30
LARGE = 256 * MIB  # the memory is checked before more is set aside

# The numbers of mallopt's parameters, from glibc's malloc.h.
M_TRIM_THRESHOLD = -1
M_MMAP_THRESHOLD = -3


def available_bytes() -> int:
    """Return the memory that this process may still take, if no other one grows."""
    return int(max(min(shared_bytes(), _private_bytes()), 0))


def shared_bytes() -> int:
    """Return the memory that is left for all ranks on this machine, or in its container or job."""
    in_groups = control_groups.free_bytes(psutil.Process().memory_info().rss)
    return int(max(min(psutil.virtual_memory().available, in_groups), 0))


def _private_bytes() -> float:
    """Return what `ulimit -v` and `ulimit -d` leave. They hold for each process by itself."""
    if not psutil.LINUX:
        return math.inf
    process = psutil.Process()
    used = process.memory_info()
    free = [math.inf]
    for kind, taken in (psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data):
        limit, _ = process.rlimit(kind)
        if limit != psutil.RLIM_INFINITY:
            free.append(limit - taken)
    return min(free)


def peak_bytes() -> int:
    """Return the largest resident size of this process so far, or else its present one."""
    if sys.platform == "linux":  # getrusage would count the parent's size before the fork too
        with suppress(OSError, IndexError):
            status = Path("/proc/self/status").read_bytes()
            kibibytes = int(status.split(b"VmHWM:")[1].split()[0])
            return 1024 * kibibytes
    if sys.platform == "darwin":
        with suppress(ImportError):
            import resource

            return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    used = psutil.Process().memory_info()
    return getattr(used, "peak_wset", used.rss)  # Windows has the former


def keep_freed_memory() -> None:
    """Make glibc keep freed memory, so that each iteration does not fault its pages in again."""
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(M_MMAP_THRESHOLD, 32 * MIB)
        mallopt(M_TRIM_THRESHOLD, 256 * MIB)


def require_memory(
    needed: float, what: str, advice: str = "use a coarser mesh", by_others: float = 0
) -> None:
    """Raise an InputError if `needed` bytes are not available. Call this before allocating.

    `by_others` is what the other ranks on this machine need at the same time.
    """
    demands = [(needed, available_bytes(), " in one process" if by_others else "")]
    if by_others:
        demands.insert(0, (needed + by_others, shared_bytes(), ""))
    for demand, available, where in demands:
        if demand > available:
            raise InputError(
                f"{what} needs about {min(demand, 1e300) / GIB:.3g} GiB of memory{where}, "
                f"but {available / GIB:.3g} GiB are available; {advice}"
            )
