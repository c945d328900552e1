"""What each optimisation gains: the time and the memory without it, over those with it.

Each is switched off alone, on the cases in which it acts. The solves with and without it take
turns, each on one thread in a process of its own, and the least CPU time of each counts. Brackets
hold the linear iterations with and without it, and a star marks a fallback. The pipe needs
`pip install gmsh`.
"""

import logging
import multiprocessing
import shlex
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import pymhd
from benchmarks.default_against_direct import ON_FALLBACK, collected_notices
from benchmarks.machinery.devices import DEVICES
from benchmarks.machinery.ducts import duct_case
from benchmarks.machinery.jobs import ROOT
from benchmarks.machinery.markdown import print_table
from benchmarks.machinery.options import plain_parser
from benchmarks.machinery.pipes import plain_pipe
from pymhd.linalg.memory import keep_freed_memory
from pymhd.problems import convection, fringe, island, ldc2d, ldc3d, orszag_tang

PIPE_CELLS = 3000
LARGE_PIPE_CELLS = 20_000
CLEAR = 1.5  # a ratio that needs no further turn
TIME_LIMIT = 2  # times that of the solve with every device

CASES: dict[str, Callable[[Path], pymhd.Problem]] = {
    "128²": lambda folder: ldc2d(base=8, levels=4),
    "256²": lambda folder: ldc2d(base=8, levels=5),
    "16³": lambda folder: ldc3d(base=2, levels=3),
    "duct": lambda folder: pymhd.read_case(shlex.split(duct_case(folder))[0]),
    "fringe": lambda folder: fringe(Ha=400),
    "pipe": lambda folder: pymhd.read_case(plain_pipe(folder, PIPE_CELLS)),
    "large pipe": lambda folder: pymhd.read_case(plain_pipe(folder, LARGE_PIPE_CELLS)),
    "bend": lambda folder: pymhd.read_case(ROOT / "examples" / "bend.toml"),
    "riser": lambda folder: pymhd.read_case(ROOT / "examples" / "riser.toml"),
    "swept pipe": lambda folder: pymhd.read_case(ROOT / "benchmarks/meshes/swept_pipe.toml"),
    "convection": lambda folder: convection(levels=3),
    "vortex": lambda folder: orszag_tang(base=16, levels=3, t_end=0.1),
    "island": lambda folder: island(base=16, levels=2, dt=0.05, t_end=0.3),
    "long island": lambda folder: island(t_end=2),
    "Re = 10⁴": lambda folder: ldc2d(base=8, levels=3, Re=1e4, Rem=1, S=1),
    "Rem = 10³": lambda folder: ldc2d(base=8, levels=2, Re=1e3, Rem=1e3, S=1),
    "Rem = 10⁴": lambda folder: ldc2d(base=8, levels=2, Re=100, Rem=1e4, S=1),
}


class Cost(NamedTuple):
    seconds: float
    iterations: int
    fell_back: bool
    peak_mb: float

    def __str__(self) -> str:
        return f"{self.iterations}{'*' * self.fell_back}"


def cost_of(problem: pymhd.Problem) -> Cost:
    start = time.process_time()
    with collected_notices() as records:
        solution = pymhd.Solver(problem, threads=1).solve()
        fell_back = any(ON_FALLBACK in record.getMessage() for record in records)
    seconds = time.process_time() - start
    return Cost(seconds, solution.total_linear_iterations, fell_back, solution.summary["peak_mb"])


def cost_without(device: str | None, problem: pymhd.Problem, limit: float) -> Cost:
    signal.signal(signal.SIGPROF, time_out)
    signal.setitimer(signal.ITIMER_PROF, limit)  # zero sets none
    with DEVICES[device].switch_off() if device else nullcontext():
        return cost_of(problem)


def time_out(*_: object) -> None:
    raise TimeoutError


def in_a_process(device: str | None, problem: pymhd.Problem, limit: float = 0) -> Cost:
    """The process is a fork, which has the kernels loaded."""
    with multiprocessing.get_context("fork").Pool(1) as pool:
        return pool.apply(cost_without, (device, problem, limit))


def gain(device: str, problem: pymhd.Problem, turns: int) -> str:
    usual, without = [], []
    for _ in range(turns):
        usual.append(in_a_process(None, problem))
        try:
            without.append(in_a_process(device, problem, TIME_LIMIT * min(usual).seconds))
        except TimeoutError:
            return f"over {TIME_LIMIT}"
        except (pymhd.ConvergenceError, pymhd.InputError):
            return "fails"
        ratio = min(without).seconds / min(usual).seconds
        if ratio > CLEAR:
            break
    memory = without[0].peak_mb / usual[0].peak_mb
    return f"{ratio:.2f}, memory {memory:.2f} ({usual[0]}, {without[0]})"


def rows(devices: list[str], folder: Path, turns: int) -> Iterator[list[str]]:
    @cache
    def problem(case: str) -> pymhd.Problem:
        made = CASES[case](folder)
        cost_of(made)  # it compiles and loads the kernels
        return made

    for device in devices:
        gains = [f"{case}: {gain(device, problem(case), turns)}" for case in DEVICES[device].cases]
        yield [device, "; ".join(gains)]


def main() -> None:
    parser = plain_parser(__doc__)
    parser.add_argument("--devices", nargs="+", choices=DEVICES, default=list(DEVICES))
    parser.add_argument("--turns", type=int, default=3, metavar="N", help="of each solve")
    options = parser.parse_args()
    logging.getLogger("pymhd").propagate = False
    keep_freed_memory()
    with TemporaryDirectory() as folder:
        print_table(["device", "its gain"], rows(options.devices, Path(folder), options.turns))


if __name__ == "__main__":
    main()
