"""A lock on a file, which the system releases when its process ends, however that happens.

It is a regular file that is open for writing, since NFS and Lustre lock nothing else across nodes.
"""

import errno
import os
import sys
from contextlib import ExitStack, suppress
from pathlib import Path

TAKEN = (errno.EAGAIN, errno.EWOULDBLOCK, errno.EACCES)


def lock(path: Path, cleanup: ExitStack) -> bool:
    """Make and lock a file, and return whether this file system has locks. `cleanup` removes it.

    Raises BlockingIOError if another process has the lock.
    """
    while True:
        with ExitStack() as attempt:
            descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
            attempt.callback(os.close, descriptor)
            has_locks = _take(descriptor)
            if not has_locks or _is_named(descriptor, path):  # its last holder may have removed it
                attempt.pop_all()
                cleanup.callback(_release, descriptor, path)
                return has_locks


def _take(descriptor: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (ImportError, OSError) as error:
        if getattr(error, "errno", None) in TAKEN:
            raise BlockingIOError from None
        return False
    return True


def _is_named(descriptor: int, path: Path) -> bool:
    with suppress(FileNotFoundError):
        return os.path.samestat(os.fstat(descriptor), path.stat())
    return False


def _release(descriptor: int, path: Path) -> None:
    """Remove the file while it is still locked; on Windows, which cannot, just afterwards."""
    if sys.platform == "win32":
        os.close(descriptor)
    with suppress(OSError):
        path.unlink()
    if sys.platform != "win32":
        os.close(descriptor)
