"""Linear maps that act cell by cell with one reference matrix: transfers and derivatives."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array

from pymhd.linalg.arrays import Array, aligned_zeros
from pymhd.linalg.compiler.gather import ENTRY_BYTES, bounded_gather, bounded_scatter
from pymhd.linalg.compiler.jit import kernel
from pymhd.linalg.compiler.registers import LANES, in_tiles, multiply, whole_tiles
from pymhd.linalg.parallel import threads

NOISE = 1e-12  # a smaller entry of a reference matrix is a rounding error
LEFT_OUT = -1  # in a table, in place of an unknown


class Table(NamedTuple):
    """A table (cell, unknown) as the kernel takes it."""

    address: int
    width: int


class CellwiseMap:
    """The map y[targets[cell]] += matrix @ x[sources[cell]]. Either table may leave some out."""

    def __init__(self, targets: Array, sources: Array, matrix: Array) -> None:
        self.targets = np.ascontiguousarray(targets, dtype=np.int32)
        self.sources = np.ascontiguousarray(sources, dtype=np.int32)
        self.matrix = matrix
        self._tiles = in_tiles(matrix[None])
        # For each group of `LANES` cells, the lowest and the highest unknown that it writes to.
        starts = np.arange(0, self.targets.size, LANES * len(matrix))
        flat = self.targets.ravel()
        self._lowest = np.minimum.reduceat(flat.view(np.uint32), starts)  # LEFT_OUT is then huge
        self._highest = np.maximum.reduceat(flat, starts)

    @classmethod
    def onto_first_holders(
        cls, targets: Array, sources: Array, matrix: Array, wanted: Array
    ) -> "CellwiseMap":
        """Return the map in which each wanted unknown gets its value from one of its cells only.

        That is for a map into a conforming space, where all of them would give the same.
        """
        targets = targets.astype(np.int32, order="C")
        is_used = np.zeros(len(matrix), dtype=bool)
        _keep_first(targets, wanted.copy(), is_used)
        is_used[0] = True  # a table needs a column
        return cls(targets.compress(is_used, axis=1), sources, matrix[is_used])

    def transposed(self) -> "CellwiseMap":
        return CellwiseMap(self.sources, self.targets, self.matrix.T)

    def add_to(self, y: Array, x: Array, start: int, stop: int) -> None:
        """Add the image of x to y[start:stop], and leave the rest of y alone."""
        rows, columns = self.matrix.shape
        registers = aligned_zeros(LANES * (columns + whole_tiles(rows)), np.float64)
        firsts = LANES * np.flatnonzero((self._lowest < stop) & (self._highest >= start))
        tables = Table(self.targets.ctypes.data, rows), Table(self.sources.ctypes.data, columns)
        _apply(*tables, len(self.targets), firsts, self._tiles, x, y[start:stop], start, registers)

    def add(self, y: Array, x: Array) -> None:
        """Add the image of x to y. They may be one vector, if no entry that changes is read."""
        threads.over(threads.even(len(y), self.work), self.add_to, y, x)

    @property
    def work(self) -> float:
        """For the thread partition."""
        return len(self.targets) * self.matrix.size / 2

    def to_scipy(self, shape: tuple[int, int]) -> csr_array:
        rows, columns, values = np.broadcast_arrays(
            self.targets[:, :, None], self.sources[:, None], self.matrix
        )
        kept = (values != 0) & (rows != LEFT_OUT) & (columns != LEFT_OUT)
        return coo_array((values[kept], (rows[kept], columns[kept])), shape).tocsr()


def image(maps: Sequence[CellwiseMap], x: Array, y: Array) -> Array:
    """Set y = Σ map x, and return y. Each thread fills its own part."""

    def fill(start: int, stop: int) -> None:
        y[start:stop] = 0
        for each in maps:
            each.add_to(y, x, start, stop)

    threads.over(threads.even(len(y), sum(each.work for each in maps)), fill)
    return y


def own_entries(by_cell: Array) -> Array:
    """Return the table of sources with which each cell reads its column of a raveled array."""
    return np.arange(by_cell.size, dtype=np.int32).reshape(by_cell.shape).T


def without_noise(matrices: Array) -> Array:
    """Return reference matrices with their rounding errors set to zero."""
    return np.where(np.abs(matrices) > NOISE, matrices, 0.0)


@kernel
def _keep_first(table: Array, wanted: Array, is_used: Array) -> None:
    """Leave out all but the first occurrence of each wanted unknown. Mark the columns with any."""
    for row in range(len(table)):
        for column in range(len(is_used)):
            unknown = table[row, column]
            if unknown != LEFT_OUT and wanted[np.uint32(unknown)]:
                wanted[np.uint32(unknown)] = False
                is_used[column] = True
            else:
                table[row, column] = LEFT_OUT


@kernel
def _apply(
    targets: Table,
    sources: Table,
    cells: int,
    firsts: Array,
    tiles: Array,
    x: Array,
    part: Array,
    start: int,
    registers: Array,
) -> None:
    """Add to the part of y from `start` on, for the groups of cells that begin at `firsts`."""
    read = np.empty(LANES, dtype=np.int64)  # the address of each lane's row
    written = np.empty(LANES, dtype=np.int64)
    for first in firsts:
        for lane in range(LANES):
            cell = min(first + lane, cells - 1)
            read[lane] = sources.address + ENTRY_BYTES * sources.width * cell
            written[lane] = targets.address + ENTRY_BYTES * targets.width * cell
        bounded_gather(x, 0, read, registers, 0, sources.width)
        for lane in range(cells - first, LANES):  # the spare lanes add nothing
            for i in range(sources.width):
                registers[LANES * i + lane] = 0
        multiply(tiles, 0, targets.width, sources.width, registers, 0, sources.width)
        bounded_scatter(part, start, written, registers, sources.width, targets.width)
