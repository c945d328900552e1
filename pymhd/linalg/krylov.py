"""Flexible GMRES on distributed vectors."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dtrtrs
from scipy.sparse.linalg import LinearOperator

from pymhd.linalg import threads
from pymhd.linalg.arrays import Array
from pymhd.linalg.dense import dot
from pymhd.linalg.jit import kernel
from pymhd.linalg.operators import Operator
from pymhd.linalg.ranks import Ranks

STRETCH = 2048  # entries of a vector that stay in the first cache while the basis streams past


class KrylovResult(NamedTuple):
    x: Array
    residuals: list[float]  # before the first iteration and after each

    @property
    def iterations(self) -> int:
        return len(self.residuals) - 1

    @property
    def reduction(self) -> float:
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
) -> KrylovResult:
    """Solve A x = b from zero, until ‖weights · residual‖ has fallen by `tolerance` or the iterations are used up.

    The preconditioner acts on the right and may vary. Classical Gram–Schmidt costs two reductions an iteration.
    """
    restart = min(restart, iterations)
    basis, x = np.empty((restart + 1, len(b))), np.zeros(len(b))
    residuals: list[float] = []
    while True:
        r = b - A @ x if residuals else b
        norm = _extend(basis, 0, r, weights, ranks)[0]
        residuals[-1:] = [norm]
        goal = max(tolerance, 1e-15) * residuals[0]
        least_squares = _LeastSquares(norm, restart)
        directions: list[Array] = []
        going = math.isfinite(norm) and norm > goal
        while going and least_squares.size < restart:
            j = least_squares.size
            directions.append(
                preconditioner
                @ (
                    basis[j]
                    if weights is None
                    else threads.elementwise(np.divide, basis[j], weights)
                )
            )
            residuals.append(
                least_squares.append(_extend(basis, j + 1, A @ directions[j], weights, ranks))
            )
            going = (
                residuals[-1] > goal
                and len(residuals) <= iterations
                and not (give_up and give_up(residuals))
            )
        threads.over(
            threads.even(len(x), len(x) * len(directions)),
            _advance,
            x,
            least_squares.solve(),
            directions,
        )
        if not going:
            return KrylovResult(x, residuals)


def _advance(x: Array, factors: Array, directions: list[Array], start: int, stop: int) -> None:
    for factor, direction in zip(factors, directions, strict=False):
        _add_multiple(
            x[start:stop], factor, np.ascontiguousarray(direction[start:stop], dtype=float)
        )


@kernel
def _add_multiple(x: Array, factor: float, direction: Array) -> None:
    for k in range(len(x)):
        x[k] += factor * direction[k]


def _extend(
    basis: Array, j: int, vector: Array, weights: Array | None, ranks: Ranks
) -> list[float]:
    """Orthonormalise the weighted vector against the first j of the basis, as the next. Return its coordinates."""

    def project(start: int, stop: int) -> Array:
        np.multiply(
            vector[start:stop], 1.0 if weights is None else weights[start:stop], out=new[start:stop]
        )
        return _inner_products(basis, j, start, stop)

    new, bounds = basis[j], threads.even(len(vector), len(vector) * (j + 1) / 2)
    coordinates = np.sum(threads.over(bounds, project), axis=0)
    if j:
        coordinates = ranks.sum(coordinates)
    norm = math.sqrt(ranks.sum(sum(threads.over(bounds, _subtract, basis, coordinates))))
    threads.over(
        bounds,
        lambda start, stop: np.multiply(
            new[start:stop], 1 / norm if norm else 0, out=new[start:stop]
        ),
    )
    return [*coordinates.tolist(), norm]


@kernel
def _inner_products(basis: Array, j: int, start: int, stop: int) -> Array:
    """Of vector j with those before it. NumPy would hold the GIL for so short a result."""
    products = np.zeros(j)
    for first in range(start, stop, STRETCH):
        new = basis[j, first : min(first + STRETCH, stop)]
        for i in range(j):
            products[i] += dot(basis[i, first:], new)
    return products


@kernel
def _subtract(basis: Array, coordinates: Array, start: int, stop: int) -> float:
    """Take this combination of the first vectors from the next, and return the square of what is left."""
    j, square = len(coordinates), 0.0
    for first in range(start, stop, STRETCH):
        new = basis[j, first : min(first + STRETCH, stop)]
        for i in range(j):
            factor, old = coordinates[i], basis[i, first:]
            for k in range(len(new)):
                new[k] -= factor * old[k]
        square += dot(new, new)
    return square


class _LeastSquares:
    """min ‖β e₁ − H y‖ for a growing Hessenberg matrix H, kept triangular by Givens rotations."""

    def __init__(self, beta: float, most: int) -> None:
        self.triangle, self.rhs, self.size = np.zeros((most, most)), [beta], 0
        self.rotations: list[tuple[float, float]] = []

    def append(self, h: list[float]) -> float:
        """Add a column, and return the new minimum; NaN if the column is of no use."""
        for i, (c, s) in enumerate(self.rotations):
            h[i], h[i + 1] = c * h[i] + s * h[i + 1], c * h[i + 1] - s * h[i]
        length = math.hypot(h[-2], h[-1])
        if not 0 < length < math.inf:
            return math.nan
        c, s = h[-2] / length, h[-1] / length
        self.rotations.append((c, s))
        self.triangle[: self.size + 1, self.size] = [*h[:-2], length]
        self.rhs[-1:] = c * self.rhs[-1], -s * self.rhs[-1]
        self.size += 1
        return abs(self.rhs[-1])

    def solve(self) -> Array:
        return (
            dtrtrs(self.triangle[: self.size, : self.size], self.rhs[:-1])[0]
            if self.size
            else np.empty(0)
        )


class Fgmres(Operator):
    """A fixed number of iterations as an approximate inverse of A. It is not quite linear, so FGMRES must drive it."""

    def __init__(
        self, A: LinearOperator, preconditioner: LinearOperator, ranks: Ranks, iterations: int
    ) -> None:
        super().__init__(A.shape[0])
        self.A, self.preconditioner, self.ranks, self.iterations = (
            A,
            preconditioner,
            ranks,
            iterations,
        )

    def describe(self) -> str:
        return f"{self.iterations} iterations of FGMRES"

    def pieces(self) -> Mapping[str, LinearOperator]:
        return {"preconditioner": self.preconditioner}

    def apply(self, x: Array) -> Array:
        return fgmres(self.A, x, self.preconditioner, self.ranks, iterations=self.iterations).x
