"""Linear maps that act cell by cell with a few reference matrices: transfers and derivatives."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array

from pymhd.linalg.arrays import Array, aligned_zeros
from pymhd.linalg.compiler.jit import inlined, kernel
from pymhd.linalg.compiler.registers import LANES, gather, in_tiles, multiply, scatter, whole_tiles
from pymhd.linalg.parallel import threads

NOISE = 1e-12  # a smaller entry of a reference matrix is a rounding error


class MapArrays(NamedTuple):
    """A `CellwiseMap` as its kernel takes it."""

    targets: Array
    sources: Array
    links: Array
    tiles: Array  # (matrix, entry), in the layout of `multiply`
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
        tiles = in_tiles(matrices).reshape(len(matrices), -1)
        self._arrays = MapArrays(targets, sources, self.links, tiles, _spans(targets))

    def transposed(self) -> "CellwiseMap":
        links = self.links[:, [1, 0, 2]]
        return CellwiseMap(self.sources, self.targets, self.matrices.swapaxes(1, 2), links)

    def add_to(self, y: Array, x: Array, start: int, stop: int) -> None:
        """Add the image of x to y[start:stop], and leave the rest of y alone."""
        _, rows, columns = self.matrices.shape
        registers = aligned_zeros(LANES * (columns + whole_tiles(rows)), np.float64)
        _apply(self._arrays, x, y[start:stop], start, registers)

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
def _apply(arrays: MapArrays, x: Array, part: Array, start: int, registers: Array) -> None:
    """Add to the part of y from `start` on. Links wait until their matrix has enough of them."""
    targets, sources, links, tiles, spans = arrays
    waiting = np.zeros(len(tiles), dtype=np.int64)
    firsts = np.zeros((len(tiles), 2, LANES), dtype=np.int64)  # in the targets and the sources
    for link in range(len(links)):
        target = np.uint32(links[link, 0])
        matrix = np.int64(links[link, 2])
        if spans[target, 0] < start + len(part) and spans[target, 1] >= start:
            lane = np.uint64(waiting[matrix])
            firsts[matrix, 0, lane] = links[link, 0] * targets.shape[1]
            firsts[matrix, 1, lane] = links[link, 1] * sources.shape[1]
            waiting[matrix] += 1
            if waiting[matrix] == LANES:
                _apply_group(arrays, matrix, firsts[matrix], LANES, x, part, start, registers)
                waiting[matrix] = 0
    for number, count in enumerate(waiting):
        if count:
            _apply_group(arrays, number, firsts[number], count, x, part, start, registers)


@inlined
def _apply_group(
    arrays: MapArrays,
    matrix: int,
    firsts: Array,
    count: int,
    x: Array,
    part: Array,
    start: int,
    registers: Array,
) -> None:
    targets, sources, _, tiles, _ = arrays
    rows = targets.shape[1]
    columns = sources.shape[1]
    gather(x, 0, sources, firsts[1], registers[: LANES * columns])
    multiply(tiles, matrix * tiles.shape[1], rows, columns, registers, 0, columns)
    scatter(part, start, targets, firsts[0, :count], registers[LANES * columns :][: LANES * rows])
