"""The default solver: the cheapest preconditioner that works, from a ladder of ever stronger ones."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from pymhd.linalg.arrays import Array
from pymhd.linalg.krylov import Fgmres
from pymhd.linalg.sparse import Matrix
from pymhd.mg.schedule import Schedule
from pymhd.mg.schwarz import AdditiveSchwarz, MultiplicativeSchwarz
from pymhd.mhd.coefficients import Coefficients
from pymhd.mhd.hierarchy import Hierarchy
from pymhd.mhd.scales import Scales
from pymhd.mhd.system import System
from pymhd.solve.direct import direct_preconditioner
from pymhd.solve.jacobian import Jacobian, Smoother
from pymhd.solve.linear import Method
from pymhd.solve.memory import COUPLED, PAPER, SINGLE, factors_fit, patches_fit
from pymhd.solve.paper import paper_preconditioner

AUGMENTATION = 100  # γ over the largest effective viscosity, and the weight of (div B, div C) over η


def augmented(c: Coefficients, sizes: Array, length: float, last_gamma: float) -> Coefficients:
    """With weights of the div–div terms that suit the flow: large enough for the Schur complement, and no larger.

    The last γ is kept while it is of the right order, since a new one calls for a new preconditioner.
    """
    u, _, _, B = sizes
    wavelength = length / 4
    gamma = AUGMENTATION * (c.nu + u * wavelength + (c.rate_u + c.S * B**2) * wavelength**2)
    return replace(c, gamma=last_gamma if gamma / 3 < last_gamma < 3 * gamma else float(gamma),
                   gamma_B=AUGMENTATION * c.eta)


def sweeps(matrix: Matrix, stars: Schedule, count: int = 1, dtype: type = np.float64) -> LinearOperator:
    return MultiplicativeSchwarz(AdditiveSchwarz(matrix, stars, dtype), count)


def guarded_sweeps(matrix: Matrix, stars: Schedule) -> LinearOperator:
    """Where advection makes a sweep amplify some errors, FGMRES keeps it from doing harm."""
    return Fgmres(matrix, sweeps(matrix, stars, 2), matrix.rows.ranks, iterations=2)


def block_cycles(jacobian: Jacobian, smoother: Smoother, velocity_stars: int = 0,
                 sawtooth: bool = False) -> LinearOperator:
    """The paper's block structure with one V-cycle for each block, and no inner Krylov method."""
    velocity = jacobian.multigrid("u", smoother, stars=velocity_stars, sawtooth=sawtooth)
    return jacobian.outer(jacobian.hydrodynamic(velocity), jacobian.multigrid("EB", smoother, sawtooth=sawtooth))


def coupled_cycle(jacobian: Jacobian, smoother: Smoother, **cycle: Any) -> LinearOperator:
    """One V-cycle on (u, E, B) together. It needs no outer Schur complement, and so copes with Alfvén waves."""
    return jacobian.monolithic(jacobian.multigrid("uEB", smoother, **cycle))


def lean_cycle(jacobian: Jacobian) -> LinearOperator:
    """A single sweep on the finest level, factors in single precision, and in 3D edge stars if memory is short."""
    c, system, length = jacobian.c, jacobian.system, jacobian.hierarchy.length
    smoother, stars = partial(sweeps, dtype=np.float32), system.mesh.dim - 2
    # In a time step the field lines move with the flow, and exert less drag than the D of the (u, p) block.
    waves = c.rate_u and c.S * Scales(system, length).norms(jacobian.x)[3] ** 2 > c.rate_u + 10 * c.eta / length**2
    if waves and jacobian.settings.eliminate == "up" and not system.continuous:
        return coupled_cycle(jacobian, smoother, stars=stars, sawtooth=True)
    return block_cycles(jacobian, smoother, 0 if patches_fit(system, SINGLE) else stars, sawtooth=True)


def ladder(hierarchy: Hierarchy, system: System) -> Iterator[Method]:
    """Each method is asked for only when the one before it has stalled, and is left out if it does not fit."""
    coarser = [each for each in hierarchy.systems if each.level < system.level]
    if coarser:
        yield Method("one sweep", lean_cycle, patience=8)
    if coarser and (system.mesh.dim == 3 or system.continuous) and patches_fit(system, PAPER):
        yield Method("stronger smoothing", partial(block_cycles, smoother=partial(sweeps, count=2)), patience=12)
    if coarser and not system.continuous and patches_fit(system, COUPLED):
        if system.mesh.dim == 2:
            yield Method("coupled patches", partial(coupled_cycle, smoother=sweeps), patience=10)
        guarded = partial(coupled_cycle, smoother=guarded_sweeps)
        yield Method("coupled patches under GMRES", guarded, patience=10)
        for coarse in coarser[1:]:
            if factors_fit(coarse, whole=True):
                yield Method(f"level {coarse.level} as the coarsest", partial(guarded, lowest=coarse.level), 10)
    if factors_fit(system, whole=True):
        yield Method("the direct solver", direct_preconditioner)
    elif not coarser or patches_fit(system, PAPER):
        yield Method("the paper's preconditioner", paper_preconditioner, patience=50)
    else:
        yield Method("more iterations, as nothing stronger fits in memory", lean_cycle, patience=50)
