"""One set of nonlinear equations, with the norms in which Newton's method judges them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pymhd.discrete.condensation import Condensation
from pymhd.discrete.model import Magnitudes, Sizes
from pymhd.discrete.null_space import NullSpace
from pymhd.discrete.scales import Scales, divergences, largest_ratio, ratios
from pymhd.discrete.system import System
from pymhd.discrete.values import Coefficients
from pymhd.linalg.arrays import Array
from pymhd.linalg.parallel import threads
from pymhd.linalg.profile import phase
from pymhd.precond.augmentation import Augmentation

DIVERGENCE = 0.03  # times the tolerance, relative to a field's size over the domain's
DIVERGENCE_ROUNDING = 3e-14  # relative to a field's size over the smallest cell's
FORCED_MARGIN = 1.01

# It may improve a converged deviation in place, and returns the divergences that the data force.
Polish = Callable[[Array, Magnitudes], Sizes]
# It solves for some fields of a state in place, after a step that moved far.
Eliminate = Callable[[Array], object]


class State(NamedTuple):
    """An iterate, with all that is measured of it.

    Its residual has no grad–div term, and the norm leaves out the constraint. Either would make
    div u most of it: in a guess, through new boundary values, and near the solution, through
    rounding. Neither tells of the error, so the divergence is tested apart.
    """

    x: Array
    deviation: Array  # from the reference; it has digits that x has lost
    residual: Array
    actual: Magnitudes  # the sizes of its fields, with the coefficients
    typical: Magnitudes  # those against which errors are measured
    weights: Array
    norm: float  # of the weighted residual

    @property
    def c(self) -> Coefficients:
        return self.actual.c


class Polished(NamedTuple):
    deviation: Array
    divergence: float  # the largest, over what is negligible


@dataclass(frozen=True)
class Equations:
    """residual(x) = load, to be solved to a tolerance on the relative error of each field."""

    null_space: NullSpace
    condensation: Condensation
    scales: Scales
    augmentation: Augmentation
    c: Coefficients
    load: Array | float
    tolerance: float
    polish: Polish | None = None
    eliminate: Eliminate | None = None

    @property
    def system(self) -> System:
        return self.scales.system

    def first_state(self, guess: Array) -> State:
        c = self.augmentation.latest(self.c)
        return self._state(self.condensation.project(guess), c)

    def step(self, state: State, update: Array, is_far: bool) -> State:
        # If the sum cancels, its rounding is a divergence that no later update could remove.
        deviation = self.condensation.project(threads.elementwise(np.add, state.deviation, update))
        if self.eliminate and is_far:
            x = self.system.with_reference(deviation, self.c.t)
            self.eliminate(x)
            deviation = self.system.deviation(x, self.c.t)
        return self._state(deviation, state.c)

    def with_suited_gamma(self, state: State) -> State:
        c = self.augmentation.suited(self.c, state.actual.sizes)
        if c == state.c:
            return state
        return self._weighed(state.x, state.deviation, state.residual, replace(state.actual, c=c))

    @property
    def judged(self) -> slice:
        """The rows in the norm: all but the constraint's, whose block comes first."""
        system = self.system
        (multiplier,) = system.model.multipliers
        return slice(system.slices[multiplier].stop, None)

    def norm(self, residual: Array, weights: Array) -> float:
        return self.system.norm(residual[self.judged], weights[self.judged])

    def contraction(self, before: State, after: State) -> float:
        """Return the ratio of two residuals, in the later weights: a fluid at rest has none."""
        return after.norm / (self.norm(before.residual, after.weights) or 1)

    def relative(self, changes: Sizes, reached: State, tolerance: float) -> Sizes:
        """Return each field's change over its size after a step.

        A size is raised until rounding is within this tolerance.
        """
        typical = self.scales.typical_of(replace(reached.actual, tolerance=tolerance))
        return ratios(changes, typical.sizes)

    def move(self, state: State, changes: Sizes) -> float:
        """Return the largest change of a field that evolves, as the nonlinear terms feel it."""
        evolving = self.system.model.evolving
        sizes = self.scales.nonlinear(state.typical)
        return largest_ratio({name: changes[name] for name in evolving}, sizes)

    def polished(self, state: State) -> Polished:
        """Return the deviation after a last step, with what is left of its divergences."""
        scales = self.scales
        typical = state.typical
        polished = threads.copy(state.deviation) if self.polish else state.deviation
        forced = self.polish(polished, typical) if self.polish else {}
        negligible = math.sqrt(scales.system.measure) * max(
            DIVERGENCE * self.tolerance / scales.length, DIVERGENCE_ROUNDING / scales.smallest
        )
        found = divergences(scales.system, polished)
        allowed = {
            name: negligible * typical[name] + FORCED_MARGIN * forced.get(name, 0.0)
            for name in found
        }
        return Polished(polished, largest_ratio(found, allowed))

    @phase("static condensation")
    def residual(self, deviation: Array, c: Coefficients, x: Array | None = None) -> Array:
        """Return the condensed one. That gives the deviation the part of p that no update has."""
        x = self.system.with_reference(deviation, c.t) if x is None else x
        residual = self.system.residual(x, c.updated(gamma=0), self.load, deviation)
        return self.condensation.condense(self.null_space.project_residual(residual), deviation)

    def _state(self, deviation: Array, c: Coefficients) -> State:
        x = self.system.with_reference(deviation, c.t)
        residual = self.residual(deviation, c, x)
        self.system.with_reference(deviation, c.t, into=x)  # its p has changed
        actual = self.scales.actual(x, c, self.tolerance, deviation)
        return self._weighed(x, deviation, residual, actual)

    def _weighed(self, x: Array, deviation: Array, residual: Array, actual: Magnitudes) -> State:
        typical = self.scales.typical_of(actual)
        weights = self.scales.residual_weights(typical, residual)
        norm = self.norm(residual, weights)
        return State(x, deviation, residual, actual, typical, weights, norm)
