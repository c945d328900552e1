"""Iterations in a pipe whose cells do not follow the field: a layered disc, swept along the axis.

The flow enters uniformly, so the pressure gradient is near that of developed flow, 3π Ha / 8 for a
large Ha. The mesh's polygon and, at the highest Ha, its first cell are too coarse to match that.
"""

import logging
import math
import sys
from logging.handlers import BufferingHandler
from pathlib import Path

import pymhd
from benchmarks.machinery.options import plain_parser
from benchmarks.machinery.verdicts import Row, at_most, show
from pymhd import Boundary

MESH = Path(__file__).parent / "meshes" / "swept_pipe.msh"
TOLERANCE = 1e-4
MOST_ITERATIONS = 40
ACROSS = (0, 1, 0)
OBLIQUE = (0.48, 0.64, 0.6)
CASES = {
    "Ha100": (100, ACROSS),
    "Ha500": (500, ACROSS),
    "Ha5000": (5000, ACROSS),
    "oblique": (500, OBLIQUE),
}


def swept_pipe(Ha: float, field: tuple[float, ...], Rem: float = 0) -> pymhd.Problem:
    return pymhd.Problem(
        pymhd.read_mesh(MESH),
        Rem=Rem,
        Ha=Ha,
        B0=field,
        boundaries={
            "inlet": Boundary(velocity=[0, 0, 1], magnetic="insulating"),
            "outlet": Boundary(velocity="outflow", magnetic="insulating"),
            "wall": Boundary(magnetic="insulating"),
        },
        sections=[("z", 6), ("z", 9)],
    )


def iterations(name: str, Rem: float) -> Row:
    """Return the row of one case. A fallback of the linear solver is a miss."""
    Ha, field = CASES[name]
    notices = BufferingHandler(capacity=sys.maxsize)
    logging.getLogger("pymhd").addHandler(notices)
    summary = (
        pymhd.Solver(swept_pipe(Ha, field, Rem), tolerance=TOLERANCE, threads=1).solve().summary
    )
    logging.getLogger("pymhd").removeHandler(notices)
    stalls = [each.getMessage() for each in notices.buffer if "stalled" in each.getMessage()]

    first, second = summary["sections"]
    gradient = (first["p"] - second["p"]) / (second["at"] - first["at"])
    developed = 3 * math.pi / 8 * Ha * math.hypot(*field[:2])
    remarks = [
        f"{summary['dofs']:,} unknowns, {summary['factorised_dofs']:,} factorised",
        f"pressure gradient {gradient:.4g} for {developed:.4g}",
        *stalls,
    ]
    row = at_most(f"iterations, {name}", summary["total_linear_iterations"], MOST_ITERATIONS)
    return row._replace(met=row.met and not stalls, remarks="; ".join(remarks))


def main() -> None:
    parser = plain_parser(__doc__)
    parser.add_argument("--only", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--Rem", type=float, default=0)
    options = parser.parse_args()
    sys.exit(not show([iterations(name, options.Rem) for name in options.only]))


if __name__ == "__main__":
    main()
