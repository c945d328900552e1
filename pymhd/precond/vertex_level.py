"""The level of vertices: continuous linear velocities, and one flux for each facet.

The LU of BDM_1 is costly, as terms on facets couple neighbouring cells and make the separators
thick. This auxiliary space has the same divergences, and its linear part needs no such terms.
Those of the fluxes are lumped, so that only the unknowns of one cell are coupled.

The linear part is free on walls, as BDM_1 may slip there too. Its embedding leaves out the normal
component that a wall forbids, and a penalty stands for the jumps that this makes.
"""

import math
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from pymhd.discrete.regions import Use
from pymhd.discrete.sparsity import Blocks
from pymhd.discrete.system import System
from pymhd.discrete.terms import ModelTerm
from pymhd.discrete.values import Coefficients
from pymhd.fem import elements
from pymhd.fem.assembly.assemble import coupling_pattern
from pymhd.fem.assembly.batches import cell_maps
from pymhd.fem.cellwise import without_noise
from pymhd.fem.space import Space
from pymhd.linalg.arrays import Array
from pymhd.linalg.operators import Operator
from pymhd.linalg.sparse.matrix import Matrix
from pymhd.linalg.sparse.merge import join_layouts, merge
from pymhd.mhd.equations.cell_terms import U
from pymhd.precond.blocks import Group

LINEAR = 0  # the places of the velocity's two parts
FLUX = 1
FACET_DEGREE = 3  # of the product of three linear functions


class Part(NamedTuple):
    block: str  # of the system
    space: Space
    embedding: csr_array  # in that block


class VertexLevel(Operator):
    """The embedding of that space in some blocks of a system, of which u is the first.

    The system's velocity is in BDM_1, and its model leaves out the `facet_terms`.
    """

    def __init__(self, system: System, blocks: Group, facet_terms: Sequence[ModelTerm]) -> None:
        self.system = system
        self.facet_terms = facet_terms
        self.parts = [_linear_part(system), _flux_part(system)]
        for block in blocks[1:]:
            space = system.space(block)
            self.parts.append(Part(block, space, _mask(space.layout.free)))
        self.layout = join_layouts([part.space.layout for part in self.parts])

        linear, flux, *others = (part.embedding for part in self.parts)
        embedding = sparse.block_diag([sparse.hstack([linear, flux]), *others], format="csr")
        active = np.concatenate([system.space(block).layout.active for block in blocks])
        self._embedding = _mask(active) @ embedding
        super().__init__(*embedding.shape)

    def describe(self) -> str:
        return "embedding of linear velocities and fluxes"

    def apply(self, x: Array) -> Array:
        with self.layout.filled(x):
            return self._embedding @ x

    def _rmatvec(self, x: Array) -> Array:
        return self.layout.accumulate(x.ravel() @ self._embedding)

    def matrix(self, matrices: Blocks, x: Array, c: Coefficients) -> Matrix:
        """Return the Galerkin product of the system's matrices at x, with the terms on facets."""
        on_facets = self._facet_matrices(x, c)
        found = {}
        for (i, test), (j, trial) in product(enumerate(self.parts), repeat=2):
            whole = matrices.get((test.block, trial.block))
            if whole is None:
                continue
            if "u" not in (test.block, trial.block):
                found[i, j] = whole
                continue
            entries = test.embedding.T.tocsr() @ whole.stored_rows() @ trial.embedding
            found[i, j] = _empty(test.space, trial.space)
            found[i, j].assign(entries + on_facets.get((i, j), 0))
        return merge(found, self.layout)

    def _facet_matrices(self, x: Array, c: Coefficients) -> dict[tuple[int, int], csr_array]:
        """Only the fluxes have jumps, so only they are tested on facets.

        Advection stays skew-symmetric when its entries between different cells are dropped.
        """
        linear = self.parts[LINEAR].embedding
        flux = self.parts[FLUX].embedding
        terms = [term for term in self.facet_terms if not term.vanishes(c)]
        of_means = flux.T.tocsr() @ self._assembled([t for t in terms if t.trial == U], x, c)
        of_jumps = flux.T.tocsr() @ self._assembled([t for t in terms if t.trial != U], x, c)
        lumped = sparse.diags_array((of_jumps @ flux).diagonal())
        return {
            (LINEAR, LINEAR): _wall_penalty(self.parts[LINEAR].space, self.system.space("u"), c),
            (FLUX, LINEAR): of_means @ linear,
            (FLUX, FLUX): of_means @ flux + lumped,
        }

    def _assembled(self, terms: Sequence[ModelTerm], x: Array, c: Coefficients) -> csr_array:
        system = self.system
        matrix = _empty(system.space("u"), system.space("u"), across_facets=True)
        form = [(batch, terms) for batch in system.regions.interior(FACET_DEGREE, Use.MATRICES)]
        system.assemble(form, x, c, {("u", "u"): matrix})
        return matrix.stored_rows()


def _linear_part(system: System) -> Part:
    mesh = system.mesh
    continuous = {"u": elements.lagrange(mesh.dim, 1, mesh.dim)}
    space = Space(mesh, continuous, system.ranks, free_in=mesh.is_fluid)
    velocity = system.space("u")
    return Part("u", space, _mask(velocity.layout.free) @ _moments(space, velocity))


def _flux_part(system: System) -> Part:
    """The lowest Raviart–Thomas element has the first of BDM_1's moments on each facet."""
    mesh = system.mesh
    lowest = {"u": elements.raviart_thomas(mesh.dim, 1)}
    space = Space(mesh, lowest, system.ranks, system.fixed["u"], fluid_only=True)
    velocity = system.space("u")
    places = [each.entity_unknowns("u", mesh.dim - 1)[:, 0] for each in (velocity, space)]
    selection = csr_array((np.ones(space.size), places), (velocity.size, space.size))
    return Part("u", space, selection @ _mask(space.layout.free))


def _moments(linear: Space, velocity: Space) -> csr_array:
    """The interpolation of continuous linear vectors into BDM_1, which is exact."""
    mesh = linear.mesh
    element = velocity.elements["u"]
    reference = element.interpolate(lambda x: linear.elements["u"].tabulate("value", x), 1)
    by_vertex = without_noise(reference).reshape(element.size, mesh.dim + 1, mesh.dim)

    # Each moment is taken in the first cell that holds it, after the inverse of Piola's map.
    _, first = np.unique(velocity.cell_unknowns["u"], return_index=True)
    cells, moments = np.divmod(first, element.size)
    _, inverses, determinants = cell_maps(mesh, cells)
    values = np.einsum("nvr,rcn->nvc", by_vertex[moments], inverses * determinants)
    columns = linear.cell_unknowns["u"][cells]
    starts = columns.shape[1] * np.arange(velocity.size + 1)
    return csr_array((values.ravel(), columns.ravel(), starts), (velocity.size, linear.size))


def _wall_penalty(linear: Space, velocity: Space, c: Coefficients) -> csr_array:
    """ν σ |F|/|K| ∫ (u·n)(v·n) on walls. A moment is (d − 1)! times an integral over F."""
    mesh = linear.mesh
    weights = np.zeros(velocity.size)
    of_cells = c.nu * c.sigma / (math.factorial(mesh.dim - 1) ** 2 * mesh.volumes)
    weights[velocity.cell_unknowns["u"][mesh.is_fluid]] = of_cells[mesh.is_fluid, None]
    weights[velocity.layout.free] = 0
    moments = _moments(linear, velocity)
    return moments.T @ (sparse.diags_array(weights) @ moments)


def _empty(rows: Space, columns: Space, across_facets: bool = False) -> Matrix:
    return Matrix(coupling_pattern(rows, columns, across_facets), rows.layout, columns.layout)


def _mask(kept: Array) -> csr_array:
    return sparse.diags_array(kept.astype(float), format="csr")
