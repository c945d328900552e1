"""Convergence on curved meshes: a pipe's flow rate, the DFG cylinder, and slip walls."""

import argparse
import logging
import math
from collections.abc import Iterator
from pathlib import Path

import pymhd
from benchmarks.machinery.markdown import print_table
from benchmarks.machinery.round_meshes import annulus, rounded
from benchmarks.references import values as references

EXAMPLES = Path(__file__).parents[1] / "examples"
LEVELS = range(4)
LEVELS_3D = range(3)


def _error(value: float, reference: float) -> str:
    return f"{100 * (value / reference - 1):+.3g}%"


def _iterations(solution: pymhd.Solution) -> str:
    return f"{solution.summary['linear_iterations']} ({solution.summary['nonlinear_iterations']})"


def pipe() -> None:
    """The error of the flow rate in an insulating pipe, with linear (and Newton) iterations."""
    mesh = pymhd.read_mesh(EXAMPLES / "pipe.msh", curved=True)
    end = pymhd.Boundary(pressure="-x", magnetic="insulating")
    boundaries = {"inlet": end, "outlet": end, "wall": pymhd.Boundary(magnetic="insulating")}

    def row(levels: int) -> Iterator[str]:
        yield from (str(levels), f"{len(mesh.cells) * 8**levels:,}")
        for Ha, mean_velocity in references.PIPE.items():
            problem = pymhd.Problem(
                mesh, levels=levels, Rem=1e-3, S=Ha**2, B0=[0, 1, 0], boundaries=boundaries
            )
            solution = pymhd.Solver(problem).solve()
            yield _error(solution.flux("outlet"), math.pi * mean_velocity)
            yield _iterations(solution)

    columns = [name for Ha in references.PIPE for name in (f"Ha = {Ha}", "iterations")]
    print_table(["levels", "tetrahedra", *columns], [list(row(levels)) for levels in LEVELS_3D])


def cylinder() -> None:
    """The errors in DFG 2D-1, against Nabh (1998)."""

    def row(levels: int) -> Iterator[str]:
        problem = pymhd.read_case(EXAMPLES / "cylinder.toml", Ha=0, levels=levels)
        solution = pymhd.Solver(problem).solve()
        drag, lift = (references.FORCE_TO_COEFFICIENT * each for each in solution.force("cylinder"))
        front, back = solution.at(problem.probes)["p"]
        yield from (str(levels), f"{solution.summary['dofs']:,}")
        yield from map(_error, (drag, lift, front - back), references.CYLINDER.values())
        yield _iterations(solution)

    header = ["levels", "unknowns", *references.CYLINDER, "iterations"]
    print_table(header, [list(row(levels)) for levels in LEVELS])


def _annulus_error(mesh: pymhd.Mesh, levels: int, Re: float = 1) -> str:
    boundaries = {
        "inner": pymhd.Boundary(velocity=["-y", "x"]),
        "outer": pymhd.Boundary(velocity="slip"),
    }
    problem = pymhd.Problem(mesh, levels=levels, Re=Re, S=0, boundaries=boundaries)
    return _error(pymhd.Solver(problem).solve().at([[1.5, 0]])["u"][0, 1], 1.5)


def _swirl_error(levels: int) -> str:
    end = pymhd.Boundary(velocity=[1, "-z", "y"])
    boundaries = {"inlet": end, "outlet": end, "wall": pymhd.Boundary(velocity="slip")}
    mesh = pymhd.read_mesh(EXAMPLES / "pipe.msh", curved=True)
    problem = pymhd.Problem(mesh, levels=levels, S=0, boundaries=boundaries)
    return _error(pymhd.Solver(problem).solve().at([[1, 0.5, 0]])["u"][0, 2], 0.5)


def slip() -> None:
    """The error of a rigid rotation inside a slip wall, by level; then on polygons."""
    cases = {
        "curved annulus, Re = 1": (rounded(annulus(16, 2)), 1),
        "the same at Re = 100": (rounded(annulus(16, 2)), 100),
        "Re = 1, flat cells": (rounded(annulus(16, 12)), 1),
        "Re = 1, not curved": (annulus(16, 2), 1),
    }
    rows = [
        [name, *(_annulus_error(mesh, levels, Re) for levels in LEVELS)]
        for name, (mesh, Re) in cases.items()
    ]
    rows.append(["curved pipe, Re = 1", *map(_swirl_error, LEVELS_3D), ""])
    print_table(["levels", *map(str, LEVELS)], rows)

    counts = 16, 32, 64, 128, 256
    errors = [_annulus_error(annulus(count, math.ceil(3 * count / 32)), 0) for count in counts]
    print_table(["kinks", *(f"{360 / count:.3g}°" for count in counts)], [["error", *errors]])


STUDIES = {"pipe": pipe, "cylinder": cylinder, "slip": slip}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", nargs="?", choices=STUDIES, help="by default all")
    chosen = parser.parse_args().name
    logging.basicConfig(format="%(message)s")  # shows the solver's notices, as of a fallback
    for name in [chosen] if chosen else STUDIES:
        print(f"### {name}\n\n{STUDIES[name].__doc__}\n", flush=True)
        STUDIES[name]()


if __name__ == "__main__":
    main()
