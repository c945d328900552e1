"""Solving each combination of the parameters, and reporting on it."""

import json
import math
import time
from argparse import Namespace
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from typing import Any

from pymhd.cli import choice, report, stability
from pymhd.cli.folders import Folders, checked_folders
from pymhd.cli.progress import Display
from pymhd.cli.wording import flag
from pymhd.errors import ConvergenceError, InputError
from pymhd.files import located
from pymhd.io.results.checkpoint import load_checkpoint
from pymhd.io.results.signals import reclaim_sigusr1
from pymhd.io.results.sweep_table import SweepTable
from pymhd.linalg.parallel.launcher import own_rank, watch, world
from pymhd.linalg.parallel.ranks import Ranks
from pymhd.linalg.profile import recording
from pymhd.mhd.problem import Problem
from pymhd.recording import record
from pymhd.solve.agreement import require_same
from pymhd.solve.predictor import EarlierSolutions
from pymhd.solve.solution import Solution, describe
from pymhd.solve.solver import Solver

SOLVED = 0
NOT_CONVERGED = 1
MOST_COMBINATIONS = 100_000
MAY_DIFFER = ("threads", "quiet", "profile")  # between the ranks

ProblemAt = Callable[[choice.Combination], Problem]


def sweep(options: Namespace) -> int:
    """Solve every combination, and return the exit status. The others go on if one fails."""
    watch(world())
    reclaim_sigusr1()
    ranks = Ranks(world())
    require_same(_shared_options(options), ranks)
    lists = choice.swept(options)
    _check_table_size(lists)
    settings = choice.settings(options)
    combinations = choice.combinations(options)
    case_file = choice.case_file(options)
    case = choice.open_case(case_file) if case_file else None

    def problem_at(combination: choice.Combination) -> Problem:
        return choice.problem(options, combination, case)

    # Without --set each solve stands alone, as the paper's tables of iterations need.
    earlier = EarlierSolutions() if options.set else None
    speaks = own_rank() == 0

    results = []
    with Display(speaks, options.quiet) as display:
        _check_values(lists, problem_at)
        all_folders = checked_folders(options, combinations, ranks)
        output = all_folders[0].output
        table = SweepTable(output.parent, ranks) if output and len(combinations) > 1 else None
        for combination, folders in zip(combinations, all_folders, strict=True):
            with recording() if options.profile else nullcontext() as profile:
                result = _solve_combination(
                    options, combination, problem_at, settings, folders, earlier, display
                )
            results.append(result)
            if table:
                table.add(combination, result.summary)
            display.finish()
            if speaks and options.json:
                print(json.dumps(result.summary, allow_nan=False), flush=True)
            if speaks and profile:
                report.show_profile(profile)

    if speaks and not options.json:
        report.show(results)
    if table:
        from pymhd.plots.sweep import save_sweep_plot

        save_sweep_plot(table)
    return NOT_CONVERGED if any("error" in result.summary for result in results) else SOLVED


def _shared_options(options: Namespace) -> dict[str, Any]:
    """Return the options that all ranks must agree on, by their names on the command line."""
    return {
        "PROBLEM" if name == "problem" else flag(name): value
        for name, value in vars(options).items()
        if name not in MAY_DIFFER
    }


def _check_table_size(lists: dict[str, list[float]]) -> None:
    """Refuse too many combinations, before they are listed."""
    count = math.prod(map(len, lists.values()))
    if count > MOST_COMBINATIONS:
        flags = [f"--{name}" if name in choice.SWEPT else f"--set {name}" for name in lists]
        raise InputError(
            f"the values of {', '.join(flags)} make {count:,} combinations; "
            f"the limit is {MOST_COMBINATIONS:,}"
        )


def _check_values(lists: dict[str, list[float]], problem_at: ProblemAt) -> None:
    """Before anything is solved, try each further value of --set, and the other model."""
    first = {name: values[0] for name, values in lists.items()}
    for name, values in lists.items():
        tried = [] if name in choice.SWEPT else values[1:]
        if name == "Rem":
            tried = [value for value in values if bool(value) != bool(first[name])][:1]
        for value in tried:
            problem_at(first | {name: value})


def _solve_combination(
    options: Namespace,
    combination: choice.Combination,
    problem_at: ProblemAt,
    settings: dict[str, Any],
    folders: Folders,
    earlier: EarlierSolutions | None,
    display: Display,
) -> report.Result:
    """Set up and solve one problem. A failure to converge is a result too."""
    started = time.perf_counter()
    case_file = choice.case_file(options)
    problem = problem_at(combination)
    with located(case_file) if case_file else nullcontext():
        solver = Solver(problem, monitor=display.iteration, **settings)
    stability.check(solver, options)
    display.start(problem, solver.hierarchy.finest.total)
    try:
        solution = _solve_and_write(solver, options, folders, earlier)
        if earlier:
            earlier.add(solution)
        if display.shows_progress and (options.eigenvalues or options.critical):
            display.say("searching for eigenvalues")
        problem_with = partial(_with_value, problem_at, combination)
        summary = stability.analysed(solver, solution, options, problem_with, folders)
        if "error" in summary:
            display.say(summary["error"])
        steps = solution.steps_in_history
    except ConvergenceError as error:
        display.say(f"not converged: {error}")
        description = describe(solver.problem, solver.hierarchy.finest, solver.settings)
        summary = {**description, "converged": False, "error": str(error)}
        steps = 0
    seconds = time.perf_counter() - started
    return report.Result(combination, {**summary, "seconds": seconds}, steps)


def _with_value(
    problem_at: ProblemAt, combination: choice.Combination, name: str, value: float
) -> Problem:
    """The problem with one value changed. S and Ha take each other's place."""
    replaced = ("s", "ha") if name in ("S", "Ha") else (name.lower(),)
    others = {key: each for key, each in combination.items() if key.lower() not in replaced}
    return problem_at(others | {name: value})


def _solve_and_write(
    solver: Solver, options: Namespace, folders: Folders, earlier: EarlierSolutions | None
) -> Solution:
    if folders.output:
        solution = record(
            solver,
            folders.output,
            every=options.every,
            plot=options.plot,
            animate=options.animate,
            start=folders.restart or earlier,
        )
    else:
        start = load_checkpoint(folders.restart) if folders.restart else earlier
        solution = solver.solve(start)
    if folders.matrices:
        from pymhd.inspection.export import export_matrices

        export_matrices(solution, folders.matrices)
    return solution
