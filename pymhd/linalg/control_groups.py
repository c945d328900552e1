"""The limits that Linux's control groups put on a container or a batch job.

A limit on any group above this process holds too. Version 1 has a tree for each controller, and
version 2 has one for all. On other systems there are no such files, and so no limits.
"""

import math
from contextlib import suppress
from pathlib import Path, PurePosixPath

MEMBERSHIP = Path("/proc/self/cgroup")
MOUNT = Path("/sys/fs/cgroup")

# For versions 2 and 1: the files of the limit and the usage, and the prefix in memory.stat.
MEMORY_FILES = (
    ("memory.max", "memory.current", ""),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
)
UNLIMITED = 2**62  # version 1 writes about twice this for no limit
FILE_CACHE = ("active_file", "inactive_file")  # counts as used, but is given back when needed


def free_bytes(own_usage: int) -> float:
    """Return what the tightest memory limit leaves, after all the processes that share it."""
    free = [math.inf]
    for group in _groups("memory"):
        for limit_file, usage_file, prefix in MEMORY_FILES:
            limit = _numbers(group / limit_file)
            if limit and limit[0] < UNLIMITED:
                usage = sum(_numbers(group / usage_file)) - _file_cache(group, prefix)
                free.append(limit[0] - (usage if usage > 0 else own_usage))
    return min(free)


def cpu_quota() -> float:
    """Return the cores' worth of time that the tightest quota allows."""
    quotas = [math.inf]
    for group in _groups("cpu"):
        version_1 = _numbers(group / "cpu.cfs_quota_us") + _numbers(group / "cpu.cfs_period_us")
        match _numbers(group / "cpu.max") or version_1:
            case [time, period] if time > 0 and period > 0:
                quotas.append(time / period)
    return min(quotas)


def _groups(controller: str) -> set[Path]:
    """Return the folders of the groups that hold this process.

    A container may see its own group as the root, in which case the deeper ones do not exist.
    """
    folders = {MOUNT, MOUNT / controller}
    for line in _text(MEMBERSHIP).splitlines():
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers or controller in controllers.split(","):
            group = PurePosixPath(path.lstrip("/"))
            trees = {MOUNT / controllers, MOUNT / controller} if controllers else {MOUNT}
            folders |= {tree / each for tree in trees for each in (group, *group.parents)}
    return folders


def _file_cache(group: Path, prefix: str) -> int:
    words = _text(group / "memory.stat").split()
    counts = dict(zip(words[::2], words[1::2], strict=False))
    return sum(int(counts.get(prefix + name, 0)) for name in FILE_CACHE)


def _numbers(path: Path) -> list[int]:
    """Return the numbers in a file; none if it is missing, or says "max" for no limit."""
    with suppress(ValueError):
        return [int(word) for word in _text(path).split()]
    return []


def _text(path: Path) -> str:
    with suppress(OSError):
        return path.read_text("utf-8", "surrogateescape")
    return ""
