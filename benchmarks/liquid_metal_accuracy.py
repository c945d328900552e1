"""Flow rates and pressure drops with Rem = 0, against series and against another program."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import pymhd
from benchmarks.machinery.round_meshes import layered_pipe
from benchmarks.machinery.verdicts import Row, at_most, near, run_checks
from benchmarks.references import liquid_metals as references
from pymhd import Boundary, Region
from pymhd.problems.layers import across_side_layers

LIMIT = 0.01
INSULATING = Boundary(magnetic="insulating")
RATIOS = (1e-6, 1e-3, 1, 1e3, 1e6)


def solve(problem: pymhd.Problem, **settings: Any) -> pymhd.Solution:
    return pymhd.Solver(problem, threads=1, **settings).solve()


def flow_rate(solution: pymhd.Solution) -> float:
    """The largest component of the mean velocity, times the cross-section of a unit length."""
    return max(solution.summary["mean_velocity"]) * solution.summary["measure"]


def work(solution: pymhd.Solution) -> str:
    return (
        f"{solution.system.total:,} unknowns, {solution.factorised_dofs:,} factorised; "
        f"{solution.nonlinear_iterations} Newton steps, {solution.linear_iterations} iterations"
    )


def duct() -> Iterator[Row]:
    for (Ha, c), Q in references.SQUARE_DUCT.items():
        solution = solve(pymhd.problems.duct(Rem=0, Ha=Ha, wall_conductance=c))
        yield near(f"duct, Ha {Ha}, c {c}", flow_rate(solution), Q, LIMIT)._replace(
            remarks=work(solution)
        )


def limit() -> Iterator[Row]:
    alike = {"potential_degree": 2, "current": "pointwise"}
    for Ha, c in (100, 0), (1000, 0.01):
        zero, small = (
            flow_rate(solve(pymhd.problems.duct(Rem=Rem, Ha=Ha, wall_conductance=c), **alike))
            for Rem in (0, 1e-6)
        )
        yield near(f"Rem 0 against 1e-6, Ha {Ha}, c {c}", zero, small, 1e-4)


def walled_duct(
    Ha: float, thickness: float, ratio: float, cells: int, levels: int
) -> pymhd.Problem:
    outer = 1 + thickness
    core = across_side_layers(Ha**2, cells // 2)  # graded to 1/Ha
    solid = 1 + thickness * np.linspace(0, 1, 1 + cells // 12)[1:]
    y = np.concatenate([-solid[::-1], core, solid])
    mesh = pymhd.box(x=[0, 1], y=y, z=across_side_layers(Ha, cells), periodic="x")
    return pymhd.Problem(
        mesh,
        levels=levels,
        Rem=0,
        Ha=Ha,
        B0=[0, 1, 0],
        force=[1, 0, 0],
        boundaries=dict.fromkeys(mesh.boundary_names, INSULATING),
        regions={
            "top": Region(conductivity=ratio, y=[1, outer]),
            "bottom": Region(conductivity=ratio, y=[-outer, -1]),
        },
    )


def solids() -> Iterator[Row]:
    for (Ha, thickness), Q in references.SOLID_WALLS.items():
        solution = solve(walled_duct(Ha, thickness, ratio=1, cells=36, levels=0))
        name = f"solid walls, Ha {Ha}, {thickness} thick"
        yield near(name, flow_rate(solution), Q, LIMIT)._replace(remarks=work(solution))


def ratios() -> Iterator[Row]:
    solutions = {ratio: solve(walled_duct(100, 0.1, ratio, cells=12, levels=1)) for ratio in RATIOS}
    for ratio, solution in solutions.items():
        growth = solution.linear_iterations / solutions[1].linear_iterations
        name = f"iterations at a conductivity ratio of {ratio:g}, over those at 1"
        yield at_most(name, growth, 2)._replace(remarks=work(solution))


def pipe() -> Iterator[Row]:
    for Ha, mean in references.PIPE.items():
        mesh = layered_pipe(segments=64, depths=np.geomspace(0.7 / Ha, 0.6, 10))
        ends = {name: Boundary(pressure=0, magnetic="insulating") for name in ("inlet", "outlet")}
        problem = pymhd.Problem(
            mesh,
            Rem=0,
            Ha=Ha,
            B0=[0, 1, 0],
            force=[1, 0, 0],
            boundaries={"wall": INSULATING, **ends},
        )
        solution = solve(problem)
        found = solution.summary["mean_velocity"][0]
        yield near(f"pipe, Ha {Ha}", found, mean, LIMIT)._replace(remarks=work(solution))


def fringe() -> Iterator[Row]:
    counts = {}
    for Ha, c in (*references.FRINGE, (10_000, 0.02)):
        solution = solve(pymhd.problems.fringe(Ha=Ha, wall_conductance=c))
        first, second = solution.summary["sections"]
        drop = (first["p"] - second["p"]) / solution.problem.S
        known = references.FRINGE.get((Ha, c))
        row = Row("", drop) if known is None else near("", drop, known, LIMIT)
        yield row._replace(quantity=f"fringe, Ha {Ha}, c {c}", remarks=work(solution))
        counts[Ha, c] = solution.linear_iterations / solution.nonlinear_iterations
    growth = counts[10_000, 0.02] / counts[100, 0.02]
    yield at_most("iterations a Newton step at Ha 10,000, over those at 100", growth, 2.5)


CHECKS = {each.__name__: each for each in (duct, limit, solids, ratios, pipe, fringe)}


def main() -> None:
    run_checks(__doc__, CHECKS)


if __name__ == "__main__":
    main()
