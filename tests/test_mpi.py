import json
from functools import cache
from pathlib import Path

import numpy as np
import parallel_cases
import pytest
from launch import run_cli, run_script
from samples import cavity, solve

TINY = ["ldc2d", "--base", 2, "--levels", 1, "--Re", 1]
WITHOUT_MPI4PY = (
    "import sys; sys.modules['mpi4py'] = None; from pymhd.run import main; sys.exit(main())"
)
FAILING_RANK = """
import sys
from mpi4py.MPI import COMM_WORLD
import pymhd, pymhd.run
from pymhd.discrete.system import System

def fail(*_):
    raise RuntimeError("only this rank is broken")

if COMM_WORLD.rank == 1:
    System.residual = fail
if sys.argv[1:]:
    sys.exit(pymhd.run.main())
pymhd.Solver(pymhd.problems.ldc2d(base=2, levels=1)).solve()
"""

serial = cache(parallel_cases.results)


@pytest.fixture(scope="module", params=[2, 3])
def parallel(request):
    """One job for all the cases, since ranks are slow to start."""
    job = run_script(Path(parallel_cases.__file__), ranks=request.param)
    assert job.returncode == 0, job.stderr
    return {**json.loads(job.stdout), "ranks": request.param}


@pytest.mark.parametrize("name", parallel_cases.CASES)
def test_ranks_find_the_serial_values(parallel, name):
    found, expected = parallel[name], serial(name)
    assert (found["ranks"], found["dofs"]) == (parallel["ranks"], expected["dofs"])
    assert found["values"] == pytest.approx(expected["values"], rel=1e-6, abs=1e-8)
    assert found["divergence"] < 1e-8
    for datum, numbers in expected["data"].items():  # so that a restart sees no change
        assert found["data"][datum] == pytest.approx(numbers, rel=0, abs=1e-12 * max(numbers))


@pytest.mark.parametrize("name", ["paper in 2D", "paper in 3D"])
def test_the_papers_solver_takes_the_serial_iterations(parallel, name):
    assert parallel[name]["iterations"] == pytest.approx(serial(name)["iterations"], abs=1)


@pytest.mark.parametrize("name", ["lines in 2D", "degree 1 below"])
def test_the_default_solver_takes_at_most_half_as_many_iterations_again(parallel, name):
    assert parallel[name]["iterations"] <= 1.5 * serial(name)["iterations"]


def test_every_rank_gets_the_same_answers(parallel):
    assert parallel["ranks agree"]


def test_the_additive_smoother_is_the_same_operator(parallel):
    for found, expected in zip(parallel["smoothed"], parallel_cases.smoothed(), strict=True):
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-10 * np.abs(expected).max())


def test_starting_from_a_solution_that_was_shared_differently(parallel):
    assert parallel["restarted"] == pytest.approx(parallel_cases.restarted(), rel=1e-6, abs=1e-8)


def test_functions_have_one_numbering(parallel):
    assert parallel["functions"] == pytest.approx(parallel_cases.through_functions(), abs=1e-5)


def test_groups_of_ranks_solve_side_by_side(parallel):
    first, second = (
        pytest.approx(solve(cavity(Re=Re)).summary["kinetic_energy"], rel=1e-6) for Re in (1, 10)
    )
    others = parallel["ranks"] - 1
    assert parallel["groups"] == [[1, first]] + [[others, second]] * others


def test_only_one_rank_prints():
    job = run_cli(*TINY, "--json", ranks=2)
    assert job.returncode == 0, job.stderr
    line = json.loads(job.stdout)
    assert (line["ranks"], line["threads"], job.stderr.count("unknowns")) == (2, 1, 1)


@pytest.mark.parametrize("arguments", [TINY, []], ids=["command", "script"])
def test_an_exception_on_one_rank_ends_the_job(arguments):
    job = run_script(FAILING_RANK, *arguments, ranks=2, timeout=120)
    assert job.returncode != 0
    assert "only this rank is broken" in job.stderr


@pytest.mark.parametrize(
    ("arguments", "ranks", "message"),
    [
        (["--base", 1, "--levels", 0], 5, "4 cells, too few for 5 ranks"),
        (["--Re", -1], 2, "Re must be"),
        (["--nonsense"], 2, "unrecognized"),
    ],
)
def test_bad_input_is_reported_once(arguments, ranks, message):
    job = run_cli("ldc2d", *arguments, ranks=ranks, timeout=120)
    assert (job.returncode, job.stderr.count(message), len(job.stderr.splitlines())) == (2, 1, 1), (
        job.stderr
    )


def test_a_launcher_of_another_mpi_is_explained():
    """Such a launcher states the size in variables that the library does not read."""
    vendor = run_script("from mpi4py import MPI; print(MPI.get_vendor()[0])").stdout
    job = run_cli(*TINY, env={"PMI_SIZE" if "Open MPI" in vendor else "OMPI_COMM_WORLD_SIZE": "2"})
    assert (job.returncode, len(job.stderr.splitlines())) == (2, 1)
    assert "another MPI" in job.stderr


def test_a_launcher_without_mpi4py_is_explained():
    job = run_script(WITHOUT_MPI4PY, *TINY, env={"PMI_SIZE": "2", "PMI_RANK": "0"})
    assert (job.returncode, len(job.stderr.splitlines())) == (2, 1)
    assert "pip install mpi4py" in job.stderr


def test_one_process_needs_no_mpi4py():
    job = run_script(WITHOUT_MPI4PY, *TINY, "--json")
    assert job.returncode == 0, job.stderr
    assert json.loads(job.stdout)["ranks"] == 1
