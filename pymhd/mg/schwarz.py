"""Schwarz relaxation: exact solves on overlapping patches, with stored inverses."""

import numpy as np

from pymhd.linalg import dense, simd, threads
from pymhd.linalg.arrays import Array, offsets
from pymhd.linalg.jit import inlined, kernel
from pymhd.linalg.operators import Operator
from pymhd.linalg.sparse import Matrix, node_product, prefetch_range
from pymhd.mg.schedule import Schedule


class AdditiveSchwarz(Operator):
    """The sum of the inverses of the matrix on the patches. It is the same operator on any number of ranks.

    The inverses are computed in double precision, as products of factors, and stored in `dtype`.
    """

    def __init__(self, matrix: Matrix, schedule: Schedule, dtype: type = np.float64) -> None:
        super().__init__(matrix.shape[0])
        self.matrix, self.schedule = matrix, schedule
        patches = schedule.patches
        self.sizes = np.diff(offsets(matrix.rows.node_sizes[patches.items])[patches.starts])
        self.largest, self.places = int(self.sizes.max(initial=0)), offsets(self.sizes**2)
        self.inverses: Array = np.zeros(self.places[-1] + simd.PADDING, dtype=dtype)
        self.rows, self.orders = offsets(self.sizes), np.empty(self.sizes.sum(), dtype=np.int32)
        threads.over(threads.balanced(8 * self.places), _invert_patches, *self._arrays)

    @property
    def _arrays(self) -> tuple[Array | int, ...]:
        return (*self.matrix.pattern, self.matrix.values, *self.schedule.patches, self.places, self.inverses,
                self.rows, self.orders, self.largest)

    def describe(self) -> str:
        return (f"additive Schwarz, {len(self.sizes):,} patches of up to {self.largest} unknowns, "
                f"{self.inverses.nbytes / 2**20:.1f} MiB")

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
    """Sweeps in which each patch sees the corrections made before it."""

    def __init__(self, patches: AdditiveSchwarz, sweeps: int = 1) -> None:
        super().__init__(patches.shape[0])
        self.patches, self.sweeps = patches, sweeps

    def describe(self) -> str:
        return f"{self.sweeps} sweep(s) of " + self.patches.describe().replace("additive", "multiplicative")

    def apply(self, x: Array) -> Array:
        return self.improve(x, np.zeros(len(x)), backward=False)

    def improve(self, b: Array, x: Array, backward: bool) -> Array:
        """Relax A x = b in place."""
        layout, phases = self.patches.matrix.rows, self.patches.schedule.phases
        with layout.filled(b):
            for sweep in range(self.sweeps):
                reverse = backward != sweep % 2
                for rounds in phases[::-1] if reverse else phases:
                    before = layout.fill(x)[layout.ghosts]
                    self.patches.visit(rounds, b, x, multiplicative=True, backward=bool(reverse))
                    x[layout.ghosts] -= before
                    layout.accumulate(x)
        return x


@inlined
def _list_unknowns(node_starts: Array, nodes: Array, first: int, last: int, unknowns: Array) -> int:
    n = 0
    for i in range(first, last):
        node = simd.item(nodes, i)
        row = simd.item(node_starts, node)
        while row < simd.item(node_starts, node + 1):
            unknowns[np.uint64(n)] = row
            n, row = n + 1, row + 1
    return n


@kernel
def _sweep(node_starts: Array, column_starts: Array, columns: Array, value_starts: Array, values: Array,
           patch_starts: Array, nodes: Array, places: Array, inverses: Array, rows: Array, orders: Array, largest: int,
           b: Array, x: Array, multiplicative: bool, backward: bool, start: int, stop: int) -> None:
    """On each patch, x += A⁻¹ (b − A x), or x += A⁻¹ b."""
    unknowns = np.empty(largest, dtype=np.uint32)
    residual = np.zeros(largest + simd.PADDING)
    for step in range(start, stop):
        patch = start + stop - 1 - step if backward else step
        first, last = patch_starts[patch], patch_starts[patch + 1]
        n = _list_unknowns(node_starts, nodes, first, last, unknowns)
        row = 0
        for k in range(last - first if multiplicative else 0):
            node = simd.item(nodes, first + k)
            soon = simd.item(nodes, max(last - k - 24, 0) if backward else min(first + k + 8, len(nodes) - 1))
            prefetch_range(columns, simd.item(column_starts, soon), simd.item(column_starts, soon + 1))
            size = simd.item(node_starts, node + 1) - simd.item(node_starts, node)
            node_product(size, values, simd.item(value_starts, node), columns, simd.item(column_starts, node),
                         simd.item(column_starts, node + 1), x, residual, row, simd.item(value_starts, soon),
                         inverses, places[patch] + row * n)
            row += size
        for i in range(n):
            residual[i] = b[unknowns[i]] - residual[i] if multiplicative else b[unknowns[i]]
        dense.solve(inverses, places[patch], n, residual)
        for i in range(n):
            x[simd.item(unknowns, simd.item(orders, rows[patch] + i))] += residual[i]


@kernel
def _invert_patches(node_starts: Array, column_starts: Array, columns: Array, value_starts: Array, values: Array,
                    patch_starts: Array, nodes: Array, places: Array, inverses: Array, rows: Array, orders: Array,
                    largest: int, start: int, stop: int) -> None:
    place_of = np.full(node_starts[-1], -1, dtype=np.int32)
    unknowns, room = np.empty(largest, np.uint32), np.empty(largest * (largest + 8) + 8)
    work = room[-np.int64(room.ctypes.data >> 3) & 7:]  # starts on a cache line
    for patch in range(start, stop):
        first, last = patch_starts[patch], patch_starts[patch + 1]
        n = _list_unknowns(node_starts, nodes, first, last, unknowns)
        for i in range(n):
            place_of[unknowns[i]] = i
        for i in range(n * ((n + 7) & -8)):
            work[i] = 0
        top = 0
        for node in nodes[first:last]:
            size, at = node_starts[node + 1] - node_starts[node], value_starts[node]
            for k in range(column_starts[node], column_starts[node + 1]):
                j, i = place_of[simd.item(columns, k)], top
                while j >= 0 and i < top + size:
                    work[np.uint64((i & -8) * n + 8 * j + (i & 7))] = simd.item(values, at + i - top)
                    i += 1
                at += size
            top += size
        dense.factorise(work, n, orders[rows[patch]:], inverses, places[patch])
        for i in range(n):
            place_of[unknowns[i]] = -1
