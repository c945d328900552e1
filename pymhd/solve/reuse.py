"""When a Jacobian and its preconditioner must be made again."""

import math
from dataclasses import astuple, replace

from pymhd.mhd.coefficients import Coefficients
from pymhd.solve.forcing import LOOSEST

# Ages, which are relative distances that the state has moved.
STALE_JACOBIAN = 0.1
STALE_FOR_COSTLY = 0.01  # where an assembly costs only a few iterations
STALE_PRECONDITIONER = 0.6
SENSITIVITY = 200  # over a step's contraction: the share of its distance that ages the matrices
SAME = 1e-6  # relative; time steps that differ by rounding have the same matrices


class Reuse:
    """Keeps both across Newton and time steps while they serve.

    An assembly costs several iterations, and a preconditioner about ten. Both age as the state
    moves. A Jacobian also goes when its step gains less than the loosest linear solve would.
    """

    def __init__(self) -> None:
        self.jacobian_age = math.inf
        self.preconditioner_age = math.inf

    def needs_jacobian(self, is_costly: bool) -> bool:
        return not self.jacobian_age < (STALE_FOR_COSTLY if is_costly else STALE_JACOBIAN)

    def needs_preconditioner(self) -> bool:
        return not self.preconditioner_age < STALE_PRECONDITIONER

    @property
    def jacobian_error(self) -> float:
        """About the relative error of a step with this Jacobian, however exactly it is solved."""
        return LOOSEST * self.jacobian_age / STALE_JACOBIAN

    def note_jacobian(self) -> None:
        self.jacobian_age = 0.0

    def note_preconditioner(self) -> None:
        self.preconditioner_age = 0.0

    def note_move(self, distance: float, contraction: float, is_costly: bool) -> None:
        """A step that was all but exact shows that the matrices hardly depend on the state."""
        felt = distance * min(1, SENSITIVITY * contraction)
        self.jacobian_age += distance if is_costly else felt
        self.preconditioner_age += felt

    def note_step(self, ratio: float) -> None:
        """`ratio` is the factor by which a step reduced the residual."""
        if ratio > LOOSEST:
            self.jacobian_age = math.inf

    def forget(self) -> None:
        self.jacobian_age = math.inf
        self.preconditioner_age = math.inf


def have_same_matrices(a: Coefficients, b: Coefficients) -> bool:
    """Whether two sets of coefficients differ only in the time, by rounding, or a little in μ.

    The default μ follows data that vary in time.
    """
    pairs = zip(astuple(replace(a, t=0, mu=0)), astuple(replace(b, t=0, mu=0)), strict=True)
    are_same = all(math.isclose(x, y, rel_tol=SAME) for x, y in pairs)
    return are_same and math.isclose(a.mu, b.mu, rel_tol=STALE_JACOBIAN)
