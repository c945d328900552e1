"""A factorisation as the preconditioner."""

from functools import partial

from scipy.sparse.linalg import LinearOperator

from pymhd.precond import outer
from pymhd.precond.blocks import coupled_to_flow
from pymhd.precond.jacobian import Jacobian
from pymhd.precond.multigrid import factorisation


def direct_preconditioner(jacobian: Jacobian) -> LinearOperator:
    """Return the LU of the (u, E, B) or (u, φ) block. With a large γ, a few Krylov steps recover p.

    That is faster and safer than factorising the saddle-point matrix.
    """
    invert = partial(factorisation, jacobian)
    blocks = coupled_to_flow(jacobian.system)
    first = outer.saddle_point(jacobian, blocks, invert(blocks))
    return outer.with_further_blocks(jacobian, first, invert)
