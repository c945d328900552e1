import numpy as np
import pytest
from samples import STOKES, distorted, random, unit_box
from scipy.linalg import null_space

import pymhd
from pymhd.linalg.krylov import fgmres
from pymhd.linalg.parallel.ranks import Ranks
from pymhd.mhd.models import hierarchy_of
from pymhd.precond.jacobian import Jacobian
from pymhd.precond.multigrid import multigrid
from pymhd.precond.plan import CyclePlan, Sweeps
from pymhd.precond.setup import Setup


def cycle_for(mesh, levels, block, gamma=1e4, continuous=False, full=False):
    """For a fluid at rest, where the augmentation is the only difficulty."""
    settings = pymhd.Settings(velocity_element="sv" if continuous else "bdm")
    problem = pymhd.Problem(mesh, levels=levels)
    hierarchy = hierarchy_of(problem, Ranks(), settings)
    jacobian = Jacobian(
        hierarchy.finest,
        Setup(problem, hierarchy, pymhd.Settings()),
        np.zeros(hierarchy.finest.size),
        STOKES.updated(gamma=gamma),
    )
    return jacobian, multigrid(
        jacobian, CyclePlan((block,), Sweeps(dtype=np.float64, factor_reuse=0), full=full)
    )


def iterations(*arguments, **options):
    cycle = cycle_for(*arguments, **options)[1]
    matrix = cycle.levels[-1].matrix
    result = fgmres(
        matrix, random(matrix.shape[0]) * matrix.rows.free, cycle, Ranks(), tolerance=1e-6
    )
    assert result.reduction <= 1e-6
    return result.iterations


@pytest.mark.parametrize("full", [False, True])
@pytest.mark.parametrize(
    ("block", "continuous"), [("u", False), ("EB", False), ("u", True), ("EB", True)]
)
def test_iterations_do_not_grow_with_the_levels(block, continuous, full):
    few, many = (
        iterations(unit_box(2, 2), levels, block, continuous=continuous, full=full)
        for levels in (2, 3)
    )
    assert many <= min(few + 2, 20)


@pytest.mark.parametrize(("dim", "continuous"), [(2, False), (2, True), (3, False)])
def test_iterations_do_not_grow_with_the_augmentation(dim, continuous):
    weak, strong = (
        iterations(distorted(dim), 4 - dim, "u", gamma, continuous) for gamma in (1e2, 1e6)
    )
    assert strong <= weak + 3


def test_the_corrected_prolongation_removes_the_divergence():
    jacobian, cycle = cycle_for(distorted(2), 1, "u", gamma=1e8, continuous=True)
    corrected, coarse = cycle.levels[-1].prolongation, jacobian.setup.hierarchy.systems[0]
    div = coarse.jacobian(np.zeros(coarse.size), STOKES)["p", "u"].to_scipy().toarray()
    free = coarse.blocks["u"].layout.free
    kernel, x = null_space(div[:, free]), np.zeros(len(free))
    x[free] = kernel @ random(kernel.shape[1])
    plain, left = (
        np.linalg.norm(jacobian.matrices["p", "u"] @ (each @ x))
        for each in (corrected.transfer, corrected)
    )
    assert left < 1e-5 * plain
    y = random(corrected.shape[0]) * jacobian.system.blocks["u"].layout.free
    assert y @ (corrected @ x) == pytest.approx(corrected.rmatvec(y) @ x, rel=1e-5)
