"""LU factors of small matrices inside kernels, in strips of 8 rows that leave out their columns of zeros.

With D the diagonal blocks, the lower piece of a strip is its part of −L D⁻¹, and the upper piece is [D⁻¹, −D⁻¹U].
The pieces are stored in the order in which a solve reads them. Beside the values goes a list: for each piece, the
number of its columns, and then which they are. Of a vertex star in 3D this keeps about 60% of the entries.
"""

from typing import Any

import numpy as np

from pymhd.linalg import simd
from pymhd.linalg.arrays import Array
from pymhd.linalg.jit import inlined

AHEAD = 2048  # bytes; factors that come from memory are asked for this far before they are needed


def most_entries(n: Array) -> tuple[Array, Array]:
    """The room that the values and the list of a full matrix take."""
    return n**2 + simd.PADDING, (n + 7) // 8 * (n + 2)


@inlined
def solve(values: Array, at: int, columns: Array, first: int, n: int, x: Array) -> None:
    """Replace the padded array x by A⁻¹ x, in the order that `factorise` gave."""
    zero = simd.zeros(8)
    for top in range(8, n, 8):
        total, at, first = _add_piece(simd.load(x, top, zero), values, at, min(8, n - top), columns, first, x)
        simd.store(x, top, total)
    for top in range((n - 1) & -8, -1, -8):
        total, at, first = _add_piece(zero, values, at, min(8, n - top), columns, first, x)
        simd.store(x, top, total)


@inlined
def _add_piece(a: Any, values: Array, at: int, height: int, columns: Array, first: int, x: Array) -> Any:
    b = c = d = zero = simd.zeros(8)
    j, last = first + 1, first + 1 + simd.item(columns, first)
    while j + 3 < last:
        for offset in range(0, 32, 64 // simd.entry_bytes(values)):
            simd.prefetch(values, at + offset + AHEAD // simd.entry_bytes(values))
        a = simd.add_multiple(a, x[simd.item(columns, j)], simd.load(values, at, zero))
        b = simd.add_multiple(b, x[simd.item(columns, j + 1)], simd.load(values, at + height, zero))
        c = simd.add_multiple(c, x[simd.item(columns, j + 2)], simd.load(values, at + 2 * height, zero))
        d = simd.add_multiple(d, x[simd.item(columns, j + 3)], simd.load(values, at + 3 * height, zero))
        j, at = j + 4, at + 4 * height
    while j < last:
        a = simd.add_multiple(a, x[simd.item(columns, j)], simd.load(values, at, zero))
        j, at = j + 1, at + height
    return simd.add(simd.add(b, c), simd.add(d, a)), at, last


@inlined
def factorise(a: Array, n: int, order: Array, live: Array, threshold: float) -> None:
    """Eliminate in place, with pivoting among the columns. `order` is permuted as they are; `live` is room to work in.

    A is given in full strips: entry (i, j) is a[(i // 8 * n + j) * 8 + i % 8], with rows of zeros at the end.
    A diagonal entry is the pivot unless it is below `threshold` times the largest in its row.
    """
    for top in range(0, n, 8):
        bottom = min(top + 8, n)
        for j in range(top, bottom):
            live[np.uint64(j - top)] = j
        count = _list_nonzero(a, top * n, bottom, n, live, bottom - top)
        for k in range(top, bottom):
            pivot = _pivot(a, top * n + k - top, live, k - top, count, threshold)
            order[k], order[pivot] = order[pivot], order[k]
            for strip in range(0, n if pivot != k else 0, 8):
                _swap_columns(a, strip * n, k, pivot)
            _eliminate_in_strip(a, n, top, k, live, count)
        for later in range(bottom, n, 8):
            _update_strip(a, n, top, later, live, count)


@inlined
def pack(a: Array, n: int, values: Array, at: int, columns: Array, first: int) -> tuple[int, int]:
    """Move the factors out of `a`, which is left zero. Return where their values and their list end."""
    for top in range(8, n, 8):
        at, first = _pack_piece(a, top * n, 0, top, min(8, n - top), -1.0, values, at, columns, first)
    for top in range((n - 1) & -8, -1, -8):
        at, first = _pack_piece(a, top * n, top, n, min(8, n - top), 1.0, values, at, columns, first)
    return at, first


@inlined
def _pack_piece(a: Array, strip: int, start: int, stop: int, height: int, sign: float, values: Array, at: int,
                columns: Array, first: int) -> tuple[int, int]:
    zero, last = simd.zeros(8), _list_nonzero(a, strip, start, stop, columns, first + 1)
    columns[first] = last - first - 1
    for j in range(first + 1, last):
        simd.store(values, at, simd.add_multiple(zero, sign, simd.load(a, strip + 8 * simd.item(columns, j), zero)))
        simd.store(a, strip + 8 * simd.item(columns, j), zero)
        at += height
    return at, last


@inlined
def _list_nonzero(a: Array, strip: int, start: int, stop: int, columns: Array, end: int) -> int:
    for j in range(start, stop):
        columns[np.uint64(end)] = j
        end += simd.any_nonzero(simd.load(a, strip + 8 * j, simd.zeros(8)))
    return end


@inlined
def _pivot(a: Array, row: int, live: Array, first: int, last: int, threshold: float) -> int:
    pivot = simd.item(live, first)
    largest = abs(simd.item(a, row + 8 * pivot)) / threshold
    for i in range(first, last):
        size = abs(simd.item(a, row + 8 * simd.item(live, i)))
        if size > largest:
            pivot, largest = simd.item(live, i), size
    return pivot


@inlined
def _swap_columns(a: Array, strip: int, i: int, j: int) -> None:
    zero = simd.zeros(8)
    column = simd.load(a, strip + 8 * i, zero)
    simd.store(a, strip + 8 * i, simd.load(a, strip + 8 * j, zero))
    simd.store(a, strip + 8 * j, column)


@inlined
def _eliminate_in_strip(a: Array, n: int, top: int, k: int, live: Array, count: int) -> None:
    """Solve equation k for unknown k, and put that into the other equations of the strip."""
    zero, strip = simd.zeros(8), top * n
    row = strip + k - top
    scale = 1 / a[row + 8 * k]
    a[row + 8 * k] = 1
    column = simd.add_multiple(zero, scale, simd.load(a, strip + 8 * k, zero))
    for i in range(count):
        at = 8 * simd.item(live, i)
        rest = simd.without(simd.load(a, strip + at, zero), k - top)
        simd.store(a, strip + at, simd.add_multiple(rest, -simd.item(a, row + at), column))
    simd.store(a, strip + 8 * k, column)


@inlined
def _update_strip(a: Array, n: int, top: int, later: int, live: Array, count: int) -> None:
    """Put the unknowns of the strip at `top` into the equations of a later one, with 8 columns in registers."""
    zero, strip = simd.zeros(8), later * n
    at = strip + 8 * top
    columns = (simd.load(a, at, zero), simd.load(a, at + 8, zero), simd.load(a, at + 16, zero),
               simd.load(a, at + 24, zero), simd.load(a, at + 32, zero), simd.load(a, at + 40, zero),
               simd.load(a, at + 48, zero), simd.load(a, at + 56, zero))
    coupled = False
    for k in range(8):
        coupled |= simd.any_nonzero(columns[k])
        simd.store(a, at + 8 * k, zero)
    for i in range(count if coupled else 0):
        at = 8 * simd.item(live, i)
        total = simd.load(a, strip + at, zero)
        for k in range(8):
            total = simd.add_multiple(total, simd.item(a, top * n + at + k), columns[k])
        simd.store(a, strip + at, total)
