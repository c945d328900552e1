"""A factorisation as the preconditioner."""

from pymhd.precond.triangular import UpperTriangular
from pymhd.solve.jacobian import Jacobian
from pymhd.solve.paper import star_gmres


def direct_preconditioner(jacobian: Jacobian) -> UpperTriangular:
    """LU of the (u, E, B) block: multigrid with one level. With a large γ, a few Krylov steps recover the pressure.

    That is faster and safer than factorising the saddle-point matrix, and FGMRES checks the residual.
    """
    return jacobian.monolithic(
        jacobian.multigrid("uEB", star_gmres, lowest=jacobian.system.level).levels[0].smoother
    )
