"""What a multigrid cycle is to be, as a value. `multigrid.py` builds it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np
from scipy.sparse.linalg import LinearOperator

from pymhd.discrete.hierarchy import VERTICES
from pymhd.linalg.krylov import Fgmres
from pymhd.linalg.sparse.matrix import Matrix
from pymhd.mg.schedule import Schedule
from pymhd.mg.schwarz import AdditiveSchwarz, MultiplicativeSchwarz
from pymhd.mg.southwell import SouthwellSchwarz
from pymhd.precond.blocks import Group
from pymhd.precond.patches import Shape

# From a level's matrix and patches to an approximate inverse.
Smoother = Callable[[Matrix, Schedule], LinearOperator]


@dataclass(frozen=True, kw_only=True)
class Sweeps:
    """A smoother: multiplicative sweeps over the patches."""

    count: int = 1
    southwell: bool = False  # whether a single sweep is followed by Southwell's relaxation
    # If any, FGMRES keeps the sweeps from doing harm where advection makes them amplify errors.
    krylov_iterations: int = 0
    dtype: type = np.float32  # of the stored factors
    # The share of an error that a patch may leave with the factors of another. A cycle leaves about
    # a third.
    factor_reuse: float = 0.2

    def __call__(self, matrix: Matrix, patches: Schedule) -> LinearOperator:
        schwarz = AdditiveSchwarz(matrix, patches, self.dtype, self.factor_reuse)
        if self.southwell:
            return SouthwellSchwarz(schwarz, patches.leading)
        sweeps = MultiplicativeSchwarz(schwarz, self.count)
        if self.krylov_iterations:
            return Fgmres(matrix, sweeps, matrix.rows.ranks, self.krylov_iterations)
        return sweeps


class Presmoothing(Enum):
    """The levels that are smoothed before the coarse correction. All are smoothed after it."""

    EVERYWHERE = auto()
    BELOW_THE_FINEST = auto()
    NOWHERE = auto()  # a sawtooth cycle


class Factors(Enum):
    """What the coarsest level stores."""

    EXACT = auto()
    ROUNDED = auto()  # to single precision
    SYMMETRIC = auto()  # likewise, and of the symmetric part of the matrix at rest


@dataclass(frozen=True)
class CyclePlan:
    """A cycle for some blocks together."""

    blocks: Group
    smoother: Smoother
    patches: Shape = Shape.VERTEX_STARS
    presmoothing: Presmoothing = Presmoothing.EVERYWHERE
    lowest: int = VERTICES  # the level that is factorised, or else the lowest that there is
    factors: Factors = Factors.EXACT
    full: bool = False  # full multigrid, or else a V-cycle
    advective: bool = False  # with the terms of `advection.py`
    compressed: bool = False  # whether the smoothers' matrices share rows; see `clustering.py`
    reduced_quadrature: bool = False  # in those matrices
    edge_stars_on_finest: bool = False  # in place of `patches`

    @property
    def finest(self) -> "CyclePlan":
        """The plan as the finest level sees it."""
        return replace(self, patches=Shape.EDGE_STARS) if self.edge_stars_on_finest else self


@dataclass(frozen=True)
class Plan:
    """The default solver's preconditioner."""

    cycles: tuple[CyclePlan, ...]  # the flow's first
    reasons: tuple[str, ...]
    reduced_quadrature: bool = False  # whether that will do for the Jacobian's action too
