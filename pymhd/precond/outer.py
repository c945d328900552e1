"""Block preconditioners for the Jacobian, from approximate inverses of its diagonal blocks."""

from collections.abc import Callable

from scipy.sparse.linalg import LinearOperator

from pymhd.precond.blocks import COUPLED, ELECTROMAGNETIC, HYDRODYNAMIC, MHD, PRESSURE, Group
from pymhd.precond.jacobian import Jacobian
from pymhd.precond.splitting import PotentialSplitting
from pymhd.precond.triangular import UpperTriangular


def saddle_point(
    jacobian: Jacobian, velocity: LinearOperator, schur: LinearOperator | None = None
) -> UpperTriangular:
    """For the (u, p) block, from an inverse of the augmented velocity block."""
    schur = jacobian.pressure_schur() if schur is None else schur
    return UpperTriangular(velocity, jacobian.matrices["u", "p"], schur, ("u", "p"), swapped=True)


def two_blocks(jacobian: Jacobian, flow: LinearOperator, fields: LinearOperator) -> UpperTriangular:
    """For the MHD blocks, from inverses of the (u, p) and the (E, B) block."""
    if jacobian.settings.eliminate == "up":
        coupling = jacobian.part(HYDRODYNAMIC, ELECTROMAGNETIC)
        return UpperTriangular(flow, coupling, fields, ("(u, p)", "(E, B)"))
    coupling = jacobian.part(ELECTROMAGNETIC, HYDRODYNAMIC)
    return UpperTriangular(fields, coupling, flow, ("(E, B)", "(u, p)"), swapped=True)


def monolithic(jacobian: Jacobian, coupled: LinearOperator) -> UpperTriangular:
    """For the MHD blocks, from an inverse of the (u, E, B) block."""
    gradient = jacobian.part(COUPLED, PRESSURE)
    schur = jacobian.pressure_schur()
    return UpperTriangular(coupled, gradient, schur, ("(u, E, B)", "p"), swapped=True)


def with_potential(
    jacobian: Jacobian, flow: LinearOperator, fields: LinearOperator
) -> PotentialSplitting:
    """For the MHD blocks in 3D, from inverses of the (u, φ) and the (E, B) block."""
    gradient = jacobian.setup.gradient(jacobian.system)
    schur = jacobian.pressure_schur()
    return PotentialSplitting(jacobian.part(MHD, MHD), schur, fields, flow, gradient)


def with_further_blocks(
    jacobian: Jacobian, mhd: LinearOperator, invert: Callable[[Group], LinearOperator]
) -> LinearOperator:
    """For the whole Jacobian, if the model has more blocks: each is solved after those before it.

    That is exact for a passive field, which does not act back on them.
    """
    blocks = jacobian.system.model.blocks
    inverse = mhd
    for i in range(len(MHD), len(blocks)):
        block = (blocks[i],)
        coupling = jacobian.part(block, blocks[:i])
        names = (blocks[i], "the blocks before it")
        inverse = UpperTriangular(invert(block), coupling, inverse, names, swapped=True)
    return inverse
