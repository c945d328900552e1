"""A model's terms on the batches of one mesh, with the quadrature that each use of them needs."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

from pymhd.discrete.regions import Regions, Use
from pymhd.discrete.terms import ModelForm, ModelTerm, Terms

LEAST_TRIANGLE_DEGREE = 6  # the smaller rules are too lopsided for |u·n|


class Placement:
    """`corrections` are further terms, which bring their own batches."""

    def __init__(self, terms: Terms, regions: Regions, degree: int, corrections: ModelForm) -> None:
        self.terms = terms.with_quadrature(None)
        degrees = sorted({term.quadrature for term in terms if term.quadrature is not None})
        self.by_quadrature = {degree: terms.with_quadrature(degree) for degree in degrees}
        self.regions = regions
        self.degree = degree
        self.corrections = corrections

    @cached_property
    def for_matrices(self) -> ModelForm:
        return self._exact(self.terms, Use.MATRICES)

    @cached_property
    def for_vectors(self) -> ModelForm:
        """The terms of low degree take nearly all the derivatives, and get far fewer points."""
        low = 2 * self.degree - 1
        cells, other_cells = _by_degree(self.terms.cells)
        interior, other_interior = _by_degree(self.terms.interior)
        others = replace(self.terms, cells=other_cells, interior=other_interior)
        form = self._inside(Terms(cells, interior), Use.COMPILED, low, low)
        return self._owned(form + self._exact(others, Use.COMPILED))

    @cached_property
    def reduced_for_matrices(self) -> ModelForm:
        return self._rough(Use.MATRICES)

    @cached_property
    def reduced_for_vectors(self) -> ModelForm:
        return self._owned(self._rough(Use.COMPILED))

    def _owned(self, form: ModelForm) -> ModelForm:
        """Each rank applies the terms on its own entities. Matrices take its overlap too."""
        regions = self.regions
        if (regions.mesh.owners[-1] == regions.rank).all():
            return form
        return [(own, terms) for batch, terms in form if (own := batch.owned_by(regions.rank))]

    def _rough(self, use: Use) -> ModelForm:
        """All terms in one pass, with a rule that is exact where u and B are constant in a cell."""
        degree = 2 * self.degree
        return self._inside(self.terms, use, degree, degree) + self._elsewhere(self.terms, use)

    def _exact(self, terms: Terms, use: Use) -> ModelForm:
        """Put terms on batches whose quadrature integrates a polynomial term exactly.

        On cells the degree 4k − 1 is enough, as a solenoidal field of RT_k has the degree k − 1.
        """
        k = self.degree
        on_facets = 3 * k if self.regions.mesh.dim == 2 else max(3 * k, LEAST_TRIANGLE_DEGREE)
        return self._inside(terms, use, 4 * k - 1, on_facets) + self._elsewhere(terms, use)

    def _inside(self, terms: Terms, use: Use, on_cells: int, on_facets: int) -> ModelForm:
        """The fluid's cells and interior facets, with rules of these degrees."""
        form = [(batch, terms.cells) for batch in self.regions.cells(on_cells, use=use)]
        return form + [(batch, terms.interior) for batch in self.regions.interior(on_facets, use)]

    def _elsewhere(self, terms: Terms, use: Use) -> ModelForm:
        k = self.degree
        form = [(batch, terms.solids) for batch in self.regions.solids(2 * k, use=use)]
        form += self._on_walls(terms, use, 4 * k)
        for degree, others in self.by_quadrature.items():
            form += self._inside(others, use, degree, degree) + self._on_walls(others, use, degree)
        return form + self.corrections

    def _on_walls(self, terms: Terms, use: Use, degree: int) -> ModelForm:
        return [
            (batch, on_wall)
            for part, on_wall in terms.walls.items()
            for batch in self.regions.walls([part], degree, use=use)
        ]


def _by_degree(terms: Sequence[ModelTerm]) -> tuple[list[ModelTerm], list[ModelTerm]]:
    """The terms of low degree, and the others."""
    low = [term for term in terms if term.low_degree]
    return low, [term for term in terms if not term.low_degree]
