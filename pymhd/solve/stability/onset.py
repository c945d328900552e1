"""The value of a parameter at which the largest growth rate of a steady state passes through zero.

Secant steps go out from the given value, both ways, until the sign changes. Brent's method closes
in on that, following the unstable mode. A whole search then confirms that no other is ahead of it.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple

from pymhd.errors import ConvergenceError, InputError, keyword
from pymhd.mhd.inputs.parameters import coupling_number
from pymhd.mhd.problem import Problem
from pymhd.precond.setup import Setup
from pymhd.solve.solution import Solution
from pymhd.solve.stability.mode import Mode, as_text
from pymhd.solve.stability.spectrum import find_spectrum

NUMBERS = ("Re", "Rem", "S", "Ha")

# Lengths along an `Axis`, which are about those of the logarithm.
FIRST_STEP = 0.1
LONGEST_STEP = math.log(2)
SHORTEST_STEP = 0.01  # below which a direction without steady states is given up
OVERSHOOT = 1.3  # on a secant step, so that it passes the root
HEAD_START = math.log(8)  # of a direction in which the growth rate approaches zero
REACH = math.log(100)
LINEAR_SHARE = 0.1  # of the given value, below which an axis that may pass through zero is linear
ROOT_TOLERANCE = 1e-6

NEUTRAL = 1e-3  # the growth rate at the root, over its change across the first bracket
MOST_MODES = 5  # that may turn out to be ahead, one after another

# From a value and a nearby solution to the steady state there.
SolveAt = Callable[[float, Solution], tuple[Setup, Solution]]


@dataclass(frozen=True, eq=False, repr=False)
class Onset:
    """Where a steady state loses stability, as `Solver.critical` returns it.

    Attributes
    ----------
    name : str
    value : float
    frequency : float
        The imaginary part of the neutral eigenvalue: 2π over the period, or zero.
    mode : Mode
        The neutral one. Its `steady` is the steady state at this value.
    summary : dict
        What `--json` adds to that of the solution.

    Examples
    --------
    A pipe's reactant that feeds itself at a rate above π² outgrows its diffusion.

    >>> from pymhd import fem
    >>> def balance(c, v, rate):
    ...     return fem.dot(c.grad, v.grad) - rate * c.value * v.value
    >>> problem = pymhd.Problem(
    ...     pymhd.box([[0, 1], [0, 1]], 3),
    ...     Rem=0,
    ...     fields={"c": pymhd.Field(fixed={"xmin": 0, "xmax": 0})},
    ...     terms=[pymhd.Term("c", balance)],
    ...     parameters={"rate": 8},
    ... )
    >>> round(pymhd.Solver(problem).critical("rate").value, 1)
    9.9
    """

    name: str
    value: float
    mode: Mode

    def __repr__(self) -> str:
        return f"<Onset at {self.name} = {self.value:.6g}, frequency {self.frequency:.6g}>"

    @property
    def frequency(self) -> float:
        return self.mode.eigenvalue.imag

    @property
    def summary(self) -> dict[str, Any]:
        return {"critical": {"name": self.name, "value": self.value, "frequency": self.frequency}}


def given_value(problem: Problem, name: Any) -> tuple[str, float]:
    """Return the proper name of a number or a parameter that can be varied, and its value."""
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
        at_one = coupling_number(1.0, problem.Re, problem.data["B0"], problem.mesh)
        return name, math.sqrt(problem.S / at_one)
    return name, float(getattr(problem, name))


def varied(problem: Problem, name: str, value: float) -> Problem:
    changes: dict[str, Any] = {name: value}
    if name in problem.parameters:
        changes = {"parameters": {**problem.parameters, **changes}}
    return replace(problem, **changes)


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
    mode: Mode  # the rightmost

    @property
    def growth(self) -> float:
        return self.mode.eigenvalue.real


class OnsetSearch:
    """The search from the steady state at the given value."""

    def __init__(self, axis: Axis, solve_at: SolveAt, setup: Setup, steady: Solution) -> None:
        self.axis = axis
        self.solve_at = solve_at
        self.path = [Point(0.0, find_spectrum(setup, steady, 1, None).modes[0])]  # by place

    def run(self) -> Onset:
        stable, unstable = sorted(self._bracket(), key=lambda point: point.growth)
        neutral = NEUTRAL * (unstable.growth - stable.growth)
        for _ in range(MOST_MODES):
            root = self._root(stable, unstable)
            point = self._point(root.place, root)
            if abs(point.growth) <= neutral:
                return Onset(self.axis.name, self.axis.value(point.place), point.mode)
            stable, unstable = (stable, point) if point.growth > 0 else (point, unstable)
        raise ConvergenceError(
            f"the growth rate jumps across zero at {self._text(point)}, so the steady state "
            "there may be that of another branch"
        )

    def _point(self, place: float, nearby: Point, follow: complex | None = None) -> Point:
        setup, steady = self.solve_at(self.axis.value(place), nearby.mode.steady)
        return Point(place, find_spectrum(setup, steady, 1, None, follow).modes[0])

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
                point = self._point(place, end)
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
            f"{as_text(closest.mode.eigenvalue)}{''.join(failures.values())}"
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

    def _root(self, stable: Point, unstable: Point) -> Point:
        from scipy.optimize import brentq

        latest = unstable

        @cache
        def growth(place: float) -> float:
            nonlocal latest
            if known := [point for point in (stable, unstable) if point.place == place]:
                return known[0].growth
            latest = self._point(place, latest, follow=unstable.mode.eigenvalue)
            return latest.growth

        root = brentq(growth, stable.place, unstable.place, xtol=ROOT_TOLERANCE, disp=False)
        return latest._replace(place=root)

    def _text(self, point: Point) -> str:
        return f"{self.axis.name} = {self.axis.value(point.place):.6g}"
