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

from pymhd.linalg.arrays import Array, Lists, offsets
from pymhd.linalg.compiler.jit import inlined, kernel
from pymhd.linalg.compiler.simd import STRIP
from pymhd.linalg.direct.blas import DOUBLE, Step, solve_below, solve_right, update
from pymhd.linalg.direct.dissection import Fronts
from pymhd.linalg.direct.substitution import Factors, substituted
from pymhd.linalg.direct.subtrees import shares, stack_places
from pymhd.linalg.parallel import threads

PANEL = 32  # pivots that are eliminated one by one before BLAS takes over
WIDE_PANEL = 256  # pivots that BLAS gets at once, as its products beat its triangular solves
ENTRY_BYTES = 16  # a row, a column and a value in `Entries`
FRONT_ADVANTAGE = 1e3  # times the usual operations repay a thread, which each solve wakes too
INTERRUPTIBLE = 1e10  # operations, about half a second; a longer factorisation heeds signals


class Entries(NamedTuple):
    """The entries of a matrix, sorted by the front that eliminates their row or column first."""

    starts: Array  # where each front's entries begin
    rows: Array  # as places in the order of elimination
    columns: Array
    values: Array


class Scaling(NamedTuple):
    """Factors for the rows and the columns, with which any units suit single precision."""

    rows: Array
    columns: Array


class Workspace(NamedTuple):
    """The arrays that a thread works in."""

    own: Array  # its fronts
    front: Array  # the present one, row by row
    children: Lists  # of each front
    stack: Array  # the Schur complements that wait for their parents,
    stack_places: Array  # and where
    signs: Array  # 1 and −1, which BLAS takes by address
    abandoned: Array  # one flag, by which another thread ends the factorisation


class MultifrontalLU:
    """The LU factors of a sparse matrix. They are computed in double precision.

    With `symmetrising` weights for its rows, they are those of the symmetric part of the weighted
    matrix, which takes half the work and memory. A long factorisation calls `poll` now and then,
    and is abandoned if that raises.
    """

    def __init__(
        self,
        matrix: sparse.csr_array,
        fronts: Fronts,
        poll: Callable[[], None] = lambda: None,
        dtype: type = np.float64,
        symmetrising: Array | None = None,
    ) -> None:
        self.fronts = fronts
        self.shares = shares(fronts, threads.shares(fronts.operations / FRONT_ADVANTAGE))
        is_symmetric = symmetrising is not None
        starts = offsets(_stored_entries(fronts, is_symmetric))
        self.factors = Factors(np.empty(starts[-1], dtype), starts, is_symmetric)
        self.scaling = _scaling(matrix, symmetrising)
        self._factorise(_entries(matrix, fronts, self.scaling), poll)

    def _factorise(self, entries: Entries, poll: Callable[[], None]) -> None:
        fronts = self.fronts
        of_threads, top = self.shares
        places, room = stack_places(fronts, [*of_threads, top])
        stack = np.empty(room)
        with_root = Lists.holders(fronts.parents[:, None] + 1, len(fronts.parents) + 1)
        children = Lists(with_root.starts[1:], with_root.items)
        abandoned = np.zeros(1, dtype=bool)

        def factorise(own: Array) -> None:
            front = np.empty(int(fronts.sizes[own].max(initial=0)) ** 2)
            work = Workspace(own, front, children, stack, places, np.array([1.0, -1.0]), abandoned)
            _factorise(entries, fronts, self.factors, work)

        def run(job: Callable[[], object]) -> None:
            if fronts.operations < INTERRUPTIBLE:
                job()
            else:
                threads.in_background(job, poll)

        try:
            if of_threads:
                run(partial(threads.together, [partial(factorise, own) for own in of_threads]))
            with threads.threaded_blas(fronts.work[top].sum()):
                run(partial(factorise, top))
        finally:
            abandoned[0] = True

    def solve(self, b: Array) -> Array:
        """Return A⁻¹ b."""
        with np.errstate(all="ignore"):  # a singular matrix may have a row of zeros
            y = (b * self.scaling.rows)[self.fronts.order]
            x = np.empty(len(b))
            x[self.fronts.order] = substituted(self.fronts, self.shares, self.factors, y)
            return x * self.scaling.columns


def needed_bytes(
    fronts: Fronts, matrix_entries: int, dtype: type = np.float64, is_symmetric: bool = False
) -> int:
    """Return the memory that a factorisation on one thread takes at its peak."""
    factors = np.dtype(dtype).itemsize * int(_stored_entries(fronts, is_symmetric).sum())
    _, stack = stack_places(fronts, [np.arange(len(fronts.parents))])
    workspace = DOUBLE * (stack + int(fronts.sizes.max()) ** 2)
    return factors + workspace + ENTRY_BYTES * matrix_entries


def _stored_entries(fronts: Fronts, is_symmetric: bool) -> Array:
    return np.diff(fronts.pivots) * fronts.sizes if is_symmetric else fronts.entries


def _scaling(matrix: sparse.csr_array, symmetrising: Array | None) -> Scaling:
    """It makes each row's largest entry one, or else the diagonal of the symmetric matrix."""
    with np.errstate(all="ignore"):
        if symmetrising is None:
            largest = np.maximum.reduceat(np.abs(matrix.data), matrix.indptr[:-1])
            return Scaling(1 / largest, np.ones(len(largest)))
        columns = 1 / np.sqrt(np.abs(symmetrising * matrix.diagonal()))
        return Scaling(symmetrising * columns, columns)


def _entries(matrix: sparse.csr_array, fronts: Fronts, scaling: Scaling) -> Entries:
    """Return the scaled matrix's entries, sorted by front."""
    place = np.argsort(fronts.order)
    front_of = np.repeat(np.arange(len(fronts.parents)), np.diff(fronts.pivots))
    entries = Entries(
        starts=np.zeros(len(fronts.parents) + 2, dtype=np.int64),
        rows=np.empty(matrix.nnz, dtype=np.int32),
        columns=np.empty(matrix.nnz, dtype=np.int32),
        values=np.empty(matrix.nnz),
    )
    rows = Lists(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32, copy=False))
    _sort_entries(rows, matrix.data, scaling, place, front_of, entries)
    return entries


@kernel
def _sort_entries(
    rows: Lists, values: Array, scaling: Scaling, place: Array, front_of: Array, entries: Entries
) -> None:
    """Fill `entries` from compressed rows, by a counting sort.

    The starts are first stored one place too high. Filling the lists moves them to their places.
    """
    row_starts, columns = rows
    starts = entries.starts
    for row in range(len(place)):
        for k in range(row_starts[row], row_starts[row + 1]):
            starts[front_of[min(place[row], place[columns[k]])] + 2] += 1
    for front in range(2, len(starts)):
        starts[front] += starts[front - 1]
    for row in range(len(place)):
        for k in range(row_starts[row], row_starts[row + 1]):
            front = front_of[min(place[row], place[columns[k]])]
            at = starts[front + 1]
            starts[front + 1] += 1
            entries.rows[at] = place[row]
            entries.columns[at] = place[columns[k]]
            entries.values[at] = scaling.rows[row] * values[k] * scaling.columns[columns[k]]


@kernel
def _factorise(entries: Entries, fronts: Fronts, factors: Factors, work: Workspace) -> None:
    """Compute and store the factors of some fronts. Symmetric ones need only their upper half."""
    border_starts, borders = fronts.borders
    stored, starts, is_symmetric = factors
    own, a, children, stack, stack_places, signs, abandoned = work
    local = np.empty(len(fronts.order), dtype=np.uint32)  # each unknown's place in the front
    places = np.empty(len(fronts.order), dtype=np.uint32)  # those of a child's border
    integers = np.empty(4, dtype=np.int64)  # which BLAS takes by address
    for front in own:
        border = borders[border_starts[front] : border_starts[front + 1]]
        pivots = fronts.pivots[front + 1] - fronts.pivots[front]
        n = pivots + len(border)
        for i in range(pivots):
            local[fronts.pivots[front] + i] = i
        for i in range(len(border)):
            local[border[i]] = pivots + i

        # Assemble the front from the matrix's entries and the children's Schur complements.
        for k in range(n * n):
            a[np.uint64(k)] = 0
        for k in range(entries.starts[front], entries.starts[front + 1]):
            row, column = local[entries.rows[k]], local[entries.columns[k]]
            share = 0.5 if is_symmetric and row != column else 1.0
            if is_symmetric and row > column:
                row, column = column, row
            a[row * n + column] += share * entries.values[k]
        for child in children.items[children.starts[front] : children.starts[front + 1]]:
            theirs = borders[border_starts[child] : border_starts[child + 1]]
            for i in range(len(theirs)):
                places[i] = local[theirs[i]]
            _extend_add(stack[stack_places[child] :], places[: len(theirs)], a, n, is_symmetric)

        # Eliminate its pivots.
        for first in range(0, pivots, WIDE_PANEL):
            if abandoned[0]:
                return
            last = min(first + WIDE_PANEL, pivots)
            if is_symmetric:
                _mirror(a, n, first, last, last, False)
            for start in range(first, last, PANEL):
                stop = min(start + PANEL, last)
                _factorise_block(a, n, start, stop)
                step = Step(a, n, start, stop, last, integers, signs)
                solve_right(step)
                solve_below(step)
                update(step, stop, last)
            step = Step(a, n, first, last, n, integers, signs)
            solve_right(step)
            if is_symmetric:
                _mirror(a, n, first, last, n, True)
            else:
                solve_below(step)
            height = WIDE_PANEL if is_symmetric else n
            for top in range(last, n, height):
                update(step, top, min(top + height, n))

        # Store the factors, and push the Schur complement.
        below = 0 if is_symmetric else len(border)
        _copy_block(a, n, pivots, n, stored[starts[front] :], False)
        _copy_block(a[pivots * n :], n, below, pivots, stored[starts[front] + pivots * n :], False)
        complement = stack[stack_places[front] :]
        _copy_block(a[pivots * n + pivots :], n, len(border), len(border), complement, is_symmetric)


@inlined
def _extend_add(complement: Array, places: Array, a: Array, n: int, upper_only: bool) -> None:
    """Add a child's Schur complement to these rows and columns of the n × n matrix a."""
    for i in range(len(places)):
        source = complement[i * len(places) :]
        target = a[places[i] * n :]
        for j in range(np.uint64(i if upper_only else 0), np.uint64(len(places))):
            target[places[j]] += source[j]


@inlined
def _mirror(a: Array, n: int, first: int, last: int, end: int, over_pivots: bool) -> None:
    """Copy rows `first` to `last` below the diagonal, as far as `end`.

    Over their pivots and right of their diagonal block, rows of U become columns of L.
    """
    for start in range(first, last, STRIP):
        for i in range(last if over_pivots else start, end):
            for k in range(start, min(start + STRIP, last, i)):
                pivot = a[np.uint64(k * n + k)] if over_pivots else 1.0
                a[np.uint64(i * n + k)] = a[np.uint64(k * n + i)] / pivot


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
def _copy_block(a: Array, n: int, rows: int, columns: int, packed: Array, upper_only: bool) -> None:
    """Copy a[:rows, :columns] to `packed`, without gaps. The rows of a are n entries apart."""
    for i in range(rows):
        source = a[i * n :]
        target = packed[i * columns :]
        for j in range(np.uint64(i if upper_only else 0), np.uint64(columns)):
            target[j] = source[j]
