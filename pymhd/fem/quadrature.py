"""Quadrature of any degree on the reference simplex. Weights sum to one."""

from functools import cache

import numpy as np

from pymhd.fem import simplex
from pymhd.linalg.arrays import Array

Rule = tuple[Array, Array]  # points (n, dim) and weights (n,)


def gauss_jacobi(count: int, alpha: int) -> Rule:
    """The Gauss rule for the weight (1 − x)^α on [0, 1], from the eigenvectors of the Jacobi matrix."""
    n = np.arange(count)
    s = 2.0 * n + alpha
    diagonal = -alpha**2 / np.maximum(s * (s + 2), 1)
    below = 2 * n[1:] * (n[1:] + alpha) / (s[1:] * np.sqrt(s[1:] ** 2 - 1))
    roots, vectors = np.linalg.eigh(np.diag(diagonal) + np.diag(below, -1))
    return (roots + 1) / 2, vectors[0] ** 2


@cache
def rule(dim: int, degree: int) -> Rule:
    """Exact to this degree: a product of Gauss rules on the cube that collapses onto the simplex."""
    if dim == 0:
        return np.zeros((1, 0)), np.ones(1)
    base, base_weights = rule(dim - 1, degree)
    heights, weights = gauss_jacobi(degree // 2 + 1, dim - 1)
    points = np.column_stack([np.kron((1 - heights)[:, None], base), np.repeat(heights, len(base))])
    return points, np.kron(weights, base_weights)


@cache
def composite_rule(dim: int, degree: int, cuts: simplex.Cuts) -> Rule:
    """Exact for functions that are polynomials of this degree on each piece of the simplex."""
    points, weights = rule(dim, degree)
    pieces = simplex.pieces(dim, cuts)[..., 1:]
    return np.concatenate(simplex.embed(pieces, points)), np.tile(weights, len(pieces)) / len(pieces)
