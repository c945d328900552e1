"""How much memory this process has used, and how much it may still take."""

import ctypes
import platform
import sys
from contextlib import suppress
from pathlib import Path

import psutil

from pymhd.errors import InputError

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3


def available_bytes() -> int:
    """The free memory of the machine, or what is left of a container's, a job's or the process's limit."""
    process = psutil.Process()
    used = process.memory_info()
    limits = [psutil.virtual_memory().available]
    if sys.platform == "linux":
        groups = [Path("/")]
        with suppress(OSError):
            group = Path(Path("/proc/self/cgroup").read_text().splitlines()[-1].split(":", 2)[-1])
            groups = [group, *group.parents]
        for name in [*(f"{group}/memory.max" for group in groups), "/memory/memory.limit_in_bytes"]:
            with suppress(OSError, ValueError):
                limits.append(int(Path(f"/sys/fs/cgroup{name}").read_text()) - used.rss)
        address_space = process.rlimit(psutil.RLIMIT_AS)[0]
        if address_space != psutil.RLIM_INFINITY:
            limits.append(address_space - used.vms)
    return max(min(limits), 0)


def peak_bytes() -> int:
    """The largest resident size of this process so far."""
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset
    if sys.platform == "linux":  # getrusage would count the parent's size before the fork too
        return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def keep_freed_memory() -> None:
    """Tell glibc not to return long vectors to the system between iterations, only to fault their pages in again."""
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(M_MMAP_THRESHOLD, 2**25)
        mallopt(M_TRIM_THRESHOLD, 2**28)


def require_memory(needed: float, what: str, advice: str = "use a coarser mesh") -> None:
    """Refuse, before allocating, what cannot fit."""
    available = available_bytes()
    if needed > available:
        raise InputError(
            f"{what} needs about {min(needed, 1e300) / 2**30:.3g} GiB of memory, "
            f"but {available / 2**30:.3g} GiB are available; {advice}"
        )
