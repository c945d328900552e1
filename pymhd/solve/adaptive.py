"""Time steps chosen from an estimate of their error.

At an output time, the next step is a function of the last few states and of nothing else. A
checkpoint holds those, so a restart takes the steps of the uninterrupted run.
"""

import math
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from pymhd.mhd.scales import Sizes
from pymhd.solve.schemes import ORDERS, Moment, local_error
from pymhd.solve.stepping import Stepper

# The schemes among which each step chooses. Higher orders are more accurate on a smooth solution,
# but let some waves grow. Their estimates then overtake that of BDF2, which damps all waves.
CHOICES = {"bdf2": ("bdf2", "bdf3", "bdf4"), "cn": ("cn",), "euler": ("euler",)}
SAFETY = 0.9  # of the step whose error would just meet the tolerance
MOST_GROWTH = 2.0  # over two steps, since high orders amplify errors on steps that grow fast
MOST_SHRINKING = 0.2
SHORTEST = 2.0**-16  # of dt; a jump in the data would ask for ever shorter steps
RUNGS = 8  # the steps that may be chosen within a factor of two
ROUNDING = 1e-6  # so that an exact fit does not hang on the last digit


class Plan(NamedTuple):
    step: float  # the longest that is allowed
    scheme: str


class Controller:
    """Takes a stepper from one output time to the next, in steps that meet a tolerance."""

    def __init__(self, stepper: Stepper, tolerance: float, dt: float) -> None:
        self.stepper = stepper
        self.tolerance = tolerance
        self.dt = dt
        self.scheme = stepper.system.problem.scheme
        self._start = stepper.past[0] if len(stepper.past) == 1 else None
        self._has_warned = False

    def states(self) -> list[Moment]:
        """Return the states from which the next step follows.

        A start is left out once there are others. It need not meet the constraints, and its jump
        is no error of the steps.
        """
        past = self.stepper.past
        return [moment for moment in past if moment is not self._start] or past

    def advance(self, end: float) -> tuple[int, int]:
        """Step to the time `end`. Return how many steps were accepted, and how many rejected."""
        stepper = self.stepper
        accepted = 0
        rejected = 0
        # A flow may start from rest, so it is measured against the speed that is about to drive it.
        now = stepper.past[-1].t
        speed = max(map(stepper.newton.setup.speed, (now, (now + end) / 2, end)))
        plan = self._plan(self._errors(speed))
        while stepper.past[-1].t < end:
            before = stepper.past
            taken = self._attempt(plan, end)
            errors = self._errors(speed)
            if self._accepts(plan, errors):
                accepted += taken
                plan = self._plan(errors)
            else:
                rejected += taken
                plan = self._plan({plan.scheme: errors.get(plan.scheme, math.inf)})
                stepper.past = before
        return accepted, rejected

    def _attempt(self, plan: Plan, end: float) -> int:
        """Take one step, or at the start as many as an estimate needs. Return how many."""
        now = self.stepper.past[-1].t
        needed = 1 + self._missing(plan.scheme)  # a start counts as a state until it is left
        count = max(math.ceil((end - now) / plan.step - ROUNDING), needed)  # equal, so no sliver
        for taken in range(1, count + 1):
            t = end if taken == count else now + (end - now) * taken / count
            self.stepper.advance(t, plan.scheme)
            if not self._missing(plan.scheme):
                break
        return taken

    def _missing(self, scheme: str) -> int:
        """How many more states an estimate of a scheme's error needs."""
        return max(ORDERS[scheme] + 2 - len(self.states()), 0)

    def _errors(self, speed: float) -> dict[str, float]:
        """The last step's relative error over the tolerance, for each scheme with an estimate."""
        stepper = self.stepper
        schemes = [scheme for scheme in CHOICES[self.scheme] if not self._missing(scheme)]
        if not schemes:
            return {}
        deviations = [Moment(each.t, stepper.deviation(each)) for each in self.states()]
        sizes = self._sizes(speed)
        relative = stepper.newton.scales.relative
        fields = stepper.model.evolving
        return {
            scheme: relative(local_error(scheme, deviations), sizes, fields) / self.tolerance
            for scheme in schemes
        }

    def _sizes(self, least_speed: float) -> Sizes:
        """What the last step's error in each field is measured against."""
        stepper = self.stepper
        scales = stepper.newton.scales
        t, x, _ = stepper.past[-1]
        c = stepper.coefficients(t, rate=1 / (t - stepper.past[-2].t))
        typical = scales.typical(x, c, stepper.settings.tolerance)
        speed = max(typical["u"], least_speed)
        return scales.induced(replace(typical, sizes={**typical.sizes, "u": speed}))

    def _accepts(self, plan: Plan, errors: dict[str, float]) -> bool:
        if errors.get(plan.scheme, math.inf) <= 1:
            return True
        if plan.step > SHORTEST * self.dt:
            return False
        if not self._has_warned:
            self._has_warned = True
            self.stepper.system.ranks.notice(
                f"at t = {self.stepper.past[-1].t:.6g} even the shortest step misses the time "
                "tolerance; the data may jump there"
            )
        return True

    def _plan(self, errors: dict[str, float]) -> Plan:
        """The scheme that allows the longest step, to follow the last one or to replace it."""
        latest = [b.t - a.t for a, b in pairwise(self.stepper.past[-3:])] or [self.dt]
        factors = {scheme: _factor(error, ORDERS[scheme]) for scheme, error in errors.items()}
        scheme = max(factors, key=factors.__getitem__, default=self.scheme)
        wanted = latest[-1] * max(factors.get(scheme, 1), MOST_SHRINKING)
        step = min(wanted, MOST_GROWTH * min(latest))
        # On a ladder of steps, what Newton's method leaves of an error seldom changes the choice.
        rung = math.floor(RUNGS * math.log2(step / self.dt) + ROUNDING)
        return Plan(self.dt * max(2 ** (rung / RUNGS), SHORTEST), scheme)


def _factor(error: float, order: int) -> float:
    """By how much a step may grow, whose error is this share of the tolerance."""
    return SAFETY * error ** (-1 / (order + 1)) if error else math.inf
