"""How far to go along Newton's update."""

import math
from collections.abc import Callable
from typing import NamedTuple

from pymhd.linalg.arrays import Array
from pymhd.solve.failures import Diverged

STEP_LENGTHS = (1, 0.5, 0.25, 0.12, 0.05)
SMALL_UPDATE = 1e-3  # relative; the equations are all but linear over it


class Step(NamedTuple):
    length: float  # as a share of the update
    x: Array
    residual: Array
    ratio: float  # of the residual's norms after and before


class LineSearch:
    """Backtracking, which lets the residual rise once in a solve.

    A good step can raise it by terms that the pressure takes up in the next. A small update is
    always taken whole, since its residual may be rounding.
    """

    def __init__(self) -> None:
        self._has_risen = False

    def __call__(self, take: Callable[[float], Step], size: float) -> Step:
        """Return the first acceptable step that `take` makes of an update of this relative size."""
        is_small = size < SMALL_UPDATE
        limit = 1 if self._has_risen and not is_small else math.inf
        for length in STEP_LENGTHS:
            step = take(length)
            if step.ratio < limit:
                self._has_risen |= step.ratio >= 1 and not is_small
                return step
        raise Diverged("Newton's method diverged")
