"""Measurements that need more than the command line's summary. A job runs each as

    python -m benchmarks.machinery.measurements NAME PROBLEM [options of pymhd]

and keeps the line of JSON that it prints.
"""

import base64
import json
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from io import BytesIO
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks.machinery.jobs import ROOT
from benchmarks.references import published
from pymhd import (
    ConvergenceError,
    Problem,
    Solution,
    Solver,
    load_checkpoint,
    plot_streamlines,
    save_checkpoint,
)
from pymhd.cli import choice
from pymhd.cli.arguments import parse
from pymhd.cli.progress import Display
from pymhd.fem.assembly.interpolation import interpolate
from pymhd.io.results.checkpoint import has_checkpoint
from pymhd.linalg.arrays import Array
from pymhd.linalg.krylov import fgmres
from pymhd.linalg.parallel import threads
from pymhd.mhd.checks.resolution import USUAL_MU_B
from pymhd.mhd.equations.cell_terms import DIV_B
from pymhd.solve.newton.history import Diverged
from pymhd.solve.newton.method import Newton

Values = dict[str, Any]
STARTS = ROOT / "benchmarks" / "results" / "starts"
START_TOLERANCE = 1e-4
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


def last_step(solver: Solver) -> Values:
    """The iterations of the paper's last step of continuation, from the default solver's state.

    The paper raises Re first and then the other parameter. So that one takes the last step, unless
    it is one.
    """
    problem = solver.problem
    system = solver.hierarchy.finest
    newton = Newton(system, solver.setup, solver.monitor or (lambda progress: None))
    x = newton.data.state()
    raised = [name for name in ("Rem", "S", "Re") if getattr(problem, name) > 1]
    if raised:
        path = published.PATHS[raised[0]]
        before = path[path.index(getattr(problem, raised[0])) - 1]
        x = _start(solver, replace(problem, **{raised[0]: before}))
    guess = newton.data.impose(x, 0) - system.reference()
    c = solver.setup.physics.coefficients({})
    try:
        newton.solve(guess, c, newton.data.load(), solver.settings.tolerance)
    except Diverged as failure:
        raise ConvergenceError(str(failure)) from None
    return {
        "converged": True,
        "dofs": system.total,
        "nonlinear_iterations": newton.iterations,
        "linear_iterations": newton.linear.iterations,
    }


def _start(solver: Solver, problem: Problem) -> Array:
    """The default solver's steady state, which is kept for the other variants of a cell.

    Where it finds none on this mesh, that of the problem with magnetic stabilisation serves.
    """
    element = solver.settings.velocity_element
    numbers = f"{problem.Re:g}-{problem.Rem:g}-{problem.S:g}"
    mesh = f"{len(problem.mesh.cells)}-{problem.levels}"
    folder = STARTS / f"{problem.name}-{element}-{mesh}-{numbers}"
    if not has_checkpoint(folder):
        supplier = partial(
            Solver, problem, threads=1, velocity_element=element, tolerance=START_TOLERANCE
        )
        try:
            start = supplier().solve()
        except ConvergenceError:
            start = supplier(mu_B=USUAL_MU_B).solve()
        save_checkpoint(start, folder)
    _, states = load_checkpoint(folder).states(solver.hierarchy)
    return states[-1]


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


def serial_time(solver: Solver) -> Values:
    """The seconds of a solve in which neither our threads nor those of BLAS share any work."""
    spans = []

    @contextmanager
    def sharing(is_shared: bool) -> Iterator[None]:
        started = time.perf_counter()
        yield
        if is_shared:
            spans.append((started, time.perf_counter()))

    def together(jobs: list, usual: Callable = threads.together) -> list:
        with sharing(len(jobs) > 1):
            return usual(jobs)

    @contextmanager
    def blas(work: float, usual: Callable = threads.threaded_blas) -> Iterator[None]:
        with sharing(threads.shares(work / threads.BLAS_ADVANTAGE) > 1), usual(work):
            yield

    without_reports = patch.object(Solution, "_notice_power_gap")  # no part of a solve's time
    with patch.multiple(threads, together=together, threaded_blas=blas), without_reports:
        seconds = solver.solve().seconds
    starts, ends = np.array(sorted(spans)).T
    covered = np.append(0, np.maximum.accumulate(ends)[:-1])  # as spans may lie within others
    shared = np.maximum(ends - np.maximum(starts, covered), 0).sum()
    return {"serial_seconds": seconds - shared}


MEASUREMENTS: dict[str, Callable[[Solver], Values]] = {
    each.__name__: each
    for each in (
        history,
        last_step,
        centre_lines,
        samples,
        streamlines,
        quadrature,
        iteration,
        traffic,
        serial_time,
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
