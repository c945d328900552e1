"""When Newton's method has converged, and when it never will."""

import math

from pymhd.solve.failures import Diverged
from pymhd.solve.line_search import Step

FIRST_UPDATE = 0.1  # expected of a first guess that nothing is known about
SAFETY = 10  # the error may fall this much less than the residual does,
TESTED_SAFETY = 3  # or this much, if the residual foretold the size of the last update
FORETOLD = 2
BEST_CONTRACTION = 1e-4  # no step is trusted to gain more
WORST_CONTRACTION = 0.99
ROUGHEST = 100  # the largest weighted residual of an error of one, times the smallest cell height
# The error that can be left, over the last update. Picard's iteration may contract slowly.
MOST_LEFT = {"newton": 1, "picard": 10}

MOST_ITERATIONS = {"newton": 20, "picard": 80}
PATIENCE = 7  # iterations in which the updates must halve


class Stopping:
    """Stops on an estimate of the relative error of each field.

    The error after a step is the size of its update, times the factor by which the residual fell.
    `roughness` is the largest weighted residual that an error of size one can have, over
    `ROUGHEST`. `spread` widens the margin where a residual can hide errors.
    """

    def __init__(
        self,
        tolerance: float,
        linearization: str,
        roughness: float,
        spread: float = 1.0,
        first_update: float = FIRST_UPDATE,
    ) -> None:
        self.tolerance = tolerance
        self.roughness = roughness
        self.spread = spread
        self.most_left = MOST_LEFT[linearization]
        self.error = first_update  # the best guess, without a margin
        self.contraction = 1.0  # the error that the last step left, over its size
        self._safety: float = SAFETY
        self._is_first = True

    @property
    def goal(self) -> float:
        """The value of `error` at which the test would be met."""
        return self.tolerance / (self._safety * self.spread)

    def is_met(self, step: Step, size: float, residual_before: float) -> bool:
        """Take note of a step along an update of this size, and say whether it may be the last."""
        was_foretold = not self._is_first and size < FORETOLD * self.error
        self._is_first = False
        self._safety = TESTED_SAFETY if was_foretold else SAFETY
        self.error = size * min(step.ratio, 1)

        # What no error of this size explains is the γ term's, and its fall says nothing.
        explained = ROUGHEST * self.roughness * size
        excess = residual_before / explained if explained else 1.0
        rate = max(step.ratio * max(excess, 1), BEST_CONTRACTION)
        self.contraction = rate / (1 - min(rate, WORST_CONTRACTION))  # the sum of all later steps

        left = min(self._safety * self.spread * self.contraction, self.most_left)
        return step.length == 1 and left * size <= self.tolerance


class Stagnation:
    """Ends an iteration whose updates have stopped shrinking, so that a shorter step is tried."""

    def __init__(self, linearization: str) -> None:
        self.most_iterations = MOST_ITERATIONS[linearization]
        self._sizes: list[float] = []

    def check(self, size: float) -> None:
        """Take note of an update that did not end the solve. Raise Diverged if it is hopeless."""
        self._sizes.append(size)
        earlier = min(self._sizes[:-PATIENCE], default=math.inf)
        recent = min(self._sizes[-PATIENCE:])
        if recent > earlier / 2 or len(self._sizes) == self.most_iterations:
            raise Diverged("the nonlinear iteration converged too slowly")
