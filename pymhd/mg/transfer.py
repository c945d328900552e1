"""Transfers between the spaces on two meshes that come from the same cells, by reference matrices.

Between nested spaces the prolongation is exact, so it keeps a field free of divergence.
"""

from functools import cache, cached_property

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import LinearOperator

from pymhd.fem import simplex
from pymhd.fem.cellwise import CellwiseMap, weighted_sum, without_noise
from pymhd.fem.elements import Element
from pymhd.fem.quadrature import Rule, composite_rule
from pymhd.fem.refinement import find_cells
from pymhd.fem.simplex import Cuts
from pymhd.fem.space import Space
from pymhd.linalg import threads
from pymhd.linalg.arrays import Array
from pymhd.linalg.operators import Operator


@cache
def _reference_matrices(
    target_element: Element, target_cuts: Cuts, element: Element, source_cuts: Cuts
) -> Array:
    """Matrices [t, s] that give the moments on target piece t of the basis on source piece s."""
    targets, sources = (
        simplex.pieces(element.dim, cuts)[..., 1:] for cuts in (target_cuts, source_cuts)
    )
    to_source = np.linalg.inv(sources[:, 1:] - sources[:, :1])

    def rules(m: int, degree: int) -> Rule:
        """Split cells leave their facets whole."""
        return composite_rule(
            m, degree, tuple(cut for cut in source_cuts if cut == "refine" or m == element.dim)
        )

    def on_piece(target: Array) -> Array:
        def basis(points: Array) -> Array:
            local = (simplex.embed(target, points) - sources[:, :1]) @ to_source
            depth = np.minimum(local.min(axis=2), 1 - local.sum(axis=2))
            holder = np.argmax(
                depth > -1e-10, axis=0
            )  # a point on a face counts for one piece only
            values = element.tabulate("value", local[holder, np.arange(len(points))])
            maps = np.linalg.inv((target[1:] - target[0]) @ to_source).T
            push = element.push_forward(
                "value", maps, np.linalg.inv(maps.T).T, np.linalg.det(maps.T)
            )
            pushed = np.einsum("abq,bqi->aqi", push[..., holder], values)
            return pushed[:, :, None] * (holder[:, None] == np.arange(len(sources)))[..., None]

        return target_element.interpolate(basis, element.degree, rules).swapaxes(0, 1)

    return without_noise(np.array([on_piece(target) for target in targets]))


class Transfer(Operator):
    """The prolongation of corrections. Its transpose restricts residuals; `lift` and `inject` carry states.

    The cuts say how the cells of each mesh come from the cells that the two have in common. The degrees may
    differ too.
    """

    def __init__(
        self, coarse: Space, fine: Space, coarse_cuts: Cuts = (), fine_cuts: Cuts = ("refine",)
    ) -> None:
        super().__init__(fine.size, coarse.size)
        self.coarse, self.fine, self._cuts = coarse, fine, (coarse_cuts, fine_cuts)
        self._up = [self._map(field, upward=True) for field in fine.elements]
        self._down = [each.transposed() for each in self._up]
        self._share = 1 / np.bincount(np.hstack([*fine.cell_unknowns.values()]).ravel())
        self._weights = self._share * fine.layout.active

    def _map(self, field: str, upward: bool) -> CellwiseMap:
        """Link each fine cell (each owned one, downward) with the coarse cells that overlap it."""
        coarse, fine = self.coarse, self.fine
        below = coarse.elements[field], self._cuts[0]
        above = fine.elements[field], self._cuts[1]
        matrices = (
            _reference_matrices(*above, *below)
            if upward
            else _reference_matrices(*below, *above).swapaxes(0, 1)
        )
        fine_count, coarse_count = matrices.shape[:2]
        common, piece = np.divmod(fine.mesh.ids[-1], fine_count)
        counted = upward | (fine.mesh.owners[-1] == fine.layout.ranks.rank)
        cells, others = np.nonzero(
            np.abs(matrices).max(axis=(2, 3))[piece].astype(bool) & counted[:, None]
        )
        parents = find_cells(coarse.mesh, common[cells] * coarse_count + others)
        pair = [(fine.cell_unknowns[field], cells), (coarse.cell_unknowns[field], parents)]
        (targets, target), (sources, source) = pair if upward else pair[::-1]
        return CellwiseMap(
            targets,
            sources,
            np.concatenate(matrices),
            np.column_stack([target, source, piece[cells] * coarse_count + others]),
        )

    def apply(self, x: Array) -> Array:
        with self.coarse.layout.filled(x):
            return weighted_sum(self._up, x, self._weights)

    def _rmatvec(self, x: Array) -> Array:
        layout, weighted = (
            self.coarse.layout,
            threads.elementwise(np.multiply, x.ravel(), self._weights),
        )
        return layout.accumulate(weighted_sum(self._down, weighted, layout.free))

    def lift(self, state: Array) -> Array:
        """The coarse function on the fine mesh."""
        return self.fine.layout.fill(weighted_sum(self._up, state, self._share))

    @cached_property
    def _injection(self) -> tuple[list[CellwiseMap], Array]:
        layout, mesh = self.coarse.layout, self.coarse.mesh
        owned = mesh.owners[-1] == layout.ranks.rank
        cells = sum(
            np.bincount(table[owned].ravel(), minlength=layout.size)
            for table in self.coarse.cell_unknowns.values()
        )
        shares = 1 / layout.fill(layout.accumulate(np.array(cells, dtype=float)))
        return [self._map(field, upward=False) for field in self.fine.elements], shares

    def inject(self, state: Array) -> Array:
        """The coarse function with the same moments as the fine one."""
        maps, shares = self._injection
        layout = self.coarse.layout
        return layout.fill(layout.accumulate(weighted_sum(maps, state, shares)))

    def describe(self) -> str:
        return f"prolongation, {self.coarse.total:,} to {self.fine.total:,} unknowns"

    def to_scipy(self) -> csr_array:
        whole = sum(each.to_scipy(self.shape) for each in self._up)
        return (
            diags_array(self._weights) @ whole @ diags_array(1.0 * self.coarse.layout.free)
        ).tocsr()


class CorrectedTransfer(Operator):
    """A prolongation followed by a solve inside each coarse macro cell, which removes the divergence that it made."""

    def __init__(
        self, transfer: Transfer, matrix: LinearOperator, interiors: LinearOperator
    ) -> None:
        super().__init__(*transfer.shape)
        self.transfer, self.matrix, self.interiors = transfer, matrix, interiors

    def describe(self) -> str:
        return f"{self.transfer.describe()}, corrected in macro cells"

    def apply(self, x: Array) -> Array:
        y = self.transfer @ x
        return y - self.interiors @ (self.matrix @ y)

    def _rmatvec(self, x: Array) -> Array:
        return self.transfer.rmatvec(x - self.matrix @ (self.interiors @ x))
