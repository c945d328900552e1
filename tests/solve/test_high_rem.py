"""A magnetic Reynolds number that the mesh does not resolve."""

from dataclasses import replace

import numpy as np
import pytest
from samples import STOKES, cavity, distorted, norms, random, solve, system_of

from pymhd import Problem, Solver, problems
from pymhd.mhd.checks import resolution
from pymhd.mhd.equations.facet_terms import magnetic_stabilisation


@pytest.mark.parametrize("dim, base, Rem", [(2, 4, 3000), (3, 2, 400)])
def test_multigrid_finds_the_direct_solution_with_no_fallback(dim, base, Rem, caplog):
    problem = cavity(dim, base=base, levels=4 - dim, Re=1, Rem=Rem, S=1)
    solver = Solver(problem, threads=1)
    solution = solver.solve()
    assert "stalled" not in caplog.text
    assert solution.factorised_dofs < solution.system.total / 8
    assert "damped patches" in str(solver)
    exact = solve(problem, solution, solver="direct")
    assert norms(solution)[:3] == pytest.approx(norms(exact)[:3], rel=1e-6)


def test_the_stabilised_path_ends_at_the_plain_solution_and_spares_the_finest_level(monkeypatch):
    problem = cavity(base=4, levels=2, Re=100, Rem=2000, S=1)
    log = []
    helped = Solver(problem, threads=1, monitor=log.append).solve()
    assert {(each.Re, round(each.Rem)) for each in log if each.level == 2} == {(100, 2000)}
    assert helped.coefficients.mu_B == 0
    monkeypatch.setattr(resolution, "UNRESOLVED", np.inf)
    assert norms(helped)[:3] == pytest.approx(norms(solve(problem, solver="direct"))[:3], rel=1e-6)


@pytest.mark.parametrize("dim, bases, orders", [(2, (8, 16), (3, 3, 2)), (3, (2, 4), (3, 2, 2))])
def test_the_stabilisation_keeps_the_orders_and_div_B(dim, bases, orders):
    make = getattr(problems, f"mms{dim}d")
    coarse, fine = (solve(make(base=base, levels=0), mu_B=1e-2).summary for base in bases)
    for name, order in zip("uEB", orders, strict=True):
        assert np.log2(coarse["errors"][name] / fine["errors"][name]) > order - 0.3
    assert fine["div_B"] < 1e-10


@pytest.mark.parametrize("dim", [2, 3])
def test_the_stabilisation_spares_smooth_fields_and_opposes_others(dim):
    system = system_of(Problem(distorted(dim)))
    form = system.form(lambda term: term is magnetic_stabilisation)
    c = STOKES.updated(mu_B=1)
    x = np.zeros(system.size)
    linear = Problem(system.mesh, initial_B=["y", "2*x + 1", "x - y"][:dim]).data["initial_B"]
    system.interpolate(x, "B", linear, 0)
    assert np.abs(system.vector(form, x, c)).max() < 1e-12
    potential = random(system.size) * system.holds("E")
    assert potential @ system.vector(form, system.strong_terms(potential), c) < -1


def test_without_the_stabilisation_the_matrix_keeps_its_size():
    system = system_of(cavity(levels=0))
    plain, wide = (
        system.jacobian(np.zeros(system.size), STOKES.updated(mu_B=mu_B))["EB", "EB"].nbytes
        for mu_B in (0, 1)
    )
    assert plain < wide / 1.5


def test_a_notice_suggests_the_stabilisation_where_it_is_needed(caplog):
    problem = cavity(Re=1, Rem=3000, S=1)
    solve(replace(problem, Rem=100))
    solve(problem, mu_B=1e-3)
    assert not caplog.text
    solve(problem)
    assert "stabilise it with mu_B = 0.001" in caplog.text


def test_the_papers_solver_does_not_fail_on_a_system_that_is_already_solved():
    problem = cavity(3, base=2, Re=1e4, Rem=1, S=1e4, dt=0.01, t_end=0.01)
    found = solve(problem, solver="paper", halvings=0)
    assert norms(found)[0] == pytest.approx(norms(solve(problem, current="pointwise"))[0], rel=1e-6)
