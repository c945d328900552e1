"""Quadrature of any degree on the reference simplex. Weights sum to one."""

from functools import cache
from itertools import permutations

import numpy as np

from pymhd.fem import simplex
from pymhd.linalg.arrays import Array

Rule = tuple[Array, Array]  # points (n, dim) and weights (n,)

# Symmetric rules by dimension and degree: each weight with barycentric coordinates that occur in
# every order. Elements of degree 2 take these, of Witherden and Vincent (2015), with 6, 14 and 35
# points in place of 9, 27 and 64.
SYMMETRIC = {
    (2, 4): {
        0.22338158967801147: [0.4459484909159649] * 2 + [0.10810301816807023],
        0.10995174365532187: [0.09157621350977074] * 2 + [0.8168475729804585],
    },
    (3, 4): {
        0.11268792571801585: [0.3108859192633006] * 3 + [0.06734224221009817],
        0.07349304311636195: [0.09273525031089123] * 3 + [0.7217942490673264],
        0.042546020777081466: [0.04550370412564965, 0.45449629587435036] * 2,
    },
    (3, 7): {
        0.09548528946413085: [0.25] * 4,
        0.042329581209967035: [0.3157011497782028] * 3 + [0.05289655066539156],
        0.03189692783285759: [0.05048982259839637, 0.44951017740160365] * 2,
        0.03720713072833462: [0.18883383102600104] * 2 + [0.5751716375870001, 0.04716070036099784],
        0.008110770829903339: (
            [0.021265472541483237] * 2 + [0.8108302410985486, 0.14663881381848487]
        ),
    },
}


def gauss_jacobi(count: int, alpha: int) -> Rule:
    """Return the Gauss rule for the weight (1 − x)^α on [0, 1], by Golub and Welsch's method."""
    n = np.arange(count)
    s = 2.0 * n + alpha
    diagonal = -(alpha**2) / np.maximum(s * (s + 2), 1)
    below = 2 * n[1:] * (n[1:] + alpha) / (s[1:] * np.sqrt(s[1:] ** 2 - 1))
    roots, vectors = np.linalg.eigh(np.diag(diagonal) + np.diag(below, -1))
    return (roots + 1) / 2, vectors[0] ** 2


@cache
def rule(dim: int, degree: int) -> Rule:
    """Return a rule that is exact to this degree."""
    if (dim, degree) in SYMMETRIC:
        return _symmetric_rule(SYMMETRIC[dim, degree])
    if dim == 0:
        return np.zeros((1, 0)), np.ones(1)
    # The simplex is a cone over one of a dimension less, whose sections shrink with the height.
    base, base_weights = rule(dim - 1, degree)
    heights, weights = gauss_jacobi(degree // 2 + 1, dim - 1)
    sections = np.kron((1 - heights)[:, None], base)
    points = np.column_stack([sections, np.repeat(heights, len(base))])
    return points, np.kron(weights, base_weights)


def _symmetric_rule(orbits: dict[float, list[float]]) -> Rule:
    points = []
    weights = []
    for weight, orbit in orbits.items():
        for barycentric in sorted(set(permutations(orbit))):
            points.append(barycentric[1:])
            weights.append(weight)
    return np.array(points), np.array(weights)


@cache
def composite_rule(dim: int, degree: int, cuts: simplex.Cuts) -> Rule:
    """Return a rule that is exact to this degree on each piece of the simplex."""
    points, weights = rule(dim, degree)
    pieces = simplex.pieces(dim, cuts)[..., 1:]
    all_points = np.concatenate(simplex.embed(pieces, points))
    return all_points, np.tile(weights, len(pieces)) / len(pieces)
