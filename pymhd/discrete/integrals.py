"""Any forms on the spaces of one level, as numbers, vectors and matrices."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import cache, cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from pymhd.discrete.model import Model
from pymhd.discrete.placement import Placement
from pymhd.discrete.programs import Programs, apply
from pymhd.discrete.regions import Regions, Use
from pymhd.discrete.sparsity import Blocks, Sparsity
from pymhd.discrete.terms import ModelForm, ModelTerm, mass_term
from pymhd.discrete.values import UNUSED, At, Coefficients
from pymhd.fem.assembly.assemble import (
    Factor,
    Form,
    assemble_matrices,
    assemble_vector,
    integrate,
    narrowed,
)
from pymhd.fem.assembly.batches import Batch
from pymhd.fem.assembly.compiled import Piece, Unknowns
from pymhd.fem.assembly.forms import Slot, dot
from pymhd.fem.assembly.group_loop import Vectors
from pymhd.fem.assembly.symbolic import STATE
from pymhd.fem.meshes.mesh import Mesh
from pymhd.linalg import hashes
from pymhd.linalg.arrays import Array, plain
from pymhd.linalg.direct.sparse_lu import SparseLU
from pymhd.linalg.parallel.ranks import Ranks
from pymhd.linalg.profile import phase
from pymhd.linalg.sparse.matrix import Matrix


class Compression(NamedTuple):
    """How the matrices of a smoother may differ from the true ones."""

    representatives: Array | None = None  # cells that have the same one share their rows
    reduced_quadrature: bool = False  # with a cheaper quadrature, and linear coefficients


EXACT = Compression()


class Integrals(Sparsity):
    """The spaces of one level, with its cells and facets in batches."""

    def __init__(
        self, model: Model, coarse: Mesh, mesh: Mesh, ranks: Ranks, level: int, programs: Programs
    ) -> None:
        super().__init__(model, coarse, mesh, ranks, level)
        self.programs = programs
        largest = max(element.size for element in self.elements.values())
        self.regions = Regions(mesh, ranks.rank, largest**2)
        self.corrections = [each for make in model.corrections for each in make(mesh, ranks)]
        self.most_factorised = 0  # unknowns in one sparse LU
        self._squares: dict[Hashable, list[Piece]] = {}

    def form(
        self, wanted: Callable[[ModelTerm], bool], reduced_quadrature: bool = False
    ) -> ModelForm:
        """Return some of the model's terms, each with its batches."""
        everything = (
            self.placement.reduced_for_matrices
            if reduced_quadrature
            else self.placement.for_matrices
        )
        return [(batch, list(filter(wanted, terms))) for batch, terms in everything]

    def on_cells(self, terms: Sequence[ModelTerm], degree: int) -> ModelForm:
        """Return the form of any terms on the fluid's cells, with quadrature of this degree."""
        return [(batch, terms) for batch in self.regions.cells(degree)]

    def vector(self, form: Form, x: Array, c: Coefficients = UNUSED) -> Array:
        """Apply a form to the state x. Constrained rows are kept, and ghost rows are partial."""
        result = np.zeros(self.size)
        assemble_vector(form, self.evaluator(x, c), self.split(result))
        return result

    def mass_times(self, x: Array, fields: Iterable[str]) -> Array:
        """Multiply some fields by their mass matrices, with their capacities; the others vanish."""
        terms = [mass_term(name, self.model[name].capacity) for name in fields]
        degree = 2 * self.highest_degree
        cells = self.regions.cells(degree) + self.regions.solids(degree)
        return self.vector([(batch, terms) for batch in cells], x)

    def integrate(
        self,
        batches: Sequence[Batch],
        x: Array,
        integrand: Callable[[Any], Sequence[Array]],
        count: int,
        c: Coefficients = UNUSED,
    ) -> Array:
        """Return `count` integrals over all ranks, whose batches hold owned entities only."""
        return self.ranks.sum(integrate(batches, self.evaluator(x, c), integrand, count))

    def l2_norms(self, x: Array, slots: Sequence[Slot], degree: int) -> list[float]:
        """Return the L2 norms of some fields or their derivatives, by quadrature of this degree."""
        terms = [_squared(slot) for slot in slots]
        cells = len(self.mesh.cells)
        evaluate = self.evaluator(x, UNUSED)
        key = degree, *slots
        if key not in self._squares:
            batches = self.regions.cells(degree, owned=True, use=Use.COMPILED)
            form: ModelForm = [(batch, terms) for batch in batches]
            unknowns = dict(self.unknowns)
            for row, term in enumerate(terms):
                unknowns[term.test.field] = Unknowns(self.mesh.entities[-1], row * cells)
            roles = dict.fromkeys(terms, STATE)
            self._squares[key] = self.programs.pieces(form, roles, evaluate, unknowns)
        with phase("norms", self.level):
            by_cell = np.zeros((len(terms), cells))
            x = plain(x)
            apply(self._squares[key], evaluate, 0.0, Vectors(x, x, by_cell.ravel()))
            return np.sqrt(self.ranks.sum(by_cell.sum(axis=1))).tolist()

    def assemble(
        self,
        form: Form,
        x: Array,
        c: Coefficients,
        blocks: Blocks,
        compression: Compression = EXACT,
    ) -> Blocks:
        """Add the matrices of a form at the state x to the blocks."""
        targets = {}
        spaces = dict(self.spaces)
        for (row, column), matrix in blocks.items():
            rows, columns = self.space(row), self.space(column)
            targets.update(dict.fromkeys(product(rows.elements, columns.elements), matrix))
            spaces.update(dict.fromkeys(rows.elements, rows))  # an auxiliary field may be new
            spaces.update(dict.fromkeys(columns.elements, columns))
        vectors = self.split(x)

        def evaluate(batch: Batch) -> At:
            return At(batch, spaces, vectors, self.model.derived, c)

        with phase("matrix assembly", self.level):
            if not all(matrix.pattern.has_own_block.all() for matrix in blocks.values()):
                form = narrowed(form, self._cells_of_own_rows(blocks))
            assemble_matrices(form, evaluate, targets, compression.reduced_quadrature)
        return blocks

    def factorise(
        self,
        matrix: Matrix,
        groups: Array | None = None,
        dtype: type = np.float64,
        symmetrising: Array | None = None,
    ) -> SparseLU:
        """Return the sparse LU of a matrix, and note its size in `most_factorised`."""
        with phase("factorisation", self.level):
            inverse = SparseLU(matrix, groups, dtype, symmetrising)
        self.most_factorised = max(self.most_factorised, inverse.unknowns)
        return inverse

    def evaluator(self, x: Array, c: Coefficients) -> Callable[[Batch], At]:
        """Return a function that gives the values of the state x on a batch."""
        vectors = self.split(x)
        return lambda batch: At(batch, self.spaces, vectors, self.model.derived, c)

    @cached_property
    def cell_hashes(self) -> Array:
        """Of each cell's shape, materials and walls."""
        mesh = self.mesh
        walls = mesh.facet_parts[mesh.entities[-2]].T
        materials = [mesh.inherited(each).astype(float) for each in self.model.materials.values()]
        given = [mesh.shapes.view(np.int64), *(each.view(np.int64) for each in materials), *walls]
        if self.model.heterogeneous:
            given.append(np.arange(len(mesh.cells)))  # so that no two cells are alike
        return hashes.of_columns(np.array(given))

    @cached_property
    def term_degree(self) -> int:
        """The highest degree of what the terms multiply."""
        slots = {term.test for term in self.terms}
        factors = [Factor(self.elements[slot.field], slot.operator) for slot in slots]
        return max(factor.degree for factor in factors)

    @cached_property
    def placement(self) -> Placement:
        return Placement(self.terms, self.regions, self.term_degree, self.corrections)

    def _cells_of_own_rows(self, blocks: Blocks) -> Array:
        """Which cells hold a node whose rows are not borrowed."""
        found = np.zeros(len(self.mesh.cells), dtype=bool)
        for (row, _), matrix in blocks.items():
            found |= matrix.pattern.has_own_block[self.space(row).nodes()].any(axis=1)
        return found


@cache
def _squared(slot: Slot) -> ModelTerm:
    """The sum of the squares of all components, tested with a constant of its own on each cell."""

    def square(values: Array, at: At) -> Array:
        components = values.reshape(-1, *values.shape[-3:])
        return dot(components, components)

    return ModelTerm(square, Slot(f"square of {slot}"), slot, "norm")
