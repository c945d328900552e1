"""Work space in which a kernel treats many cells or facets at once.

A register has a lane for each of `LANES` entities, and the registers follow each other in one
array. Arithmetic on them uses the processor's vectors, and their numbers never leave its cache.
"""

import numpy as np

from pymhd.linalg.arrays import Array
from pymhd.linalg.compiler import simd
from pymhd.linalg.compiler.jit import inlined

LANES = 16
TILE_ROWS = 4  # of a matrix, whose products with the registers are summed side by side
TILE_LANES = 16 if simd.HAS_WIDE_VECTORS else 8  # so that those sums fit in the processor


def in_tiles(matrices: Array) -> Array:
    """Return matrices (count, row, column) as `multiply` takes them, with rows of zeros added."""
    count, rows, columns = matrices.shape
    padded = np.zeros((count, whole_tiles(rows), columns))
    padded[:, :rows] = matrices
    return padded.reshape(count, -1, TILE_ROWS, columns).swapaxes(2, 3).ravel()


def whole_tiles(rows: int) -> int:
    return rows + -rows % TILE_ROWS


@inlined
def multiply(
    tiles: Array, at: int, rows: int, columns: int, registers: Array, source: int, target: int
) -> None:
    """Put the matrix at tiles[at] times the registers at `source` into those at `target`."""
    zero = simd.zeros(TILE_LANES)
    for row in range(0, rows, TILE_ROWS):
        for lane in range(0, LANES, TILE_LANES):
            a = b = c = d = zero
            for j in range(columns):
                values = simd.load_like(zero, registers, LANES * (source + j) + lane)
                entry = at + row * columns + TILE_ROWS * j
                a = simd.add_multiple(a, simd.item(tiles, entry), values)
                b = simd.add_multiple(b, simd.item(tiles, entry + 1), values)
                c = simd.add_multiple(c, simd.item(tiles, entry + 2), values)
                d = simd.add_multiple(d, simd.item(tiles, entry + 3), values)
            place = LANES * (target + row) + lane
            simd.store(registers, place, a)
            simd.store(registers, place + LANES, b)
            simd.store(registers, place + 2 * LANES, c)
            simd.store(registers, place + 3 * LANES, d)
