"""Adaptive and fixed time steps at the peak of island coalescence, at Re = Rem = 200.

The errors are against short fixed steps on the same mesh, so they are those of the time stepping.
Every run's peak comes from its rows at the same times. The error of fixed steps falls as the square
of their number, which tells how many would match an adaptive run. The exit status is 1 unless, at
the last tolerance, that is at least twice as many, for the peak's time and for its height.
"""

import math
import sys
from typing import NamedTuple

import pymhd
from benchmarks.machinery import islands
from benchmarks.machinery.markdown import print_table
from benchmarks.machinery.options import plain_parser

REM = 200
INTERVAL = 0.2  # between the rows from which a peak is found
INTERVALS = 36  # to just past the peak
FIXED = 4  # steps in an interval
FINE = 16  # the same, for the run that stands for the exact one
TOLERANCES = (1e-4, 3e-5)


class Run(NamedTuple):
    name: str
    steps: int  # with the rejected ones
    linear_iterations: int
    time: float  # of the peak
    height: float


def run(levels: int, cuts: int = 1, tolerance: float | None = None) -> Run:
    """Solve with `cuts` fixed steps in an interval, or with adaptive ones."""
    dt = INTERVAL / cuts
    problem = pymhd.problems.island(
        levels=levels, Re=REM, Rem=REM, dt=dt, t_end=INTERVALS * INTERVAL
    )
    solution = pymhd.Solver(problem, time_tolerance=tolerance, threads=1).solve()
    rows = solution.history[::cuts]
    peak = islands.peak({key: [row[key] for row in rows] for key in ("t", "j_origin")})
    rejected = int(sum(row.get("rejected_steps", 0) for row in rows))
    name = f"--time-tolerance {tolerance:g}" if tolerance else f"--dt {dt:.4g}"
    return Run(name, solution.steps + rejected, solution.linear_iterations, *peak)


def main() -> int:
    parser = plain_parser(__doc__)
    parser.add_argument("--levels", type=int, default=2, help="1 for 16² cells, 2 for 32²")
    levels = parser.parse_args().levels
    fine = run(levels, FINE)

    fixed = run(levels, FIXED)

    def errors(each: Run) -> tuple[float, float]:
        return abs(each.time - fine.time), abs(each.height - fine.height)

    def matching_steps(each: Run) -> list[int]:
        pairs = zip(errors(fixed), errors(each), strict=True)
        return [round(fixed.steps * math.sqrt(theirs / its)) for theirs, its in pairs]

    runs = [fixed, *(run(levels, tolerance=tolerance) for tolerance in TOLERANCES)]
    rows = [
        [
            each.name,
            str(each.steps),
            str(each.linear_iterations),
            ", ".join(f"{error:.1e}" for error in errors(each)),
            ", ".join(map(str, matching_steps(each))),
        ]
        for each in runs
    ]
    header = ["run", "steps", "linear iterations", "error in time, height", "fixed steps to match"]
    print_table(header, rows)
    time, height = islands.peak(islands.reference(REM))
    print(f"The rise of j_origin peaks at t = {fine.time:.4f} with {fine.height:.4f} on this mesh,")
    print(f"and at t = {time:.4f} with {height:.4f} in the spectral reference.")
    return 0 if min(matching_steps(runs[-1])) >= 2 * runs[-1].steps else 1


if __name__ == "__main__":
    sys.exit(main())
