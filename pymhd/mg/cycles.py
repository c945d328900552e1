"""Multigrid cycles."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import LinearOperator

from pymhd.linalg.arrays import Array
from pymhd.linalg.operators import Operator, residual, write
from pymhd.linalg.parallel import threads
from pymhd.linalg.profile import phase
from pymhd.linalg.sparse.matrix import Matrix
from pymhd.mg.schwarz import MultiplicativeSchwarz


@dataclass(frozen=True)
class Level:
    """One level of a multigrid hierarchy.

    Any approximate inverse of the matrix can be the smoother. On the coarsest level, which has no
    prolongation, it is the exact inverse. Multiplicative Schwarz without presmoothing is the only
    reader of the matrix, which may then lack the rows that it does not need.
    """

    matrix: Matrix
    smoother: LinearOperator
    prolongation: LinearOperator | None = None  # from the level below
    number: int = 0  # how often its mesh was refined
    presmooth: bool = True  # whether to smooth before the coarse correction too


class Multigrid(Operator):
    """One V-cycle, or one cycle of full multigrid, on levels that are listed coarsest first."""

    def __init__(self, levels: list[Level], full: bool = False) -> None:
        super().__init__(levels[-1].matrix.shape[0])
        self.levels = levels
        self.full = full

    def describe(self) -> str:
        kind = "full multigrid" if self.full else "V-cycle"
        return f"{kind} on {len(self.levels)} level(s)"

    def pieces(self) -> Mapping[str, LinearOperator]:
        return {
            f"level {i} ({level.matrix.describe()})": level.smoother
            for i, level in reversed(list(enumerate(self.levels)))
        }

    def write(self, x: Array, y: Array) -> Array:
        if self.full:
            return threads.copy(full_cycle(self.levels, x), into=y)
        return v_cycle(self.levels, x, y)


def v_cycle(levels: list[Level], b: Array, into: Array | None = None) -> Array:
    """Return an approximation to A⁻¹ b: smooth, correct from the coarser levels, and smooth."""
    *coarser, level = levels
    x = np.empty(len(b)) if into is None else into
    if level.prolongation is None:
        with phase("coarse solve", level.number):
            return write(level.smoother, b, x)

    with phase("smoothing", level.number):
        smoothed = level.smoother @ b if level.presmooth else None

    with phase("residuals and transfers", level.number):
        r = b if smoothed is None else residual(level.matrix, b, smoothed)
        write(level.prolongation, v_cycle(coarser, level.prolongation.rmatvec(r)), x)
        if smoothed is not None:
            x += smoothed

    with phase("smoothing", level.number):
        if isinstance(level.smoother, MultiplicativeSchwarz):
            return level.smoother.improve(b, x)  # it computes its own residuals
        x += level.smoother @ residual(level.matrix, b, x)
        return x


def full_cycle(levels: list[Level], b: Array) -> Array:
    """Return an approximation to A⁻¹ b: a V-cycle on each level in turn, coarsest first."""
    *coarser, level = levels
    if level.prolongation is None:
        return v_cycle(levels, b)
    with phase("residuals and transfers", level.number):
        x = level.prolongation @ full_cycle(coarser, level.prolongation.rmatvec(b))
        return x + v_cycle(levels, residual(level.matrix, b, x))
