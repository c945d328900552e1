"""Nearly ideal flows with default settings.

`vortex` is the Orszag–Tang vortex, against a Fourier solution; `wave` an Alfvén wave in 3D, which
is exact; and `cavity` the steady cavity at Rem = 10,000, on two meshes.
"""

import logging
import math
import time
from itertools import product
from typing import Any

import numpy as np

import pymhd
from benchmarks.default_against_direct import ON_FALLBACK, collected_notices
from benchmarks.machinery.markdown import mesh_name, print_table
from benchmarks.machinery.options import plain_parser

# Kinetic and magnetic, by a dealiased Fourier method with Re = Rem = S.
VORTEX_ENERGIES = {  # by Rem, at t = 0.4
    1e2: (19.32733, 19.58192),
    1e3: (19.48333, 19.93756),
    1e4: (19.49903, 19.97363),
    1e6: (19.50076, 19.97760),
}
LATE_VORTEX_ENERGIES = 13.0859, 25.8930  # at Rem = 1000 and t = 1.5
WAVE_AMPLITUDE = 0.3
WAVE_BOX = [[0, 2 * math.pi], [0, 0.8], [0, 0.8]]
COST = ["linear iterations", "fallbacks", "CPU seconds"]


def vortex(Rem: float, levels: int = 1, dt: float = 0.04, t_end: float = 0.4) -> pymhd.Problem:
    return pymhd.problems.orszag_tang(base=8, levels=levels, Re=Rem, Rem=Rem, dt=dt, t_end=t_end)


def alfven_wave(Rem: float) -> pymhd.Problem:
    wave = [f"{WAVE_AMPLITUDE} * cos(x)", f"{WAVE_AMPLITUDE} * sin(x)"]
    return pymhd.Problem(
        pymhd.box(WAVE_BOX, [4, 1, 1], periodic="xyz"),
        levels=1,
        Re=Rem,
        Rem=Rem,
        S=Rem,
        B0=[1, 0, 0],
        initial_velocity=[0, *wave],
        initial_B=[1, *wave],
        dt=0.1,
        t_end=1,
    )


def wave_energy(Rem: float) -> float:
    """Return the exact kinetic energy at t = 1."""
    return WAVE_AMPLITUDE**2 / 2 * np.prod(np.diff(WAVE_BOX)) * math.exp(-2 / Rem)


def measured(problem: pymhd.Problem, **settings: Any) -> tuple[pymhd.Solution, list[str]]:
    """Return the solution, and the columns of `COST`."""
    start = time.process_time()
    with collected_notices() as records:
        solution = pymhd.Solver(problem, threads=1, **settings).solve()
        fallbacks = sum(ON_FALLBACK in record.getMessage() for record in records)
    iterations = f"{solution.total_linear_iterations}"
    if solution.steps:
        iterations = f"{solution.total_linear_iterations / solution.steps:.1f} a step"
    return solution, [iterations, str(fallbacks), f"{time.process_time() - start:.1f}"]


def error(found: float, exact: float) -> str:
    return f"{found / exact - 1:+.2%}"


def vortex_table() -> None:
    cases = [(vortex(Rem), exact) for Rem, exact in VORTEX_ENERGIES.items()]
    cases.append((vortex(1e3, levels=2, dt=0.025, t_end=1.5), LATE_VORTEX_ENERGIES))
    points = np.random.default_rng(0).uniform(0, 2 * math.pi, (500, 2))
    curl = 2 * np.cos(2 * points[:, 0]) + np.cos(points[:, 1])
    rows = []
    for problem, exact in cases:
        solution, cost = measured(problem)
        found = solution.summary["kinetic_energy"], solution.summary["magnetic_energy"]
        first_j = next(pymhd.Solver(problem, threads=1).steps()).at(points)["j"]
        j_error = np.linalg.norm(problem.Rem * first_j - curl) / np.linalg.norm(curl)
        name = [f"{problem.Rem:g}", mesh_name(8, problem.levels), f"{problem.t_end:g}"]
        rows.append([*name, *map(error, found, exact), f"{j_error:.1%}", *cost])
    print_table(["Rem", "mesh", "t", "kinetic energy", "magnetic energy", "j at 0", *COST], rows)


def wave_table() -> None:
    rows = []
    for Rem in 1e3, 1e6:
        solution, cost = measured(alfven_wave(Rem))
        rows.append(
            [f"{Rem:g}", error(solution.summary["kinetic_energy"], wave_energy(Rem)), *cost]
        )
    print_table(["Rem", "kinetic energy", *COST], rows)


def cavity_table() -> None:
    rows = []
    for Re, levels in product([100, 1e4], [2, 4]):
        solution, cost = measured(pymhd.problems.ldc2d(base=8, levels=levels, Re=Re, Rem=1e4, S=1))
        energy = solution.summary["kinetic_energy"]
        rows.append([f"{Re:g}", mesh_name(8, levels), f"{energy:.4g}", *cost])
    print_table(["Re", "mesh", "kinetic energy", *COST], rows)


TABLES = {"vortex": vortex_table, "wave": wave_table, "cavity": cavity_table}


def main() -> None:
    parser = plain_parser(__doc__)
    parser.add_argument("names", nargs="+", choices=list(TABLES), metavar="NAME")
    names = parser.parse_args().names
    logging.getLogger("pymhd").propagate = False
    for name in names:
        TABLES[name]()


if __name__ == "__main__":
    main()
