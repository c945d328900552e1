"""The exterior derivatives grad, curl and div, between the spaces of a de Rham complex."""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, diags_array

from pymhd.fem.cellwise import CellwiseMap, image, without_noise
from pymhd.fem.space import Space
from pymhd.linalg.arrays import Array, plain
from pymhd.linalg.operators import Operator


class Derivative(Operator):
    """The exact map from a field's unknowns to its derivative's, by one reference matrix.

    A mask may say which of those are `wanted`. The others are zero.
    """

    def __init__(
        self,
        operator: str,
        source: Space,
        source_field: str,
        target: Space,
        target_field: str,
        wanted: Array | None = None,
    ) -> None:
        super().__init__(target.size, source.size)
        element = source.elements[source_field]
        derived = target.elements[target_field]
        moments = derived.interpolate(lambda x: element.tabulate(operator, x), element.degree)
        rows = target.cell_unknowns[target_field]
        columns = source.cell_unknowns[source_field]
        wanted = np.ones(target.size, dtype=bool) if wanted is None else wanted
        self._map = CellwiseMap.onto_first_holders(rows, columns, without_noise(moments), wanted)
        self._factors: Array | None = None
        if derived.family == "DG":  # the derivative maps like a density, but DG like a value
            self._factors = np.ones(target.size)
            self._factors[rows] /= target.mesh.determinants[:, None]

    def apply(self, x: Array) -> Array:
        return self._scaled(image([self._map], x, np.empty(self.shape[0])))

    def _rmatvec(self, x: Array) -> Array:
        return image([self._transposed], self._scaled(plain(x)), np.empty(self.shape[1]))

    def _scaled(self, y: Array) -> Array:
        return y if self._factors is None else self._factors * y

    @cached_property
    def _transposed(self) -> CellwiseMap:
        return self._map.transposed()

    def to_scipy(self) -> csr_array:
        factors = diags_array(self._scaled(np.ones(self.shape[0])))
        return (factors @ self._map.to_scipy(self.shape)).tocsr()


class FreeDerivative(Derivative):
    """The derivative of corrections, which are zero in ghosts and constrained unknowns.

    Its transpose takes residuals.
    """

    def __init__(
        self, operator: str, source: Space, source_field: str, target: Space, target_field: str
    ) -> None:
        super().__init__(operator, source, source_field, target, target_field, target.layout.active)
        self._source = source.layout

    def apply(self, x: Array) -> Array:
        with self._source.filled(x):
            return super().apply(x)

    def _rmatvec(self, x: Array) -> Array:
        return self._source.accumulate(super()._rmatvec(x) * self._source.free)
