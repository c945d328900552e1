from itertools import pairwise

import numpy as np
import pytest
from numpy import cos, exp, sin
from samples import complex_of, distorted, holed, interpolant, random, unit_box

from pymhd.fem import elements
from pymhd.fem.derivatives import Derivative
from pymhd.fem.meshes.refinement import refine
from pymhd.fem.space import Space

OPERATORS = {2: ["curl", "div"], 3: ["grad", "curl", "div"]}
# For each step of the complex, a field and its derivative.
FIELDS = {
    2: [
        (
            lambda x, y: [sin(2 * x) * exp(y)],
            lambda x, y: [sin(2 * x) * exp(y), -2 * cos(2 * x) * exp(y)],
        ),
        (lambda x, y: [sin(x * y), exp(x - y)], lambda x, y: [y * cos(x * y) - exp(x - y)]),
    ],
    3: [
        (
            lambda x, y, z: [sin(x * y) + exp(z)],
            lambda x, y, z: [y * cos(x * y), x * cos(x * y), exp(z)],
        ),
        (
            lambda x, y, z: [sin(y * z), exp(x), cos(y)],
            lambda x, y, z: [-sin(y), y * cos(y * z), exp(x) - z * cos(y * z)],
        ),
        (
            lambda x, y, z: [sin(x * z), exp(x - y), cos(z)],
            lambda x, y, z: [z * cos(x * z) - exp(x - y) - sin(z)],
        ),
    ],
}


def derivatives(spaces):
    return [
        Derivative(operator, source, "f", target, "f")
        for operator, (source, target) in zip(
            OPERATORS[spaces[0].mesh.dim], pairwise(spaces), strict=True
        )
    ]


def betti_numbers(mesh, degree):
    """The dimensions of kernel over range along the sequence, once it is shown to be a complex."""
    spaces = complex_of(mesh, degree)
    matrices = [each.to_scipy() for each in derivatives(spaces)]
    for first, second in pairwise(matrices):
        assert abs(second @ first).max() < 1e-12 * abs(second).max() * abs(first).max()
    ranks = [0, *(np.linalg.matrix_rank(matrix.toarray(), rtol=1e-10) for matrix in matrices), 0]
    return [
        space.size - before - after
        for space, (before, after) in zip(spaces, pairwise(ranks), strict=True)
    ]


@pytest.mark.parametrize("degree", [1, 2, 3])
@pytest.mark.parametrize("dim", [2, 3])
def test_the_sequence_is_exact(dim, degree):
    assert betti_numbers(distorted(dim, seed=degree), degree) == [1] + [0] * dim


@pytest.mark.parametrize("degree", [1, 2, 3])
@pytest.mark.parametrize("dim", [2, 3])
def test_interpolation_commutes_with_the_derivatives(dim, degree):
    spaces = complex_of(distorted(dim, seed=degree), degree)
    for d, (source, target), (field, image) in zip(
        derivatives(spaces), pairwise(spaces), FIELDS[dim], strict=True
    ):
        x = interpolant(source, field)
        np.testing.assert_allclose(d @ x, interpolant(target, image), atol=1e-10)
        np.testing.assert_allclose(d.to_scipy() @ x, d @ x, atol=1e-11)


@pytest.mark.parametrize("degree", [1, 2, 3])
@pytest.mark.parametrize("dim", [2, 3])
def test_the_divergence_of_bdm_commutes_too(dim, degree):
    pressure = complex_of(distorted(dim), degree)[-1]
    velocity = Space(pressure.mesh, {"f": elements.brezzi_douglas_marini(dim, degree)})
    field, image = FIELDS[dim][-1]
    np.testing.assert_allclose(
        Derivative("div", velocity, "f", pressure, "f") @ interpolant(velocity, field),
        interpolant(pressure, image),
        atol=1e-10,
    )


@pytest.mark.parametrize("cells", [1, 2, 3])
@pytest.mark.parametrize(
    ("periodic", "expected"),
    [("x", [1, 1, 0]), ("xy", [1, 2, 1]), ("z", [1, 1, 0, 0]), ("xyz", [1, 3, 3, 1])],
)
def test_periodic_meshes_have_the_cohomology_of_tori(cells, periodic, expected):
    dim = len(expected) - 1
    assert (
        betti_numbers(unit_box(dim, cells, periodic=periodic), 1 if cells == dim == 3 else 2)
        == expected
    )


@pytest.mark.parametrize(("dim", "expected"), [(2, [1, 1, 0]), (3, [1, 0, 1, 0])])
def test_holes_show_in_the_cohomology(dim, expected):
    assert betti_numbers(holed(dim), 1) == expected


@pytest.mark.parametrize("cut", ["refine", "split"])
@pytest.mark.parametrize(("dim", "expected"), [(2, [1, 2, 1]), (3, [1, 3, 3, 1])])
def test_cutting_a_periodic_cell_keeps_the_cohomology(dim, expected, cut):
    assert betti_numbers(refine(unit_box(dim, 1, periodic="xyz"[:dim]), cut), 2) == expected


@pytest.mark.parametrize("dim", [2, 3])
def test_div_curl_vanishes_after_two_refinements(dim):
    spaces = complex_of(refine(refine(distorted(dim))), 2)
    curl, div = derivatives(spaces)[-2:]
    field = curl @ random(curl.shape[1])
    assert np.abs(div @ field).max() < 1e-12 * np.abs(div @ np.abs(field)).max()
