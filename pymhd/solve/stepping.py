"""Time stepping: one nonlinear solve a step, and shorter steps where that fails."""

from dataclasses import replace
from functools import partial

import numpy as np

from pymhd.errors import ConvergenceError
from pymhd.linalg.arrays import Array
from pymhd.mhd.diagnostics import divergences
from pymhd.mhd.scales import Sizes
from pymhd.solve.failures import Diverged
from pymhd.solve.newton import Newton
from pymhd.solve.parameters import Parameters
from pymhd.solve.schemes import Difference, Moment, difference, extrapolate
from pymhd.solve.stopping import FIRST_UPDATE

REMEMBERED = 5  # states, for the first guess


class Stepper:
    """`past` holds the latest states, the newest last. By default it is the initial state."""

    def __init__(
        self, newton: Newton, parameters: Parameters, past: list[Moment] | None = None
    ) -> None:
        self.newton = newton
        self.parameters = parameters
        self.system = system = newton.system
        self.model = model = system.model
        self.data = newton.data
        self.settings = newton.settings
        self._is_strong = system.holds(*model.strong)
        self._first_update = FIRST_UPDATE  # of the last step: the best guess of the next one's
        self.past = past or [Moment(0.0, self.data.state())]
        if len(self.past) == 1:
            self._complete(self.past[0])

    def advance(self, t: float) -> None:
        """Take the step to t, or raise ConvergenceError."""
        self.past = [*self.past, self._reach(self.past, t, halvings=0)][-REMEMBERED:]

    def _complete(self, start: Moment) -> None:
        """Set the fields that do not evolve from those that do, in place."""
        t, x = start
        follows = ~self.system.holds(*self.model.evolving)
        x[follows] = self.data.impose(x.copy(), t)[follows]
        self.model.complete(self.system, x, self.parameters.coefficients(self.settings, t=t))

    def _reach(self, past: list[Moment], t: float, halvings: int) -> Moment:
        now = past[-1].t
        try:
            return Moment(t, self._step(past, t))
        except Diverged as failure:
            if halvings == self.settings.halvings:
                raise ConvergenceError(
                    f"time stepping reached t = {now:.6g}, where {failure} with a step of "
                    f"{t - now:.3g}; try a finer mesh or a smaller time step"
                ) from None
        if not halvings:
            self.system.ranks.notice(f"the step to t = {t:.6g} failed; taking it in smaller steps")
        middle = self._reach(past, (now + t) / 2, halvings + 1)
        return self._reach([past[-1], middle], t, halvings + 1)

    def _step(self, past: list[Moment], t: float) -> Array:
        """Solve rate · x + (the spatial terms at x) = known + sources."""
        system, data = self.system, self.data
        rate, known, trapezoidal = difference(system.problem.scheme, past, t)
        known += data.strong_source(t)
        load = data.weak_load(t)
        doubling: Array | float = 1.0
        if trapezoidal:
            now, x = past[-1]
            known += data.strong_source(now) - system.strong_terms(x)
            load = load - self._weak_terms(past[-1])
            doubling = np.where(system.holds(*self.model.multipliers), 2.0, 1.0)
        derivative = Difference(rate, known)

        with np.errstate(all="ignore"):
            guess = data.impose(self._extrapolate(past, t) * doubling, t)
        on_walls = self._is_strong & ~system.free
        guess[on_walls] = self._strong_step(derivative, guess)[on_walls]

        solution = self.newton.solve(
            system.fill(guess),
            self.parameters.coefficients(self.settings, rate, t),
            load + system.mass_times(known, self.model.evolving),
            self.settings.tolerance,
            polish=partial(self._polish, derivative),
            first_update=self._first_update,
        )
        self._first_update = solution.first_update
        return solution.x / doubling

    def _weak_terms(self, moment: Moment) -> Array:
        """The spatial terms and sources of the evolution equations that have no strong form.

        Constraints and their multipliers are left out. A multiplier belongs to the half step, and
        the doubled equation finds twice its value.
        """
        system, model = self.system, self.model
        c = replace(self.parameters.coefficients(self.settings, t=moment.t), gamma=0)
        x = moment.x * ~system.holds(*model.multipliers)
        terms = system.residual(x, c, self.data.weak_load(moment.t))
        return terms * (system.holds(*model.evolving) & ~self._is_strong)

    def _strong_step(self, derivative: Difference, x: Array) -> Array:
        """What the strong forms make of a state: for B, Faraday's law with the state's E."""
        return (derivative.known - self.system.strong_terms(x)) / derivative.rate

    def _polish(self, derivative: Difference, x: Array, typical: Sizes) -> Sizes:
        """Make the strong forms exact, if that changes less than the tolerance.

        Their fields then have exactly the divergence of the past, which is returned.
        """
        exact = np.where(self._is_strong, self._strong_step(derivative, x), x)
        if self.newton.scales.relative(exact - x, typical) <= self.settings.tolerance:
            x[:] = self.system.fill(exact)
        inherited = divergences(self.system, derivative.known)
        strong = inherited.keys() & self.model.strong
        return {name: inherited[name] / derivative.rate for name in strong}

    def _extrapolate(self, past: list[Moment], t: float) -> Array:
        scales = self.newton.scales
        solved = [moment for moment in past if moment.t > 0]  # the initial state has no multipliers
        sizes = scales.norms(past[-1].x)
        size = partial(scales.relative, sizes=sizes, fields=self.model.evolving)
        return extrapolate(solved or past[-1:], t, size)
