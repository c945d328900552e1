"""Solving Newton's linear systems on one level."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator

from pymhd.discrete.null_space import NullSpace
from pymhd.discrete.system import System
from pymhd.discrete.values import Coefficients
from pymhd.linalg.arrays import Array
from pymhd.linalg.krylov import KrylovResult
from pymhd.linalg.parallel import threads
from pymhd.linalg.profile import phase
from pymhd.precond.jacobian import Jacobian
from pymhd.precond.methods import Method, methods
from pymhd.precond.setup import CoarseCycles, Setup
from pymhd.solve.newton.equations import Linearisation
from pymhd.solve.newton.failures import Diverged
from pymhd.solve.newton.forcing import finishing, forcing
from pymhd.solve.newton.krylov_rules import RULES, Request
from pymhd.solve.newton.ladder import Ladder
from pymhd.solve.newton.reuse import Reuse, have_same_matrices
from pymhd.solve.newton.stopping import Stopping
from pymhd.solve.newton.telling_residual import telling_share


class Solved(NamedTuple):
    update: Array
    residuals: list[float]  # of FGMRES
    share: float  # of the residual, that tells of the error

    @property
    def ratio(self) -> float:
        """What is left of that share."""
        return self.residuals[-1] / (self.share * self.residuals[0] or 1)


class LinearSolver:
    """FGMRES with the first preconditioner of the ladder that does not stall.

    The default solver is inexact: it stops where Newton's method asks, and keeps a preconditioner
    while that serves. The others set up every system afresh, and solve it all but exactly.
    """

    def __init__(self, null_space: NullSpace, setup: Setup, cycles: CoarseCycles) -> None:
        self.null_space = null_space
        self.system = system = null_space.system
        self.setup = setup
        self.cycles = cycles
        self.is_inexact = setup.settings.solver == "fast"
        self.rule = RULES[setup.settings.solver](system.ranks)
        self.ladder = Ladder(methods(setup, system), partial(_announce, system))
        self.reuse = Reuse()
        self.iterations = 0  # of all solves so far
        self._jacobian: Jacobian | None = None
        self._preconditioner: LinearOperator | None = None

    def solve(
        self, state: Linearisation, stopping: Stopping, is_first: bool, may_climb: bool
    ) -> Solved:
        """Return Newton's update, or raise Diverged."""
        self.prepare(state.x, state.c)
        share = self.share(state) if is_first else 1.0
        tolerance = share * forcing(stopping.error, stopping.goal)
        enough = finishing(stopping.error, stopping.goal)
        request = Request(state.residual, state.weights, tolerance, enough)
        while True:
            result, is_solved = self._iterate(request)
            self.iterations += result.iterations
            if is_solved:
                update = threads.elementwise(np.negative, result.x, out=result.x)
                return Solved(update, result.residuals, share)
            self._preconditioner = None  # its memory is free for the next
            if self.reuse.age:
                self.reuse.forget()
            elif may_climb:
                self.ladder.climb()
            else:
                raise Diverged("Newton's method diverged")
            self.prepare(state.x, state.c)

    def prepare(self, x: Array, c: Coefficients) -> tuple[Jacobian, LinearOperator]:
        """Return the Jacobian at x, and a preconditioner: the last one, if that still serves."""
        if not (self.is_inexact and self._jacobian and have_same_matrices(c, self._jacobian.c)):
            self.reuse.forget()
        if self.reuse.is_stale:
            self._preconditioner = None  # its memory is free for the next
        if self._jacobian is None:
            self._jacobian = Jacobian(self.system, self.setup, x, c, self.cycles)
        else:
            self._jacobian.move_to(x, c)
        if self._preconditioner is None:
            self._preconditioner = self._jacobian.precondition(self.ladder.method.build)
            self.reuse.note_preconditioner()
        return self._jacobian, self._preconditioner

    def share(self, state: Linearisation) -> float:
        """Return the share of a residual that counts. The exact solvers count all of it."""
        assert self._jacobian is not None
        return telling_share(self._jacobian, state) if self.is_inexact else 1.0

    @property
    def reduced_quadrature(self) -> bool:
        """Whether the last solve had the cheaper quadrature."""
        return self._jacobian is not None and self._jacobian.reduced_quadrature

    def stop_being_rough(self) -> None:
        """Use the exact quadrature, until the next preconditioner."""
        assert self._jacobian is not None
        self._jacobian.reduced_quadrature = False

    def start_again(self) -> None:
        """Drop what a failed nonlinear solve has left."""
        self.ladder.go_back()
        self.reuse.forget()

    def _iterate(self, request: Request) -> tuple[KrylovResult, bool]:
        jacobian, preconditioner = self._jacobian, self._preconditioner
        assert jacobian is not None and preconditioner is not None

        blocks = self.system.model.blocks
        whole = jacobian.part(blocks, blocks)

        def multiply(update: Array) -> Array:
            return self.null_space.project_residual(whole @ update)

        def precondition(residual: Array) -> Array:
            return self.null_space.project_update(preconditioner @ residual)

        A = LinearOperator(jacobian.shape, multiply, dtype=float)
        M = LinearOperator(jacobian.shape, precondition, dtype=float)
        with phase("outer FGMRES", self.system.level):
            return self.rule.run(A, M, request, self.ladder.method.patience)


def _announce(system: System, method: Method) -> None:
    system.ranks.notice(f"the linear solver stalled on {system.name}; moving to {method.name}")
