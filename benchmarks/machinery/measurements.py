"""Measurements that need more than the command line's summary. A job runs each as

    python -m benchmarks.machinery.measurements NAME PROBLEM [options of pymhd]

and keeps the line of JSON that it prints.
"""

import base64
import json
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from io import BytesIO
from typing import Any

import numpy as np

from benchmarks.references import published
from pymhd import ConvergenceError, Solver, paper_preconditioner, plot_streamlines
from pymhd.cli import choice
from pymhd.cli.arguments import parse
from pymhd.cli.progress import Display
from pymhd.fem.interpolation import interpolate
from pymhd.linalg.krylov import fgmres
from pymhd.mhd.cell_terms import DIV_B
from pymhd.solve.krylov_rules import PAPER_ITERATIONS, PAPER_TOLERANCE
from pymhd.solve.newton import Progress

Values = dict[str, Any]
QUADRATURE_DEGREES = range(2, 17, 2)
COUNTED_ITERATIONS = 3
POINTS_A_LINE = 2001
SCATTERED_POINTS = 500
SENT = ("messages", "bytes", "reductions", "gathers")


def history(solver: Solver) -> Values:
    """The summary, with the history by columns and the clock at each of its times."""
    seconds = []
    for solution in solver.steps():
        seconds.append(solution.seconds)
    columns = {name: [row[name] for row in solution.history] for name in solution.history[0]}
    return {**solution.summary, "history": {**columns, "seconds": seconds}}


def counts(solver: Solver) -> Values:
    """The summary, and the iterations that were done above the paper's absolute tolerances."""
    log: list[Progress] = []
    solver.monitor = log.append
    summary = solver.solve().summary
    needed = [
        np.array(each.residuals[:-1])
        for each in log[-summary["nonlinear_iterations"] :]
        if each.residuals[0] > published.ABSOLUTE_NONLINEAR
    ]
    linear = sum(int((residuals > published.ABSOLUTE_LINEAR).sum()) for residuals in needed)
    return {
        **summary,
        "absolute": {"nonlinear_iterations": len(needed), "linear_iterations": linear},
    }


def coarsest(solver: Solver) -> Values:
    """Iterations of the paper's preconditioner on one system, with each level as the coarsest.

    The last level makes the blocks exact. The default solver finds the state, and the system gives
    its tangent as Re and Rem rise together.
    """
    problem = solver.problem
    settings = solver.settings
    solution = Solver(
        problem, threads=settings.threads, velocity_element=settings.velocity_element
    ).solve()
    system = solver.hierarchy.finest
    c = solution.coefficients
    doubled = replace(c, nu=c.nu / 2, eta=c.eta / 2)  # Re and Rem
    b = system.residual(solution.x, doubled) - system.residual(solution.x, c)
    solves = []
    for lowest in range(problem.levels + 1):
        chosen = replace(settings, preconditioner=partial(paper_preconditioner, lowest=lowest))
        jacobian, preconditioner = Solver(problem, **vars(chosen)).preconditioner(solution)
        result = fgmres(
            jacobian,
            b,
            preconditioner,
            solver.ranks,
            tolerance=PAPER_TOLERANCE,
            iterations=PAPER_ITERATIONS,
        )
        solves.append({"iterations": result.iterations, "reduction": result.reduction})
    return {**solution.summary, "solves": solves}


def centre_lines(solver: Solver) -> Values:
    """The extrema of the velocity across the two centre lines of the square cavity."""
    solution = solver.solve()
    horizontal = np.outer(np.linspace(-0.5, 0.5, POINTS_A_LINE), [1, 0])
    vertical = horizontal[:, ::-1]
    u = solution.at(vertical)["u"][:, 0]
    v = solution.at(horizontal)["u"][:, 1]
    return {**solution.summary, "u_min": u.min(), "v_max": v.max(), "v_min": v.min()}


def samples(solver: Solver) -> Values:
    """The fields at scattered points of a box, which are the same in every run."""
    solution = solver.solve()
    corners = solver.problem.mesh.points
    shape = SCATTERED_POINTS, solver.problem.mesh.dim
    points = np.random.default_rng(0).uniform(corners.min(axis=0), corners.max(axis=0), shape)
    return {
        **solution.summary,
        "samples": {name: rows.tolist() for name, rows in solution.at(points).items()},
    }


def streamlines(solver: Solver) -> Values:
    """A picture of the lines of u above those of B, as PNG in base 64."""
    from matplotlib.figure import Figure

    solution = solver.solve()
    figure = Figure((4.8, 8), layout="constrained")
    for field, ax in zip("uB", figure.subplots(2), strict=True):
        plot_streamlines(solution, field, ax)
    figure.suptitle(f"Re = {solver.problem.Re:,g}, Rem = {solver.problem.Rem:,g}")
    picture = BytesIO()
    figure.savefig(picture, format="png", dpi=130)
    return {**solution.summary, "picture": base64.b64encode(picture.getvalue()).decode()}


def quadrature(solver: Solver) -> Values:
    """‖div B‖ of the interpolant of B0 for each degree of quadrature, and the least possible.

    The least that the boundary values allow is that of a constant divergence, which carries the
    net flux through the boundary.
    """
    system = solver.hierarchy.finest
    cells = system.regions.cells(2 * system.degree, owned=True)
    rows = []
    for degree in QUADRATURE_DEGREES:
        x = np.zeros(system.size)
        interpolate(
            system.spaces["B"],
            "B",
            partial(solver.problem.data["B0"], t=0),
            system.split(x)["B"],
            degree=degree,
        )
        square, flux = system.integrate(cells, x, lambda at: [at[DIV_B] ** 2, at[DIV_B]], 2)
        rows.append([degree, square**0.5, abs(flux) / system.measure**0.5])
    return {**solver.solve().summary, "quadrature": rows}


def _outer_iterations(solver: Solver) -> Callable[[], int]:
    """Return a function that does a few outer iterations at the initial state, and counts them."""
    system = solver.hierarchy.finest
    jacobian, preconditioner = solver.preconditioner()
    random = np.random.default_rng(solver.ranks.rank).standard_normal(system.size)
    b = jacobian @ (random * system.active)
    preconditioner @ b  # whatever is set up on first use is not counted
    return lambda: (
        fgmres(jacobian, b, preconditioner, solver.ranks, iterations=COUNTED_ITERATIONS).iterations
    )


def iteration(solver: Solver) -> Values:
    """The time of one outer iteration, without assembly and factorisation."""
    iterate = _outer_iterations(solver)
    started = time.perf_counter()
    iterations = iterate()
    return {"seconds_per_iteration": (time.perf_counter() - started) / iterations}


def traffic(solver: Solver) -> Values:
    """The largest share of any rank: of the finest level, and of what an outer iteration sends."""
    system = solver.hierarchy.finest
    ranks = solver.ranks
    iterate = _outer_iterations(solver)
    before = ranks.traffic.copy()
    iterations = iterate()
    sent = ranks.traffic - before
    layouts = [space.layout for space in system.blocks.values()]
    mine = {
        "unknowns": sum(int(layout.owned.sum()) for layout in layouts),
        "ghosts": sum(len(layout.ghosts) for layout in layouts),
        "neighbours": len({rank for layout in layouts for rank in layout.neighbours}),
        **{name: sent[name] / iterations for name in SENT},
    }
    return {"dofs": system.total, **{name: ranks.max(value) for name, value in mine.items()}}


MEASUREMENTS: dict[str, Callable[[Solver], Values]] = {
    each.__name__: each
    for each in (
        history,
        counts,
        coarsest,
        centre_lines,
        samples,
        streamlines,
        quadrature,
        iteration,
        traffic,
    )
}


def main() -> None:
    measure = MEASUREMENTS[sys.argv[1]]
    options = parse(sys.argv[2:])
    (combination,) = choice.combinations(options)
    with Display(speaks=True, quiet=True):
        solver = Solver(choice.problem(options, combination), **choice.settings(options))
        try:
            values = measure(solver)
        except ConvergenceError as error:
            sys.exit(f"error: {error}")
    if solver.ranks.rank == 0:
        print(json.dumps(values))


if __name__ == "__main__":
    main()
