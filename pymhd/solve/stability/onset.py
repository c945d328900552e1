"""The value of a parameter at which the largest growth rate of a steady state passes through zero.

Secant steps go out from the given value, both ways, until the sign changes. Dekker's method closes
in on that, following the unstable mode. A whole search then confirms that no other is ahead of it.
Where a real eigenvalue is zero the Jacobian is singular, so the last digits are interpolated.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from pymhd.errors import ConvergenceError, InputError, keyword
from pymhd.mhd.inputs.parameters import NUMBERS
from pymhd.mhd.problem import Problem, varied
from pymhd.mhd.reports.entries import differences
from pymhd.solve.agreement import require_same
from pymhd.solve.estimate import without_notices
from pymhd.solve.predictor import EarlierSolutions
from pymhd.solve.solution import Solution
from pymhd.solve.solver import Solver
from pymhd.solve.stability.mode import Mode, as_text
from pymhd.solve.stability.spectrum import (
    checked_request,
    find_spectrum,
    in_richer_space,
    steady_state,
)

# Lengths along an `Axis`, which are about those of the logarithm.
FIRST_STEP = 0.1
LONGEST_STEP = math.log(2)
SHORTEST_STEP = 0.01  # below which a direction without steady states is given up
OVERSHOOT = 1.3  # on a secant step, so that it passes the root
HEAD_START = math.log(8)  # of a direction in which the growth rate approaches zero
REACH = math.log(100)
LINEAR_SHARE = 0.1  # of the given value, below which an axis that may pass through zero is linear
MARGIN = 1e-3  # by which steady states keep away from the root; interpolation errs by its square

SAME = 0.05  # the relative distance within which two eigenvalues are those of one mode
MOST_MODES = 5  # that may turn out to be ahead, one after another

ProblemAt = Callable[[float], Problem]


@dataclass(frozen=True, eq=False, repr=False)
class Onset:
    """Where a steady state loses stability, as `critical` returns it."""

    name: str
    value: float
    frequency: float
    mode: Mode
    errors: dict[str, Any] | None = None

    def __repr__(self) -> str:
        return f"<Onset at {self.name} = {self.value:.6g}, frequency {self.frequency:.6g}>"

    @property
    def summary(self) -> dict[str, Any]:
        return {"critical": {"name": self.name, "value": self.value, "frequency": self.frequency}}


def critical(solver: Solver, name: str, *, problem_at: ProblemAt | None = None) -> Onset:
    """Return the value of a parameter at which the steady state loses stability.

    The search starts from the problem's own value, and goes up to a factor of 100 either way.

    Parameters
    ----------
    solver : Solver
        Of a steady problem. Its settings serve for every value.
    name : str
        "Re", "Rem", "S", "Ha" or one of the problem's `parameters`.
    problem_at : function, optional
        From a value to its problem. By default `dataclasses.replace` changes that number alone.

    Returns
    -------
    Onset
        It has the `name`, the `value`, the angular `frequency` and a `summary`. Its `mode` is that
        of a state just beyond the onset. With the setting `estimate_error` it has `errors` too.

    Raises
    ------
    ConvergenceError
        If there is no onset in reach.

    Examples
    --------
    A layer that is heated from below begins to convect at a Rayleigh number of 1708.

    >>> layer = pymhd.box([[0, 2.016], [0, 1]], 4, periodic="x")
    >>> plates = {"ymin": pymhd.Boundary(temperature=1), "ymax": pymhd.Boundary(temperature=0)}
    >>> heat = pymhd.Heat(diffusivity=1, buoyancy=[0, "Ra"])
    >>> problem = pymhd.Problem(layer, Rem=0, heat=heat, boundaries=plates, parameters={"Ra": 1500})
    >>> round(pymhd.critical(pymhd.Solver(problem, degree=4), "Ra").value)
    1708
    """
    name, given = checked_parameter(solver, name)
    steady = steady_state(solver, None)
    problem_at = problem_at or (lambda value: varied(solver.problem, {name: value}))
    onset = OnsetSearch(solver, steady, Axis(name, given), problem_at).run()

    def again(richer: Solver) -> Onset:
        levels = richer.problem.levels
        return critical(
            richer, name, problem_at=lambda value: replace(problem_at(value), levels=levels)
        )

    if not solver.settings.estimate_error:
        return onset
    at_onset = _solver_like(solver, problem_at(onset.value), estimate_error=True)
    if richer := in_richer_space(at_onset, onset.mode.steady, again):
        errors = differences(onset.summary["critical"], richer.summary["critical"])
        return replace(onset, errors=errors)
    return onset


def checked_parameter(solver: Solver, name: Any) -> tuple[str, float]:
    """Return the proper name of a number or a parameter that can be varied, and its value."""
    checked_request(solver, 1, None)
    require_same({"the critical parameter": name}, solver.ranks)
    problem = solver.problem
    name = keyword("parameter", name, [*NUMBERS, *problem.parameters])
    if name in problem.parameters:
        return name, problem.parameters[name]
    if problem.is_in_si:
        raise InputError(
            f"in SI units {name} follows from the fluid and the flow; "
            "seek the onset in a parameter of your own, such as the field or the speed"
        )
    if name == "Rem" and not problem.Rem:
        raise InputError("Rem = 0 is a model of its own; seek the onset from a positive Rem")
    if name == "Ha":
        at_one = replace(problem, Ha=1.0).S
        return name, math.sqrt(problem.S / at_one)
    return name, float(getattr(problem, name))


def _solver_like(solver: Solver, problem: Problem, estimate_error: bool = False) -> Solver:
    settings = vars(solver.settings) | {"estimate_error": estimate_error}
    return Solver(problem, comm=solver.ranks.comm, monitor=solver.monitor, **settings)


class Axis(NamedTuple):
    """A parameter's values by their place: its logarithm, or an arsinh if it may reach zero."""

    name: str
    given: float  # at the place zero

    @property
    def is_logarithmic(self) -> bool:
        return self.name in NUMBERS and self.given > 0

    @property
    def unit(self) -> float:
        return LINEAR_SHARE * (abs(self.given) or 1)

    def value(self, place: float) -> float:
        if self.is_logarithmic:
            return self.given * math.exp(place)
        return self.unit * math.sinh(place + math.asinh(self.given / self.unit))

    def reaches(self, place: float) -> bool:
        if self.is_logarithmic:
            return abs(place) < REACH
        return abs(self.value(place)) < math.exp(REACH) * self.unit / LINEAR_SHARE


class Point(NamedTuple):
    place: float
    eigenvalue: complex  # the rightmost

    @property
    def growth(self) -> float:
        return self.eigenvalue.real


class OnsetSearch:
    """The search from the steady state at the given value."""

    def __init__(self, solver: Solver, steady: Solution, axis: Axis, problem_at: ProblemAt) -> None:
        self.solver = solver
        self.axis = axis
        self.problem_at = problem_at
        self.earlier = EarlierSolutions()
        self.earlier.add(steady)
        (self.mode,) = find_spectrum(solver, steady).modes  # of the latest point
        self.path = [Point(0.0, self.mode.eigenvalue)]  # by place

    def run(self) -> Onset:
        first_stable, unstable = sorted(self._bracket(), key=lambda point: point.growth)
        for _ in range(MOST_MODES):
            stable, followed = self._narrowed(first_stable, unstable)
            unstable = self._point(followed.place)
            if unstable.growth - followed.growth < SAME * (followed.growth - stable.growth):
                break
        else:
            raise ConvergenceError(f"ever more modes grow at {self._text(unstable)}; start nearer")
        share = stable.growth / (stable.growth - unstable.growth)
        value = self.axis.value(stable.place + share * (unstable.place - stable.place))
        frequency = unstable.eigenvalue.imag
        if math.isclose(stable.eigenvalue.imag, frequency, rel_tol=SAME):
            frequency += (1 - share) * (stable.eigenvalue.imag - frequency)
        self.mode.steady._notice_power_gap()
        return Onset(self.axis.name, value, frequency, self.mode)

    def _point(self, place: float, follow: complex | None = None) -> Point:
        with without_notices():
            solver = _solver_like(self.solver, self.problem_at(self.axis.value(place)))
            steady = solver.solve(self.earlier)
        self.earlier.add(steady)
        (self.mode,) = find_spectrum(solver, steady, follow=follow).modes
        return Point(place, self.mode.eigenvalue)

    def _bracket(self) -> tuple[Point, Point]:
        """Extend the path at either end, until the growth rate changes its sign."""
        path = self.path
        longest = {1: LONGEST_STEP, -1: LONGEST_STEP}  # by each direction that is still open
        failures = {}
        while longest:
            direction = min(longest, key=self._priority)
            end = self._outward(direction)[-1]
            step = min(OVERSHOOT * self._to_root(direction) + SHORTEST_STEP, longest[direction])
            place = end.place + direction * step
            try:
                point = self._point(place)
            except (ConvergenceError, InputError) as error:
                failures[direction] = f"; at {self.axis.value(place):.6g}, {error}"
                longest[direction] = step / 4
                if longest[direction] < SHORTEST_STEP:
                    del longest[direction]
                continue
            if (point.growth > 0) != (end.growth > 0):
                return end, point
            path.insert(len(path) if direction > 0 else 0, point)
            if not self.axis.reaches(place):
                del longest[direction]
        state = "unstable" if path[0].growth > 0 else "stable"
        closest = min(path, key=lambda point: abs(point.growth))
        raise ConvergenceError(
            f"no onset is in reach: the steady state is {state} at all {len(path)} values tried "
            f"from {self._text(path[0])} to {self.axis.value(path[-1].place):.6g}, and closest to "
            f"neutral at {self._text(closest)}, with the eigenvalue "
            f"{as_text(closest.eigenvalue)}{''.join(failures.values())}"
        )

    def _outward(self, direction: int) -> list[Point]:
        return self.path[::direction]

    def _to_root(self, direction: int) -> float:
        """The secant step beyond one end of the path; infinite if the root lies behind."""
        if len(self.path) == 1:
            return FIRST_STEP
        *_, before, end = self._outward(direction)
        gain = abs(before.growth) - abs(end.growth)
        return abs(end.growth * (end.place - before.place)) / gain if gain > 0 else math.inf

    def _priority(self, direction: int) -> float:
        distance = abs(self._outward(direction)[-1].place)
        return distance + HEAD_START * math.isinf(self._to_root(direction))

    def _narrowed(self, stable: Point, unstable: Point) -> tuple[Point, Point]:
        """Return a bracket that is a few margins wide."""
        before, last = stable, unstable
        widths = [abs(unstable.place - stable.place)]
        first_gap = unstable.growth - stable.growth
        while widths[-1] > 3 * MARGIN:
            low, high = sorted([stable.place, unstable.place])
            middle = (low + high) / 2
            slope = (last.growth - before.growth) / (last.place - before.place)
            root = last.place - last.growth / slope if slope else middle
            is_slow = len(widths) > 3 and widths[-1] > widths[-4] / 2
            if is_slow or not low < root < high:
                root = middle
            inward = math.copysign(MARGIN, middle - root)
            try:
                point = self._point(root + inward, unstable.eigenvalue)
            except ConvergenceError:  # it may have hit the true root
                point = self._point(root + inward / 2, unstable.eigenvalue)
            before, last = last, point
            stable, unstable = (stable, point) if point.growth > 0 else (point, unstable)
            widths.append(abs(unstable.place - stable.place))
        if widths[-1] < widths[0] / 10 and unstable.growth - stable.growth > first_gap / 2:
            raise ConvergenceError(
                f"the growth rate jumps across zero at {self._text(unstable)}, so the steady state "
                "there may be that of another branch"
            )
        return stable, unstable

    def _text(self, point: Point) -> str:
        return f"{self.axis.name} = {self.axis.value(point.place):.6g}"
