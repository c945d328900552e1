"""Solving for a flow in the duct upstream of an inlet that has a flow rate."""

from dataclasses import replace

from pymhd.discrete.system import System
from pymhd.errors import ConvergenceError
from pymhd.linalg.arrays import Array
from pymhd.linalg.parallel.ranks import Ranks
from pymhd.mhd.models import hierarchy_of, lower_models
from pymhd.mhd.problem import Problem
from pymhd.mhd.units import Speed
from pymhd.mhd.upstream import Upstream
from pymhd.precond.memory import plan_memory
from pymhd.precond.recipes import recipe_of
from pymhd.precond.setup import Setup
from pymhd.settings import Settings
from pymhd.solve.continuation import Continuation


def solve_upstream(
    settings: Settings, ranks: Ranks, duct: Upstream, problem: Problem
) -> tuple[System, Array]:
    """Return the steady state, by the default solver with the discretisation of the settings."""
    speed = Speed(duct.problem)
    speeds = [speed.of_stabilisation(t, settings.continuous) for t in duct.problem.sampled_times]
    mu = duct.magnification * settings.stabilisation(lambda: max(speeds))
    settings = replace(settings, mu=mu, gamma=None, solver="fast", preconditioner=None)
    if duct.problem.Rem:  # its E holds the gradients of this degree, and the two should err alike
        settings = replace(settings, potential_degree=settings.degree)
    recipe = recipe_of(settings)
    planned = plan_memory(recipe.memory, problem, settings, ranks)
    hierarchy = hierarchy_of(problem, ranks, settings)
    if planned.lowest < 0:
        hierarchy.extend_down(lower_models(problem, settings), planned.lowest)
    setup = Setup(problem, hierarchy, settings, is_condensed=recipe.is_condensed)
    try:
        end = Continuation(setup, monitor=lambda progress: None).run()
    except ConvergenceError as error:
        raise ConvergenceError(f"for the developed flow of a flow_rate, {error}") from None
    return end.system, end.x
