"""Block preconditioners for the Jacobian, from approximate inverses of its diagonal blocks."""

from collections.abc import Callable

from scipy.sparse.linalg import LinearOperator

from pymhd.precond.blocks import (
    DRIVING_FORCE,
    PRESSURE,
    UNIFORM,
    Group,
    electromagnetic,
    flow,
    name_of,
)
from pymhd.precond.bordered import Bordered
from pymhd.precond.jacobian import Jacobian
from pymhd.precond.splitting import PotentialSplitting
from pymhd.precond.triangular import UpperTriangular
from pymhd.precond.uniform import UniformInverse


def two_blocks(
    jacobian: Jacobian, of_flow: LinearOperator, fields: LinearOperator
) -> UpperTriangular:
    """For the MHD blocks, from inverses of the (u, p) and the (E, B) block."""
    blocks = electromagnetic(jacobian.system)
    hydrodynamic = PRESSURE + flow(jacobian.system)
    name = name_of(flow(jacobian.system) + PRESSURE)
    if jacobian.settings.eliminate == "up":
        coupling = jacobian.part(hydrodynamic, blocks)
        return UpperTriangular(of_flow, coupling, fields, (name, name_of(blocks)))
    coupling = jacobian.part(blocks, hydrodynamic)
    return UpperTriangular(fields, coupling, of_flow, (name_of(blocks), name), swapped=True)


def saddle_point(
    jacobian: Jacobian, blocks: Group, inverse: LinearOperator, schur: LinearOperator | None = None
) -> UpperTriangular:
    """For the pressure and the blocks that follow it, from an inverse of those, augmented."""
    gradient = jacobian.part(blocks, PRESSURE)
    schur = jacobian.pressure_schur() if schur is None else schur
    return UpperTriangular(inverse, gradient, schur, (name_of(blocks), "p"), swapped=True)


def with_potential(
    jacobian: Jacobian, of_flow: LinearOperator, fields: LinearOperator
) -> PotentialSplitting:
    """For the MHD blocks in 3D, from inverses of the (u, φ) and the (E, B) block."""
    gradient = jacobian.setup.gradient(jacobian.system)
    schur = jacobian.pressure_schur()
    return PotentialSplitting(jacobian, schur, fields, of_flow, gradient)


def with_further_blocks(
    jacobian: Jacobian, first: LinearOperator, invert: Callable[[Group], LinearOperator]
) -> LinearOperator:
    """For the whole Jacobian, from an inverse of its first blocks: the others are solved in turn.

    That is exact for a passive field, which does not act back on those before it. The uniform piece
    of E does, but it is only one to three numbers, and FGMRES makes up for each.
    """
    system = jacobian.system
    blocks = system.model.blocks
    inverse = first
    for i, name in enumerate(blocks):
        if system.slices[name].start < first.shape[0]:
            continue
        block = (name,)
        if block == DRIVING_FORCE:
            inverse = Bordered(jacobian, blocks[:i], inverse)
            continue
        own = UniformInverse(jacobian) if block == UNIFORM else invert(block)
        coupling = jacobian.part(block, blocks[:i])
        names = (name, "the blocks before it")
        inverse = UpperTriangular(own, coupling, inverse, names, swapped=True)
    return inverse
