import numpy as np
import pytest
from samples import complex_of, distorted, interpolant, random, unit_box

from pymhd.fem import elements
from pymhd.fem.derivatives import Derivative
from pymhd.fem.meshes.refinement import refine
from pymhd.fem.space import Space
from pymhd.mg.transfer import Transfer


@pytest.mark.parametrize("cut", ["refine", "split"])
@pytest.mark.parametrize("degree", [1, 2, 3])
@pytest.mark.parametrize(
    "mesh", [distorted(2), distorted(3), unit_box(2, 1, periodic="xy")], ids=["2D", "3D", "torus"]
)
def test_transfers_commute_with_curl_and_keep_fields_free_of_divergence(mesh, degree, cut):
    levels = [complex_of(each, degree)[-3:] for each in (mesh, refine(mesh, cut))]
    potential, field = (
        Transfer(coarse, fine, (), (cut,))
        for coarse, fine, _ in zip(*levels, range(2), strict=False)
    )
    curl, fine_curl = (Derivative("curl", E, "f", B, "f") for E, B, _ in levels)
    div, fine_div = (Derivative("div", B, "f", p, "f") for _, B, p in levels)
    x, y = random(curl.shape[1]), random(fine_curl.shape[1])
    np.testing.assert_allclose(field @ (curl @ x), fine_curl @ (potential @ x), atol=1e-10)
    np.testing.assert_allclose(field.inject(fine_curl @ y), curl @ potential.inject(y), atol=1e-9)
    for d, B in (fine_div, field @ (curl @ x)), (div, field.inject(fine_curl @ y)):
        assert np.abs(d @ B).max() < 1e-11 * (abs(d.to_scipy()) @ np.abs(B)).max()


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize(
    "family",
    [
        elements.lagrange,
        elements.discontinuous,
        elements.nedelec,
        elements.raviart_thomas,
        elements.brezzi_douglas_marini,
    ],
)
def test_nested_transfers(family, dim):
    mesh, element = distorted(dim), family(dim, 2)
    coarse, fine = (Space(each, {"f": element}, fixed=[0, 1]) for each in (mesh, refine(mesh)))
    transfer, x, y = Transfer(coarse, fine), random(coarse.size), random(fine.size)

    def linear(*x):
        return [1 + c + x[c] - 2 * x[c - 1] for c in range(element.components)]

    np.testing.assert_allclose(
        transfer.lift(interpolant(coarse, linear)), interpolant(fine, linear), atol=1e-12
    )
    np.testing.assert_allclose(transfer.inject(transfer.lift(x)), x, atol=1e-11)
    correction = x * coarse.layout.free
    np.testing.assert_allclose(transfer @ correction, transfer.lift(correction), atol=1e-12)
    np.testing.assert_allclose(transfer.to_scipy() @ x, transfer @ correction, atol=1e-12)
    np.testing.assert_allclose(transfer.rmatvec(y), transfer.to_scipy().T @ y, atol=1e-11)
