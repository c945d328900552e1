"""When a Jacobian and its preconditioner must be made again."""

import math
from dataclasses import astuple, replace

from pymhd.linalg.krylov import KrylovResult
from pymhd.mhd.coefficients import Coefficients
from pymhd.solve.forcing import LOOSEST

# Ages, which are relative distances that the state has moved.
STALE_JACOBIAN = 0.1
STALE_FOR_COSTLY = 0.01  # where an assembly costs only a few iterations
STALE_PRECONDITIONER = 0.6
SENSITIVITY = 200
SHORTFALL = 3
AGE_ERROR = 0.2
MOST_AGE_ERROR = 0.01
PACE_ITERATIONS = 10
MOST_WASTED = 10  # iterations, which cost about as much as a new preconditioner
SAME = 1e-6  # relative; time steps that differ by rounding have the same matrices


class Reuse:
    """Keeps both across Newton and time steps while they serve.

    An assembly costs several iterations, and a preconditioner about ten. Both age as the state
    moves. A Jacobian also goes when its step disappoints, and a preconditioner when it has lost as
    many iterations as a new one costs.
    """

    def __init__(self) -> None:
        self.jacobian_age = math.inf
        self.preconditioner_age = math.inf
        self._pace = _Pace()

    def needs_jacobian(self, is_costly: bool) -> bool:
        return not self.jacobian_age < (STALE_FOR_COSTLY if is_costly else STALE_JACOBIAN)

    def needs_preconditioner(self) -> bool:
        is_stale = not self.preconditioner_age < STALE_PRECONDITIONER
        return is_stale or self._pace.wasted > MOST_WASTED

    @property
    def jacobian_error(self) -> float:
        """About the relative error of a step with this Jacobian, however exactly it is solved."""
        return min(AGE_ERROR * self.jacobian_age, MOST_AGE_ERROR)

    def note_jacobian(self) -> None:
        self.jacobian_age = 0.0

    def note_preconditioner(self) -> None:
        self.preconditioner_age = 0.0
        self._pace = _Pace()

    def note_solve(self, result: KrylovResult) -> None:
        self._pace.note(result)

    def note_move(self, distance: float, contraction: float, is_costly: bool) -> None:
        """A step that was all but exact shows that the matrices hardly depend on the state."""
        felt = distance * min(1, SENSITIVITY * contraction)
        self.jacobian_age += distance if is_costly else felt
        self.preconditioner_age += felt

    def note_step(self, promised: float, achieved: float) -> None:
        """Compare the residual's reductions by a linear solve and by its step."""
        if achieved > max(SHORTFALL * promised, LOOSEST):
            self.jacobian_age = math.inf

    def forget(self) -> None:
        self.jacobian_age = math.inf
        self.preconditioner_age = math.inf


class _Pace:
    """The iterations that a preconditioner has lost against the pace of its first ones."""

    def __init__(self) -> None:
        self.wasted = 0.0
        self._first_iterations = 0
        self._first_digits = 0.0

    def note(self, result: KrylovResult) -> None:
        digits = -math.log10(result.reduction or 1)
        if self._first_iterations < PACE_ITERATIONS:
            self._first_iterations += result.iterations
            self._first_digits += digits
        elif self._first_digits:
            expected = digits * self._first_iterations / self._first_digits + 1
            self.wasted = max(0.0, self.wasted + result.iterations - expected)


def have_same_matrices(a: Coefficients, b: Coefficients) -> bool:
    """Whether two sets of coefficients differ only in the time, and by rounding."""
    pairs = zip(astuple(replace(a, t=0)), astuple(replace(b, t=0)), strict=True)
    return all(math.isclose(x, y, rel_tol=SAME) for x, y in pairs)
