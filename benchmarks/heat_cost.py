"""What heat adds to the CPU time and the peak memory of a Newton step, in the lid-driven cavity.

The lid is hot and the floor cold, with Pr = 0.7, and under buoyancy a Richardson number of one.
Each run has a process of its own, and one thread. A step's time is all that is spent on the finest
level, over the Newton steps of the flow there. The memory is the peak, less that of a tiny run.
"""

import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from statistics import median
from typing import NamedTuple

import pymhd
from benchmarks.machinery.markdown import print_table
from benchmarks.machinery.options import timing_parser
from pymhd.solve.newton.history import Progress

KINDS = ("no heat", "passive", "buoyant")
CASES = {  # the dimension, the base, the levels and Rem
    "2D, Rem = 0": (2, 8, 4, 0),
    "2D, Rem = 10": (2, 8, 4, 10),
    "3D, Rem = 0": (3, 2, 3, 0),
    "3D, Rem = 10": (3, 2, 3, 10),
}
PRANDTL = 0.7
HEADER = ["cavity", "heat", "unknowns", "Newton steps", "linear iterations", "CPU s a step", "MiB"]


class Cost(NamedTuple):
    unknowns: int
    steps: int
    iterations: int
    seconds: float  # of a step
    memory: float


def cavity(kind: str, dim: int, base: int, levels: int, Rem: float) -> pymhd.Problem:
    make = pymhd.problems.ldc2d if dim == 2 else pymhd.problems.ldc3d
    problem = make(base=base, levels=levels, Rem=Rem, S=1)
    if kind == "no heat":
        return problem
    buoyancy = [0, int(kind == "buoyant"), 0][:dim]
    heat = pymhd.Heat(diffusivity=1 / (PRANDTL * problem.Re), buoyancy=buoyancy)
    lid = replace(problem.boundaries["ymax"], temperature=1)
    walls = {"ymax": lid, "ymin": pymhd.Boundary(temperature=0)}
    return replace(problem, heat=heat, boundaries=walls)


def measure(kind: str, dim: int, base: int, levels: int, Rem: float) -> Cost:
    tiny = pymhd.Solver(cavity(kind, dim, 2, 1, Rem), threads=1).solve()  # it loads the kernels
    before = tiny.summary["peak_mb"]
    records: list[tuple[int, float]] = []

    def monitor(progress: Progress) -> None:
        records.append((progress.level, time.process_time()))

    problem = cavity(kind, dim, base, levels, Rem)
    solution = pymhd.Solver(problem, threads=1, monitor=monitor).solve()
    seconds = time.process_time() - max(when for level, when in records if level < levels)
    steps = sum(level == levels for level, _ in records)
    summary = solution.summary
    iterations = summary["total_linear_iterations"]
    return Cost(summary["dofs"], steps, iterations, seconds / steps, summary["peak_mb"] - before)


def in_own_process(kind: str, *case: float) -> Cost:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measure, kind, *case).result()


def main() -> None:
    parser = timing_parser(__doc__)
    parser.add_argument("--fewer-levels", type=int, default=0, metavar="N", help="0, 1 or 2")
    options = parser.parse_args()
    rows = []
    for name, (dim, base, levels, Rem) in CASES.items():
        case = dim, base, levels - options.fewer_levels, Rem
        rounds = [[in_own_process(kind, *case) for kind in KINDS] for _ in range(options.repeats)]
        costs = [Cost(*map(median, zip(*runs, strict=True))) for runs in zip(*rounds, strict=True)]
        for kind, cost in zip(KINDS, costs, strict=True):
            counts = [f"{count:,.0f}" for count in (cost.unknowns, cost.steps, cost.iterations)]
            ratios = cost.seconds / costs[0].seconds, cost.memory / (costs[0].memory or 1)
            sizes = f"{cost.seconds:.2f}", f"{cost.memory:.0f}"
            rows.append([name, kind, *counts, *sizes, *(f"{ratio:.2f}" for ratio in ratios)])
    print_table([*HEADER, "time ratio", "memory ratio"], rows)


if __name__ == "__main__":
    main()
