"""Sparse LU factors of a patch's matrix, in strips of 8 rows that leave out their columns of zeros.

With D the diagonal blocks, the lower piece of a strip is its part of −L D⁻¹, and the upper piece that of −D⁻¹U.
The pieces are stored column by column, in the order in which a solve reads them: the lower ones from the first strip
to the last, then the upper ones from the last to the first.

Dividing by D equilibrates the pieces. Rounding them spoils a solution by the precision times the square root of the
condition number, so single precision will do. D⁻¹ carries the units and the whole condition number, and is kept apart
in double precision.

The strips are factorised one after the other, so the work space is one strip and the upper pieces. Pivots come from
the diagonal, so no step compares entries of different units. The caller's order must keep the leading blocks regular.
"""

from typing import Any, NamedTuple

import numpy as np

from pymhd.linalg import simd
from pymhd.linalg.arrays import Array
from pymhd.linalg.jit import inlined

AHEAD = 2048  # bytes; factors that come from memory are asked for this far before they are needed


class Fill(NamedTuple):
    """Where the factors of many patches are not zero. Their strips are numbered through, their columns from zero."""

    lower_starts: Array
    lower: Array  # for each strip, the first column of each 8 × 8 block of its lower piece
    upper_starts: Array
    upper: Array  # for each strip, the columns of D and then those of its upper piece


@inlined
def solve(
    fill: Fill, first_strip: int, inverses: Array, values: Array, at: int, n: int, x: Array
) -> None:
    """Replace the padded array x by A⁻¹ x. The pieces of the n × n matrix A start at values[at]."""
    zero = simd.zeros(8)
    for top in range(8, n, 8):
        strip = first_strip + (top >> 3)
        total, at = _add_blocks(
            simd.load(x, top, zero),
            values,
            at,
            min(8, n - top),
            fill.lower,
            simd.item(fill.lower_starts, strip),
            simd.item(fill.lower_starts, strip + 1),
            x,
        )
        simd.store(x, top, total)
    for top in range((n - 1) & -8, -1, -8):
        strip = first_strip + (top >> 3)
        height = min(8, n - top)
        total = zero
        for j in range(height):
            simd.prefetch(inverses, 64 * (strip + n // 8 + 1) + 8 * j)
            total = simd.add_multiple(
                total, simd.item(x, top + j), simd.load(inverses, 64 * strip + 8 * j, zero)
            )
        total, at = _add_columns(
            total,
            values,
            at,
            height,
            fill.upper,
            simd.item(fill.upper_starts, strip) + height,
            simd.item(fill.upper_starts, strip + 1),
            x,
        )
        simd.store(x, top, total)


@inlined
def _fetch_four_columns(values: Array, at: int) -> None:
    for offset in range(0, 32, 64 // simd.entry_bytes(values)):
        simd.prefetch(values, at + offset + AHEAD // simd.entry_bytes(values))


@inlined
def _add_blocks(
    a: Any, values: Array, at: int, height: int, blocks: Array, first: int, last: int, x: Array
) -> Any:
    """Four separate sums let the multiplications overlap."""
    b = c = d = zero = simd.zeros(8)
    while first < last:
        for half in range(2):
            j = np.int64(simd.item(blocks, first)) + 4 * half
            _fetch_four_columns(values, at)
            a = simd.add_multiple(a, simd.item(x, j), simd.load(values, at, zero))
            b = simd.add_multiple(b, simd.item(x, j + 1), simd.load(values, at + height, zero))
            c = simd.add_multiple(c, simd.item(x, j + 2), simd.load(values, at + 2 * height, zero))
            d = simd.add_multiple(d, simd.item(x, j + 3), simd.load(values, at + 3 * height, zero))
            at += 4 * height
        first += 1
    return simd.add(simd.add(b, c), simd.add(d, a)), at


@inlined
def _add_columns(
    a: Any, values: Array, at: int, height: int, columns: Array, j: int, last: int, x: Array
) -> Any:
    b = c = d = zero = simd.zeros(8)
    while j + 3 < last:
        _fetch_four_columns(values, at)
        a = simd.add_multiple(a, x[simd.item(columns, j)], simd.load(values, at, zero))
        b = simd.add_multiple(b, x[simd.item(columns, j + 1)], simd.load(values, at + height, zero))
        c = simd.add_multiple(
            c, x[simd.item(columns, j + 2)], simd.load(values, at + 2 * height, zero)
        )
        d = simd.add_multiple(
            d, x[simd.item(columns, j + 3)], simd.load(values, at + 3 * height, zero)
        )
        j += 4
        at += 4 * height
    while j < last:
        a = simd.add_multiple(a, x[simd.item(columns, j)], simd.load(values, at, zero))
        j += 1
        at += height
    return simd.add(simd.add(b, c), simd.add(d, a)), at


@inlined
def eliminate(
    fill: Fill,
    first_strip: int,
    top: int,
    height: int,
    rows: Array,
    uppers: Array,
    values: Array,
    at: int,
) -> int:
    """Factorise the strip that starts in row `top`, whose entry (i, j) is rows[8 j + i]. That array is left zero.

    The lower piece goes to `values` from `at` on, and its end is returned. D⁻¹ and the upper piece join the
    patch's earlier ones in `uppers`, in double precision.
    """
    zero = simd.zeros(8)
    strip = first_strip + (top >> 3)
    origin = simd.item(fill.upper_starts, first_strip)
    for block in range(
        simd.item(fill.lower_starts, strip), simd.item(fill.lower_starts, strip + 1)
    ):
        left = np.int64(simd.item(fill.lower, block))
        first = simd.item(fill.upper_starts, first_strip + (left >> 3))
        last = simd.item(fill.upper_starts, first_strip + (left >> 3) + 1)
        _substitute(rows, left, uppers, 8 * (first - origin), fill.upper, first, last)
        for j in range(left, left + 8):
            simd.store(values, at, simd.add_multiple(zero, -1.0, simd.load(rows, 8 * j, zero)))
            simd.store(rows, 8 * j, zero)
            at += height

    first = simd.item(fill.upper_starts, strip)
    count = simd.item(fill.upper_starts, strip + 1) - first
    piece = 8 * (first - origin)
    for k in range(count):
        column = 8 * np.int64(simd.item(fill.upper, first + k))
        simd.store(uppers, piece + 8 * k, simd.load(rows, column, zero))
        simd.store(rows, column, zero)
    for k in range(height):
        _solve_equation(uppers, piece, count, k)
    return at


@inlined
def store_uppers(
    fill: Fill, first_strip: int, n: int, uppers: Array, inverses: Array, values: Array, at: int
) -> None:
    """Put each D⁻¹ of a patch in its place, and append the upper pieces to the lower ones, which end at `at`."""
    zero = simd.zeros(8)
    origin = simd.item(fill.upper_starts, first_strip)
    for top in range((n - 1) & -8, -1, -8):
        strip = first_strip + (top >> 3)
        height = min(8, n - top)
        first = simd.item(fill.upper_starts, strip) - origin
        for j in range(height):
            simd.store(inverses, 64 * strip + 8 * j, simd.load(uppers, 8 * (first + j), zero))
        for k in range(first + height, simd.item(fill.upper_starts, strip + 1) - origin):
            simd.store(values, at, simd.load(uppers, 8 * k, zero))
            at += height


@inlined
def _substitute(
    rows: Array, left: int, uppers: Array, piece: int, columns: Array, first: int, last: int
) -> None:
    """Put the 8 unknowns from `left` on into a later strip's equations, with their columns held in registers."""
    zero = simd.zeros(8)
    at = 8 * left
    block = (
        simd.load(rows, at, zero),
        simd.load(rows, at + 8, zero),
        simd.load(rows, at + 16, zero),
        simd.load(rows, at + 24, zero),
        simd.load(rows, at + 32, zero),
        simd.load(rows, at + 40, zero),
        simd.load(rows, at + 48, zero),
        simd.load(rows, at + 56, zero),
    )
    for k in range(8):
        simd.store(rows, at + 8 * k, zero)
    while first < last:
        column = 8 * np.int64(simd.item(columns, first))
        total = simd.load(rows, column, zero)
        for k in range(8):
            total = simd.add_multiple(total, simd.item(uppers, piece + k), block[k])
        simd.store(rows, column, total)
        first += 1
        piece += 8


@inlined
def _solve_equation(uppers: Array, piece: int, count: int, k: int) -> None:
    """Solve equation k of a strip for unknown k, and put that into its other equations: Gauss–Jordan elimination."""
    zero = simd.zeros(8)
    pivot = np.uint64(piece + 9 * k)
    scale = 1 / uppers[pivot]
    uppers[pivot] = 1
    column = simd.add_multiple(zero, scale, simd.load(uppers, piece + 8 * k, zero))
    for at in range(piece, piece + 8 * count, 8):
        rest = simd.without(simd.load(uppers, at, zero), k)
        simd.store(uppers, at, simd.add_multiple(rest, -simd.item(uppers, at + k), column))
    simd.store(uppers, piece + 8 * k, column)
