"""The smaller system of Newton's updates is the whole one, tested and tried in a subspace."""

import numpy as np
import pytest
from samples import STOKES, assert_same_fields, distorted, random, solve, system_of, unit_box

import pymhd
from pymhd.discrete.actions import Linearised
from pymhd.discrete.condensation import Condensation

every_size = pytest.mark.parametrize(("dim", "degree"), [(2, 2), (2, 3), (3, 2)])


def stirred(dim, levels=0):
    force = ["y^2", "x*y", "x"][:dim]
    return pymhd.Problem(distorted(dim), levels=levels, Re=5, Rem=2, S=3, force=force, B0=[1] * dim)


@every_size
def test_the_smaller_jacobian_is_the_whole_one_in_the_subspace(dim, degree):
    whole = system_of(stirred(dim), degree)
    smaller = whole.reduced()
    reduction = Condensation(whole, smaller)
    x, update = random(2, smaller.size) * smaller.free
    blocks = whole.model.blocks
    c = STOKES.updated(S=3, gamma=10, mu=0.1)

    image = Linearised(
        whole.actions, reduction.expand(x), c, False, blocks, blocks
    ) @ reduction.expand(update)
    expected = reduction.select(reduction.condense(image))
    found = Linearised(smaller.actions, x, c, False, blocks, blocks) @ update
    assert smaller.size < whole.size
    np.testing.assert_allclose(found, expected, atol=1e-11 * np.abs(expected).max())


@pytest.mark.parametrize(("degree", "levels"), [(2, 1), (3, 1), (4, 0)])
def test_all_of_the_pressure_is_found(degree, levels):
    problem = stirred(2, levels)
    fast, direct = (
        solve(problem, degree=degree, solver=solver, tolerance=1e-10)
        for solver in ("fast", "direct")
    )
    assert_same_fields(fast, direct, 1e-8)
    assert fast.summary["div_u"] < 1e-11


@every_size
def test_an_update_that_cancels_the_velocity_leaves_no_divergence(dim, degree, caplog):
    gradient = ["x*(1 - x)", 0, 0][:dim]
    problem = pymhd.Problem(unit_box(dim, 2), initial_velocity=gradient, dt=0.1, t_end=0.1)
    summary = solve(problem, degree=degree).summary
    assert "failed" not in caplog.text
    assert summary["kinetic_energy"] < 1e-28
    assert summary["div_u"] < 1e-20


def test_the_matrices_that_users_inspect_have_all_the_unknowns():
    solver = pymhd.Solver(stirred(2, levels=1), threads=1)
    solution = solver.solve()
    jacobian, preconditioner = solver.preconditioner()
    assert jacobian.shape == preconditioner.shape == (len(solution.x),) * 2
    assert "without those that only carry divergence" in str(solver)
