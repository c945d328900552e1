"""Nonlinear elimination: solving for the electromagnetic fields or for T, in a flow that is fixed.

Their equations are then linear. That gives the potential at the first time when Rem = 0. It also
corrects a state whose B or T does not suit the flow, and so would exert large false forces.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.sparse.linalg import LinearOperator

from pymhd.discrete.values import Coefficients
from pymhd.errors import ConvergenceError
from pymhd.linalg.arrays import Array
from pymhd.linalg.krylov import fgmres
from pymhd.linalg.operators import Operator, block_diagonal
from pymhd.precond.blocks import UNIFORM, Group, electromagnetic_groups
from pymhd.precond.choice import lone_cycle
from pymhd.precond.jacobian import Jacobian
from pymhd.precond.multigrid import multigrid
from pymhd.precond.uniform import UniformInverse
from pymhd.solve.newton.krylov_rules import MOST_ITERATIONS, RESTART
from pymhd.solve.newton.method import Newton

BEYOND_TOLERANCE = 1e-3  # as a residual falls faster than the error does

Invert = Callable[[Jacobian, Group], LinearOperator]


def complete(newton: Newton, x: Array, c: Coefficients) -> None:
    """Set the fields that do not evolve from those that do, in place."""
    system = newton.system
    if completions := newton.setup.physics.completions:
        for completion in completions:
            completion(system, x, c)
        return
    tolerance = newton.settings.tolerance
    groups = electromagnetic_groups(system)
    if not eliminate(groups, newton, x, c, 0.0, BEYOND_TOLERANCE * tolerance) < tolerance:
        raise ConvergenceError("the solve for the initial electric potential failed")


def eliminate(
    groups: Sequence[Group],
    newton: Newton,
    x: Array,
    c: Coefficients,
    load: Array | float,
    wanted: float,
) -> float:
    """Reduce the residual of some blocks by a factor, in place. Return the factor that it got."""
    system = newton.system
    if not groups:
        return 0.0
    c = newton.augmentation.suited(c, newton.scales.sizes(x, c))
    residual = newton.null_space.project_residual(system.residual(x, c, load))
    residual = newton.condensation.condense(residual)
    weights = newton.scales.residual_weights(newton.scales.typical(x, c, wanted), residual)
    if not system.ranks.max(residual[system.span(sum(groups, ()))].any()):
        return 0.0
    update, reduction = solve_for(groups, newton, x, c, residual, weights, wanted, cycle_for)
    if reduction < 1:
        x += update
    return reduction


def solve_for(
    groups: Sequence[Group],
    newton: Newton,
    x: Array,
    c: Coefficients,
    residual: Array,
    weights: Array,
    wanted: float,
    invert: Invert,
) -> tuple[Array, float]:
    """Return Newton's update of some successive blocks alone, and how far their residual falls."""
    condensation = newton.condensation
    null_space = newton.linear.null_space
    system = condensation.smaller
    blocks = sum(groups, ())
    place = system.span(blocks)
    is_matrix_free = newton.linear.recipe.is_matrix_free
    jacobian = Jacobian(system, newton.linear.setup, condensation.select(x), c, is_matrix_free)
    matrix = jacobian.part(blocks, blocks)
    inverse = block_diagonal([invert(jacobian, group) for group in groups])

    def padded(part: Array) -> Array:
        whole = np.zeros(system.size)
        whole[place] = part
        return whole

    def multiply(update: Array) -> Array:
        return null_space.project_residual(padded(matrix @ update))[place]

    def precondition(r: Array) -> Array:
        return null_space.project_update(padded(inverse @ r))[place]

    result = fgmres(
        LinearOperator(matrix.shape, multiply, dtype=float),
        -condensation.select(residual)[place],
        LinearOperator(matrix.shape, precondition, dtype=float),
        system.ranks,
        tolerance=wanted,
        iterations=MOST_ITERATIONS,
        restart=RESTART,
        weights=condensation.select(weights)[place],
    )
    newton.linear.iterations += result.iterations
    return condensation.expand(padded(result.x)), result.reduction


def cycle_for(jacobian: Jacobian, block: Group) -> Operator:
    if block == UNIFORM:
        return UniformInverse(jacobian)
    return multigrid(jacobian, lone_cycle(jacobian, block))
