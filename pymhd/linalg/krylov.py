"""Flexible GMRES on distributed vectors."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dtrtrs
from scipy.sparse.linalg import LinearOperator

from pymhd.linalg.arrays import Array
from pymhd.linalg.gram_schmidt import Basis, add_combination
from pymhd.linalg.operators import Operator
from pymhd.linalg.parallel import threads
from pymhd.linalg.parallel.ranks import Ranks

SMALLEST_TOLERANCE = 1e-15  # a residual that has fallen this far is rounding error


class KrylovResult(NamedTuple):
    """An approximate solution, and the history of its convergence."""

    x: Array
    residuals: list[float]  # their norms, before the first iteration and after each

    @property
    def iterations(self) -> int:
        return len(self.residuals) - 1

    @property
    def reduction(self) -> float:
        """The last residual norm over the first."""
        return self.residuals[-1] / self.residuals[0] if self.residuals[0] else 0.0


def fgmres(
    A: LinearOperator,
    b: Array,
    preconditioner: LinearOperator,
    ranks: Ranks,
    *,
    tolerance: float = 0.0,
    iterations: int = 50,
    restart: int = 50,
    weights: Array | None = None,
    give_up: Callable[[list[float]], bool] | None = None,
    revise: Callable[[KrylovResult], float] | None = None,
) -> KrylovResult:
    """Solve A x = b by restarted flexible GMRES, from x = 0.

    The preconditioner acts on the right, and may vary. The iteration minimises
    ‖weights · (b − A x)‖. It stops when that norm has fallen by the factor `tolerance`, after
    `iterations` in all, or when `give_up` returns True for the norms so far. When the tolerance
    is first met, `revise` sees the result, and returns the tolerance that is to hold.
    """
    restart = min(restart, iterations)
    x = np.zeros(len(b))
    residuals: list[float] = []

    while True:
        directions: list[Array] = []
        basis = Basis(restart + 1, len(b), weights, ranks)  # of the weighted residuals
        (norm,) = basis.extend(b - A @ x if residuals else b)
        residuals[-1:] = [norm]  # at a restart, the true norm replaces the estimate
        goal = max(tolerance, SMALLEST_TOLERANCE) * residuals[0]
        going = math.isfinite(norm) and norm > goal

        least_squares = _LeastSquares(norm, restart)
        while going and len(directions) < restart:
            direction = preconditioner @ basis.latest
            if np.may_share_memory(direction, basis.latest):  # an identity may hand it back
                direction = direction.copy()
            directions.append(direction)
            hessenberg_column = basis.extend(A @ direction)
            residuals.append(least_squares.append(hessenberg_column))
            if revise and residuals[-1] <= goal:
                result = KrylovResult(threads.copy(x), residuals)
                add_combination(result.x, least_squares.solve(), directions)
                tolerance = revise(result)
                if result.reduction <= tolerance:
                    return result
                goal = max(tolerance, SMALLEST_TOLERANCE) * residuals[0]
                revise = None
                del result
            going = residuals[-1] > goal and len(residuals) <= iterations  # False after a NaN
            if going and give_up:
                going = not give_up(residuals)

        add_combination(x, least_squares.solve(), directions)
        if not going:
            return KrylovResult(x, residuals)


class _LeastSquares:
    """The problem min ‖β e₁ − H y‖ for a growing Hessenberg matrix H.

    Givens rotations keep H triangular. The minimum is then the last entry of the right-hand side.
    """

    def __init__(self, beta: float, most_columns: int) -> None:
        self.triangle = np.zeros((most_columns, most_columns))
        self.rhs = [beta]
        self.rotations: list[tuple[float, float]] = []  # the cosine and sine of each

    def append(self, h: list[float]) -> float:
        """Add a column to H, and return the new minimum. At a breakdown, only return NaN."""
        for i, (c, s) in enumerate(self.rotations):
            h[i], h[i + 1] = c * h[i] + s * h[i + 1], c * h[i + 1] - s * h[i]
        length = math.hypot(h[-2], h[-1])
        if not 0 < length < math.inf:
            return math.nan
        c = h[-2] / length
        s = h[-1] / length
        j = len(self.rotations)
        self.rotations.append((c, s))
        self.triangle[: j + 1, j] = [*h[:-2], length]
        self.rhs[-1:] = c * self.rhs[-1], -s * self.rhs[-1]
        return abs(self.rhs[-1])

    def solve(self) -> Array:
        """Return the minimiser y."""
        size = len(self.rotations)
        if not size:
            return np.empty(0)
        y, _ = dtrtrs(self.triangle[:size, :size], self.rhs[:-1])
        return y


class Fgmres(Operator):
    """A fixed number of iterations of flexible GMRES from zero, as an approximate inverse of A.

    This operator is not quite linear, so an outer Krylov method must be flexible too.

    Parameters
    ----------
    A : LinearOperator
        The square matrix to invert.
    preconditioner : LinearOperator
        An approximate inverse of A. It acts on the right, and may vary between iterations.
    ranks : Ranks
        The processes over which dot products are summed: `matrix.rows.ranks` in a smoother,
        `jacobian.ranks` in a recipe, and `Ranks()` for one process.
    iterations : int
        The number of iterations. Fewer are done if the residual falls to rounding error.

    Examples
    --------
    A matrix with two distinct eigenvalues is inverted in two iterations.

    >>> from pymhd.inspection import Fgmres
    >>> from pymhd.linalg.parallel.ranks import Ranks
    >>> A = np.diag([1.0, 2.0, 2.0])
    >>> inverse = Fgmres(A, np.eye(3), Ranks(), iterations=2)
    >>> inverse @ np.ones(3)
    array([1. , 0.5, 0.5])

    The paper's smoother is
    ``Fgmres(matrix, AdditiveSchwarz(matrix, stars), matrix.rows.ranks, iterations=6)``.
    """

    def __init__(
        self, A: LinearOperator, preconditioner: LinearOperator, ranks: Ranks, iterations: int
    ) -> None:
        super().__init__(A.shape[0])
        self.A = A
        self.preconditioner = preconditioner
        self.ranks = ranks
        self.iterations = iterations

    def describe(self) -> str:
        return f"{self.iterations} iterations of FGMRES"

    def pieces(self) -> Mapping[str, LinearOperator]:
        return {"preconditioner": self.preconditioner}

    def apply(self, x: Array) -> Array:
        return fgmres(self.A, x, self.preconditioner, self.ranks, iterations=self.iterations).x
