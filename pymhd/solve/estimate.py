"""The error of a solution, estimated by its difference from one in a richer space."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from pymhd.discrete.hierarchy import Hierarchy
from pymhd.discrete.sampling import values_in_cells
from pymhd.fem.elements import HIGHEST_DEGREE
from pymhd.fem.quadrature import rule
from pymhd.linalg.arrays import Array
from pymhd.mhd.problem import Problem
from pymhd.mhd.reports.entries import differences, results
from pymhd.settings import HIGHEST_POTENTIAL_DEGREE, TIGHTEST_TOLERANCE, TIME_MARGIN, Settings
from pymhd.solve.solution import Estimate, Solution

BATCH_POINTS = 50_000
HALVED_STEP = 2**-3  # what is left of the local error of a scheme of second order


def enriched(problem: Problem, settings: Settings) -> tuple[Problem, dict[str, Any]]:
    """Return the richer problem, and the settings of its solver.

    A degree more is far cheaper than a level more. But only a level brings a curved mesh closer to
    its walls. A transient problem also gets half its time step.
    """
    changed: dict[str, Any] = {"estimate_error": False}
    degree, potential_degree = settings.degree, settings.potential_degree
    is_highest = degree == HIGHEST_DEGREE or potential_degree == HIGHEST_POTENTIAL_DEGREE
    if problem.mesh.bulges is not None or is_highest:
        problem = replace(problem, levels=problem.levels + 1)
    else:
        changed["degree"] = degree + 1
        changed["potential_degree"] = potential_degree and potential_degree + 1
        changed["sigma"] = settings.sigma and settings.sigma * (1 + 1 / degree) ** 2
    if problem.dt is not None:
        problem = replace(problem, dt=problem.dt / 2)
    if settings.time_tolerance is not None:
        tighter = max(HALVED_STEP * settings.time_tolerance, TIME_MARGIN * TIGHTEST_TOLERANCE)
        changed["time_tolerance"] = tighter
        changed["tolerance"] = min(settings.tolerance, tighter / TIME_MARGIN)
    return problem, vars(settings) | changed


def compared(solution: Solution, richer: Solution, hierarchy: Hierarchy) -> Estimate:
    """Return how far each result and each field has moved. The hierarchy is the richer one."""
    system, t = richer.system, richer.t
    level, states = solution.snapshot().states(hierarchy)
    poorer = system.fill(hierarchy.lift(states[-1], level, system, t))
    owned = np.flatnonzero(system.mesh.owners[-1] == system.ranks.rank)
    points, weights = rule(system.mesh.dim, 2 * system.highest_degree)

    def root_mean_squares(cells: Array) -> dict[str, Array]:
        one, other = (
            values_in_cells(system, x, t, cells, points[None]) for x in (poorer, richer.x)
        )
        squares = {name: np.sum((one[name] - other[name]) ** 2, axis=0) for name in one}
        return {
            name: np.sqrt(abs(each @ weights) / weights.sum()) for name, each in squares.items()
        }

    batches = np.array_split(owned, 1 + len(owned) * len(points) // BATCH_POINTS)
    found = [root_mean_squares(cells) for cells in batches]
    return Estimate(
        errors=differences(results(solution.summary), richer.summary),
        corners=system.mesh.corners[owned],
        by_cell={name: np.concatenate([each[name] for each in found]) for name in found[0]},
    )


@contextmanager
def without_notices() -> Iterator[None]:
    """Those of the richer solve would pass for notices about the solution."""

    def refuse(record: logging.LogRecord) -> bool:
        return False

    logger = logging.getLogger("pymhd")
    logger.addFilter(refuse)
    try:
        yield
    finally:
        logger.removeFilter(refuse)
