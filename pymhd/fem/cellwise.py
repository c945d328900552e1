"""Linear maps that act cell by cell with a few reference matrices: transfers and derivatives."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array

from pymhd.linalg import simd, threads
from pymhd.linalg.arrays import Array
from pymhd.linalg.dense import in_strips, strips_product
from pymhd.linalg.jit import kernel

NOISE = 1e-12  # a smaller entry of a reference matrix is a rounding error


class MapArrays(NamedTuple):
    """A `CellwiseMap` as its kernel takes it."""

    targets: Array
    sources: Array
    links: Array
    strips: Array  # the matrices, in the layout of `strips_product`
    spans: Array  # the lowest and the highest unknown of each row of `targets`


class CellwiseMap:
    """The map y[targets[t]] += matrices[k] @ x[sources[s]], for each row (t, s, k) of `links`.

    By default each cell is linked to itself, by the one matrix.
    """

    def __init__(
        self, targets: Array, sources: Array, matrices: Array, links: Array | None = None
    ) -> None:
        if links is None:
            links = np.zeros((len(targets), 3), dtype=np.int32)
            links[:, 0] = links[:, 1] = np.arange(len(targets))
        self.targets = targets
        self.sources = sources
        self.matrices = matrices
        self.links = np.ascontiguousarray(links, dtype=np.int32)
        self._arrays = MapArrays(targets, sources, self.links, in_strips(matrices), _spans(targets))

    def transposed(self) -> "CellwiseMap":
        links = self.links[:, [1, 0, 2]]
        return CellwiseMap(self.sources, self.targets, self.matrices.swapaxes(1, 2), links)

    def add_to(self, y: Array, x: Array, start: int, stop: int) -> None:
        """Add the image of x to y[start:stop], and leave the rest of y alone."""
        _apply(self._arrays, x, y, start, stop)

    def add_in_place(self, x: Array) -> None:
        """Add the image of x to x. No entry that changes may enter the image."""
        threads.over(threads.even(len(x), self.work), self.add_to, x, x)

    @property
    def work(self) -> float:
        """For the thread partition."""
        return len(self.links) * self.matrices[0].size / 2

    def to_scipy(self, shape: tuple[int, int]) -> csr_array:
        target, source, which = self.links.T
        values = self.matrices[which]
        rows = np.broadcast_to(self.targets[target, :, None], values.shape)
        columns = np.broadcast_to(self.sources[source, None], values.shape)
        kept = values != 0
        return coo_array((values[kept], (rows[kept], columns[kept])), shape).tocsr()


def weighted_sum(
    maps: Sequence[CellwiseMap], x: Array, weights: Array, into: Array | None = None
) -> Array:
    """Return weights · Σ map x. Each thread fills its own part of the result."""
    y = np.empty(len(weights)) if into is None else into

    def fill(start: int, stop: int) -> None:
        y[start:stop] = 0
        for each in maps:
            each.add_to(y, x, start, stop)
        y[start:stop] *= weights[start:stop]

    threads.over(threads.even(len(y), sum(each.work for each in maps)), fill)
    return y


def without_noise(matrices: Array) -> Array:
    """Return reference matrices with their rounding errors set to zero."""
    return np.where(np.abs(matrices) > NOISE, matrices, 0.0)


@kernel
def _spans(table: Array) -> Array:
    """Return the minimum and the maximum of each row."""
    spans = np.empty((len(table), 2), dtype=np.int32)
    for row in range(len(table)):
        low = high = table[row, 0]
        for i in range(1, table.shape[1]):
            low = min(low, table[row, i])
            high = max(high, table[row, i])
        spans[row, 0] = low
        spans[row, 1] = high
    return spans


@kernel
def _apply(arrays: MapArrays, x: Array, y: Array, start: int, stop: int) -> None:
    targets, sources, links, strips, spans = arrays
    rows = targets.shape[1]
    columns = sources.shape[1]
    given = np.empty(columns)
    result = np.empty(rows + simd.PADDING)
    for link in range(len(links)):
        target = np.uint32(links[link, 0])
        source = np.uint32(links[link, 1])
        which = links[link, 2]
        if spans[target, 0] < stop and spans[target, 1] >= start:
            for j in range(columns):
                given[j] = simd.item(x, sources[source, j])
            strips_product(strips, which * rows * columns, rows, columns, given, result)
            for i in range(rows):
                if start <= targets[target, i] < stop:
                    y[np.uint32(targets[target, i])] += result[i]
