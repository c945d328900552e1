"""The prolongation of a continuous velocity on a curved mesh.

Refinement tilts the children of a facet, while a continuous field keeps its components. That
changes their fluxes, which no solve inside a macro cell can mend. So each facet's mean velocity
moves along its normal, until the flux is what it would be on straight children.
"""

import numpy as np
from scipy.sparse import coo_array, csr_array

from pymhd.fem import simplex
from pymhd.fem.meshes.mesh import Mesh
from pymhd.fem.meshes.refinement import find_cells
from pymhd.linalg.arrays import Array
from pymhd.linalg.operators import Operator
from pymhd.mg.transfer import Transfer


class FluxKeepingTransfer(Operator):
    """A transfer of one continuous vector field, whose fine cells are cut from those of `macro`."""

    def __init__(self, transfer: Transfer, macro: Mesh) -> None:
        super().__init__(*transfer.shape)
        self.transfer = transfer
        self._changes = _changes(transfer, macro)

    def describe(self) -> str:
        return f"{self.transfer.describe()}, keeping fluxes"

    def apply(self, x: Array) -> Array:
        y = self.transfer @ x
        return y + self._changes @ y

    def _rmatvec(self, x: Array) -> Array:
        return self.transfer.rmatvec(x + self._changes.T @ x)


def keeping_fluxes(transfer: Transfer, macro: Mesh) -> Operator:
    """Return a transfer that keeps the flux through each facet, as any does on a straight mesh."""
    return transfer if macro.bulges is None else FluxKeepingTransfer(transfer, macro)


def _changes(transfer: Transfer, macro: Mesh) -> csr_array:
    """Return N (N₀ − N)ᵀ / |N|² on each facet's mean, for its normal N, and N₀ before the tilt."""
    space = transfer.fine
    mesh = space.mesh
    dim = mesh.dim
    cells, places = (each[0] for each in mesh.facet_cells)
    pieces = simplex.pieces(dim, transfer.fine_cuts)
    parents, piece = np.divmod(mesh.ids[-1][cells], len(pieces))
    facets = pieces[piece[:, None], np.array(simplex.entities(dim, dim - 1))[places]]
    before = simplex.normal(facets @ macro.corners[find_cells(macro, parents)])
    after = simplex.normal(mesh.facet_corners(np.arange(len(cells))))
    blocks = after[:, :, None] * (before - after)[:, None] / np.sum(after**2, axis=1)[:, None, None]

    (field,) = space.elements
    means = space.entity_unknowns(field, dim - 1)[:, :dim]  # the first moment of each component
    rows, columns = np.broadcast_arrays(means[:, :, None], means[:, None])
    values = blocks * space.layout.active[rows]
    return coo_array((values.ravel(), (rows.ravel(), columns.ravel())), (space.size,) * 2).tocsr()
