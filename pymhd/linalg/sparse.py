"""Sparse matrices whose rows come in small dense blocks."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from pymhd.linalg import simd, threads
from pymhd.linalg.arrays import Array, offsets
from pymhd.linalg.jit import inlined, kernel
from pymhd.linalg.layout import Layout
from pymhd.linalg.operators import ZERO, Operator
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
        return self.values.nbytes + sum(array.nbytes for array in self.pattern[:4])

    def describe(self) -> str:
        return (
            f"sparse matrix, {self.shape[0]:,} × {self.shape[1]:,}, {self.nbytes / 2**20:.1f} MiB"
        )

    def apply(self, x: Array) -> Array:
        return self.combine(ZERO, 1.0, x, np.empty(self.shape[0]))

    def combine(self, b: Array, sign: float, x: Array, y: Array) -> Array:
        with self.columns.filled(x):
            threads.over(
                threads.balanced(self.pattern.value_starts),
                _product,
                *self.pattern,
                self.values,
                self.rows.largest_node,
                b,
                sign,
                x,
                y,
            )
        return self.rows.clear(y)

    def add(
        self,
        blocks: Array,
        row_nodes: Array,
        row_parts: Array,
        column_nodes: Array,
        column_parts: Array,
    ) -> None:
        """Add dense blocks [block, column, row] at the nodes (block, i), in the parts (i, [start, size]) of those."""
        _scatter(
            *self.pattern,
            self.values,
            self.columns.node_starts,
            self.columns.free_nodes,
            blocks,
            row_nodes,
            row_parts,
            column_nodes,
            column_parts,
        )

    def copy(self) -> "Matrix":
        """With values of its own."""
        twin = Matrix(self.pattern, self.rows, self.columns)
        threads.copy(self.values, into=twin.values)
        return twin

    def to_scipy(self) -> csr_array:
        """A copy, with the rows that this rank owns."""
        lengths = self.pattern.lengths * self.rows.owned_nodes
        starts = offsets(np.repeat(lengths, self.rows.node_sizes))
        columns, values = np.empty(starts[-1], dtype=np.int32), np.empty(starts[-1])
        _copy_rows(*self.pattern, self.values, starts, columns, values)
        return csr_array(
            (values, columns, starts.astype(np.int32) if starts[-1] < 2**31 else starts), self.shape
        )


@inlined
def prefetch_range(array: Array, start: int, stop: int) -> None:
    while start < stop:
        simd.prefetch(array, start)
        start += 64 // simd.entry_bytes(array)


@inlined
def prefetch_node(
    column_starts: Array, columns: Array, value_starts: Array, values: Array, node: int
) -> None:
    """The processor does not foresee jumps from node to node, and would wait for memory most of the time."""
    prefetch_range(values, simd.item(value_starts, node), simd.item(value_starts, node + 1))
    simd.prefetch(columns, simd.item(column_starts, node))
    simd.prefetch(columns, simd.item(column_starts, node) + 16)


@inlined
def _strip_product(
    zero: Any,
    values: Array,
    at: int,
    stride: int,
    columns: Array,
    first: int,
    last: int,
    width: int,
    x: Array,
) -> Any:
    """One vector's worth of a node's rows times x. Separate sums let the multiplications overlap."""
    a = b = c = zero
    while first < last and width == 3:
        column = np.int64(simd.item(columns, first))
        a = simd.add_multiple(a, simd.item(x, column), simd.load(values, at, zero))
        b = simd.add_multiple(b, simd.item(x, column + 1), simd.load(values, at + stride, zero))
        c = simd.add_multiple(c, simd.item(x, column + 2), simd.load(values, at + 2 * stride, zero))
        first, at = first + 1, at + 3 * stride
    while first + 2 < last:
        a = simd.add_multiple(a, x[simd.item(columns, first)], simd.load(values, at, zero))
        b = simd.add_multiple(
            b, x[simd.item(columns, first + 1)], simd.load(values, at + stride, zero)
        )
        c = simd.add_multiple(
            c, x[simd.item(columns, first + 2)], simd.load(values, at + 2 * stride, zero)
        )
        first, at = first + 3, at + 3 * stride
    while first < last:
        a = simd.add_multiple(a, x[simd.item(columns, first)], simd.load(values, at, zero))
        first, at = first + 1, at + stride
    return simd.add(simd.add(b, c), a)


@inlined
def node_product(
    size: int,
    values: Array,
    at: int,
    columns: Array,
    first: int,
    last: int,
    width: int,
    x: Array,
    out: Array,
    place: int,
) -> None:
    """Put a node's rows times x into the padded array `out`, from `place` on."""
    if size <= 2:
        simd.store(
            out,
            place,
            _strip_product(simd.zeros(2), values, at, size, columns, first, last, width, x),
        )
    elif size <= 4:
        simd.store(
            out,
            place,
            _strip_product(simd.zeros(4), values, at, size, columns, first, last, width, x),
        )
    else:
        for row in range(0, size, 8):
            simd.store(
                out,
                place + row,
                _strip_product(
                    simd.zeros(8), values, at + row, size, columns, first, last, width, x
                ),
            )


@kernel
def _product(
    node_starts: Array,
    column_starts: Array,
    columns: Array,
    value_starts: Array,
    width: int,
    values: Array,
    largest: int,
    b: Array,
    sign: float,
    x: Array,
    y: Array,
    start: int,
    stop: int,
) -> None:
    """The processor foresees these streams by itself. Prefetching them as well makes the product a third slower."""
    out = np.empty(16 * largest + simd.PADDING)
    for first in range(start, stop, 16):
        last, top = min(first + 16, stop), simd.item(node_starts, first)
        for node in range(first, last):
            row = simd.item(node_starts, node)
            node_product(
                simd.item(node_starts, node + 1) - row,
                values,
                simd.item(value_starts, node),
                columns,
                simd.item(column_starts, node),
                simd.item(column_starts, node + 1),
                width,
                x,
                out,
                row - top,
            )
        for i in range(simd.item(node_starts, last) - top):
            y[np.uint64(top + i)] = (simd.item(b, top + i) if len(b) else 0.0) + sign * out[i]


@inlined
def _search(
    columns: Array, first: int, count: int, wanted: Array, found: Array, searches: int
) -> None:
    """Where each wanted column lies among `count` sorted ones from `first` on. The bisections overlap in time."""
    for j in range(searches):
        found[j] = first
    while count > 1:
        half = count >> 1
        for j in range(searches):
            found[j] += half * (simd.item(columns, found[j] + half) <= wanted[j])
        count -= half


@inlined
def _add_columns(
    rows: int,
    values: Array,
    at: int,
    stride: int,
    found: Array,
    width: int,
    blocks: Array,
    source: int,
    plan: Array,
    count: int,
) -> None:
    for k in range(count):
        target, start = (
            at + stride * (width * simd.item(found, plan[k, 0]) + plan[k, 1]),
            source + plan[k, 2],
        )
        for i in range(rows):
            values[np.uint64(target + i)] += simd.item(blocks, start + i)


@kernel
def _scatter(
    node_starts: Array,
    column_starts: Array,
    columns: Array,
    value_starts: Array,
    width: int,
    values: Array,
    column_node_starts: Array,
    free: Array,
    blocks: Array,
    row_nodes: Array,
    row_parts: Array,
    column_nodes: Array,
    column_parts: Array,
) -> None:
    across, height = blocks.shape[1:]
    wanted, found = np.empty(across, dtype=np.int64), np.empty(across, dtype=np.int64)
    plan = np.empty(
        (across, 3), dtype=np.int64
    )  # for each free column: its node's search, its offset, its source
    for block in range(len(blocks)):
        searches = kept = column = 0
        for j in range(len(column_parts)):
            node = np.uint32(column_nodes[block, j])
            wanted[searches] = column_node_starts[node]
            for k in range(column_parts[j, 1]):
                plan[kept, 0], plan[kept, 1], plan[kept, 2] = (
                    searches,
                    column_parts[j, 0] + k,
                    column * height,
                )
                kept, column = kept + free[node], column + 1
            searches += free[node]
        source = block * across * height
        for i in range(len(row_parts)):
            row, soon, rows = (
                row_nodes[block, i],
                row_nodes[min(block + 2, len(blocks) - 1), i],
                row_parts[i, 1],
            )
            prefetch_node(column_starts, columns, value_starts, values, soon)
            size, first = (
                simd.item(node_starts, row + 1) - simd.item(node_starts, row),
                simd.item(column_starts, row),
            )
            count = simd.item(column_starts, row + 1) - first
            if count:
                _search(columns, first, count, wanted, found, searches)
                at = simd.item(value_starts, row) + row_parts[i, 0] - size * width * first
                if (
                    rows == 1
                ):  # the same call each time, but the compiler unrolls it for the common sizes
                    _add_columns(1, values, at, size, found, width, blocks, source, plan, kept)
                elif rows == 2:
                    _add_columns(2, values, at, size, found, width, blocks, source, plan, kept)
                elif rows == 3:
                    _add_columns(3, values, at, size, found, width, blocks, source, plan, kept)
                elif rows == 6:
                    _add_columns(6, values, at, size, found, width, blocks, source, plan, kept)
                else:
                    _add_columns(rows, values, at, size, found, width, blocks, source, plan, kept)
            source += rows


@kernel
def _copy_rows(
    node_starts: Array,
    column_starts: Array,
    columns: Array,
    value_starts: Array,
    width: int,
    values: Array,
    starts: Array,
    new_columns: Array,
    new_values: Array,
) -> None:
    for node in range(len(node_starts) - 1):
        size = node_starts[node + 1] - node_starts[node]
        for i in range(size):
            row = node_starts[node] + i
            for j in range(starts[row + 1] - starts[row]):
                new_columns[starts[row] + j] = columns[column_starts[node] + j // width] + j % width
                new_values[starts[row] + j] = values[value_starts[node] + j * size + i]
