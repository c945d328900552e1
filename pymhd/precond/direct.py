"""A factorisation as the preconditioner."""

from functools import partial

from scipy.sparse.linalg import LinearOperator

from pymhd.precond import outer
from pymhd.precond.blocks import COUPLED
from pymhd.precond.jacobian import Jacobian
from pymhd.precond.multigrid import factorisation


def direct_preconditioner(jacobian: Jacobian) -> LinearOperator:
    """Return the LU of the (u, E, B) block. With a large γ, a few Krylov steps recover p.

    That is faster and safer than factorising the saddle-point matrix.
    """
    invert = partial(factorisation, jacobian)
    return outer.with_further_blocks(jacobian, outer.monolithic(jacobian, invert(COUPLED)), invert)
