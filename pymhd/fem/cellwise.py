"""Linear maps between spaces that act cell by cell with a few reference matrices: transfers and derivatives."""

import numpy as np
from scipy.sparse import coo_array, csr_array

from pymhd.linalg import simd, threads
from pymhd.linalg.arrays import Array
from pymhd.linalg.dense import in_strips, strips_product
from pymhd.linalg.jit import kernel


class CellwiseMap:
    """y[targets[t]] += matrices[k] @ x[sources[s]], for each row (t, s, k) of `links`."""

    def __init__(self, targets: Array, sources: Array, matrices: Array, links: Array) -> None:
        self.targets, self.sources, self.matrices = targets, sources, matrices
        self.links = np.ascontiguousarray(links, dtype=np.int32)
        self._strips = in_strips(matrices)

    def transposed(self) -> "CellwiseMap":
        return CellwiseMap(self.sources, self.targets, self.matrices.swapaxes(1, 2), self.links[:, [1, 0, 2]])

    def add_to(self, y: Array, x: Array) -> None:
        bounds = threads.even(len(self.links), len(self.links) * self.matrices[0].size / 4)

        def share(start: int, stop: int) -> Array:
            mine = np.zeros(len(y)) if start else y  # neighbouring cells write to the same unknowns
            _apply(self.targets, self.sources, self._strips, self.links, x, mine, start, stop)
            return mine

        for other in threads.over(bounds, share)[1:]:
            y += other

    def to_scipy(self, shape: tuple[int, int]) -> csr_array:
        target, source, which = self.links.T
        values = self.matrices[which]
        rows, columns = np.broadcast_arrays(self.targets[target, :, None], self.sources[source, None])
        kept = values != 0
        return coo_array((values[kept], (rows[kept], columns[kept])), shape).tocsr()


def without_noise(matrices: Array) -> Array:
    """Reference matrices with the entries that are zero but for rounding set to zero."""
    return np.where(np.abs(matrices) > 1e-12, matrices, 0.0)


@kernel
def _apply(targets: Array, sources: Array, strips: Array, links: Array, x: Array, y: Array,
           start: int, stop: int) -> None:
    rows, columns = targets.shape[1], sources.shape[1]
    given, result = np.empty(columns), np.empty(rows + simd.PADDING)
    for link in range(start, stop):
        target, source, which = links[link, 0], links[link, 1], links[link, 2]
        for j in range(columns):
            given[j] = simd.item(x, sources[source, j])
        strips_product(strips, which * rows * columns, rows, columns, given, result)
        for i in range(rows):
            y[np.uint32(targets[target, i])] += result[i]
