"""Grid transfers between two meshes that are cut from the same cells, by reference matrices.

Between nested spaces the prolongation is exact, so it keeps a field free of divergence. On a curved
mesh it is Piola's map, which keeps that too, but does not keep a uniform field uniform.
"""

from functools import cache, cached_property

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import LinearOperator

from pymhd.fem import simplex
from pymhd.fem.cellwise import CellwiseMap, weighted_sum, without_noise
from pymhd.fem.elements import Element
from pymhd.fem.meshes.refinement import find_cells
from pymhd.fem.quadrature import Rule, composite_rule
from pymhd.fem.simplex import Cuts
from pymhd.fem.space import Space
from pymhd.linalg.arrays import Array
from pymhd.linalg.operators import Operator
from pymhd.linalg.parallel import threads

ON_BOUNDARY = 1e-10  # a point this far outside a piece, in barycentric coordinates, still counts


@cache
def _reference_matrices(
    target_element: Element, target_cuts: Cuts, element: Element, source_cuts: Cuts
) -> Array:
    """Return matrices [t, s]: the moments on target piece t of the basis on source piece s."""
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

        return target_element.interpolate(basis, element.degree, rules).swapaxes(0, 1)

    return without_noise(np.array([on_piece(target) for target in targets]))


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
        self._up = [self._map(field, upward=True) for field in fine.elements]
        # An unknown gets a value from each cell that holds it, and takes their mean.
        self._shares = np.repeat(1 / np.bincount(fine.nodes().ravel()), fine.layout.node_sizes)
        self._inactive = np.flatnonzero(~fine.layout.active)

    def _map(self, field: str, upward: bool) -> CellwiseMap:
        """Return the cellwise interpolation of a field, upward from coarse to fine or downward."""
        coarse = self.coarse
        fine = self.fine
        below = coarse.elements[field], self.coarse_cuts
        above = fine.elements[field], self.fine_cuts
        if upward:
            matrices = _reference_matrices(*above, *below)
        else:
            matrices = _reference_matrices(*below, *above).swapaxes(0, 1)
        fine_pieces, coarse_pieces = matrices.shape[:2]

        # Pair each fine cell with the coarse cells that overlap it.
        common, fine_piece = np.divmod(fine.mesh.ids[-1], fine_pieces)
        overlaps = np.abs(matrices).max(axis=(2, 3))[fine_piece] > 0
        if not upward:  # the ranks' results are summed, so each takes only its own cells
            overlaps[fine.mesh.owners[-1] != fine.layout.ranks.rank] = False
        cells, coarse_piece = np.nonzero(overlaps)
        parents = find_cells(coarse.mesh, common[cells] * coarse_pieces + coarse_piece)
        which_matrix = fine_piece[cells] * coarse_pieces + coarse_piece

        sides = [(fine.cell_unknowns[field], cells), (coarse.cell_unknowns[field], parents)]
        (targets, target_cells), (sources, source_cells) = sides if upward else sides[::-1]
        links = np.column_stack([target_cells, source_cells, which_matrix])
        return CellwiseMap(targets, sources, np.concatenate(matrices), links)

    @cached_property
    def _down(self) -> list[CellwiseMap]:
        return [each.transposed() for each in self._up]

    def write(self, x: Array, y: Array) -> Array:
        with self.coarse.layout.filled(x):
            weighted_sum(self._up, x, self._shares, y)
        y[self._inactive] = 0
        return y

    def _rmatvec(self, x: Array) -> Array:
        layout = self.coarse.layout
        weighted = threads.elementwise(np.multiply, x.ravel(), self._shares)
        weighted[self._inactive] = 0
        return layout.accumulate(weighted_sum(self._down, weighted, layout.free))

    def lift(self, state: Array) -> Array:
        """Return a coarse state interpolated on the fine mesh."""
        return self.fine.layout.fill(weighted_sum(self._up, state, self._shares))

    @cached_property
    def _injection(self) -> tuple[list[CellwiseMap], Array]:
        """The downward maps, and one over the number of cells that hold each coarse unknown."""
        layout = self.coarse.layout
        owned = self.coarse.mesh.owners[-1] == layout.ranks.rank
        multiplicities = np.zeros(layout.size)
        for table in self.coarse.cell_unknowns.values():
            multiplicities += np.bincount(table[owned].ravel(), minlength=layout.size)
        shares = 1 / layout.fill(layout.accumulate(multiplicities))
        return [self._map(field, upward=False) for field in self.fine.elements], shares

    def inject(self, state: Array) -> Array:
        """Return the coarse state that has the same moments as a fine one."""
        maps, shares = self._injection
        layout = self.coarse.layout
        return layout.fill(layout.accumulate(weighted_sum(maps, state, shares)))

    def describe(self) -> str:
        return f"prolongation, {self.coarse.total:,} to {self.fine.total:,} unknowns"

    def to_scipy(self) -> csr_array:
        """Return the prolongation as a sparse matrix."""
        summed = sum(each.to_scipy(self.shape) for each in self._up)
        free_columns = diags_array(self.coarse.layout.free.astype(float))
        return (diags_array(self._shares * self.fine.layout.active) @ summed @ free_columns).tocsr()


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
