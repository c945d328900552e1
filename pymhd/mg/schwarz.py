"""Schwarz relaxation: exact solves on overlapping patches, with stored factors."""

import numpy as np

from pymhd.linalg import simd, strip_lu, threads
from pymhd.linalg.arrays import Array, aligned_zeros, offsets
from pymhd.linalg.jit import inlined, kernel
from pymhd.linalg.operators import Operator
from pymhd.linalg.sparse import Matrix, node_product, prefetch_node, prefetch_range
from pymhd.mg.schedule import Schedule

SMALL_PATCH = 100  # unknowns; the processor fetches the factors of a larger one well enough by itself
# E and B scale differently with the size of the cells. A needless swap of columns makes L as large as the condition
# number, which single precision cannot bear.
PIVOT_THRESHOLD = 1e-4


class AdditiveSchwarz(Operator):
    """The sum of the inverses of the matrix on the patches. It is the same operator on any number of ranks.

    Their LU factors are computed in double precision, and stored in `dtype`.
    """

    def __init__(self, matrix: Matrix, schedule: Schedule, dtype: type = np.float64) -> None:
        super().__init__(matrix.shape[0])
        self.matrix, self.schedule = matrix, schedule
        patches, layout = schedule.patches, matrix.rows
        self.rows = offsets(layout.node_sizes[patches.items])[patches.starts]
        self.sizes = np.diff(self.rows)
        self.largest = int(self.sizes.max(initial=0))
        # Each thread packs its factors at the start of its room. The rest is never touched, and costs nothing.
        values, columns = map(offsets, strip_lu.most_entries(self.sizes))
        self.factors, self.columns = aligned_zeros(values[-1], dtype), np.empty(columns[-1], dtype=np.uint16)
        self.places = np.column_stack([values[:-1], columns[:-1], values[1:], columns[1:]])  # the starts and the ends
        # The unknowns of each patch as its solve takes them, and in the order in which it returns them.
        self.unknowns = np.empty((self.rows[-1], 2), dtype=np.uint32)
        threads.over(threads.balanced(8 * values), _factorise_patches, *self._arrays)

    @property
    def _arrays(self) -> tuple[Array | int, ...]:
        return (*self.matrix.pattern, self.matrix.values, *self.schedule.patches, self.places, self.factors,
                self.columns, self.rows, self.unknowns, self.largest)

    @property
    def nbytes(self) -> int:
        values, columns = (self.places[:, 2:] - self.places[:, :2]).sum(axis=0).tolist()
        return values * self.factors.itemsize + columns * self.columns.itemsize + self.unknowns.nbytes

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
           patch_starts: Array, nodes: Array, places: Array, factors: Array, listed: Array, rows: Array,
           unknowns: Array, largest: int, b: Array, x: Array, multiplicative: bool, backward: bool,
           start: int, stop: int) -> None:
    """On each patch, x += A⁻¹ (b − A x), or x += A⁻¹ b. The loop over the rows fetches the factors meanwhile.

    Going forward, rows are first met in the order in which they are stored, and so are fetched at an even pace.
    """
    residual = np.zeros(largest + simd.PADDING)
    furthest, fetched, pace = 0, 0, len(values) // max(len(nodes), 1) + 8 & -8
    for step in range(start, stop):
        patch = start + stop - 1 - step if backward else step
        top, at, first = simd.item(rows, patch), places[patch, 0], places[patch, 1]
        n, row = simd.item(rows, patch + 1) - top, 0
        for k in range(patch_starts[patch], patch_starts[patch + 1] if multiplicative else 0):
            node = simd.item(nodes, k)
            size = simd.item(node_starts, node + 1) - simd.item(node_starts, node)
            if n < SMALL_PATCH:
                if backward:
                    prefetch_node(column_starts, columns, value_starts, values, simd.item(nodes, max(k - 28, 0)))
                else:
                    furthest = max(furthest, simd.item(value_starts, node))
                    fetched = min(max(fetched, furthest + 512), furthest + 4096) + pace
                    prefetch_range(values, fetched - pace, fetched)
                prefetch_range(factors, at + row * n, at + (row + size) * n)
            node_product(size, values, simd.item(value_starts, node), columns, simd.item(column_starts, node),
                         simd.item(column_starts, node + 1), width, x, residual, row)
            row += size
        for i in range(n):
            residual[i] = b[simd.item(unknowns, 2 * (top + i))] - (residual[i] if multiplicative else 0.0)
        strip_lu.solve(factors, at, listed, first, n, residual)
        for i in range(n):
            x[simd.item(unknowns, 2 * (top + i) + 1)] += residual[i]


@kernel
def _factorise_patches(node_starts: Array, column_starts: Array, columns: Array, value_starts: Array, width: int,
                       values: Array, patch_starts: Array, nodes: Array, places: Array, factors: Array, listed: Array,
                       rows: Array, unknowns: Array, largest: int, start: int, stop: int) -> None:
    place_of = np.full(node_starts[-1], -1, dtype=np.int32)
    order, live = np.empty(largest, np.uint32), np.empty(largest, np.int64)
    room = np.zeros(largest * (largest + 8) + 8)
    work = room[-np.int64(room.ctypes.data >> 3) & 7:]  # starts on a cache line
    for patch in range(start, stop):
        first, last, n = patch_starts[patch], patch_starts[patch + 1], 0
        for k in range(first, last):
            for unknown in range(node_starts[nodes[k]], node_starts[nodes[k] + 1]):
                place_of[unknown], order[n] = n, unknown
                unknowns[rows[patch] + n, 0] = unknown
                n += 1
        top = 0
        for node in nodes[first:last]:
            size, at = node_starts[node + 1] - node_starts[node], value_starts[node]
            for k in range(column_starts[node], column_starts[node + 1]):
                j = place_of[simd.item(columns, k)]
                if j >= 0:
                    _copy_block(values, at, size, width, work, n, top, j)
                at += size * width
            top += size
        strip_lu.factorise(work, n, order, live, PIVOT_THRESHOLD)
        if patch > start:
            places[patch, 0], places[patch, 1] = places[patch - 1, 2], places[patch - 1, 3]
        places[patch, 2], places[patch, 3] = strip_lu.pack(work, n, factors, places[patch, 0], listed, places[patch, 1])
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
