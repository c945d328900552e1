"""Progress and notices on standard error: a live line on a terminal, plain lines in a log."""

import logging
import sys
import time
from datetime import timedelta
from typing import Any

from pymhd.errors import printable
from pymhd.linalg.compiler.kernel_cache import COMPILER_LOG
from pymhd.mhd.problem import Problem
from pymhd.solve.newton.history import Progress
from pymhd.solve.parameters import described

LOG_INTERVAL = 5.0  # seconds between the lines of a transient run in a log
BAR_WIDTH = 20


class Display(logging.Handler):
    """The progress of the solves. While it is entered, it also shows each notice once.

    It prints only if it `speaks`, which one rank does, and shows no progress if it is `quiet`.
    """

    def __init__(self, speaks: bool, quiet: bool) -> None:
        super().__init__()
        self.speaks = speaks
        self.shows_progress = speaks and not quiet
        self._notices: set[str] = set()
        self._live: Any = None  # the live line, on a terminal
        self._t_end: float | None = None
        self._dofs = 0  # of the solve that was announced
        self._in_si: Problem | None = None  # the problem, if its parameters have units
        self._first: tuple[float, float] | None = None  # the clock and t at the first iteration
        self._next_line = 0.0  # the clock at which a log gets its next line

    def __enter__(self) -> "Display":
        logging.getLogger("pymhd").addHandler(self)
        if self.shows_progress:
            COMPILER_LOG.setLevel(logging.INFO)
        return self

    def __exit__(self, *_: object) -> None:
        self.finish()
        COMPILER_LOG.setLevel(logging.NOTSET)
        logging.getLogger("pymhd").removeHandler(self)

    def emit(self, record: logging.LogRecord) -> None:
        """Show a notice from the logger, unless it has been shown."""
        message = record.getMessage()
        if message not in self._notices:
            self._notices.add(message)
            self.say(f"note: {message}")

    def say(self, text: str) -> None:
        if self.speaks:
            print(printable(text), file=sys.stderr, flush=True)

    def start(self, problem: Problem, dofs: int) -> None:
        """Announce a solve."""
        self._t_end = problem.t_end
        self._dofs = dofs
        self._in_si = problem if problem.is_in_si else None
        self._first = None
        self._next_line = 0.0
        if not self.shows_progress:
            return
        self.say(f"{problem.name}: {problem.description}, {dofs:,} unknowns")
        if sys.stderr.isatty():
            self._live = _live_line(problem.t_end)
            self._live.start()

    def iteration(self, progress: Progress) -> None:
        """Show a nonlinear iteration. This is the solver's monitor."""
        if not self.shows_progress:
            return
        if progress.dofs > self._dofs:  # only the richer solve of --estimate-error has more
            self.say(f"estimating the errors, {progress.dofs:,} unknowns")
            self._dofs = progress.dofs
            self._first = None
        now = time.perf_counter()
        text = self._describe(progress, now)
        if self._live:
            self._live.update(self._live.task_ids[0], description=text, completed=progress.t)
        elif self._t_end is None or now >= self._next_line:
            self._next_line = now + LOG_INTERVAL
            self.say(f"  {text}")

    def finish(self) -> None:
        """Remove the live line."""
        if self._live:
            self._live.stop()
            self._live = None

    def _describe(self, progress: Progress, now: float) -> str:
        linear = len(progress.residuals) - 1
        iteration = f"iteration {progress.iteration}: change {progress.update:.1e}, {linear} linear"
        if self._t_end is None:
            parameters = f"Re {progress.Re:.4g}, Rem {progress.Rem:.4g}, S {progress.S:.4g}"
            if self._in_si:
                numbers = {"Re": progress.Re, "Rem": progress.Rem, "S": progress.S}
                parameters = described(numbers, self._in_si)
            return f"level {progress.level}, {parameters}, {iteration}"

        if self._first is None:
            self._first = (now, progress.t)
        first_clock, first_t = self._first
        text = f"t = {progress.t:.6g} of {self._t_end:g}, {iteration}"
        if progress.t > first_t:
            seconds_left = (now - first_clock) * (self._t_end - progress.t) / (progress.t - first_t)
            text += f", {timedelta(seconds=round(seconds_left))} left"
        return text


def _live_line(t_end: float | None) -> Any:
    """Return a line with a spinner and a text, and for a transient run a bar."""
    from rich import console, progress

    bar = [progress.BarColumn(BAR_WIDTH), progress.TaskProgressColumn()] if t_end else []
    line = progress.Progress(
        progress.SpinnerColumn(),
        *bar,
        progress.TextColumn("{task.description}"),
        console=console.Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
    line.add_task("setting up", total=t_end)
    return line
