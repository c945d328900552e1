"""Small dense matrices inside kernels: products and solves with matrices stored in strips.

A matrix in strips holds its first 8 rows column by column, then the next 8, and so on, with no gaps.
"""

import numpy as np

from pymhd.linalg import simd
from pymhd.linalg.arrays import Array
from pymhd.linalg.jit import inlined

AHEAD = 2048  # bytes; a matrix that comes from memory is asked for this far before it is needed


def in_strips(matrices: Array) -> Array:
    """Matrices (count, rows, columns) in strips, one after the other, and padded."""
    strips = [matrices[:, top:top + 8].transpose(0, 2, 1).reshape(len(matrices), -1)
              for top in range(0, matrices.shape[1], 8)]
    return np.append(np.hstack(strips), np.zeros(simd.PADDING))


@inlined
def _strip_product(values: Array, at: int, height: int, columns: int, x: Array) -> object:
    a = b = c = d = zero = simd.zeros(8)
    j = 0
    while j + 3 < columns:
        for offset in range(0, 32, 64 // simd.entry_bytes(values)):
            simd.prefetch(values, at + offset + AHEAD // simd.entry_bytes(values))
        a = simd.add_multiple(a, simd.item(x, j), simd.load(values, at, zero))
        b = simd.add_multiple(b, simd.item(x, j + 1), simd.load(values, at + height, zero))
        c = simd.add_multiple(c, simd.item(x, j + 2), simd.load(values, at + 2 * height, zero))
        d = simd.add_multiple(d, simd.item(x, j + 3), simd.load(values, at + 3 * height, zero))
        j, at = j + 4, at + 4 * height
    while j < columns:
        a = simd.add_multiple(a, simd.item(x, j), simd.load(values, at, zero))
        j, at = j + 1, at + height
    return simd.add(simd.add(a, b), simd.add(c, d))


@inlined
def strips_product(values: Array, at: int, rows: int, columns: int, x: Array, out: Array) -> None:
    """Put the matrix that starts at values[at] times x into the padded array `out`."""
    for top in range(0, rows, 8):
        simd.store(out, top, _strip_product(values, at + top * columns, min(8, rows - top), columns, x))


@inlined
def solve(factors: Array, at: int, n: int, x: Array) -> None:
    """Replace the padded array x by A⁻¹ x, in the order that `factorise` gave, with the factors from `at` on."""
    for top in range((n - 1) & -8, -1, -8):
        height = min(8, n - top)
        simd.store(x, top, _strip_product(factors, at, height, n, x))
        at += height * n


@inlined
def factorise(a: Array, n: int, order: Array, factors: Array, at: int) -> None:
    """Gauss–Jordan elimination on the columns of A, with pivoting, which writes A⁻¹ as a product of factors.

    A is given in full strips: entry (i, j) is a[(i // 8 * n + j) * 8 + i % 8], with rows of zeros at the end.
    Each factor replaces 8 entries of a vector by a strip times that vector. So the product is as cheap to apply as
    the inverse, and takes half the work to find. `order` is permuted as the entries of the result are.
    """
    for top in range(0, n, 8):
        bottom = min(top + 8, n)
        for k in range(top, bottom):
            pivot = _eliminate_in_strip(a, n, top, k)
            order[k], order[pivot] = order[pivot], order[k]
            for other in range(0, n if pivot != k else 0, 8):
                if other != top:
                    _swap_columns(a, other * n, k, pivot)
        for later in range(bottom, n, 8):
            _update_strip(a, n, top, later)
    for top in range((n - 1) & -8, -1, -8):
        height = min(8, n - top)
        for j in range(n):
            for i in range(height):
                factors[np.uint64(at + i)] = simd.item(a, top * n + 8 * j + i)
            at += height


@inlined
def _swap_columns(a: Array, strip: int, i: int, j: int) -> None:
    zero = simd.zeros(8)
    column = simd.load(a, strip + 8 * i, zero)
    simd.store(a, strip + 8 * i, simd.load(a, strip + 8 * j, zero))
    simd.store(a, strip + 8 * j, column)


@inlined
def _eliminate_in_strip(a: Array, n: int, top: int, k: int) -> int:
    """Clear row k with its largest entry from column k on, leave the multipliers in its place, and name that column."""
    zero, strip = simd.zeros(8), top * n
    row = strip + k - top
    pivot, largest = k, 0.0
    for j in range(k, n):
        if abs(simd.item(a, row + 8 * j)) > largest:
            pivot, largest = j, abs(simd.item(a, row + 8 * j))
    _swap_columns(a, strip, k, pivot)
    scale = 1 / a[row + 8 * k]
    a[row + 8 * k] = 1
    column = simd.add_multiple(zero, scale, simd.load(a, strip + 8 * k, zero))
    for j in range(n):
        rest = simd.without(simd.load(a, strip + 8 * j, zero), k - top)
        simd.store(a, strip + 8 * j, simd.add_multiple(rest, -simd.item(a, row + 8 * j), column))
    simd.store(a, strip + 8 * k, column)
    return pivot


@inlined
def _take_column(a: Array, at: int) -> object:
    column = simd.load(a, at, simd.zeros(8))
    simd.store(a, at, simd.zeros(8))
    return column


@inlined
def _update_strip(a: Array, n: int, top: int, later: int) -> None:
    """Do to a later strip the column operations that the strip at `top` records, with 8 columns in registers."""
    zero, strip = simd.zeros(8), later * n
    at = strip + 8 * top
    columns = (_take_column(a, at), _take_column(a, at + 8), _take_column(a, at + 16), _take_column(a, at + 24),
               _take_column(a, at + 32), _take_column(a, at + 40), _take_column(a, at + 48), _take_column(a, at + 56))
    for j in range(n):
        total = simd.load(a, strip + 8 * j, zero)
        for k in range(8):
            total = simd.add_multiple(total, simd.item(a, top * n + 8 * j + k), columns[k])
        simd.store(a, strip + 8 * j, total)
