"""Problems and solutions pass between processes."""

import copy
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor
from dataclasses import fields, replace

import numpy as np
import pytest
from launch import run_script
from numba import cloudpickle

import pymhd

POINTS = [[0.3, 0.4], [0.9, 0.1]]


def problem(lid=1, **changes):
    lid = pymhd.Boundary(velocity=[lid, 0])
    given = {"Re": 10, "B0": [0, 1], "boundaries": {"ymax": lid}} | changes
    return pymhd.Problem(pymhd.box([[0, 1], [0, 1]], 4), **given)


def solve(given, start=None, **settings):
    return pymhd.Solver(given, threads=1, **settings).solve(start)


def energy(given):
    return solve(given).summary["kinetic_energy"]


def swirl(x, y):
    return y, -x


def again(value):
    return pickle.loads(pickle.dumps(value))


def test_a_sweep_in_a_process_pool():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert pool.submit(energy, problem()).result(600) == pytest.approx(0.0311302, abs=1e-7)
        solution = pool.submit(solve, problem()).result(600)
        with pytest.raises((pickle.PicklingError, AttributeError), match="lambda"):
            pool.submit(energy, problem(lambda x: x)).result(600)
    assert solution.summary["kinetic_energy"] == pytest.approx(0.0311302, abs=1e-7)
    assert np.allclose(solution.at(POINTS)["u"], solve(problem()).at(POINTS)["u"])


def test_a_problem_keeps_its_fields_and_gives_no_notice_again(caplog):
    original = problem("step(x - 0.1)*sin(x)", Ha=3, B0=["y", "x"], force=swirl, probes=POINTS)
    caplog.clear()
    loaded = again(original)
    assert not caplog.text
    for field in fields(original):
        assert repr(getattr(loaded, field.name)) == repr(getattr(original, field.name))
    assert pytest.approx(original.S / 2) == replace(loaded, Re=20).S
    assert energy(loaded) == energy(original)


def test_a_later_change_of_the_users_list_does_not_reach_the_pickle():
    B0 = [0, 1]
    original = problem(B0=B0)
    B0[1] = 5
    assert energy(again(original)) == energy(original)


@pytest.mark.parametrize(
    ("changes", "settings"),
    [
        ({"levels": 1, "B0": None, "magnet": ["x/5", "1 + x"]}, {}),
        ({}, {"velocity_element": "sv"}),
        ({"dt": 0.1, "t_end": 0.2}, {"degree": 1}),
    ],
)
def test_a_solution_answers_as_before(changes, settings):
    original = solve(problem(**changes), **settings)
    loaded = again(again(original))
    assert loaded.summary == original.summary
    assert replace(loaded).summary["kinetic_energy"] == original.summary["kinetic_energy"]
    assert (loaded.history, loaded.convergence) == (original.history, original.convergence)
    assert loaded.force("ymax") == pytest.approx(original.force("ymax"), rel=1e-12)
    for name, values in original.at(POINTS).items():
        assert np.array_equal(loaded.at(POINTS)[name], values)

    next_one = replace(original.problem, Re=20, t_end=original.problem.dt and 0.3)
    from_loaded, expected = (solve(next_one, start, **settings) for start in (loaded, original))
    assert np.array_equal(from_loaded.x, expected.x)


def test_a_loaded_solution_is_drawn_and_stored(tmp_path):
    loaded = again(solve(problem()))
    assert pymhd.plot_streamlines(loaded, "u").collections
    assert pymhd.plot_convergence(loaded).lines
    pymhd.save_checkpoint(loaded, tmp_path / "state")
    assert np.allclose(solve(problem(), pymhd.load_checkpoint(tmp_path / "state")).x, loaded.x)


def test_a_pickle_holds_little_but_the_unknowns():
    original = problem(levels=1)
    before = len(pickle.dumps(original))
    solution = solve(original)
    assert len(pickle.dumps(original)) == before
    assert len(pickle.dumps(solution)) < before + solution.x.nbytes + 5000


def test_a_lambda_is_named_but_may_still_be_copied():
    original = problem(lambda x: x)
    solution = solve(original)
    for value in (original, solution):
        with pytest.raises((pickle.PicklingError, AttributeError), match="lambda"):
            pickle.dumps(value)
    for other in (copy.deepcopy(original), pickle.loads(cloudpickle.dumps(original))):
        assert energy(other) == solution.summary["kinetic_energy"]
    assert copy.copy(solution).system is solution.system


def test_a_solution_on_several_ranks_is_refused():
    script = """import pickle, pymhd
solver = pymhd.Solver(pymhd.problems.ldc2d(base=2, levels=1))
solution = solver.solve()
if solver.ranks.rank == 0:
    try:
        pickle.dumps(solution)
    except pickle.PicklingError as error:
        print(error)"""
    assert "use save_checkpoint" in run_script(script, ranks=2).stdout


@pytest.mark.parametrize("name", pymhd.problems.__all__)
def test_every_built_in_problem_can_be_pickled(name):
    original = getattr(pymhd.problems, name)(base=4, levels=0)
    loaded = again(original)
    x = original.mesh.corners.mean(axis=1).T
    for key, data in original.data.items():
        assert np.array_equal(loaded.data[key](x), data(x))
