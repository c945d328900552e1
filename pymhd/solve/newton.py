"""Newton's method with a line search, on one level."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pymhd.linalg.arrays import Array
from pymhd.mhd.coefficients import Coefficients
from pymhd.mhd.diagnostics import divergences
from pymhd.mhd.discrete_data import DiscreteData
from pymhd.mhd.gauge import Conserved, Gauge
from pymhd.mhd.scales import Scales
from pymhd.mhd.system import System
from pymhd.solve import fast
from pymhd.solve.direct import direct_preconditioner
from pymhd.solve.linear import LinearSolver, Method, Stalled
from pymhd.solve.paper import paper_preconditioner
from pymhd.solve.settings import PAPER_GAMMA, Settings

MOST_ITERATIONS = {"newton": 20, "picard": 80}
STALLED = "the linear solver did not converge"
FIRST_UPDATE = 0.1  # expected of a first guess that nothing is known about
STEP_LENGTHS = (1, 0.5, 0.25, 0.12, 0.05)
PATIENCE = 7  # iterations in which the updates must halve
SAFETY = 10  # the error may fall this much less than the residual does,
TESTED_SAFETY = 3  # or this much, if the residual foretold the size of the last update
BEST_CONTRACTION = 1e-4  # no step is trusted to gain more
ROUGHEST = (
    100  # the largest weighted residual of an error of size one, times the smallest cell height
)
DIVERGENCE = 0.03  # times the tolerance, relative to a field's size over the domain's


class Parameters(NamedTuple):
    Re: float
    Rem: float
    S: float

    def __str__(self) -> str:
        return f"Re = {self.Re:.4g}, Rem = {self.Rem:.4g}, S = {self.S:.4g}"


class Progress(NamedTuple):
    """One nonlinear iteration."""

    level: int
    dofs: int
    Re: float
    Rem: float
    S: float
    t: float
    iteration: int
    update: float  # the largest relative change of a field
    residuals: list[float]  # of the linear solve


class Diverged(Exception):
    """The message says why."""


class Newton:
    """Stops on an estimate of the relative L2 error of each field, which no scaling of the basis affects."""

    def __init__(
        self,
        system: System,
        conserved: Conserved,
        settings: Settings,
        monitor: Callable[[Progress], None],
    ) -> None:
        self.system, self.settings, self.monitor = system, settings, monitor
        self.data, self.gauge = DiscreteData(system), Gauge(system, conserved)
        self.scales = Scales(system, conserved.hierarchy.length)
        recipe = settings.preconditioner or {
            "paper": paper_preconditioner,
            "direct": direct_preconditioner,
        }.get(settings.solver)
        methods = iter([Method("", recipe)]) if recipe else fast.ladder(conserved.hierarchy, system)
        self.linear = LinearSolver(self.gauge, settings, methods)
        self.iterations = 0
        self.first_update = FIRST_UPDATE  # of the last solve: the best guess of the next one's
        self._last: Array | None = None
        self._trusted_rung, self._gamma = 0, 0.0

    def follow(self, coarser: "Newton") -> None:
        """Take over what the solve on the level below has set up."""
        self._gamma, self.linear.cycles = coarser._gamma, coarser.linear.cycles

    def coefficients(
        self, parameters: Parameters, rate: float = 0.0, t: float = 0.0
    ) -> Coefficients:
        settings, eta = self.settings, 1 / parameters.Rem
        return Coefficients(
            nu=1 / parameters.Re,
            eta=eta,
            S=parameters.S,
            gamma_B=eta,
            sigma=settings.penalty,
            gamma=PAPER_GAMMA if settings.gamma is None else settings.gamma,
            mu=settings.mu,
            rate_u=rate,
            rate_B=rate,
            t=t,
        )

    def tuned(self, c: Coefficients, x: Array) -> Coefficients:
        """With the div–div weights that suit the state. The paper's solver keeps its own, and a given γ is kept."""
        if self.settings.solver == "paper":
            return c
        chosen = fast.augmented(c, self.scales.norms(x), self.scales.length, self._gamma)
        self._gamma = chosen.gamma
        if self.settings.solver == "direct":
            chosen = replace(c, gamma=max(c.gamma, chosen.gamma))
        return chosen if self.settings.gamma is None else replace(chosen, gamma=c.gamma)

    def solve(
        self,
        guess: Array,
        c: Coefficients,
        load: Array | float,
        tolerance: float,
        polish: Callable[[Array, Array], float] | None = None,
    ) -> Array:
        """The solution near a guess that has the right boundary values.

        `polish` may improve a converged state in place, and returns how much div B the data force on it.
        """
        try:
            with np.errstate(all="ignore"):
                return self._iterate(guess, c, load, tolerance, polish)
        except (Stalled, Diverged) as failure:
            self.linear.use_rung(
                self._trusted_rung
            )  # a wild iterate says little about the next attempt
            self.linear.state_moved(np.inf)
            raise Diverged(str(failure) or STALLED) from None

    def _residual(self, x: Array, c: Coefficients, load: Array | float) -> Array:
        return self.gauge.project_residual(self.system.residual(x, c, load))

    def _norm(self, vector: Array) -> float:
        return float(np.sqrt(self.system.ranks.sum(vector @ vector)))

    def _moved_to(self, x: Array, typical: Array, contraction: float) -> None:
        """The matrices depend on u and B. A move that was all but exact shows that they hardly do."""
        if self._last is not None:
            distance = self.scales.relative(x - self._last, typical)[[0, 3]].max()
            self.linear.state_moved(distance, min(1, 200 * contraction))
        self._last = x

    def _iterate(
        self,
        x: Array,
        given: Coefficients,
        load: Array | float,
        tolerance: float,
        polish: Callable[[Array, Array], float] | None,
    ) -> Array:
        c, r, error, bold, safety = None, None, self.first_update, True, SAFETY
        spread = self.scales.field_spread if self.linear.thrifty else 1.0
        sizes: list[float] = []
        contraction = 1.0
        for iteration in range(1, MOST_ITERATIONS[self.settings.linearization] + 1):
            if r is None or self.tuned(given, x) != c:
                c = self.tuned(given, x)
                r = self._residual(x, c, load)
            assert c is not None
            typical = self.scales.typical(x, c, tolerance)
            weights = self.scales.residual_weights(typical, c, r)
            before = self._norm(weights * r)
            if not np.isfinite(before):
                raise Diverged("the residual is not finite")
            self._moved_to(x, typical, contraction)
            result = self.linear.solve(
                x, c, -r, _forcing(error, tolerance / (safety * spread)), weights
            )
            update = self.system.fill(result.x)
            size = self.scales.relative(update, self.scales.typical(x + update, c, tolerance)).max()
            self.iterations += 1
            sizes.append(size)
            if iteration == 1:
                self.first_update, self._trusted_rung = size, self.linear.rung
            self.monitor(
                Progress(
                    self.system.level,
                    self.system.total,
                    1 / c.nu,
                    1 / c.eta,
                    c.S,
                    c.t,
                    iteration,
                    float(size),
                    result.residuals,
                )
            )

            # A good step can raise the residual, by terms that the pressure takes up next; so one is let through.
            length, r, ratio = self._line_search(
                x, update, c, load, weights / (before or 1), bold or size < 1e-3
            )
            x, bold = x + length * update, bold and (ratio < 1 or size < 1e-3)
            self.linear.compare(result.reduction, ratio)
            safety = TESTED_SAFETY if iteration > 1 and size < 2 * error else SAFETY
            error = size * min(ratio, 1)
            contraction = self._contraction(size, before, ratio)
            remaining = min(safety * spread * contraction, 10 if self.settings.picard else 1) * size
            if (
                length == 1
                and remaining <= tolerance
                and self._is_solenoidal(x, c, tolerance, polish)
            ):
                return x
            if len(sizes) > PATIENCE and min(sizes[-PATIENCE:]) > min(sizes[:-PATIENCE]) / 2:
                break
        raise Diverged("the nonlinear iteration converged too slowly")

    def _line_search(
        self,
        x: Array,
        update: Array,
        c: Coefficients,
        load: Array | float,
        weights: Array,
        may_rise: bool,
    ) -> tuple[float, Array, float]:
        """A step length, the residual there, and its norm under weights that give the last residual the norm one."""
        for length in STEP_LENGTHS:
            r = self._residual(x + length * update, c, load)
            ratio = self._norm(weights * r)
            if ratio < (np.inf if may_rise else 1):
                return length, r, ratio
        raise Diverged("Newton's method diverged")

    def _contraction(self, size: float, before: float, ratio: float) -> float:
        """The error that is left over the size of the update, which took the residual from `before` by `ratio`.

        A residual larger than any error of that size explains comes from the γ term. Its fall says nothing.
        """
        explained = ROUGHEST * size * np.sqrt(self.system.measure) / self.scales.smallest
        contraction = max(ratio, ratio * before / (explained + 1e-300), BEST_CONTRACTION)
        return contraction / max(1 - contraction, 0.01)

    def _is_solenoidal(
        self,
        x: Array,
        c: Coefficients,
        tolerance: float,
        polish: Callable[[Array, Array], float] | None,
    ) -> bool:
        typical, polished = self.scales.typical(x, c, tolerance), x.copy()
        forced = polish(polished, typical) if polish else 0.0
        scale = max(DIVERGENCE * tolerance / self.scales.length, 3e-14 / self.scales.smallest)
        limits = scale * typical[[0, 3]] * np.sqrt(self.system.measure) + [0, 1.01 * forced]
        if met := bool((divergences(self.system, polished) <= limits).all()):
            x[:] = polished
        return met


def _forcing(error: float, tolerance: float) -> float:
    """How far to solve: enough to finish if that is in reach, but not beyond what the nonlinearity spoils."""
    return float(
        np.clip(max(0.5 * tolerance / (error + 1e-300), 0.1 * error), BEST_CONTRACTION, 0.02)
    )
