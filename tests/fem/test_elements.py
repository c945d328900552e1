from itertools import product
from math import comb, factorial, prod

import numpy as np
import pytest

from pymhd.fem import elements, polynomials, simplex
from pymhd.fem.quadrature import composite_rule, rule

SIZES = {
    elements.lagrange: lambda d, k: comb(k + d, d),
    elements.discontinuous: lambda d, k: comb(k + d, d),
    elements.brezzi_douglas_marini: lambda d, k: d * comb(k + d, d),
    elements.raviart_thomas: lambda d, k: (k + d) * comb(k + d - 2, d - 1),
    elements.nedelec: lambda d, k: k * (k + 2) if d == 2 else k * (k + 2) * (k + 3) // 2,
}
every_element = pytest.mark.parametrize(
    ("family", "dim", "degree"), list(product(SIZES, [2, 3], [1, 2, 3, 4]))
)


def assert_exact(points, weights, degree):
    dim = points.shape[1]
    for powers in product(range(degree + 1), repeat=dim):
        if sum(powers) <= degree:
            mean = factorial(dim) * prod(map(factorial, powers)) / factorial(sum(powers) + dim)
            assert weights @ (points**powers).prod(axis=1) == pytest.approx(mean, rel=1e-12, abs=0)


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("degree", [0, 1, 2, 3, 6, 7, 13])
def test_quadrature_is_exact_positive_and_inside(dim, degree):
    points, weights = rule(dim, degree)
    assert_exact(points, weights, degree)
    assert weights.min() > 0 and points.min() > 0 and points.sum(axis=1).max() < 1


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("cuts", [("refine",), ("split",), ("refine", "split")])
def test_composite_quadrature_is_exact(dim, cuts):
    assert_exact(*composite_rule(dim, 3, cuts), 3)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_polynomials_are_orthonormal(dim):
    points, weights = rule(dim, 12)
    values = polynomials.values(6, points)
    np.testing.assert_allclose(values * weights @ values.T, np.eye(comb(6 + dim, dim)), atol=1e-12)
    np.testing.assert_allclose(values[0], 1)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_gradients_match_differences_at_the_vertices_too(dim):
    points = np.vstack([simplex.vertices(dim), rule(dim, 2)[0]])
    slopes = [
        (polynomials.values(4, points + step) - polynomials.values(4, points - step)) / 2e-6
        for step in 1e-6 * np.eye(dim)
    ]
    np.testing.assert_allclose(polynomials.gradients(4, points), slopes, atol=1e-6)


@every_element
def test_the_basis_is_dual_to_the_moments(family, dim, degree):
    element = family(dim, degree)
    assert element.size == SIZES[family](dim, degree)
    assert element.size == sum(
        size * comb(dim + 1, m + 1) for m, size in enumerate(element.entity_sizes)
    )
    moments = element.interpolate(lambda x: element.tabulate("value", x), degree + 2)
    np.testing.assert_allclose(moments, np.eye(element.size), atol=1e-10)


@every_element
def test_polynomials_are_reproduced(family, dim, degree):
    element = family(dim, degree)
    power = degree - (family in (elements.raviart_thomas, elements.nedelec))

    def polynomial(x):
        return np.array(
            [(0.3 + x @ np.cos(c + np.arange(dim))) ** power for c in range(element.components)]
        )

    points = rule(dim, 5)[0]
    np.testing.assert_allclose(
        element.tabulate("value", points) @ element.interpolate(polynomial, degree),
        polynomial(points),
        atol=1e-11,
    )


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize(
    "family", [family for family in SIZES if family is not elements.discontinuous]
)
def test_a_trace_depends_only_on_the_unknowns_of_its_facet(family, dim):
    element = family(dim, 3)
    entities = [
        set(entity)
        for m, size in enumerate(element.entity_sizes)
        for entity in simplex.entities(dim, m)
        for _ in range(size)
    ]
    for facet in simplex.entities(dim, dim - 1):
        corners = simplex.vertices(dim)[list(facet)]
        directions = {
            "identity": [[1]],
            "covariant": corners[1:] - corners[0],
            "contravariant": [simplex.normal(corners)],
        }[element.mapping]
        traces = np.tensordot(
            directions, element.tabulate("value", simplex.embed(corners, rule(dim - 1, 8)[0])), 1
        )
        assert (np.abs(traces).max(axis=(0, 1)) > 1e-10).tolist() == [
            entity <= set(facet) for entity in entities
        ]
