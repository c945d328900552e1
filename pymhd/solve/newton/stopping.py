"""When Newton's method has converged."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from pymhd.solve.newton.line_search import Step

SAFETY = 10  # the error may fall this much less than the residual does,
TESTED_SAFETY = 3  # or this much, if the last update was no more than twice as large as foretold
STAGNANT = 0.5  # a residual or a divergence has stopped falling if a step leaves this much of it
SMALL_UPDATE = 1e-4  # a larger one may stagnate at a fold, however loose the tolerance is
PATIENCE = 7  # iterations in which Picard's updates must halve


class Experience(NamedTuple):
    """What one solve tells about the next, if that is much like it. By default nothing is known."""

    first_update: float = 0.1  # the relative error of the guess
    error_per_residual: float = math.inf  # in the last step that was not a first one


class Stopping:
    """Stops on an estimate of the relative error of each field.

    The error after a step is the size of its update, times the factor by which the residual fell.
    A first residual may be mostly the div–div terms, and then its fall says nothing. So after a
    first step the residual must also be small by the experience of the solve before.

    Rounding may hold the updates above the tolerance. The iteration then stops as well, and the
    last update tells what error is left.

    `spread` widens the margin where a residual can hide errors.
    """

    def __init__(
        self, tolerance: float, experience: Experience, spread: float = 1.0, picard: bool = False
    ) -> None:
        self.tolerance = tolerance
        self.experience = experience
        self.spread = spread
        self.picard = picard
        self.error = experience.first_update  # the best guess, without a margin
        self._safety: float = SAFETY
        self._is_trusted = True
        self._sizes: list[float] = []  # of the updates so far
        self._errors: Mapping[str, float] = {}  # of the last one, by field
        self._divergence = math.inf  # when it was last measured
        self._stagnant_steps = 0  # in a row

    @property
    def goal(self) -> float:
        """The value of `error` at which the test would be met."""
        return self.tolerance / (self._safety * self.spread)

    @property
    def is_hopeless(self) -> bool:
        """Whether Picard's iteration has stopped contracting. Newton's may wander and recover."""
        earlier = min(self._sizes[:-PATIENCE], default=math.inf)
        return self.picard and min(self._sizes[-PATIENCE:], default=0) > earlier / 2

    @property
    def is_rounding(self) -> bool:
        """Whether two Newton steps in a row have left the residual, though they were linear."""
        return self._stagnant_steps >= 2 and not self.picard

    def distrust(self) -> None:
        """Keep the wide margin. A step with a wrong Jacobian is no test of the linear solver."""
        self._is_trusted = False
        self._stagnant_steps = 0
        self._safety = SAFETY

    def is_met(self, step: Step, size: float, residual_before: float) -> bool:
        """Take note of a step along an update of this size, and say whether it may be the last."""
        if not residual_before:
            self._sizes.append(size)
            return True
        # Where each step leaves the same share of the error, this is the sum of all later ones.
        left = size * step.ratio / (1 - step.ratio) if step.ratio < 1 else math.inf
        if not self._sizes:
            residual = step.ratio * residual_before
            left = max(left, self.experience.error_per_residual * residual)
            self.experience = self.experience._replace(first_update=size)
        else:
            self._safety = TESTED_SAFETY if self._is_trusted and size < 2 * self.error else SAFETY
            self.experience = self.experience._replace(error_per_residual=size / residual_before)
        self._sizes.append(size)
        self.error = size * min(step.ratio, 1)
        is_linear = size < min(math.sqrt(self.tolerance), SMALL_UPDATE)
        is_stagnant = is_linear and step.ratio > STAGNANT
        self._stagnant_steps = self._stagnant_steps + 1 if is_stagnant else 0

        # A residual that is rounding no longer falls, and then the update alone has to tell.
        # Picard's iteration may contract slowly, and leave more than its last update.
        at_most = SAFETY * size if self.picard else size
        is_close = left <= self.goal or at_most <= self.tolerance
        return step.length == 1 and (is_close or self.is_rounding)

    def all_contract(self, errors: Mapping[str, float]) -> bool:
        """Take note of each field's relative update, and say whether those that matter shrink.

        One that does not is in equations that weigh too little for the residual to tell.
        """
        before, self._errors = self._errors, errors
        return all(
            error <= max(self.tolerance, STAGNANT * before.get(name, math.inf))
            for name, error in errors.items()
        )

    def accepts(self, divergence: float) -> bool:
        """Judge the divergence after a step that may be the last, over what is negligible.

        One that outlasts an update below the tolerance comes from the data, and will stay.
        """
        has_converged = self._sizes[-1] <= self.tolerance or self.is_rounding
        is_lasting = has_converged and divergence > STAGNANT * self._divergence
        self._divergence = divergence
        return divergence <= 1 or is_lasting
