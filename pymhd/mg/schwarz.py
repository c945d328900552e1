"""Schwarz relaxation: exact solves on overlapping patches, with stored LU factors."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pymhd.linalg import simd, strip_lu, threads
from pymhd.linalg.arrays import Array
from pymhd.linalg.jit import kernel
from pymhd.linalg.memory import MIB
from pymhd.linalg.operators import Operator
from pymhd.linalg.patch_factors import factorise_patches
from pymhd.linalg.patch_solve import PatchFactors, place_of_factors
from pymhd.linalg.pattern import Storage
from pymhd.linalg.prefetch import prefetch_node, prefetch_range
from pymhd.linalg.product import node_product
from pymhd.linalg.simd import STRIP
from pymhd.linalg.sparse import Matrix
from pymhd.mg.schedule import Schedule

# How a multiplicative sweep prefetches.
SMALL_PATCH = 100  # unknowns; for a larger patch the hardware's prefetching is good enough
NODES_AHEAD = 28  # in a backward sweep
LEAST_LEAD = 512  # values; in a forward sweep, from the furthest node so far to the prefetch
MOST_LEAD = 4096


class AdditiveSchwarz(Operator):
    """The additive Schwarz preconditioner Σᵢ Rᵢᵀ (Rᵢ A Rᵢᵀ)⁻¹ Rᵢ, where Rᵢ restricts to patch i.

    The patches are factorised here, once. The sum is not damped, so as a smoother it belongs inside
    a Krylov method such as `Fgmres`. With stars, it is the same on any number of ranks.

    Parameters
    ----------
    matrix : Matrix
        The matrix A of a multigrid level: a smoother's first argument.
    schedule : Schedule
        The patches, and the order in which they are visited: a smoother's second argument.
    dtype : {numpy.float64, numpy.float32}, optional
        The precision in which the factors are stored, apart from their diagonal blocks. They are
        always computed in double precision.
    tolerance : float, optional
        If positive, a patch uses the factors of a congruent one where a solve with those leaves at
        most this share of an error. That saves time and memory on a refined mesh.

    See Also
    --------
    MultiplicativeSchwarz : Gauss–Seidel sweeps with the same factors.

    Examples
    --------
    The paper's smoother, with its factors in single precision:

    >>> from pymhd.inspection import AdditiveSchwarz, Fgmres
    >>> def smoother(matrix, stars):
    ...     schwarz = AdditiveSchwarz(matrix, stars, dtype=np.float32)
    ...     return Fgmres(matrix, schwarz, matrix.rows.ranks, iterations=6)
    >>> def recipe(jacobian):
    ...     return pymhd.paper_preconditioner(jacobian, smoother=smoother)
    >>> problem = pymhd.problems.ldc2d(base=2, levels=1, Re=1)
    >>> pymhd.Solver(problem, preconditioner=recipe).solve().linear_iterations < 30
    True
    """

    def __init__(
        self, matrix: Matrix, schedule: Schedule, dtype: type = np.float64, tolerance: float = 0.0
    ) -> None:
        super().__init__(matrix.shape[0])
        self.matrix = matrix
        self.phases = schedule.phases
        self.factors = factorise_patches(schedule.damped or matrix, schedule.plan, dtype, tolerance)

    @property
    def nbytes(self) -> int:
        """The memory that the factors take."""
        return self.factors.nbytes

    def describe(self) -> str:
        return f"additive Schwarz, {_summary(self.factors)}"

    def apply(self, x: Array) -> Array:
        y = np.zeros(len(x))
        with self.matrix.rows.filled(x):
            for rounds in self.phases:
                self.visit(rounds, x, y, multiplicative=False, backward=False)
        return self.matrix.rows.accumulate(y)

    def visit(
        self, rounds: list[list[int]], b: Array, x: Array, multiplicative: bool, backward: bool
    ) -> None:
        """Add to x the corrections from the patches of one phase of the schedule."""
        sweep = Sweep(b, x, multiplicative, backward)
        for bounds in rounds[::-1] if backward else rounds:
            threads.over(bounds, _relax, self.matrix.storage, self.factors, sweep)


class MultiplicativeSchwarz(Operator):
    """Block Gauss–Seidel over the patches: each one sees the corrections made before it.

    The order of the patches, and so the operator, depends on the numbers of threads and ranks.

    Parameters
    ----------
    patches : AdditiveSchwarz
        It provides the matrix, the patches and their factors, which are shared and not copied.
    sweeps : int, optional
        The number of sweeps. Every second one runs backward, so two make a symmetric sweep.

    Examples
    --------
    >>> from pymhd.inspection import AdditiveSchwarz, MultiplicativeSchwarz
    >>> def smoother(matrix, stars):
    ...     return MultiplicativeSchwarz(AdditiveSchwarz(matrix, stars), sweeps=2)
    >>> def recipe(jacobian):
    ...     return pymhd.paper_preconditioner(jacobian, smoother=smoother)
    >>> problem = pymhd.problems.ldc2d(base=2, levels=1, Re=1)
    >>> pymhd.Solver(problem, preconditioner=recipe).solve().linear_iterations < 30
    True
    """

    def __init__(self, patches: AdditiveSchwarz, sweeps: int = 1) -> None:
        super().__init__(patches.shape[0])
        self.patches = patches
        self.sweeps = sweeps

    def describe(self) -> str:
        return f"{self.sweeps} sweep(s) of multiplicative Schwarz, {_summary(self.patches.factors)}"

    def apply(self, x: Array) -> Array:
        return self.improve(x, np.zeros(len(x)))

    def improve(self, b: Array, x: Array) -> Array:
        """Relax A x = b from the initial guess x, in place, and return x."""
        layout = self.patches.matrix.rows
        phases = self.patches.phases
        with layout.filled(b):
            for sweep in range(self.sweeps):
                backward = bool(sweep % 2)
                for rounds in phases[::-1] if backward else phases:
                    before = layout.fill(x)[layout.ghosts]
                    self.patches.visit(rounds, b, x, multiplicative=True, backward=backward)
                    x[layout.ghosts] -= before  # only the corrections go back to the owners
                    layout.accumulate(x)
        return x


def _summary(factors: PatchFactors) -> str:
    owners = len(factors.owners)
    shared = f", {owners:,} with own factors" if owners < len(factors.plan.kinds) else ""
    return f"{factors.plan.describe()}{shared}, {factors.nbytes / MIB:.1f} MiB"


class Sweep(NamedTuple):
    """One pass over the patches, for A x = b."""

    b: Array
    x: Array  # which receives the corrections
    multiplicative: bool  # whether a patch solves for the residual b − A x, or for b
    backward: bool  # whether the last patch comes first


@kernel
def _relax(matrix: Storage, factors: PatchFactors, sweep: Sweep, start: int, stop: int) -> None:
    """On each patch from `start` to `stop`, do x += Aᵢ⁻¹ (b − A x), or x += Aᵢ⁻¹ b."""
    (node_starts, _, _, value_starts, _, _), values = matrix
    plan, inverses, pieces, _, _ = factors
    (member_starts, nodes), (unknown_starts, unknowns), kinds, _, fill, piece_sizes, _ = plan
    b, x, multiplicative, backward = sweep
    residual = np.zeros(plan.largest + simd.PADDING)

    # A forward sweep first meets the rows in the order in which they are stored. So it prefetches
    # them as one stream, at this many values for each node that it visits.
    pace = (len(values) // max(len(nodes), 1) + STRIP) & -STRIP
    furthest = fetched = 0

    for step in range(start, stop):
        patch = start + stop - 1 - step if backward else step
        top = simd.item(unknown_starts, patch)
        n = simd.item(unknown_starts, patch + 1) - top
        place = place_of_factors(factors, patch)
        at = place.pieces_at

        # The patch's rows of A x. Its factors arrive meanwhile, a row's share with each row.
        share = np.int64(np.uint32(simd.item(piece_sizes, kinds[patch])) // np.uint32(n)) + 1
        row = 0
        for k in range(member_starts[patch], member_starts[patch + 1] if multiplicative else 0):
            node = simd.item(nodes, k)
            size = simd.item(node_starts, node + 1) - simd.item(node_starts, node)
            if n < SMALL_PATCH:
                if backward:
                    prefetch_node(matrix, simd.item(nodes, max(k - NODES_AHEAD, 0)))
                else:
                    furthest = max(furthest, simd.item(value_starts, node))
                    fetched = min(max(fetched, furthest + LEAST_LEAD), furthest + MOST_LEAD) + pace
                    prefetch_range(values, fetched - pace, fetched)
                prefetch_range(pieces, at + row * share, at + (row + size) * share)
            node_product(matrix, node, x, residual, row)
            row += size

        for i in range(n):
            residual[i] = b[simd.item(unknowns, top + i)] - (residual[i] if multiplicative else 0.0)
        strip_lu.solve(fill, place, inverses, pieces, n, residual)
        for i in range(n):
            x[simd.item(unknowns, top + i)] += residual[i]
