"""Small dense matrices inside kernels: inversion, and products with matrices stored in strips.

A matrix in strips holds its first 8 rows column by column, then the next 8, and so on, with no gaps.
"""

import numpy as np

from pymhd.linalg import simd
from pymhd.linalg.arrays import Array
from pymhd.linalg.jit import inlined


def in_strips(matrices: Array) -> Array:
    """Matrices (count, rows, columns) in strips, one after the other, and padded."""
    strips = [matrices[:, top:top + 8].transpose(0, 2, 1).reshape(len(matrices), -1)
              for top in range(0, matrices.shape[1], 8)]
    return np.append(np.hstack(strips), np.zeros(simd.PADDING))


@inlined
def strips_product(values: Array, at: int, rows: int, columns: int, x: Array, out: Array) -> None:
    """Put the matrix that starts at values[at] times x into the padded array `out`."""
    zero = simd.zeros(8)
    for top in range(0, rows, 8):
        height = min(8, rows - top)
        a = b = c = d = zero
        j = 0
        while j + 3 < columns:
            simd.prefetch(values, at + 768)
            simd.prefetch(values, at + 784)
            a = simd.add_multiple(a, simd.item(x, j), simd.load(values, at, zero))
            b = simd.add_multiple(b, simd.item(x, j + 1), simd.load(values, at + height, zero))
            c = simd.add_multiple(c, simd.item(x, j + 2), simd.load(values, at + 2 * height, zero))
            d = simd.add_multiple(d, simd.item(x, j + 3), simd.load(values, at + 3 * height, zero))
            j, at = j + 4, at + 4 * height
        while j < columns:
            a = simd.add_multiple(a, simd.item(x, j), simd.load(values, at, zero))
            j, at = j + 1, at + height
        simd.store(out, top, simd.add(simd.add(a, b), simd.add(c, d)))


@inlined
def invert(a: Array, n: int, pivots: Array) -> None:
    """Gauss–Jordan elimination with row pivoting, in place, on an n × n matrix in panels of 8 columns.

    Entry (i, j) is a[(j // 8 * n + i) * 8 + j % 8], and the columns that fill up the last panel are zero.
    Afterwards row i and column j hold the inverse's, once columns k and pivots[k] are swapped, last k first.
    """
    for first in range(0, n, 8):
        last = min(first + 8, n)
        for k in range(first, last):
            pivots[k] = _eliminate_in_panel(a, n, first, k)
        for other in range(0, n, 8):
            if other != first:
                _update_panel(a, n, first, last, other, pivots)


@inlined
def _swap_rows(a: Array, panel: int, i: int, j: int) -> None:
    zero = simd.zeros(8)
    row = simd.load(a, panel + 8 * i, zero)
    simd.store(a, panel + 8 * i, simd.load(a, panel + 8 * j, zero))
    simd.store(a, panel + 8 * j, row)


@inlined
def _eliminate_in_panel(a: Array, n: int, first: int, k: int) -> int:
    zero, panel = simd.zeros(8), first * n
    column = panel + k - first
    pivot, largest = k, 0.0
    for i in range(k, n):
        if abs(simd.item(a, column + 8 * i)) > largest:
            pivot, largest = i, abs(simd.item(a, column + 8 * i))
    _swap_rows(a, panel, k, pivot)
    scale = 1 / a[column + 8 * k]
    a[column + 8 * k] = 1
    row = simd.add_multiple(zero, scale, simd.load(a, panel + 8 * k, zero))
    for i in range(n):
        rest = simd.without(simd.load(a, panel + 8 * i, zero), k - first)
        simd.store(a, panel + 8 * i, simd.add_multiple(rest, -simd.item(a, column + 8 * i), row))
    simd.store(a, panel + 8 * k, row)
    return pivot


@inlined
def _take_row(a: Array, panel: int, i: int, last: int) -> object:
    """Row i of a panel, which is cleared; zero from row `last` on."""
    row = zero = simd.zeros(8)
    if i < last:
        row = simd.load(a, panel + 8 * i, zero)
        simd.store(a, panel + 8 * i, zero)
    return row


@inlined
def _update_panel(a: Array, n: int, first: int, last: int, other: int, pivots: Array) -> None:
    """Apply the row operations that the panel `first` records to the panel `other`, with 8 rows in registers."""
    zero, panel = simd.zeros(8), other * n
    for k in range(first, last):
        _swap_rows(a, panel, k, pivots[k])
    rows = (_take_row(a, panel, first, last), _take_row(a, panel, first + 1, last),
            _take_row(a, panel, first + 2, last), _take_row(a, panel, first + 3, last),
            _take_row(a, panel, first + 4, last), _take_row(a, panel, first + 5, last),
            _take_row(a, panel, first + 6, last), _take_row(a, panel, first + 7, last))
    for i in range(n):
        total = simd.load(a, panel + 8 * i, zero)
        for k in range(8):
            total = simd.add_multiple(total, simd.item(a, first * n + 8 * i + k), rows[k])
        simd.store(a, panel + 8 * i, total)
