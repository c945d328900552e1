"""Quadrature of any degree on the reference simplex. Weights sum to one."""

from functools import cache
from itertools import permutations

import numpy as np

from pymhd.fem import simplex
from pymhd.linalg.arrays import Array

Rule = tuple[Array, Array]  # points (n, dim) and weights (n,)
# By dimension and degree, weights with barycentric coordinates that occur in every order. The cells of a 3D problem of
# degree 2 take this rule of Witherden and Vincent (2015), with 35 points in place of 64.
SYMMETRIC = {
    (3, 7): {
        0.09548528946413085: [0.25] * 4,
        0.042329581209967035: [0.3157011497782028] * 3 + [0.05289655066539156],
        0.03189692783285759: [0.05048982259839637, 0.44951017740160365] * 2,
        0.03720713072833462: [0.18883383102600104] * 2 + [0.5751716375870001, 0.04716070036099784],
        0.008110770829903339: [0.021265472541483237] * 2
        + [0.8108302410985486, 0.14663881381848487],
    }
}


def gauss_jacobi(count: int, alpha: int) -> Rule:
    """The Gauss rule for the weight (1 − x)^α on [0, 1], from the eigenvectors of the Jacobi matrix."""
    n = np.arange(count)
    s = 2.0 * n + alpha
    diagonal = -(alpha**2) / np.maximum(s * (s + 2), 1)
    below = 2 * n[1:] * (n[1:] + alpha) / (s[1:] * np.sqrt(s[1:] ** 2 - 1))
    roots, vectors = np.linalg.eigh(np.diag(diagonal) + np.diag(below, -1))
    return (roots + 1) / 2, vectors[0] ** 2


@cache
def rule(dim: int, degree: int) -> Rule:
    """Exact to this degree. Most are products of Gauss rules, on the cube that collapses onto the simplex."""
    if orbits := SYMMETRIC.get((dim, degree)):
        rows = np.array(
            [
                (weight, *point)
                for weight, orbit in orbits.items()
                for point in sorted(set(permutations(orbit)))
            ]
        )
        return rows[:, 2:].copy(), rows[:, 0].copy()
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
    return np.concatenate(simplex.embed(pieces, points)), np.tile(weights, len(pieces)) / len(
        pieces
    )
