"""The exterior derivatives grad, curl and div, between the spaces of a de Rham complex."""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, diags_array

from pymhd.fem.cellwise import CellwiseMap, weighted_sum, without_noise
from pymhd.fem.space import Space
from pymhd.linalg.arrays import Array
from pymhd.linalg.operators import Operator


class Derivative(Operator):
    """The exact map from a field's unknowns to its derivative's, by one reference matrix."""

    def __init__(
        self, operator: str, source: Space, source_field: str, target: Space, target_field: str
    ) -> None:
        super().__init__(target.size, source.size)
        element = source.elements[source_field]
        image = target.elements[target_field]
        moments = image.interpolate(lambda x: element.tabulate(operator, x), element.degree)
        rows = target.cell_unknowns[target_field]
        columns = source.cell_unknowns[source_field]
        self._map = CellwiseMap(rows, columns, without_noise(moments)[None])
        # Every cell that holds an unknown gives it the same value, so their sum is averaged.
        holders = np.bincount(rows.ravel(), minlength=target.size)
        self._weights = 1 / np.maximum(holders, 1)
        if image.family == "DG":  # the derivative maps like a density, but DG like a value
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
    """The derivative of corrections, which are zero in ghosts and constrained unknowns.

    Its transpose takes residuals.
    """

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
