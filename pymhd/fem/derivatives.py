"""The exterior derivatives grad, curl and div as maps between the spaces of a de Rham complex."""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, diags_array

from pymhd.fem.cellwise import CellwiseMap, weighted_sum, without_noise
from pymhd.fem.space import Space
from pymhd.linalg.arrays import Array
from pymhd.linalg.operators import Operator


class Derivative(Operator):
    """Takes the unknowns of a field to those of its derivative, exactly. The reference matrix serves every cell."""

    def __init__(
        self, operator: str, source: Space, source_field: str, target: Space, target_field: str
    ) -> None:
        super().__init__(target.size, source.size)
        element, image = source.elements[source_field], target.elements[target_field]
        matrix = without_noise(
            image.interpolate(lambda x: element.tabulate(operator, x), element.degree)
        )
        cells, rows = np.arange(len(target.mesh.cells)), target.cell_unknowns[target_field]
        self._map = CellwiseMap(
            rows,
            source.cell_unknowns[source_field],
            matrix[None],
            np.column_stack([cells, cells, 0 * cells]),
        )
        self._weights = 1 / np.maximum(np.bincount(rows.ravel(), minlength=target.size), 1)
        if image.family == "DG":  # the one step at which the two sides are mapped differently
            self._weights[rows] /= target.mesh.determinants[:, None]

    def apply(self, x: Array) -> Array:
        return weighted_sum([self._map], x, self._weights)

    def _rmatvec(self, x: Array) -> Array:
        return weighted_sum([self._transposed], x.ravel() * self._weights, np.ones(self.shape[1]))

    @cached_property
    def _transposed(self) -> CellwiseMap:
        return self._map.transposed()

    def to_scipy(self) -> csr_array:
        return (diags_array(self._weights) @ self._map.to_scipy(self.shape)).tocsr()


class FreeDerivative(Derivative):
    """The same for corrections, which are zero in ghosts and constrained unknowns. The transpose takes residuals."""

    def __init__(
        self, operator: str, source: Space, source_field: str, target: Space, target_field: str
    ) -> None:
        super().__init__(operator, source, source_field, target, target_field)
        self._source = source.layout
        self._weights *= target.layout.active

    def apply(self, x: Array) -> Array:
        with self._source.filled(x):
            return super().apply(x)

    def _rmatvec(self, x: Array) -> Array:
        return self._source.accumulate(super()._rmatvec(x) * self._source.free)
