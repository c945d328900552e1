"""Preconditioner lagging across the solves of a sweep, for the cycles that hold (u, φ).

Their lines and their coarsest level cost several times the iterations of a solve from a good guess.
If the field grows by a factor r, the Lorentz force and Ohm's law change as if u had. So the old
cycle serves with u scaled by r, and only the viscosity and the inertia in it are wrong, by r².
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator

from pymhd.discrete.scales import root_mean_squares
from pymhd.discrete.values import Coefficients
from pymhd.linalg.arrays import Array
from pymhd.linalg.krylov import KrylovResult
from pymhd.linalg.memory import available_bytes, peak_bytes
from pymhd.precond.augmentation import DRIFT
from pymhd.precond.choice import choose
from pymhd.precond.fast import planned_preconditioner
from pymhd.precond.jacobian import Jacobian
from pymhd.precond.multigrid import multigrid
from pymhd.precond.plan import CyclePlan
from pymhd.precond.recipes import Preconditioner

# `benchmarks/sweep_cost.py` measures what these gain.
WIDEST_RATIO = 2.1  # of the fields; the iterations grow about as it does
SET_UP = 30  # about what building them costs, in iterations


class Built(NamedTuple):
    """Cycles, with what they were built for."""

    cycles: list[LinearOperator]
    plans: tuple[CyclePlan, ...]
    unknowns: Array  # the numbers of this rank's free ones, and −1 for the others
    c: Coefficients
    field: float  # the root mean square of B


class KeptCycles:
    """Builds the default preconditioner, from the cycles of an earlier solve while those serve."""

    def __init__(self) -> None:
        self._built: Built | None = None
        self._iterations = 0  # that they took in their own solve
        self._digits = 0.0  # that those gained
        self._uses = 0  # by later solves
        self._excess = 0.0  # the iterations that those took beyond what new cycles would
        self._is_worthwhile = True

    @property
    def are_lagging(self) -> bool:
        return self._uses > 0

    def preconditioner(self, jacobian: Jacobian, linear: bool) -> Preconditioner:
        system = jacobian.system
        (field,) = root_mean_squares(system, jacobian.x, ["B"], jacobian.c)
        unknowns = np.where(system.free, system.join(lambda space: space.layout.ids), -1)
        plan = choose(jacobian, linear)
        wanted = Built([], plan.cycles, unknowns, jacobian.c, field)
        may_serve = self._built and self._excess <= SET_UP and _is_close(self._built, wanted)
        if self._built and not system.ranks.max(not may_serve):
            self._uses += 1
            flow, *others = self._built.cycles
            cycles = [_scaled(flow, system.blocks["u"].size, self._built.field / field), *others]
        else:
            self.release()
            cycles = [multigrid(jacobian, each) for each in plan.cycles]
            # The next solver plans its memory while they are kept, so a whole solve must still fit.
            is_tight = available_bytes() < peak_bytes() * system.ranks.on_this_machine
            is_dear = "phi" in plan.cycles[0].blocks
            if self._is_worthwhile and is_dear and not system.ranks.max(is_tight):
                self._built = wanted._replace(cycles=cycles)
        operator = planned_preconditioner(jacobian, plan, cycles)
        return Preconditioner(operator, plan.reasons, plan.reduced_quadrature)

    def have_served(self, result: KrylovResult) -> bool:
        """Note a linear solve, and return whether lagging has so far cost less than new cycles.

        If it costs more on the very next problem, it ends for good.
        """
        digits = -math.log10(max(result.reduction, np.finfo(float).eps))
        if not self.are_lagging:
            self._iterations += result.iterations
            self._digits += digits
            return True
        self._excess += result.iterations - digits * self._iterations / max(self._digits, 1)
        if self._excess <= SET_UP:
            return True
        self._is_worthwhile = self._uses > 1
        return False

    def release(self) -> None:
        self._built = None
        self._iterations, self._digits, self._uses, self._excess = 0, 0.0, 0, 0.0


def _is_close(old: Built, new: Built) -> bool:
    if (old.plans, old.c.S) != (new.plans, new.c.S) or not (old.field and new.field):
        return False
    ratio = new.field / old.field
    gamma = ratio**2 * old.c.gamma  # of the scaled cycle
    return (
        np.array_equal(old.unknowns, new.unknowns)
        and max(ratio, 1 / ratio) <= WIDEST_RATIO
        and gamma / DRIFT < new.c.gamma < gamma * DRIFT
    )


def _scaled(cycle: LinearOperator, velocities: int, factor: float) -> LinearOperator:
    """Return D M D, where D multiplies the first unknowns, which are those of u."""
    diagonal = np.ones(cycle.shape[0])
    diagonal[:velocities] = factor
    return LinearOperator(cycle.shape, lambda b: diagonal * (cycle @ (diagonal * b)), dtype=float)
