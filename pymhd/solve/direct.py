"""A factorisation as the preconditioner."""

from pymhd.linalg.direct import SparseLU
from pymhd.linalg.profile import phase
from pymhd.precond.triangular import UpperTriangular
from pymhd.solve.jacobian import Jacobian

FACTORISED = ("u", "EB")


def direct_preconditioner(jacobian: Jacobian) -> UpperTriangular:
    """LU of the (u, E, B) block. With a large γ, a few Krylov steps then recover the pressure.

    That is faster and safer than factorising the saddle-point matrix, and FGMRES checks the residual.
    """
    system, c = jacobian.system, jacobian.regular(jacobian.c)
    matrices = {(row, column): jacobian.matrices[row, column] for row in FACTORISED for column in FACTORISED}
    if c != jacobian.c:
        shifted = [("EB", "EB")] + [("u", "u")] * (c.rate_u != jacobian.c.rate_u)
        matrices.update(system.jacobian(jacobian.x, c, jacobian.settings.picard, shifted))
    with phase("factorisation", system.level):
        inverse = SparseLU({(FACTORISED.index(row), FACTORISED.index(column)): matrix
                            for (row, column), matrix in matrices.items()})
    return UpperTriangular(inverse, jacobian.part(FACTORISED, ("p",)), jacobian.pressure_schur(), ("(u, E, B)", "p"),
                           swapped=True)
