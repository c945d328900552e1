"""Signals that ask a run to stop, deferred until it can: with complete files, and on all ranks."""

import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

from pymhd.io.results.deadline import deadline, saving
from pymhd.io.results.forks import undone_in_children
from pymhd.linalg.parallel.ranks import Ranks, interruption

# Launchers pass SIGUSR1 on and kill nothing. SIGBREAK is Ctrl-Break on Windows.
STOP_NAMES = ("SIGINT", "SIGTERM", "SIGUSR1", "SIGBREAK")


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
            self._cleanup.enter_context(undone_in_children(restore))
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
