"""The settings of a solve: those that were given, over the problem's own, if they suit it."""

from dataclasses import fields, replace
from typing import Any

from pymhd.errors import InputError, unknown
from pymhd.linalg.parallel import threads
from pymhd.linalg.parallel.ranks import Ranks
from pymhd.mhd.problem import Problem
from pymhd.settings import Settings


def checked_settings(problem: Problem, given: dict[str, Any], ranks: Ranks) -> Settings:
    """Return the settings, with the number of threads filled in."""
    known = [field.name for field in fields(Settings)]
    for name in given.keys() - known:
        raise unknown("setting", name, known)
    if given.get("time_tolerance") is None:
        given = {**given, "time_tolerance": problem.time_tolerance}
    settings = Settings(**{**problem.default_settings, **given})
    if settings.time_tolerance is not None and problem.dt is None:
        raise InputError("a time tolerance needs a transient problem; give dt and an end time")
    if settings.continuous:
        _check_scott_vogelius(problem, settings.degree)
    usual = threads.cores() if ranks.size == 1 else 1
    return replace(settings, threads=settings.threads or usual)


def _check_scott_vogelius(problem: Problem, degree: int) -> None:
    dim = problem.mesh.dim
    if degree < dim:
        raise InputError(
            f"Scott–Vogelius elements in {dim}D need degree {dim} or more: below that, the pair "
            "is not inf-sup stable on a barycentric split"
        )
    if any(wall.flow == "slip" for wall in problem.conditions):
        raise InputError(
            "slip walls need the bdm velocity element, whose unknowns are normal components"
        )
