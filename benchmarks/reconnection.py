"""The peak of the reconnection rate in island coalescence, and its change on refinement.

The flow keeps its two mirror symmetries, so a quarter of the domain is solved. The cells narrow
towards the current sheet, in step with its thickness, and the time step halves with each level.
"""

import logging
import math
from dataclasses import replace

import numpy as np

import pymhd
from benchmarks.machinery import islands
from benchmarks.machinery.markdown import print_table
from benchmarks.machinery.options import plain_parser

CELLS = 12, 8  # of the coarse mesh, across the sheet and along it
GRADING_ALONG = 4
COARSE_DT = 0.2
T_END = 10
PAST_THE_PEAK = 0.98  # the share of the highest rate at which a run ends
LEAST_PEAK = 0.1  # below which the rate may waver before it rises


def graded(cells: int, grading: float) -> np.ndarray:
    """Return the boundaries of cells in [0, 1] that widen by this factor in all."""
    ends = np.cumsum(np.geomspace(1, grading, cells))
    return np.append(0, ends / ends[-1])


def quarter(Rem: float, levels: int) -> pymhd.Problem:
    """On a mirror plane the fluid slips, and B is normal."""
    whole = pymhd.problems.island(Re=Rem, Rem=Rem, dt=COARSE_DT / 2**levels, t_end=T_END)
    across, along = CELLS
    mesh = pymhd.box(x=graded(across, math.sqrt(Rem) / 2), y=graded(along, GRADING_ALONG))
    mirror = pymhd.Boundary(velocity="slip", magnetic="insulating")
    boundaries = dict.fromkeys(["xmin", "xmax", "ymin"], mirror)
    boundaries["ymax"] = whole.boundaries["ymax"]
    return replace(whole, mesh=mesh, levels=levels, boundaries=boundaries)


def measured(Rem: float, levels: int) -> list[str]:
    highest = 0.0
    for solution in pymhd.Solver(quarter(Rem, levels), threads=1, tolerance=1e-5).steps():
        rate = solution.row["reconnection_rate"]
        highest = max(highest, rate)
        if highest > LEAST_PEAK and rate < PAST_THE_PEAK * highest:
            break
    history = {key: [row[key] for row in solution.history] for key in ("t", "j_origin")}
    time, rise = islands.peak(history)
    return [
        *(f"{Rem:g}", str(levels), f"{solution.summary['dofs']:,}"),
        *(f"{rise / math.sqrt(Rem):.4f}", f"{time:.3f}"),
        f"{solution.total_linear_iterations / solution.steps:.1f}",
    ]


def main() -> None:
    parser = plain_parser(__doc__)
    parser.add_argument("--Rem", type=float, nargs="+", default=[1000, 5000, 10_000])
    parser.add_argument("--levels", type=int, nargs="+", default=[1, 2, 3])
    options = parser.parse_args()
    logging.basicConfig()
    header = ["Rem", "levels", "unknowns", "peak", "its time", "linear iterations a step"]
    print_table(header, (measured(Rem, n) for n in options.levels for Rem in options.Rem))


if __name__ == "__main__":
    main()
