"""Dubiner's orthonormal polynomials on the reference simplex."""

from functools import lru_cache
from itertools import product
from math import comb, factorial

import numpy as np

from pymhd.linalg.arrays import Array

COMPLEX_STEP = 1e-30
INVERSE_STEP = 1e30
FEW_POINTS = 1000  # as on a reference cell, where the same ones are asked for again and again


def count(dim: int, degree: int) -> int:
    """Return the number of polynomials up to a degree."""
    return comb(degree + dim, dim) if degree >= 0 else 0


def orders(dim: int, degree: int) -> list[tuple[int, ...]]:
    """Return each polynomial's order along each axis, lowest degrees first."""
    every = product(range(degree + 1), repeat=dim)
    return sorted((each for each in every if sum(each) <= degree), key=sum)


def first_axes(dim: int, degree: int) -> Array:
    """Return the first coordinate on which each polynomial depends; `dim` for the constant."""
    return np.array([np.flatnonzero([*order, 1])[0] for order in orders(dim, degree)])


def values(degree: int, points: Array) -> Array:
    """Return the values (polynomial, point), lowest degrees first.

    φ_0 is 1, and the mean of φ_i φ_j is δ_ij. Each is a product of one Jacobi polynomial an axis.
    """
    if len(points) > FEW_POINTS:
        return _values(degree, points)
    return _remembered(degree, points.tobytes(), points.dtype, points.shape).copy()


@lru_cache(maxsize=256)
def _remembered(degree: int, points: bytes, dtype: np.dtype, shape: tuple[int, ...]) -> Array:
    return _values(degree, np.frombuffer(points, dtype).reshape(shape))


def _values(degree: int, points: Array) -> Array:
    dim = points.shape[1]
    all_orders = orders(dim, degree)
    table = np.ones((len(all_orders), len(points)), dtype=points.dtype) / np.sqrt(factorial(dim))
    for axis in range(dim):
        width = 1 - points[:, axis + 1 :].sum(axis=1)  # of the simplex's section
        centred = 2 * points[:, axis] - width
        factors = {}  # by their order and α, which many polynomials share
        for row, order in zip(table, all_orders, strict=True):
            n = order[axis]
            alpha = 2 * sum(order[:axis]) + axis
            if (n, alpha) not in factors:
                factors[n, alpha] = np.sqrt(2 * n + alpha + 1) * _jacobi(n, alpha, centred, width)
            row *= factors[n, alpha]
    return table


def gradients(degree: int, points: Array) -> Array:
    """Return the derivatives (axis, polynomial, point), exact to rounding by a complex step."""
    count, dim = points.shape
    stepped = points + 1j * COMPLEX_STEP * np.eye(dim)[:, None]
    slopes = values(degree, stepped.reshape(-1, dim)).imag * INVERSE_STEP
    return slopes.reshape(len(slopes), dim, count).swapaxes(0, 1)


def _jacobi(order: int, alpha: int, x: Array, width: Array) -> Array | float:
    """Return width^order · P(x / width), for the Jacobi polynomial P of the weight (1 − x)^α.

    The three-term recurrence is scaled so that it never divides by the width.
    """
    if not order:
        return 1.0
    before: Array | float = 1.0
    now = ((alpha + 2) * x + alpha * width) / 2
    for n in range(2, order + 1):
        s = 2 * n + alpha
        after = (s - 1) * (s * (s - 2) * x + alpha**2 * width) * now
        after -= 2 * (n + alpha - 1) * (n - 1) * s * width**2 * before
        before, now = now, after / (2 * n * (n + alpha) * (s - 2))
    return now
