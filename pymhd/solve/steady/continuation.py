"""Steady states by continuation in the parameters, on the coarsest mesh that can follow."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from pymhd.discrete.hierarchy import Hierarchy
from pymhd.discrete.system import System
from pymhd.errors import ConvergenceError
from pymhd.linalg.arrays import Array
from pymhd.precond.setup import Setup
from pymhd.solve.newton.failures import Diverged, Stalled
from pymhd.solve.newton.method import Newton, Progress
from pymhd.solve.newton.stopping import Experience
from pymhd.solve.parameters import Parameters
from pymhd.solve.steady.step_control import LONGEST, StepControl, distance, toward
from pymhd.solve.steady.unresolved import added_mu_B, settling

FROM_REST = 280  # the Reynolds numbers up to which Newton's method tends to converge without a path
EASY_STARTS = (1, 1e-2, 1e-4)  # the Reynolds numbers at which a path may begin

# Tolerances.
ON_THE_WAY = 1e-2  # for states that only serve as guesses
PASSING = 0.1  # for those that are only handed from one level to the next

# Steps, in decades.
SHORTEST = 0.03  # below which the next level takes over
FIRST_GAP = 0.5  # by which a level goes back, if it cannot take over the end of the path
SHORTEST_ON_FINEST = 0.003
SHORTEST_PICARD = 0.3  # in Rem and S, which decide whether it contracts, whatever the guess

TELLING_CELLS = 1000  # a coarser mesh says little about the limit of Picard's iteration
MOST_STEPS = 400


class Point(NamedTuple):
    """A solution on the path."""

    parameters: Parameters
    system: System
    x: Array
    nonlinear_iterations: int = 0
    linear_iterations: int = 0


class Continuation:
    """Each level takes over the path of the one below, at the furthest point that it can.

    Where the path needs μ_B (see `unresolved.py`), the finest level takes it off last.
    """

    def __init__(
        self, setup: Setup, target: Parameters, monitor: Callable[[Progress], None]
    ) -> None:
        self.setup = setup
        self.hierarchy: Hierarchy = setup.hierarchy
        self.settings = setup.settings
        self.target = target
        self.monitor = monitor
        self.total_linear_iterations = 0  # on the last level
        self.on_the_way: Callable[[Point], None] = lambda point: None  # sees all but the last
        self._path: list[Point] = []
        self._failure: Diverged | None = None  # the latest

    def run(self, seed: Point | None = None) -> Point:
        """Return the solution on the finest level. A seed that leads nowhere is dropped."""
        self._path = [seed] if seed else []
        systems = self.hierarchy.systems
        if seed:
            systems = systems[systems.index(seed.system) :]
        newton = None
        for system in systems:
            newton = Newton(system, self.setup, self.monitor, coarser=newton)
            is_stuck = self._take_over(newton) and not self._advance(newton)
            self.total_linear_iterations = newton.linear.iterations
            if is_stuck and system is not systems[0] and self._has_met_picards_limit(system):
                break

        last = self._path[-1] if self._path else None
        if last and last is not seed and self._is_final(last.parameters, last.system):
            return last
        if seed:
            return self.run()
        problem = self.setup.problem
        reached = "found no start"
        if last:
            reached = f"reached {last.parameters.of(problem)} on {last.system.name}"
        raise ConvergenceError(
            f"no steady state at {self.target.of(problem)}: continuation {reached}, and then "
            f"{self._failure}; try a finer mesh, a finer coarse mesh, another solver, "
            "or time stepping"
        )

    def _take_over(self, newton: Newton) -> bool:
        """Find a first solution on a level: from the path, ever further back, or else from rest."""
        path = self._path
        goal = self._goal(newton)
        helped = added_mu_B(newton, self.target)
        for place in _ever_further_back(path):
            point = path[place]
            self._path = path[:place]
            is_there = point.parameters._replace(mu_B=0.0) == self.target
            tolerance = PASSING if len(path) == 1 and is_there else ON_THE_WAY
            is_close = is_there or point.system is newton.system
            for mu_B in dict.fromkeys([goal.mu_B, helped] if is_close else [helped]):
                guess = self.hierarchy.lift(point.x, point.system, newton.system)
                parameters = point.parameters._replace(mu_B=mu_B)
                if self._attempt(newton, parameters, guess, tolerance):
                    return True
        self._path = []
        for start in self._starts():
            stabilised = start._replace(mu_B=helped)
            if self._attempt(newton, stabilised, newton.data.state(), from_rest=True):
                return True
        self._path = path
        return False

    def _goal(self, newton: Newton) -> Parameters:
        """The target; on a coarser level, with the stabilisation that this needs."""
        if newton.system is self.hierarchy.finest:
            return self.target
        return self.target._replace(mu_B=added_mu_B(newton, self.target))

    def _advance(self, newton: Newton) -> bool:
        """Go toward the target as far as this level can, and say whether any step succeeded."""
        start = self._path[-1]
        goal = self._goal(newton)
        is_coarsest = newton.system is self.hierarchy.systems[0]
        control = StepControl(LONGEST if is_coarsest else LONGEST / 2)
        for _ in range(MOST_STEPS):
            here = self._path[-1].parameters
            if here == goal or not control.can_go_on(self._shortest_step(newton.system)):
                break
            there = toward(here, goal, control.step)
            if self._attempt(newton, there, self._path[-1].x.copy()):
                control.succeeded()
            else:
                control.failed(distance(here, there), isinstance(self._failure, Stalled))
        return self._path[-1] is not start

    def _attempt(
        self,
        newton: Newton,
        parameters: Parameters,
        guess: Array,
        tolerance: float = ON_THE_WAY,
        from_rest: bool = False,
    ) -> bool:
        """Try to add a point to the path."""
        is_final = self._is_final(parameters, newton.system)
        tolerance = self.settings.tolerance if is_final else tolerance
        # A guess may end with its first step, if that starts from a solution and not from rest.
        is_trusted = not is_final and not from_rest
        experience = Experience(error_per_residual=0) if is_trusted else Experience()
        guess = newton.null_space.align(newton.data.impose(guess, 0), newton.data)
        c = parameters.coefficients(self.setup)
        load = newton.data.load()
        mend = settling(newton, parameters)
        if mend and not from_rest and self._has_other_B(newton.system, parameters):
            mend(guess)
        guess -= newton.system.reference()
        nonlinear = newton.iterations
        linear = newton.linear.iterations
        try:
            x = newton.solve(
                guess,
                c,
                load,
                tolerance,
                experience=experience,
                can_retreat=not from_rest,
                mend=mend,
            ).x
        except Diverged as failure:
            self._failure = failure.with_traceback(None)  # its frames would keep their vectors
            return False
        if is_final:
            newton.notice_findings(x, c)
        counts = newton.iterations - nonlinear, newton.linear.iterations - linear
        self._path.append(Point(parameters, newton.system, x, *counts))
        if not is_final:
            self.on_the_way(self._path[-1])
        return True

    def _has_other_B(self, system: System, parameters: Parameters) -> bool:
        """Whether the B at the end of the path solves other equations than these."""
        if not self._path or self._path[-1].system is not system:
            return True
        last = self._path[-1].parameters
        return (last.Rem, last.mu_B) != (parameters.Rem, parameters.mu_B)

    def _starts(self) -> list[Parameters]:
        """The parameters to try from rest, in turn."""
        Re, Rem, S, _ = self.target
        # Re and Rem are in the user's units until they are multiplied by a speed and a length.
        unit = self.setup.speed() * self.setup.speed.width or 1 / max(Re, Rem)
        starts = [self.target] if max(Re, Rem) * unit < FROM_REST else []
        for ease in EASY_STARTS:
            starts.append(Parameters(min(Re, 1 / unit) * ease, min(Rem, 1 / unit) * ease, S))
        return list(dict.fromkeys(starts))

    def _is_final(self, parameters: Parameters, system: System) -> bool:
        return parameters == self.target and system is self.hierarchy.finest

    def _shortest_step(self, system: System) -> float:
        if self._picard_lags():
            return SHORTEST_PICARD
        return SHORTEST_ON_FINEST if system is self.hierarchy.finest else SHORTEST

    def _picard_lags(self) -> bool:
        """Whether Rem or S has yet to rise under Picard's iteration, which omits their terms."""
        here = self._path[-1].parameters
        return self.settings.picard and (here.Rem, here.S) != (self.target.Rem, self.target.S)

    def _has_met_picards_limit(self, system: System) -> bool:
        """Where it stops contracting on two meshes, it would on finer ones too."""
        is_telling = system.mesh.totals[-1] >= TELLING_CELLS
        return self._picard_lags() and is_telling and not isinstance(self._failure, Stalled)


def _ever_further_back(path: list[Point]) -> Iterator[int]:
    """Yield places in the path from its end on, with a gap between them that doubles."""
    gap = FIRST_GAP / 2
    last = None
    for place, point in reversed(list(enumerate(path))):
        if last is None or place == 0 or distance(point.parameters, last) >= gap:
            yield place
            last = point.parameters
            gap *= 2
