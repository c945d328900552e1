"""How far to go along Newton's update."""

import math
from collections.abc import Callable
from typing import NamedTuple

from pymhd.discrete.model import Magnitudes
from pymhd.linalg.arrays import Array
from pymhd.solve.newton.failures import Diverged

STEP_LENGTHS = (1, 0.5, 0.25)  # below these, a shorter step in time or parameters does better


class Step(NamedTuple):
    length: float  # as a share of the update
    deviation: Array  # of the new iterate from the reference state
    residual: Array
    actual: Magnitudes  # the sizes of its fields
    ratio: float  # of the residual's norms after and before


class LineSearch:
    """Backtracking, which lets the residual rise once in a solve.

    A good step can raise it by terms that the pressure takes up in the next. An update whose
    square is below the tolerance is always taken whole: the equations are linear over it, and
    its residual may be rounding.
    """

    def __init__(self, tolerance: float) -> None:
        self.tolerance = tolerance
        self._has_risen = False

    def __call__(self, take: Callable[[float], Step], size: float) -> Step:
        """Return the first acceptable step that `take` makes of an update of this relative size."""
        is_small = size < math.sqrt(self.tolerance)
        limit = 1 if self._has_risen and not is_small else math.inf
        for length in STEP_LENGTHS:
            step = take(length)
            if step.ratio < limit:
                self._has_risen |= step.ratio >= 1 and not is_small
                return step
        raise Diverged("Newton's method diverged")
