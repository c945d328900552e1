"""The steps of continuation, which are measured in decades of a parameter."""

import math

from pymhd.solve.parameters import Parameters

ORDER = ("S", "Rem", "Re", "mu_B")  # the easiest path raises them in this order
LONGEST = 2.0
ZERO_DECADES = 2.0  # S and μ_B can be zero, which counts as this far below the other end of its leg
STRETCH = 1.2  # a step may be this much longer, if it then reaches the target
GROW = 1.5
SHRINK = 2.5
MOST_STALLS = 3  # a shorter step does not mend a linear solver


class StepControl:
    """Lengthens the step after a success, and shortens it after a failure."""

    def __init__(self, first: float) -> None:
        self.step = first
        self._stalls = 0

    def can_go_on(self, shortest: float) -> bool:
        return self.step >= shortest and self._stalls < MOST_STALLS

    def succeeded(self) -> None:
        self.step = min(LONGEST, self.step * GROW)

    def failed(self, tried: float, stalled: bool) -> None:
        """`tried` is the step that was taken, which is shorter than `step` at a target."""
        self.step = min(self.step, tried) / SHRINK
        self._stalls += stalled


def toward(here: Parameters, target: Parameters, step: float) -> Parameters:
    """Return the next parameters: the first in `ORDER` that is not at its target moves."""
    for name in ORDER:
        now = getattr(here, name)
        goal = getattr(target, name)
        if now == goal:
            continue
        zero = (now or goal) / 10**ZERO_DECADES
        decades = math.log10(goal or zero) - math.log10(now or zero)
        if abs(decades) <= STRETCH * step:
            return here._replace(**{name: goal})
        return here._replace(**{name: (now or zero) * 10 ** math.copysign(step, decades)})
    return target


def distance(a: Parameters, b: Parameters) -> float:
    """Return the decades between two sets of parameters."""
    pairs = [(x, y) for x, y in zip(a, b, strict=True) if x != y]
    return sum(abs(math.log10(x) - math.log10(y)) if x and y else ZERO_DECADES for x, y in pairs)
