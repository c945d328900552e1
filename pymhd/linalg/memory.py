"""How much memory this process has used, and how much it may still take."""

import ctypes
import platform
import sys
from contextlib import suppress
from pathlib import Path

import psutil

from pymhd.errors import InputError

MIB = 2**20
GIB = 2**30

# The numbers of mallopt's parameters, from glibc's malloc.h.
M_TRIM_THRESHOLD = -1
M_MMAP_THRESHOLD = -3


def available_bytes() -> int:
    """Return the machine's free memory, or less if a container, a job or the process is limited."""
    process = psutil.Process()
    used = process.memory_info()
    limits = [psutil.virtual_memory().available]
    if sys.platform == "linux":
        limits += [limit - used.rss for limit in _control_group_limits()]
        address_space, _ = process.rlimit(psutil.RLIMIT_AS)
        if address_space != psutil.RLIM_INFINITY:
            limits.append(address_space - used.vms)
    return max(min(limits), 0)


def _control_group_limits() -> list[int]:
    """Return the memory limits of the Linux control groups that hold this process."""
    groups = [Path("/")]
    with suppress(OSError):
        last_line = Path("/proc/self/cgroup").read_text().splitlines()[-1]
        group = Path(last_line.split(":", 2)[-1])
        groups = [group, *group.parents]
    names = [f"{group}/memory.max" for group in groups]  # cgroup v2
    names.append("/memory/memory.limit_in_bytes")  # cgroup v1
    limits = []
    for name in names:
        with suppress(OSError, ValueError):  # no such file, or no limit in it
            limits.append(int(Path(f"/sys/fs/cgroup{name}").read_text()))
    return limits


def peak_bytes() -> int:
    """Return the largest resident size of this process so far."""
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset
    if sys.platform == "linux":  # getrusage would count the parent's size before the fork too
        status = Path("/proc/self/status").read_text()
        kibibytes = int(status.split("VmHWM:")[1].split()[0])
        return 1024 * kibibytes
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def keep_freed_memory() -> None:
    """Make glibc keep freed memory, so that each iteration does not fault its pages in again."""
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(M_MMAP_THRESHOLD, 32 * MIB)
        mallopt(M_TRIM_THRESHOLD, 256 * MIB)


def require_memory(needed: float, what: str, advice: str = "use a coarser mesh") -> None:
    """Raise an InputError if `needed` bytes are not available. Call this before allocating."""
    available = available_bytes()
    if needed > available:
        raise InputError(
            f"{what} needs about {min(needed, 1e300) / GIB:.3g} GiB of memory, "
            f"but {available / GIB:.3g} GiB are available; {advice}"
        )
