"""Schwarz relaxation: exact solves on overlapping patches, with stored LU factors."""

from __future__ import annotations

from functools import partial
from itertools import chain, pairwise

import numpy as np

from pymhd.linalg.arrays import Array
from pymhd.linalg.memory import MIB
from pymhd.linalg.operators import Operator
from pymhd.linalg.parallel import threads
from pymhd.linalg.patches.batches import (
    LATER_LANE,
    SINGLE,
    Batches,
    form_batches,
    identical_patches,
    no_batches,
)
from pymhd.linalg.patches.factors import PatchFactors, factorise_patches
from pymhd.linalg.sparse.matrix import Matrix
from pymhd.mg.schedule import Schedule
from pymhd.mg.sweep import Sweep, relax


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
        If positive, a patch reuses the factors of a congruent one where a solve with those leaves
        at most this share of an error. That saves time and memory on a refined mesh.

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
        self.identical = identical_patches(schedule.plan, matrix.pattern)
        factorised = schedule.damped or matrix
        self.factors = factorise_patches(
            factorised, schedule.plan, self.identical, dtype, tolerance
        )

    @property
    def nbytes(self) -> int:
        """The memory that the factors take."""
        return self.factors.nbytes

    def describe(self) -> str:
        return f"additive Schwarz, {_summary(self.factors)}"

    def apply(self, x: Array) -> Array:
        y = np.zeros(len(x))
        patches = np.arange(len(self.identical.of))
        sweep = Sweep(x, y, False, 0, np.empty(len(patches)))
        singles = no_batches(len(patches))
        with self.matrix.rows.filled(x):
            for bounds in chain(*self.phases):
                self.visit(
                    singles, sweep, [patches[start:stop] for start, stop in pairwise(bounds)]
                )
        return self.matrix.rows.accumulate(y)

    def visit(self, batches: Batches, sweep: Sweep, thread_parts: list[Array]) -> None:
        """Relax the patches of one colour of the schedule, with a list of them for each thread."""
        job = partial(relax, self.matrix.storage, self.factors, batches, sweep)
        threads.together([partial(job, turns) for turns in thread_parts])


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
        plan = patches.factors.plan
        bounds = sorted({0, *chain(*chain(*patches.phases))})
        self.batches = form_batches(plan, patches.matrix.pattern, patches.identical, bounds)
        self.turns = np.flatnonzero(self.batches.of != LATER_LANE)

    def describe(self) -> str:
        return f"{self.sweeps} sweep(s) of multiplicative Schwarz, {_summary(self.patches.factors)}"

    @property
    def nodes_read(self) -> Array:
        """The nodes whose rows a sweep reads. A batch reads only those of its representative."""
        singles = np.flatnonzero(self.batches.of == SINGLE)
        patches = np.append(singles, self.batches.representatives)
        return self.patches.factors.plan.nodes.take(patches).items

    def apply(self, x: Array) -> Array:
        return self.improve(x, np.zeros(len(x)))

    def improve(self, b: Array, x: Array) -> Array:
        """Relax A x = b from the initial guess x, in place, and return x."""
        sweep = Sweep(b, x, True, 0, np.empty(len(self.batches.of)))
        with self.patches.matrix.rows.filled(b):
            for number in range(self.sweeps):
                self.relax(sweep, self.turns, backward=bool(number % 2))
        return x

    def relax(self, sweep: Sweep, turns: Array, backward: bool = False) -> None:
        """Visit some of the `turns`, phase by phase. The ghosts of b must be filled."""
        layout = self.patches.matrix.rows
        step = -1 if backward else 1
        for colours in self.patches.phases[::step]:
            before = layout.fill(sweep.x)[layout.ghosts]
            for bounds in colours[::step]:
                thread_parts = pairwise(np.searchsorted(turns, bounds))
                self.patches.visit(
                    self.batches, sweep, [turns[a:b][::step] for a, b in thread_parts]
                )
            sweep.x[layout.ghosts] -= before  # only the corrections go back to the owners
            layout.accumulate(sweep.x)


def _summary(factors: PatchFactors) -> str:
    owners = len(factors.owners)
    shared = f", {owners:,} with own factors" if owners < len(factors.plan.classes) else ""
    return f"{factors.plan.describe()}{shared}, {factors.nbytes / MIB:.1f} MiB"
