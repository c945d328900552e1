"""A solution as a pickle: its problem, its unknowns and its summary. The spaces are made anew."""

import pickle
from dataclasses import fields, replace
from typing import Any

from pymhd.discrete.hierarchy import Hierarchy
from pymhd.linalg.parallel.ranks import Ranks
from pymhd.mhd.problem import Problem


def reduce_solution(solution: Any) -> tuple[Any, ...]:
    """Return what `Solution.__reduce__` does."""
    if solution.system.ranks.size > 1:
        raise pickle.PicklingError(
            "a solution that is spread over several ranks cannot be pickled; use save_checkpoint"
        )
    arguments = {field.name: getattr(solution, field.name) for field in fields(solution)}
    del arguments["system"], arguments["reports"]
    # The user's own preconditioner has done its work, and may be a lambda.
    arguments["settings"] = replace(solution.settings, preconditioner=None)
    # The summary goes along, since it tells the memory of the process that solved.
    return _restore, (type(solution), solution.problem, arguments, solution.summary)


def _restore(kind: type, problem: Problem, arguments: dict[str, Any], summary: Any) -> Any:
    hierarchy = Hierarchy(problem, Ranks(), arguments["settings"])
    solution = kind(system=hierarchy.finest, **arguments)
    vars(solution)["summary"] = summary
    return solution
