"""One set of nonlinear equations, with the norms in which Newton's method judges them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

from pymhd.discrete.condensation import Condensation
from pymhd.discrete.model import Magnitudes, Sizes
from pymhd.discrete.null_space import NullSpace
from pymhd.discrete.scales import Scales, divergences, largest_ratio, ratios
from pymhd.discrete.values import Coefficients
from pymhd.linalg.arrays import Array
from pymhd.precond.augmentation import Augmentation
from pymhd.solve.newton.failures import Diverged
from pymhd.solve.newton.line_search import Step

DIVERGENCE = 0.03  # times the tolerance, relative to a field's size over the domain's
DIVERGENCE_ROUNDING = 3e-14  # relative to a field's size over the smallest cell's
FORCED_MARGIN = 1.01
FAR = 0.1  # a relative change of the fields

# It may improve a converged deviation in place, and returns the divergences that the data force.
Polish = Callable[[Array, Magnitudes], Sizes]
# It improves a state in place, after a step that moved far.
Mend = Callable[[Array], object]


class State(NamedTuple):
    """An iterate, with all that is measured of it."""

    x: Array
    deviation: Array  # from the reference; it has digits that x has lost
    c: Coefficients  # with div–div weights that suit x
    residual: Array
    typical: Magnitudes  # the sizes of its fields
    weights: Array
    norm: float  # of the weighted residual


class Polished(NamedTuple):
    deviation: Array
    divergence: float  # the largest, over what is negligible


class Linearisation(NamedTuple):
    """What a linear solve needs of an iterate."""

    x: Array
    c: Coefficients
    residual: Array
    weights: Array
    norm: float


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
    mend: Mend | None = None

    @property
    def reference(self) -> Array | float:
        return self.scales.system.reference(self.c.t)

    def state(self, deviation: Array) -> State:
        """Measure a first iterate."""
        actual = self.scales.actual(deviation + self.reference, self.c, self.tolerance)
        c = self.augmentation.suited(self.c, actual.sizes)
        return self._weighed(deviation, c, self._residual(deviation, c), actual)

    def after(self, state: State, step: Step) -> State:
        """Measure the iterate that a step has reached."""
        c = self.augmentation.suited(self.c, step.actual.sizes)
        residual = step.residual if c == state.c else self._residual(step.deviation, c)
        return self._weighed(step.deviation, c, residual, step.actual)

    def _weighed(
        self, deviation: Array, c: Coefficients, residual: Array, actual: Magnitudes
    ) -> State:
        typical = self.scales.typical_of(replace(actual, c=c))
        weights = self.scales.residual_weights(typical, residual)
        norm = self.scales.system.norm(residual, weights)
        if not math.isfinite(norm):
            raise Diverged("the residual is not finite")
        return State(deviation + self.reference, deviation, c, residual, typical, weights, norm)

    def reduced(self, state: State) -> Linearisation:
        """Return Newton's linear system at a state, in the unknowns that its update has."""
        select = self.condensation.select
        x, residual, weights = map(select, (state.x, state.residual, state.weights))
        return Linearisation(x, state.c, residual, weights, state.norm)

    def relative(self, changes: Sizes, reached: Step, tolerance: float) -> Sizes:
        """Return each field's change over its size after a step.

        A size is raised until rounding is within this tolerance.
        """
        typical = self.scales.typical_of(replace(reached.actual, tolerance=tolerance))
        return ratios(changes, typical.sizes)

    def move(self, state: State, changes: Sizes) -> float:
        """Return the largest change of a field that evolves, as the nonlinear terms feel it."""
        evolving = self.scales.system.model.evolving
        sizes = self.scales.nonlinear(state.typical)
        return largest_ratio({name: changes[name] for name in evolving}, sizes)

    def step(self, state: State, update: Array, move: float, length: float) -> Step:
        """Go a share of the way along an update, which would `move` the fields by so much."""
        # If the sum cancels, its rounding is a divergence that no later update could remove.
        deviation = self.condensation.project(state.deviation + length * update)
        if self.mend and length * move > FAR:
            x = deviation + self.reference
            self.mend(x)
            deviation = x - self.reference
        residual = self._residual(deviation, state.c)
        norm = self.scales.system.norm(residual, state.weights)
        actual = self.scales.actual(deviation + self.reference, state.c, self.tolerance)
        return Step(length, deviation, residual, actual, ratio=norm / (state.norm or 1))

    def polished(self, step: Step) -> Polished:
        """Return the deviation after a last step, with what is left of its divergences."""
        scales = self.scales
        typical = scales.typical_of(step.actual)
        polished = step.deviation.copy()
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

    def _residual(self, deviation: Array, c: Coefficients) -> Array:
        """It also gives the deviation the part of p that no update has."""
        x = deviation + self.reference
        residual = self.scales.system.residual(x, c, self.load, deviation)
        return self.condensation.condense(self.null_space.project_residual(residual), deviation)
