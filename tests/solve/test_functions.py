from dataclasses import replace

import numpy as np
import pytest
from samples import assert_same_fields, cavity, pump, solve, unit_box

import pymhd
from pymhd import InputError, Problem, Solver, fem


@pytest.mark.parametrize(
    ("problem", "settings", "names"),
    [
        (cavity(base=2), {}, "u p E B"),
        (cavity(base=2, levels=0), {"velocity_element": "sv"}, "u p E B"),
        (pump(), {}, "u p phi"),
        (
            Problem(
                unit_box(2, 2), density=7, kinematic_viscosity=1, conductivity=2, force=["y", 0]
            ),
            {},
            "u p",
        ),
    ],
    ids=["cavity", "sv", "potential", "SI"],
)
def test_a_function_has_the_values_of_its_field(problem, settings, names):
    solution = solve(problem, **settings)
    weights = np.random.default_rng(0).dirichlet(np.ones(problem.mesh.dim + 1))
    points = weights @ problem.mesh.corners[:5]
    expected = solution.at(points)
    for name in names.split():
        V, unknowns = solution.function(name)
        np.testing.assert_allclose(fem.evaluate(V, unknowns, points), expected[name], atol=1e-10)
    V, u = solution.function("u")
    gradient = fem.evaluate(V, u, points, "grad")
    spin = gradient - gradient.mT
    curl = spin[:, 1, 0] if V.mesh.dim == 2 else spin[:, [2, 0, 1], [1, 2, 0]]
    np.testing.assert_allclose(expected["vorticity"], curl, atol=1e-9)


@pytest.mark.parametrize("current", ["pointwise", "projected"])
def test_a_solution_comes_back_from_its_functions(current):
    solver = Solver(cavity(base=2), current=current, threads=1, tolerance=1e-10)
    solution = solver.solve()
    state = solver.state(**{name: solution.function(name) for name in "upEB"})
    at_rest = solver.residual(solver.state())
    for residual in solver.residual(state).values():
        assert abs(residual).max() < 1e-8 * abs(at_rest["u"]).max()
    again = solver.solve(state)
    assert again.nonlinear_iterations == 1
    assert_same_fields(again, solution, 1e-8)


def test_the_residual_is_the_weak_form_in_the_users_own_spaces():
    mesh = unit_box(2, 2)
    solver = Solver(Problem(mesh, levels=1, Rem=4, force=["y", "x^2"]), threads=1)
    fine = fem.refine(mesh)
    V = fem.FunctionSpace(fine, "BDM", 2, fixed=True)
    Q = fem.FunctionSpace(fine, "DG", 1)
    p = np.random.default_rng(0).normal(size=Q.size)

    def momentum(v, p, x, y):
        return -p.value * v.div - fem.dot([y, x**2], v.value)

    found = solver.residual(solver.state(p=p))
    np.testing.assert_allclose(found["u"], V.free * fem.vector(momentum, V, p=(Q, p)), atol=1e-12)


def test_a_transient_run_goes_on_from_a_changed_state():
    problem = pymhd.problems.orszag_tang(base=3, levels=0, dt=0.01, t_end=0.01)
    first = solve(problem)
    solver = Solver(replace(problem, t_end=0.02), threads=1)
    _, u = first.function("u")
    start, end = solver.steps(solver.state(first, u=2 * u))
    assert (start.t, end.t, end.steps) == (0.01, 0.02, 2)
    assert start.summary["kinetic_energy"] == pytest.approx(4 * first.summary["kinetic_energy"])


def test_a_wrong_function_is_refused():
    solver = Solver(cavity(base=2, levels=0), threads=1)
    W = fem.FunctionSpace(solver.problem.mesh, "RT", 2)
    for functions, message in [
        ({"j": 0}, "unknown field"),
        ({"u": np.zeros(3)}, "u, in BDM2, must be a vector of"),
        ({"u": (W, np.zeros(W.size))}, "must be a function in <FunctionSpace BDM2"),
    ]:
        with pytest.raises(InputError, match=message):
            solver.state(**functions)
