"""Small dense matrices inside kernels.

A matrix "in strips" holds its first `STRIP` rows column by column, then the next `STRIP`, and so
on, with no gaps. Each column of a strip is then one vector load.
"""

import numpy as np

from pymhd.linalg import simd
from pymhd.linalg.arrays import Array
from pymhd.linalg.jit import inlined
from pymhd.linalg.simd import STRIP


def in_strips(matrices: Array) -> Array:
    """Return the matrices (count, rows, columns) in strips, one after the other, and padded."""
    count, rows, _ = matrices.shape
    strips = [
        matrices[:, top : top + STRIP].transpose(0, 2, 1).reshape(count, -1)
        for top in range(0, rows, STRIP)
    ]
    return np.append(np.hstack(strips), np.zeros(simd.PADDING))


@inlined
def strips_product(values: Array, at: int, rows: int, columns: int, x: Array, out: Array) -> None:
    """Put A x into the padded array `out`, where A is stored in strips from values[at] on."""
    for top in range(0, rows, STRIP):
        height = min(STRIP, rows - top)
        a = b = simd.zeros(STRIP)  # separate sums let the multiplications overlap
        j = 0
        while j + 1 < columns:
            a = simd.add_column(a, simd.item(x, j), values, at)
            b = simd.add_column(b, simd.item(x, j + 1), values, at + height)
            j += 2
            at += 2 * height
        if j < columns:
            a = simd.add_column(a, simd.item(x, j), values, at)
            at += height
        simd.store(out, top, simd.add(a, b))


@inlined
def dot(a: Array, b: Array) -> float:
    """Return the dot product of b with the first len(b) entries of a."""
    total = 0.0
    for k in range(len(b)):
        total += a[k] * b[k]
    return total


@inlined
def add_multiple(x: Array, factor: float, vector: Array) -> None:
    """Add factor · vector[:len(x)] to x."""
    for k in range(len(x)):
        x[k] += factor * vector[k]
