"""Filling an output folder with the states of a solve, as they come."""

from __future__ import annotations

import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from time import monotonic

from pymhd.errors import ConvergenceError, printable
from pymhd.io.results.checkpoint import save_checkpoint, save_snapshot
from pymhd.io.results.folder import (
    ERRORS,
    FAILURE,
    HISTORY,
    LINES,
    SERIES,
    SUMMARY,
    UNITS,
    set_aside,
)
from pymhd.io.results.history import (
    append_row,
    begin_history,
    flush_history,
    with_columns,
    write_units,
)
from pymhd.io.results.lines import write_lines
from pymhd.io.results.vtk import cut_series, write_cells, write_vtk
from pymhd.io.results.writing import replace_text, writing
from pymhd.linalg.parallel.ranks import Ranks
from pymhd.linalg.profile import phase
from pymhd.mhd.reports.history import Log, Row
from pymhd.solve.continuation import Point
from pymhd.solve.parameters import described
from pymhd.solve.solution import Solution
from pymhd.solve.solver import Solver
from pymhd.solve.states import unfinished_snapshot

SHARE_AT_RISK = 0.1  # of the run so far
SHORTEST_INTERVAL = 1.0  # seconds
LONGEST_INTERVAL = 600.0
SHARE_FOR_SAVING = 0.02  # of the time; a slow disk lengthens the intervals


class Schedule:
    """When a checkpoint is due by rank 0's clock, so that a run that is killed loses little."""

    def __init__(self, ranks: Ranks) -> None:
        self._ranks = ranks
        self._started = monotonic()
        self._next = self._started + SHORTEST_INTERVAL

    def is_due(self) -> bool:
        return self._ranks.broadcast(monotonic() >= self._next)

    @contextmanager
    def saving(self) -> Iterator[None]:
        """Time the writing of a checkpoint, and plan the next one."""
        before = monotonic()
        yield
        now = monotonic()
        at_risk = min(SHARE_AT_RISK * (now - self._started), LONGEST_INTERVAL)
        self._next = now + max(SHORTEST_INTERVAL, at_risk, (now - before) / SHARE_FOR_SAVING)


class Recorder:
    """Writes history, checkpoint, fields and summary in this order, so a restart mends a crash."""

    def __init__(
        self, solver: Solver, folder: Path, every: int | None, continues: bool, resumes: bool
    ) -> None:
        self.solver = solver
        self.ranks = solver.ranks
        self.t_end = solver.problem.t_end
        self.folder = folder
        self.every = every
        self.continues = continues
        self.has_point = resumes  # whether the checkpoint is a continuation step of this solve
        self.schedule = Schedule(solver.ranks)
        self.point: Point | None = None  # the latest continuation step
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
            if self._is_frame(solution):
                self._save(solution)
            elif self.schedule.is_due():
                self._save_checkpoint(solution)

    def add_point(self, point: Point) -> None:
        if point.system.degree == self.solver.settings.degree:  # no checkpoint holds a lower one
            self.point = point
            if self.schedule.is_due():
                self._save_point(point)

    def rescue(self, failure: ConvergenceError | None = None) -> str | None:
        """Save the latest state, if there is one, and say where."""
        if self.latest is None:
            return self._rescue_point(failure)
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
        self._write_summary(solution)
        return solution

    def add_estimate(self, solution: Solution) -> None:
        assert solution.estimate is not None
        _, corners, by_cell = solution.estimate
        with phase("output"):
            if corners is not None and by_cell is not None:
                arrays = {f"error_{name}": values for name, values in by_cell.items()}
                write_cells(self.folder / ERRORS / "cells.vtu", corners, arrays, self.ranks)
            self._write_summary(solution)

    def _write_summary(self, solution: Solution) -> None:
        self._write(SUMMARY, json.dumps(solution.summary, indent=2, allow_nan=False) + "\n")

    def _begin(self, solution: Solution) -> None:
        """Nothing in the folder is touched until now, when the solver has accepted its start."""
        folder = self.folder
        leads = self.ranks.rank == 0
        drawn = False  # whether the series needs no frame of this time
        if not self.continues:
            self._make_room()
            # First, as results without a checkpoint would only be in the way.
            with self.schedule.saving():
                save_checkpoint(solution, folder)
        with writing(folder, self.ranks):
            if leads and self.t_end is not None:
                self.earlier = begin_history(folder / HISTORY, solution.history[0])
                if solution.problem.is_in_si:
                    write_units(folder / UNITS, self.earlier[0], solution.problem)
                times = cut_series(folder / SERIES, solution.t)
                drawn = solution.t in times or (bool(times) and not self._is_frame(solution))
                for name in (SUMMARY, FAILURE):
                    (folder / name).unlink(missing_ok=True)
                shutil.rmtree(folder / ERRORS, ignore_errors=True)  # they are of another time
        self.earlier, drawn = self.ranks.broadcast((self.earlier, drawn))
        if not drawn:
            write_vtk(solution, folder / SERIES)
        write_lines(solution, folder / LINES)
        self.saved = True

    def _is_frame(self, solution: Solution) -> bool:
        return self.complete or bool(self.every and solution.intervals % self.every == 0)

    def _make_room(self) -> None:
        """Set earlier results aside, but not this solve's own continuation step."""
        with writing(self.folder, self.ranks):
            if self.ranks.rank == 0 and self.has_point:
                (self.folder / FAILURE).unlink(missing_ok=True)
            elif self.ranks.rank == 0:
                set_aside(self.folder)

    def _rescue_point(self, failure: ConvergenceError | None) -> str | None:
        """A solve that fails before its first checkpoint is due leaves no files."""
        if self.point is None or (failure and not self.has_point):
            return None
        self._save_point(self.point)
        if failure:
            self._write(FAILURE, f"{failure}\n")
        parameters = described(self.point.parameters, self.solver.problem)
        step = f"{parameters} on {self.point.system.name}"
        place = printable(self.folder)
        return f"no solution yet, but the step at {step} is saved in {place}, ready for a restart"

    def _save_point(self, point: Point) -> None:
        with phase("output"), self.schedule.saving():
            self._make_room()
            snapshot = unfinished_snapshot(point, self.solver.setup)
            save_snapshot(snapshot, self.solver.problem.name, self.folder, self.ranks)
        self.has_point = True

    def _save(self, solution: Solution) -> None:
        self._save_checkpoint(solution)
        write_vtk(solution, self.folder / SERIES)
        write_lines(solution, self.folder / LINES)
        self.saved = True

    def _save_checkpoint(self, solution: Solution) -> None:
        with writing(self.folder / HISTORY, self.ranks):
            if self.ranks.rank == 0:
                flush_history(self.folder / HISTORY)
        with self.schedule.saving():
            save_checkpoint(solution, self.folder)

    def _write(self, name: str, text: str) -> None:
        with writing(self.folder / name, self.ranks):
            if self.ranks.rank == 0:
                replace_text(self.folder / name, text)
