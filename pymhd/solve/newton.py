"""Newton's method on one level. Each of its policies is in a file of its own."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from pymhd.linalg.arrays import Array
from pymhd.mhd.coefficients import Coefficients
from pymhd.mhd.discrete_data import DiscreteData
from pymhd.mhd.gauge import Gauge
from pymhd.mhd.scales import Magnitudes, Scales
from pymhd.mhd.system import System
from pymhd.precond.augmentation import Augmentation
from pymhd.precond.setup import CoarseCycles, Setup
from pymhd.solve.equations import Equations, Mend, Polish, State
from pymhd.solve.failures import Diverged
from pymhd.solve.line_search import LineSearch, Step
from pymhd.solve.linear import LinearSolver
from pymhd.solve.quadrature import is_held_back, is_unexplained
from pymhd.solve.retreat import Retreat
from pymhd.solve.stopping import Experience, Stopping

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
        length = setup.hierarchy.length
        self.system = system
        self.setup = setup
        self.settings = setup.settings
        self.monitor = monitor
        self.data = DiscreteData(system)
        self.gauge = Gauge(system, setup.conserved)
        self.scales = Scales(system, length)
        self.augmentation: Augmentation = (
            coarser.augmentation if coarser else Augmentation(self.settings, length)
        )
        cycles = CoarseCycles()
        if coarser and not coarser.linear.reuse.is_stale:
            cycles = coarser.linear.cycles
        self.reduction = setup.reduction(system)
        smaller = setup.for_updates
        gauge = Gauge(self.reduction.smaller, smaller.conserved)
        self.linear: LinearSolver = LinearSolver(gauge, smaller, cycles)
        self.iterations = 0  # of all solves so far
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
            self.gauge, self.reduction, scales, self.augmentation, c, load, tolerance, polish, mend
        )
        spread = scales.field_spread if self.linear.is_inexact else 1.0
        stopping = Stopping(tolerance, experience or Experience(), spread, self.settings.picard)
        try:
            with np.errstate(all="ignore"):
                return self._iterate(equations, stopping, Retreat(can_retreat), guess)
        except Diverged:
            self.linear.start_again()
            raise

    def magnitudes(self, x: Array, c: Coefficients) -> Magnitudes:
        """Return the sizes of a solution's fields, with the coefficients of its last solve."""
        suited = self.augmentation.suited(c, self.scales.sizes(x, c))
        return self.scales.actual(x, suited, self.settings.tolerance)

    def _iterate(
        self, equations: Equations, stopping: Stopping, retreat: Retreat, guess: Array
    ) -> Converged:
        evolving = self.system.model.evolving
        line_search = LineSearch(equations.tolerance)
        state = equations.state(self.reduction.project(guess))
        self._note_move(state)
        for iteration in range(1, MOST_ITERATIONS[self.settings.linearization] + 1):
            is_first = iteration == 1
            solved = self.linear.solve(
                equations.reduced(state), stopping, is_first, not retreat.is_wild
            )
            update = self.reduction.expand(solved.update)
            size = equations.size(state, update)
            self._report(iteration, state.c, size, solved.residuals)
            if is_first:
                self.linear.ladder.trust()

            move = self.scales.relative(update, state.typical.sizes, evolving)
            self.linear.reuse.note_update(move)
            step = line_search(partial(equations.step, state, update, move), size)
            retreat.note(move, step)
            told = step._replace(ratio=step.ratio / solved.share)
            if not is_first and is_unexplained(told.ratio, solved.ratio, size):
                told = self._without_divergence(equations, state, step)
            if stopping.is_met(told, size, solved.share * state.norm):
                polished = equations.polished(step.deviation, state.c)
                if polished is not None:
                    return Converged(polished + equations.reference, polished, stopping.experience)
            if stopping.is_hopeless:
                break
            if self.linear.is_rough and is_held_back(told.ratio, solved.ratio, size):
                self.linear.stop_being_rough()
                stopping.distrust()
            residual_before = state.residual
            state = equations.state(step.deviation, known=(state.c, step.residual))
            self._note_move(state, residual_before)
            del solved, update, residual_before  # their memory is free for the next solve
        raise Diverged("the nonlinear iteration converged too slowly")

    def _without_divergence(self, equations: Equations, state: State, step: Step) -> Step:
        """The step with the ratio of the telling residuals, if that is lower.

        `Equations.polished` sees to the divergence itself.
        """
        reached = state._replace(residual=step.residual, norm=step.ratio * state.norm)
        before, after = (self.linear.share(equations.reduced(each)) for each in (state, reached))
        return step._replace(ratio=step.ratio * min(after / before, 1.0))

    def _note_move(self, state: State, residual_before: Array | None = None) -> None:
        """Age the matrices, which depend on the fields that evolve."""
        if self._last is not None:
            fields = self.system.model.evolving
            distance = self.scales.relative(state.x - self._last, state.typical.sizes, fields)
            contraction = 1.0
            if residual_before is not None:
                # In the new weights, as those of a fluid at rest were only a guess.
                contraction = state.norm / (self.system.norm(residual_before, state.weights) or 1)
            self.linear.reuse.note_move(distance, contraction)
        self._last = state.x

    def _report(self, iteration: int, c: Coefficients, size: float, residuals: list[float]) -> None:
        self.iterations += 1
        progress = Progress(
            level=self.system.level,
            dofs=self.system.total,
            Re=1 / c.nu,
            Rem=1 / c.eta,
            S=c.S,
            t=c.t,
            iteration=iteration,
            update=size,
            residuals=residuals,
        )
        self.monitor(progress)
