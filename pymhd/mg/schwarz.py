"""Schwarz relaxation: exact solves on overlapping patches, with stored factors."""

import numpy as np

from pymhd.linalg import simd, strip_lu, threads
from pymhd.linalg.arrays import Array
from pymhd.linalg.jit import kernel
from pymhd.linalg.operators import Operator
from pymhd.linalg.patch_factors import PatchFactors, factorise_patches
from pymhd.linalg.pattern import Pattern
from pymhd.linalg.sparse import Matrix, node_product, prefetch_node, prefetch_range
from pymhd.mg.schedule import Schedule

SMALL_PATCH = (
    100  # unknowns; the processor fetches the factors of a larger one well enough by itself
)


class AdditiveSchwarz(Operator):
    """The sum of the inverses of the matrix on the patches. With stars, it is the same on any number of ranks.

    Their LU factors are computed in double precision, and all but their diagonal blocks stored in `dtype`.
    """

    def __init__(self, matrix: Matrix, schedule: Schedule, dtype: type = np.float64) -> None:
        super().__init__(matrix.shape[0])
        self.matrix = matrix
        self.phases = schedule.phases
        self.factors = factorise_patches(schedule.damped or matrix, schedule.plan, dtype)

    @property
    def nbytes(self) -> int:
        plan, *arrays = self.factors
        return sum(array.nbytes for array in (*arrays, plan.unknowns.items, *plan.fill))

    def describe(self) -> str:
        plan = self.factors.plan
        return (
            f"additive Schwarz, {len(plan.nodes.sizes):,} patches of up to {plan.largest:,} unknowns, "
            f"{self.nbytes / 2**20:.1f} MiB"
        )

    def apply(self, x: Array) -> Array:
        y = np.zeros(len(x))
        with self.matrix.rows.filled(x):
            for rounds in self.phases:
                self.visit(rounds, x, y, multiplicative=False, backward=False)
        return self.matrix.rows.accumulate(y)

    def visit(
        self, rounds: list[list[int]], b: Array, x: Array, multiplicative: bool, backward: bool
    ) -> None:
        for bounds in rounds[::-1] if backward else rounds:
            threads.over(
                bounds,
                _sweep,
                self.matrix.pattern,
                self.matrix.values,
                self.factors,
                b,
                x,
                multiplicative,
                backward,
            )


class MultiplicativeSchwarz(Operator):
    """Sweeps in which each patch sees the corrections made before it. Every second one runs backward."""

    def __init__(self, patches: AdditiveSchwarz, sweeps: int = 1) -> None:
        super().__init__(patches.shape[0])
        self.patches, self.sweeps = patches, sweeps

    def describe(self) -> str:
        return f"{self.sweeps} sweep(s) of " + self.patches.describe().replace(
            "additive", "multiplicative"
        )

    def apply(self, x: Array) -> Array:
        return self.improve(x, np.zeros(len(x)))

    def improve(self, b: Array, x: Array) -> Array:
        """Relax A x = b in place."""
        layout, phases = self.patches.matrix.rows, self.patches.phases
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
def _sweep(
    pattern: Pattern,
    values: Array,
    factors: PatchFactors,
    b: Array,
    x: Array,
    multiplicative: bool,
    backward: bool,
    start: int,
    stop: int,
) -> None:
    """On each patch, x += A⁻¹ (b − A x), or x += A⁻¹ b. The loop over the rows fetches the factors meanwhile.

    Going forward, rows are first met in the order in which they are stored, and so are fetched at an even pace.
    """
    node_starts, column_starts, columns, value_starts, width = pattern
    plan, inverses, pieces = factors
    (patch_starts, nodes), (unknown_starts, unknowns), first_strips, fill, piece_starts, _ = plan
    residual = np.zeros(plan.largest + simd.PADDING)
    pace = len(values) // max(len(nodes), 1) + 8 & -8
    furthest = fetched = 0
    for step in range(start, stop):
        patch = start + stop - 1 - step if backward else step
        top = simd.item(unknown_starts, patch)
        n = simd.item(unknown_starts, patch + 1) - top
        at = simd.item(piece_starts, patch)
        row = 0
        for k in range(patch_starts[patch], patch_starts[patch + 1] if multiplicative else 0):
            node = simd.item(nodes, k)
            size = simd.item(node_starts, node + 1) - simd.item(node_starts, node)
            if n < SMALL_PATCH:
                if backward:
                    prefetch_node(
                        column_starts,
                        columns,
                        value_starts,
                        values,
                        simd.item(nodes, max(k - 28, 0)),
                    )
                else:
                    furthest = max(furthest, simd.item(value_starts, node))
                    fetched = min(max(fetched, furthest + 512), furthest + 4096) + pace
                    prefetch_range(values, fetched - pace, fetched)
                prefetch_range(pieces, at + row * (n - 8), at + (row + size) * (n - 8))
            node_product(
                size,
                values,
                simd.item(value_starts, node),
                columns,
                simd.item(column_starts, node),
                simd.item(column_starts, node + 1),
                width,
                x,
                residual,
                row,
            )
            row += size
        for i in range(n):
            residual[i] = b[simd.item(unknowns, top + i)] - (residual[i] if multiplicative else 0.0)
        strip_lu.solve(fill, simd.item(first_strips, patch), inverses, pieces, at, n, residual)
        for i in range(n):
            x[simd.item(unknowns, top + i)] += residual[i]
