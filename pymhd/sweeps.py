"""Solving a problem at several values of its parameters: what `--set` does."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from itertools import product
from pathlib import Path
from typing import Any

from pymhd.errors import InputError, keyword
from pymhd.io.results.folder import check_folder
from pymhd.io.results.sweep_table import SweepTable, subfolder_name
from pymhd.linalg.parallel.launcher import world
from pymhd.linalg.parallel.ranks import Ranks
from pymhd.mhd.inputs.parameters import NUMBERS
from pymhd.mhd.problem import Problem, varied
from pymhd.recording import record
from pymhd.solve.predictor import EarlierSolutions
from pymhd.solve.solution import Solution
from pymhd.solve.solver import Solver


def sweep(
    problem: Problem,
    values: Mapping[str, Iterable[float]],
    *,
    folder: str | Path | None = None,
    **settings: Any,
) -> Iterator[Solution]:
    """Yield the solution for every combination of some values. The last name varies fastest.

    A steady solve starts from the solutions before it, and a transient one from its initial state.

    Parameters
    ----------
    problem : Problem
    values : dict
        A list of values for some of the problem's `parameters`, or for Re, Rem, S or Ha.
    folder : str or Path, optional
        It gets a subfolder from `record` for each combination, a table of them all, and a plot.
    **settings
        As for `Solver`.

    Raises
    ------
    ConvergenceError
        At the first combination that fails.

    Examples
    --------
    >>> channel = pymhd.box([[0, 1], [-1, 1]], [1, 8], periodic="x")
    >>> problem = pymhd.Problem(channel, Rem=0, force=["push", 0], parameters={"push": 1})
    >>> for solution in pymhd.sweep(problem, {"push": [3, 6]}):
    ...     print(solution.summary["parameters"], round(solution.summary["mean_velocity"][0], 6))
    {'push': 3.0} 1.0
    {'push': 6.0} 2.0
    """
    lists = _checked_values(problem, values)
    combinations = [dict(zip(lists, each, strict=True)) for each in product(*lists.values())]
    table = None
    if folder is not None:
        ranks = Ranks(settings.get("comm") or world())
        table = SweepTable(Path(folder), ranks)
        for combination in combinations:
            check_folder(table.folder / subfolder_name(combination), None, ranks)
    return _solutions(problem, combinations, table, settings)


def _checked_values(problem: Problem, values: Any) -> dict[str, list[float]]:
    """Each value is tried by itself, so that a wrong one is refused before any solve."""
    if not isinstance(problem, Problem):
        raise InputError(f"a sweep needs a Problem, not {problem!r:.60}")
    if not isinstance(values, Mapping) or not values:
        raise InputError(f"values must map names to lists of numbers, not be {values!r:.60}")
    lists = {}
    for typed, given in values.items():
        name = keyword("parameter", typed, [*NUMBERS, *problem.parameters])
        tried = list(given) if isinstance(given, Iterable) else [given]
        for value in tried:
            varied(problem, {name: value})
        lists[name] = list(dict.fromkeys(map(float, tried)))
    return lists


def _solutions(
    problem: Problem,
    combinations: list[dict[str, float]],
    table: SweepTable | None,
    settings: dict[str, Any],
) -> Iterator[Solution]:
    earlier = EarlierSolutions()
    for combination in combinations:
        solver = Solver(varied(problem, combination), **settings)
        if table is None:
            solution = solver.solve(earlier)
        else:
            solution = record(solver, table.folder / subfolder_name(combination), start=earlier)
            table.add(combination, solution.summary)
            if combination is combinations[-1]:
                from pymhd.plots.sweep import save_sweep_plot

                save_sweep_plot(table)
        earlier.add(solution)
        yield solution
