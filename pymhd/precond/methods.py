"""The preconditioners that a solve may use, in the order in which it tries them."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from scipy.sparse.linalg import LinearOperator

from pymhd.discrete.system import System
from pymhd.mhd.checks.resolution import is_unresolved
from pymhd.precond import fast
from pymhd.precond.blocks import VELOCITY
from pymhd.precond.direct import direct_preconditioner
from pymhd.precond.jacobian import Jacobian
from pymhd.precond.memory import COUPLED_STARS, direct_solver_fits, patches_fit
from pymhd.precond.paper import paper_preconditioner
from pymhd.precond.setup import Setup

# Iterations in which the residual must fall fourfold.
PATIENCE = 20
LONG_PATIENCE = 50  # where no stronger method is left, or none would do better


class Method(NamedTuple):
    name: str
    build: Callable[[Jacobian], LinearOperator]
    patience: int = PATIENCE


def methods(setup: Setup, system: System) -> Iterator[Method]:
    """Yield the methods for one level. Only `fast` has more than one."""
    settings = setup.settings
    if settings.preconditioner:
        yield Method("your own", settings.preconditioner)
    elif settings.solver == "paper":
        yield Method("the paper's preconditioner", paper_preconditioner)
    elif settings.solver == "direct":
        yield Method("the direct solver", direct_preconditioner)
    else:
        yield from _fast_methods(setup, system)


def _fast_methods(setup: Setup, system: System) -> Iterator[Method]:
    """Each is asked for when the one before it has stalled, and is left out if it does not fit."""
    has_levels = bool(setup.hierarchy.level_pairs(system, VELOCITY))

    # Where the mesh does not resolve Rem, FGMRES first has to find the modes that multigrid misses.
    is_slow = has_levels and is_unresolved(system, setup.problem.Rem, setup.speed())
    patience = LONG_PATIENCE if is_slow and setup.problem.dt is None else PATIENCE

    yield Method("the chosen cycles", fast.chosen_cycles, patience)
    if has_levels and patches_fit(system, COUPLED_STARS):
        yield Method("stronger smoothing", fast.guarded_cycle)
    if direct_solver_fits(system):
        yield Method("the direct solver", direct_preconditioner)
    else:
        name = "more iterations, as nothing stronger fits in memory"
        yield Method(name, fast.chosen_cycles, LONG_PATIENCE)
