"""The LU factors of a matrix on each of many patches."""

from typing import NamedTuple

import numpy as np

from pymhd.linalg import simd, strip_lu, threads
from pymhd.linalg.arrays import Array, aligned_zeros
from pymhd.linalg.jit import inlined, kernel
from pymhd.linalg.patch_fill import OUTSIDE, PatchPlan
from pymhd.linalg.pattern import Pattern
from pymhd.linalg.sparse import Matrix


class PatchFactors(NamedTuple):
    """As `strip_lu` stores them, one patch after the other."""

    plan: PatchPlan
    inverses: Array  # of the diagonal blocks
    pieces: Array


def factorise_patches(matrix: Matrix, plan: PatchPlan, dtype: type) -> PatchFactors:
    """The factors are computed in double precision, and their pieces are stored in `dtype`."""
    factors = PatchFactors(
        plan,
        aligned_zeros(64 * plan.first_strips[-1], np.float64),
        aligned_zeros(plan.value_starts[-1], dtype),
    )
    widest = int(np.diff(plan.fill.upper_starts[plan.first_strips]).max(initial=0))

    def factorise(start: int, stop: int) -> None:
        rows = aligned_zeros(8 * (plan.largest + 1), np.float64)
        uppers = aligned_zeros(8 * widest, np.float64)
        _factorise(matrix.pattern, matrix.values, factors, rows, uppers, start, stop)

    threads.over(threads.balanced(8 * plan.value_starts), factorise)
    return factors


@kernel
def _factorise(
    pattern: Pattern,
    values: Array,
    factors: PatchFactors,
    rows: Array,
    uppers: Array,
    start: int,
    stop: int,
) -> None:
    plan = factors.plan
    place_of = np.full(pattern.node_starts[-1], OUTSIDE, dtype=np.int32)
    for patch in range(start, stop):
        own = plan.unknowns.items[plan.unknowns.starts[patch] : plan.unknowns.starts[patch + 1]]
        for i in range(len(own)):
            place_of[own[i]] = i
        member = plan.nodes.starts[patch]
        at = plan.value_starts[patch]
        for top in range(0, len(own), 8):
            bottom = min(top + 8, len(own))
            row = top
            while row < bottom:
                node = plan.nodes.items[member]
                node_end = place_of[pattern.node_starts[node + 1] - 1] + 1
                count = min(node_end, bottom) - row
                _copy_rows(
                    pattern, values, node, np.int64(own[row]), count, place_of, rows, row - top
                )
                row += count
                member += node_end <= bottom
            at = strip_lu.eliminate(
                plan.fill,
                plan.first_strips[patch],
                top,
                bottom - top,
                rows,
                uppers,
                factors.pieces,
                at,
            )
        strip_lu.store_uppers(
            plan.fill,
            plan.first_strips[patch],
            len(own),
            uppers,
            factors.inverses,
            factors.pieces,
            at,
        )
        for i in range(len(own)):
            place_of[own[i]] = OUTSIDE


@inlined
def _copy_rows(
    pattern: Pattern,
    values: Array,
    node: int,
    first_row: int,
    count: int,
    place_of: Array,
    rows: Array,
    lane: int,
) -> None:
    """Put some of a node's rows into a strip from its row `lane` on, without columns outside the patch."""
    size = pattern.node_starts[node + 1] - pattern.node_starts[node]
    at = pattern.value_starts[node] + first_row - pattern.node_starts[node]
    for k in range(pattern.column_starts[node], pattern.column_starts[node + 1]):
        place = place_of[simd.item(pattern.columns, k)]
        j = 0
        while j < pattern.width and place != OUTSIDE:
            i = 0
            while i < count:
                rows[np.uint64(8 * (place + j) + lane + i)] = simd.item(values, at + j * size + i)
                i += 1
            j += 1
        at += size * pattern.width
