"""Removing the divergence of a Raviart–Thomas field by a small correction."""

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator

from pymhd.fem.assembly.assemble import assemble_matrices, assemble_vector, coupling_pattern
from pymhd.fem.assembly.batches import Batch
from pymhd.fem.assembly.forms import Slot, Term, Values
from pymhd.fem.elements import raviart_thomas
from pymhd.fem.space import Space
from pymhd.linalg.arrays import Array
from pymhd.linalg.sparse.matrix import Matrix
from pymhd.mg.cycles import Level, Multigrid
from pymhd.mg.schedule import schedule
from pymhd.mg.schwarz import AdditiveSchwarz
from pymhd.mg.stars import star_patches
from pymhd.mg.transfer import Transfer

W = Slot("w")
DIV_W = Slot("w", "div")
STRENGTH = 1e6  # γ over length²; each pass divides the divergence by about as much
CONDITION = 1e12  # the most that γ may be over the smallest cell height squared
MOST_PASSES = 20


class DivergenceRemover:
    """Subtracts δ with (δ, v) + γ (div δ, div v) = γ (div w, div v), until div w is rounding.

    As γ grows, δ tends to the smallest field with the divergence of w. Its part of degree 1 comes
    from a factorisation, and takes the mean divergence of each cell. The unknowns inside a cell
    take the rest. Neither depends on the ranks, or minds stretched cells.

    `space` has the one field "w" and is fixed in solids only. `cells` are this rank's fluid.
    """

    def __init__(
        self,
        space: Space,
        cells: list[Batch],
        length: float,
        factorise: Callable[[Matrix], LinearOperator],
    ) -> None:
        self.space = space
        self.cells = cells
        mesh = space.mesh
        ranks = space.layout.ranks
        smallest = -ranks.max(-mesh.heights.min())
        gamma = max(min(STRENGTH * length**2, CONDITION * smallest**2), length**2)
        self._penalty = Term(lambda div_w, at: gamma * div_w, DIV_W, DIV_W, "div div")

        lowest = Space(mesh, {"w": raviart_thomas(mesh.dim, 1)}, ranks, fluid_only=True)
        matrix = self._matrix(lowest)
        levels = [Level(matrix, factorise(matrix))]
        if space.total > lowest.total:
            matrix = self._matrix(space)
            interiors = AdditiveSchwarz(matrix, schedule(star_patches(space, mesh.dim), matrix))
            prolongation = Transfer(lowest, space, (), ())
            levels.append(Level(matrix, interiors, prolongation, presmooth=False))
        self._inverse = Multigrid(levels)

    def __call__(self, w: Array) -> Array:
        layout = self.space.layout
        last = np.inf
        for _ in range(MOST_PASSES):
            b = self._penalty_times(w) * layout.active
            size = np.sqrt(layout.ranks.sum(b @ b))
            if not size < last / 2:
                break
            last = size
            w = layout.fill(w - self._inverse @ b)
        return w

    def _penalty_times(self, w: Array) -> Array:
        result = np.zeros(len(w))
        form = [(batch, [self._penalty]) for batch in self.cells]
        spaces = {"w": self.space}
        assemble_vector(form, lambda batch: Values(batch, spaces, {"w": w}), {"w": result})
        return result

    def _matrix(self, space: Space) -> Matrix:
        mass = Term(lambda w, at: w, W, W, "mass")
        form = [(batch, [mass, self._penalty]) for batch in self.cells]
        matrix = Matrix(coupling_pattern(space, space), space.layout, space.layout)
        assemble_matrices(form, lambda batch: Values(batch, {"w": space}, {}), {("w", "w"): matrix})
        return matrix
