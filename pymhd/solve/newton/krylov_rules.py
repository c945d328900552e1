"""How long FGMRES runs on one of Newton's systems."""

from collections.abc import Callable
from typing import NamedTuple

from scipy.sparse.linalg import LinearOperator

from pymhd.linalg.arrays import Array
from pymhd.linalg.krylov import KrylovResult, fgmres
from pymhd.linalg.memory import LARGE, available_bytes, shared_bytes
from pymhd.linalg.parallel.ranks import Ranks
from pymhd.precond.footprint import KRYLOV_BYTES
from pymhd.precond.memory import FEW_ITERATIONS
from pymhd.solve.newton.policies import LOOSEST

MOST_ITERATIONS = 150
RESTART = 40
SPARE_ITERATIONS = 2  # whose room the operators need for their own vectors
PROGRESS = 4  # the least fall of the residual within a method's stagnation window

PAPER_TOLERANCE = 1e-7
PAPER_ITERATIONS = 50
ROUNDING = 1e-12  # of the largest residual so far; with a large γ, FGMRES stagnates just below it
STAGNANT = 0.9  # the ratio of two successive residuals


class Request(NamedTuple):
    """A right-hand side, and how accurately Newton's method needs it solved."""

    b: Array
    weights: Array
    tolerance: float  # on the weighted residual, relative to the first
    enough: float  # a reduction beyond this would not show in the solution
    revise: Callable[[KrylovResult], float] | None = None  # see `fgmres`


def affordable_restart(size: int, ranks: Ranks) -> int:
    """Return `RESTART`, or as many iterations as the memory has room for, but a few at least."""
    an_iteration = KRYLOV_BYTES * size
    if ranks.max(RESTART * an_iteration) <= LARGE:
        return RESTART
    room = min(available_bytes(), shared_bytes() / ranks.on_this_machine)
    iterations = -ranks.max(-room / max(an_iteration, 1)) - SPARE_ITERATIONS
    return int(min(max(iterations, FEW_ITERATIONS), RESTART))


class InexactRule:
    """As far as the request asks, in its weighted norm. It gives up early on a stalled method."""

    def __init__(self, ranks: Ranks) -> None:
        self.ranks = ranks

    def run(
        self, A: LinearOperator, M: LinearOperator, request: Request, window: int
    ) -> KrylovResult:
        """Return the result of FGMRES with the preconditioner M."""

        def stalled(residuals: list[float]) -> bool:
            return len(residuals) > window and residuals[-1] > residuals[-1 - window] / PROGRESS

        return fgmres(
            A,
            request.b,
            M,
            self.ranks,
            tolerance=request.tolerance,
            iterations=MOST_ITERATIONS,
            restart=affordable_restart(len(request.b), self.ranks),
            weights=request.weights,
            give_up=stalled,
            revise=request.revise,
        )


class DirectRule(InexactRule):
    """By the paper's fixed factor unless less will do, but in the weighted norm.

    In the Euclidean one, the rounding of γ div u hides the other equations, and p stays wrong.
    As p lags one iteration behind the other fields, it gains twice what would seem to do.
    """

    def run(
        self, A: LinearOperator, M: LinearOperator, request: Request, window: int
    ) -> KrylovResult:
        tolerance = max(PAPER_TOLERANCE, request.enough**2)
        return super().run(A, M, request._replace(tolerance=tolerance, revise=None), window)


class PaperRule:
    """By the paper's fixed factor, in the Euclidean norm, unless less will do.

    The paper also stops at an absolute residual, which depends on the units. In its place stand
    Newton's tolerance and rounding. A solve that runs out of iterations still counts, if it has
    gained the least that an inexact Newton step needs.
    """

    def __init__(self, ranks: Ranks) -> None:
        self.ranks = ranks
        self._largest = 0.0  # residual so far

    def run(
        self, A: LinearOperator, M: LinearOperator, request: Request, window: int
    ) -> KrylovResult:
        """Return the result of FGMRES with the preconditioner M."""

        tolerance = max(PAPER_TOLERANCE, request.enough)

        def is_rounding(residuals: list[float]) -> bool:
            return residuals[-1] <= min(ROUNDING * self._largest, LOOSEST * residuals[0])

        def exhausted(residuals: list[float]) -> bool:
            return is_rounding(residuals) and residuals[-1] > STAGNANT * residuals[-2]

        result = fgmres(
            A,
            request.b,
            M,
            self.ranks,
            tolerance=tolerance,
            iterations=PAPER_ITERATIONS,
            give_up=exhausted,
        )
        self._largest = max(self._largest, result.residuals[0])
        return result


RULES: dict[str, type[InexactRule | PaperRule]] = {  # by `Recipe.krylov_rule`
    "inexact": InexactRule,
    "direct": DirectRule,
    "paper": PaperRule,
}
