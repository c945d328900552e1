"""The empty matrices of a model on one mesh: which blocks and entries its terms reach."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from itertools import product

import numpy as np

from pymhd.discrete.model import Model
from pymhd.discrete.spaces import Spaces
from pymhd.discrete.terms import ModelTerm
from pymhd.discrete.values import UNUSED, Coefficients
from pymhd.fem.assembly.assemble import (
    coupling_pattern,
)
from pymhd.fem.meshes.mesh import Mesh
from pymhd.linalg.arrays import Array
from pymhd.linalg.memory import LARGE, require_memory
from pymhd.linalg.parallel.layout import Layout
from pymhd.linalg.parallel.ranks import Ranks
from pymhd.linalg.profile import phase
from pymhd.linalg.sparse.matrix import Matrix
from pymhd.linalg.sparse.merge import join_layouts, merge
from pymhd.linalg.sparse.pattern import Pattern

Coupling = tuple[str, str]  # the blocks of the rows and of the columns
Blocks = dict[Coupling, Matrix]


class Sparsity(Spaces):
    """The spaces of one level, with the terms that couple them."""

    def __init__(self, model: Model, coarse: Mesh, mesh: Mesh, ranks: Ranks, level: int) -> None:
        super().__init__(model, coarse, mesh, ranks)
        self.level = level
        self.terms = model.terms
        self._patterns: dict[tuple[Coupling, bool], Pattern] = {}
        self._joined_layouts: dict[tuple[str, ...], Layout] = {}

    @property
    def name(self) -> str:
        degree = f" (degree {self.degree})" if self.level < 0 else ""
        return f"level {self.level}{degree}"

    @cached_property
    def couplings(self) -> list[Coupling]:
        """The blocks of the Jacobian that some term reaches."""
        pairs = product(self.model.blocks, self.model.blocks)
        return [pair for pair in pairs if self._coupling_terms(pair, self.terms)]

    def zero_matrices(
        self,
        couplings: Iterable[Coupling],
        c: Coefficients = UNUSED,
        representatives: Array | None = None,
    ) -> Blocks:
        """Return matrices with room for all terms on cells, and for those on facets that c has."""
        patterns = {pair: self._pattern(pair, c, representatives) for pair in couplings}
        if representatives is not None:  # how much is shared could not be told beforehand
            self._require_room(sum(pattern.value_starts[-1] for pattern in patterns.values()))
        return {
            pair: Matrix(pattern, *(self.space(each).layout for each in pair))
            for pair, pattern in patterns.items()
        }

    def merged(self, blocks: tuple[str, ...], matrices: Blocks) -> Matrix:
        """Return the one matrix of some blocks together. For two or more it is a copy."""
        if len(blocks) == 1:
            return matrices[blocks[0], blocks[0]]
        if blocks not in self._joined_layouts:
            layouts = [self.space(block).layout for block in blocks]
            self._joined_layouts[blocks] = join_layouts(layouts)
        square = {
            (i, j): matrices[row, column]
            for (i, row), (j, column) in product(enumerate(blocks), repeat=2)
            if (row, column) in matrices
        }
        with phase("matrix assembly", self.level):
            return merge(square, self._joined_layouts[blocks])

    def _coupling_terms(self, coupling: Coupling, terms: Iterable[ModelTerm]) -> list[ModelTerm]:
        rows, columns = (self.space(block).elements for block in coupling)
        return [
            term
            for term in terms
            if term.trial and term.test.field in rows and term.trial.field in columns
        ]

    def _pattern(
        self, coupling: Coupling, c: Coefficients, representatives: Array | None
    ) -> Pattern:
        """The entries that the model's terms can reach; without any, those that share a cell."""
        on_facets = self._coupling_terms(coupling, self.terms.interior)
        across_facets = not all(term.vanishes(c) for term in on_facets)
        if representatives is None and (coupling, across_facets) in self._patterns:
            return self._patterns[coupling, across_facets]
        rows, columns = (self.space(block) for block in coupling)
        tested = sorted({term.test.field for term in self._coupling_terms(coupling, self.terms)})
        with phase("sparsity patterns", self.level):
            pattern = coupling_pattern(
                rows, columns, across_facets, tested or None, representatives
            )
        if representatives is None:
            self._patterns[coupling, across_facets] = pattern
        return pattern

    def _require_room(self, values: int) -> None:
        needed = np.float64().itemsize * values
        if self.ranks.max(needed) > LARGE:
            others = needed * (self.ranks.on_this_machine - 1)
            with self.ranks.agreeing():
                require_memory(needed, f"a matrix on {self.name}", "use fewer levels", others)
