"""Progress and notices on standard error: a live line on a terminal, plain lines in a log."""

import logging
import sys
import time
from typing import Any

from pymhd.errors import printable
from pymhd.mhd.problem import Problem
from pymhd.solve.newton import Progress

LOG_INTERVAL = 5.0  # seconds between the lines of a transient run in a log


class Display(logging.Handler):
    """While it is entered, it also shows the library's notices, each once."""

    def __init__(self, speaks: bool, quiet: bool) -> None:
        super().__init__()
        self.speaks, self.shows_progress = speaks, speaks and not quiet
        self._said: set[str] = set()
        self._live: Any = None
        self._t_end: float | None = None
        self._first: tuple[float, float] | None = None  # the clock and t at the first iteration
        self._next_line = 0.0

    def __enter__(self) -> "Display":
        logging.getLogger("pymhd").addHandler(self)
        return self

    def __exit__(self, *_: object) -> None:
        self.finish()
        logging.getLogger("pymhd").removeHandler(self)

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self._said:
            self._said.add(message)
            self.say(f"note: {message}")

    def say(self, text: str) -> None:
        if self.speaks:
            print(printable(text), file=sys.stderr, flush=True)

    def start(self, problem: Problem, dofs: int) -> None:
        self._t_end, self._first, self._next_line = problem.t_end, None, 0.0
        if not self.shows_progress:
            return
        self.say(
            f"{problem.name}: Re = {problem.Re:g}, Rem = {problem.Rem:g}, S = {problem.S:g}, {dofs:,} unknowns"
        )
        if sys.stderr.isatty():
            from rich import console, progress

            bar = [progress.BarColumn(20), progress.TaskProgressColumn()] if problem.t_end else []
            self._live = progress.Progress(
                progress.SpinnerColumn(),
                *bar,
                progress.TextColumn("{task.description}"),
                console=console.Console(stderr=True),
                transient=True,
                redirect_stdout=False,
            )
            self._live.add_task("setting up", total=problem.t_end)
            self._live.start()

    def iteration(self, progress: Progress) -> None:
        if not self.shows_progress:
            return
        now = time.perf_counter()
        text = f"iteration {progress.iteration}: change {progress.update:.1e}, {len(progress.residuals) - 1} linear"
        if self._t_end is None:
            text = f"level {progress.level}, Re {progress.Re:.4g}, Rem {progress.Rem:.4g}, S {progress.S:.4g}, {text}"
        else:
            self._first = self._first or (now, progress.t)
            text = f"t = {progress.t:.6g} of {self._t_end:g}, {text}"
            if progress.t > self._first[1]:
                left = round(
                    (now - self._first[0])
                    * (self._t_end - progress.t)
                    / (progress.t - self._first[1])
                )
                text += f", {left // 3600}:{left // 60 % 60:02}:{left % 60:02} left"
        if self._live:
            self._live.update(self._live.task_ids[0], description=text, completed=progress.t)
        elif self._t_end is None or now >= self._next_line:
            self._next_line = now + LOG_INTERVAL
            self.say(f"  {text}")

    def finish(self) -> None:
        if self._live:
            self._live.stop()
            self._live = None
