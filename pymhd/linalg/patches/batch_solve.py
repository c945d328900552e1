"""The product and the solve of one patch, for all the lanes of a batch at once.

A vector here is an array (unknown, lane). A tile is four of its successive rows, which stay in
the processor's registers while columns of the matrix are added to them.
"""

from typing import Any

import numpy as np

from pymhd.linalg.arrays import Array
from pymhd.linalg.compiler import simd
from pymhd.linalg.compiler.jit import inlined
from pymhd.linalg.compiler.simd import STRIP
from pymhd.linalg.patches.batches import BATCH_SIZE
from pymhd.linalg.patches.strip_lu import STRIP_BITS, Fill, Place
from pymhd.linalg.sparse.pattern import Storage

TILE = 4  # rows


@inlined
def product(matrix: Storage, nodes: Array, slots: Array, x: Array, y: Array) -> None:
    """Put the rows of some nodes times x into the padded y. Their columns are at these slots."""
    (node_starts, column_starts, _, value_starts, _, width), values = matrix
    row = first = 0
    for node in nodes:
        size = simd.item(node_starts, node + 1) - simd.item(node_starts, node)
        last = first + width * (simd.item(column_starts, node + 1) - simd.item(column_starts, node))
        own = slots[first:last]
        for top in range(0, size, 3):
            at = simd.item(value_starts, node) + top
            # The same call each time, but the compiler drops the rows that are not needed.
            if size - top == 1:
                tile = _rows_times(1, values, at, size, own, x)
            elif size - top == 2:
                tile = _rows_times(2, values, at, size, own, x)
            else:
                tile = _rows_times(3, values, at, size, own, x)
            _store(y, row + top, tile)
        row += size
        first = last


@inlined
def _rows_times(height: int, values: Array, at: int, stride: int, slots: Array, x: Array) -> Any:
    tile = _zeros()
    for k in range(len(slots)):
        tile = _add_column(height, tile, values, at + stride * k, x, simd.item(slots, k))
    return tile


@inlined
def forward(fill: Fill, place: Place, values: Array, n: int, b: Array, y: Array) -> int:
    """The forward substitution of `strip_lu.solve`, from b to y. Return where its panels end."""
    first_strip, _, at = place
    for top in range(0, n, STRIP):
        strip = first_strip + (top >> STRIP_BITS)
        height = min(STRIP, n - top)
        first = simd.item(fill.lower_starts, strip)
        last = simd.item(fill.lower_starts, strip + 1)
        for row in range(0, height, TILE):
            tile = _load(b, top + row)
            entry = at + row
            for k in range(first, last):
                left = np.int64(simd.item(fill.lower, k))
                for j in range(left, left + STRIP):
                    tile = _add_column(TILE, tile, values, entry, y, j)
                    entry += height
            _store(y, top + row, tile)
        at += height * STRIP * (last - first)
    return at


@inlined
def backward(
    fill: Fill, place: Place, inverses: Array, values: Array, n: int, y: Array, x: Array
) -> None:
    """The back substitution, from y to x. The place is that of the upper panels."""
    first_strip, inverses_at, at = place
    for top in range((n - 1) & -STRIP, -1, -STRIP):
        strip = first_strip + (top >> STRIP_BITS)
        height = min(STRIP, n - top)
        first = simd.item(fill.upper_starts, strip) + height
        last = simd.item(fill.upper_starts, strip + 1)
        for row in range(0, height, TILE):
            tile = _zeros()
            for j in range(top, top + height):
                tile = _add_column(TILE, tile, inverses, inverses_at + STRIP * j + row, y, j)
            entry = at + row
            for k in range(first, last):
                tile = _add_column(TILE, tile, values, entry, x, simd.item(fill.upper, k))
                entry += height
            _store(x, top + row, tile)
        at += height * (last - first)


@inlined
def _add_column(height: int, tile: Any, values: Array, at: int, x: Array, j: int) -> Any:
    """Return tile + values[at:at + height] ⊗ x[j]."""
    a, b, c, d = tile
    lanes = simd.load_like(a, x, BATCH_SIZE * j)
    a = simd.add_multiple(a, simd.item(values, at), lanes)
    if height > 1:
        b = simd.add_multiple(b, simd.item(values, at + 1), lanes)
    if height > 2:
        c = simd.add_multiple(c, simd.item(values, at + 2), lanes)
    if height > 3:
        d = simd.add_multiple(d, simd.item(values, at + 3), lanes)
    return a, b, c, d


@inlined
def _zeros() -> Any:
    zero = simd.zeros(BATCH_SIZE)
    return zero, zero, zero, zero


@inlined
def _load(x: Array, row: int) -> Any:
    zero = simd.zeros(BATCH_SIZE)
    at = BATCH_SIZE * row
    return (
        simd.load_like(zero, x, at),
        simd.load_like(zero, x, at + BATCH_SIZE),
        simd.load_like(zero, x, at + 2 * BATCH_SIZE),
        simd.load_like(zero, x, at + 3 * BATCH_SIZE),
    )


@inlined
def _store(x: Array, row: int, tile: Any) -> None:
    for i in range(TILE):
        simd.store(x, BATCH_SIZE * (row + i), tile[i])
