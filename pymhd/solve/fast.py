"""The default solver: one light multigrid cycle for each block, with a short safety net."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.sparse.linalg import LinearOperator

from pymhd.linalg.arrays import Array
from pymhd.linalg.krylov import Fgmres
from pymhd.linalg.sparse import Matrix
from pymhd.mg.schedule import Schedule
from pymhd.mg.schwarz import AdditiveSchwarz, MultiplicativeSchwarz
from pymhd.mhd.coefficients import Coefficients
from pymhd.mhd.hierarchy import DEGREE_ONE, Hierarchy
from pymhd.mhd.patches import Shape
from pymhd.mhd.system import System
from pymhd.solve.choice import choose
from pymhd.solve.direct import direct_preconditioner
from pymhd.solve.jacobian import Jacobian
from pymhd.solve.linear import Method
from pymhd.solve.memory import COUPLED_STARS, direct_solver_fits, patches_fit

AUGMENTATION = (
    100  # γ over the largest effective viscosity, and the weight of (div B, div C) over η
)


def augmented(c: Coefficients, sizes: Array, length: float, last_gamma: float) -> Coefficients:
    """With weights of the div–div terms that suit the flow: large enough for the Schur complement, and no larger.

    The last γ is kept while it is of the right order, since a new one calls for a new preconditioner.
    """
    u, _, _, B = sizes
    wavelength = length / 4
    gamma = AUGMENTATION * (c.nu + u * wavelength + (c.rate_u + c.S * B**2) * wavelength**2)
    return replace(
        c,
        gamma=last_gamma if gamma / 3 < last_gamma < 3 * gamma else float(gamma),
        gamma_B=AUGMENTATION * c.eta,
    )


def sweeps(matrix: Matrix, patches: Schedule, count: int = 1) -> LinearOperator:
    return MultiplicativeSchwarz(AdditiveSchwarz(matrix, patches, np.float32), count)


def guarded_sweeps(matrix: Matrix, patches: Schedule) -> LinearOperator:
    """Where advection makes a sweep amplify some errors, FGMRES keeps it from doing harm."""
    return Fgmres(matrix, sweeps(matrix, patches, 2), matrix.rows.ranks, iterations=2)


def chosen_cycles(jacobian: Jacobian) -> LinearOperator:
    """A cycle for each of the blocks that `choose` picks, and no inner Krylov method."""
    choice = choose(jacobian)
    jacobian.reasons = choice.reasons
    jacobian.keep_cycles(choice.shapes)
    cycles = {
        block: jacobian.multigrid(
            block, sweeps, sawtooth=not choice.presmooth, shape=shape, lowest=DEGREE_ONE
        )
        for block, shape in choice.shapes.items()
    }
    if "uEB" in cycles:
        return jacobian.monolithic(cycles["uEB"])
    for level in cycles["EB"].levels:
        level.presmooth = False  # this cycle is still faster to converge than the flow's
    if "uphi" in cycles:
        return jacobian.with_potential(cycles["uphi"], cycles["EB"])
    return jacobian.outer(jacobian.hydrodynamic(cycles["u"]), cycles["EB"])


def guarded_cycle(jacobian: Jacobian) -> LinearOperator:
    """One V-cycle on (u, E, B) together, which needs no outer Schur complement. Scott–Vogelius keeps its blocks."""
    if jacobian.system.continuous:
        velocity, fields = (jacobian.multigrid(block, guarded_sweeps) for block in ("u", "EB"))
        return jacobian.outer(jacobian.hydrodynamic(velocity), fields)
    overlap = jacobian.hierarchy.patches.overlap(jacobian.system, "uEB")
    shape = (
        Shape.LINES
        if overlap and patches_fit(jacobian.system, COUPLED_STARS, overlap)
        else Shape.VERTEX_STARS
    )
    return jacobian.monolithic(
        jacobian.multigrid("uEB", guarded_sweeps, shape=shape, lowest=DEGREE_ONE)
    )


def ladder(hierarchy: Hierarchy, system: System) -> Iterator[Method]:
    """Each method is asked for only when the one before it has stalled, and is left out if it does not fit."""
    has_levels = bool(hierarchy.links(system, "u"))
    has_lines = has_levels and bool(hierarchy.patches.overlap(system, "u"))
    is_costly = (
        has_lines and hierarchy.problem.dt is None
    )  # in a time step, the mass matrices keep a Jacobian good
    patience = (
        20 if has_lines or system.mesh.dim == 3 else 8
    )  # what comes next is cheap only for stars in 2D
    yield Method("the chosen cycles", chosen_cycles, patience, is_costly)
    if has_levels and patches_fit(system, COUPLED_STARS):
        yield Method("stronger smoothing", guarded_cycle, 10, is_costly)
    if direct_solver_fits(system):
        yield Method("the direct solver", direct_preconditioner)
    else:
        yield Method(
            "more iterations, as nothing stronger fits in memory", chosen_cycles, patience=50
        )
