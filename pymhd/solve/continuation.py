"""Steady states by continuation in the parameters, on the coarsest mesh that can follow."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from pymhd.discrete.hierarchy import Hierarchy
from pymhd.discrete.physics import Parameters
from pymhd.discrete.system import System
from pymhd.errors import ConvergenceError
from pymhd.linalg.arrays import Array
from pymhd.mhd.checks.resolution import USUAL_MU_B, is_unresolved
from pymhd.precond.blocks import TEMPERATURE, electromagnetic_groups, flow, has_buoyancy
from pymhd.precond.kept_cycles import KeptCycles
from pymhd.precond.setup import Setup
from pymhd.solve.newton.elimination import eliminate
from pymhd.solve.newton.equations import Eliminate
from pymhd.solve.newton.history import Diverged, Progress, Stalled
from pymhd.solve.newton.method import Newton
from pymhd.solve.newton.policies import NO_REJECTION, StepRejection
from pymhd.solve.parameters import NUMBERS, STABILISATION, described, distance, toward

FROM_REST = 280  # the Reynolds numbers up to which Newton's method tends to converge without a path
NO_FALLBACK = StepRejection(too_far=math.inf)  # for a start that a path can replace
EASY_STARTS = (1, 1e-2, 1e-4)  # the Reynolds numbers at which a path may begin
PICARD_CELLS = 1000  # a coarser mesh says little about the limit of Picard's iteration

# Tolerances.
ON_THE_WAY = 1e-2  # for states that only serve as guesses
PASSING = 0.1  # for those that are only handed from one level to the next
ELIMINATED = 1e-3  # the reduction of the residual of (E, B), or of T


@dataclass(frozen=True)
class StepControl:
    """The lengths of the steps, in decades."""

    longest: float = 2.0
    growth: float = 1.5  # after a success
    shrinking: float = 2.5  # after a failure
    shortest: float = 0.03  # below which the next level takes over
    shortest_on_finest: float = 0.003
    shortest_picard: float = 0.3  # in Rem and S, which decide whether it contracts at all
    first_gap: float = 0.5  # by which a level goes back, if it cannot take over the end of the path
    most_stalls: int = 3  # a shorter step does not help a linear solver
    most_steps: int = 400


STEPS = StepControl()


class Point(NamedTuple):
    """A solution on the path."""

    parameters: Parameters
    system: System
    x: Array
    nonlinear_iterations: int = 0
    linear_iterations: int = 0


class Continuation:
    """Each level takes over the path of the one below, at the furthest point that it can.

    A mesh that does not resolve Rem invents folds, and its solution is a poor guess for a finer
    one. There the path runs through the problem that μ_B stabilises, and (E, B) are eliminated
    after each large step. The finest level takes μ_B off last.
    """

    def __init__(self, setup: Setup, monitor: Callable[[Progress], None]) -> None:
        self.setup = setup
        self.hierarchy: Hierarchy = setup.hierarchy
        self.settings = setup.settings
        self.target = setup.physics.parameters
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
            reached = f"reached {described(last.parameters, problem)} on {last.system.name}"
        raise ConvergenceError(
            f"no steady state at {described(self.target, problem)}: continuation {reached}, "
            f"and then {self._failure}; try a finer mesh, a finer coarse mesh, another solver, "
            "or time stepping"
        )

    def run_from(self, predict: Callable[[Newton], Array | None], cycles: KeptCycles) -> Point:
        """Return the solution near a prediction on the finest level, or else follow the path."""
        newton = Newton(self.hierarchy.finest, self.setup, self.monitor)
        newton.linear.share_cycles(cycles)
        guess = predict(newton)
        rejection = StepRejection(guess_is_far=True)
        is_solved = guess is not None and self._attempt(newton, self.target, guess, rejection)
        iterations = newton.linear.iterations
        del newton, guess  # their memory is free for the path
        if not is_solved or self.settings.estimate_error:  # or for the richer solve
            cycles.release()
        end = self._path[-1] if is_solved else self.run()
        self.total_linear_iterations += iterations
        return end

    def _take_over(self, newton: Newton) -> bool:
        """Find a first solution on a level: from the path, ever further back, or else from rest."""
        path = self._path
        at_goal = self._goal(newton)[STABILISATION]
        added = self._added_mu_B(newton.system)
        for place in _ever_further_back(path):
            point = path[place]
            self._path = path[:place]
            is_there = _with_mu_B(point.parameters, 0.0) == self.target
            tolerance = PASSING if len(path) == 1 and is_there else ON_THE_WAY
            is_close = is_there or point.system is newton.system
            rejection = StepRejection(guess_is_far=added > 0 and place > 0)
            for mu_B in dict.fromkeys([at_goal, added] if is_close else [added]):
                parameters = _with_mu_B(point.parameters, mu_B)
                guess = self.hierarchy.lift(point.x, point.system, newton.system)
                if self._attempt(newton, parameters, guess, rejection, tolerance):
                    return True
        self._path = []
        for start, rejection in self._starts():
            if self._attempt(newton, _with_mu_B(start, added), None, rejection):
                return True
        self._path = path
        return False

    def _goal(self, newton: Newton) -> Parameters:
        """The target; on a coarser level, with the stabilisation that this needs."""
        if newton.system is self.hierarchy.finest:
            return self.target
        return _with_mu_B(self.target, self._added_mu_B(newton.system))

    def _advance(self, newton: Newton) -> bool:
        """Go toward the target as far as this level can, and say whether any step succeeded."""
        start = self._path[-1]
        goal = self._goal(newton)
        is_coarsest = newton.system is self.hierarchy.systems[0]
        step = STEPS.longest if is_coarsest else STEPS.longest / 2
        stalls = 0
        for _ in range(STEPS.most_steps):
            here = self._path[-1].parameters
            is_stuck = step < self._shortest_step(newton.system) or stalls == STEPS.most_stalls
            if here == goal or is_stuck:
                break
            there = toward(here, goal, step)
            if self._attempt(newton, there, self._path[-1].x.copy(), StepRejection()):
                step = min(step * STEPS.growth, STEPS.longest)
            else:
                step = min(step, distance(here, there)) / STEPS.shrinking
                stalls += isinstance(self._failure, Stalled)
        return self._path[-1] is not start

    def _attempt(
        self,
        newton: Newton,
        parameters: Parameters,
        guess: Array | None,
        rejection: StepRejection,
        tolerance: float = ON_THE_WAY,
    ) -> bool:
        """Try to add a point to the path. Without a guess, it starts from rest."""
        system = newton.system
        from_rest = guess is None
        guess = newton.data.state() if guess is None else guess
        is_final = self._is_final(parameters, system)
        tolerance = self.settings.tolerance if is_final else tolerance
        guess = newton.null_space.align(newton.data.impose(guess, 0), newton.data)
        c = self.setup.physics.coefficients(parameters)
        elimination = self._elimination(newton, parameters, from_rest)
        if elimination and not from_rest and self._has_other_B(system, parameters):
            elimination(guess)
        system.deviation(guess, into=guess)
        nonlinear = newton.iterations
        linear = newton.linear.iterations
        try:
            x = newton.solve(guess, c, newton.data.load(), tolerance, None, elimination, rejection)
        except Diverged as failure:
            self._failure = failure.with_traceback(None)  # its frames would keep their vectors
            return False
        system.with_reference(x, into=x)
        if is_final:
            newton.notice_findings(x, c)
        counts = newton.iterations - nonlinear, newton.linear.iterations - linear
        self._path.append(Point(parameters, system, x, *counts))
        if not is_final:
            self.on_the_way(self._path[-1])
        return True

    def _added_mu_B(self, system: System) -> float:
        """What a level should add to μ_B on its way to the target."""
        speed = self.setup.speed()
        if not is_unresolved(system, self.target["Rem"], speed):
            return 0.0
        return max(USUAL_MU_B * speed - self.settings.mu_B, 0.0)

    def _elimination(
        self, newton: Newton, parameters: Parameters, from_rest: bool
    ) -> Eliminate | None:
        """What solves for (E, B) or for T in a state, if that is needed. Picard's matrix cannot.

        A step from rest only conducts heat. Where a flow carries it, that T is far too buoyant.
        """
        system = newton.system
        if self.settings.picard:
            return None
        if is_unresolved(system, parameters["Rem"], self.setup.speed()):
            groups = electromagnetic_groups(system)
        elif from_rest and has_buoyancy(flow(system)):
            groups = [TEMPERATURE]
        else:
            return None
        c = self.setup.physics.coefficients(parameters)
        return partial(eliminate, groups, newton, c=c, load=newton.data.load(), wanted=ELIMINATED)

    def _has_other_B(self, system: System, parameters: Parameters) -> bool:
        """Whether the B at the end of the path solves other equations than these."""
        if not self._path or self._path[-1].system is not system:
            return True
        last = self._path[-1].parameters
        return any(last[name] != parameters[name] for name in ("Rem", STABILISATION))

    def _starts(self) -> list[tuple[Parameters, StepRejection]]:
        """The parameters to try from rest, in turn. The user's own fall as Re and Rem do."""
        target = self.target
        reynolds = max(target["Re"], target["Rem"])
        # Re and Rem are in the user's units until they are multiplied by a speed and a length.
        unit = self.setup.speed() * self.setup.speed.width or 1 / reynolds
        starts = []
        if reynolds * unit < FROM_REST:
            starts.append((target, NO_REJECTION))
        elif max(self._braked_Re(), target["Rem"]) * unit < FROM_REST:
            starts.append((target, NO_FALLBACK))
        for ease in EASY_STARTS:
            own = {name: ease * value for name, value in target.items() if name not in NUMBERS}
            low = {name: ease * min(target[name], 1 / unit) for name in ("Re", "Rem")}
            start = {**target, **own, **low}
            if (start, NO_REJECTION) not in starts:
                starts.append((start, NO_REJECTION))
        return starts

    def _braked_Re(self) -> float:
        """Re / (1 + N), with the interaction parameter N where the field is weakest."""
        speed = self.setup.speed
        centres = speed.mesh.corners.mean(axis=1).T
        least_square = np.sum(self.setup.problem.data["initial_B"](centres) ** 2, axis=0).min()
        braking = self.target["S"] * least_square * speed.width
        return self.target["Re"] / (1 + braking / speed()) if speed() else self.target["Re"]

    def _is_final(self, parameters: Parameters, system: System) -> bool:
        return parameters == self.target and system is self.hierarchy.finest

    def _shortest_step(self, system: System) -> float:
        if self._picard_lags():
            return STEPS.shortest_picard
        return STEPS.shortest_on_finest if system is self.hierarchy.finest else STEPS.shortest

    def _picard_lags(self) -> bool:
        """Whether Rem or S has yet to rise under Picard's iteration, which omits their terms."""
        here = self._path[-1].parameters
        return self.settings.picard and any(
            here[name] != self.target[name] for name in ("Rem", "S")
        )

    def _has_met_picards_limit(self, system: System) -> bool:
        """Where it stops contracting on two meshes, it would on finer ones too."""
        is_fine_enough = system.mesh.totals[-1] >= PICARD_CELLS
        return self._picard_lags() and is_fine_enough and not isinstance(self._failure, Stalled)


def _with_mu_B(parameters: Parameters, mu_B: float) -> Parameters:
    return {**parameters, STABILISATION: mu_B}


def _ever_further_back(path: list[Point]) -> Iterator[int]:
    """Yield places in the path from its end on, with a gap between them that doubles."""
    gap = STEPS.first_gap / 2
    last = None
    for place, point in reversed(list(enumerate(path))):
        if last is None or place == 0 or distance(point.parameters, last) >= gap:
            yield place
            last = point.parameters
            gap *= 2
