"""The electric field at the first time, which follows from the fields that evolve."""

import numpy as np
from scipy.sparse.linalg import LinearOperator

from pymhd.errors import ConvergenceError
from pymhd.linalg.arrays import Array
from pymhd.linalg.krylov import fgmres
from pymhd.mhd.coefficients import Coefficients
from pymhd.mhd.hierarchy import DEGREE_ONE
from pymhd.mhd.projection import ACCEPTED
from pymhd.precond.blocks import POTENTIAL, UNIFORM
from pymhd.precond.fast import sweeps
from pymhd.precond.jacobian import Jacobian
from pymhd.precond.multigrid import multigrid
from pymhd.precond.patches import Shape
from pymhd.precond.uniform import UniformInverse
from pymhd.solve.krylov_rules import MOST_ITERATIONS, RESTART
from pymhd.solve.newton import Newton


def complete(newton: Newton, x: Array, c: Coefficients) -> None:
    """Set the fields that do not evolve, in place."""
    system = newton.system
    if system.model.complete:
        system.model.complete(system, x, c)
    else:
        _conserve_charge(newton, x, c)


def _conserve_charge(newton: Newton, x: Array, c: Coefficients) -> None:
    """Without induction, φ and E0 solve a linear problem of conduction."""
    system, gauge = newton.system, newton.gauge
    blocks = tuple(block for block in POTENTIAL + UNIFORM if block in system.blocks)
    is_electric = system.holds(*blocks)
    residual = gauge.project_residual(system.residual(x, c)) * is_electric
    if not system.norm(residual):
        return

    jacobian = Jacobian(system, newton.setup, x, c)
    inverses = {}
    if "phi" in blocks:
        inverses["phi"] = multigrid(
            jacobian, POTENTIAL, sweeps, shape=Shape.LINES, lowest=DEGREE_ONE
        )
    if "E0" in blocks:
        inverses["E0"] = UniformInverse(jacobian)

    def multiply(update: Array) -> Array:
        return gauge.project_residual(jacobian @ update) * is_electric

    def precondition(r: Array) -> Array:
        update = np.zeros(len(r))
        for block, inverse in inverses.items():
            update[system.slices[block]] = inverse @ r[system.slices[block]]
        return gauge.project_update(update)

    A = LinearOperator(jacobian.shape, multiply, dtype=float)
    M = LinearOperator(jacobian.shape, precondition, dtype=float)
    result = fgmres(
        A,
        -residual,
        M,
        system.ranks,
        tolerance=ACCEPTED,
        iterations=MOST_ITERATIONS,
        restart=RESTART,
    )
    if not result.reduction < newton.settings.tolerance:
        raise ConvergenceError("the solve for the initial electric potential failed")
    x += system.fill(result.x)
