"""Ctrl-C and SIGTERM, deferred until a run can stop with complete files and on all ranks."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pymhd.errors import Interrupted
from pymhd.solve.newton import Progress
from pymhd.solve.solver import Solver


class Signals:
    """A context in which a signal raises Interrupted only inside `solving` or from `check`.

    Ranks that have a state to save must stop together, so they look for a signal after each
    nonlinear iteration. A single rank, or a steady solve, stops at once.
    """

    def __init__(self, solver: Solver) -> None:
        self._solver = solver
        self._outer_monitor = solver.monitor
        self._outer_handlers: dict[int, Any] = {}
        self._stop_together = solver.ranks.size > 1 and solver.problem.dt is not None
        self._stop_at_once = False
        self._received = 0  # the number of the last signal, or 0

    def __enter__(self) -> "Signals":
        if threading.current_thread() is threading.main_thread():  # no other may set handlers
            for number in (signal.SIGINT, signal.SIGTERM):
                self._outer_handlers[number] = signal.signal(number, self._handle)
        self._solver.monitor = self._after_iteration
        return self

    def __exit__(self, *_: object) -> None:
        self._solver.monitor = self._outer_monitor
        for number, handler in self._outer_handlers.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)

    @contextmanager
    def solving(self) -> Iterator[None]:
        """Mark work that writes no files, and so may be interrupted."""
        self.check()
        self._stop_at_once = not self._stop_together
        try:
            yield
        finally:
            self._stop_at_once = False

    def check(self) -> None:
        """Raise Interrupted on every rank if any has had a signal."""
        if number := self._solver.ranks.max(self._received):
            raise _interrupted(number)

    def _after_iteration(self, progress: Progress) -> None:
        if self._outer_monitor:
            self._outer_monitor(progress)
        self.check()

    def _handle(self, number: int, _frame: object) -> None:
        self._received = number
        if self._stop_at_once:
            # Raise only once: a launcher may pass on a signal that the ranks have had already.
            self._stop_at_once = False
            raise _interrupted(number)


def _interrupted(number: int) -> Interrupted:
    return Interrupted("interrupted" if number == signal.SIGINT else "terminated", number)
