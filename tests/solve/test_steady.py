from dataclasses import replace

import numpy as np
import pytest
from samples import (
    SOLVERS,
    assert_same_fields,
    cavity,
    fail_newton,
    norms,
    shuffled,
    solve,
    unit_box,
)
from scipy.sparse import eye_array

import pymhd
from pymhd import Boundary, ConvergenceError, InputError, Problem
from pymhd.linalg.parallel import threads
from pymhd.precond import fast, memory
from pymhd.solve.newton.linear import LinearSolver
from pymhd.solve.newton.policies import Lagging


@pytest.fixture(scope="module", params=[(2, "bdm"), (2, "sv"), (3, "bdm")], ids=str)
def sharp(request):
    dim, element = request.param
    problem = cavity(dim, Re=20, Rem=2, S=2, base=2 if element == "sv" else 4 if dim == 2 else 1)
    return solve(problem, velocity_element=element, solver="direct", tolerance=1e-11)


def scaled_cavity(length=1, speed=1, field=1):
    """The same flow in other units."""
    return Problem(
        pymhd.box([[0, length]] * 2, 3),
        levels=1,
        Re=50 / (length * speed),
        Rem=5 / (length * speed),
        S=5 * speed / (length * field**2),
        B0=[0, field],
        boundaries={"ymax": Boundary(velocity=[speed, 0])},
    )


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"solver": "paper"},
        {"solver": "direct"},
        {"linearization": "picard"},
        {"eliminate": "EB"},
        {"solver": "paper", "eliminate": "EB"},
        {"gamma": 300},
    ],
    ids=str,
)
def test_every_method_reaches_the_same_solution_to_the_tolerance(sharp, settings):
    solution = solve(sharp.problem, velocity_element=sharp.settings.velocity_element, **settings)
    assert_same_fields(solution, sharp, 1e-7)
    assert max(solution.summary["div_u"], solution.summary["div_B"]) < 1e-8


@pytest.mark.parametrize(
    "problem",
    [
        cavity(Re=1000, Rem=1, S=1000),
        cavity(Re=1, Rem=300, S=1),
        cavity(Re=1e-6, Rem=1e-6),
        cavity(S=0),
        cavity(Re=1, Rem=1e-5, S=1e4),
        replace(cavity(), B0=None),
        cavity(base=1, levels=3),
    ],
    ids=[
        "strong field",
        "high Rem",
        "creeping",
        "S = 0",
        "liquid metal",
        "B0 = 0",
        "one coarse square",
    ],
)
def test_default_results_are_good_to_the_tolerance(problem):
    assert_same_fields(solve(problem), solve(problem, tolerance=1e-11), 1e-7)


@pytest.fixture(scope="module")
def unscaled():
    return norms(solve(scaled_cavity(), tolerance=1e-11))


@pytest.mark.parametrize(
    ("length", "speed", "field"),
    [
        (1e-6, 1, 1),
        (1e6, 1, 1),
        (1, 1e-8, 1),
        (1, 1e8, 1),
        (1, 1, 1e-8),
        (1, 1, 1e8),
        (1e4, 1e-5, 1e3),
    ],
)
def test_results_do_not_depend_on_the_units(unscaled, length, speed, field):
    found = norms(solve(scaled_cavity(length, speed, field)))
    units = [(speed * length) ** 2, (field * length) ** 2, speed**2 * length]
    assert np.divide(found[:3], units) == pytest.approx(unscaled[:3], rel=2e-7, abs=0)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({}, [0, 0, 0, 0]),
        ({"B0": [0.6, 0.8], "S": 100}, [0, 0.5, 0, 0]),
        ({"force": [0, -1e6], "Re": 1000}, [0, 0, 1e6 / 12**0.5, 0]),
        (
            {"force": ["2*x", "3*y^2"], "B0": [0, 1], "Re": 100},
            [0, 0.5, (4 / 45 + 9 / 112) ** 0.5, 0],
        ),
    ],
    ids=["nothing", "field", "gravity", "gradient"],
)
def test_a_fluid_at_rest_stays_at_rest(given, expected, solver):
    found = norms(solve(Problem(unit_box(2, 3), levels=1, **given), solver=solver))
    assert found[0] < 1e-14
    assert found[1:] == pytest.approx(expected[1:], rel=1e-4, abs=1e-9)


@pytest.mark.parametrize("problem", [cavity(), cavity(3, base=2, levels=0)], ids=["2D", "3D"])
def test_the_numbering_of_the_mesh_does_not_matter(problem):
    """To the accuracy of the upwind flux's quadrature, whose points are not symmetric in 3D."""
    found, expected = (
        norms(solve(each, tolerance=1e-9))
        for each in (replace(problem, mesh=shuffled(problem.mesh)), problem)
    )
    assert found == pytest.approx(expected, rel=1e-8 if problem.mesh.dim == 2 else 2e-4, abs=1e-9)


def test_refining_equals_starting_from_the_finer_mesh():
    assert norms(solve(cavity(3))) == pytest.approx(
        norms(solve(cavity(3, base=2, levels=0))), rel=2e-7
    )


def test_threads_give_the_same_solution_every_time(monkeypatch):
    alone = solve(cavity())
    monkeypatch.setattr(threads, "SMALLEST_SHARE", 5000)
    first, second = (solve(cavity(), threads=3) for _ in range(2))
    np.testing.assert_array_equal(first.x, second.x)
    assert_same_fields(first, alone, 2e-7)


def test_the_papers_iteration_counts_are_small_and_do_not_grow():
    few, many = (
        each.linear_iterations / each.nonlinear_iterations
        for each in (
            solve(cavity(levels=levels, Re=1, Rem=1, S=1), solver="paper") for levels in (1, 2)
        )
    )
    assert many <= min(few + 1, 10)


@pytest.mark.parametrize("element", ["bdm", "sv"])
@pytest.mark.parametrize(
    "earlier",
    [{"Re": 10, "S": 0}, {"levels": 0}, {"Rem": 30, "levels": 0}, {"dt": 0.1, "t_end": 0.1}],
    ids=str,
)
def test_starting_from_another_solution(earlier, element):
    start = solve(cavity(base=2, **earlier), velocity_element=element)
    before = start.x.copy()
    assert_same_fields(
        *(solve(cavity(base=2), each, velocity_element=element) for each in (start, None)), 2e-7
    )
    np.testing.assert_array_equal(start.x, before)


def test_starting_from_the_answer_takes_one_iteration():
    assert solve(cavity(), solve(cavity(), tolerance=1e-10)).nonlinear_iterations == 1


@pytest.mark.parametrize(
    ("problem", "settings", "message"),
    [
        (cavity(base=3), {}, "another coarse mesh"),
        (replace(cavity(base=2), mesh=unit_box(2, 2)), {}, "another coarse mesh"),
        (cavity(base=2, levels=0), {}, "has 1 levels"),
        (cavity(base=2), {"velocity_element": "sv"}, "has bdm elements"),
    ],
)
def test_a_start_that_does_not_fit_is_refused(problem, settings, message):
    with pytest.raises(InputError, match=message):
        solve(problem, solve(cavity(base=2, Re=1)), **settings)


def test_a_failed_solve_says_how_far_it_got(monkeypatch):
    fail_newton(monkeypatch, lambda c: c.nu < 1 / 50)
    with pytest.raises(
        ConvergenceError, match=r"no steady state at Re = 100,.* reached Re = (4\d|50).*; try "
    ):
        solve(cavity(base=2))


def test_picard_at_high_Rem_ends_before_the_finest_level():
    levels = set()
    with pytest.raises(ConvergenceError, match="converged too slowly"):
        solve(
            cavity(base=8, levels=2, Re=1, Rem=1000, S=1),
            linearization="picard",
            monitor=lambda progress: levels.add(progress.level),
        )
    assert levels == {0, 1}


@pytest.mark.parametrize("factor", [0, 1, np.nan])
def test_a_useless_preconditioner_ends_in_an_error(factor):
    with pytest.raises(ConvergenceError, match="the linear solver did not converge"):
        solve(
            cavity(levels=0), preconditioner=lambda jacobian: factor * eye_array(jacobian.shape[0])
        )


def test_the_default_solver_moves_on_when_it_stalls(monkeypatch, caplog):
    expected = solve(cavity())
    monkeypatch.setattr(
        fast, "planned_preconditioner", lambda jacobian, plan: eye_array(jacobian.shape[0])
    )
    assert_same_fields(solve(cavity()), expected, 2e-7)
    assert "moving to" in caplog.text


def test_the_default_solver_persists_when_nothing_stronger_fits(monkeypatch):
    problem = pymhd.problems.hartmann(Ha=45, levels=1)
    expected = norms(solve(problem))[:2]
    monkeypatch.setattr(memory, "available_bytes", lambda: 0)
    assert norms(solve(problem))[:2] == pytest.approx(expected, rel=1e-6)
    assert "lines would converge faster, but do not fit" in str(pymhd.Solver(problem))


def test_a_quadrature_that_holds_newton_back_is_given_up(monkeypatch):
    """On so coarse a mesh the cheaper rule leaves 2% of each error."""
    problem = cavity(base=2)
    assert_same_fields(solve(problem), solve(problem, solver="direct", tolerance=1e-11), 1e-7)
    giving_up = solve(problem, tolerance=1e-11)
    monkeypatch.setattr(LinearSolver, "lagging", Lagging(harmless=np.inf))
    keeping = solve(problem, tolerance=1e-11)
    assert giving_up.nonlinear_iterations < keeping.nonlinear_iterations - 1
