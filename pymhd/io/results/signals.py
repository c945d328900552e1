"""Signals that ask a run to stop, deferred until it can: with complete files, and on all ranks.

A process that does not stop by itself is ended by a watchdog. Python runs a signal's handler only
between its own instructions, so never while a kernel runs or MPI waits. But it writes the signal's
number to a socket at once, where a thread can read it.
"""

import os
import signal
import socket
import sys
import threading
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any

from pymhd.linalg.parallel.launcher import own_rank
from pymhd.linalg.parallel.ranks import Ranks, interruption

# Launchers pass SIGUSR1 on and kill nothing. SIGBREAK is Ctrl-Break on Windows.
STOP_NAMES = ("SIGINT", "SIGTERM", "SIGUSR1", "SIGBREAK")
PATIENCE = 10.0  # seconds from a signal to the forced end
HEAD_START = 1.0  # seconds, for rank 0, so that the message appears once
SIGNALLED = 128  # the exit status, plus the number of the signal, as in a shell
MESSAGE = "pymhd: ended by a signal, in work that could not stop; any earlier checkpoint is whole"

saving = threading.Event()  # while it is set, the process is not ended
_undoings: list[Callable[[], object]] = []
_forking = threading.local()  # `mask` has the signals that a thread blocked before its fork


def stop_signals() -> list[int]:
    """Return those of the signals that this system has."""
    return [getattr(signal, name) for name in STOP_NAMES if hasattr(signal, name)]


def reclaim_sigusr1() -> None:
    """Let SIGUSR1 end the process again. MPICH takes it over as it starts, and then ignores it."""
    number = getattr(signal, "SIGUSR1", None)
    is_main = threading.current_thread() is threading.main_thread()
    if number and is_main and signal.getsignal(number) == signal.SIG_DFL:  # as far as Python knows
        signal.signal(number, signal.SIG_DFL)


class Signals:
    """A context in which a signal raises Interrupted only inside `solving` or from `check`.

    A single rank stops at once. Several stop together at their next sum, which is at most a linear
    iteration away. If even that takes too long, `deadline` ends the process.
    """

    def __init__(self, ranks: Ranks) -> None:
        self._ranks = ranks
        self._cleanup = ExitStack()
        self._is_solving = False
        self._has_raised = False

    def __enter__(self) -> "Signals":
        self._cleanup.callback(saving.clear)
        self._cleanup.callback(self._ranks.note_signal, 0)
        saving.set()
        if threading.current_thread() is not threading.main_thread():  # no other may set handlers
            return self
        fatal = []  # those that would have ended the job anyway, as Ctrl-C in a notebook does not
        for number in stop_signals():
            outer: Any = signal.getsignal(number) or signal.SIG_DFL
            if callable(outer) and number not in (signal.SIGINT, signal.SIGTERM):
                continue  # the script has its own use for it
            signal.signal(number, self._handle)
            restore = partial(signal.signal, number, outer)
            self._cleanup.callback(restore)
            self._cleanup.enter_context(_undone_in_children(restore))
            if outer == signal.SIG_DFL or self._ranks.size > 1:
                fatal.append(number)
        self._cleanup.enter_context(deadline(fatal))
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    @contextmanager
    def solving(self) -> Iterator[None]:
        """Mark work that writes no files, and so may be interrupted."""
        try:
            self._mark(solving=True)
            self.check()
            with self._ranks.stoppable():
                yield
        finally:
            self._mark(solving=False)

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Mark a pause in `solving`, in which files are written."""
        self._mark(solving=False)
        with self._ranks.stoppable(False):
            yield
        self._mark(solving=True)
        self.check()

    def check(self) -> None:
        """Raise Interrupted on every rank if any has had a signal."""
        self._ranks.stop_if_signalled()

    def _mark(self, solving: bool) -> None:
        self._is_solving = solving
        if solving:
            saving.clear()
        else:
            saving.set()

    def _handle(self, number: int, _frame: object) -> None:
        self._ranks.note_signal(number)
        # Raise only once: a launcher may pass on a signal that the process has had already.
        if self._is_solving and self._ranks.size == 1 and not self._has_raised:
            self._has_raised = True
            raise interruption(number)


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
            with _undone_in_children(partial(signal.set_wakeup_fd, outer)):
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


@contextmanager
def _undone_in_children(undo: Callable[[], object]) -> Iterator[None]:
    """Call `undo` in each child that is forked in this context, before it takes any signal.

    A child inherits the handlers, and the socket that wakes the watchdog. So the SIGTERM with which
    a `multiprocessing.Pool` ends its workers would be ignored by them, and would end the run.
    """
    _undoings.append(undo)
    try:
        yield
    finally:
        if undo in _undoings:  # in a child it is not
            _undoings.remove(undo)


def _block_signals() -> None:
    if _undoings:
        _forking.mask = signal.pthread_sigmask(signal.SIG_BLOCK, [])
        signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())


def _unblock_signals() -> None:
    mask = vars(_forking).pop("mask", None)
    if mask is not None:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _start_child() -> None:
    while _undoings:
        _undoings.pop()()
    _unblock_signals()


if hasattr(os, "register_at_fork"):  # Windows does not fork
    os.register_at_fork(
        before=_block_signals, after_in_parent=_unblock_signals, after_in_child=_start_child
    )
