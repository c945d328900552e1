from functools import partial

import numpy as np
import pytest

from pymhd import Solver, paper_preconditioner
from pymhd.inspection import AdditiveSchwarz, Fgmres, MultiplicativeSchwarz
from pymhd.problems import mms2d

PROBLEM = mms2d(base=2, levels=1)


def sweeps(matrix, stars):
    return MultiplicativeSchwarz(AdditiveSchwarz(matrix, stars), 2)


def short_gmres(matrix, stars):
    return Fgmres(matrix, AdditiveSchwarz(matrix, stars), matrix.rows.ranks, iterations=3)


def halved_schur(jacobian):
    return paper_preconditioner(jacobian, pressure_schur=0.5 * jacobian.pressure_schur())


@pytest.mark.parametrize(
    ("recipe", "shown"),
    [
        (partial(paper_preconditioner, smoother=sweeps), "multiplicative Schwarz"),
        (partial(paper_preconditioner, smoother=short_gmres), "3 iterations of FGMRES"),
        (halved_schur, "ScaledLinearOperator"),
    ],
)
def test_a_swapped_piece_is_used_and_gives_the_same_solution(recipe, shown):
    usual, swapped = (
        Solver(PROBLEM, solver="paper", threads=1),
        Solver(PROBLEM, preconditioner=recipe, threads=1),
    )
    assert np.allclose(swapped.solve().x, usual.solve().x, atol=1e-5)
    assert shown in str(swapped) and shown not in str(usual)
