"""The discrete equations on one mesh: spaces, residual and Jacobian."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from pymhd.fem import elements
from pymhd.fem.assembly import Form, assemble_matrices, assemble_vector, coupling_pattern, integrate
from pymhd.fem.batches import Batch, Lanes, cell_batches, facet_batches, in_lanes
from pymhd.fem.derivatives import Derivative, FreeDerivative
from pymhd.fem.forms import Slot, Term
from pymhd.fem.mesh import INTERIOR, Mesh
from pymhd.fem.space import Space, mass_diagonal
from pymhd.linalg import threads
from pymhd.linalg.arrays import Array
from pymhd.linalg.direct import SparseLU
from pymhd.linalg.layout import Layout
from pymhd.linalg.merge import join_layouts, merge
from pymhd.linalg.operators import slices
from pymhd.linalg.pattern import Pattern
from pymhd.linalg.profile import phase
from pymhd.linalg.ranks import Ranks
from pymhd.linalg.sparse import Matrix
from pymhd.mhd import cell_terms, facet_terms
from pymhd.mhd.coefficients import At, Coefficients
from pymhd.mhd.problem import Problem

# A vector is these blocks in this order, so that (p, u) and (u, E, B) are each one slice of it.
BLOCKS = ("p", "u", "EB")
BLOCK_OF = {"u": "u", "p": "p", "E": "EB", "B": "EB"}
# The diagonal blocks that multigrid can serve. The potential "phi" is in no vector; see `mhd/potential.py`.
PARTS = {"u": ("u",), "EB": ("EB",), "uEB": ("u", "EB"), "uphi": ("u", "phi")}
COUPLINGS = (("u", "u"), ("u", "p"), ("p", "u"), ("u", "EB"), ("EB", "u"), ("EB", "EB"))
NEWTON_TERMS = (*cell_terms.NEWTON, *facet_terms.NEWTON)
LOW_TERMS = (*cell_terms.LOW_DEGREE, *facet_terms.LOW_DEGREE)
BATCH_ENTRIES = 900_000  # of the element matrices or the point values of one batch
UNUSED = Coefficients(nu=0, eta=0, S=0, gamma=0, gamma_B=0, sigma=0, mu=0)

Blocks = dict[tuple[str, str], Matrix]


def field_elements(dim: int, degree: int, continuous: bool) -> dict[str, elements.Element]:
    return {
        "u": elements.lagrange(dim, degree, dim)
        if continuous
        else elements.brezzi_douglas_marini(dim, degree),
        "p": elements.discontinuous(dim, degree - 1),
        "E": elements.lagrange(dim, degree) if dim == 2 else elements.nedelec(dim, degree),
        "B": elements.raviart_thomas(dim, degree),
    }


class System:
    """A problem discretised on this rank's part of a mesh. With `continuous` the velocity is Scott–Vogelius's."""

    def __init__(
        self,
        problem: Problem,
        mesh: Mesh,
        ranks: Ranks,
        degree: int,
        continuous: bool = False,
        level: int = 0,
    ) -> None:
        self.problem, self.mesh, self.ranks, self.degree = problem, mesh, ranks, degree
        self.continuous, self.level = continuous, level
        self.elements = field_elements(mesh.dim, degree, continuous)
        walls = [i for i, condition in enumerate(problem.conditions) if condition.flow != "outflow"]
        conducting = [i for i, condition in enumerate(problem.conditions) if condition.conducting]
        self.fixed = {"u": walls, "p": [], "E": conducting, "B": conducting}
        self.enclosed = len(walls) == len(problem.conditions)
        self.blocks = {
            block: Space(
                mesh, {name: self.elements[name] for name in block}, ranks, self.fixed[block[0]]
            )
            for block in BLOCKS
        }
        self.spaces = {name: self.blocks[block] for name, block in BLOCK_OF.items()}
        self.slices = dict(
            zip(BLOCKS, slices([space.size for space in self.blocks.values()]), strict=True)
        )
        self.size = self.slices[BLOCKS[-1]].stop
        self.total = sum(space.total for space in self.blocks.values())
        self.most_factorised = 0  # unknowns in one sparse LU
        self._patterns: dict[tuple[str, str], Pattern] = {}
        self._joined_layouts: dict[str, Layout] = {}

    @property
    def name(self) -> str:
        return (
            f"level {self.level}"
            if self.level >= 0
            else f"level {self.level} (degree {self.degree})"
        )

    def space(self, block: str) -> Space:
        """Of a block of the vector, or of the potential."""
        return self._potential if block == "phi" else self.blocks[block]

    @cached_property
    def _potential(self) -> Space:
        return Space(
            self.mesh,
            {"phi": elements.lagrange(self.mesh.dim, self.degree)},
            self.ranks,
            self.fixed["E"],
        )

    def split(self, x: Array) -> dict[str, Array]:
        """For each field, the block of the vector that holds it, as a view."""
        return {name: x[self.slices[block]] for name, block in BLOCK_OF.items()}

    def join(self, make: Callable[[Space], Array]) -> Array:
        return np.concatenate([make(space) for space in self.blocks.values()])

    def fill(self, x: Array) -> Array:
        for block, space in self.blocks.items():
            space.layout.fill(x[self.slices[block]])
        return x

    @cached_property
    def active(self) -> Array:
        return self.join(lambda space: space.layout.active)

    @cached_property
    def fields(self) -> Array:
        """For each unknown, its field's place in `FIELDS`."""
        fields = np.empty(self.size, dtype=np.int8)
        for i, (name, part) in enumerate(self.split(fields).items()):
            part[self.spaces[name].cell_unknowns[name]] = i
        return fields

    @cached_property
    def mass(self) -> Array:
        """The diagonal of the mass matrix."""
        return self.weighted_mass(None)

    def weighted_mass(self, weights: Mapping[str, Array] | None) -> Array:
        """With a weight for each field on each cell."""
        return np.concatenate(
            threads.each(
                partial(mass_diagonal, weights=weights), [*self.blocks.values()], self.size
            )
        )

    @cached_property
    def curl(self) -> Derivative:
        """From E to B, within the block that holds both."""
        return Derivative("curl", self.spaces["E"], "E", self.spaces["B"], "B")

    @cached_property
    def gradient(self) -> FreeDerivative:
        """From the potential to E, in 3D."""
        return FreeDerivative("grad", self.space("phi"), "phi", self.spaces["E"], "E")

    @cached_property
    def measure(self) -> float:
        return float(
            self.ranks.sum(self.mesh.volumes[self.mesh.owners[-1] == self.ranks.rank].sum())
        )

    @property
    def mean_cell_size(self) -> float:
        return (self.measure / self.mesh.totals[-1]) ** (1 / self.mesh.dim)

    @cached_property
    def _cell_lanes(self) -> Lanes:
        cells = np.arange(len(self.mesh.cells), dtype=np.int32)
        return in_lanes(self.mesh, cells, cells[None], self.elements["u"].size ** 2)

    @cached_property
    def _facet_lanes(self) -> Lanes:
        facets, cells = self.mesh.facets_of([INTERIOR]), self.mesh.facet_cells[0]
        return in_lanes(
            self.mesh, facets[cells[1, facets] >= 0], cells, 2 * self.elements["u"].size ** 2
        )

    def _batch_size(self, entries: int) -> int:
        """For entities that each take this many entries. Threads need larger batches, or they queue for the GIL."""
        return max(8, BATCH_ENTRIES * min(threads.count(), 2) // entries)

    def _point_entries(self, degree: int, dim: int) -> int:
        return 4 * ((degree // 2 + 1) ** dim + self.mesh.dim**2) * self.mesh.dim**2

    def cells(self, degree: int, owned: bool = False, entries: int = 0) -> list[Batch]:
        counted = (self.mesh.owners[-1] == self.ranks.rank) | (not owned)
        chosen = [(lane, cells[counted[cells]]) for lane, cells in self._cell_lanes]
        size = self._batch_size(max(entries, self._point_entries(degree, self.mesh.dim)))
        return list(cell_batches(self.mesh, chosen, degree, size))

    def _interior(self, degree: int, entries: int = 0) -> list[Batch]:
        size = self._batch_size(2 * max(entries, self._point_entries(degree, self.mesh.dim - 1)))
        return list(facet_batches(self.mesh, self._facet_lanes, degree, size))

    def walls(self, parts: Iterable[int], degree: int, owned: bool = False) -> list[Batch]:
        counted = (self.mesh.owners[-2] == self.ranks.rank) | (not owned)
        mesh, entries = self.mesh, 2 * self.elements["u"].size ** 2
        chosen = {part: np.flatnonzero((mesh.facet_parts == part) & counted) for part in parts}
        return [
            batch
            for part, facets in chosen.items()
            for batch in facet_batches(
                mesh,
                in_lanes(mesh, facets, mesh.facet_cells[0][:1], entries),
                degree,
                self._batch_size(entries),
                part,
            )
        ]

    def _form(self, on_cells: Sequence[Term], on_facets: Sequence[Term], entries: int = 0) -> Form:
        """These terms and the boundary's, on batches whose quadrature integrates a polynomial term exactly.

        On cells the degree 4k − 1 is enough, because a Bⁿ without divergence has the degree k − 1.
        """
        k, conditions = self.degree, self.problem.conditions
        degree = (
            3 * k if self.mesh.dim == 2 else max(3 * k, 6)
        )  # a triangle's smallest rule is too lopsided for |u·n|
        return [
            *((batch, on_cells) for batch in self.cells(4 * k - 1, entries=entries)),
            *((batch, on_facets) for batch in self._interior(degree, entries)),
            *(
                (batch, facet_terms.boundary_terms(condition, self.continuous))
                for part, condition in enumerate(conditions)
                for batch in self.walls([part], 4 * k)
            ),
        ]

    @cached_property
    def form(self) -> Form:
        return self._form(
            cell_terms.ALL,
            facet_terms.interior_terms(self.continuous),
            2 * self.elements["u"].size ** 2,
        )

    @cached_property
    def _residual_form(self) -> Form:
        """The terms of low degree take nearly all the derivatives, and get a rule with a fraction of the points."""
        low, interior = 2 * self.degree - 1, facet_terms.interior_terms(self.continuous)
        cells, facets = (
            [term for term in terms if term not in LOW_TERMS]
            for terms in (cell_terms.ALL, interior)
        )
        form = self._form(cells, facets)
        low_terms = list(cell_terms.LOW_DEGREE)
        if self.problem.data["B0"].is_uniform:
            low_terms.append(cell_terms.uniform_field)
            form = self.terms(lambda term: term is not facet_terms.applied_field, form)
        return [
            *((batch, low_terms) for batch in self.cells(low)),
            *(
                (batch, [term for term in interior if term in LOW_TERMS])
                for batch in self._interior(low)
            ),
            *form,
        ]

    def terms(self, wanted: Callable[[Term], bool], form: Form | None = None) -> Form:
        return [
            (batch, [term for term in terms if wanted(term)]) for batch, terms in form or self.form
        ]

    def evaluator(self, x: Array, coefficients: Coefficients = UNUSED) -> Callable[[Batch], At]:
        vectors = self.split(x)
        return lambda batch: At(batch, self.spaces, vectors, self.problem, coefficients)

    def vector(self, form: Form, x: Array, coefficients: Coefficients = UNUSED) -> Array:
        """The terms applied to the state x. The rows of constrained unknowns are kept, those of ghosts are partial."""
        result = np.zeros(self.size)
        assemble_vector(form, self.evaluator(x, coefficients), self.split(result))
        return result

    def mass_times(self, x: Array, fields: str = "uB") -> Array:
        terms = [Term(lambda values, at: values, Slot(name), Slot(name), "mass") for name in fields]
        return self.vector([(batch, terms) for batch in self.cells(2 * self.degree)], x)

    def integrate(
        self,
        batches: Sequence[Batch],
        x: Array,
        integrand: Callable[[Any], Sequence[Array]],
        count: int,
        coefficients: Coefficients = UNUSED,
    ) -> Array:
        """Integrals over all ranks, whose batches hold owned entities only."""
        return self.ranks.sum(integrate(batches, self.evaluator(x, coefficients), integrand, count))

    def residual(self, x: Array, coefficients: Coefficients, load: Array | float = 0.0) -> Array:
        """Of the equations of this rank's free unknowns, with `load` as their right-hand side."""
        with phase("residual", self.level):
            form = self.terms(
                lambda term: term not in NEWTON_TERMS and not _vanishes(term, coefficients),
                self._residual_form,
            )
            r = self.vector(form, x, coefficients)
            return np.multiply(np.subtract(r, load, out=r), self.active, out=r)

    def jacobian(
        self,
        x: Array,
        coefficients: Coefficients,
        picard: bool = False,
        couplings: Iterable[tuple[str, str]] = COUPLINGS,
        into: Blocks | None = None,
    ) -> Blocks:
        """Some blocks of the Jacobian, or of Picard's matrix; or in their place the blocks `into`, overwritten."""
        form = self.terms(
            lambda term: (
                not ((picard and term.operator.endswith("~")) or _vanishes(term, coefficients))
            )
        )
        for matrix in (into or {}).values():
            threads.copy(np.broadcast_to(0.0, len(matrix.values)), into=matrix.values)
        return self.assemble(
            form, x, coefficients, into or {key: self.zero_matrix(*key) for key in couplings}
        )

    def assemble(self, form: Form, x: Array, coefficients: Coefficients, blocks: Blocks) -> Blocks:
        """Add the matrices of the terms at the state x to the blocks."""
        with phase("matrix assembly", self.level):
            targets = {
                (test, trial): blocks[BLOCK_OF[test], BLOCK_OF[trial]]
                for test in BLOCK_OF
                for trial in BLOCK_OF
                if (BLOCK_OF[test], BLOCK_OF[trial]) in blocks
            }
            assemble_matrices(form, self.evaluator(x, coefficients), targets)
        return blocks

    def diagonal_block(self, block: str, matrices: Blocks) -> Matrix:
        """The matrix for a key of `PARTS`. That of two parts is a copy."""
        parts = list(enumerate(PARTS[block]))
        if len(parts) == 1:
            return matrices[block, block]
        if block not in self._joined_layouts:
            self._joined_layouts[block] = join_layouts(
                [self.space(part).layout for part in PARTS[block]]
            )
        with phase("matrix assembly", self.level):
            square = {(i, j): matrices[row, column] for i, row in parts for j, column in parts}
            return merge(square, self._joined_layouts[block])

    def factorise(self, matrix: Matrix) -> SparseLU:
        """The sparse LU of one of this level's matrices, with its size noted in `most_factorised`."""
        with phase("factorisation", self.level):
            inverse = SparseLU(matrix)
        self.most_factorised = max(self.most_factorised, inverse.unknowns)
        return inverse

    def zero_matrix(self, row: str, column: str) -> Matrix:
        rows, columns = self.space(row), self.space(column)
        if (row, column) not in self._patterns:
            with phase("sparsity patterns", self.level):
                self._patterns[row, column] = coupling_pattern(
                    rows,
                    columns,
                    across_facets=row == column == "u",
                    row_fields="E" if (row, column) == ("EB", "u") else None,
                )
        return Matrix(self._patterns[row, column], rows.layout, columns.layout)


def _vanishes(term: Term, c: Coefficients) -> bool:
    """Whether a term can be skipped because its factor is zero."""
    if term.operator in ("D", "J", "J~", "D1~", "D2~"):
        return not c.S
    factors = {
        cell_terms.acceleration: c.rate_u,
        cell_terms.magnetic_change: c.rate_B,
        facet_terms.stabilisation: c.mu,
    }
    return not factors.get(term, True)
