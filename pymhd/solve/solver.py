"""The entry point of the library: from a problem to its solution."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import fields, replace
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from pymhd.errors import InputError, unknown
from pymhd.linalg import threads
from pymhd.linalg.arrays import Array
from pymhd.linalg.launcher import world
from pymhd.linalg.ranks import Ranks
from pymhd.mhd.checks import check_data
from pymhd.mhd.diagnostics import norms
from pymhd.mhd.gauge import Conserved
from pymhd.mhd.hierarchy import Hierarchy
from pymhd.mhd.problem import Problem
from pymhd.mhd.projection import current_functional
from pymhd.mhd.system import System
from pymhd.solve.continuation import Continuation, Point
from pymhd.solve.jacobian import Jacobian
from pymhd.solve.memory import plan_memory
from pymhd.solve.newton import Newton, Parameters, Progress
from pymhd.solve.settings import Settings
from pymhd.solve.snapshot import Snapshot
from pymhd.solve.solution import Solution
from pymhd.solve.stepping import Moment, Stepper, next_time


class Solver:
    """A problem with its meshes and spaces. The keyword arguments are the fields of `Settings`.

    `comm` is the mpi4py communicator that shares the work; by default all ranks of the job. `monitor` is called
    after each nonlinear iteration. Printing a solver shows the tree of its preconditioner, and why it was chosen.
    """

    def __init__(
        self,
        problem: Problem,
        *,
        comm: Any = None,
        monitor: Callable[[Progress], None] | None = None,
        **settings: Any,
    ) -> None:
        started, known = time.perf_counter(), [field.name for field in fields(Settings)]
        if not isinstance(problem, Problem):
            raise InputError(f"a Solver needs a Problem, not {problem!r:.60}")
        for name in settings.keys() - known:
            raise unknown("setting", name, known)
        self.problem, self.monitor, self.ranks = (
            problem,
            monitor,
            Ranks(world() if comm is None else comm),
        )
        chosen = Settings(**settings)
        self.settings = replace(
            chosen, threads=chosen.threads or (threads.cores() if self.ranks.size == 1 else 1)
        )
        _check_element(problem, self.settings)
        coarsest = plan_memory(problem, self.settings, self.ranks)
        self.parameters = Parameters(problem.Re, problem.Rem, problem.S)
        with self._threads():
            self.hierarchy = Hierarchy(
                problem, self.ranks, self.settings.degree, self.settings.continuous
            )
            check_data(self.hierarchy.systems[0])
            if coarsest and coarsest.degree < self.settings.degree:
                self.hierarchy.add_degree_one()
            self._conserved = Conserved(self.hierarchy, problem.S)
        self._convergence: list[Progress] = []
        self._latest: Solution | None = None
        self._set_up = time.perf_counter() - started

    def solve(self, start: Solution | Snapshot | None = None) -> Solution:
        """The steady state, or the state at the end time. Raises ConvergenceError rather than return anything else.

        `start` is an earlier solution or a checkpoint on the same coarse mesh, with as many levels or fewer. It is the
        first guess of a steady problem. A transient one goes on from its time, which is zero for a steady state.
        """
        return deque(self.steps(start), maxlen=1)[0]

    def steps(self, start: Solution | Snapshot | None = None) -> Iterator[Solution]:
        """The solution at the first time and after each step; for a steady problem, the one solution."""
        started = time.perf_counter() - self._set_up
        snapshot = start.snapshot() if isinstance(start, Solution) else start
        states = self._steady(snapshot) if self.problem.dt is None else self._transient(snapshot)
        while True:
            with self._threads():  # not held while the caller has the turn
                found = next(states, None)
            if found is None:
                return
            self._latest = Solution(
                system=self.hierarchy.finest,
                settings=self.settings,
                factorised_dofs=self.hierarchy.most_factorised,
                convergence=self._convergence,
                seconds=time.perf_counter() - started,
                **found,
            )
            yield self._latest

    def preconditioner(self, solution: Solution | None = None) -> tuple[Jacobian, LinearOperator]:
        """The Jacobian and its preconditioner at a solution: by default the latest, or else the initial state."""
        solution = solution or self._latest
        with self._threads():
            newton = self._newton(self.hierarchy.finest)
            x = solution.x if solution else newton.data.impose(newton.data.state(), 0)
            c = (
                solution.coefficients
                if solution
                else newton.coefficients(self.parameters, self._rate)
            )
            return newton.linear.prepare(x, newton.tuned(c, x))

    def __str__(self) -> str:
        jacobian, preconditioner = self.preconditioner()
        lines = [
            f"{self.settings.linearization.title()}'s method, {jacobian.describe()}",
            f"FGMRES, preconditioned by {preconditioner}",
        ]
        if jacobian.reasons:
            lines += ["Why:", *(f"  {reason}" for reason in jacobian.reasons)]
        return "\n".join(lines)

    @property
    def _rate(self) -> float:
        """The weight of the new state in the time derivative of a regular step."""
        dt = self.problem.dt
        return 0.0 if dt is None else {"euler": 1, "bdf2": 1.5, "cn": 2}[self.problem.scheme] / dt

    def _threads(self) -> Any:
        return threads.using(self.settings.threads or 1)

    def _newton(self, system: System) -> Newton:
        def note(progress: Progress) -> None:
            self._convergence = [*(self._convergence if progress.iteration > 1 else ()), progress]
            if self.monitor:
                self.monitor(progress)

        return Newton(system, self._conserved, self.settings, note)

    def _steady(self, snapshot: Snapshot | None) -> Iterator[dict[str, Any]]:
        seed = None
        if snapshot:
            system, states = snapshot.states(self.hierarchy)
            seed = Point(Parameters(snapshot.Re, snapshot.Rem, snapshot.S), system, states[-1])
        continuation = Continuation(
            self.hierarchy, self._newton, self.parameters, self.settings.tolerance
        )
        x = continuation.run(seed)
        yield {
            "moments": [Moment(0.0, x)],
            "coefficients": continuation.newton.coefficients(self.parameters),
            "nonlinear_iterations": continuation.counts[0],
            "linear_iterations": continuation.counts[1],
            "total_linear_iterations": continuation.newton.linear.iterations,
        }

    def _past(self, snapshot: Snapshot, t_end: float) -> list[Moment]:
        system, states = snapshot.states(self.hierarchy)
        times, finest = snapshot.times or [0.0], self.hierarchy.finest
        same = (
            Parameters(snapshot.Re, snapshot.Rem, snapshot.S) == self.parameters
            and system is finest
        )
        if snapshot.times and (times[-1] > t_end or (times[-1] == t_end and not same)):
            raise InputError(
                f"the state to start from is at t = {times[-1]:g}, so the end time must be later"
            )
        past = [
            Moment(t, self.hierarchy.lift(x, system, finest))
            for t, x in zip(times, states, strict=True)
        ]
        return past if same else past[-1:]

    def _transient(self, snapshot: Snapshot | None) -> Iterator[dict[str, Any]]:
        problem, system = self.problem, self.hierarchy.finest
        assert problem.dt is not None and problem.t_end is not None
        newton = self._newton(system)
        stepper = Stepper(newton, self._past(snapshot, problem.t_end) if snapshot else None)
        point = problem.reconnection_point
        current: Array | None = (
            None if point is None else current_functional(system, np.array(point, dtype=float))
        )
        steps, first = (snapshot.steps, snapshot.initial_current) if snapshot else (0, None)
        history: list[dict[str, float]] = []
        before = (0, 0)
        while True:
            (t, x), counts = stepper.past[-1], (newton.iterations, newton.linear.iterations)
            values = norms(system, x)
            row = {
                "t": t,
                **{key: values[key] for key in ("kinetic_energy", "magnetic_energy", "div_B")},
                "nonlinear_iterations": counts[0] - before[0],
                "linear_iterations": counts[1] - before[1],
            }
            if current is not None:
                row["j_origin"] = float(self.ranks.sum(current @ x))
                first = row["j_origin"] if first is None else first
                row["reconnection_rate"] = (row["j_origin"] - first) / problem.Rem**0.5
            history.append(row)
            yield {
                "moments": stepper.past[-2:],
                "coefficients": newton.coefficients(self.parameters, self._rate, t),
                "steps": steps,
                "nonlinear_iterations": counts[0],
                "linear_iterations": counts[1],
                "total_linear_iterations": counts[1],
                "history": history[:],
                "initial_current": first,
            }
            if t >= problem.t_end:
                return
            stepper.advance(next_time(t, problem.dt, problem.t_end))
            steps, before = steps + 1, counts


def _check_element(problem: Problem, settings: Settings) -> None:
    if not settings.continuous:
        return
    dim = problem.mesh.dim
    if settings.degree < dim:
        raise InputError(
            f"Scott–Vogelius elements in {dim}D need degree {dim} or more: below that, the pair is not "
            "inf-sup stable on a barycentric split"
        )
    if any(condition.flow == "slip" for condition in problem.conditions):
        raise InputError(
            "slip walls need the bdm velocity element, whose unknowns are normal components"
        )
