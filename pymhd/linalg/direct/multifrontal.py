"""Multifrontal LU: a sparse factorisation as a tree of dense ones, which BLAS does at full speed.

A front is the dense matrix of some pivots and their border. It sums the matrix's own entries and
its children's Schur complements, eliminates its pivots, and leaves its own Schur complement on a
stack. There is no pivoting, so scaling the rows or the columns changes nothing but rounding.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pymhd.linalg.arrays import Array, offsets
from pymhd.linalg.compiler.jit import inlined, kernel
from pymhd.linalg.dense import dot
from pymhd.linalg.direct.blas import DOUBLE, update_after_pivots
from pymhd.linalg.direct.dissection import ROOT, Fronts
from pymhd.linalg.parallel import threads

PANEL = 32  # pivots that are eliminated one by one before BLAS takes over
WIDE_PANEL = 256  # pivots that BLAS gets at once, as its products beat its triangular solves
ENTRY_BYTES = 16  # a row, a column and a value in `Entries`
INTERRUPTIBLE = 1e10  # operations, about half a second; a longer factorisation heeds signals


class Entries(NamedTuple):
    """The entries of a matrix, sorted by the front that eliminates their row or column first."""

    starts: Array  # where each front's entries begin
    rows: Array  # as places in the order of elimination
    columns: Array
    values: Array  # each over the largest in its row, so that any units suit single precision
    largest: Array  # of each row of the matrix


class Workspace(NamedTuple):
    """The arrays that a factorisation works in."""

    front: Array  # the present front, row by row
    stack: Array  # the Schur complements that wait for their parents
    signs: Array  # 1 and −1, which BLAS takes by address
    abandoned: Array  # one flag, by which another thread ends the factorisation


class MultifrontalLU:
    """The LU factors of a sparse matrix, front after front.

    Those of a front are its pivots' rows [L₁₁\\U₁₁, U₁₂], followed by L₂₁. They are computed in
    double precision, and stored in `dtype`. A long factorisation calls `poll` now and then, and is
    abandoned if that raises.
    """

    def __init__(
        self,
        matrix: sparse.csr_array,
        fronts: Fronts,
        poll: Callable[[], None] = lambda: None,
        dtype: type = np.float64,
    ) -> None:
        self.fronts = fronts
        self.starts = offsets(fronts.entries)
        self.factors = np.empty(self.starts[-1], dtype)
        entries = _entries(matrix, fronts)
        self.row_sizes = entries.largest
        front_size, stack_size = _workspace_sizes(fronts)
        signs = np.array([1.0, -1.0])
        work = Workspace(np.empty(front_size), np.empty(stack_size), signs, np.zeros(1, dtype=bool))
        factorise = partial(_factorise, entries, fronts, self.starts, self.factors, work)
        with threads.threaded_blas(fronts.operations):
            if fronts.operations < INTERRUPTIBLE:
                factorise()
                return
            try:
                threads.in_background(factorise, poll)
            finally:
                work.abandoned[0] = True

    def solve(self, b: Array) -> Array:
        """Return A⁻¹ b."""
        with np.errstate(all="ignore"):  # a singular matrix may have a row of zeros
            y = (b / self.row_sizes)[self.fronts.order]
        _substitute(self.fronts, self.starts, self.factors, y)
        x = np.empty(len(b))
        x[self.fronts.order] = y
        return x


def needed_bytes(fronts: Fronts, matrix_entries: int, dtype: type = np.float64) -> int:
    """Return the memory that a factorisation takes at its peak."""
    factors = np.dtype(dtype).itemsize * int(fronts.entries.sum())
    return factors + DOUBLE * sum(_workspace_sizes(fronts)) + ENTRY_BYTES * matrix_entries


def _workspace_sizes(fronts: Fronts) -> tuple[int, int]:
    """Return the number of entries of the largest front, and of the stack at its highest."""
    pushed = fronts.borders.sizes**2
    popped = np.bincount(fronts.parents + 1, pushed, len(pushed) + 1)[1:]  # bin 0 is ROOT's
    largest = (np.diff(fronts.pivots) + fronts.borders.sizes).max()
    return int(largest) ** 2, int(np.cumsum(pushed - popped).max())


def _entries(matrix: sparse.csr_array, fronts: Fronts) -> Entries:
    """Return the matrix's entries, sorted by front."""
    place = np.argsort(fronts.order)
    front_of = np.repeat(np.arange(len(fronts.parents)), np.diff(fronts.pivots))
    entries = Entries(
        starts=np.zeros(len(fronts.parents) + 2, dtype=np.int64),
        rows=np.empty(matrix.nnz, dtype=np.int32),
        columns=np.empty(matrix.nnz, dtype=np.int32),
        values=np.empty(matrix.nnz),
        largest=np.zeros(matrix.shape[0]),
    )
    row_starts = matrix.indptr.astype(np.int64)
    columns = matrix.indices.astype(np.int32, copy=False)
    _sort_entries(row_starts, columns, matrix.data, place, front_of, entries)
    return entries


@kernel
def _sort_entries(
    row_starts: Array,
    columns: Array,
    values: Array,
    place: Array,
    front_of: Array,
    entries: Entries,
) -> None:
    """Fill `entries` from compressed rows, by a counting sort.

    The starts are first stored one place too high. Filling the lists moves them to their places.
    """
    starts = entries.starts
    for row in range(len(place)):
        for k in range(row_starts[row], row_starts[row + 1]):
            starts[front_of[min(place[row], place[columns[k]])] + 2] += 1
            entries.largest[row] = max(entries.largest[row], abs(values[k]))
    for front in range(2, len(starts)):
        starts[front] += starts[front - 1]
    for row in range(len(place)):
        for k in range(row_starts[row], row_starts[row + 1]):
            front = front_of[min(place[row], place[columns[k]])]
            at = starts[front + 1]
            starts[front + 1] += 1
            entries.rows[at] = place[row]
            entries.columns[at] = place[columns[k]]
            entries.values[at] = values[k] / entries.largest[row]


@kernel
def _factorise(
    entries: Entries, fronts: Fronts, starts: Array, factors: Array, work: Workspace
) -> None:
    """Compute the factors of each front, and store them from factors[starts[front]] on."""
    border_starts, borders = fronts.borders
    a, stack, signs, abandoned = work
    local = np.empty(len(fronts.order), dtype=np.uint32)  # each unknown's place in the front
    places = np.empty(len(fronts.order), dtype=np.uint32)  # those of a child's border
    integers = np.empty(3, dtype=np.int64)  # which BLAS takes by address
    waiting = np.full(len(fronts.parents), ROOT)  # the fronts whose complements are on the stack
    depth = 0  # how many those are
    top = 0  # the end of the last one in `stack`
    for front in range(len(fronts.parents)):
        border = borders[border_starts[front] : border_starts[front + 1]]
        pivots = fronts.pivots[front + 1] - fronts.pivots[front]
        n = pivots + len(border)
        for i in range(pivots):
            local[fronts.pivots[front] + i] = i
        for i in range(len(border)):
            local[border[i]] = pivots + i

        # Assemble the front from the matrix's entries and the children's Schur complements.
        a[: n * n] = 0
        for k in range(entries.starts[front], entries.starts[front + 1]):
            a[local[entries.rows[k]] * n + local[entries.columns[k]]] += entries.values[k]
        while depth and fronts.parents[waiting[depth - 1]] == front:
            depth -= 1
            child = waiting[depth]
            theirs = borders[border_starts[child] : border_starts[child + 1]]
            top -= len(theirs) ** 2
            for i in range(len(theirs)):
                places[i] = local[theirs[i]]
            _extend_add(stack[top:], places[: len(theirs)], a, n)

        # Eliminate its pivots.
        for first in range(0, pivots, WIDE_PANEL):
            if abandoned[0]:
                return
            last = min(first + WIDE_PANEL, pivots)
            for start in range(first, last, PANEL):
                stop = min(start + PANEL, last)
                _factorise_block(a, n, start, stop)
                update_after_pivots(a, n, start, stop, last, integers, signs)
            update_after_pivots(a, n, first, last, n, integers, signs)

        # Store the factors, and push the Schur complement.
        _copy_block(a, n, pivots, n, factors[starts[front] :])
        _copy_block(a[pivots * n :], n, len(border), pivots, factors[starts[front] + pivots * n :])
        _copy_block(a[pivots * n + pivots :], n, len(border), len(border), stack[top:])
        top += len(border) ** 2
        waiting[depth] = front
        depth += 1


@inlined
def _extend_add(complement: Array, places: Array, a: Array, n: int) -> None:
    """Add a child's Schur complement to these rows and columns of the n × n matrix a."""
    for i in range(len(places)):
        source = complement[i * len(places) :]
        target = a[places[i] * n :]
        for j in range(len(places)):
            target[places[j]] += source[j]


@inlined
def _factorise_block(a: Array, n: int, start: int, stop: int) -> None:
    """Replace the diagonal block a[start:stop, start:stop] by its LU factors."""
    for k in range(start, stop):
        pivot_row = a[k * n + k + 1 : k * n + stop]
        for i in range(k + 1, stop):
            multiplier = a[i * n + k] / a[k * n + k]
            a[i * n + k] = multiplier
            row = a[i * n + k + 1 :]
            for j in range(len(pivot_row)):
                row[j] -= multiplier * pivot_row[j]


@inlined
def _copy_block(a: Array, n: int, rows: int, columns: int, packed: Array) -> None:
    """Copy a[:rows, :columns] to `packed`, without gaps. The rows of a are n entries apart."""
    for i in range(rows):
        source = a[i * n :]
        target = packed[i * columns :]
        for j in range(columns):
            target[j] = source[j]


@kernel
def _substitute(fronts: Fronts, starts: Array, factors: Array, x: Array) -> None:
    """Replace x by U⁻¹ L⁻¹ x."""
    border_starts, borders = fronts.borders
    gathered = np.empty(len(x))

    # Forward substitution, from the leaves to the roots.
    for front in range(len(fronts.parents)):
        border = borders[border_starts[front] : border_starts[front + 1]]
        own = x[fronts.pivots[front] : fronts.pivots[front + 1]]
        n = len(own) + len(border)
        rows = factors[starts[front] :]
        for i in range(len(own)):
            own[i] -= dot(rows[i * n :], own[:i])
        for i in range(len(border)):
            x[border[i]] -= dot(rows[(n + i) * len(own) :], own)

    # Back substitution.
    for front in range(len(fronts.parents) - 1, -1, -1):
        border = borders[border_starts[front] : border_starts[front + 1]]
        own = x[fronts.pivots[front] : fronts.pivots[front + 1]]
        n = len(own) + len(border)
        rows = factors[starts[front] :]
        for i in range(len(border)):
            gathered[i] = x[border[i]]
        for i in range(len(own)):
            own[i] -= dot(rows[i * n + len(own) :], gathered[: len(border)])
        for i in range(len(own) - 1, -1, -1):
            own[i] = (own[i] - dot(rows[i * n + i + 1 :], own[i + 1 :])) / rows[i * n + i]
