"""Heat and buoyancy against exact and independently computed values, and the solver's iterations.

The independent values come from programs that share no code with pymhd.
"""

import logging
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

import pymhd
from benchmarks.machinery.options import plain_parser
from benchmarks.machinery.verdicts import Row, at_most, near, order, show
from pymhd import Boundary, Heat, Problem, Region, Solution, fem
from pymhd.problems.layers import grading

CAVITY = {  # Nu by Ra, Pr and Ha
    (1e3, 0.71, 0): 1.1177897,
    (1e4, 0.71, 0): 2.2448158,
    (1e5, 0.71, 0): 4.5216362,
    (1e6, 0.71, 0): 8.8252016,
    (25_000, 0.025, 10): 2.350100,
    (25_000, 0.025, 50): 1.193346,
    (25_000, 0.025, 100): 1.019100,
}
# By Ha and the walls' conductance ratio: ∫ w T and w(−½, 0) if the sides are heated, and ∫ w and
# w(−½, 0) if the volume is.
DUCTS = {
    (100, 0): (1.008418e-2, 4.999205e-3, 1.295303e-2, 3.699001e-3),
    (100, 0.1): (1.716496e-3, 4.594051e-4, 1.386143e-3, 4.276939e-4),
    (1000, 0): (1.227081e-3, 5.000000e-4, 1.329395e-3, 3.744990e-4),
    (1000, 0.1): (2.458094e-5, 5.445728e-6, 1.486246e-5, 4.584002e-6),
}
CHANNELS = {  # Nu by Ha, the weight of the heating and E
    (10, 0, -1): 10.258575,
    (10, 0.01, -1): 9.410297,
    (10, 0.01, 0): 10.113295,
    (100, 0, -1): 11.768173,
    (100, 0.01, -1): 5.926727,
    (100, 0.01, 0): 11.595601,
}
HEATED_BY_CURRENT = {1: 1.179138, 0: 8.788188}  # T by y
WAVE = {0: -0.0674991 - 0.0304162j, 1: 0.8539651 - 0.0520882j}  # T = Re(h exp(iπx/2)): h by y
SQUARES = [(1e6, 0.71, 0), (1e7, 0.71, 0), (1e6, 0.025, 100), (1e8, 0.025, 1000)]
FRONT_CELLS = 16


class Fallbacks(logging.Handler):
    """Counts the notices of a stalled solver."""

    count = 0

    def emit(self, record: logging.LogRecord) -> None:
        self.count += "stalled" in record.getMessage()


FALLBACKS = Fallbacks()


def solve(problem: Problem, **settings: Any) -> Solution:
    FALLBACKS.count = 0
    return pymhd.Solver(problem, threads=1, **settings).solve()


def about(row: Row, solution: Solution) -> Row:
    """The row with the size and the work of the latest solve, which a fallback fails."""
    summary = solution.summary
    remarks = (
        f"{summary['dofs']:,} unknowns, {summary['total_linear_iterations']} iterations, "
        f"{FALLBACKS.count} fallbacks"
    )
    return row._replace(remarks=remarks, met=row.met and not FALLBACKS.count)


def cavity(options: Any) -> Iterator[Row]:
    for (Ra, Pr, Ha), Nu in CAVITY.items():
        solution = solve(pymhd.problems.convection(Ra=Ra, Pr=Pr, Ha=Ha))
        name = f"Nu at Ra = {Ra:g}, Pr = {Pr}, Ha = {Ha}"
        yield about(near(name, solution.summary["Nu"], Nu, 1e-3), solution)


def ducts(options: Any) -> Iterator[Row]:
    """On the mesh of the problem `duct`, with the buoyancy along it."""
    for (Ha, c), (power, w_side, flux, w_volume) in DUCTS.items():
        plain = pymhd.problems.duct(Ha=Ha, Rem=0)
        for is_side_heated in True, False:
            walls = {name: Boundary(magnetic=c) for name in plain.mesh.boundary_names}
            walls["xmin"] = Boundary(magnetic=c, temperature=int(is_side_heated))
            walls["xmax"] = Boundary(magnetic=c, temperature=-int(is_side_heated))
            heat = Heat(diffusivity=1, buoyancy=[0, 0, 1], source=int(not is_side_heated))
            solution = solve(replace(plain, force=None, speed=None, heat=heat, boundaries=walls))
            w = solution.at([[-0.5, 0, 0.5]])["u"][0, 2]
            name = f"Ha = {Ha}, c = {c}, heated {'sides' if is_side_heated else 'volume'}"
            if is_side_heated:
                fields = {each: solution.function(each) for each in ("u", "T")}
                mesh = fields["u"][0].mesh
                found = fem.integral(lambda u, T: u.value[2] * T.value, mesh, **fields)
                row = near(f"{name}: ∫ w T", found, power, 0.01)
            else:
                row = near(f"{name}: ∫ w", solution.section("z", 0.5)["flux"], flux, 0.01)
            yield about(row, solution)
            yield near(f"{name}: w(−½, 0)", w, w_side if is_side_heated else w_volume, 0.01)


def across_channel(Ha: float, cells: int = 16) -> np.ndarray:
    """The boundaries of cells from −1 to 1, graded towards the Hartmann layers."""
    line = pymhd.box([[0, 1], [-1, 1]], [1, cells], grading=[1, grading(cells, 5 / Ha)])
    return np.unique(line.points[line.points[:, 0] == 0, 1])


def channels(options: Any) -> Iterator[Row]:
    """Developed Hartmann flow with a unit heat flux through each wall: T = A x + θ(y)."""
    for (Ha, weight, E), Nu in CHANNELS.items():
        core = 1 / (1 - np.tanh(Ha) / Ha)
        force = Ha**2 * (E + core)
        dissipated = force + Ha**2 * E * (E + 1)  # the mean work of the force and of E
        rise = 1 + weight * dissipated

        def carried_away(y: Any, Ha: float = Ha, peak: float = rise * core) -> Any:
            return -peak * (1 - np.cosh(Ha * y) / np.cosh(Ha))

        problem = Problem(
            pymhd.box(x=[0, 1], y=across_channel(Ha), periodic="x"),
            levels=1,
            Rem=0,
            Ha=Ha,
            B0=[0, 1],
            force=[force, 0],
            heat=Heat(diffusivity=1, source=carried_away, dissipation=weight),
            boundaries=dict.fromkeys(["ymin", "ymax"], Boundary(E=E, heat_flux=1)),
        )
        solution = solve(problem)
        difference = solution.at([[0.5, 1]])["T"][0] - solution.section("x", 0.5)["T"]
        name = f"Nu at Ha = {Ha}, dissipation = {weight}, E = {E}"
        yield about(near(name, 4 / difference, Nu, 2e-3), solution)


def solids(options: Any) -> Iterator[Row]:
    """Hartmann flow at Ha = 10 between solid walls."""

    def walled(x: Any, heat: Heat, outside: Any) -> Problem:
        steel = Region(conductivity=2, thermal_conductivity=5)
        wall = Boundary(magnetic="insulating", temperature=outside)
        return Problem(
            pymhd.box(x=x, y=[-1.2, *across_channel(10), 1.2], periodic="x"),
            levels=1,
            Rem=0,
            Ha=10,
            B0=[0, 1],
            force=[39.682540, 0],
            heat=heat,
            regions={"low": replace(steel, y=[-1.2, -1]), "high": replace(steel, y=[1, 1.2])},
            boundaries={"ymin": wall, "ymax": wall},
        )

    solution = solve(walled([0, 1], Heat(diffusivity=1, dissipation=1), 0))
    for y, T in HEATED_BY_CURRENT.items():
        found = solution.at([[0.5, y]])["T"][0]
        yield about(near(f"heated by the current: T at y = {y}", found, T, 2e-3), solution)
    solution = solve(walled(np.linspace(0, 4, 13), Heat(diffusivity=0.1), "cos(pi*x/2)"))
    for y, h in WAVE.items():
        cosine, sine = solution.at([[2, y], [1, y]])["T"]
        error = abs(-cosine - 1j * sine - h) / abs(h)
        yield about(at_most(f"a wave outside: relative error at y = {y}", error, 2e-3), solution)


def _manufactured(dim: int, levels: int, kappa: float) -> Problem:
    """T = sin(k·x) in a uniform flow, whose buoyancy a force takes up."""
    velocity = [0.8, 0.6, 0.3][:dim]
    wave = [2, 1, 1][:dim]
    phase = " + ".join(f"{k}*{axis}" for k, axis in zip(wave, "xyz", strict=False))
    T = f"sin({phase})"
    source = f"{np.dot(velocity, wave)}*cos({phase}) + {kappa * np.dot(wave, wave)}*{T}"
    mesh = pymhd.box([[0, 1]] * dim, 2)
    return Problem(
        mesh,
        levels=levels,
        Rem=0,
        force=[0, f"-{T}", 0][:dim],
        heat=Heat(diffusivity=kappa, buoyancy=[0, 1, 0][:dim], source=source),
        boundaries=dict.fromkeys(mesh.boundary_names, Boundary(velocity=velocity, temperature=T)),
        exact={"T": T},
    )


def orders(options: Any) -> Iterator[Row]:
    """That in time is in `tests/mhd/test_heat.py`."""
    for dim, degree, kappa in (2, 1, 0.1), (2, 2, 0.1), (2, 3, 0.1), (2, 2, 1e-5), (3, 2, 0.1):
        problems = [_manufactured(dim, levels + (dim == 2) * 2, kappa) for levels in (0, 1)]
        errors = [solve(each, degree=degree, tolerance=1e-9).summary["errors"] for each in problems]
        name = f"order of T in {dim}D, degree {degree}, κ = {kappa:g}"
        yield order(name, errors[0]["T"], errors[1]["T"], degree + 1, slack=0.5)


def fronts(options: Any) -> Iterator[Row]:
    """A uniform flow at a cell Péclet number of 1000, with temperatures of 0 and 1."""
    h = 1 / FRONT_CELLS
    along, oblique = Boundary(velocity=[1, 0]), Boundary(velocity=[0.8, 0.6])
    cold, hot = replace(along, temperature=0), replace(along, temperature=1)
    in_time = {"t_end": 0.5, "initial_velocity": [1, 0]}
    cases: dict[str, tuple[Boundary, dict[str, Boundary], dict[str, Any]]] = {
        "oblique": (
            oblique,
            {"xmin": replace(oblique, temperature=1), "ymin": replace(oblique, temperature=0)},
            {},
        ),
        "along edges": (along, {"xmin": replace(along, temperature=lambda y: 1.0 * (y > 0.5))}, {}),
        "within cells": (
            along,
            {"xmin": replace(along, temperature=lambda y: 1.0 * (y > 0.523))},
            {},
        ),
        "at a wall": (along, {"xmin": cold, "ymin": hot}, {}),
        "at the outlet": (along, {"xmin": cold, "xmax": hot}, {}),
        "moving, Δt = h/10": (along, {"xmin": hot}, {"dt": h / 10, **in_time}),
        "moving, Δt = h/4": (along, {"xmin": hot}, {"dt": h / 4, **in_time}),
    }
    mesh = pymhd.box([[0, 1]] * 2, FRONT_CELLS // 4)
    grid = np.linspace(0, 1, 8 * FRONT_CELLS + 1)
    points = np.reshape(np.meshgrid(grid, grid), (2, -1)).T
    for name, (usual, walls, timing) in cases.items():
        boundaries = dict.fromkeys(mesh.boundary_names, usual) | walls
        heat = Heat(diffusivity=h / 1000)
        solution = solve(Problem(mesh, levels=2, Rem=0, heat=heat, boundaries=boundaries, **timing))
        T = solution.at(points)["T"]
        yield about(at_most(f"overshoot, {name}", max(T.max() - 1, -T.min()), 0.1), solution)


def squares(options: Any) -> Iterator[Row]:
    for Ra, Pr, Ha in SQUARES:
        solution = solve(pymhd.problems.convection(Ra=Ra, Pr=Pr, Ha=Ha))
        name = (
            f"Ra = {Ra:g}, Pr = {Pr}, Ha = {Ha}: iterations, for Nu = {solution.summary['Nu']:.5g}"
        )
        yield about(at_most(name, solution.total_linear_iterations, 100), solution)


def cubes(options: Any) -> Iterator[Row]:
    for axis in options.axes:
        rows = []
        for base, levels in (map(int, mesh.split(":")) for mesh in options.meshes):
            problem = pymhd.problems.convection(
                dim=3, Ra=1e6, Pr=0.054, Ha=100, field_axis=axis, base=base, levels=levels
            )
            solution = solve(problem)
            name = f"Nu, field along {axis}, {base << levels}³"
            rows.append(about(Row(name, solution.summary["Nu"]), solution))
            del solution
        yield from rows
        for coarse, fine in pairwise(rows):
            yield near(f"{coarse.quantity} beside the next", coarse.measured, fine.measured, 0.01)


GROUPS: dict[str, Callable[[Any], Iterator[Row]]] = {
    each.__name__: each
    for each in (cavity, ducts, channels, solids, orders, fronts, squares, cubes)
}


def main() -> int:
    parser = plain_parser(__doc__)
    parser.add_argument("groups", nargs="*", help=f"among {', '.join(GROUPS)}; by default all")
    parser.add_argument("--axes", default="xyz", help="of the field in the cubes")
    parser.add_argument("--meshes", nargs="+", default=["3:2", "4:2"], help="BASE:LEVELS of cubes")
    options = parser.parse_args()
    if unknown := set(options.groups) - set(GROUPS):
        parser.error(f"unknown group {min(unknown)}")
    logging.getLogger("pymhd").addHandler(FALLBACKS)
    verdicts = [show(list(GROUPS[name](options))) for name in options.groups or GROUPS]
    return int(not all(verdicts))


if __name__ == "__main__":
    sys.exit(main())
