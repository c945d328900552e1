"""The time of the cubic cavity's leading eigenvalues by multigrid, over that of its steady solve.

The cavity has Re = 100 and Rem = S = 1. The default mesh gives it about a million unknowns.
"""

import sys
import time
from collections.abc import Callable
from unittest.mock import patch

import pymhd
from benchmarks.machinery.options import plain_parser
from benchmarks.machinery.verdicts import Row, at_most, show
from pymhd.linalg.memory import GIB, peak_bytes
from pymhd.precond.shifted import Pencil

MOST_TIMES = 100


def measure(base: int, levels: int, threads: int, clock: Callable[[], float]) -> list[Row]:
    started = clock()
    problem = pymhd.problems.ldc3d(base=base, levels=levels, Re=100, Rem=1, S=1)
    solver = pymhd.Solver(problem, threads=threads)
    solution = solver.solve()
    solved = clock()
    with patch.object(Pencil, "is_cheap_to_factorise", return_value=False):  # for small meshes
        found = pymhd.spectrum(solver)
    ended = clock()

    work = found.work
    ratio = at_most(
        "time over the steady solve's", (ended - solved) / (solved - started), MOST_TIMES
    )
    remarks = f"{found}, residual {found.residuals[0]:.0e}, searched up to {found.searched:.3g}"
    counts = f"{work['method']}, {work['shifts']} shifts, {work['solves']} solves"
    return [
        Row("unknowns", solution.summary["dofs"]),
        Row("steady solve, seconds", solved - started),
        Row("its iterations", solution.total_linear_iterations),
        Row("eigenvalues, seconds", ended - solved),
        Row("their iterations", work["linear_iterations"], remarks=counts),
        Row("peak GiB", peak_bytes() / GIB),
        ratio._replace(met=ratio.met and found.complete, remarks=remarks),
    ]


def main() -> None:
    parser = plain_parser(__doc__)
    parser.add_argument("--base", type=int, default=2)
    parser.add_argument("--levels", type=int, default=3)
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--cpu", action="store_true", help="count CPU time, on a busy machine")
    options = parser.parse_args()
    clock = time.process_time if options.cpu else time.perf_counter
    measure(1, 1, options.threads, clock)  # so that all kernels and terms are compiled
    sys.exit(not show(measure(options.base, options.levels, options.threads, clock)))


if __name__ == "__main__":
    main()
