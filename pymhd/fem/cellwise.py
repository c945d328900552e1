"""Linear maps between spaces that act cell by cell with a few reference matrices: transfers and derivatives."""

from collections.abc import Sequence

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
        self._strips, self._spans = in_strips(matrices), _spans(targets)

    def transposed(self) -> "CellwiseMap":
        return CellwiseMap(
            self.sources, self.targets, self.matrices.swapaxes(1, 2), self.links[:, [1, 0, 2]]
        )

    def add_to(self, y: Array, x: Array, start: int, stop: int) -> None:
        """Only the entries of y from start to stop."""
        _apply(self.targets, self.sources, self._strips, self.links, self._spans, x, y, start, stop)

    def to_scipy(self, shape: tuple[int, int]) -> csr_array:
        target, source, which = self.links.T
        values = self.matrices[which]
        rows, columns = np.broadcast_arrays(
            self.targets[target, :, None], self.sources[source, None]
        )
        kept = values != 0
        return coo_array((values[kept], (rows[kept], columns[kept])), shape).tocsr()


def weighted_sum(maps: Sequence[CellwiseMap], x: Array, weights: Array) -> Array:
    """weights · Σ map x. Each thread fills its own part of the result."""

    def fill(start: int, stop: int) -> None:
        y[start:stop] = 0
        for each in maps:
            each.add_to(y, x, start, stop)
        y[start:stop] *= weights[start:stop]

    y = np.empty(len(weights))
    threads.over(
        threads.even(len(y), sum(len(each.links) * each.matrices[0].size for each in maps) / 2),
        fill,
    )
    return y


def without_noise(matrices: Array) -> Array:
    """Reference matrices with the entries that are zero but for rounding set to zero."""
    return np.where(np.abs(matrices) > 1e-12, matrices, 0.0)


@kernel
def _spans(table: Array) -> Array:
    spans = np.empty((len(table), 2), dtype=np.int32)
    for row in range(len(table)):
        low = high = table[row, 0]
        for i in range(1, table.shape[1]):
            low, high = min(low, table[row, i]), max(high, table[row, i])
        spans[row, 0], spans[row, 1] = low, high
    return spans


@kernel
def _apply(
    targets: Array,
    sources: Array,
    strips: Array,
    links: Array,
    spans: Array,
    x: Array,
    y: Array,
    start: int,
    stop: int,
) -> None:
    rows, columns = targets.shape[1], sources.shape[1]
    given, result = np.empty(columns), np.empty(rows + simd.PADDING)
    for link in range(len(links)):
        target, source, which = np.uint32(links[link, 0]), np.uint32(links[link, 1]), links[link, 2]
        if spans[target, 0] < stop and spans[target, 1] >= start:
            for j in range(columns):
                given[j] = simd.item(x, sources[source, j])
            strips_product(strips, which * rows * columns, rows, columns, given, result)
            for i in range(rows):
                if start <= targets[target, i] < stop:
                    y[np.uint32(targets[target, i])] += result[i]
