"""Adaptive time steps: the formulas, the error that results, units and restarts."""

import json
import logging
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from samples import assert_same_fields, differences, solve, unit_box

import pymhd
from pymhd.run import main
from pymhd.solve.transient.schemes import ORDERS, TimeLevel, difference, local_error


def channel(drive, speed=1, length=1, **options):
    """A periodic channel across a field, driven by a force that is a function of time."""
    time = length / speed
    return pymhd.Problem(
        pymhd.box([[0, length]] * 2, 2, periodic="x"),
        Re=10 / (speed * length),
        Rem=1 / (speed * length),
        S=1 / time,
        B0=[0, 1],
        force=[lambda t: speed / time * drive(t / time), 0],
        **{"dt": 0.5 * time, "t_end": 2 * time, **options},
    )


def pulse(t):
    return np.exp(-40 * (t - 0.4) ** 2)


@cache
def finely_stepped():
    return solve(replace(channel(pulse, dt=0.005, t_end=0.5, scheme="cn"), speed=1), degree=1)


def counts(solution):
    return [(row["t"], row["steps"], row["rejected_steps"]) for row in solution.history]


@pytest.mark.parametrize("scheme", ORDERS)
def test_the_estimate_is_the_defect_of_the_scheme_on_uneven_steps(scheme):
    rng = np.random.default_rng(0)
    for _ in range(20):
        exact = np.polynomial.Polynomial(rng.standard_normal(ORDERS[scheme] + 2))
        times = np.cumsum(rng.uniform(0.1, 1, 6))
        past = [TimeLevel(t, np.array([exact(t)])) for t in times]
        rate, known, trapezoidal = difference(scheme, past[:-1], times[-1])
        slopes = exact.deriv()(times[-2:] if trapezoidal else times[-1:])
        defect = slopes.mean() - (rate * past[-1].x - known) / len(slopes)
        assert local_error(scheme, past) == pytest.approx((times[-1] - times[-2]) * defect)


@pytest.mark.parametrize(("scheme", "loose"), [("bdf2", 1e-2), ("cn", 1e-2), ("euler", 1e-1)])
def test_the_error_follows_the_tolerance(scheme, loose):
    problem = replace(channel(pulse, t_end=0.5, scheme=scheme), speed=1)
    errors = []
    for tolerance in loose, 1e-4:
        solution = solve(problem, time_tolerance=tolerance, degree=1)
        errors.append(differences(solution, finely_stepped())["u"][0])  # over the speed, 1
        assert errors[-1] < solution.steps * tolerance
        assert max(row["div_B"] for row in solution.history) < 1e-10
    assert errors[1] < errors[0] / 10


def test_the_steps_grow_to_dt_and_do_not_depend_on_the_units():
    def drive(t):
        return 1 + pulse(t)

    solution = solve(channel(drive, t_end=5), time_tolerance=1e-3)
    times, steps, _ = zip(*counts(solution), strict=True)
    assert times == tuple(0.5 * np.arange(11))
    assert steps[1] > 5 and steps[-1] == 1 and sum(steps) == solution.steps
    scaled = solve(channel(drive, speed=64, length=1 / 16, t_end=5 / 1024), time_tolerance=1e-3)
    assert [(1024 * t, *rest) for t, *rest in counts(scaled)] == counts(solution)


@pytest.mark.parametrize("stop", [0, 0.1, 0.3])
def test_a_restart_takes_the_steps_of_the_uninterrupted_run(tmp_path, stop):
    problem = pymhd.problems.orszag_tang(base=3, levels=0, dt=0.1, t_end=0.5)
    problem = replace(problem, time_tolerance=3e-3)
    whole = solve(problem)
    pymhd.record(pymhd.Solver(replace(problem, t_end=stop), threads=1), tmp_path)
    continued = pymhd.record(pymhd.Solver(problem, threads=1), tmp_path, start=tmp_path)
    assert [row[1:] for row in counts(continued)] == [row[1:] for row in counts(whole)]
    assert continued.snapshot().times == pytest.approx(whole.snapshot().times, rel=1e-14)
    assert continued.steps == whole.steps > 5
    assert_same_fields(continued, whole, 1e-6)


def test_fixed_and_adaptive_runs_continue_each_other(tmp_path):
    for number, tolerance in enumerate([None, 1e-3, None], start=1):
        solver = pymhd.Solver(channel(pulse, t_end=number / 2), time_tolerance=tolerance, threads=1)
        solution = pymhd.record(solver, tmp_path, start=tmp_path if number > 1 else None)
    assert [row["t"] for row in solution.history] == [0, 0.5, 1, 1.5]
    assert solution.steps == solution.steps_in_history == 2 + solution.history[2]["steps"]


def test_a_jump_in_the_data_is_passed_with_a_notice(caplog):
    lid = pymhd.Boundary(velocity=[lambda t: 1.0 * (t > 0.3), 0])
    walls = {"xmin": lid, "xmax": lid}
    problem = pymhd.Problem(unit_box(2, 2), S=0, boundaries=walls, dt=0.5, t_end=0.5)
    with caplog.at_level(logging.WARNING, "pymhd"):
        solution = solve(problem, time_tolerance=1e-3, solver="direct")
    assert caplog.text.count("the data may jump") == 1
    assert solution.steps < 100
    assert solution.section("x", 0.3)["flux"] == pytest.approx(1)


def test_a_gentle_start_from_rest_takes_few_steps():
    assert solve(channel(lambda t: t**4, t_end=0.5), time_tolerance=1e-3).steps < 20


def test_the_steps_do_not_resolve_the_magnetic_diffusion_of_a_small_rem():
    problem = pymhd.problems.ldc2d(base=2, levels=0, Re=10, dt=0.5, t_end=1)
    small, tiny = (solve(replace(problem, Rem=Rem), time_tolerance=1e-3) for Rem in (1e-4, 1e-7))
    assert abs(small.steps - tiny.steps) <= 5 and tiny.steps < 60


def test_a_fluid_at_rest_takes_the_longest_steps():
    solution = solve(channel(lambda t: 0 * t), time_tolerance=1e-5)
    assert counts(solution)[-1] == (2, 1, 0)


def test_a_case_file_and_the_option_ask_for_it(tmp_path, capsys):
    case = tmp_path / "case.toml"
    case.write_text(
        "[mesh]\nbox = [[0, 1], [0, 1]]\ncells = 2\n[boundary.ymax]\nvelocity = [1, 0]\n"
        "[time]\ndt = 0.1\nend = 0.4\ntime_tolerance = 1e-2"
    )
    run = [str(case), "--threads", "1", "--json"]
    assert main([*run, "--output", str(tmp_path / "out"), "--every", "2"]) == 0
    assert main([*run, "--time-tolerance", "1e-3"]) == 0
    loose, tight = map(json.loads, capsys.readouterr().out.splitlines())
    assert 4 < loose["steps"] < tight["steps"]
    assert len(list((tmp_path / "out/solution").iterdir())) == 3


@pytest.mark.parametrize(
    ("tolerance", "message"), [(0, "positive"), (0.5, "at most"), (1e-7, "10 times")]
)
def test_a_bad_tolerance_is_refused(tolerance, message):
    with pytest.raises(pymhd.InputError, match=message):
        pymhd.Solver(channel(pulse), time_tolerance=tolerance)


def test_a_steady_problem_is_refused():
    with pytest.raises(pymhd.InputError, match="transient"):
        pymhd.Solver(pymhd.Problem(unit_box(2, 2), time_tolerance=1e-3))
