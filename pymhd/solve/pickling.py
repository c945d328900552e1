"""A solution as a pickle: its problem, its unknowns and its summary. The spaces are made anew."""

import pickle
from dataclasses import fields, replace
from typing import Any

from pymhd.linalg.parallel.ranks import Ranks
from pymhd.mhd.models import hierarchy_of


def reduce_solution(solution: Any) -> tuple[Any, ...]:
    """Return what `Solution.__reduce__` does."""
    if solution.system.ranks.size > 1:
        raise pickle.PicklingError(
            "a solution that is spread over several ranks cannot be pickled; use save_checkpoint"
        )
    arguments = {field.name: getattr(solution, field.name) for field in fields(solution)}
    del arguments["physics"], arguments["system"], arguments["reports"]
    # The user's own preconditioner has done its work, and may be a lambda.
    arguments["settings"] = replace(solution.settings, preconditioner=None)
    # The summary goes along, since it tells the memory of the process that solved.
    return _restore, (type(solution), arguments, solution.summary)


def _restore(kind: type, arguments: dict[str, Any], summary: Any) -> Any:
    hierarchy = hierarchy_of(arguments["problem"], Ranks(), arguments["settings"])
    solution = kind(physics=hierarchy.physics, system=hierarchy.finest, **arguments)
    vars(solution)["summary"] = summary
    return solution
