"""The rightmost eigenvalues of known steady states, found without a hint, and the cylinder's onset.

The references come from spectral methods that share no code with pymhd, or are exact.
`growth` follows a mode in time. `solvers` compares every solver and method on one rank and three.
"""

import json
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from subprocess import check_output
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

import pymhd
from benchmarks.machinery import stability_cases as cases
from benchmarks.machinery.options import plain_parser
from benchmarks.machinery.verdicts import Row, at_most, near, show
from pymhd.precond.shifted import Pencil
from pymhd.solve.stability.mode import as_text

OF_MODULUS = 0.01
OF_REAL_PART = 0.03
AGREEMENT = 1e-5
OPEN_PLATES = {"velocity": "slip", "magnetic": "insulating"}


class Known(NamedTuple):
    problem: Callable[[], pymhd.Problem]
    values: list[complex]
    settings: dict[str, Any] = {"degree": 3}  # noqa: RUF012
    has_exact_growth: bool = True  # or else only its sign and the frequency count


KNOWN = {
    "benard": Known(partial(cases.benard, 2, 100, 0.01), [0.3853354] * 2),
    "benard-Ha10": Known(partial(cases.benard, 2, 400, 0.04, 0.25), [0.2217503] * 2),
    "benard-Ha50": Known(partial(cases.benard, 1, 2000, 0.02, 1.25, cells=(6, 12)), [0.3152332]),
    "benard-Rem400": Known(
        partial(cases.benard, 2, 100, 0.025, 20, 400, OPEN_PLATES), [0.07224 + 0.4975794j] * 2
    ),
    "side-heated": Known(partial(cases.side_heated_cavity, 8), [-0.228424, -0.23847 + 1.99139j]),
    "orszag": Known(partial(cases.poiseuille, (4, 24)), [0.00373967 + 0.23752649j]),
    "hartmann": Known(partial(cases.hartmann, 0, (4, 28)), [0.00410964 + 0.17979218j]),
    "hartmann-Rem1000": Known(partial(cases.hartmann, 1000, (4, 28)), [0.0056907 + 0.17867196j]),
    "hunt": Known(cases.hunt, [0.296183 + 13.25031j], {"degree": 4, "tolerance": 1e-5}),
    "box-2d": Known(
        partial(cases.conducting_box, [1, 2], [4, 8]), [-12.337006, -19.739209, -32.076214]
    ),
    "box-3d": Known(
        partial(cases.conducting_box, [1, 1.5, 2], [2, 3, 4]),
        [-6.853892, -12.337006, -14.256095, -14.256095, -16.723496, -16.723496],
    ),
    "tearing-1e3": Known(partial(cases.tearing, 1e3, (4, 20)), [0.3169771]),
    "tearing-1e4": Known(partial(cases.tearing, 1e4, (4, 20)), [0.1185108]),
    "roberts-2": Known(partial(cases.roberts, 2, (3, 3, 2)), [0.0821352], {"degree": 4}),
    "roberts-8": Known(partial(cases.roberts, 8, (4, 4, 2)), [0.169171], {"degree": 4}),
    "abc": Known(partial(cases.abc, 3), [0.00807 + 0.61773j], {"degree": 4}, False),
}


def known(name: str) -> Iterator[Row]:
    problem, values, settings, has_exact_growth = KNOWN[name]
    solver = pymhd.Solver(problem(), threads=1, **settings)
    found = pymhd.spectrum(solver, len(values))
    work = found.work
    remarks = (
        f"{solver.hierarchy.finest.degrees_of_freedom:,} unknowns, {work['method']}, "
        f"{work['shifts']} shifts, {work['solves']} solves, complete: {found.complete}"
    )
    for value, reference in zip(found.eigenvalues, values, strict=True):
        label = f"{name}: {as_text(value)}"
        if has_exact_growth:
            row = at_most(label, abs(value / reference - 1), OF_MODULUS)
        else:
            row = near(f"{label}, its frequency", value.imag, reference.imag, OF_MODULUS)
        yield row._replace(remarks=remarks)
        limit = OF_REAL_PART if has_exact_growth else None
        row = near("its real part", value.real, reference.real, limit)
        yield row._replace(met=row.met and value.real * reference.real > 0)


def cylinder() -> Iterator[Row]:
    solver = pymhd.Solver(cases.cylinder(Re=45), degree=3, threads=1)
    onset = pymhd.critical(solver, "Re")
    unknowns = f"{solver.hierarchy.finest.degrees_of_freedom:,} unknowns"
    yield near("the cylinder's onset, Re", onset.value, 46.6, 0.01)._replace(remarks=unknowns)
    yield near("its frequency", onset.frequency, 0.74, 0.01)


def growth() -> Iterator[Row]:
    """Orszag's wave, over one period, at a point where it is strong."""
    problem = cases.poiseuille((4, 24))
    (mode,) = pymhd.spectrum(pymhd.Solver(problem, degree=3, threads=1)).modes
    amplitude, period = 1e-5, 2 * np.pi / mode.eigenvalue.imag
    in_time = replace(problem, dt=period / 200, t_end=period, scheme="cn")
    solver = pymhd.Solver(in_time, degree=3, threads=1, tolerance=1e-10)
    points = [[x, 0.0] for x in np.linspace(0, 6, 7)]
    reached = solver.solve(mode.start(amplitude)).at(points)["u"][:, 1]
    change = (reached - mode.steady.at(points)["u"][:, 1]) / amplitude
    shape = mode.at(points)["u"][:, 1]
    factor = complex(*np.linalg.lstsq(np.column_stack([shape.real, -shape.imag]), change)[0])
    measured = (np.log(factor) + 2j * np.pi) / period
    yield near("growth rate in time", measured.real, mode.eigenvalue.real, 0.01)
    yield near("frequency in time", measured.imag, mode.eigenvalue.imag, 0.01)


def by_each_solver() -> list[list[float]]:
    """The cavity's pair nearest to 2i: by the LU after each solver, and by multigrid."""
    cavity = pymhd.problems.ldc2d(base=2, levels=1, Re=60, Rem=10, S=0.1)
    found = []
    for name, is_cheap in ("fast", True), ("paper", True), ("direct", True), ("fast", False):
        with patch.object(Pencil, "is_cheap_to_factorise", return_value=is_cheap):
            solver = pymhd.Solver(cavity, solver=name, threads=1)
            found += pymhd.spectrum(solver, near=2j).summary["eigenvalues"]
    return found


def solvers() -> Iterator[Row]:
    command = ["mpiexec", "-n", "3", sys.executable, "-m", "benchmarks.eigenvalues", "--as-rank"]
    serial, parallel = (
        np.array(each) @ [1, 1j] for each in (by_each_solver(), json.loads(check_output(command)))
    )
    for name, values in ("one rank", serial), ("three ranks", parallel):
        yield at_most(f"spread of solvers, {name}", abs(values / serial[0] - 1).max(), AGREEMENT)


STUDIES = {name: partial(known, name) for name in KNOWN} | {
    each.__name__: each for each in (cylinder, growth, solvers)
}


def main() -> None:
    parser = plain_parser(__doc__)
    parser.add_argument("--only", nargs="+", choices=STUDIES, default=list(STUDIES))
    parser.add_argument("--as-rank", action="store_true", help="one of the ranks of `solvers`")
    options = parser.parse_args()
    if options.as_rank:
        from mpi4py.MPI import COMM_WORLD

        found = by_each_solver()
        print(json.dumps(found) if COMM_WORLD.rank == 0 else "")
        return
    verdicts = [show(list(STUDIES[name]())) for name in options.only]
    sys.exit(not all(verdicts))


if __name__ == "__main__":
    main()
