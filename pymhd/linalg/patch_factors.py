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
    """The factors of diag(scales) A diag(scales), whose entries stay in the range of single precision in any units."""

    plan: PatchPlan
    inverses: Array  # of the diagonal blocks
    values: Array
    scales: Array


def factorise_patches(matrix: Matrix, plan: PatchPlan, dtype: type) -> PatchFactors:
    """The factors are computed in double precision, and stored in `dtype`."""
    factors = PatchFactors(plan, aligned_zeros(64 * plan.first_strips[-1], np.float64),
                           aligned_zeros(plan.value_starts[-1], dtype), equilibration(matrix))
    widest = int(np.diff(plan.fill.upper_starts[plan.first_strips]).max(initial=0))

    def factorise(start: int, stop: int) -> None:
        rows = aligned_zeros(8 * (plan.largest + 1), np.float64)
        uppers = aligned_zeros(8 * widest, np.float64)
        _factorise(matrix.pattern, matrix.values, factors, rows, uppers, start, stop)

    threads.over(threads.balanced(8 * plan.value_starts), factorise)
    return factors


def equilibration(matrix: Matrix) -> Array:
    """One over the square root of each diagonal entry's size, or one for a row that is empty.

    A diagonal entry may vanish, as that of a B without divergence does. So each counts with what the elimination of
    its node's earlier unknowns adds to it.
    """
    sizes = np.zeros(matrix.shape[0])
    threads.over(threads.balanced(matrix.pattern.column_starts), _diagonal_sizes, matrix.pattern, matrix.values, sizes)
    return 1 / np.sqrt(np.where(sizes > 0, sizes, 1))


@kernel
def _diagonal_sizes(pattern: Pattern, values: Array, sizes: Array, start: int, stop: int) -> None:
    for node in range(start, stop):
        top = pattern.node_starts[node]
        n = pattern.node_starts[node + 1] - top
        for k in range(pattern.column_starts[node], pattern.column_starts[node + 1]):
            if simd.item(pattern.columns, k) == top:
                block = pattern.value_starts[node] + (k - pattern.column_starts[node]) * pattern.width * n
                for i in range(n):
                    size = abs(values[block + i * n + i])
                    for j in range(i):
                        size += abs(values[block + i * n + j] / sizes[top + j] * values[block + j * n + i])
                    sizes[top + i] = size
                break


@kernel
def _factorise(pattern: Pattern, values: Array, factors: PatchFactors, rows: Array, uppers: Array,
               start: int, stop: int) -> None:
    plan = factors.plan
    place_of = np.full(len(factors.scales), OUTSIDE, dtype=np.int32)
    for patch in range(start, stop):
        own = plan.unknowns.items[plan.unknowns.starts[patch]:plan.unknowns.starts[patch + 1]]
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
                _copy_rows(pattern, values, factors.scales, node, np.int64(own[row]), count, place_of, rows, row - top)
                row += count
                member += node_end <= bottom
            at = strip_lu.eliminate(plan.fill, plan.first_strips[patch], top, bottom - top, rows, uppers,
                                    factors.values, at)
        strip_lu.store_uppers(plan.fill, plan.first_strips[patch], len(own), uppers, factors.inverses,
                              factors.values, at)
        for i in range(len(own)):
            place_of[own[i]] = OUTSIDE


@inlined
def _copy_rows(pattern: Pattern, values: Array, scales: Array, node: int, first_row: int, count: int, place_of: Array,
               rows: Array, lane: int) -> None:
    """Put some of a node's rows into a strip from its row `lane` on, scaled, and without columns outside the patch."""
    size = pattern.node_starts[node + 1] - pattern.node_starts[node]
    at = pattern.value_starts[node] + first_row - pattern.node_starts[node]
    for k in range(pattern.column_starts[node], pattern.column_starts[node + 1]):
        column = np.int64(simd.item(pattern.columns, k))
        place = simd.item(place_of, column)
        j = 0
        while j < pattern.width and place != OUTSIDE:
            scale = simd.item(scales, column + j)
            i = 0
            while i < count:
                entry = simd.item(values, at + j * size + i)
                rows[np.uint64(8 * (place + j) + lane + i)] = simd.item(scales, first_row + i) * entry * scale
                i += 1
            j += 1
        at += size * pattern.width
