"""The preconditioner of Laakmann, Farrell and Mitchell."""

from __future__ import annotations

from collections.abc import Callable

from scipy.sparse.linalg import LinearOperator

from pymhd.linalg.krylov import Fgmres
from pymhd.linalg.sparse.matrix import Matrix
from pymhd.mg.cycles import Multigrid
from pymhd.mg.schedule import Schedule
from pymhd.mg.schwarz import AdditiveSchwarz
from pymhd.precond import outer
from pymhd.precond.blocks import (
    PRESSURE,
    VELOCITY,
    Group,
    coupled_to_flow,
    electromagnetic,
)
from pymhd.precond.jacobian import Jacobian
from pymhd.precond.multigrid import lorentz_weight, multigrid
from pymhd.precond.plan import CyclePlan, Smoother


def star_gmres(matrix: Matrix, stars: Schedule) -> LinearOperator:
    """The paper's smoother: six iterations of GMRES, preconditioned by additive vertex stars."""
    return Fgmres(matrix, AdditiveSchwarz(matrix, stars), matrix.rows.ranks, iterations=6)


def paper_preconditioner(
    jacobian: Jacobian,
    *,
    smoother: Smoother = star_gmres,
    pressure_schur: LinearOperator | None = None,
    lowest: int = 0,
) -> LinearOperator:
    """Return the paper's block triangular preconditioner.

    Each diagonal block gets two iterations of FGMRES, with full multigrid beneath them.

    Parameters
    ----------
    jacobian : LinearOperator
        What a `Solver` passes to its `preconditioner`.
    smoother : function
        From a level's matrix and its stars to an approximate inverse of that matrix.
    pressure_schur : LinearOperator, optional
        The inverse of the pressure's Schur complement; by default `jacobian.pressure_schur()`.
    lowest : int
        The level that is factorised.

    Returns
    -------
    LinearOperator
        An approximate inverse of the Jacobian. Printing it shows its tree.

    Examples
    --------
    >>> def two_grid(jacobian):
    ...     return pymhd.paper_preconditioner(jacobian, lowest=1)
    >>> cavity = pymhd.problems.ldc2d(base=1, levels=2)
    >>> solver = pymhd.Solver(cavity, solver="paper", preconditioner=two_grid)
    >>> "full multigrid on 2 level(s)" in str(solver)
    True
    """

    def cycle(blocks: Group) -> Multigrid:
        return multigrid(jacobian, CyclePlan(blocks, smoother, full=True, lowest=lowest))

    if not jacobian.setup.problem.Rem:
        flow = _without_induction(jacobian, cycle, pressure_schur)
        return outer.with_further_blocks(jacobian, flow, cycle)

    blocks = jacobian.system.model.with_companions(VELOCITY)
    velocity = cycle(blocks)
    is_jacobians_own = lorentz_weight(jacobian) == 1 and "J" not in jacobian.system.blocks
    weighted = None if is_jacobians_own or blocks != VELOCITY else velocity.levels[-1].matrix
    flow_block = jacobian.stored_part(PRESSURE + blocks, PRESSURE + blocks, velocity=weighted)
    saddle_point = outer.saddle_point(jacobian, blocks, velocity, pressure_schur)
    flow = Fgmres(flow_block, saddle_point, jacobian.ranks, iterations=2)

    field_cycle = cycle(electromagnetic(jacobian.system))
    fields = Fgmres(field_cycle.levels[-1].matrix, field_cycle, jacobian.ranks, iterations=2)
    return outer.with_further_blocks(jacobian, outer.two_blocks(jacobian, flow, fields), cycle)


def _without_induction(
    jacobian: Jacobian, cycle: Callable[[Group], Multigrid], schur: LinearOperator | None
) -> LinearOperator:
    """Only the flow's block is left. The potential joins it, if the two share their meshes."""
    blocks = VELOCITY if jacobian.system.continuous else coupled_to_flow(jacobian.system)
    flow_block = jacobian.stored_part(PRESSURE + blocks, PRESSURE + blocks)
    saddle_point = outer.saddle_point(jacobian, blocks, cycle(blocks), schur)
    return Fgmres(flow_block, saddle_point, jacobian.ranks, iterations=2)
