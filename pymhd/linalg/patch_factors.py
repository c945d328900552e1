"""The numerical LU factorisation of a matrix on each of many patches."""

from typing import NamedTuple

import numpy as np

from pymhd.linalg import simd, strip_lu, threads
from pymhd.linalg.arrays import Array, aligned_zeros
from pymhd.linalg.jit import inlined, kernel
from pymhd.linalg.patch_fill import OUTSIDE, PatchPlan
from pymhd.linalg.pattern import Storage
from pymhd.linalg.simd import STRIP
from pymhd.linalg.sparse import Matrix
from pymhd.linalg.strip_lu import BLOCK, Workspace

ENTRY_WORK = 8  # operations for each entry of the factors, for the thread partition


class PatchFactors(NamedTuple):
    """The factors as `strip_lu` stores them, one patch after the other."""

    plan: PatchPlan
    inverses: Array  # of the diagonal blocks
    pieces: Array  # the lower and upper pieces

    @property
    def nbytes(self) -> int:
        """The memory that a solve on every patch reads."""
        arrays = self.inverses, self.pieces, self.plan.unknowns.items, *self.plan.fill
        return sum(array.nbytes for array in arrays)


def factorise_patches(matrix: Matrix, plan: PatchPlan, dtype: type) -> PatchFactors:
    """Return the factors, computed in double precision, with their pieces stored in `dtype`."""
    inverses = aligned_zeros(BLOCK * plan.first_strips[-1], np.float64)
    pieces = aligned_zeros(plan.value_starts[-1], dtype)
    factors = PatchFactors(plan, inverses, pieces)
    upper_columns = np.diff(plan.fill.upper_starts[plan.first_strips])  # of each patch
    widest = int(upper_columns.max(initial=0))

    def factorise(start: int, stop: int) -> None:
        work = Workspace(
            rows=aligned_zeros(STRIP * (plan.largest + 1), np.float64),
            uppers=aligned_zeros(STRIP * widest, np.float64),
        )
        _factorise(matrix.storage, factors, work, start, stop)

    threads.over(threads.balanced(ENTRY_WORK * plan.value_starts), factorise)
    return factors


@kernel
def _factorise(
    matrix: Storage, factors: PatchFactors, work: Workspace, start: int, stop: int
) -> None:
    """Gather and factorise the patches from `start` to `stop`, strip by strip."""
    node_starts = matrix.pattern.node_starts
    plan, inverses, pieces = factors
    (member_starts, nodes), (unknown_starts, unknowns), first_strips, fill, piece_starts, _ = plan
    rows, uppers = work
    place_of = np.full(node_starts[-1], OUTSIDE, dtype=np.int32)  # each unknown's, in the patch
    for patch in range(start, stop):
        own = unknowns[unknown_starts[patch] : unknown_starts[patch + 1]]
        for i in range(len(own)):
            place_of[own[i]] = i
        first_strip = first_strips[patch]
        member = member_starts[patch]
        at = piece_starts[patch]
        for top in range(0, len(own), STRIP):
            bottom = min(top + STRIP, len(own))
            row = top
            while row < bottom:
                node = nodes[member]
                node_end = place_of[node_starts[node + 1] - 1] + 1
                count = min(node_end, bottom) - row
                _gather_rows(matrix, node, np.int64(own[row]), count, place_of, rows, row - top)
                row += count
                member += node_end <= bottom  # otherwise the node goes on in the next strip
            at = strip_lu.eliminate(fill, first_strip, top, bottom - top, work, pieces, at)
        strip_lu.store_uppers(fill, first_strip, len(own), uppers, inverses, pieces, at)
        for i in range(len(own)):
            place_of[own[i]] = OUTSIDE


@inlined
def _gather_rows(
    matrix: Storage, node: int, first_row: int, count: int, place_of: Array, rows: Array, lane: int
) -> None:
    """Copy `count` of a node's rows, from the matrix's `first_row` on, into the strip `rows`.

    They become its rows from `lane` on. Columns outside the patch are left out.
    """
    (node_starts, column_starts, columns, value_starts, width), values = matrix
    size = node_starts[node + 1] - node_starts[node]
    at = value_starts[node] + first_row - node_starts[node]
    for k in range(column_starts[node], column_starts[node + 1]):
        place = place_of[simd.item(columns, k)]
        j = 0
        while j < width and place != OUTSIDE:
            target = STRIP * (place + j) + lane
            source = at + j * size
            i = 0
            while i < count:
                rows[np.uint64(target + i)] = simd.item(values, source + i)
                i += 1
            j += 1
        at += size * width
