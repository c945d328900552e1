"""The numerical LU factorisation of a matrix on each of many patches.

On a fine mesh, patches of one kind have nearly the same matrix. So a patch borrows the factors of
the last one of its kind, if a trial shows that they serve. That saves the factorisation and its
memory, and a sweep finds the factors in the cache.
"""

from typing import NamedTuple

import numpy as np

from pymhd.errors import InputError
from pymhd.linalg.arrays import Array, aligned_zeros, offsets
from pymhd.linalg.compiler import simd
from pymhd.linalg.compiler.jit import inlined, kernel
from pymhd.linalg.compiler.simd import STRIP
from pymhd.linalg.hashes import Classes
from pymhd.linalg.memory import GIB, LARGE, available_bytes
from pymhd.linalg.parallel import threads
from pymhd.linalg.patches import strip_lu
from pymhd.linalg.patches.fill import PatchPlan
from pymhd.linalg.patches.kinds import OUTSIDE
from pymhd.linalg.patches.solve import PatchFactors, Trial, contraction, place_of_factors
from pymhd.linalg.patches.strip_lu import BLOCK, Workspace
from pymhd.linalg.sparse.matrix import Matrix
from pymhd.linalg.sparse.pattern import Storage

ENTRY_WORK = 8  # operations for each entry of the factors, for the thread partition
NO_LENDER = -1


class Shelf(NamedTuple):
    """A place in the storage of the factors."""

    inverses_at: int
    pieces_at: int


def factorise_patches(
    matrix: Matrix, plan: PatchPlan, twins: Classes, dtype: type, tolerance: float = 0.0
) -> PatchFactors:
    """Return the factors, computed in double precision, with their pieces stored in `dtype`.

    Twins have the same ones. Borrowed factors may leave this `tolerance` of an error on the patch.
    """
    # There is room for all of them if that fits, but only the pages that are written take memory.
    patches = twins.examples
    kinds = plan.kinds[patches]
    inverse_starts = offsets(BLOCK * np.diff(plan.first_strips)[kinds])
    piece_starts = offsets(plan.piece_sizes[kinds])
    bounds = threads.balanced(piece_starts, ENTRY_WORK)
    most = np.float64().itemsize * inverse_starts[-1] + dtype().itemsize * piece_starts[-1]
    ranks = matrix.rows.ranks
    neighbours = ranks.on_this_machine
    share = min(available_bytes() / neighbours / most, 1.0) if most > LARGE else 1.0

    def shelf(patch: int) -> Shelf:
        inverses_at = BLOCK * int(share * inverse_starts[patch] / BLOCK)
        return Shelf(inverses_at, int(share * piece_starts[patch]))

    end = shelf(len(patches))
    factors = PatchFactors(
        plan=plan,
        inverses=aligned_zeros(end.inverses_at, np.float64),
        pieces=aligned_zeros(end.pieces_at, dtype),
        inverses_at=np.empty(len(plan.kinds), dtype=np.int64),
        pieces_at=np.empty(len(plan.kinds), dtype=np.int64),
    )
    upper_columns = np.diff(plan.fill.upper_starts[plan.first_strips])  # of each kind
    widest = int(upper_columns.max(initial=0))

    def factorise(start: int, stop: int) -> bool:
        work = Workspace(
            rows=aligned_zeros(STRIP * (plan.largest + 1), np.float64),
            uppers=aligned_zeros(STRIP * widest, np.float64),
        )
        trial = Trial(np.zeros(matrix.shape[1]), np.zeros(plan.largest + simd.PADDING), tolerance)
        room = shelf(start), shelf(stop)
        return _borrow_or_factorise(matrix.storage, factors, work, trial, room, patches[start:stop])

    with ranks.agreeing():
        if not all(threads.over(bounds, factorise)):
            raise InputError(
                f"the patches need up to {most / GIB:.3g} GiB of memory, but "
                f"{share * most / GIB:.3g} GiB are available; use fewer cells or levels"
            )
    first = patches[twins.of]
    return factors._replace(
        inverses_at=factors.inverses_at[first], pieces_at=factors.pieces_at[first]
    )


@kernel
def _borrow_or_factorise(
    matrix: Storage,
    factors: PatchFactors,
    work: Workspace,
    trial: Trial,
    room: tuple[Shelf, Shelf],
    patches: Array,
) -> bool:
    """Find factors for some patches. Return whether the room was enough."""
    plan = factors.plan
    inverses_end, pieces_end = room[0]
    lenders = np.full(len(plan.piece_sizes), NO_LENDER)  # by kind
    place_of = np.full(matrix.pattern.node_starts[-1], OUTSIDE, dtype=np.int32)
    for patch in patches:
        kind = plan.kinds[patch]
        if trial.tolerance and lenders[kind] != NO_LENDER:
            factors.inverses_at[patch] = factors.inverses_at[lenders[kind]]
            factors.pieces_at[patch] = factors.pieces_at[lenders[kind]]
            if contraction(matrix, factors, patch, trial) <= trial.tolerance:
                continue
        factors.inverses_at[patch] = inverses_end
        factors.pieces_at[patch] = pieces_end
        inverses_end += BLOCK * (plan.first_strips[kind + 1] - plan.first_strips[kind])
        pieces_end += plan.piece_sizes[kind]
        if inverses_end > room[1].inverses_at or pieces_end > room[1].pieces_at:
            return False
        _factorise(matrix, factors, patch, work, place_of)
        lenders[kind] = patch
    return True


@inlined
def _factorise(
    matrix: Storage, factors: PatchFactors, patch: int, work: Workspace, place_of: Array
) -> None:
    """Gather and factorise a patch, strip by strip. `place_of` is OUTSIDE before and after."""
    node_starts = matrix.pattern.node_starts
    plan, inverses, pieces, _, _ = factors
    rows, uppers = work
    own = plan.unknowns.items[plan.unknowns.starts[patch] : plan.unknowns.starts[patch + 1]]
    for i in range(len(own)):
        place_of[own[i]] = i
    place = place_of_factors(factors, patch)
    member = plan.nodes.starts[patch]
    at = place.pieces_at
    for top in range(0, len(own), STRIP):
        bottom = min(top + STRIP, len(own))
        row = top
        while row < bottom:
            node = plan.nodes.items[member]
            node_end = place_of[node_starts[node + 1] - 1] + 1
            count = min(node_end, bottom) - row
            _gather_rows(matrix, node, np.int64(own[row]), count, place_of, rows, row - top)
            row += count
            member += node_end <= bottom  # otherwise the node goes on in the next strip
        at = strip_lu.eliminate(plan.fill, place.first_strip, top, bottom - top, work, pieces, at)
    strip_lu.store_uppers(plan.fill, place, len(own), uppers, inverses, pieces, at)
    for i in range(len(own)):
        place_of[own[i]] = OUTSIDE


@inlined
def _gather_rows(
    matrix: Storage, node: int, first_row: int, count: int, place_of: Array, rows: Array, lane: int
) -> None:
    """Copy `count` of a node's rows, from the matrix's `first_row` on, into the strip `rows`.

    They become its rows from `lane` on. Columns outside the patch are left out.
    """
    (node_starts, column_starts, columns, value_starts, _, width), values = matrix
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
