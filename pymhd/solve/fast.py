"""The default solver: the cheapest preconditioner that works, from a ladder of ever stronger ones."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.sparse.linalg import LinearOperator

from pymhd.linalg.arrays import Array
from pymhd.linalg.sparse import Matrix
from pymhd.mg.schedule import Schedule
from pymhd.mg.schwarz import AdditiveSchwarz, MultiplicativeSchwarz
from pymhd.mhd.coefficients import Coefficients
from pymhd.mhd.hierarchy import Hierarchy
from pymhd.mhd.system import System
from pymhd.solve.direct import direct_preconditioner
from pymhd.solve.jacobian import Jacobian
from pymhd.solve.linear import Method
from pymhd.solve.memory import factors_fit
from pymhd.solve.paper import paper_preconditioner

import os
T = lambda k, d: float(os.environ.get(k, d))
AUGMENTATION = T("AUG", 100)  # γ over the largest effective viscosity
MAGNETIC_AUGMENTATION = T("AUGB", 100)


def augmented(c: Coefficients, typical: Array, length: float) -> Coefficients:
    """With weights of the div–div terms that suit the flow: large enough for the Schur complement, and no larger.

    They are powers of four, so that they seldom change and preconditioners can be kept.
    """
    def rounded(weight: float) -> float:
        return 4.0 ** round(math.log(weight, 4)) if weight < 1e300 else weight

    u, _, _, B = typical
    wavelength = length / 4
    viscosity = c.nu + u * wavelength + (c.rate_u + c.S * B**2) * wavelength**2
    return replace(c, gamma=rounded(AUGMENTATION * viscosity), gamma_B=rounded(MAGNETIC_AUGMENTATION * c.eta))


def cycle_preconditioner(jacobian: Jacobian, sweeps: int, lean: bool) -> LinearOperator:
    """One V-cycle for each block, with no inner Krylov method.

    A lean one stores its inverses in single precision, and takes the stars of edges for a 3D velocity.
    """
    def smoother(matrix: Matrix, stars: Schedule) -> LinearOperator:
        return MultiplicativeSchwarz(AdditiveSchwarz(matrix, stars, np.float32 if lean and T("F32", 1) else np.float64), sweeps)

    edges = int(lean and jacobian.system.mesh.dim == 3)
    velocity = jacobian.multigrid("u", smoother, stars=edges)
    return jacobian.outer(jacobian.hydrodynamic(velocity), jacobian.multigrid("EB", smoother, stars=int(edges * T("EDGE", 0))))


def ladder(hierarchy: Hierarchy, system: System) -> Iterator[Method]:
    if system.level > hierarchy.systems[0].level:
        yield Method("one sweep", partial(cycle_preconditioner, sweeps=1, lean=True), patience=12)
        yield Method("stronger smoothing", partial(cycle_preconditioner, sweeps=2, lean=False), patience=20)
        yield Method("the paper's smoothing", paper_preconditioner, patience=20)
    for coarse in hierarchy.systems[1:]:
        if coarse.level < system.level and factors_fit(coarse, whole=False):
            yield Method(f"level {coarse.level} as the coarsest", partial(paper_preconditioner, lowest=coarse.level), 20)
    if factors_fit(system, whole=True):
        yield Method("the direct solver", direct_preconditioner)
    elif system is hierarchy.systems[0]:
        yield Method("a factorisation of each block", paper_preconditioner)
