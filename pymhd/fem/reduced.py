"""H(div) elements without the unknowns that only carry divergence.

A field without divergence lies in the subspace whose divergence is constant in each cell. That has
all the unknowns on facets, but fewer inside: the others follow from them, cell by cell.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from pymhd.fem import polynomials
from pymhd.fem.cellwise import CellwiseMap
from pymhd.fem.elements import Element
from pymhd.fem.quadrature import rule
from pymhd.fem.space import Space
from pymhd.linalg.arrays import Array
from pymhd.linalg.parallel import threads


class Reduced(NamedTuple):
    """An element's subspace, whose unknowns are some of the element's own."""

    element: Element
    kept: Array  # the places of those unknowns
    dropped: Array  # and of the others,
    completion: Array  # which are this matrix times the kept ones
    divergences: Array  # (polynomial, dropped): the higher moments of their functions' divergence


@cache
def reduced(element: Element) -> Reduced:
    """Return the part of an H(div) element of degree 2 or more whose divergence is constant."""
    moments = divergence_moments(element)
    first_inside = element.size - element.entity_sizes[-1]
    dropped = first_inside + _determined_by_divergence(element)
    kept = np.setdiff1d(np.arange(element.size), dropped)
    completion = -np.linalg.solve(moments[:, dropped], moments[:, kept])
    span = element.basis[kept] + np.tensordot(completion.T, element.basis[dropped], 1)

    def kept_moments(corners: Array, points: Array) -> Array:
        every = element.moments(corners, points)
        return every[kept[first_inside:] - first_inside] if len(corners) > element.dim else every

    # Only the divergence needs the highest polynomials of Raviart and Thomas's element.
    degree = element.degree - (element.family == "RT")
    span = span[..., : polynomials.count(element.dim, degree)]
    family = f"reduced {element.family}"
    subspace = Element(family, element.dim, degree, element.mapping, span, kept_moments)
    return Reduced(subspace, kept, dropped, completion, moments[:, dropped])


def _determined_by_divergence(element: Element) -> Array:
    """The places, among the moments inside the cell, of those that follow from the divergence.

    By parts, the divergence gives the moments against gradients. A polynomial is known from its
    ∂/∂x, the ∂/∂y of its part without x, and the ∂/∂z of its part without x and y. So these are the
    moments of each component against the polynomials that depend on no earlier coordinate.
    """
    first_axes = polynomials.first_axes(element.dim, element.degree - 2)
    return np.flatnonzero(first_axes[:, None] >= np.arange(element.dim))


def divergence_moments(element: Element) -> Array:
    """Return the means (polynomial, function) of div times each polynomial but the constant."""
    points, weights = rule(element.dim, 2 * element.degree)
    (divergences,) = element.tabulate("div", points)
    return (polynomials.values(element.degree - 1, points)[1:] * weights) @ divergences


class ReducedField:
    """The unknowns of a field in a space, of which the reduced element drops some."""

    def __init__(self, space: Space, name: str) -> None:
        self.mesh = space.mesh
        self.reference = reference = reduced(space.elements[name])
        unknowns = space.cell_unknowns[name]
        self.dropped = unknowns.take(reference.dropped, axis=1)
        matrix = np.zeros((len(reference.dropped), unknowns.shape[1]))
        matrix[:, reference.kept] = reference.completion
        self._completion = CellwiseMap(self.dropped, unknowns, matrix)
        self._transposed = self._completion.transposed()

    def complete(self, x: Array) -> None:
        """Set the dropped unknowns from the others."""
        threads.put(x, self.dropped.ravel(), 0.0)
        self._completion.add(x, x)

    def condense(self, residual: Array) -> None:
        """Move the residuals of the dropped unknowns to the others: the transpose of `complete`."""
        self._transposed.add(residual, residual)
        threads.put(residual, self.dropped.ravel(), 0.0)

    def add_pressure(self, p: Array, unknowns: Array, residual: Array) -> None:
        """Add the p, in its higher moments' unknowns, whose (p, div v) are the dropped entries."""
        inverse = np.linalg.inv(self.reference.divergences)
        mesh = self.mesh

        def add(cells: slice) -> None:
            factors = mesh.determinants[cells] / mesh.volumes[cells]
            p[unknowns[cells]] += residual[self.dropped[cells]] @ inverse * factors[:, None]

        threads.in_chunks(add, len(unknowns), threads.ENTRY_WORK * inverse.size)
