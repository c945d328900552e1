"""Factorising across the ranks. Where petsc4py has MUMPS, all other tests on ranks use it too."""

import json
from importlib.util import find_spec

import pytest
from launch import run_script
from samples import cavity, solve

SCRIPT = """
import json, sys
import pymhd
if sys.argv[1] == "hidden":
    sys.modules["petsc4py"] = None
problem = pymhd.problems.ldc3d(base=2, levels=0)
solver = pymhd.Solver(problem, solver="direct", current="projected")
energy = solver.solve().summary["kinetic_energy"]
tree = str(solver)
if solver.ranks.rank == 0:
    print(json.dumps([energy, "MUMPS" in tree]))
"""


@pytest.mark.skipif(not find_spec("petsc4py"), reason="petsc4py is not installed")
@pytest.mark.parametrize("petsc4py", ["installed", "hidden"])
def test_the_ranks_find_the_serial_answer(petsc4py):
    job = run_script(SCRIPT, petsc4py, ranks=3)
    assert job.returncode == 0, job.stderr
    energy, is_by_mumps = json.loads(job.stdout)
    serial = solve(cavity(3, base=2, levels=0), solver="direct", current="projected")
    assert energy == pytest.approx(serial.summary["kinetic_energy"], rel=1e-7)
    assert is_by_mumps == (petsc4py == "installed")
