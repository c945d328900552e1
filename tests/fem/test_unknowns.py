"""Each element's unknowns are those of its formulas, worked out here without pymhd or LAPACK.

Checkpoints store these unknowns. A change that fails this test needs a new checkpoint format.
"""

from itertools import combinations, product
from math import factorial, sqrt

import numpy as np
import pytest
from scipy.special import eval_jacobi, eval_legendre

from pymhd.fem.elements import FAMILIES, HIGHEST_DEGREE
from pymhd.fem.meshes.locate import canonical_basis
from pymhd.fem.reduced import reduced

GAUSS_POINTS = HIGHEST_DEGREE + 2


def gauss_legendre(n):
    x = np.cos(np.pi * (np.arange(n) + 0.75) / (n + 0.5))
    for _ in range(8):  # Newton's method
        slope = n * (x * eval_legendre(n, x) - eval_legendre(n - 1, x)) / (x**2 - 1)
        x -= eval_legendre(n, x) / slope
    return (x + 1) / 2, 1 / ((1 - x**2) * slope**2)


def mean_rule(dim):
    """Points (axis, point) and weights for the mean over the simplex."""
    nodes, node_weights = gauss_legendre(GAUSS_POINTS)
    indices = np.array(list(product(range(GAUSS_POINTS), repeat=dim)), dtype=int).T
    x = nodes[indices]
    weights = factorial(dim) * node_weights[indices].prod(axis=0)
    for axis in range(dim):
        width = 1 - x[:axis].sum(axis=0)
        x[axis] *= width
        weights = weights * width
    return x, weights


def dubiner(degree, x):
    """The orthonormal polynomials' values by their orders, lowest degrees first."""
    found = {}
    for orders in sorted(product(range(degree + 1), repeat=len(x)), key=sum):
        if sum(orders) <= degree:
            values = np.ones(x.shape[1]) / sqrt(factorial(len(x)))
            for axis, n in enumerate(orders):
                alpha = 2 * sum(orders[:axis]) + axis
                width = 1 - x[axis + 1 :].sum(axis=0)
                jacobi = eval_jacobi(n, alpha, 0, 2 * x[axis] / width - 1)
                values = values * sqrt(2 * n + alpha + 1) * width**n * jacobi
            found[orders] = values
    return found


def along(directions, degree, x):
    return [np.outer(each, q) for q in dubiner(degree, x).values() for each in directions]


def nedelec_functions(degree, x, weights):
    """The vectors of one degree less, and then the rotations, after Gram and Schmidt."""
    highest = {key: q for key, q in dubiner(degree - 1, x).items() if sum(key) == degree - 1}
    functions = along(np.eye(len(x)), degree - 1, x)
    if len(x) == 2:
        functions += [np.array([-x[1], x[0]]) * q for q in highest.values()]
    else:
        for axis, (orders, q) in product(range(3), highest.items()):
            if axis or not orders[0]:
                functions.append(np.cross(x.T, np.eye(3)[axis]).T * q)
    for i, function in enumerate(functions):
        for earlier in functions[:i]:
            function -= (function * earlier * weights).sum() * earlier
        function /= sqrt((function**2 * weights).sum())
    return functions


def moment_functions(family, degree, corners, x, weights):
    """The functions against which the unknowns on one entity are means."""
    m, dim = len(x), corners.shape[1]
    tangents = corners[1:] - corners[0]
    if family == "CG":
        return along([[1]], degree - m - 1, x)
    if family == "DG":
        return along([[1]], degree, x) if m == dim else []
    if family == "NED":
        return along(tangents, degree - m, x)
    if m == dim - 1:
        normal = np.cross(*tangents) if dim == 3 else [tangents[0, 1], -tangents[0, 0]]
        return along([normal], degree - (family == "RT"), x)
    if m < dim or degree == 1:
        return []
    if family == "RT":
        return along(np.eye(dim), degree - 2, x)
    return nedelec_functions(degree - 1, x, weights)


def random_member(family, dim, degree):
    """A function of the element's space, with a random coefficient for each monomial."""
    is_trimmed = family in ("NED", "RT")
    top = degree - is_trimmed
    powers = np.array([each for each in product(range(top + 1), repeat=dim) if sum(each) <= top])
    coefficients = np.random.default_rng(degree).normal(size=(2, dim, len(powers), 1))

    def function(x):
        p, q = (coefficients * (x ** powers[..., None]).prod(axis=1)).sum(axis=2)
        if family == "RT":
            return p + x * q[0]
        if family == "NED":
            return p + (np.cross(x, q, axis=0) if dim == 3 else np.array([-x[1], x[0]]) * q[0])
        return p if family == "BDM" else p[:1]

    return function


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("family", FAMILIES)
def test_the_basis_is_dual_to_the_moments_of_the_formulas(family, dim):
    vertices = np.vstack([np.zeros(dim), np.eye(dim)])
    for degree in range(family != "DG", HIGHEST_DEGREE + 1):
        function = random_member(family, dim, degree)
        unknowns = []
        for m in range(dim + 1):
            x, weights = mean_rule(m)
            for corners in map(np.array, combinations(vertices, m + 1)):
                weighted = weights * function((corners[0] + x.T @ (corners[1:] - corners[0])).T)
                tests = moment_functions(family, degree, corners, x, weights)
                unknowns += [(weighted * each).sum() for each in tests]
        points, _ = mean_rule(dim)
        values = FAMILIES[family](dim, degree).tabulate("value", points.T) @ unknowns
        np.testing.assert_allclose(values, function(points), rtol=0, atol=1e-11)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("family", ["BDM", "RT"])
def test_a_reduced_element_drops_the_moments_of_its_formula(family, dim):
    for degree in range(2, HIGHEST_DEGREE + 1):
        element = FAMILIES[family](dim, degree)
        moments = product(dubiner(degree - 2, mean_rule(dim)[0]), range(dim))
        dropped = [i for i, (orders, axis) in enumerate(moments) if not any(orders[:axis])]
        smaller = reduced(element)
        assert (smaller.dropped - element.size + element.entity_sizes[-1]).tolist() == dropped
        assert np.abs(smaller.completion).max() < 10


@pytest.mark.parametrize(
    "basis", [np.eye(3), np.eye(3)[1:], np.eye(3)[:0], [[0.6, 0, -0.8], [0, 1, 0]], [[0, 0.6, 0.8]]]
)
def test_directions_that_ranks_share_do_not_depend_on_the_eigenvectors(basis):
    rotation, _ = np.linalg.qr(np.random.default_rng(0).normal(size=(len(basis), len(basis))))
    np.testing.assert_allclose(canonical_basis(rotation @ basis), basis, atol=1e-14)
