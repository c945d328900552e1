"""The vector operations of GMRES, on threads and ranks: Gram–Schmidt and linear combinations."""

import math

import numpy as np

from pymhd.linalg.arrays import Array
from pymhd.linalg.compiler.jit import kernel
from pymhd.linalg.dense import add_multiple, dot
from pymhd.linalg.parallel import threads
from pymhd.linalg.parallel.ranks import Ranks

CHUNK = 2048  # entries of a vector that stay in the first-level cache while the basis streams past


def extend_basis(
    basis: Array, j: int, vector: Array, weights: Array | None, ranks: Ranks
) -> list[float]:
    """Orthonormalise weights · vector against basis[:j], and store the result as basis[j].

    Return the coordinates of weights · vector in basis[:j + 1]. This is classical Gram–Schmidt,
    which needs only two sums over the ranks.
    """
    new = basis[j]
    bounds = threads.even(len(new), len(new) * (j + 1) / 2)

    def project(start: int, stop: int) -> Array:
        factors = 1.0 if weights is None else weights[start:stop]
        np.multiply(vector[start:stop], factors, out=new[start:stop])
        return _inner_products(basis, j, start, stop)

    def scale(factor: float, start: int, stop: int) -> None:
        new[start:stop] *= factor

    coordinates = np.sum(threads.over(bounds, project), axis=0)
    if j:
        coordinates = ranks.sum(coordinates)
    squares = threads.over(bounds, _remove_projection, basis, coordinates)
    norm = math.sqrt(ranks.sum(sum(squares)))
    threads.over(bounds, scale, 1 / norm if norm else 0.0)
    return [*coordinates.tolist(), norm]


def add_combination(x: Array, factors: Array, vectors: list[Array]) -> None:
    """Add Σᵢ factors[i] · vectors[i] to x. Vectors beyond the last factor are left out."""

    def add(start: int, stop: int) -> None:
        for factor, vector in zip(factors, vectors, strict=False):
            part = np.ascontiguousarray(vector[start:stop], dtype=float)
            _add_multiple(x[start:stop], factor, part)

    threads.over(threads.even(len(x), len(x) * len(vectors)), add)


@kernel
def _add_multiple(x: Array, factor: float, vector: Array) -> None:
    add_multiple(x, factor, vector)


@kernel
def _inner_products(basis: Array, j: int, start: int, stop: int) -> Array:
    """Return the products of basis[j] with basis[:j], over the entries from `start` to `stop`.

    NumPy would hold the GIL for so short a result.
    """
    products = np.zeros(j)
    for first in range(start, stop, CHUNK):
        new = basis[j, first : min(first + CHUNK, stop)]
        for i in range(j):
            products[i] += dot(basis[i, first:], new)
    return products


@kernel
def _remove_projection(basis: Array, coordinates: Array, start: int, stop: int) -> float:
    """Subtract this combination of the first basis vectors from the next, from `start` to `stop`.

    Return the squared norm of what is left there.
    """
    j = len(coordinates)
    square = 0.0
    for first in range(start, stop, CHUNK):
        new = basis[j, first : min(first + CHUNK, stop)]
        for i in range(j):
            add_multiple(new, -coordinates[i], basis[i, first:])
        square += dot(new, new)
    return square
