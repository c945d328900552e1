"""Ctrl-C and SIGTERM, held back until a run can stop with its files in order and its ranks in step."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pymhd.errors import Interrupted
from pymhd.solve.newton import Progress
from pymhd.solve.solver import Solver


class Signals:
    """While this is entered, a signal raises Interrupted only inside `solving`.

    Ranks that have a state to save must stop together, so they look for a signal after each nonlinear iteration.
    A single rank, or a steady solve, stops at once.
    """

    def __init__(self, solver: Solver) -> None:
        self._solver, self._monitor = solver, solver.monitor
        self._in_step = solver.ranks.size > 1 and solver.problem.dt is not None
        self._received, self._at_once = 0, False
        self._handlers: dict[int, Any] = {}

    def __enter__(self) -> "Signals":
        if threading.current_thread() is threading.main_thread():
            self._handlers = {
                number: signal.signal(number, self._note)
                for number in (signal.SIGINT, signal.SIGTERM)
            }
        self._solver.monitor = self._after_iteration
        return self

    def __exit__(self, *_: object) -> None:
        self._solver.monitor = self._monitor
        for number, handler in self._handlers.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)

    @contextmanager
    def solving(self) -> Iterator[None]:
        self.check()
        self._at_once = not self._in_step
        try:
            yield
        finally:
            self._at_once = False

    def check(self) -> None:
        """Raise Interrupted on every rank if any has had a signal."""
        if number := self._solver.ranks.max(self._received):
            raise _interrupted(number)

    def _after_iteration(self, progress: Progress) -> None:
        if self._monitor:
            self._monitor(progress)
        self.check()

    def _note(self, number: int, _: object) -> None:
        self._received = number
        if self._at_once:
            self._at_once = False  # a launcher may pass on a signal that the ranks have had already
            raise _interrupted(number)


def _interrupted(number: int) -> Interrupted:
    return Interrupted("interrupted" if number == signal.SIGINT else "terminated", number)
