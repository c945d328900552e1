"""The estimate of a solve's memory: its counts, its whole, and the refusals that follow from it."""

import json
import sys

import pytest
from launch import run_cli
from samples import cavity

import pymhd
from pymhd.linalg.memory import MIB
from pymhd.linalg.parallel.ranks import Ranks
from pymhd.precond import memory
from pymhd.precond.blocks import COUPLED
from pymhd.precond.footprint import Footprint
from pymhd.precond.recipes import recipe_of


def estimate(problem, **settings):
    settings = pymhd.Settings(threads=1, **settings)
    return recipe_of(settings).memory(problem, settings, memory.SERIAL)


@pytest.mark.parametrize(("dim", "degree"), [(2, 1), (2, 4), (3, 2)])
def test_the_counts_are_those_of_the_true_matrices(dim, degree):
    """A periodic mesh has no constraints. Only the pairs that two facets couple count twice."""
    mesh = pymhd.box([[0, 1]] * dim, 2, periodic=list("xyz"[:dim]))
    problem = pymhd.Problem(mesh, levels=1)
    system = pymhd.Solver(problem, degree=degree, threads=1).hierarchy.finest
    footprint = Footprint(system.model, mesh, level=1)
    assert footprint.unknowns == system.total
    for block in COUPLED:
        (matrix,) = system.zero_matrices([(block, block)]).values()
        values = footprint.matrix((block,)) - footprint.matrix((block,), share=0)
        excess = values / (8 * matrix.pattern.entries.sum()) - 1
        assert 0 <= excess < 0.03 if block == "u" else excess == pytest.approx(0, abs=1e-12)


@pytest.mark.skipif(sys.platform != "linux", reason="others keep freed memory in other ways")
def test_the_estimate_is_near_the_peak_of_a_fresh_process():
    """The solve in this process fills the cache of kernels, as compiling takes memory too."""

    def peak(base):
        arguments = f"duct --base {base} --Rem 0 --Ha 20 --degree 2 --solver direct"
        done = run_cli(*arguments.split(), "--threads", "1", "--json", "--quiet")
        return json.loads(done.stdout)["peak_mb"] * MIB

    def usual(base):
        return sum(estimate(pymhd.problems.duct(base=base, Rem=0, Ha=20), solver="direct").usual)

    pymhd.Solver(pymhd.problems.duct(base=2, Rem=0, Ha=20), solver="direct", threads=1).solve()
    assert 0.8 < (usual(12) - usual(2)) / (peak(12) - peak(2)) < 2


def test_only_a_solve_that_cannot_fit_with_the_least_is_refused(monkeypatch):
    problem = cavity(3, base=2, levels=2)
    planned = estimate(problem)
    least, usual = sum(planned.least), sum(planned.usual)
    assert least < 0.8 * usual

    def plan_with(room):
        for module in "pymhd.precond.memory", "pymhd.linalg.memory":
            monkeypatch.setattr(f"{module}.available_bytes", lambda: room)
        return memory.plan_memory(
            memory.of_chosen_cycles, problem, pymhd.Settings(threads=1), Ranks()
        )

    plan_with(1.01 * least)
    with pytest.raises(pymhd.InputError, match="a solve with 120,112 unknowns needs about"):
        plan_with(0.5 * least)
