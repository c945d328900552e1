"""Time steps chosen from an estimate of their error.

At an output time, the next step is a function of the last few states and of nothing else. A
checkpoint holds those, so a restart takes the steps of the uninterrupted run.
"""

import math
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from pymhd.discrete.data_moments import DataMoments
from pymhd.discrete.model import Sizes
from pymhd.solve.transient.pulses import DataSamples
from pymhd.solve.transient.schemes import ORDERS, TimeLevel, local_error
from pymhd.solve.transient.stepping import Stepper

# The schemes among which each step chooses. Higher orders are more accurate on a smooth solution,
# but let some waves grow. Their estimates then overtake that of BDF2, which damps all waves.
CHOICES = {"bdf2": ("bdf2", "bdf3", "bdf4"), "cn": ("cn",), "euler": ("euler",)}
SAFETY = 0.9  # of the step whose error would just meet the tolerance
MOST_GROWTH = 2.0  # over two steps, since high orders amplify errors on steps that grow fast
MOST_SHRINKING = 0.2
SHORTEST = 2.0**-16  # of dt; a jump in the data would ask for ever shorter steps
RUNGS = 8  # the steps that may be chosen within a factor of two
ROUNDING = 1e-6  # so that an exact fit does not hang on the last digit
# How much the data may do unseen within a step. It is the weight of the last of three values, when
# they are extrapolated to the start of a run, so that every power of t passes there.
MOST_UNSEEN = 3
JUMP_SHARE = 0.5  # of its effect in one step, by which a jump in the data may be misplaced


class Plan(NamedTuple):
    step: float  # the longest that is allowed
    scheme: str
    unseen: float = 0.0  # of the data within that step; see `DataSamples.unseen`


class Controller:
    """Takes a stepper from one output time to the next, in steps that meet a tolerance."""

    def __init__(self, stepper: Stepper, data: DataMoments, tolerance: float, dt: float) -> None:
        self.stepper = stepper
        self.data = data
        self.tolerance = tolerance
        self.dt = dt
        self.scheme = stepper.problem.scheme
        self.last_scheme = self.scheme  # of the last accepted step
        self._start = stepper.past[0] if len(stepper.past) == 1 else None
        self._noticed: set[str] = set()

    def states(self) -> list[TimeLevel]:
        """Return the states from which the next step follows.

        A start is left out once there are others. It need not meet the constraints, and its jump
        is no error of the steps.
        """
        past = self.stepper.past
        return [time_level for time_level in past if time_level is not self._start] or past

    def advance(self, end: float) -> tuple[int, int]:
        """Step to the time `end`. Return how many steps were accepted, and how many rejected."""
        stepper = self.stepper
        accepted = 0
        rejected = 0
        samples = DataSamples(self.data, stepper.past[-1].t, end)
        # A flow may start from rest, so it is measured against the speed that is about to drive it.
        speed = samples.driven_speed(stepper.newton.setup.speed)
        plan = self._plan(self._errors(speed))
        while stepper.past[-1].t < end:
            before = stepper.past
            plan = self._following_the_data(plan, samples)
            taken = self._attempt(plan, end)
            errors = self._errors(speed, plan.unseen)
            if self._accepts(plan, errors):
                accepted += taken
                self.last_scheme = plan.scheme
                plan = self._plan(errors)
            else:
                rejected += taken
                plan = self._plan({plan.scheme: errors.get(plan.scheme, math.inf)})
                stepper.past = before
        return accepted, rejected

    def _following_the_data(self, plan: Plan, samples: DataSamples) -> Plan:
        """Halve a step until the data do nothing within it that its error estimate would miss."""
        now = self.stepper.past[-1].t
        earlier = [time_level.t for time_level in self.states()]
        while True:
            times = self._times(plan, samples.end)
            nodes = [*earlier, *times][-(ORDERS[plan.scheme] + 1) :]
            unseen = samples.unseen(nodes, now, self.tolerance)
            # Of the steps of a start only the last has an estimate, so no jump may come before it.
            at_start = samples.unseen(times[-2:], now, self.tolerance) if len(times) > 1 else 0
            if max(unseen, at_start) <= MOST_UNSEEN:
                return plan._replace(unseen=unseen)
            if plan.step <= SHORTEST * self.dt:
                break
            plan = plan._replace(step=max(plan.step / 2, SHORTEST * self.dt))
        if samples.unseen([now, times[-1]], now, self.tolerance) > MOST_UNSEEN:  # no mere jump
            self._notice(
                "at t = {t:.6g} the data have a pulse that is shorter than the shortest step, "
                "and is lost; give a smaller dt"
            )
        return plan

    def _times(self, plan: Plan, end: float) -> list[float]:
        """The end of the next step, or at the start those of as many as an estimate needs."""
        now = self.stepper.past[-1].t
        needed = 1 + self._missing(plan.scheme)  # a start counts as a state until it is left
        count = max(math.ceil((end - now) / plan.step - ROUNDING), needed)  # equal, so no sliver
        numbers = range(1, needed + 1)
        return [end if each == count else now + (end - now) * each / count for each in numbers]

    def _attempt(self, plan: Plan, end: float) -> int:
        """Step until there is an estimate. Return how many steps that took."""
        taken = 0
        for t in self._times(plan, end):
            self.stepper.advance(t, plan.scheme)
            taken += 1
            if not self._missing(plan.scheme):
                break
        return taken

    def _missing(self, scheme: str) -> int:
        """How many more states an estimate of a scheme's error needs."""
        return max(ORDERS[scheme] + 2 - len(self.states()), 0)

    def _errors(self, speed: float, unseen: float = 0.0) -> dict[str, float]:
        """The last step's relative error over the tolerance, for each scheme with an estimate."""
        stepper = self.stepper
        schemes = [scheme for scheme in CHOICES[self.scheme] if not self._missing(scheme)]
        if not schemes:
            return {}
        deviations = [TimeLevel(each.t, stepper.deviation(each)) for each in self.states()]
        sizes = self._sizes(speed)
        relative = stepper.newton.scales.relative
        fields = stepper.model.evolving
        errors = {each: local_error(each, deviations, JUMP_SHARE * unseen) for each in schemes}
        return {each: relative(errors[each], sizes, fields) / self.tolerance for each in schemes}

    def _sizes(self, least_speed: float) -> Sizes:
        """What the last step's error in each field is measured against."""
        stepper = self.stepper
        scales = stepper.newton.scales
        t, x, _ = stepper.past[-1]
        c = stepper.coefficients(t, rate=1 / (t - stepper.past[-2].t))
        typical = scales.typical(x, c, stepper.settings.tolerance)
        velocity = stepper.model.names[0]
        speed = max(typical[velocity], least_speed)
        return scales.induced(replace(typical, sizes={**typical.sizes, velocity: speed}))

    def _accepts(self, plan: Plan, errors: dict[str, float]) -> bool:
        if errors.get(plan.scheme, math.inf) <= 1:
            return True
        if plan.step > SHORTEST * self.dt:
            return False
        self._notice(
            "at t = {t:.6g} even the shortest step misses the time tolerance; "
            "the data may jump there"
        )
        return True

    def _notice(self, template: str) -> None:
        """Give a notice with the present time, once in a run."""
        if template not in self._noticed:
            self._noticed.add(template)
            self.stepper.system.ranks.notice(template.format(t=self.stepper.past[-1].t))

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
