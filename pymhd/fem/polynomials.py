"""Dubiner's orthonormal polynomials on the reference simplex."""

from itertools import product
from math import comb, factorial

import numpy as np

from pymhd.linalg.arrays import Array


def count(dim: int, degree: int) -> int:
    return comb(degree + dim, dim) if degree >= 0 else 0


def values(degree: int, points: Array) -> Array:
    """The values (polynomial, point), lowest degrees first. φ_0 is 1, and the mean of φ_i φ_j is δ_ij."""
    dim = points.shape[1]
    orders = sorted(
        (each for each in product(range(degree + 1), repeat=dim) if sum(each) <= degree), key=sum
    )
    table = np.ones((count(dim, degree), len(points)), dtype=points.dtype) / np.sqrt(factorial(dim))
    for m in range(dim):
        width = 1 - points[:, m + 1 :].sum(axis=1)
        for row, order in zip(table, orders, strict=True):
            alpha = 2 * sum(order[:m]) + m
            row *= np.sqrt(2 * order[m] + alpha + 1) * _jacobi(
                order[m], alpha, 2 * points[:, m] - width, width
            )
    return table


def gradients(degree: int, points: Array) -> Array:
    """The derivatives (direction, polynomial, point), by a complex step, which is exact for polynomials."""
    return np.array(
        [values(degree, points + 1e-30j * step).imag * 1e30 for step in np.eye(points.shape[1])]
    )


def _jacobi(order: int, alpha: int, x: Array, width: Array) -> Array:
    """width^order · P(x / width) for the Jacobi polynomial P with the weight (1 − x)^α, without dividing."""
    before, now = np.ones_like(x), ((alpha + 2) * x + alpha * width) / 2
    for n in range(2, order + 1):
        s = 2 * n + alpha
        after = (s - 1) * (s * (s - 2) * x + alpha**2 * width) * now
        after -= 2 * (n + alpha - 1) * (n - 1) * s * width**2 * before
        before, now = now, after / (2 * n * (n + alpha) * (s - 2))
    return now if order else before
