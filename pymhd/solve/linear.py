"""Solving Newton's linear systems, while keeping the Jacobian and the preconditioner as long as they serve."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from scipy.sparse.linalg import LinearOperator

from pymhd.linalg.arrays import Array
from pymhd.linalg.krylov import KrylovResult, fgmres
from pymhd.linalg.profile import phase
from pymhd.mhd.coefficients import Coefficients
from pymhd.mhd.gauge import Gauge
from pymhd.solve.jacobian import Cycles, Jacobian
from pymhd.solve.settings import Settings

PAPER_TOLERANCE = 1e-7
PAPER_ITERATIONS = 50
ROUNDING = 1e-12  # of the largest residual so far; with a large γ, FGMRES stagnates at up to a tenth of this
MOST_ITERATIONS = 150
RESTART = 40
STALE_JACOBIAN = (
    0.1  # the relative change of the state after which it is assembled again in any case
)
STALE_FOR_COSTLY = 0.01  # the same where an assembly costs only a few iterations
STALE_PRECONDITIONER = 0.6
MOST_WASTED = 10  # iterations, which cost about as much as a new preconditioner


class Method(NamedTuple):
    name: str
    build: Callable[[Jacobian], LinearOperator]
    patience: int = 20  # it has stalled if this many iterations do not halve the residual twice
    is_costly: bool = False  # whether an iteration takes a fair share of the time of an assembly


class Stalled(Exception):
    """No method could solve a linear system."""


class LinearSolver:
    """FGMRES with the first of some methods that does not stall.

    A thrifty solver stops at the tolerance that Newton's method asks for, in a weighted norm, and reuses its work.
    Otherwise every system is set up afresh and solved as in the paper.
    """

    def __init__(self, gauge: Gauge, settings: Settings, methods: Iterator[Method]) -> None:
        self.gauge, self.settings, self.thrifty = gauge, settings, settings.solver == "fast"
        self._unseen, self.methods, self.rung = methods, [next(methods)], 0
        self.jacobian: Jacobian | None = None
        self.preconditioner: LinearOperator | None = None
        self.cycles: Cycles = {}
        self.iterations, self._largest = 0, 0.0
        self._jacobian_age = self._preconditioner_age = 0.0
        self._first_iterations = self._first_digits = self._wasted = 0.0

    def state_moved(self, distance: float, sensitivity: float = 1.0) -> None:
        """By this relative distance. A sensitivity below one says that the matrices seem to change less than that."""
        self._jacobian_age += distance * (1.0 if self.method.is_costly else sensitivity)
        self._preconditioner_age += distance * sensitivity

    @property
    def method(self) -> Method:
        return self.methods[self.rung]

    def compare(self, promised: float, achieved: float) -> None:
        """Renew the Jacobian if a step reduced the residual much less than its linear solve did."""
        if achieved > max(3 * promised, 0.02):
            self._jacobian_age = math.inf

    def use_rung(self, rung: int) -> None:
        if rung != self.rung:
            self.rung, self.preconditioner = rung, None

    def prepare(
        self, x: Array, c: Coefficients, afresh: bool = False
    ) -> tuple[Jacobian, LinearOperator]:
        other = self.jacobian is None or not _alike(c, self.jacobian.c, 1e-6)
        afresh = afresh or not self.thrifty or other
        if (
            afresh
            or not self._preconditioner_age < STALE_PRECONDITIONER
            or self._wasted > MOST_WASTED
        ):
            self.preconditioner = None  # frees its memory before the next is built
        if self.jacobian is None:
            self.jacobian = Jacobian(
                self.gauge.system, self.gauge.conserved, self.settings, x, c, self.cycles
            )
            self._jacobian_age = 0.0
        elif afresh or not self._jacobian_age < (
            STALE_FOR_COSTLY if self.method.is_costly else STALE_JACOBIAN
        ):
            self.jacobian.move_to(x, c)
            self._jacobian_age = 0.0
        if self.preconditioner is None:
            self.preconditioner = self.method.build(self.jacobian)
            self._preconditioner_age = self._first_iterations = self._first_digits = (
                self._wasted
            ) = 0.0
        return self.jacobian, self.preconditioner

    def solve(
        self, x: Array, c: Coefficients, b: Array, tolerance: float, weights: Array
    ) -> KrylovResult:
        self.prepare(x, c)
        tolerance = max(
            tolerance, min(0.2 * self._jacobian_age, 0.01)
        )  # an old Jacobian's step is no better than this
        while True:
            result = self._iterate(b, tolerance, weights)
            if self._is_solved(result, tolerance):
                self._note_speed(result)
                return result
            if self._preconditioner_age:
                self.prepare(x, c, afresh=True)
                continue
            self._climb()
            self.prepare(x, c)

    def _is_solved(self, result: KrylovResult, tolerance: float) -> bool:
        """A residual that is rounding beside an earlier one cannot be reduced by the paper's factor."""
        self._largest = max(self._largest, result.residuals[0])
        if self.thrifty or result.residuals[-1] <= ROUNDING * self._largest:
            return result.reduction <= max(tolerance, 0.02)
        return result.reduction <= PAPER_TOLERANCE

    def _iterate(self, b: Array, tolerance: float, weights: Array) -> KrylovResult:
        def stalled(residuals: list[float]) -> bool:
            patience = self.method.patience
            return len(residuals) > patience and residuals[-1] > residuals[-1 - patience] / 4

        def exhausted(residuals: list[float]) -> bool:
            """Further iterations would only amplify rounding errors."""
            return (
                0.9 * residuals[-2]
                < residuals[-1]
                <= min(ROUNDING * self._largest, 0.02 * residuals[0])
            )

        jacobian, preconditioner, gauge = self.jacobian, self.preconditioner, self.gauge
        assert jacobian is not None and preconditioner is not None
        A = LinearOperator(
            jacobian.shape, lambda z: gauge.project_residual(jacobian @ z), dtype=float
        )
        M = LinearOperator(
            jacobian.shape, lambda r: gauge.project_update(preconditioner @ r), dtype=float
        )
        with phase("outer FGMRES", gauge.system.level):
            if self.thrifty:
                result = fgmres(
                    A,
                    b,
                    M,
                    jacobian.ranks,
                    tolerance=tolerance,
                    iterations=MOST_ITERATIONS,
                    restart=RESTART,
                    weights=weights,
                    give_up=stalled,
                )
            else:
                result = fgmres(
                    A,
                    b,
                    M,
                    jacobian.ranks,
                    tolerance=PAPER_TOLERANCE,
                    iterations=PAPER_ITERATIONS,
                    give_up=exhausted,
                )
        self.iterations += result.iterations
        return result

    def _note_speed(self, result: KrylovResult) -> None:
        """Count the iterations that a preconditioner has lost against the pace of its first ten."""
        digits = -math.log10(result.reduction or 1)
        if self._first_iterations < 10:
            self._first_iterations += result.iterations
            self._first_digits += digits
        elif self._first_digits:
            lost = result.iterations - digits * self._first_iterations / self._first_digits - 1
            self._wasted = max(0.0, self._wasted + lost)

    def _climb(self) -> None:
        self.preconditioner = None  # its memory is free for the next
        if self.rung + 1 == len(self.methods):
            following = next(self._unseen, None)
            if following is None:
                raise Stalled
            self.methods.append(following)
            system = self.gauge.system
            system.ranks.notice(
                f"the linear solver stalled on {system.name}; moving to {following.name}"
            )
        self.use_rung(self.rung + 1)


def _alike(a: Coefficients, b: Coefficients, tolerance: float) -> bool:
    pairs = zip(vars(replace(a, t=0)).values(), vars(replace(b, t=0)).values(), strict=True)
    return all(math.isclose(x, y, rel_tol=tolerance) for x, y in pairs)
