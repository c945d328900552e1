"""Newton's method on one level: a loop that keeps a history, and asks its policies."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from pymhd.discrete.discrete_data import DiscreteData
from pymhd.discrete.model import Magnitudes, Sizes
from pymhd.discrete.scales import Scales
from pymhd.discrete.system import System
from pymhd.discrete.values import Coefficients
from pymhd.linalg.arrays import Array
from pymhd.linalg.parallel import threads
from pymhd.linalg.profile import phase
from pymhd.mhd.equations.sizes import rounding_errors
from pymhd.precond.augmentation import Augmentation
from pymhd.precond.recipes import recipe_of
from pymhd.precond.setup import Setup
from pymhd.solve.newton.equations import Eliminate, Equations, Polish, State
from pymhd.solve.newton.history import Diverged, History, Iteration, Progress
from pymhd.solve.newton.linear import LinearSolver, Solved
from pymhd.solve.newton.policies import (
    NO_REJECTION,
    Forcing,
    LineSearch,
    StepRejection,
    Stopping,
)

FAR = 0.1  # the move after which a step is followed by the nonlinear elimination, if there is one


class Newton:
    """Solves one system for any coefficients and loads.

    It takes over the γ of the solver on the `coarser` level, if given.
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
        weights = recipe_of(self.settings).weights
        self.augmentation: Augmentation = (
            coarser.augmentation if coarser else Augmentation(self.settings, system.coarse, weights)
        )
        self.condensation = setup.condensation(system)
        smaller = setup.for_updates
        self.linear: LinearSolver = LinearSolver(
            smaller.null_space(self.condensation.smaller),
            smaller,
            coarser.linear if coarser else None,
        )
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
        eliminate: Eliminate | None = None,
        rejection: StepRejection = NO_REJECTION,
    ) -> Array:
        """Return the solution near a guess, or raise Diverged.

        Both are deviations from the reference state. The guess has the right boundary values, and
        is overwritten.
        """
        equations = replace(self.equations(c, load, tolerance), polish=polish, eliminate=eliminate)
        try:
            with np.errstate(all="ignore"), phase("Newton's vectors", self.system.level):
                return self._iterate(equations, guess, rejection)
        except Diverged:
            self.linear.start_again()
            raise

    def equations(self, c: Coefficients, load: Array | float, tolerance: float) -> Equations:
        parts = self.null_space, self.condensation, self.scales, self.augmentation
        return Equations(*parts, c, load, tolerance)

    def _iterate(self, equations: Equations, guess: Array, rejection: StepRejection) -> Array:
        spread = self.scales.field_spread if self.linear.recipe.is_inexact else 1.0
        stopping = Stopping(equations.tolerance, self.settings.picard, spread)
        forcing = Forcing(stopping.goal)
        history: History = []
        state = equations.first_state(guess)
        if not math.isfinite(state.norm):
            raise Diverged("the residual is not finite")
        self._age_preconditioner(state)

        while len(history) < stopping.max_iterations:
            state = equations.with_suited_gamma(state)
            self._last = state.x
            state, iteration, changes = self._step(equations, state, history, forcing, rejection)
            # The callers hold on to the guess, so its memory may as well serve.
            state = state._replace(deviation=threads.copy(state.deviation, into=guess))
            history.append(iteration)
            if stopping.is_met(history):
                solution, divergence = equations.polished(state)
                history[-1] = iteration._replace(divergence=divergence)
                if stopping.accepts_divergence(history):
                    break
            if stopping.has_stagnated(history):
                raise Diverged("the nonlinear iteration converged too slowly")
            if rejection.rejects(history):
                raise Diverged
            self.linear.lag(iteration)
        else:
            raise Diverged("the nonlinear iteration converged too slowly")

        if stopping.is_rounding(history) and equations.tolerance == self.settings.tolerance:
            for name, error in equations.relative(changes, state, tolerance=1).items():
                self.rounding[name] = max(error, self.rounding.get(name, 0.0))
        return solution

    def _step(
        self,
        equations: Equations,
        state: State,
        history: History,
        forcing: Forcing,
        rejection: StepRejection,
    ) -> tuple[State, Iteration, Sizes]:
        """Solve for an update, and search along it. Also return its norms."""

        def size_of(update: Array) -> float:
            return self.scales.relative(self.condensation.expand(update), state.typical.sizes)

        select = self.condensation.select
        may_fall_back = rejection.allows_fallback(history)
        solved = self.linear.solve(state, select, size_of, forcing, history, may_fall_back)
        update = self.condensation.expand(solved.update)
        changes = self.scales.norms(update)
        move = equations.move(state, changes)

        @cache
        def reach(length: float) -> State:
            return equations.step(
                state, update if length == 1 else length * update, is_far=length * move > FAR
            )

        whole = Iteration(
            updates=equations.relative(changes, reach(1), equations.tolerance),
            contraction=math.nan,
            move=move,
            linear_contraction=solved.contraction,
            reduced_quadrature=self.linear.reduced_quadrature,
        )
        self._report(len(history) + 1, state.c, whole, solved)

        line_search = LineSearch(equations.tolerance)
        for length in line_search.lengths:
            contraction = equations.contraction(state, reach(length))
            trial = whole._replace(length=length, contraction=contraction)
            if line_search.accepts(trial, history):
                return reach(length), trial, changes
        raise Diverged

    def _age_preconditioner(self, state: State) -> None:
        """By the way from the last linear solve to this guess."""
        if self._last is not None:
            fields = self.system.model.evolving
            distance = self.scales.relative(state.x - self._last, state.typical.sizes, fields)
            self.linear.age += distance

    def _report(self, number: int, c: Coefficients, iteration: Iteration, solved: Solved) -> None:
        self.iterations += 1
        progress = Progress(
            level=self.system.level,
            dofs=self.system.degrees_of_freedom,
            Re=1 / c.nu,
            Rem=1 / c.eta,
            S=c.S,
            t=c.t,
            iteration=number,
            update=iteration.size,
            residuals=solved.residuals,
        )
        self.monitor(progress)

    def magnitudes(self, x: Array, c: Coefficients) -> Magnitudes:
        """Return the sizes of a solution's fields, with the coefficients of its last solve."""
        actual = self.scales.actual(x, c, self.settings.tolerance)
        return replace(actual, c=self.augmentation.suited(c, actual.sizes))

    @phase("checks")
    def notice_findings(self, x: Array, c: Coefficients) -> None:
        """Tell of what is doubtful in the state at which a run ends."""
        magnitudes = self.magnitudes(x, c)
        self._notice_rounding(magnitudes)
        for finding in self.setup.physics.findings:
            finding(self.system, x, magnitudes)

    def _notice_rounding(self, magnitudes: Magnitudes) -> None:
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
