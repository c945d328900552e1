"""Time of the cavity on one core, beside Firedrake and NGSolve. Run it on an idle machine.

pymhd runs before, between and after the peers, so that a slow minute does not decide.
"""

import argparse
import json
import shlex
import subprocess
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.machinery.jobs import Job, execute
from benchmarks.machinery.markdown import print_table
from benchmarks.machinery.options import timing_parser
from benchmarks.machinery.timing import BEST_MESH, compile_kernels, median_run, timed

PEERS = Path(__file__).resolve().parent / "peers"
PHYSICS = "--re 100 --rem 10 --s 10"
# By dimension, Firedrake's best coarse mesh and levels for 64² and 8³.
FIREDRAKE_MESH = {2: "--base 8 --levels 3", 3: "--base 4 --levels 1"}


class Solve(NamedTuple):
    program: str
    seconds: float
    kinetic_energy: float


def run_peer(script: str) -> dict[str, Any]:
    """Return a peer's line of JSON. Its environment is bare, since it must find its own mpicc."""
    environment = {
        "PATH": "/usr/bin:/bin",
        "HOME": str(Path.home()),
        "OMP_NUM_THREADS": "1",
        "MKL_NUM_THREADS": "1",
        "OPENBLAS_NUM_THREADS": "1",
    }
    output = subprocess.run(
        ["bash", "-c", script], cwd=PEERS, env=environment, capture_output=True, text=True
    )
    if output.returncode:
        raise SystemExit(output.stderr)
    return json.loads(output.stdout.splitlines()[-1])


def run_firedrake(folder: Path, dim: int) -> dict[str, Any]:
    activate = f"source {shlex.quote(str(folder.resolve()))}/env.sh"
    script = f"{activate}; python firedrake/cavity.py --dim {dim}"
    run_peer(f"{script} --base 2 --levels 1 {PHYSICS}")  # fills its caches
    return run_peer(f"{script} {FIREDRAKE_MESH[dim]} {PHYSICS}")


def run_ngsolve(python: str, cavity: str) -> Solve:
    """Return the time of NGSolve's linear solves alone."""
    line = run_peer(f"{shlex.quote(python)} ngsolve_mhd.py --inverse pardiso {cavity}")
    count = line["newton"] - 1  # the last one only confirms
    seconds = count * line["cpu_seconds_per_linear_solve"]
    return Solve(f"NGSolve with PARDISO, {count} linear solves", seconds, line["kinetic_energy"])


def iteration_row(dim: int, firedrake_seconds: float) -> list[str]:
    """Return the time of one outer iteration of the paper's solver, here and in Firedrake."""
    job = Job(f"ldc{dim}d --solver paper {FIREDRAKE_MESH[dim]} {PHYSICS}", "iteration")
    seconds = execute(job).number("seconds_per_iteration")
    ratio = firedrake_seconds / seconds
    return [f"{dim}D", f"{seconds:.2f}", f"{firedrake_seconds:.2f}", f"{ratio:.1f}"]


def compare(options: argparse.Namespace) -> None:
    solve_rows = []
    iteration_rows = []
    for dim in options.dims:
        cavity = f"ldc{dim}d {BEST_MESH[dim]} {PHYSICS}"
        turns = [timed(cavity, options.repeats)]
        peers = []
        if options.firedrake:
            line = run_firedrake(options.firedrake, dim)
            name = "Firedrake, nonlinear solve"
            peers.append(Solve(name, line["cpu_solve"], line["kinetic_energy"]))
            iteration_rows.append(iteration_row(dim, line["cpu_per_outer"]))
            turns.append(timed(cavity, options.repeats))
        if options.ngsolve:
            peers.append(run_ngsolve(options.ngsolve, cavity))
            turns.append(timed(cavity, options.repeats))
        run = median_run(turns)
        ours = Solve("pymhd, whole solve", run.number("seconds"), run.number("kinetic_energy"))
        solve_rows += [
            [f"{dim}D", name, f"{seconds:.2f}", f"{seconds / ours.seconds:.1f}", f"{energy:.8f}"]
            for name, seconds, energy in (ours, *peers)
        ]
    print_table(["cavity", "one core", "seconds", "over pymhd's", "kinetic energy"], solve_rows)
    if iteration_rows:
        header = ["one outer iteration", "`--solver paper`, seconds", "Firedrake, seconds", "ratio"]
        print_table(header, iteration_rows)


def main() -> None:
    parser = timing_parser(__doc__)
    add = parser.add_argument
    add("--firedrake", type=Path, metavar="DIR", help="where peers/firedrake/install.sh put it")
    add("--ngsolve", metavar="PYTHON", help="an interpreter with ngsolve, scipy and pypardiso")
    add("--dims", type=int, nargs="+", default=[2, 3], choices=[2, 3])
    options = parser.parse_args()
    compile_kernels()
    compare(options)


if __name__ == "__main__":
    main()
