"""Grid transfers between two meshes that are cut from the same cells, by reference matrices.

Between nested spaces the prolongation is exact, so it keeps a field free of divergence. On a curved
mesh it is Piola's map, which keeps that too, but does not keep a uniform field uniform.
"""

from functools import cache, cached_property

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import LinearOperator

from pymhd.fem import simplex
from pymhd.fem.cellwise import LEFT_OUT, CellwiseMap, image, without_noise
from pymhd.fem.elements import Element
from pymhd.fem.meshes.refinement import find_cells
from pymhd.fem.quadrature import Rule, composite_rule
from pymhd.fem.simplex import Cuts
from pymhd.fem.space import Space
from pymhd.linalg.arrays import Array, plain
from pymhd.linalg.operators import Operator
from pymhd.linalg.parallel import threads

ON_BOUNDARY = 1e-10  # a point this far outside a piece, in barycentric coordinates, still counts


@cache
def _reference_matrix(
    target_element: Element, target_cuts: Cuts, element: Element, source_cuts: Cuts
) -> Array:
    """Return the moments on the target pieces (rows) of the bases on the source pieces."""
    targets = simplex.pieces(element.dim, target_cuts)[..., 1:]  # (piece, corner, coordinate)
    sources = simplex.pieces(element.dim, source_cuts)[..., 1:]
    to_source = np.linalg.inv(sources[:, 1:] - sources[:, :1])

    def rules(m: int, degree: int) -> Rule:
        """Return a rule that follows the source's cuts. A split leaves a cell's facets whole."""
        cuts = tuple(cut for cut in source_cuts if cut == "refine" or m == element.dim)
        return composite_rule(m, degree, cuts)

    def on_piece(target: Array) -> Array:
        # The Jacobians from each source piece's reference coordinates to the target's.
        maps = np.linalg.inv((target[1:] - target[0]) @ to_source).T
        push = element.push_forward("value", maps, np.linalg.inv(maps.T).T, np.linalg.det(maps.T))

        def basis(points: Array) -> Array:
            """Return the bases of all source pieces as (component, point, piece, function)."""
            local = (simplex.embed(target, points) - sources[:, :1]) @ to_source
            depth = np.minimum(local.min(axis=2), 1 - local.sum(axis=2))
            # A point on a face counts for the first of its pieces only.
            holder = np.argmax(depth > -ON_BOUNDARY, axis=0)
            values = element.tabulate("value", local[holder, np.arange(len(points))])
            pushed = np.einsum("abq,bqi->aqi", push[..., holder], values)
            is_holder = holder[:, None] == np.arange(len(sources))
            return pushed[:, :, None] * is_holder[..., None]

        moments = target_element.interpolate(basis, element.degree, rules)
        return moments.reshape(len(moments), -1)

    return without_noise(np.concatenate([on_piece(target) for target in targets]))


class Transfer(Operator):
    """The prolongation of corrections from a coarse space to a fine one.

    Its transpose restricts residuals. `lift` and `inject` carry states, with their boundary values.
    The cuts say how the cells of each mesh come from the cells that the two have in common. The
    degrees may differ too.
    """

    def __init__(
        self, coarse: Space, fine: Space, coarse_cuts: Cuts = (), fine_cuts: Cuts = ("refine",)
    ) -> None:
        super().__init__(fine.size, coarse.size)
        self.coarse = coarse
        self.fine = fine
        self.coarse_cuts = coarse_cuts
        self.fine_cuts = fine_cuts

    def write(self, x: Array, y: Array) -> Array:
        with self.coarse.layout.filled(x):
            return image(self._up, x, y)

    def _rmatvec(self, x: Array) -> Array:
        layout = self.coarse.layout
        restricted = image(self._down, plain(x), np.empty(layout.size))
        restricted[layout.constrained] = 0
        return layout.accumulate(restricted)

    def lift(self, state: Array) -> Array:
        """Return a coarse state interpolated on the fine mesh."""
        layout = self.fine.layout
        return layout.fill(image(self._upward(layout.owned), state, np.empty(layout.size)))

    def inject(self, state: Array) -> Array:
        """Return the coarse state that has the same moments as a fine one."""
        layout = self.coarse.layout
        maps, holders = self._injection
        return layout.fill(layout.accumulate(image(maps, state, np.empty(layout.size)))) / holders

    @cached_property
    def _injection(self) -> tuple[list[CellwiseMap], Array]:
        """The downward maps, and the number of coarse cells that give each unknown a value.

        Each rank gives the part that its own fine cells have.
        """
        layout = self.coarse.layout
        rank = layout.ranks.rank
        maps = []
        holders = np.zeros(layout.size)
        for field, element in self.coarse.elements.items():
            above = self.fine.elements[field], self.fine_cuts
            matrix = _reference_matrix(element, self.coarse_cuts, *above)
            fine_table, coarse_table = self._tables(field, self.fine.mesh.owners[-1] == rank)
            maps.append(CellwiseMap(coarse_table, fine_table, matrix))
            own = self.coarse.cell_unknowns[field][self.coarse.mesh.owners[-1] == rank]
            holders += np.bincount(own.ravel(), minlength=layout.size)
        return maps, layout.fill(layout.accumulate(holders))

    def describe(self) -> str:
        return f"prolongation, {self.coarse.total:,} to {self.fine.total:,} unknowns"

    def to_scipy(self) -> csr_array:
        """Return the prolongation as a sparse matrix."""
        summed = sum(each.to_scipy(self.shape) for each in self._up)
        return (summed @ diags_array(self.coarse.layout.free.astype(float))).tocsr()

    @cached_property
    def _up(self) -> list[CellwiseMap]:
        return self._upward(self.fine.layout.active)

    @cached_property
    def _down(self) -> list[CellwiseMap]:
        return [each.transposed() for each in self._up]

    def _upward(self, wanted: Array) -> list[CellwiseMap]:
        """Return the interpolation of each field, into some of the fine unknowns."""

        def of_field(field: str) -> CellwiseMap:
            below = self.coarse.elements[field], self.coarse_cuts
            matrix = _reference_matrix(self.fine.elements[field], self.fine_cuts, *below)
            return CellwiseMap.onto_first_holders(*self._tables(field), matrix, wanted)

        return threads.each(of_field, [*self.fine.elements], self.fine.size)

    def _tables(self, field: str, is_taken: Array | None = None) -> tuple[Array, Array]:
        """Return the fine and the coarse unknowns (common cell, piece × basis function).

        Fine cells are left out if this rank lacks them, or if a mask does not take them.
        """
        fine_pieces = len(simplex.pieces(self.fine.mesh.dim, self.fine_cuts))
        coarse_pieces = len(simplex.pieces(self.fine.mesh.dim, self.coarse_cuts))
        fine = self.fine.cell_unknowns[field]
        coarse = self.coarse.cell_unknowns[field]
        if self.fine.layout.ranks.size > 1:  # on one rank, the pieces follow each other already
            taken = slice(None) if is_taken is None else is_taken
            of_cells, piece = np.divmod(self.fine.mesh.ids[-1][taken], fine_pieces)
            common, row = np.unique(of_cells, return_inverse=True)
            table = np.full((len(common), fine_pieces, fine.shape[1]), LEFT_OUT, dtype=np.int32)
            table[row, piece] = fine[taken]
            fine = table
            ids = coarse_pieces * common[:, None] + np.arange(coarse_pieces)
            coarse = coarse[find_cells(self.coarse.mesh, ids.ravel())]
        return (
            fine.reshape(-1, fine_pieces * fine.shape[-1]),
            coarse.reshape(-1, coarse_pieces * coarse.shape[-1]),
        )


class CorrectedTransfer(Operator):
    """The prolongation (I − S A) P, which removes the divergence that P makes.

    P is `transfer`, A is `matrix`, and S is `interiors`: a solve inside each coarse macro cell.
    The transpose takes A and S to be symmetric.
    """

    def __init__(
        self, transfer: Operator, matrix: LinearOperator, interiors: LinearOperator
    ) -> None:
        super().__init__(*transfer.shape)
        self.transfer = transfer
        self.matrix = matrix
        self.interiors = interiors

    def describe(self) -> str:
        return f"{self.transfer.describe()}, corrected in macro cells"

    def apply(self, x: Array) -> Array:
        y = self.transfer @ x
        return y - self.interiors @ (self.matrix @ y)

    def _rmatvec(self, x: Array) -> Array:
        return self.transfer.rmatvec(x - self.matrix @ (self.interiors @ x))
