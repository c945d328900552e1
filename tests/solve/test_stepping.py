from dataclasses import replace

import numpy as np
import pytest
from samples import assert_same_fields, cavity, differences, fail_newton, solve, unit_box

from pymhd import Boundary, ConvergenceError, InputError, Problem, Solver, problems


def orders(problem, steps, fields):
    coarse, middle, fine = (
        solve(replace(problem, dt=problem.t_end / (steps * n)), tolerance=1e-9) for n in (1, 2, 4)
    )
    return [
        np.log2(differences(coarse, middle)[field][0] / differences(middle, fine)[field][0])
        for field in fields
    ]


@pytest.mark.parametrize(
    ("scheme", "order", "fields"), [("euler", 1, "upEB"), ("bdf2", 2, "upEB"), ("cn", 2, "uEB")]
)
def test_orders_in_time(scheme, order, fields):
    """All data change smoothly from rest. Crank–Nicolson's pressure is that of the half step."""
    problem = Problem(
        unit_box(2, 2, periodic="x"),
        Re=20,
        Rem=20,
        S=5,
        B0=["t^3", 1],
        source=["t^2*cos(3*y)", 0],
        force=["t^2*sin(2*pi*y)", "t^2*cos(2*pi*x)"],
        dt=0.1,
        t_end=0.5,
        scheme=scheme,
        boundaries={"ymax": Boundary(velocity=["t^3", 0], magnetic="insulating")},
    )
    assert orders(problem, 8, fields) == pytest.approx([order] * len(fields), abs=0.25)


def test_second_order_when_E_on_the_walls_changes_the_normal_field():
    problem = problems.mms2d(base=2, levels=0, Re=20, Rem=20, dt=0.1, t_end=0.5, scheme="cn")
    assert orders(problem, 4, "B") == pytest.approx([2], abs=0.25)


@pytest.mark.parametrize(
    ("scheme", "speed"), [("euler", 0.3**2 + 0.1 * 0.3), ("bdf2", 0.3**2), ("cn", 0.3**2)]
)
def test_a_uniform_acceleration_that_grows(scheme, speed):
    problem = Problem(
        unit_box(2, 2, periodic="xy"), force=["2*t", 0], dt=0.1, t_end=0.3, scheme=scheme
    )
    assert solve(problem).summary["mean_velocity"] == pytest.approx([speed, 0], abs=1e-8)


def test_the_last_step_is_shortened_and_keeps_the_order():
    solution = solve(Problem(unit_box(2, 2, periodic="xy"), force=["2*t", 0], dt=0.1, t_end=0.33))
    assert [row["t"] for row in solution.history] == pytest.approx([0, 0.1, 0.2, 0.3, 0.33])
    assert (solution.t, solution.steps) == (0.33, 4)
    assert solution.summary["mean_velocity"] == pytest.approx([0.33**2, 0], abs=1e-8)


@pytest.mark.parametrize(
    "settings",
    [{}, {"solver": "paper"}, {"solver": "paper", "eliminate": "EB"}, {"linearization": "picard"}],
    ids=str,
)
def test_every_method_takes_the_same_steps(settings):
    problem = cavity(base=3, dt=0.05, t_end=0.15)
    assert_same_fields(
        solve(problem, **settings), solve(problem, solver="direct", tolerance=1e-10), 3e-7
    )


@pytest.mark.parametrize("scheme", ["bdf2", "cn"])
def test_div_B_stays_at_rounding_level_even_with_loose_solves(scheme):
    problem = problems.island(base=2, levels=1, Re=50, Rem=50, dt=0.02, t_end=2, scheme=scheme)
    history = solve(problem, tolerance=1e-4).history
    assert len(history) == 101
    assert max(row["div_B"] for row in history) < 1e-10


def test_energy_decays_without_forcing():
    history = solve(
        problems.orszag_tang(base=4, levels=0, Re=1e4, Rem=1e4, dt=0.1, t_end=1, scheme="euler")
    ).history
    assert (np.diff([row["kinetic_energy"] + row["magnetic_energy"] for row in history]) < 0).all()


def test_a_failing_step_is_taken_in_halves(monkeypatch, caplog):
    problem = cavity(base=2, dt=0.1, t_end=0.2, scheme="euler")
    expected = solve(replace(problem, dt=0.05))
    fail_newton(monkeypatch, lambda c: c.rate < 15)
    solution = solve(problem)
    assert [row["t"] for row in solution.history] == [0, 0.1, 0.2]
    assert "smaller steps" in caplog.text
    assert_same_fields(solution, expected, 4e-7)


def test_the_number_of_halvings_is_limited(monkeypatch):
    problem = cavity(base=2, dt=0.1, t_end=0.1, scheme="euler")
    fail_newton(monkeypatch, lambda c: c.rate < 30)
    with pytest.raises(ConvergenceError, match=r"with a step of 0\.05;"):
        solve(problem, halvings=1)
    assert solve(problem, halvings=2).t == 0.1


def test_a_step_that_keeps_failing_says_where(monkeypatch):
    fail_newton(monkeypatch, lambda c: c.t > 0.1)
    with pytest.raises(ConvergenceError, match=r"reached t = 0\.1, .*; try "):
        solve(cavity(base=2, dt=0.1))


@pytest.mark.parametrize("scheme", ["bdf2", "cn"])
def test_going_on_from_a_solution_equals_one_run(scheme):
    problem = cavity(base=2, dt=0.1, t_end=0.4, scheme=scheme)
    resumed = solve(problem, solve(replace(problem, t_end=0.2)))
    assert (resumed.t, resumed.steps) == (0.4, 4)
    assert_same_fields(resumed, solve(problem), 4e-7)
    with pytest.raises(InputError, match="end time must be later"):
        solve(replace(problem, t_end=0.3), resumed)


@pytest.mark.parametrize("scheme", ["euler", "bdf2", "cn"])
def test_a_steady_state_does_not_move(scheme):
    steady = solve(cavity(base=2), tolerance=1e-10)
    assert_same_fields(
        solve(cavity(base=2, dt=0.1, t_end=0.3, scheme=scheme), steady), steady, 3e-7
    )


def test_going_on_with_more_levels_keeps_B_free_of_divergence():
    solution = solve(
        cavity(base=2, dt=0.1, t_end=0.3), solve(cavity(base=2, levels=0, dt=0.1, t_end=0.1))
    )
    assert max(row["div_B"] for row in solution.history) < 1e-10


def test_earlier_solutions_are_left_alone():
    steps = [
        (each, each.x.copy())
        for each in Solver(cavity(base=2, dt=0.1, t_end=0.3), threads=1).steps()
    ]
    assert [len(each.history) for each, _ in steps] == [1, 2, 3, 4]
    assert all(np.array_equal(each.x, copy) for each, copy in steps)


def test_an_inflow_that_starts_at_once_gives_plug_flow():
    """The initial state misses the boundary values, which only Euler forgets in one step."""
    sides = {
        "xmin": Boundary(velocity=[1, 0]),
        "xmax": Boundary(velocity="outflow"),
        **dict.fromkeys(["ymin", "ymax"], Boundary(velocity="slip")),
    }
    summary = solve(
        Problem(unit_box(2, 2), levels=1, boundaries=sides, dt=0.1, t_end=0.4, scheme="euler")
    ).summary
    assert summary["kinetic_energy"] == pytest.approx(0.5, rel=1e-6)
    assert summary["l2_p"] < 1e-5
