"""Star multigrid for a matrix that the user assembled, with the coarse matrices Pᵀ A P."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator

from pymhd.errors import InputError
from pymhd.fem.assembly.assemble import coupling_pattern
from pymhd.fem.meshes.mesh import Mesh
from pymhd.fem.meshes.refinement import refine
from pymhd.fem.public.solving import checked_matrix
from pymhd.fem.public.spaces import FunctionSpace, checked_mesh, checked_space
from pymhd.fem.space import Space
from pymhd.linalg.arrays import Array
from pymhd.linalg.direct.sparse_lu import SparseLU
from pymhd.linalg.operators import Operator
from pymhd.linalg.sparse.matrix import Matrix
from pymhd.mg.cycles import Level, Multigrid
from pymhd.mg.schedule import schedule
from pymhd.mg.schwarz import AdditiveSchwarz, MultiplicativeSchwarz
from pymhd.mg.stars import star_patches
from pymhd.mg.transfer import Transfer


def multigrid(A: Any, space: FunctionSpace, coarse_mesh: Mesh) -> LinearOperator:
    """Return a V-cycle with exact solves on vertex stars, as a preconditioner for SciPy.

    Each level makes a forward and a backward sweep over the stars, before and after the coarse
    correction. So the cycle is symmetric if A is, and suits conjugate gradients. It is robust in
    the weight of (div u, div v) in RT and BDM, and of (curl u, curl v) in NED.

    Parameters
    ----------
    A : sparse array of shape (space.size, space.size)
        A sum of results of `matrix`. Nothing is pivoted, so its symmetric part should be positive
        definite on the free unknowns.
    space : FunctionSpace
        On a mesh that `refine` made from `coarse_mesh`.
    coarse_mesh : Mesh
        The coarsest level, which is solved directly.

    Returns
    -------
    scipy.sparse.linalg.LinearOperator
        An approximate inverse of `A[space.free][:, space.free]`. Printing it lists its levels.

    Examples
    --------
    >>> from scipy.sparse.linalg import cg
    >>> from pymhd import fem
    >>> coarse = pymhd.box([[0, 1], [0, 1]], 2)
    >>> V = fem.FunctionSpace(fem.refine(coarse, 2), "CG", 2, fixed=True)
    >>> A = fem.matrix(lambda u, v: fem.dot(u.grad, v.grad), V)
    >>> b = fem.vector(lambda v: v.value, V)
    >>> M = fem.multigrid(A, V, coarse)
    >>> u = np.zeros(V.size)
    >>> u[V.free], failed = cg(A[V.free][:, V.free], b[V.free], M=M, rtol=1e-8, maxiter=10)
    >>> failed
    0
    """
    size = checked_space(space).size
    matrix = checked_matrix(A)
    if matrix.shape != (size, size):
        raise InputError(f"A must have the shape {(size, size)} of its space, not {matrix.shape}")
    if (matrix.diagonal()[space.free] <= 0).any():
        raise InputError("multigrid needs a positive definite matrix, but A's diagonal is not > 0")
    spaces = [space._constrained_on(mesh) for mesh in _meshes(coarse_mesh, space.mesh)]
    across_facets = _couples_across_facets(matrix, spaces[-1])

    levels = []
    for number, (coarse, fine) in reversed(list(enumerate(pairwise(spaces), start=1))):
        stored = _stored(matrix, fine, across_facets)
        stars = AdditiveSchwarz(stored, schedule(star_patches(fine), stored))
        transfer = Transfer(coarse, fine)
        levels.append(Level(stored, MultiplicativeSchwarz(stars, sweeps=2), transfer, number))
        prolongation = transfer.to_scipy()
        matrix = csr_array(prolongation.T @ matrix @ prolongation)
    stored = _stored(matrix, spaces[0], across_facets)
    levels.append(Level(stored, SparseLU(stored)))
    return OnFreeUnknowns(Multigrid(levels[::-1]), space.free)


class OnFreeUnknowns(Operator):
    """A cycle for vectors that leave out the fixed unknowns, where the solver's own hold zeros."""

    def __init__(self, cycle: Multigrid, free: Array) -> None:
        super().__init__(int(free.sum()))
        self.cycle = cycle
        self.free = free

    def __repr__(self) -> str:
        return f"<{self.describe()}>"

    def describe(self) -> str:
        return f"{self.cycle.describe()}, {self.shape[0]:,} free unknowns"

    def pieces(self) -> Mapping[str, LinearOperator]:
        return self.cycle.pieces()

    def apply(self, x: Array) -> Array:
        padded = np.zeros(len(self.free))
        padded[self.free] = x
        return (self.cycle @ padded)[self.free]


def _meshes(coarse: Mesh, fine: Mesh) -> list[Mesh]:
    """Return the refinements that lead from one mesh to the other, both included."""
    meshes = [checked_mesh(coarse)]
    while len(meshes[-1].cells) < len(fine.cells):
        meshes.append(refine(meshes[-1]))
    last = meshes[-1]
    same_cells = np.array_equal(last.corners, fine.corners) and last.totals == fine.totals
    if not same_cells or last.parts != fine.parts:
        raise InputError("the space's mesh must be made from the coarse mesh by fem.refine")
    return meshes


def _couples_across_facets(matrix: csr_array, space: Space) -> bool:
    """Return whether the matrix has terms on interior facets; refuse one that reaches further."""
    free = space.layout.free
    rows, columns = matrix.nonzero()
    entries = np.count_nonzero(free[rows] & free[columns])
    for across_facets in (False, True):
        if np.count_nonzero(_stored(matrix, space, across_facets).values) == entries:
            return across_facets
    raise InputError("A couples unknowns that no form on this space couples")


def _stored(matrix: csr_array, space: Space, across_facets: bool) -> Matrix:
    """Return the free rows and columns in the solver's format, which its smoothers need."""
    stored = Matrix(coupling_pattern(space, space, across_facets), space.layout, space.layout)
    stored.assign(matrix)
    return stored
