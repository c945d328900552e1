"""The linear solvers `fast`, `paper` and `direct`, each as a record of all that sets it apart."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, NamedTuple

from scipy.sparse.linalg import LinearOperator

from pymhd.discrete.system import System
from pymhd.mhd.checks.resolution import is_unresolved
from pymhd.precond import augmentation, fast, given_flow, memory, outer
from pymhd.precond.blocks import VELOCITY, coupled_to_flow
from pymhd.precond.choice import choose
from pymhd.precond.jacobian import Jacobian
from pymhd.precond.memory import COUPLED_STARS, direct_solver_fits, patches_fit
from pymhd.precond.multigrid import factorisation
from pymhd.precond.paper import paper_preconditioner
from pymhd.precond.setup import Setup
from pymhd.settings import Settings

# Iterations in which the residual must fall fourfold.
STAGNATION_WINDOW = 20
LONG_WINDOW = 50  # where no stronger method is left, or none would do better


class Preconditioner(NamedTuple):
    operator: LinearOperator
    reasons: tuple[str, ...] = ()  # for it, if it was chosen from several
    reduced_quadrature: bool = False  # whether that will do for the Jacobian's action too


class Method(NamedTuple):
    """A way to precondition."""

    name: str
    # From the Jacobian, and whether the caller needs a linear operator, as FGMRES does not.
    build: Callable[[Jacobian, bool], Preconditioner]
    stagnation_window: int = STAGNATION_WINDOW


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """A linear solver."""

    # The preconditioners for one level: the usual one, and then its fallbacks.
    methods: Callable[[Setup, System], Iterator[Method]]
    krylov_rule: Literal["inexact", "paper", "direct"]  # when FGMRES stops
    weights: augmentation.Weights  # γ and γ_B
    memory: memory.MemoryModel
    # Whether it solves only as far as Newton's method needs, and lags its preconditioner.
    is_inexact: bool = False
    is_matrix_free: bool = False  # in the Jacobian's action
    is_condensed: bool = False  # statically; see `condensation.py`
    knows_projected_current: bool = True

    def methods_for(self, setup: Setup, system: System) -> Iterator[Method]:
        is_usual = setup.problem.flow is None or setup.settings.preconditioner
        return self.methods(setup, system) if is_usual else _given_flow_methods(setup, system)


def direct_preconditioner(jacobian: Jacobian) -> LinearOperator:
    """Return the LU of the (u, E, B) or (u, φ) block. With a large γ, a few Krylov steps recover p.

    That is faster and safer than factorising the saddle-point matrix.
    """
    invert = partial(factorisation, jacobian)
    blocks = coupled_to_flow(jacobian.system)
    first = outer.saddle_point(jacobian, blocks, invert(blocks))
    return outer.with_further_blocks(jacobian, first, invert)


def _only(
    name: str, build: Callable[[Jacobian], LinearOperator]
) -> Callable[[Setup, System], Iterator[Method]]:
    return lambda setup, system: iter([_given(name, build)])


def _given(name: str, build: Callable[[Jacobian], LinearOperator]) -> Method:
    return Method(name, lambda jacobian, linear: Preconditioner(build(jacobian)))


def _chosen(jacobian: Jacobian, linear: bool) -> Preconditioner:
    plan = choose(jacobian, linear)
    operator = fast.planned_preconditioner(jacobian, plan)
    return Preconditioner(operator, plan.reasons, plan.reduced_quadrature)


def _fast_methods(setup: Setup, system: System) -> Iterator[Method]:
    """Each is asked for when the one before it has stalled, and is left out if it does not fit."""
    has_levels = bool(setup.hierarchy.level_pairs(system, VELOCITY))

    # Where the mesh does not resolve Rem, FGMRES first has to find the modes that multigrid misses.
    is_slow = has_levels and is_unresolved(system, setup.problem.Rem, setup.speed())
    window = LONG_WINDOW if is_slow and setup.problem.dt is None else STAGNATION_WINDOW

    yield Method("the chosen cycles", _chosen, window)
    if has_levels and patches_fit(setup.hierarchy.down_from(system), COUPLED_STARS):
        yield _given("stronger smoothing", fast.strong_preconditioner)
    if direct_solver_fits(system):
        yield _given("the direct solver", direct_preconditioner)
    else:
        yield Method("more iterations, as nothing stronger fits in memory", _chosen, LONG_WINDOW)


def _given_flow_methods(setup: Setup, system: System) -> Iterator[Method]:
    is_direct = setup.settings.solver == "direct"
    if not is_direct:
        yield _given("multigrid", given_flow.cycles)._replace(stagnation_window=LONG_WINDOW)
    if is_direct or direct_solver_fits(system):
        yield _given("the direct solver", given_flow.factorisations)


FAST = Recipe(
    methods=_fast_methods,
    krylov_rule="inexact",
    weights=augmentation.suited_weights,
    memory=memory.of_chosen_cycles,
    is_inexact=True,
    is_matrix_free=True,
    is_condensed=True,
)
PAPER = Recipe(
    methods=_only("the paper's preconditioner", paper_preconditioner),
    krylov_rule="paper",
    weights=augmentation.papers_weights,
    memory=memory.of_papers_cycles,
    knows_projected_current=False,
)
DIRECT = Recipe(
    methods=_only("the direct solver", direct_preconditioner),
    krylov_rule="direct",
    weights=augmentation.bounded_weights,
    memory=memory.of_factorisation,
)
RECIPES = {"fast": FAST, "paper": PAPER, "direct": DIRECT}


def recipe_of(settings: Settings) -> Recipe:
    """Return the recipe that the settings name, with the user's preconditioner if there is one."""
    recipe = RECIPES[settings.solver]
    if settings.preconditioner:
        own = _only("your own", settings.preconditioner)
        return replace(recipe, methods=own, is_condensed=False, knows_projected_current=False)
    return replace(recipe, is_condensed=False) if settings.continuous else recipe
