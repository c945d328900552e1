"""Steady fields that act on nothing, such as T without buoyancy: they are solved after the rest.

Their equations are linear, unless a front is captured. So one linear solve is usually all.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pymhd.errors import ConvergenceError
from pymhd.linalg.arrays import Array
from pymhd.mhd.models import lower_models, physics_of
from pymhd.precond.memory import direct_solver_fits
from pymhd.precond.multigrid import factorisation
from pymhd.precond.setup import Setup
from pymhd.solve.continuation import Point
from pymhd.solve.newton.elimination import BEYOND_TOLERANCE, Invert, cycle_for, solve_for
from pymhd.solve.newton.history import Progress
from pymhd.solve.newton.method import Newton
from pymhd.solve.newton.policies import LOOSEST

MOST_STEPS = 30


def without_passive_fields(setup: Setup) -> Setup:
    """Return that of the other fields, on the same meshes. Its findings wait for the whole."""
    problem, settings = setup.problem._without_heat(), setup.settings
    physics = physics_of(problem, settings)
    physics = replace(physics, findings=(), optional=physics.optional + setup.physics.passive)
    hierarchy = setup.hierarchy.on_same_meshes(physics)
    lowest = min(system.level for system in setup.hierarchy.all_systems)
    if lowest < 0:
        hierarchy.extend_down(lower_models(problem, settings), lowest)
    return Setup(problem, hierarchy, settings, is_condensed=setup.is_condensed)


def with_passive_fields(setup: Setup, others: Point, monitor: Callable[[Progress], None]) -> Point:
    """Return the whole solution, given that of the other fields, which come first in a vector."""
    newton = Newton(setup.hierarchy.finest, setup, monitor)
    x = newton.data.state()
    x[: len(others.x)] = others.x
    steps = _solve(newton, x)
    c = setup.physics.coefficients({})
    for finding in setup.physics.findings:
        finding(newton.system, x, newton.magnitudes(x, c))
    counts = (
        others.nonlinear_iterations + steps,
        others.linear_iterations + newton.linear.iterations,
    )
    return Point(setup.physics.parameters, newton.system, x, *counts)


def _solve(newton: Newton, x: Array) -> int:
    """Newton's method for the passive fields alone, in place. Return the number of its steps."""
    system, scales = newton.system, newton.scales
    physics = newton.setup.physics
    tolerance = newton.settings.tolerance
    c = physics.coefficients({})
    place = system.span(physics.passive)
    groups = [(name,) for name in physics.passive]
    invert: Invert = factorisation if newton.settings.solver == "direct" else cycle_for

    def residual() -> Array:
        return newton.null_space.project_residual(system.residual(x, c, newton.data.load()))

    latest = residual()
    weights = scales.residual_weights(scales.typical(x, c, tolerance), latest)
    norm = system.norm(latest[place], weights[place])
    goal = BEYOND_TOLERANCE * tolerance * norm
    for step in range(MOST_STEPS):
        if norm <= goal:
            return step
        wanted = LOOSEST / 2 if step else goal / norm
        update, reduction = solve_for(groups, newton, x, c, latest, weights, wanted, invert)
        if not reduction <= LOOSEST:
            if invert is factorisation or not direct_solver_fits(system):
                break
            system.ranks.notice(
                f"the linear solver stalled on {system.name}; moving to the direct solver"
            )
            invert = factorisation
            continue
        x += update
        sizes = scales.typical(x, c, tolerance).sizes
        if step and scales.relative(update, sizes, physics.passive) <= tolerance:
            return step + 1
        latest = residual()
        norm = system.norm(latest[place], weights[place])
        if not np.isfinite(norm):
            break
    raise ConvergenceError(
        f"the flow is found, but the solve for {', '.join(physics.passive)} in it failed; "
        "try a finer mesh, or time stepping"
    )
