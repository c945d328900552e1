"""A solve that writes its results as it goes: what `--output` does."""

from __future__ import annotations

import json
from dataclasses import replace
from pathlib import Path

from pymhd.errors import ConvergenceError, Interrupted, integer, printable
from pymhd.io.results.checkpoint import load_checkpoint, save_checkpoint
from pymhd.io.results.folder import (
    FAILURE,
    HISTORY,
    LINES,
    SERIES,
    SUMMARY,
    check_folder,
    claimed,
    same_folder,
    set_aside,
)
from pymhd.io.results.history import append_row, begin_history, flush_history, with_columns
from pymhd.io.results.lines import write_lines
from pymhd.io.results.signals import Signals
from pymhd.io.results.vtk import cut_series, write_vtk
from pymhd.io.results.writing import replace_text, writing
from pymhd.linalg.profile import phase
from pymhd.solve.history import Log, Row
from pymhd.solve.snapshot import Snapshot
from pymhd.solve.solution import Solution
from pymhd.solve.solver import Solver


def record(
    solver: Solver,
    folder: str | Path,
    *,
    every: int | None = None,
    plot: bool = False,
    animate: str | None = None,
    start: str | Path | Solution | Snapshot | None = None,
) -> Solution:
    """Solve, and fill a folder with VTK files, a summary, a history and a checkpoint.

    Fields and a checkpoint are written at the start, at the end, and when a signal or a failure
    stops a transient run.

    Parameters
    ----------
    solver : Solver
    folder : str or Path
        It must hold no results, unless it is `start` too. Then the run continues it.
    every : int, optional
        Write them also after every so many time steps.
    plot : bool
        Whether to add pictures.
    animate : str, optional
        A field, as for `plot_field`, of which to add a GIF with a frame every `every` steps.
    start : Solution, checkpoint or folder, optional
        As for `Solver.solve`, or a folder with a checkpoint.

    Returns
    -------
    Solution
        The last one, with the history of the whole folder.

    Examples
    --------
    >>> vortex = pymhd.problems.orszag_tang(base=3, levels=0, dt=0.01, t_end=0.02)
    >>> pymhd.record(pymhd.Solver(vortex), "vortex", every=1).steps
    2
    """
    folder = Path(folder)
    restart = Path(start) if isinstance(start, str | Path) else None
    every = None if every is None else integer("every", every, 1)
    animation = None
    if animate is not None:
        from pymhd.plots.folder import Animation

        animation = Animation(solver.problem, animate, every)
    check_folder(folder, restart, solver.ranks)
    state = load_checkpoint(start, solver.ranks.comm) if isinstance(start, str | Path) else start
    in_time = isinstance(state, Snapshot) and bool(state.times) and solver.problem.dt is not None
    continues = in_time and same_folder(folder, restart)  # any other run replaces what is there
    recorder = _Recorder(solver, folder, every, continues)
    steps = solver.steps(state)
    with claimed(folder, solver.ranks), Signals(solver) as signals:
        try:
            while not recorder.complete:
                with signals.solving():
                    solution = next(steps)
                if animation:  # first, so that a wrong field leaves the folder as it was
                    animation.add(solution)
                recorder.add(solution)
        except Interrupted as stop:
            outcome = recorder.rescue() or "there was no state to save yet"
            raise Interrupted(f"{stop}; {outcome}", stop.signal) from None
        except ConvergenceError as failure:
            saved = recorder.rescue(failure)
            raise ConvergenceError(f"{failure}; {saved}" if saved else str(failure)) from None
        solution = recorder.finish(solution)
        signals.check()
    if animation:
        with phase("output"):
            animation.save(folder)
    if plot:
        from pymhd.plots.folder import save_pictures

        with phase("output"):
            save_pictures(solution, folder)
    return solution


class _Recorder:
    """Writes history, checkpoint, fields and summary in this order, so a restart mends a crash."""

    def __init__(self, solver: Solver, folder: Path, every: int | None, continues: bool) -> None:
        self.ranks = solver.ranks
        self.t_end = solver.problem.t_end
        self.folder = folder
        self.every = every
        self.continues = continues
        self.latest: Solution | None = None
        self.saved = False
        self.earlier: list[Row] = []  # the history up to this run's first time, and including it

    @property
    def complete(self) -> bool:
        return self.latest is not None and (self.t_end is None or self.latest.t >= self.t_end)

    def add(self, solution: Solution) -> None:
        first = self.latest is None
        self.latest = solution
        self.saved = False
        with phase("output"):
            if first:
                self._begin(solution)
                return
            with writing(self.folder / HISTORY, self.ranks):
                if self.ranks.rank == 0:
                    append_row(self.folder / HISTORY, solution.row, self.earlier[0])
            if self.complete or (self.every and solution.intervals % self.every == 0):
                self._save(solution)

    def rescue(self, failure: ConvergenceError | None = None) -> str | None:
        """Save the latest state, if there is one, and say where."""
        if self.latest is None:
            return None
        if not self.saved:
            self._save(self.latest)
        if failure:
            self._write(FAILURE, f"{failure}\n")
        place = printable(self.folder)
        return f"the state at t = {self.latest.t:g} is saved in {place}, ready for a restart"

    def finish(self, solution: Solution) -> Solution:
        """The last solution, with the history and the iteration counts of the whole folder."""
        if self.earlier:
            later = [with_columns(row, self.earlier[0]) for row in solution.history[1:]]
            history = [*self.earlier, *later]
            solution = replace(
                solution,
                log=Log(history),
                logged=len(history),
                nonlinear_iterations=int(sum(row["nonlinear_iterations"] for row in history)),
                linear_iterations=int(sum(row["linear_iterations"] for row in history)),
            )
        self._write(SUMMARY, json.dumps(solution.summary, indent=2, allow_nan=False) + "\n")
        return solution

    def _begin(self, solution: Solution) -> None:
        """Nothing in the folder is touched until now, when the solver has accepted its start."""
        folder = self.folder
        leads = self.ranks.rank == 0
        drawn = False  # whether the series has this time already
        if not self.continues:
            with writing(folder, self.ranks):
                if leads:
                    set_aside(folder)
            # First, as results without a checkpoint would only be in the way.
            save_checkpoint(solution, folder)
        with writing(folder, self.ranks):
            if leads and self.t_end is not None:
                self.earlier = begin_history(folder / HISTORY, solution.history[0])
                drawn = solution.t in cut_series(folder / SERIES, solution.t)
                for name in (SUMMARY, FAILURE):
                    (folder / name).unlink(missing_ok=True)
        self.earlier, drawn = self.ranks.broadcast((self.earlier, drawn))
        if not drawn:
            write_vtk(solution, folder / SERIES)
        write_lines(solution, folder / LINES)
        self.saved = True

    def _save(self, solution: Solution) -> None:
        with writing(self.folder / HISTORY, self.ranks):
            if self.ranks.rank == 0:
                flush_history(self.folder / HISTORY)
        save_checkpoint(solution, self.folder)
        write_vtk(solution, self.folder / SERIES)
        write_lines(solution, self.folder / LINES)
        self.saved = True

    def _write(self, name: str, text: str) -> None:
        with writing(self.folder / name, self.ranks):
            if self.ranks.rank == 0:
                replace_text(self.folder / name, text)
