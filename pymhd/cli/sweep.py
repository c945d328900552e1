"""Solving each combination of the parameters, and reporting on it."""

import json
import time
from argparse import Namespace
from contextlib import nullcontext
from typing import Any

from pymhd.cli import choice, report
from pymhd.cli.folders import Folders, folders
from pymhd.cli.progress import Display
from pymhd.errors import ConvergenceError
from pymhd.io.files import located
from pymhd.io.results.checkpoint import load_checkpoint
from pymhd.linalg.launcher import own_rank, watch, world
from pymhd.linalg.profile import recording
from pymhd.linalg.ranks import Ranks
from pymhd.recording import record
from pymhd.solve.solution import Solution, describe
from pymhd.solve.solver import Solver


def sweep(options: Namespace) -> int:
    """The exit status. A combination that fails is marked, and the others go on."""
    watch(world())
    settings, combinations, speaks = (
        choice.settings(options),
        choice.combinations(options),
        own_rank() == 0,
    )
    summaries, steps = [], []
    with Display(speaks, options.quiet) as display:
        for combination, places in zip(
            combinations, folders(options, combinations, Ranks(world())), strict=True
        ):
            with recording() if options.profile else nullcontext() as profile:
                summary, counted = _solve(options, combination, settings, places, display)
            summaries.append(summary)
            steps.append(counted)
            display.finish()
            if speaks and options.json:
                print(json.dumps(summary, allow_nan=False), flush=True)
            if speaks and profile:
                report.show_profile(profile)
    if speaks and not options.json:
        report.show(combinations, summaries, steps)
    return int(not all(summary["converged"] for summary in summaries))


def _solve(
    options: Namespace,
    combination: dict[str, float],
    settings: dict[str, Any],
    places: Folders,
    display: Display,
) -> tuple[dict[str, Any], int]:
    """The summary, and the number of time steps that its iteration counts cover."""
    started, path = time.perf_counter(), choice.case_file(options)
    problem = choice.problem(options, combination)
    with located(path) if path else nullcontext():
        solver = Solver(problem, monitor=display.iteration, **settings)
    display.start(problem, solver.hierarchy.finest.total)
    try:
        solution = _run(solver, options, places)
        summary, steps = solution.summary, len(solution.history[1:])
    except ConvergenceError as error:
        display.say(f"not converged: {error}")
        summary = {
            **describe(solver.hierarchy.finest, solver.settings),
            "converged": False,
            "error": str(error),
        }
        steps = 0
    return {**summary, "seconds": time.perf_counter() - started}, steps


def _run(solver: Solver, options: Namespace, places: Folders) -> Solution:
    if places.output:
        solution = record(
            solver, places.output, every=options.every, plot=options.plot, start=places.restart
        )
    else:
        solution = solver.solve(load_checkpoint(places.restart) if places.restart else None)
    if places.matrices:
        from pymhd.inspection.export import export_matrices

        export_matrices(solution, places.matrices)
    return solution
