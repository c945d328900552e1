"""Steady states by continuation in the parameters, done on the coarsest mesh that can follow the path."""

import math
from collections.abc import Callable
from typing import NamedTuple

from pymhd.errors import ConvergenceError
from pymhd.linalg.arrays import Array
from pymhd.mhd.hierarchy import Hierarchy
from pymhd.mhd.system import System
from pymhd.mhd.units import driving_speed, width
from pymhd.solve.newton import FIRST_UPDATE, STALLED, Diverged, Newton, Parameters

ORDER = ("S", "Rem", "Re")  # the easiest path raises them in this order
FROM_REST = 280  # the Reynolds numbers up to which Newton's method tends to converge without a path
ON_THE_WAY = 1e-2  # the tolerance for states that only serve as guesses,
PASSING = 0.1  # and for those that are only handed from one level to the next
LONGEST = 2.0  # step, in decades
SHORTEST = {True: 0.003, False: 0.03}  # on the finest level, and on others
SHORTEST_PICARD = (
    0.3  # in Rem and S, which decide whether Picard's iteration contracts, whatever the guess
)
TELLING_CELLS = 1000  # a coarser mesh says little about that limit
MOST_STEPS = 400
MOST_STALLS = 3  # on one level; a shorter step does not mend a linear solver either


class Point(NamedTuple):
    """A solution on the path."""

    parameters: Parameters
    system: System
    x: Array


def toward(here: Parameters, target: Parameters, decades: float) -> Parameters:
    """The next parameters: the first one in `ORDER` that is not at its target moves, by at most this step."""
    for name in ORDER:
        now, goal = getattr(here, name), getattr(target, name)
        if now != goal:
            start, end = now or min(goal, 1) / 100, goal or min(now, 1) / 100  # S can be zero
            distance = math.log10(end) - math.log10(start)
            value = (
                goal
                if abs(distance) <= 1.2 * decades
                else start * 10 ** math.copysign(decades, distance)
            )
            return here._replace(**{name: value})
    return target


class Continuation:
    """Each level takes over the path of the one below, at the furthest point from which Newton's method converges."""

    def __init__(
        self,
        hierarchy: Hierarchy,
        make_newton: Callable[[System], Newton],
        target: Parameters,
        tolerance: float,
    ) -> None:
        self.hierarchy, self.make_newton, self.target, self.tolerance = (
            hierarchy,
            make_newton,
            target,
            tolerance,
        )
        self.path: list[Point] = []
        self.counts = (0, 0)  # nonlinear and linear iterations of the last solve
        self.reason = ""

    def run(self, seed: Point | None = None) -> Array:
        self.path = [seed] if seed else []
        systems = [
            each
            for each in self.hierarchy.systems
            if seed is None or each.level >= seed.system.level
        ]
        for system in systems:
            newton = self.make_newton(system)
            if system is not systems[0]:
                newton.follow(self.newton)
            self.newton: Newton = newton
            if self._take_over():
                start = self.path[-1]
                self._advance()
                stuck = self.path[-1] is start and self._lagging and self.reason != STALLED
                if stuck and system is not systems[0] and system.mesh.totals[-1] >= TELLING_CELLS:
                    break  # Picard's iteration has met the same limit on two meshes, and would on finer ones
        last = self.path[-1] if self.path else None
        if (
            last
            and last.parameters == self.target
            and last.system is self.hierarchy.finest
            and last is not seed
        ):
            return last.x
        if seed:
            return self.run()
        reached = f"reached {last.parameters} on {last.system.name}" if last else "found no start"
        raise ConvergenceError(
            f"no steady state at {self.target}: continuation {reached}, and then {self.reason}; "
            "try a finer mesh, a finer coarse mesh, another solver, or time stepping"
        )

    @property
    def _lagging(self) -> bool:
        """Whether Rem or S has yet to rise under Picard's iteration, which leaves out the terms that they weigh."""
        return self.newton.settings.picard and self.path[-1].parameters[1:] != self.target[1:]

    def _attempt(self, parameters: Parameters, guess: Array, tolerance: float = ON_THE_WAY) -> bool:
        newton, system = self.newton, self.newton.system
        final = parameters == self.target and system is self.hierarchy.finest
        before = newton.iterations, newton.linear.iterations
        try:
            x = newton.solve(
                newton.gauge.align(newton.data.impose(guess, 0), newton.data),
                newton.coefficients(parameters),
                newton.data.steady_load(),
                self.tolerance if final else tolerance,
            )
        except Diverged as failure:
            self.reason = str(failure)
            return False
        finally:
            newton.first_update = FIRST_UPDATE
        self.counts = newton.iterations - before[0], newton.linear.iterations - before[1]
        self.path.append(Point(parameters, system, x))
        return True

    def _take_over(self) -> bool:
        """Find a first solution on this level: from the path so far, further back each time, or else from rest."""
        system, path, back = self.newton.system, self.path, 1
        while back <= len(path):
            point, self.path = path[-back], path[:-back]
            if self._attempt(
                point.parameters,
                self.hierarchy.lift(point.x, point.system, system),
                PASSING if len(path) == 1 and point.parameters == self.target else ON_THE_WAY,
            ):
                return True
            back = back + 1 if back < 3 else back * 3 // 2
        self.path = []
        if any(self._attempt(start, self.newton.data.state()) for start in self._starts()):
            return True
        self.path = path
        return False

    def _starts(self) -> list[Parameters]:
        """The parameters to try from rest, in turn. Re and Rem are in the user's units until multiplied by U L."""
        problem, (Re, Rem, S) = self.hierarchy.problem, self.target
        unit = driving_speed(problem) * width(problem) or 1 / max(Re, Rem)
        starts = [self.target] if max(Re, Rem) * unit < FROM_REST else []
        starts += [
            Parameters(min(Re, 1 / unit) * ease, min(Rem, 1 / unit) * ease, S)
            for ease in (1, 1e-2, 1e-4)
        ]
        return list(dict.fromkeys(starts))

    def _advance(self) -> None:
        system, stalls = self.newton.system, 0
        step = LONGEST if system is self.hierarchy.systems[0] else LONGEST / 2
        for _ in range(MOST_STEPS):
            here, lagging = self.path[-1].parameters, self._lagging
            shortest = SHORTEST_PICARD if lagging else SHORTEST[system is self.hierarchy.finest]
            if here == self.target or step < shortest or stalls == MOST_STALLS:
                return
            parameters = toward(here, self.target, step)
            if self._attempt(parameters, self._predict(parameters)):
                effort = 0 if lagging else self.counts[0]
                step = min(LONGEST, step * (1.5 if effort <= 3 else 1.2 if effort <= 5 else 0.8))
            else:
                step, stalls = (
                    min(step, _distance(here, parameters)) / 2.5,
                    stalls + (self.reason == STALLED),
                )

    def _predict(self, parameters: Parameters) -> Array:
        """Along the secant through the last two solutions, if they lie close together on the same leg."""
        first, last = self.path[max(-2, -len(self.path))], self.path[-1]
        behind, ahead = (
            _distance(first.parameters, last.parameters),
            _distance(last.parameters, parameters),
        )
        legs = sum(a != b for a, b in zip(first.parameters, parameters, strict=True))
        if first.system is last.system and legs == 1 and behind > 0 and max(behind, ahead) < 0.35:
            return last.x + ahead / behind * (last.x - first.x)
        return last.x.copy()


def _distance(a: Parameters, b: Parameters) -> float:
    return sum(
        abs(math.log10(x) - math.log10(y)) if x and y else 2.0
        for x, y in zip(a, b, strict=True)
        if x != y
    )
