"""Sparse matrices whose rows come in small dense blocks."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from pymhd.linalg import simd, threads
from pymhd.linalg.arrays import Array, offsets
from pymhd.linalg.jit import inlined, kernel
from pymhd.linalg.layout import Layout
from pymhd.linalg.operators import Operator
from pymhd.linalg.pattern import Pattern


class Matrix(Operator):
    """A rank's rows of a sparse matrix, without the rows and columns of constrained unknowns.

    The rows of ghosts are stored too, so that a patch can reach across ranks; products leave them out.
    """

    def __init__(self, pattern: Pattern, rows: Layout, columns: Layout) -> None:
        super().__init__(rows.size, columns.size)
        self.pattern, self.rows, self.columns = pattern, rows, columns
        self.values = np.zeros(pattern.value_starts[-1] + simd.PADDING)

    @property
    def nbytes(self) -> int:
        return self.values.nbytes + sum(array.nbytes for array in self.pattern)

    def describe(self) -> str:
        return f"sparse matrix, {self.shape[0]:,} × {self.shape[1]:,}, {self.nbytes / 2**20:.1f} MiB"

    def apply(self, x: Array) -> Array:
        return self.residual(np.empty(0), x)

    def residual(self, b: Array, x: Array) -> Array:
        """b − A x, in one pass; A x if b is empty."""
        y = np.empty(self.shape[0])
        with self.columns.filled(x):
            threads.over(threads.balanced(self.pattern.value_starts), _product, *self.pattern, self.values,
                         int(self.rows.node_sizes.max(initial=0)), x, b, y)
        return self.rows.clear(y)

    def add(self, blocks: Array, row_nodes: Array, column_nodes: Array) -> None:
        """Add dense blocks [block, column, row] to the rows and columns of their nodes."""
        _scatter(*self.pattern, self.values, self.columns.node_starts, self.columns.free_nodes, blocks,
                 row_nodes, column_nodes)

    def to_scipy(self) -> csr_array:
        """A copy, with the rows that this rank owns."""
        lengths = np.diff(self.pattern.column_starts) * self.rows.owned_nodes
        starts = offsets(np.repeat(lengths, self.rows.node_sizes))
        columns, values = np.empty(starts[-1], dtype=np.int32), np.empty(starts[-1])
        _copy_rows(*self.pattern, self.values, starts, columns, values)
        return csr_array((values, columns, starts.astype(np.int32) if starts[-1] < 2**31 else starts), self.shape)


@inlined
def _strip_product(zero: Any, values: Array, at: int, stride: int, columns: Array, first: int, last: int,
                   x: Array) -> Any:
    """One vector's worth of a node's rows times x. Separate sums let the multiplications overlap."""
    a = b = c = zero
    while first + 2 < last:
        a = simd.add_multiple(a, x[simd.item(columns, first)], simd.load(values, at, zero))
        b = simd.add_multiple(b, x[simd.item(columns, first + 1)], simd.load(values, at + stride, zero))
        c = simd.add_multiple(c, x[simd.item(columns, first + 2)], simd.load(values, at + 2 * stride, zero))
        first, at = first + 3, at + 3 * stride
    while first < last:
        a = simd.add_multiple(a, x[simd.item(columns, first)], simd.load(values, at, zero))
        first, at = first + 1, at + stride
    return simd.add(simd.add(b, c), a)


@inlined
def node_product(size: int, values: Array, at: int, columns: Array, first: int, last: int, x: Array, out: Array,
                 place: int) -> None:
    """Put a node's rows times x into the padded array `out`, from `place` on."""
    if size <= 4:
        simd.store(out, place, _strip_product(simd.zeros(4), values, at, size, columns, first, last, x))
    else:
        for row in range(0, size, 8):
            strip = _strip_product(simd.zeros(8), values, at + row, size, columns, first, last, x)
            simd.store(out, place + row, strip)


@kernel
def _product(node_starts: Array, column_starts: Array, columns: Array, value_starts: Array, values: Array,
             largest: int, x: Array, b: Array, y: Array, start: int, stop: int) -> None:
    out = np.empty(64 * largest + simd.PADDING)
    for first in range(start, stop, 64):
        last, top = min(first + 64, stop), node_starts[first]
        for node in range(first, last):
            row = simd.item(node_starts, node)
            node_product(simd.item(node_starts, node + 1) - row, values, simd.item(value_starts, node), columns,
                         simd.item(column_starts, node), simd.item(column_starts, node + 1), x, out, row - top)
        rows = y[top:node_starts[last]]
        for i in range(len(rows)):
            rows[i] = simd.item(b, top + i) - out[i] if len(b) else out[i]


@inlined
def _search(columns: Array, first: int, count: int, column: int) -> int:
    """The place of a column that occurs among `count` sorted ones from `first` on, relative to `first`."""
    at = first
    while count > 1:
        half = count >> 1
        at += half * (simd.item(columns, at + half) <= column)
        count -= half
    return at - first


@inlined
def _add_into(target: Array, at: int, source: Array, start: int, count: int) -> None:
    """A `while` loop, which the compiler leaves alone: these runs are too short to gain from vectorising."""
    stop = at + count
    while at < stop:
        target[np.uint64(at)] += simd.item(source, start)
        at, start = at + 1, start + 1


@kernel
def _scatter(node_starts: Array, column_starts: Array, columns: Array, value_starts: Array, values: Array,
             column_node_starts: Array, free: Array, blocks: Array, row_nodes: Array, column_nodes: Array) -> None:
    width, height = blocks.shape[1:]
    for block in range(len(blocks)):
        top = 0
        for i in range(row_nodes.shape[1]):
            row = row_nodes[block, i]
            size, first = node_starts[row + 1] - node_starts[row], column_starts[row]
            count, source = column_starts[row + 1] - first, block * width * height + top
            for j in range(column_nodes.shape[1] if count else 0):
                node = column_nodes[block, j]
                span = column_node_starts[node + 1] - column_node_starts[node]
                if free[node]:
                    at = value_starts[row] + size * _search(columns, first, count, column_node_starts[node])
                    for k in range(span):
                        _add_into(values, at + k * size, blocks, source + k * height, size)
                source += span * height
            top += size


@kernel
def _copy_rows(node_starts: Array, column_starts: Array, columns: Array, value_starts: Array, values: Array,
               starts: Array, new_columns: Array, new_values: Array) -> None:
    for node in range(len(node_starts) - 1):
        size = node_starts[node + 1] - node_starts[node]
        for i in range(size):
            row = node_starts[node] + i
            for j in range(starts[row + 1] - starts[row]):
                new_columns[starts[row] + j] = columns[column_starts[node] + j]
                new_values[starts[row] + j] = values[value_starts[node] + j * size + i]
