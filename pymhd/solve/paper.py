"""The preconditioner of Laakmann, Farrell and Mitchell."""

from scipy.sparse.linalg import LinearOperator

from pymhd.linalg.krylov import Fgmres
from pymhd.linalg.sparse import Matrix
from pymhd.mg.schedule import Schedule
from pymhd.mg.schwarz import AdditiveSchwarz
from pymhd.precond.triangular import UpperTriangular
from pymhd.solve.jacobian import Jacobian, Smoother


def star_gmres(matrix: Matrix, stars: Schedule) -> LinearOperator:
    return Fgmres(matrix, AdditiveSchwarz(matrix, stars), matrix.rows.ranks, iterations=6)


def paper_preconditioner(
    jacobian: Jacobian,
    *,
    smoother: Smoother = star_gmres,
    pressure_schur: LinearOperator | None = None,
    lowest: int = 0,
) -> UpperTriangular:
    """Block triangular, with two iterations of FGMRES on each diagonal block and full multigrid beneath them."""
    velocity = jacobian.multigrid("u", smoother, full=True, lowest=lowest)
    monolithic = jacobian.multigrid("EB", smoother, full=True, lowest=lowest)

    flow = jacobian.part(
        ("p", "u"), ("p", "u"), velocity.levels[-1].matrix if jacobian.alpha != 1 else None
    )
    hydrodynamic = Fgmres(
        flow, jacobian.hydrodynamic(velocity, pressure_schur), jacobian.ranks, iterations=2
    )
    electromagnetic = Fgmres(
        jacobian.matrices["EB", "EB"], monolithic, jacobian.ranks, iterations=2
    )
    return jacobian.outer(hydrodynamic, electromagnetic)
