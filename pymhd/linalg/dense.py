"""Small dense matrices inside kernels: products with matrices stored in strips.

A matrix in strips holds its first 8 rows column by column, then the next 8, and so on, with no gaps.
"""

import numpy as np

from pymhd.linalg import simd
from pymhd.linalg.arrays import Array
from pymhd.linalg.jit import inlined


def in_strips(matrices: Array) -> Array:
    """Matrices (count, rows, columns) in strips, one after the other, and padded."""
    strips = [
        matrices[:, top : top + 8].transpose(0, 2, 1).reshape(len(matrices), -1)
        for top in range(0, matrices.shape[1], 8)
    ]
    return np.append(np.hstack(strips), np.zeros(simd.PADDING))


@inlined
def strips_product(values: Array, at: int, rows: int, columns: int, x: Array, out: Array) -> None:
    """Put the matrix that starts at values[at] times x into the padded array `out`."""
    for top in range(0, rows, 8):
        a = b = zero = simd.zeros(8)
        height, j = min(8, rows - top), 0
        while j + 1 < columns:
            a = simd.add_multiple(a, simd.item(x, j), simd.load(values, at, zero))
            b = simd.add_multiple(b, simd.item(x, j + 1), simd.load(values, at + height, zero))
            j, at = j + 2, at + 2 * height
        if j < columns:
            a, at = simd.add_multiple(a, simd.item(x, j), simd.load(values, at, zero)), at + height
        simd.store(out, top, simd.add(a, b))


@inlined
def dot(a: Array, b: Array) -> float:
    """Over the length of b."""
    total = 0.0
    for k in range(len(b)):
        total += a[k] * b[k]
    return total
