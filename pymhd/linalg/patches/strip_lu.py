"""Sparse LU factors of a patch's matrix, in strips of 8 rows that leave out their zero columns.

With D the diagonal blocks, the lower panel of a strip is its part of −L D⁻¹, and the upper panel
that of −D⁻¹U. The panels are stored column by column, in the order in which a solve reads them:
the lower ones from the first strip to the last, then the upper ones from the last to the first.

Dividing by D equilibrates the panels. Rounding them perturbs a solution by the unit roundoff times
the square root of the condition number, so single precision will do. D⁻¹ carries the units and the
whole condition number, and is kept apart in double precision.

The strips are factorised one after the other, so the work space is one strip and the upper panels.
There is no pivoting, so no step compares entries of different units. The caller's order must keep
the leading blocks nonsingular.
"""

from typing import Any, NamedTuple

import numpy as np

from pymhd.linalg.arrays import CACHE_LINE, Array
from pymhd.linalg.compiler import simd
from pymhd.linalg.compiler.jit import inlined
from pymhd.linalg.compiler.simd import STRIP

BLOCK = STRIP * STRIP  # the entries of a diagonal block
STRIP_BITS = STRIP.bit_length() - 1  # row >> STRIP_BITS is row // STRIP, without a test of the sign
PREFETCH_DISTANCE = 2048  # bytes


class Fill(NamedTuple):
    """The sparsity pattern of the factors of many patches.

    Strips are numbered through all the patches, and columns from zero within each patch.
    """

    lower_starts: Array
    lower: Array  # for each strip, the first column of each 8 × 8 block of its lower panel
    upper_starts: Array
    upper: Array  # for each strip, the columns of D and then those of its upper panel


class Place(NamedTuple):
    """Where the factors of one patch are stored."""

    first_strip: int  # in `Fill`
    inverses_at: int  # the first entry of its diagonal blocks
    panels_at: int


class Panel(NamedTuple):
    """Where the lower or the upper panel of one strip is stored."""

    at: int  # it begins at values[at]
    height: int  # the number of its rows
    first: int  # its columns are listed from `first` to `last` in `Fill.lower` or `Fill.upper`
    last: int


class Workspace(NamedTuple):
    """What the factorisation of a patch keeps in double precision."""

    rows: Array  # the present strip, with its entry (i, j) at rows[STRIP · j + i]
    uppers: Array  # D⁻¹ and the upper panel of each strip so far, with STRIP entries a column


@inlined
def solve(fill: Fill, place: Place, inverses: Array, values: Array, n: int, x: Array) -> None:
    """Replace the padded array x by A⁻¹ x, for an n × n matrix A whose panels are in `values`."""
    first_strip, inverses_at, at = place

    # Forward substitution.
    for top in range(STRIP, n, STRIP):
        strip = first_strip + (top >> STRIP_BITS)
        height = min(STRIP, n - top)
        first = simd.item(fill.lower_starts, strip)
        last = simd.item(fill.lower_starts, strip + 1)
        panel = Panel(at, height, first, last)
        total, at = _add_lower(simd.load(x, top), panel, fill.lower, values, x)
        simd.store(x, top, total)

    # Back substitution. It prefetches the next patch's D⁻¹, about this many entries further on.
    ahead = STRIP * n + BLOCK
    last_top = (n - 1) & -STRIP
    for top in range(last_top, -1, -STRIP):
        strip = first_strip + (top >> STRIP_BITS)
        height = min(STRIP, n - top)
        total = simd.zeros(STRIP)
        for j in range(height):
            column = inverses_at + STRIP * (top + j)
            simd.prefetch(inverses, column + ahead)
            total = simd.add_column(total, simd.item(x, top + j), inverses, column)
        first = simd.item(fill.upper_starts, strip) + height
        last = simd.item(fill.upper_starts, strip + 1)
        panel = Panel(at, height, first, last)
        total, at = _add_upper(total, panel, fill.upper, values, x)
        simd.store(x, top, total)


@inlined
def _add_lower(total: Any, panel: Panel, blocks: Array, values: Array, x: Array) -> Any:
    """Return total + panel · x, and where the panel ends in `values`.

    Four separate sums let the multiplications overlap.
    """
    at, height, k, last = panel
    a = total
    b = c = d = simd.zeros(STRIP)
    while k < last:
        for half in range(2):
            j = np.int64(simd.item(blocks, k)) + 4 * half
            _prefetch_four_columns(values, at)
            a = simd.add_column(a, simd.item(x, j), values, at)
            b = simd.add_column(b, simd.item(x, j + 1), values, at + height)
            c = simd.add_column(c, simd.item(x, j + 2), values, at + 2 * height)
            d = simd.add_column(d, simd.item(x, j + 3), values, at + 3 * height)
            at += 4 * height
        k += 1
    return simd.add(simd.add(b, c), simd.add(d, a)), at


@inlined
def _add_upper(total: Any, panel: Panel, columns: Array, values: Array, x: Array) -> Any:
    """As `_add_lower`, for a panel whose columns are listed one by one."""
    at, height, k, last = panel
    a = total
    b = c = d = simd.zeros(STRIP)
    while k + 3 < last:
        _prefetch_four_columns(values, at)
        a = simd.add_column(a, x[simd.item(columns, k)], values, at)
        b = simd.add_column(b, x[simd.item(columns, k + 1)], values, at + height)
        c = simd.add_column(c, x[simd.item(columns, k + 2)], values, at + 2 * height)
        d = simd.add_column(d, x[simd.item(columns, k + 3)], values, at + 3 * height)
        k += 4
        at += 4 * height
    while k < last:
        a = simd.add_column(a, x[simd.item(columns, k)], values, at)
        k += 1
        at += height
    return simd.add(simd.add(b, c), simd.add(d, a)), at


@inlined
def _prefetch_four_columns(values: Array, at: int) -> None:
    """Prefetch as many entries as four columns have, `PREFETCH_DISTANCE` beyond values[at]."""
    itemsize = simd.entry_bytes(values)
    for offset in range(0, 4 * STRIP, CACHE_LINE // itemsize):
        simd.prefetch(values, at + offset + PREFETCH_DISTANCE // itemsize)


@inlined
def eliminate(
    fill: Fill, first_strip: int, top: int, height: int, work: Workspace, values: Array, at: int
) -> int:
    """Factorise the strip in `work.rows`, which starts in row `top`, and leave that array zero.

    The lower panel goes to `values` from `at` on, and its end is returned. D⁻¹ and the upper panel
    are appended to `work.uppers`.
    """
    lower_starts, lower, upper_starts, upper = fill
    rows, uppers = work
    zero = simd.zeros(STRIP)
    strip = first_strip + (top >> STRIP_BITS)
    origin = simd.item(upper_starts, first_strip)

    # Eliminate the unknowns of each earlier strip that this one is coupled to.
    for block in range(simd.item(lower_starts, strip), simd.item(lower_starts, strip + 1)):
        left = np.int64(simd.item(lower, block))
        earlier = first_strip + (left >> STRIP_BITS)
        first = simd.item(upper_starts, earlier)
        last = simd.item(upper_starts, earlier + 1)
        _substitute(work, left, STRIP * (first - origin), upper, first, last)
        for j in range(left, left + STRIP):
            simd.store(values, at, simd.add_column(zero, -1.0, rows, STRIP * j))
            simd.store(rows, STRIP * j, zero)
            at += height

    # What is left is D and the strip's part of U. Pack them, and solve for the strip's unknowns.
    first = simd.item(upper_starts, strip)
    count = simd.item(upper_starts, strip + 1) - first
    panel = STRIP * (first - origin)
    for k in range(count):
        column = STRIP * np.int64(simd.item(upper, first + k))
        simd.store(uppers, panel + STRIP * k, simd.load(rows, column))
        simd.store(rows, column, zero)
    for k in range(height):
        _solve_equation(uppers, panel, count, k)
    return at


@inlined
def store_uppers(
    fill: Fill, place: Place, n: int, uppers: Array, inverses: Array, values: Array, at: int
) -> None:
    """Copy a patch's D⁻¹ to `inverses`, and its upper panels to `values` from `at` on."""
    first_strip, inverses_at, _ = place
    origin = simd.item(fill.upper_starts, first_strip)
    last_top = (n - 1) & -STRIP
    for top in range(last_top, -1, -STRIP):
        strip = first_strip + (top >> STRIP_BITS)
        height = min(STRIP, n - top)
        first = simd.item(fill.upper_starts, strip) - origin
        last = simd.item(fill.upper_starts, strip + 1) - origin
        for j in range(height):
            column = simd.load(uppers, STRIP * (first + j))
            simd.store(inverses, inverses_at + STRIP * (top + j), column)
        for k in range(first + height, last):
            simd.store(values, at, simd.load(uppers, STRIP * k))
            at += height


@inlined
def _substitute(
    work: Workspace, left: int, panel: int, columns: Array, first: int, last: int
) -> None:
    """Eliminate the 8 unknowns from `left` on from the present strip.

    Their own strip begins at work.uppers[panel], and has the columns columns[first:last]. The
    present strip's block at `left` is held in registers, and multiplies all of that strip.
    """
    rows, uppers = work
    at = STRIP * left
    block = (
        simd.load(rows, at),
        simd.load(rows, at + STRIP),
        simd.load(rows, at + 2 * STRIP),
        simd.load(rows, at + 3 * STRIP),
        simd.load(rows, at + 4 * STRIP),
        simd.load(rows, at + 5 * STRIP),
        simd.load(rows, at + 6 * STRIP),
        simd.load(rows, at + 7 * STRIP),
    )
    for k in range(STRIP):
        simd.store(rows, at + STRIP * k, simd.zeros(STRIP))
    while first < last:
        column = STRIP * np.int64(simd.item(columns, first))
        total = simd.load(rows, column)
        for k in range(STRIP):
            total = simd.add_multiple(total, simd.item(uppers, panel + k), block[k])
        simd.store(rows, column, total)
        first += 1
        panel += STRIP


@inlined
def _solve_equation(uppers: Array, panel: int, count: int, k: int) -> None:
    """Do step k of Gauss–Jordan elimination on the `count` columns from uppers[panel] on.

    Equation k is solved for unknown k, which is then eliminated from the strip's other equations.
    """
    pivot_column = panel + STRIP * k
    pivot = np.uint64(pivot_column + k)
    scale = 1 / uppers[pivot]
    uppers[pivot] = 1
    column = simd.add_column(simd.zeros(STRIP), scale, uppers, pivot_column)
    for at in range(panel, panel + STRIP * count, STRIP):
        rest = simd.without(simd.load(uppers, at), k)
        simd.store(uppers, at, simd.add_multiple(rest, -simd.item(uppers, at + k), column))
    simd.store(uppers, pivot_column, column)
