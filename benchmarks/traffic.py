"""What the busiest rank holds, and what it sends in an outer iteration, at a fixed size a rank.

The problem is the 2D cavity at its initial state, refined once more for each factor four in the
ranks. These are counts, not times, so the ranks may outnumber the cores. Each gather to the
coarsest level is followed by a scatter.
"""

import sys
from itertools import product

from benchmarks.machinery.jobs import Job
from benchmarks.machinery.markdown import mesh_name, print_table
from benchmarks.machinery.options import store_parser
from benchmarks.machinery.store import Store

COLUMNS = ("unknowns", "ghosts", "neighbours", "messages", "bytes", "reductions", "gathers")
EXTRA_LEVELS = {4**level: level for level in range(5)}


def main() -> int:
    parser = store_parser(__doc__)
    parser.add_argument("--ranks", type=int, nargs="+", default=[1, 4, 16], choices=EXTRA_LEVELS)
    parser.add_argument("--base", type=int, default=8, help="cells a side on the coarse mesh")
    parser.add_argument("--levels", type=int, default=1, help="its refinements on one rank")
    parser.add_argument("--solver", nargs="+", default=["paper", "fast"], choices=["paper", "fast"])
    options = parser.parse_args()
    cases = [
        (solver, ranks, options.levels + EXTRA_LEVELS[ranks])
        for solver, ranks in product(options.solver, options.ranks)
    ]
    results = Store.from_options(options).run(
        Job(f"ldc2d --solver {solver} --base {options.base} --levels {levels}", "traffic", ranks)
        for solver, ranks, levels in cases
    )
    rows = []
    for (solver, ranks, levels), result in zip(cases, results, strict=True):
        counts = [f"{result.number(name):,.0f}" for name in ("dofs", *COLUMNS)]
        case = [solver, str(ranks), mesh_name(options.base, levels)]
        rows.append(case + (counts if result.solved else [result.remark]))
    print_table(["solver", "ranks", "mesh", "all unknowns", *COLUMNS], rows)
    return int(not all(result.solved for result in results))


if __name__ == "__main__":
    sys.exit(main())
