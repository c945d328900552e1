"""The default preconditioner, with one multigrid cycle for each block, and a stronger one."""

from collections.abc import Sequence

from scipy.sparse.linalg import LinearOperator

from pymhd.mg.cycles import Multigrid
from pymhd.precond import outer
from pymhd.precond.blocks import VELOCITY, Group, coupled_to_flow, electromagnetic
from pymhd.precond.choice import lone_cycle, strong_cycle
from pymhd.precond.jacobian import Jacobian
from pymhd.precond.multigrid import multigrid
from pymhd.precond.plan import Plan


def planned_preconditioner(
    jacobian: Jacobian, plan: Plan, cycles: Sequence[LinearOperator] = ()
) -> LinearOperator:
    """Return the plan's cycles in a block triangular frame, with no inner Krylov method.

    They are built, unless they are given.
    """
    cycles = cycles or [multigrid(jacobian, cycle) for cycle in plan.cycles]
    if plan.reduced_quadrature:
        jacobian = jacobian.with_reduced_quadrature()

    def invert(blocks: Group) -> Multigrid:
        return multigrid(jacobian, lone_cycle(jacobian, blocks))

    blocks = plan.cycles[0].blocks
    mhd: LinearOperator
    if len(cycles) == 1:
        mhd = outer.saddle_point(jacobian, blocks, cycles[0])
    elif "phi" in blocks:
        mhd = outer.with_potential(jacobian, *cycles)
    else:
        velocity, fields = cycles
        mhd = outer.two_blocks(jacobian, outer.saddle_point(jacobian, blocks, velocity), fields)
    return outer.with_further_blocks(jacobian, mhd, invert)


def strong_preconditioner(jacobian: Jacobian) -> LinearOperator:
    """Return one V-cycle on (u, E, B) together, which needs no outer Schur complement.

    Scott–Vogelius keeps its two blocks, as they go down through different meshes.
    """
    system = jacobian.system

    def invert(blocks: Group) -> Multigrid:
        return multigrid(jacobian, strong_cycle(jacobian, blocks))

    blocks = VELOCITY if system.continuous else coupled_to_flow(system)
    mhd = outer.saddle_point(jacobian, blocks, invert(blocks))
    if system.continuous and "EB" in system.blocks:
        mhd = outer.two_blocks(jacobian, mhd, invert(electromagnetic(system)))
    return outer.with_further_blocks(jacobian, mhd, invert)
