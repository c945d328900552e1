"""Multigrid cycles."""

from collections.abc import Mapping
from dataclasses import dataclass

from scipy.sparse.linalg import LinearOperator

from pymhd.linalg.arrays import Array
from pymhd.linalg.operators import Operator, residual
from pymhd.linalg.profile import phase
from pymhd.linalg.sparse import Matrix
from pymhd.mg.schwarz import MultiplicativeSchwarz


@dataclass
class Level:
    """Any approximate inverse of the matrix can be the smoother. On the coarsest level it is the exact one."""

    matrix: Matrix
    smoother: LinearOperator
    prolongation: LinearOperator | None = None  # from the level below
    number: int = 0  # how often its mesh was refined
    presmooth: bool = True


class Multigrid(Operator):
    """One V-cycle, or with `full` one cycle of full multigrid: a V-cycle on each level in turn, coarsest first."""

    def __init__(self, levels: list[Level], full: bool = False) -> None:
        super().__init__(levels[-1].matrix.shape[0])
        self.levels, self.full = levels, full

    def describe(self) -> str:
        return f"{'full multigrid' if self.full else 'V-cycle'} on {len(self.levels)} level(s)"

    def pieces(self) -> Mapping[str, LinearOperator]:
        return {
            f"level {i} ({level.matrix.describe()})": level.smoother
            for i, level in reversed(list(enumerate(self.levels)))
        }

    def apply(self, x: Array) -> Array:
        return (full_cycle if self.full else v_cycle)(self.levels, x)


def v_cycle(levels: list[Level], b: Array) -> Array:
    *coarser, level = levels
    if level.prolongation is None:
        with phase("coarse solve", level.number):
            return level.smoother @ b
    with phase("smoothing", level.number):
        first = level.smoother @ b if level.presmooth else None
    with phase("residuals and transfers", level.number):
        rest = b if first is None else residual(level.matrix, b, first)
        x = level.prolongation @ v_cycle(coarser, level.prolongation.rmatvec(rest))
        if first is not None:
            x += first
    with phase("smoothing", level.number):
        if isinstance(level.smoother, MultiplicativeSchwarz):
            return level.smoother.improve(b, x)  # needs no residual
        return x + level.smoother @ residual(level.matrix, b, x)


def full_cycle(levels: list[Level], b: Array) -> Array:
    *coarser, level = levels
    if level.prolongation is None:
        return v_cycle(levels, b)
    with phase("residuals and transfers", level.number):
        x = level.prolongation @ full_cycle(coarser, level.prolongation.rmatvec(b))
        return x + v_cycle(levels, residual(level.matrix, b, x))
