"""Schwarz relaxation: exact solves on overlapping patches, with stored inverses."""

import numpy as np

from pymhd.linalg import dense, simd, threads
from pymhd.linalg.arrays import Array, aligned_zeros, offsets
from pymhd.linalg.jit import inlined, kernel
from pymhd.linalg.operators import Operator
from pymhd.linalg.sparse import Matrix, node_product, prefetch_node, prefetch_range
from pymhd.mg.schedule import Schedule

SMALL_PATCH = 100  # unknowns; the processor fetches the inverse of a larger one well enough by itself


class AdditiveSchwarz(Operator):
    """The sum of the inverses of the matrix on the patches. It is the same operator on any number of ranks.

    The inverses are computed in double precision, as products of factors, and stored in `dtype`.
    """

    def __init__(self, matrix: Matrix, schedule: Schedule, dtype: type = np.float64) -> None:
        super().__init__(matrix.shape[0])
        self.matrix, self.schedule = matrix, schedule
        patches, layout = schedule.patches, matrix.rows
        self.rows = offsets(layout.node_sizes[patches.items])[patches.starts]
        self.sizes = np.diff(self.rows)
        self.largest, self.places = int(self.sizes.max(initial=0)), offsets(self.sizes**2)
        self.inverses = aligned_zeros(self.places[-1] + simd.PADDING, dtype)
        # The unknowns of each patch as its inverse takes them, and in the order in which it returns them.
        self.unknowns = np.empty((self.rows[-1], 2), dtype=np.uint32)
        threads.over(threads.balanced(8 * self.places), _invert_patches, *self._arrays)

    @property
    def _arrays(self) -> tuple[Array | int, ...]:
        return (*self.matrix.pattern, self.matrix.values, *self.schedule.patches, self.places, self.inverses,
                self.rows, self.unknowns, self.largest)

    @property
    def nbytes(self) -> int:
        return self.inverses.nbytes + self.unknowns.nbytes

    def describe(self) -> str:
        return (f"additive Schwarz, {len(self.sizes):,} patches of up to {self.largest} unknowns, "
                f"{self.nbytes / 2**20:.1f} MiB")

    def apply(self, x: Array) -> Array:
        y = np.zeros(len(x))
        with self.matrix.rows.filled(x):
            for rounds in self.schedule.phases:
                self.visit(rounds, x, y, multiplicative=False, backward=False)
        return self.matrix.rows.accumulate(y)

    def visit(self, rounds: list[list[int]], b: Array, x: Array, multiplicative: bool, backward: bool) -> None:
        for bounds in rounds[::-1] if backward else rounds:
            threads.over(bounds, _sweep, *self._arrays, b, x, multiplicative, backward)


class MultiplicativeSchwarz(Operator):
    """Sweeps in which each patch sees the corrections made before it. Every second one runs backward."""

    def __init__(self, patches: AdditiveSchwarz, sweeps: int = 1) -> None:
        super().__init__(patches.shape[0])
        self.patches, self.sweeps = patches, sweeps

    def describe(self) -> str:
        return f"{self.sweeps} sweep(s) of " + self.patches.describe().replace("additive", "multiplicative")

    def apply(self, x: Array) -> Array:
        return self.improve(x, np.zeros(len(x)))

    def improve(self, b: Array, x: Array) -> Array:
        """Relax A x = b in place."""
        layout, phases = self.patches.matrix.rows, self.patches.schedule.phases
        with layout.filled(b):
            for sweep in range(self.sweeps):
                backward = bool(sweep % 2)
                for rounds in phases[::-1] if backward else phases:
                    before = layout.fill(x)[layout.ghosts]
                    self.patches.visit(rounds, b, x, multiplicative=True, backward=backward)
                    x[layout.ghosts] -= before
                    layout.accumulate(x)
        return x


@kernel
def _sweep(node_starts: Array, column_starts: Array, columns: Array, value_starts: Array, width: int, values: Array,
           patch_starts: Array, nodes: Array, places: Array, inverses: Array, rows: Array, unknowns: Array,
           largest: int, b: Array, x: Array, multiplicative: bool, backward: bool, start: int, stop: int) -> None:
    """On each patch, x += A⁻¹ (b − A x), or x += A⁻¹ b. The loop over the rows fetches the inverse meanwhile."""
    residual = np.zeros(largest + simd.PADDING)
    for step in range(start, stop):
        patch = start + stop - 1 - step if backward else step
        top, at = simd.item(rows, patch), simd.item(places, patch)
        n, row = simd.item(rows, patch + 1) - top, 0
        for k in range(patch_starts[patch], patch_starts[patch + 1] if multiplicative else 0):
            node = simd.item(nodes, k)
            size = simd.item(node_starts, node + 1) - simd.item(node_starts, node)
            if n < SMALL_PATCH:
                soon = max(k - 28, 0) if backward else min(k + 16, len(nodes) - 1)
                prefetch_node(column_starts, columns, value_starts, values, simd.item(nodes, soon))
                prefetch_range(inverses, at + row * n, at + (row + size) * n)
            node_product(size, values, simd.item(value_starts, node), columns, simd.item(column_starts, node),
                         simd.item(column_starts, node + 1), width, x, residual, row)
            row += size
        for i in range(n):
            residual[i] = b[simd.item(unknowns, 2 * (top + i))] - (residual[i] if multiplicative else 0.0)
        dense.solve(inverses, at, n, residual)
        for i in range(n):
            x[simd.item(unknowns, 2 * (top + i) + 1)] += residual[i]


@kernel
def _invert_patches(node_starts: Array, column_starts: Array, columns: Array, value_starts: Array, width: int,
                    values: Array, patch_starts: Array, nodes: Array, places: Array, inverses: Array, rows: Array,
                    unknowns: Array, largest: int, start: int, stop: int) -> None:
    place_of = np.full(node_starts[-1], -1, dtype=np.int32)
    order, room = np.empty(largest, np.uint32), np.empty(largest * (largest + 8) + 8)
    work = room[-np.int64(room.ctypes.data >> 3) & 7:]  # starts on a cache line
    for patch in range(start, stop):
        first, last, n = patch_starts[patch], patch_starts[patch + 1], 0
        for k in range(first, last):
            for unknown in range(node_starts[nodes[k]], node_starts[nodes[k] + 1]):
                place_of[unknown], order[n] = n, unknown
                unknowns[rows[patch] + n, 0] = unknown
                n += 1
        for i in range(n * ((n + 7) & -8)):
            work[i] = 0
        top = 0
        for node in nodes[first:last]:
            size, at = node_starts[node + 1] - node_starts[node], value_starts[node]
            for k in range(column_starts[node], column_starts[node + 1]):
                j = place_of[simd.item(columns, k)]
                if j >= 0:
                    _copy_block(values, at, size, width, work, n, top, j)
                at += size * width
            top += size
        dense.factorise(work, n, order, inverses, places[patch])
        for i in range(n):
            place_of[order[i]] = -1
            unknowns[rows[patch] + i, 1] = order[i]


@inlined
def _copy_block(values: Array, at: int, height: int, width: int, strips: Array, n: int, top: int, left: int) -> None:
    i = top
    while i < top + height:
        target = (i & -8) * n + 8 * left + (i & 7)
        strips[np.uint64(target)] = simd.item(values, at)
        if width == 3:
            strips[np.uint64(target + 8)] = simd.item(values, at + height)
            strips[np.uint64(target + 16)] = simd.item(values, at + 2 * height)
        i, at = i + 1, at + 1
