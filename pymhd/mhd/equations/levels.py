"""The levels of the pressure and of the potential, which are their references (`reference.py`).

Only differences of either drive anything, and those may be a tiny part of the given values.
"""

from __future__ import annotations

from collections.abc import Mapping

from pymhd.discrete.data import Data, constant
from pymhd.mhd.problem import Problem


def pressure_level(problem: Problem) -> float:
    conditions = enumerate(problem.conditions)
    return _level(problem, {part: wall.pressure for part, wall in conditions if wall.is_open})


def potential_level(problem: Problem) -> float:
    conditions = enumerate(problem.conditions)
    given = {part: wall.potential for part, wall in conditions if wall.has_potential}
    return _level(problem, given)


def as_reference(problem: Problem, level: float) -> Data | None:
    return constant(level, problem.mesh.dim) if level else None


def _level(problem: Problem, given: Mapping[int, Data]) -> float:
    """Each part offers its value on one facet at t = 0, and that nearest to zero is taken."""
    mesh = problem.mesh
    values = []
    for part, data in given.items():
        centre = mesh.facet_corners(mesh.facets_of([part])[:1]).mean(axis=1).T
        values += data(centre)[0].tolist()
    return min(values, key=abs, default=0.0)
