"""The H(div) elements whose divergence is constant in each cell."""

from itertools import product
from math import comb

import numpy as np
import pytest
from samples import distorted, interpolant, random

from pymhd.fem import elements
from pymhd.fem.quadrature import rule
from pymhd.fem.reduced import ReducedField, reduced
from pymhd.fem.space import Space

FAMILIES = [elements.brezzi_douglas_marini, elements.raviart_thomas]
every_element = pytest.mark.parametrize(
    ("family", "dim", "degree"), list(product(FAMILIES, [2, 3], [2, 3, 4]))
)


@every_element
def test_only_the_unknowns_of_a_varying_divergence_are_dropped(family, dim, degree):
    whole = family(dim, degree)
    element = reduced(whole).element
    assert whole.size - element.size == comb(degree - 1 + dim, dim) - 1
    assert element.entity_sizes[:-1] == whole.entity_sizes[:-1]
    points, _ = rule(dim, 2 * degree)
    (divergences,) = element.tabulate("div", points)
    cancelled = np.abs(whole.tabulate("div", points)).max()
    assert np.ptp(divergences, axis=0).max() < 1e-13 * cancelled


@every_element
def test_a_solenoidal_field_is_completed_from_its_kept_unknowns(family, dim, degree):
    space = Space(distorted(dim), {"f": family(dim, degree)})
    x = interpolant(space, lambda x, y, *z: [np.sin(x + y), -np.sin(x + y), np.exp(x - y)][:dim])
    field = ReducedField(space, "f")
    completed = x.copy()
    completed[field.dropped] = 7
    field.complete(completed)
    np.testing.assert_allclose(completed, x, atol=1e-11)


@every_element
def test_condensing_is_the_transpose_of_completing(family, dim, degree):
    space = Space(distorted(dim), {"f": family(dim, degree)})
    field = ReducedField(space, "f")
    x, residual = random(2, space.size)
    completed, condensed = x.copy(), residual.copy()
    field.complete(completed)
    field.condense(condensed)
    assert completed @ residual == pytest.approx(x @ condensed, rel=1e-11)
