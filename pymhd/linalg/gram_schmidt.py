"""The vector operations of GMRES, on threads and ranks: Gram–Schmidt and linear combinations."""

import math
from typing import NamedTuple

import numpy as np

from pymhd.linalg.arrays import Array, plain
from pymhd.linalg.compiler.jit import kernel
from pymhd.linalg.dense import add_multiple, dot
from pymhd.linalg.parallel import threads
from pymhd.linalg.parallel.ranks import Ranks

CHUNK = 2048  # entries of a vector that stay in the first-level cache while the basis streams past


class Weighted(NamedTuple):
    """weights · vector"""

    vector: Array
    weights: Array  # empty for ones


class Basis:
    """Orthonormal vectors. Only those that have been added take memory."""

    def __init__(self, most: int, size: int, weights: Array | None, ranks: Ranks) -> None:
        self.vectors = np.empty((most, size))
        self.weights = np.empty(0) if weights is None else plain(weights)
        self.ranks = ranks
        self.count = 0
        self.latest = np.empty(size)  # the last one, over the weights

    def extend(self, vector: Array) -> list[float]:
        """Orthonormalise weights · vector against the basis, and add the result to it.

        Return the coordinates of weights · vector in the new basis. This is classical
        Gram–Schmidt, which needs only two sums over the ranks.
        """
        earlier = self.vectors[: self.count]
        new = self.latest
        bounds = threads.even(len(new), len(new) * (self.count + 1) / 2)
        given = Weighted(plain(vector), self.weights)
        coordinates = np.sum(threads.over(bounds, _project, earlier, given, new), axis=0)
        if self.count:
            coordinates = self.ranks.sum(coordinates)
        squares = threads.over(bounds, _remove_projection, earlier, coordinates, new)
        norm = math.sqrt(self.ranks.sum(sum(squares)))
        factor = 1 / norm if norm else 0.0
        threads.over(bounds, _store, Weighted(new, self.weights), factor, self.vectors[self.count])
        self.count += 1
        return [*coordinates.tolist(), norm]


def add_combination(x: Array, factors: Array, vectors: list[Array]) -> None:
    """Add Σᵢ factors[i] · vectors[i] to x. Vectors beyond the last factor are left out."""

    def add(start: int, stop: int) -> None:
        for factor, vector in zip(factors, vectors, strict=False):
            _add_multiple(x[start:stop], factor, plain(vector[start:stop]))

    threads.over(threads.even(len(x), len(x) * len(vectors)), add)


@kernel
def _add_multiple(x: Array, factor: float, vector: Array) -> None:
    add_multiple(x, factor, vector)


@kernel
def _project(basis: Array, given: Weighted, new: Array, start: int, stop: int) -> Array:
    """Put the weighted vector in `new`, from `start` to `stop`. Return its products there.

    NumPy would hold the GIL for so short a result.
    """
    vector, weights = given
    products = np.zeros(len(basis))
    for first in range(start, stop, CHUNK):
        last = min(first + CHUNK, stop)
        for k in range(np.uint64(first), np.uint64(last)):
            new[k] = vector[k] * weights[k] if len(weights) else vector[k]
        for i in range(len(basis)):
            products[i] += dot(basis[i, first:], new[first:last])
    return products


@kernel
def _remove_projection(
    basis: Array, coordinates: Array, new: Array, start: int, stop: int
) -> float:
    """Subtract a combination of the basis from `start` to `stop`. Return the squared norm there."""
    square = 0.0
    for first in range(start, stop, CHUNK):
        part = new[first : min(first + CHUNK, stop)]
        for i in range(len(basis)):
            add_multiple(part, -coordinates[i], basis[i, first:])
        square += dot(part, part)
    return square


@kernel
def _store(new: Weighted, factor: float, stored: Array, start: int, stop: int) -> None:
    """Store a multiple of a vector, and replace the vector by that over the weights."""
    vector, weights = new
    for k in range(np.uint64(start), np.uint64(stop)):
        stored[k] = factor * vector[k]
        vector[k] = stored[k] / weights[k] if len(weights) else stored[k]
