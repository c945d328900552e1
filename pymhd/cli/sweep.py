"""Solving each combination of the parameters, and reporting on it."""

import json
import math
import time
from argparse import Namespace
from contextlib import nullcontext
from typing import Any

from pymhd.cli import choice, report
from pymhd.cli.folders import Folders, checked_folders
from pymhd.cli.progress import Display
from pymhd.cli.wording import flag
from pymhd.errors import ConvergenceError, InputError
from pymhd.files import located
from pymhd.io.results.checkpoint import load_checkpoint
from pymhd.io.results.signals import reclaim_sigusr1
from pymhd.linalg.parallel.launcher import own_rank, watch, world
from pymhd.linalg.parallel.ranks import Ranks
from pymhd.linalg.profile import recording
from pymhd.recording import record
from pymhd.solve.agreement import require_same
from pymhd.solve.solution import Solution, describe
from pymhd.solve.solver import Solver

SOLVED = 0
NOT_CONVERGED = 1
MOST_COMBINATIONS = 100_000
MAY_DIFFER = ("threads", "quiet", "profile")  # between the ranks


def sweep(options: Namespace) -> int:
    """Solve every combination, and return the exit status. The others go on if one fails."""
    watch(world())
    reclaim_sigusr1()
    ranks = Ranks(world())
    require_same(_shared_options(options), ranks)
    _check_table_size(options)
    settings = choice.settings(options)
    combinations = choice.combinations(options)
    _check_both_models(options, combinations)
    speaks = own_rank() == 0

    results = []
    with Display(speaks, options.quiet) as display:
        all_folders = checked_folders(options, combinations, ranks)
        for combination, folders in zip(combinations, all_folders, strict=True):
            with recording() if options.profile else nullcontext() as profile:
                result = _solve_combination(options, combination, settings, folders, display)
            results.append(result)
            display.finish()
            if speaks and options.json:
                print(json.dumps(result.summary, allow_nan=False), flush=True)
            if speaks and profile:
                report.show_profile(profile)

    if speaks and not options.json:
        report.show(results)
    return SOLVED if all(result.summary["converged"] for result in results) else NOT_CONVERGED


def _shared_options(options: Namespace) -> dict[str, Any]:
    """Return the options that all ranks must agree on, by their names on the command line."""
    return {
        "PROBLEM" if name == "problem" else flag(name): value
        for name, value in vars(options).items()
        if name not in MAY_DIFFER
    }


def _check_table_size(options: Namespace) -> None:
    """Refuse too many combinations, before they are listed."""
    swept = {name: values for name in choice.SWEPT if (values := getattr(options, name))}
    count = math.prod(len(set(values)) for values in swept.values())
    if count > MOST_COMBINATIONS:
        raise InputError(
            f"the values of --{', --'.join(swept)} make {count:,} combinations; "
            f"the limit is {MOST_COMBINATIONS:,}"
        )


def _check_both_models(options: Namespace, combinations: list[choice.Combination]) -> None:
    """Refuse a problem that suits only one of the models in a table, before anything is solved."""
    first, *others = combinations
    for other in others:
        if bool(other.get("Rem")) != bool(first.get("Rem")):
            choice.problem(options, other)
            return


def _solve_combination(
    options: Namespace,
    combination: choice.Combination,
    settings: dict[str, Any],
    folders: Folders,
    display: Display,
) -> report.Result:
    """Set up and solve one problem. A failure to converge is a result too."""
    started = time.perf_counter()
    case_file = choice.case_file(options)
    problem = choice.problem(options, combination)
    with located(case_file) if case_file else nullcontext():
        solver = Solver(problem, monitor=display.iteration, **settings)
    display.start(problem, solver.hierarchy.finest.total)
    try:
        solution = _solve_and_write(solver, options, folders)
        summary = solution.summary
        steps = solution.steps_in_history
    except ConvergenceError as error:
        display.say(f"not converged: {error}")
        description = describe(solver.problem, solver.hierarchy.finest, solver.settings)
        summary = {**description, "converged": False, "error": str(error)}
        steps = 0
    seconds = time.perf_counter() - started
    return report.Result(combination, {**summary, "seconds": seconds}, steps)


def _solve_and_write(solver: Solver, options: Namespace, folders: Folders) -> Solution:
    if folders.output:
        solution = record(
            solver,
            folders.output,
            every=options.every,
            plot=options.plot,
            animate=options.animate,
            start=folders.restart,
        )
    else:
        start = load_checkpoint(folders.restart) if folders.restart else None
        solution = solver.solve(start)
    if folders.matrices:
        from pymhd.inspection.export import export_matrices

        export_matrices(solution, folders.matrices)
    return solution
