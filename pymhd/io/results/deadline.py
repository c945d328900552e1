"""The last resort after a signal: ending a process that does not stop by itself.

Python runs a signal's handler only between its own instructions, so never while a kernel runs or
MPI waits. But it writes the signal's number to a socket at once, where a thread can read it.
"""

import os
import signal
import socket
import sys
import threading
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from functools import partial

from pymhd.io.results.forks import undone_in_children
from pymhd.linalg.parallel.launcher import own_rank

PATIENCE = 10.0  # seconds from a signal to the forced end
HEAD_START = 1.0  # seconds, for rank 0, so that the message appears once
SIGNALLED = 128  # the exit status, plus the number of the signal, as in a shell
MESSAGE = "pymhd: ended by a signal, in work that could not stop; any earlier checkpoint is whole"

saving = threading.Event()  # while it is set, the process is not ended


@contextmanager
def deadline(numbers: Collection[int]) -> Iterator[None]:
    """End the process if it is still within this context long after one of these signals.

    Only signals with a handler in Python count. An outer deadline, or an event loop, goes first.
    """
    if not numbers or threading.current_thread() is not threading.main_thread():
        yield
        return
    reader, writer = socket.socketpair()
    writer.setblocking(False)
    done = threading.Event()
    watchdog = threading.Thread(target=_watch, args=(reader, numbers, done), daemon=True)
    with reader, writer:
        watchdog.start()
        outer = signal.set_wakeup_fd(writer.fileno())
        if outer != -1:
            signal.set_wakeup_fd(outer)
        try:
            with undone_in_children(partial(signal.set_wakeup_fd, outer)):
                yield
        finally:
            signal.set_wakeup_fd(outer)
            done.set()
            writer.shutdown(socket.SHUT_WR)
            watchdog.join()


def _watch(reader: socket.socket, numbers: Collection[int], done: threading.Event) -> None:
    patience = PATIENCE + (HEAD_START if own_rank() else 0)
    while received := reader.recv(1):
        while received[0] in numbers and not done.wait(patience):
            if not saving.is_set():
                with suppress(OSError):
                    print(MESSAGE, file=sys.stderr, flush=True)
                os._exit(SIGNALLED + received[0])
