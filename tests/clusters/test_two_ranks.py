import json
from pathlib import Path

import pytest
from launch import run_script

import pymhd

OWN_OPTIONS = """
import sys
from pymhd.linalg.parallel.launcher import own_rank
from pymhd.run import main
sys.exit(main(["ldc2d", "--base", "2", "--Re", *["100", "110"][: 1 + own_rank()]]))
"""


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    folder = tmp_path_factory.mktemp("job")
    done = run_script(Path(__file__).with_name("two_ranks.py"), folder, ranks=2)
    assert done.returncode == 0, done.stderr
    return {**json.loads(done.stdout), "folder": folder}


@pytest.mark.parametrize("name", ["Re", "boundaries", "terms", "tolerance", "folder"])
def test_ranks_with_different_input_are_refused(job, name):
    for found in job["mismatches"]:
        assert f"ranks 0 and 1 differ in {name}, but" in found[name]
        assert "comm=MPI.COMM_SELF" in found[name]


def test_a_task_farm_and_uneven_threads_are_allowed(job):
    assert [(found["farm"], found["threads"]) for found in job["mismatches"]] == [("done",) * 2] * 2


def test_ranks_with_different_options_are_refused():
    done = run_script(OWN_OPTIONS, ranks=2, timeout=120)
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1), done.stderr
    assert "differ in --Re, but" in done.stderr


def test_objects_larger_than_a_message_travel(job):
    assert job["large_objects"] == [[[1, 2], [1], [1, 2]], [[], [1], [10, 20]]]


def test_a_process_limit_holds_for_each_rank_and_a_job_limit_for_both(job):
    least = job["limits"][0]
    assert 1.5 < least["job"] / least["process"] < 2.2


def test_sigusr1_on_one_rank_stops_all_within_the_iteration(job):
    for message, iterations in job["stopped_in_a_step"]:
        assert "t = 0.2 is saved" in message and iterations == [1]
    assert pymhd.load_checkpoint(job["folder"] / "transient").times == [0.1, 0.2]


def test_a_continuation_step_of_two_ranks_resumes_on_one(job):
    assert all("no solution yet" in message for message in job["stopped_on_the_way"])
    step = pymhd.load_checkpoint(job["folder"] / "steady")
    assert (step.unfinished, step.levels) == (True, 0)
    solver = pymhd.Solver(pymhd.problems.ldc2d(base=2, levels=1, Re=1), threads=1)
    resumed, fresh = (solver.solve(start).summary["kinetic_energy"] for start in (step, None))
    assert resumed == pytest.approx(fresh, rel=1e-6)


def test_ranks_that_wait_for_a_factorisation_stop_too(job):
    assert job["stopped_in_a_factorisation"] == ["terminated; there was no state to save yet"] * 2
