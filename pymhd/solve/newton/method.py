"""Newton's method on one level. Each of its policies is in a file of its own."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from pymhd.discrete.discrete_data import DiscreteData
from pymhd.discrete.model import Magnitudes, Sizes
from pymhd.discrete.scales import Scales, largest
from pymhd.discrete.system import System
from pymhd.discrete.values import Coefficients
from pymhd.linalg.arrays import Array
from pymhd.mhd.equations.sizes import rounding_errors
from pymhd.precond.augmentation import Augmentation
from pymhd.precond.setup import CoarseCycles, Setup
from pymhd.solve.newton.equations import Equations, Mend, Polish, State
from pymhd.solve.newton.failures import Diverged
from pymhd.solve.newton.line_search import LineSearch, Step
from pymhd.solve.newton.linear import LinearSolver
from pymhd.solve.newton.quadrature import is_held_back, is_unexplained
from pymhd.solve.newton.retreat import Retreat
from pymhd.solve.newton.stopping import Experience, Stopping

MOST_ITERATIONS = {"newton": 20, "picard": 80}


class Progress(NamedTuple):
    """One nonlinear iteration."""

    level: int
    dofs: int
    Re: float
    Rem: float
    S: float
    t: float
    iteration: int
    update: float  # the largest relative change of a field
    residuals: list[float]  # of the linear solve


class Converged(NamedTuple):
    x: Array
    deviation: Array  # from the reference, with all its digits
    experience: Experience


class Newton:
    """Solves one system for any coefficients and loads.

    It takes over the γ and the multigrid levels of the solver on the `coarser` level, if given.
    """

    def __init__(
        self,
        system: System,
        setup: Setup,
        monitor: Callable[[Progress], None],
        coarser: "Newton | None" = None,
    ) -> None:
        self.system = system
        self.setup = setup
        self.settings = setup.settings
        self.monitor = monitor
        self.data = DiscreteData(system)
        self.null_space = setup.null_space(system)
        self.scales = Scales(system, setup.hierarchy.length)
        self.augmentation: Augmentation = (
            coarser.augmentation if coarser else Augmentation(self.settings, system.coarse)
        )
        cycles = CoarseCycles()
        if coarser and not coarser.linear.reuse.is_stale:
            cycles = coarser.linear.cycles
        self.condensation = setup.condensation(system)
        smaller = setup.for_updates
        null_space = smaller.null_space(self.condensation.smaller)
        self.linear: LinearSolver = LinearSolver(null_space, smaller, cycles)
        self.iterations = 0  # of all solves so far
        self.rounding: dict[str, float] = {}  # by field, the largest error at which one stagnated
        self._last: Array | None = None  # the iterate of the last linear solve

    def solve(
        self,
        guess: Array,
        c: Coefficients,
        load: Array | float,
        tolerance: float,
        polish: Polish | None = None,
        experience: Experience | None = None,
        can_retreat: bool = False,
        mend: Mend | None = None,
    ) -> Converged:
        """Return the solution near a guess, or raise Diverged.

        The guess is a deviation from the reference state, and has the right boundary values.
        It is overwritten. `can_retreat` says that the caller has an easier problem to try.
        """
        scales = self.scales
        equations = Equations(
            self.null_space,
            self.condensation,
            scales,
            self.augmentation,
            c,
            load,
            tolerance,
            polish,
            mend,
        )
        spread = scales.field_spread if self.linear.is_inexact else 1.0
        stopping = Stopping(tolerance, experience or Experience(), spread, self.settings.picard)
        try:
            with np.errstate(all="ignore"):
                return self._iterate(equations, stopping, Retreat(can_retreat), guess)
        except Diverged:
            self.linear.start_again()
            raise

    def notice_findings(self, x: Array, c: Coefficients) -> None:
        """Tell of what is doubtful in the state at which a run ends."""
        magnitudes = self.magnitudes(x, c)
        self.notice_rounding(magnitudes)
        for finding in self.setup.physics.findings:
            finding(self.system, x, magnitudes)

    def notice_rounding(self, magnitudes: Magnitudes) -> None:
        """Tell if rounding keeps a solution, or one that led to it, from the tolerance."""
        foreseen = rounding_errors(magnitudes)
        names = {**foreseen, **self.rounding}
        errors = {name: max(foreseen.get(name, 0), self.rounding.get(name, 0)) for name in names}
        tolerance = self.settings.tolerance
        limited = [f"{error:.0e} in {name}" for name, error in errors.items() if error > tolerance]
        if limited:
            self.system.ranks.notice(
                f"rounding may leave relative errors of up to {', '.join(limited)}, "
                f"which is more than the tolerance of {tolerance:g}"
            )

    def magnitudes(self, x: Array, c: Coefficients) -> Magnitudes:
        """Return the sizes of a solution's fields, with the coefficients of its last solve."""
        actual = self.scales.actual(x, c, self.settings.tolerance)
        return replace(actual, c=self.augmentation.suited(c, actual.sizes))

    def _iterate(
        self, equations: Equations, stopping: Stopping, retreat: Retreat, guess: Array
    ) -> Converged:
        line_search = LineSearch(equations.tolerance)
        state = equations.state(self.condensation.project(guess))
        self._note_guess(state)
        for iteration in range(1, MOST_ITERATIONS[self.settings.linearization] + 1):
            is_first = iteration == 1
            solved = self.linear.solve(
                equations.reduced(state), stopping, is_first, not retreat.is_wild
            )
            update = self.condensation.expand(solved.update)
            changes = self.scales.norms(update)
            move = equations.move(state, changes)
            take = cache(partial(equations.step, state, update, move))
            relative = equations.relative(changes, take(1), equations.tolerance)
            size = largest(relative)
            self._report(iteration, state.c, size, solved.residuals)
            if is_first:
                self.linear.ladder.trust()

            self.linear.reuse.note_update(move)
            step = line_search(take, size)
            retreat.note(move, step)
            told = step._replace(ratio=step.ratio / solved.share)
            if not is_first and is_unexplained(told.ratio, solved.ratio, size):
                told = self._without_divergence(equations, state, step)
            is_met = stopping.is_met(told, size, solved.share * state.norm)
            contracts = stopping.all_contract(relative)
            if is_met and (contracts or stopping.is_rounding):
                polished, divergence = equations.polished(step)
                if stopping.accepts(divergence):
                    if stopping.is_rounding and equations.tolerance == self.settings.tolerance:
                        self._note_rounding(equations.relative(changes, step, tolerance=1))
                    return Converged(polished + equations.reference, polished, stopping.experience)
            if stopping.is_hopeless:
                break
            if self.linear.reduced_quadrature and is_held_back(told.ratio, solved.ratio, size):
                self.linear.stop_being_rough()
                stopping.distrust()
            state = self._go_on(equations, state, step, move)
            del solved, update, take  # their memory is free for the next solve
        raise Diverged("the nonlinear iteration converged too slowly")

    def _without_divergence(self, equations: Equations, state: State, step: Step) -> Step:
        """The step with the ratio of the telling residuals, if that is lower.

        `Equations.polished` sees to the divergence itself.
        """
        reached = state._replace(residual=step.residual, norm=step.ratio * state.norm)
        before, after = (self.linear.share(equations.reduced(each)) for each in (state, reached))
        return step._replace(ratio=step.ratio * min(after / before, 1.0))

    def _note_rounding(self, errors: Sizes) -> None:
        for name, error in errors.items():
            self.rounding[name] = max(error, self.rounding.get(name, 0.0))

    def _note_guess(self, state: State) -> None:
        """Age the matrices by the way from the last solve."""
        if self._last is not None:
            fields = self.system.model.evolving
            distance = self.scales.relative(state.x - self._last, state.typical.sizes, fields)
            self.linear.reuse.note_move(distance, contraction=1.0)
        self._last = state.x

    def _go_on(self, equations: Equations, before: State, step: Step, move: float) -> State:
        """Return the state after a step, by which the matrices age."""
        state = equations.after(before, step)
        # In the new weights, as those of a fluid at rest were only a guess.
        contraction = state.norm / (self.system.norm(before.residual, state.weights) or 1)
        self.linear.reuse.note_move(step.length * move, contraction)
        self._last = state.x
        return state

    def _report(self, iteration: int, c: Coefficients, size: float, residuals: list[float]) -> None:
        self.iterations += 1
        progress = Progress(
            level=self.system.level,
            dofs=self.system.degrees_of_freedom,
            Re=1 / c.nu,
            Rem=1 / c.eta,
            S=c.S,
            t=c.t,
            iteration=iteration,
            update=size,
            residuals=residuals,
        )
        self.monitor(progress)
