"""The decisions of Newton's method. Each is a frozen value that reads the history.

`benchmarks/default_against_direct.py` checks the margins of the stopping test, and
`benchmarks/ablation.py` measures what the other policies gain.
"""

import math
from dataclasses import dataclass

from pymhd.solve.newton.history import History, Iteration

LOOSEST = 0.02  # the least that a linear solve must gain


@dataclass(frozen=True)
class Stopping:
    """Stops on an estimate of the relative error of each field.

    The error after a step is the size of its update, times the contraction of the residual.
    Rounding may hold the updates above the tolerance. The iteration then stops as well, and the
    last update tells what error is left.
    """

    tolerance: float
    picard: bool = False
    spread: float = 1.0  # the factor by which a strong field can hide errors from the residual
    safety: float = 10  # otherwise the error may fall this much less than the residual does
    stagnant: float = 0.5  # what has stopped falling keeps this much of itself in a step
    small_update: float = 1e-4  # a larger one may stagnate at a fold, whatever the tolerance
    window: int = 7  # the iterations in which Picard's updates must halve

    @property
    def max_iterations(self) -> int:
        return 80 if self.picard else 20

    @property
    def goal(self) -> float:
        """The estimated error at which the test is met."""
        return self.tolerance / (self.safety * self.spread)

    def is_met(self, history: History) -> bool:
        """Whether the last step may end the iteration, if its divergence is negligible too."""
        if history[-1].length < 1:
            return False
        is_close = self._is_close(history[-1]) and self._all_fields_contract(history)
        return is_close or self.is_rounding(history)

    def is_rounding(self, history: History) -> bool:
        """Whether two Newton steps in a row have left the residual, though they were linear."""
        linear = min(math.sqrt(self.tolerance), self.small_update)
        stagnated = [
            each.size < linear and each.contraction > self.stagnant and not each.reduced_quadrature
            for each in history[-2:]
        ]
        return stagnated == [True, True] and not self.picard

    def accepts_divergence(self, history: History) -> bool:
        """One that outlasts an update below the tolerance comes from the data, and will stay."""
        *earlier, last = history
        before = min((each.divergence for each in earlier), default=math.inf)
        has_converged = last.size <= self.tolerance or self.is_rounding(history)
        return last.divergence <= 1 or (has_converged and last.divergence > self.stagnant * before)

    def has_stagnated(self, history: History) -> bool:
        """Whether Picard's iteration has stopped contracting. Newton's may wander and recover."""
        sizes = [each.size for each in history]
        earlier = min(sizes[: -self.window], default=math.inf)
        return self.picard and min(sizes[-self.window :]) > earlier / 2

    def _is_close(self, last: Iteration) -> bool:
        # A residual that is rounding no longer falls, and then the update alone has to tell.
        # Picard's iteration may contract slowly, and leave more than its last update.
        if last.size * (self.safety if self.picard else 1) <= self.tolerance:
            return True
        if last.size >= 1 or last.contraction >= 1:
            return False
        later_updates = last.size * last.contraction / (1 - last.contraction)  # a geometric series
        return later_updates <= self.goal

    def _all_fields_contract(self, history: History) -> bool:
        """A field that does not is in equations that weigh too little for the residual to tell."""
        before = history[-2].updates if len(history) > 1 else {}
        return all(
            update <= max(self.tolerance, self.stagnant * before.get(name, math.inf))
            for name, update in history[-1].updates.items()
        )


@dataclass(frozen=True)
class Forcing:
    """The forcing term of an inexact Newton method: by how much a linear solve should contract."""

    goal: float  # see `Stopping.goal`
    nonlinearity: float = 0.1  # an exact step leaves about this much of the square of the error
    # The share of the goal that a last step aims at. The pressure lags one iteration behind, so
    # Newton's residual may be a few times that of FGMRES.
    margin: float = 0.3
    first_error: float = 0.1  # what a guess is taken to have

    def worthwhile(self, history: History) -> float:
        """Enough to finish if that is in reach, but no more than the nonlinearity would spoil."""
        spoilt = self.nonlinearity * self._error(history)
        return min(max(self.finishing(history), spoilt), LOOSEST)

    def may_finish(self, history: History) -> bool:
        """Whether a measured error is in reach of the goal."""
        return bool(history) and self.nonlinearity * self._error(history) < self.finishing(history)

    def revised(self, size: float, contraction: float) -> float:
        """What a solve still has to reach, if anything, given its update and its contraction.

        The size was only predicted. A few more iterations cost less than another step.
        """
        if size * contraction <= self.margin * self.goal:
            return 1.0
        finishing = self.margin * self.goal / size
        return finishing if self.nonlinearity * size < finishing else 1.0

    def finishing(self, history: History) -> float:
        """What would bring the error to the goal, if the equations were linear."""
        error = self._error(history)
        return min(self.margin * self.goal / error, LOOSEST) if error else LOOSEST

    def _error(self, history: History) -> float:
        if not history:
            return self.first_error
        return history[-1].size * min(history[-1].contraction, 1)


@dataclass(frozen=True)
class LineSearch:
    """Backtracking, which lets the residual rise once in a solve.

    A good step can raise it by terms that the pressure takes up in the next. An update whose
    square is below the tolerance is always taken whole: the equations are linear over it, and
    its residual may be rounding.
    """

    tolerance: float
    lengths: tuple[float, ...] = (1, 0.5, 0.25)  # below these, a shorter outer step does better

    def accepts(self, trial: Iteration, history: History) -> bool:
        if not math.isfinite(trial.contraction):
            return False
        return not (self._rises(trial) and any(map(self._rises, history)))

    def _rises(self, iteration: Iteration) -> bool:
        return iteration.contraction >= 1 and iteration.size >= math.sqrt(self.tolerance)


@dataclass(frozen=True)
class StepRejection:
    """When a step of continuation is better shortened than fought for.

    Far from a solution the Jacobian may be all but singular, and no preconditioner is at fault.
    """

    far: float = 0.2  # the move after which a stall of the linear solver ends the attempt
    too_far: float = 1.0  # and that which ends it at once, unless the residual has fallen
    guess_is_far: bool = False

    def allows_fallback(self, history: History) -> bool:
        return history[-1].move <= self.far if history else not self.guess_is_far

    def rejects(self, history: History) -> bool:
        last = history[-1]
        return last.move > self.too_far and (last.length < 1 or last.contraction >= 1)


NO_REJECTION = StepRejection(math.inf, math.inf)


@dataclass(frozen=True)
class Lagging:
    """Keeps a preconditioner across Newton and time steps, as it costs about ten iterations.

    Its age is the relative distance that the state has moved since it was built.
    """

    stale: float = 0.6  # the age at which it is built again
    sensitivity: float = 200  # times a step's mismatch: the share of its distance that counts
    # A step that leaves this much of the residual, and so many times what the linear solve and the
    # nonlinearity explain, is held back by the reduced quadrature. That happens on coarse meshes.
    harmless: float = 0.01
    excess: float = 3

    def ageing(self, iteration: Iteration) -> float:
        """Where the linear solve foretold the residual, the matrices hardly depend on the state."""
        distance = min(iteration.length * iteration.move, 1)  # from rest, it can be any size
        mismatch = abs(iteration.contraction - iteration.linear_contraction)
        return distance * min(1, self.sensitivity * mismatch)

    def needs_exact_quadrature(self, iteration: Iteration) -> bool:
        explained = max(iteration.linear_contraction, iteration.size)
        return iteration.contraction > max(self.harmless, self.excess * explained)
