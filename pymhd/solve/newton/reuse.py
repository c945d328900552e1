"""When a preconditioner must be made again."""

import math

from pymhd.discrete.values import Coefficients

STALE = 0.6  # an age, which is the relative distance that the state has moved
SENSITIVITY = 200  # over a step's contraction: the share of its distance that ages the matrices
NONLINEAR = 0.03  # of a step; an inexact solve of a linear problem leaves less for the next
SAME = 1e-6  # relative; time steps that differ by rounding have the same matrices
SIMILAR = 0.1  # relative


class Reuse:
    """Keeps a preconditioner across Newton and time steps, as it costs about ten iterations."""

    def __init__(self) -> None:
        self.age = math.inf
        self._move = 0.0  # the last one,
        self._unfelt = 0.0  # and how much of it has not been added to the age

    @property
    def is_stale(self) -> bool:
        return not self.age < STALE

    def note_preconditioner(self) -> None:
        self.age = 0.0
        self._unfelt = 0.0

    def note_move(self, distance: float, contraction: float) -> None:
        """A step that was all but exact shows that the matrices hardly depend on the state."""
        felt = distance * min(1, SENSITIVITY * contraction)
        self.age += felt
        self._move = distance
        self._unfelt = distance - felt

    def note_update(self, distance: float) -> None:
        """A large next update shows otherwise. A first residual's divergence can hide that."""
        if distance > NONLINEAR * self._move:
            self.age += self._unfelt
        self._unfelt = 0.0

    def forget(self) -> None:
        self.age = math.inf


def have_same_matrices(a: Coefficients, b: Coefficients) -> bool:
    """Whether two sets of coefficients differ only in the time, by rounding, or a little in μ.

    The default μ follows data that vary in time.
    """
    are_same = all(math.isclose(a[name], b[name], rel_tol=SAME) for name in a.keys() - {"t", "mu"})
    return are_same and math.isclose(a.mu, b.mu, rel_tol=SIMILAR)
