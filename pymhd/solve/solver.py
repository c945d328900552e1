"""The entry point of the library: from a problem to its solution."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import Any

from scipy.sparse.linalg import LinearOperator

from pymhd.discrete.data_moments import DataMoments
from pymhd.discrete.discrete_data import DiscreteData
from pymhd.discrete.system import System
from pymhd.discrete.values import Coefficients
from pymhd.errors import ConvergenceError, InputError
from pymhd.linalg.arrays import Array
from pymhd.linalg.parallel import threads
from pymhd.linalg.parallel.launcher import world
from pymhd.linalg.parallel.ranks import Ranks
from pymhd.linalg.profile import phase
from pymhd.mhd.checks.false_drag import choose_current
from pymhd.mhd.developed_flow import with_developed_flow
from pymhd.mhd.models import hierarchy_of, lower_models
from pymhd.mhd.problem import Problem
from pymhd.mhd.reports.history import History
from pymhd.mhd.reports.requested import Reports
from pymhd.precond.jacobian import Jacobian
from pymhd.precond.memory import plan_memory
from pymhd.precond.recipes import recipe_of
from pymhd.precond.setup import Setup
from pymhd.solve.agreement import require_same_forms, require_same_problem
from pymhd.solve.checked_settings import checked_settings
from pymhd.solve.continuation import Continuation, Point
from pymhd.solve.estimate import compared, enriched, without_notices
from pymhd.solve.newton.history import Progress
from pymhd.solve.newton.linear import LinearSolver
from pymhd.solve.newton.method import Newton
from pymhd.solve.passive import with_passive_fields, without_passive_fields
from pymhd.solve.predictor import EarlierSolutions
from pymhd.solve.snapshot import Snapshot
from pymhd.solve.solution import Estimate, Solution
from pymhd.solve.states import residuals, with_functions
from pymhd.solve.transient.march import march
from pymhd.solve.transient.restart import restarted
from pymhd.solve.transient.schemes import RATES, TimeLevel
from pymhd.solve.transient.stepping import Stepper
from pymhd.solve.upstream import solve_upstream

Start = Solution | Snapshot | EarlierSolutions | None
States = Generator[dict[str, Any], None, None]  # the arguments of each `Solution`


class Solver:
    """A problem with its meshes and spaces, ready to be solved.

    Printing a solver shows the tree of its preconditioner, and why that was chosen.

    Parameters
    ----------
    problem : Problem
    comm : mpi4py communicator, optional
        The ranks that share the work; by default all those of the job.
    monitor : function, optional
        Called with a record after each nonlinear iteration.
    **settings
        The fields of `Settings`, such as `degree`, `solver` and `tolerance`.

    Raises
    ------
    InputError
        If a setting is invalid, the data admit no solution, or the solve cannot fit in memory.

    Examples
    --------
    >>> solver = pymhd.Solver(pymhd.problems.ldc2d(base=2, levels=1), tolerance=1e-8)
    >>> solver
    <Solver of ldc2d: fast, degree 2, 1,177 unknowns>
    >>> solver.solve().summary["div_B"] < 1e-8
    True
    """

    def __init__(
        self,
        problem: Problem,
        *,
        comm: Any = None,
        monitor: Callable[[Progress], None] | None = None,
        **settings: Any,
    ) -> None:
        started = time.perf_counter()
        if not isinstance(problem, Problem):
            raise InputError(f"a Solver needs a Problem, not {problem!r:.60}")
        self.problem = problem
        self.monitor = monitor
        self.ranks = Ranks(world() if comm is None else comm)
        self.settings = checked_settings(problem, settings, self.ranks)
        require_same_problem(problem, self.settings, self.ranks)
        recipe = recipe_of(self.settings)
        self._reasons = []
        if problem.Rem:  # rank 0 decides, as another processor might round to the other side
            chosen = choose_current(problem, self.settings, recipe.knows_projected_current)
            current, why = self.ranks.broadcast(chosen)
            self.settings = replace(self.settings, current=current)
            self._reasons.append(f"the {current} current: {why}")
        with self._threads():
            planned = plan_memory(recipe.memory, problem, self.settings, self.ranks)
            if problem.flow_rates:
                upstream = partial(solve_upstream, self.settings, self.ranks)
                self.problem = problem = with_developed_flow(problem, upstream)
            self.hierarchy = hierarchy_of(problem, self.ranks, self.settings)
            self._check(self.hierarchy.systems[0])
            if planned.lowest < 0:
                self.hierarchy.extend_down(lower_models(problem, self.settings), planned.lowest)
            self.setup = Setup(
                problem, self.hierarchy, self.settings, is_condensed=recipe.is_condensed
            )
            self._reports = Reports(problem, self.hierarchy.finest)
        self._convergence: list[Progress] = []
        self._latest: Solution | None = None
        self._on_the_way: Callable[[Point], None] = lambda point: None  # for `record`
        self._set_up_seconds = time.perf_counter() - started

    @phase("checks")
    def _check(self, system: System) -> None:
        """Refuse data that admit no solution, and tell of doubtful ones."""
        physics = self.hierarchy.physics
        require_same_forms(physics.terms, self.ranks)
        for check in physics.checks:
            check(system)
        DiscreteData(system).check(self.problem.sampled_times)
        for notice in physics.notices:
            notice(system)

    def solve(self, start: Start = None) -> Solution:
        """Return the steady state, or the state at the end time.

        Parameters
        ----------
        start : Solution or checkpoint, optional
            A state on the same coarse mesh, with as many levels or fewer. It is the first guess
            of a steady problem. A transient one goes on from its time, or from zero if it has none.

        Raises
        ------
        InputError
            If the start does not fit, or a magnet changes a flux that cannot enter the fluid.
        ConvergenceError
            Rather than return anything but a solution.
        """
        return deque(self.steps(start), maxlen=1)[0]

    def steps(self, start: Start = None) -> Iterator[Solution]:
        """Yield the solution at the first time and after each step, or the one steady solution.

        `start` is as for `solve`. With a `time_tolerance`, the solutions are still dt apart.

        Examples
        --------
        >>> vortex = pymhd.problems.orszag_tang(base=3, levels=0, dt=0.01, t_end=0.02)
        >>> [solution.t for solution in pymhd.Solver(vortex).steps()]
        [0.0, 0.01, 0.02]
        """
        return (self._with_estimate(solution, start) for solution in self._steps(start))

    def _steps(self, start: Start) -> Iterator[Solution]:
        """As `steps`, but with no estimate of the error."""
        earlier = start if isinstance(start, EarlierSolutions) else None
        snapshot = None if earlier else _as_snapshot(start)
        if self.problem.dt is None:
            return self._solutions(self._steady(snapshot, earlier))
        return self._solutions(self._transient(snapshot))

    def _solutions(self, states: States) -> Iterator[Solution]:
        started = time.perf_counter() - self._set_up_seconds
        while True:
            with self._threads():  # not held while the caller has the turn
                found = next(states, None)
            if found is None:
                return
            self._latest = Solution(
                problem=self.problem,
                physics=self.hierarchy.physics,
                system=self.hierarchy.finest,
                reports=self._reports,
                settings=self.settings,
                factorised_dofs=self.setup.most_factorised,
                convergence=self._convergence,
                seconds=time.perf_counter() - started,
                **found,
            )
            with self._threads():
                self._latest._notice_power_gap()
            if self._latest.is_last:
                states.close()  # which frees the preconditioner
            yield self._latest

    def _richer(self) -> Solver:
        problem, settings = enriched(self.problem, self.settings)
        return Solver(problem, comm=self.ranks.comm, monitor=self.monitor, **settings)

    def _with_estimate(self, solution: Solution, start: Start) -> Solution:
        """Return the last solution with its errors, if they are wanted. No failure loses it."""
        if not (self.settings.estimate_error and solution.is_last):
            return solution
        started = time.perf_counter()
        if self.problem.dt is None:
            start = solution
        elif isinstance(start, Solution | Snapshot):
            self.ranks.notice("the estimated errors leave out those of the state to start from")
        try:
            with without_notices():
                solver = self._richer()
                richer = solver.solve(start)
                with self._threads():
                    estimate = compared(solution, richer, solver.hierarchy)
        except (InputError, ConvergenceError, MemoryError) as error:
            if isinstance(error, MemoryError) and self.ranks.size > 1:
                raise  # the other ranks do not know of it
            cause = "out of memory" if isinstance(error, MemoryError) else error
            self.ranks.notice(f"the errors are not estimated, as the richer solve failed: {cause}")
            estimate = Estimate()
        seconds = solution.seconds + time.perf_counter() - started
        return replace(solution, estimate=estimate, seconds=seconds)

    def state(self, start: Solution | Snapshot | None = None, /, **functions: Any) -> Snapshot:
        """Return a state with some fields replaced, to start from or to find the residual of.

        Parameters
        ----------
        start : Solution or checkpoint, optional
            It gives the time and the other fields. By default they are the initial ones.
        **functions
            By field, the unknowns of a function as `Solution.function` gives it, or the whole pair.

        Examples
        --------
        >>> solver = pymhd.Solver(pymhd.problems.ldc2d(base=2, levels=1))
        >>> solution = solver.solve()
        >>> V, u = solution.function("u")
        >>> reversed_flow = solver.state(solution, u=-u)
        >>> bool(abs(solver.residual(reversed_flow)["u"]).max() > 0.01)
        True
        """
        with self._threads():
            return with_functions(self.setup, _as_snapshot(start), functions)

    def residual(self, state: Solution | Snapshot) -> dict[str, Array]:
        """Return the weak form at a state, tested with each basis function of each field.

        Time derivatives and the div–div terms are left out, so it vanishes at a steady solution.
        It is zero where a boundary condition gives the unknown. The vectors are numbered as those
        of `Solution.function` are.
        """
        with self._threads():
            return residuals(self.setup, _as_snapshot(state))

    def preconditioner(self, solution: Solution | None = None) -> tuple[Jacobian, LinearOperator]:
        """Return the Jacobian and its preconditioner at a solution.

        By default that is the latest solution, or else the initial state.
        """
        with self._threads():
            newton, x, c = self._linearisation(solution)
            linear_solver = LinearSolver(newton.null_space, self.setup)
            jacobian, preconditioner = linear_solver.prepare(x, c, linear=True)
        return jacobian, preconditioner.operator

    def __repr__(self) -> str:
        method = f"{self.settings.solver}, degree {self.settings.degree}"
        return (
            f"<Solver of {self.problem.name}: {method}, {self.hierarchy.finest.total:,} unknowns>"
        )

    def __str__(self) -> str:
        with self._threads():
            newton, x, c = self._linearisation()
            jacobian, preconditioner = newton.linear.prepare(newton.condensation.select(x), c)
        size = f"Jacobian, {newton.system.total:,} unknowns"
        if jacobian.system is not newton.system:
            size += f", or {jacobian.system.total:,} without those that only carry divergence"
        lines = [
            f"{self.settings.linearization.title()}'s method, {size}",
            f"FGMRES, preconditioned by {preconditioner.operator}",
        ]
        if reasons := [*self._reasons, *preconditioner.reasons]:
            lines += ["Why:", *(f"  {reason}" for reason in reasons)]
        return "\n".join(lines)

    def _linearisation(
        self, solution: Solution | None = None
    ) -> tuple[Newton, Array, Coefficients]:
        """Newton's method on the finest level, with a state and the coefficients that suit it."""
        solution = solution or self._latest
        newton = Newton(self.hierarchy.finest, self.setup, self._note)
        x = solution.x if solution else newton.data.impose(newton.data.state(), 0)
        c = solution.coefficients if solution else self._coefficients()
        return newton, x, newton.augmentation.suited(c, newton.scales.sizes(x, c))

    def _steady(self, snapshot: Snapshot | None, earlier: EarlierSolutions | None) -> States:
        if self.hierarchy.physics.passive and not earlier:  # a sweep predicts all fields together
            setup = without_passive_fields(self.setup)
            others, total = self._continue(setup, snapshot, earlier)
            factorised = setup.most_factorised
            del setup  # its memory is free for the passive fields
            end = with_passive_fields(self.setup, others, self._note)
            total += end.linear_iterations - others.linear_iterations
            end.system.most_factorised = max(end.system.most_factorised, factorised)
        else:
            end, total = self._continue(self.setup, snapshot, earlier)
        yield {
            "time_levels": [TimeLevel(0.0, end.x)],
            "data_moments": DataMoments(self.hierarchy.physics, self.hierarchy.finest).record(
                [0.0]
            ),
            "coefficients": self._coefficients(),
            "nonlinear_iterations": end.nonlinear_iterations,
            "linear_iterations": end.linear_iterations,
            "total_linear_iterations": total,
        }

    def _continue(
        self, setup: Setup, snapshot: Snapshot | None, earlier: EarlierSolutions | None
    ) -> tuple[Point, int]:
        """The steady state, and all linear iterations on the finest level."""
        seed = None
        if snapshot:
            system, states = snapshot.states(setup.hierarchy)
            parameters = {**setup.physics.parameters, **snapshot.parameters}
            if not (snapshot.Rem and self.problem.Rem):  # no path leads to or from zero
                parameters["Rem"] = float(self.problem.Rem)
            seed = Point(parameters, system, states[-1])
        continuation = Continuation(setup, self._note)
        continuation.on_the_way = self._on_the_way
        end = (
            continuation.run_from(earlier.predict, earlier.cycles)
            if earlier
            else continuation.run(seed)
        )
        return end, continuation.total_linear_iterations

    def _transient(self, snapshot: Snapshot | None) -> States:
        newton = Newton(self.hierarchy.finest, self.setup, self._note)
        data = DataMoments(self.hierarchy.physics, self.hierarchy.finest)
        stepper = restarted(snapshot, newton, data) if snapshot else Stepper(newton)
        history = History(
            self.hierarchy.physics, self._reports, snapshot.initial_current if snapshot else None
        )
        steps = snapshot.steps if snapshot else 0
        yield from march(stepper, data, history, self._coefficients, steps)

    def _coefficients(self, t: float = 0.0) -> Coefficients:
        """Those of the steady problem, or of a regular time step."""
        dt = self.problem.dt
        rate = 0.0 if dt is None else RATES[self.problem.scheme] / dt
        return self.hierarchy.physics.coefficients({}, rate, t)

    def _note(self, progress: Progress) -> None:
        earlier = self._convergence if progress.iteration > 1 else []
        self._convergence = [*earlier, progress]
        if self.monitor:
            self.monitor(progress)

    def _threads(self) -> AbstractContextManager[Any]:
        return threads.using(self.settings.threads or 1)


def _as_snapshot(start: object) -> Snapshot | None:
    """Return the state to start from, if there is one."""
    if isinstance(start, Solution):
        return start.snapshot()
    if start is None or isinstance(start, Snapshot):
        return start
    if isinstance(start, str | PathLike):
        advice = "for a folder, give pymhd.load_checkpoint(folder)"
    else:
        advice = "give initial fields to the Problem, as initial_velocity and initial_B"
    raise InputError(
        f"start must be a Solution or a checkpoint, not of type {type(start).__name__}; {advice}"
    )
