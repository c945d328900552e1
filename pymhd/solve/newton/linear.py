"""Solving Newton's linear systems on one level."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator

from pymhd.discrete.null_space import NullSpace
from pymhd.discrete.values import Coefficients
from pymhd.linalg.arrays import Array
from pymhd.linalg.krylov import KrylovResult
from pymhd.linalg.parallel import threads
from pymhd.linalg.profile import phase
from pymhd.precond.jacobian import Factorisations, Jacobian
from pymhd.precond.kept_cycles import KeptCycles
from pymhd.precond.recipes import FAST, Method, Preconditioner, recipe_of
from pymhd.precond.setup import Setup
from pymhd.solve.newton.equations import State
from pymhd.solve.newton.history import Diverged, History, Iteration, Stalled
from pymhd.solve.newton.krylov_rules import RULES, Request
from pymhd.solve.newton.policies import LOOSEST, Forcing, Lagging

LEAST_SHARE = 1e-6  # below which rounding would keep a linear solve from its tolerance
SAME = 1e-6  # relative; time steps that differ by rounding have the same matrices
SIMILAR = 0.1  # relative


class Solved(NamedTuple):
    update: Array
    residuals: list[float]  # of FGMRES
    contraction: float  # the last of those, over Newton's residual


class LinearSolver:
    """FGMRES with the first of the recipe's preconditioners that does not stall.

    The default solver is inexact: it stops where Newton's method asks, and keeps a preconditioner
    while that serves. The others set up every system afresh, and solve it all but exactly.
    The default solver's first preconditioner takes over the LUs of the one on the `coarser` level.
    """

    lagging = Lagging()

    def __init__(
        self, null_space: NullSpace, setup: Setup, coarser: "LinearSolver | None" = None
    ) -> None:
        self.null_space = null_space
        self.system = system = null_space.system
        self.setup = setup
        self.recipe = recipe = recipe_of(setup.settings)
        self.rule = RULES[recipe.krylov_rule](system.ranks)
        self.iterations = 0  # of all solves so far
        self.age = math.inf  # of the preconditioner; see `Lagging`
        self.reduced_quadrature = False  # in the Jacobian's action
        self._fallbacks = recipe.methods_for(setup, system)
        self._methods = [next(self._fallbacks)]  # those that have been needed so far
        self._in_use = 0
        self._of_first_step = 0
        self._jacobian: Jacobian | None = None
        self._preconditioner: Preconditioner | None = None
        self._inherited: Factorisations = {}
        self._kept: KeptCycles | None = None
        if coarser and coarser._jacobian and not coarser.is_stale:
            self._inherited = coarser._jacobian.factorised

    @property
    def method(self) -> Method:
        return self._methods[self._in_use]

    @property
    def is_stale(self) -> bool:
        return not (self.recipe.is_inexact and self.age < self.lagging.stale)

    def share_cycles(self, kept: KeptCycles) -> None:
        """Take the default solver's cycles from earlier solves, and leave them to later ones."""
        if self.recipe is FAST:
            self._kept = kept
            self._methods[0] = self._methods[0]._replace(build=kept.preconditioner)

    def solve(
        self,
        state: State,
        select: Callable[[Array], Array],
        size_of: Callable[[Array], float],
        forcing: Forcing,
        history: History,
        may_fall_back: bool,
    ) -> Solved:
        """Return Newton's update, or raise Diverged.

        `select` takes vectors to this system, and `size_of` measures an update in it.
        """
        b = self.prepare(select(state.x), state.c)[0].augmented(select(state.residual))
        weights = select(state.weights)
        # FGMRES sees the grad–div term, and must gain more if that is most of its residual.
        share = state.norm / (self.system.norm(b, weights) or 1)
        share = min(max(share, LEAST_SHARE), 1.0)
        tolerance = share * forcing.worthwhile(history)

        def revise(result: KrylovResult) -> float:
            return share * forcing.revised(size_of(result.x), result.reduction / share)

        enough = forcing.finishing(history)
        request = Request(
            b, weights, tolerance, enough, revise if forcing.may_finish(history) else None
        )
        while True:
            result = self._iterate(request)
            if self._kept and not self._kept.have_served(result):
                self.age = math.inf
            if result.reduction <= LOOSEST:
                break
            is_new = not (self.age or (self._kept and self._kept.are_lagging))
            self._free_preconditioner()
            if is_new:
                self._fall_back(may_fall_back)
            self.prepare(select(state.x), state.c)
        if not history:
            self._of_first_step = self._in_use
        update = threads.elementwise(np.negative, result.x, out=result.x)
        return Solved(update, result.residuals, result.reduction / share)

    def prepare(
        self, x: Array, c: Coefficients, linear: bool = False
    ) -> tuple[Jacobian, Preconditioner]:
        """Return the Jacobian at x, and a preconditioner: the last one, if that still serves."""
        if self._jacobian is None:
            self._jacobian = Jacobian(self.system, self.setup, x, c, self.recipe.is_matrix_free)
            self._jacobian.inherited = self._inherited
        else:
            if self.is_stale or not have_same_matrices(c, self._jacobian.c):
                self._free_preconditioner()
            self._jacobian.move_to(x, c)
        if self._preconditioner is None:
            with phase("choice of preconditioner", self.system.level):
                self._preconditioner = self.method.build(self._jacobian, linear)
            self.reduced_quadrature = self._preconditioner.reduced_quadrature
            self.age = 0.0
        return self._jacobian, self._preconditioner

    def lag(self, iteration: Iteration) -> None:
        """Take the preconditioner along on one of Newton's steps."""
        self.age += self.lagging.ageing(iteration)
        if self.lagging.needs_exact_quadrature(iteration):
            self.reduced_quadrature = False

    def start_again(self) -> None:
        """Drop what a failed nonlinear solve has left.

        A stall far from a solution says little about the next attempt. So that gets the method
        which served for the first step.
        """
        self._in_use = self._of_first_step
        self.age = math.inf

    def _free_preconditioner(self) -> None:
        assert self._jacobian is not None
        self._preconditioner = None
        self._jacobian.factorised.clear()
        self._inherited.clear()
        if self._kept:
            self._kept.release()

    def _fall_back(self, is_allowed: bool) -> None:
        if not is_allowed:
            raise Diverged
        if self._in_use + 1 == len(self._methods):
            stronger = next(self._fallbacks, None)
            if stronger is None:
                raise Stalled
            self._methods.append(stronger)
            self.system.ranks.notice(
                f"the linear solver stalled on {self.system.name}; moving to {stronger.name}"
            )
        self._in_use += 1

    def _iterate(self, request: Request) -> KrylovResult:
        jacobian, preconditioner = self._jacobian, self._preconditioner
        assert jacobian is not None and preconditioner is not None
        if self.reduced_quadrature:
            jacobian = jacobian.with_reduced_quadrature()

        def multiply(update: Array) -> Array:
            with phase("Jacobian's action", self.system.level):
                return self.null_space.project_residual(jacobian @ update)

        def precondition(residual: Array) -> Array:
            with phase("block preconditioner", self.system.level):
                return self.null_space.project_update(preconditioner.operator @ residual)

        A = LinearOperator(jacobian.shape, multiply, dtype=float)
        M = LinearOperator(jacobian.shape, precondition, dtype=float)
        with phase("outer FGMRES", self.system.level):
            result = self.rule.run(A, M, request, self.method.stagnation_window)
        self.iterations += result.iterations
        return result


def have_same_matrices(a: Coefficients, b: Coefficients) -> bool:
    """Whether two sets of coefficients differ only in the time, by rounding, or a little in μ.

    The default μ follows data that vary in time.
    """
    are_same = all(math.isclose(a[name], b[name], rel_tol=SAME) for name in a.keys() - {"t", "mu"})
    return are_same and math.isclose(a.mu, b.mu, rel_tol=SIMILAR)
