"""What each optimisation and heuristic gains: the time without it, over the time with it.

Each is switched off alone. A solve takes one thread in a process of its own, and its CPU time
counts. Brackets hold the linear iterations, and a star marks a fallback. The pipe needs
`pip install gmsh`.
"""

import logging
import multiprocessing
import shlex
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import pymhd
from benchmarks.default_against_direct import ON_FALLBACK, collected_notices
from benchmarks.machinery.devices import DEVICES
from benchmarks.machinery.ducts import duct_case
from benchmarks.machinery.markdown import print_table
from benchmarks.machinery.options import plain_parser
from benchmarks.machinery.pipes import plain_pipe
from pymhd.linalg.memory import keep_freed_memory
from pymhd.problems import fringe, island, ldc2d, ldc3d

PIPE_CELLS = 3000
TIME_LIMIT = 2  # times that of the solve with every device

CASES: dict[str, Callable[[Path], pymhd.Problem]] = {
    "128²": lambda folder: ldc2d(base=8, levels=4),
    "16³": lambda folder: ldc3d(base=2, levels=3),
    "duct": lambda folder: pymhd.read_case(shlex.split(duct_case(folder))[0]),
    "fringe": lambda folder: fringe(Ha=400),
    "pipe": lambda folder: pymhd.read_case(plain_pipe(folder, PIPE_CELLS)),
    "island": lambda folder: island(base=16, levels=2, dt=0.05, t_end=0.3),
    "Re = 10⁴": lambda folder: ldc2d(base=8, levels=3, Re=1e4, Rem=1, S=1),
    "Rem = 10³": lambda folder: ldc2d(base=8, levels=2, Re=1e3, Rem=1e3, S=1),
}


class Cost(NamedTuple):
    seconds: float
    iterations: int
    fell_back: bool

    def over(self, other: "Cost") -> str:
        return f"{self.seconds / other.seconds:.2f} ({self.iterations}{'*' * self.fell_back})"


def cost_of(problem: pymhd.Problem) -> Cost:
    start = time.process_time()
    with collected_notices() as records:
        solution = pymhd.Solver(problem, threads=1).solve()
        fell_back = any(ON_FALLBACK in record.getMessage() for record in records)
    return Cost(time.process_time() - start, solution.total_linear_iterations, fell_back)


def cost_without(device: str | None, problem: pymhd.Problem, limit: float) -> Cost:
    signal.signal(signal.SIGPROF, time_out)
    signal.setitimer(signal.ITIMER_PROF, limit)  # zero sets none
    with DEVICES[device]() if device else nullcontext():
        return cost_of(problem)


def time_out(*_: object) -> None:
    raise TimeoutError


def in_a_process(device: str | None, problem: pymhd.Problem, limit: float = 0) -> Cost:
    """The process is a fork, which has the kernels loaded."""
    with multiprocessing.get_context("fork").Pool(1) as pool:
        return pool.apply(cost_without, (device, problem, limit))


def gain(device: str, problem: pymhd.Problem, usual: Cost) -> str:
    try:
        return in_a_process(device, problem, TIME_LIMIT * usual.seconds).over(usual)
    except TimeoutError:
        return f"> {TIME_LIMIT}"
    except (pymhd.ConvergenceError, pymhd.InputError):
        return "fails"


def rows(devices: list[str], problems: list[pymhd.Problem]) -> Iterator[list[str]]:
    for problem in problems:
        cost_of(problem)  # it compiles and loads the kernels
    usual = [min(in_a_process(None, problem) for _ in range(2)) for problem in problems]
    yield ["seconds with all", *(f"{each.seconds:.1f} ({each.iterations})" for each in usual)]
    for device in devices:
        yield [device, *(gain(device, *each) for each in zip(problems, usual, strict=True))]


def main() -> None:
    parser = plain_parser(__doc__)
    parser.add_argument("--devices", nargs="+", choices=DEVICES, default=list(DEVICES))
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    options = parser.parse_args()
    logging.getLogger("pymhd").propagate = False
    keep_freed_memory()
    with TemporaryDirectory() as folder:
        problems = [CASES[name](Path(folder)) for name in options.cases]
    print_table(["without", *options.cases], rows(options.devices, problems))


if __name__ == "__main__":
    main()
