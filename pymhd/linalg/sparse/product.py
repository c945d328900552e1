"""The kernels of the sparse matrix–vector product."""

from typing import Any, NamedTuple

import numpy as np

from pymhd.linalg.arrays import Array
from pymhd.linalg.compiler import simd
from pymhd.linalg.compiler.jit import inlined, kernel
from pymhd.linalg.compiler.simd import STRIP
from pymhd.linalg.sparse.pattern import TRIPLE, Storage

BATCH = 16  # nodes whose products are buffered, and then written to the result in one loop


class Operands(NamedTuple):
    """The vectors of y = b + sign · A x."""

    b: Array  # empty for zero; it may be y itself
    sign: float
    x: Array
    y: Array


class NodeBlock(NamedTuple):
    """Where the rows of one node are stored."""

    size: int  # the number of rows
    at: int  # the block begins at values[at]
    first: int  # its list of columns is columns[first:last]
    last: int


@kernel
def product(matrix: Storage, operands: Operands, largest_node: int, start: int, stop: int) -> None:
    """Set y = b + sign · A x in the rows of the nodes from `start` to `stop`.

    The hardware prefetches these streams. Explicit prefetches make the product a third slower.
    """
    node_starts = matrix.pattern.node_starts
    b, sign, x, y = operands
    buffer = np.empty(BATCH * largest_node + simd.PADDING)
    for first in range(start, stop, BATCH):
        last = min(first + BATCH, stop)
        top = simd.item(node_starts, first)
        for node in range(first, last):
            node_product(matrix, node, x, buffer, simd.item(node_starts, node) - top)
        for i in range(simd.item(node_starts, last) - top):
            y[np.uint64(top + i)] = (simd.item(b, top + i) if len(b) else 0.0) + sign * buffer[i]


@inlined
def node_product(matrix: Storage, node: int, x: Array, out: Array, place: int) -> None:
    """Put a node's rows times x into the padded array `out`, from `place` on."""
    pattern = matrix.pattern
    block = NodeBlock(
        size=simd.item(pattern.node_starts, node + 1) - simd.item(pattern.node_starts, node),
        at=simd.item(pattern.value_starts, node),
        first=simd.item(pattern.column_starts, node),
        last=simd.item(pattern.column_starts, node + 1),
    )
    # The narrowest vector that holds the rows wastes the fewest loads.
    if block.size <= 2:
        simd.store(out, place, _strip_product(matrix, block, block.at, x, simd.zeros(2)))
    elif block.size <= 4:
        simd.store(out, place, _strip_product(matrix, block, block.at, x, simd.zeros(4)))
    else:
        for row in range(0, block.size, STRIP):
            total = _strip_product(matrix, block, block.at + row, x, simd.zeros(STRIP))
            simd.store(out, place + row, total)


@inlined
def _strip_product(matrix: Storage, block: NodeBlock, at: int, x: Array, zero: Any) -> Any:
    """Return x multiplied by as many rows of the block as `zero` has lanes, from values[at] on.

    Three separate sums let the multiplications overlap.
    """
    pattern, values = matrix
    columns = pattern.columns
    stride, _, k, last = block
    a = b = c = zero
    while k < last and pattern.width == TRIPLE:
        column = np.int64(simd.item(columns, k))
        a = simd.add_column(a, simd.item(x, column), values, at)
        b = simd.add_column(b, simd.item(x, column + 1), values, at + stride)
        c = simd.add_column(c, simd.item(x, column + 2), values, at + 2 * stride)
        k += 1
        at += 3 * stride
    while k + 2 < last:
        a = simd.add_column(a, x[simd.item(columns, k)], values, at)
        b = simd.add_column(b, x[simd.item(columns, k + 1)], values, at + stride)
        c = simd.add_column(c, x[simd.item(columns, k + 2)], values, at + 2 * stride)
        k += 3
        at += 3 * stride
    while k < last:
        a = simd.add_column(a, x[simd.item(columns, k)], values, at)
        k += 1
        at += stride
    return simd.add(simd.add(b, c), a)
