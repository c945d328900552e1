"""Time stepping: one nonlinear solve a step, and shorter steps where that fails."""

from functools import partial

import numpy as np

from pymhd.discrete.model import Magnitudes, Sizes
from pymhd.discrete.scales import divergences
from pymhd.discrete.values import Coefficients
from pymhd.errors import ConvergenceError
from pymhd.linalg.arrays import Array
from pymhd.linalg.profile import phase
from pymhd.mhd.checks.trapped_flux import TrappedFlux
from pymhd.solve.newton.elimination import complete
from pymhd.solve.newton.history import Diverged
from pymhd.solve.newton.method import Newton
from pymhd.solve.transient.abrupt_start import starts_abruptly
from pymhd.solve.transient.schemes import ORDERS, Difference, TimeLevel, difference, extrapolate

REMEMBERED = max(ORDERS.values()) + 2  # states, for an error estimate
GUESSED_FROM = 5  # states
DAMPING_STEPS = 4  # of implicit Euler, into which the first step after an abrupt start is cut


class Stepper:
    """`past` holds the latest states, the newest last. By default it is the initial state.

    A step replaces that list. Putting an earlier one back undoes the steps since.
    """

    def __init__(self, newton: Newton, past: list[TimeLevel] | None = None) -> None:
        self.newton = newton
        self.problem = newton.setup.problem
        self.system = system = newton.system
        self.model = model = system.model
        self.data = newton.data
        self.settings = newton.settings
        self._is_strong = system.holds(*model.strong)
        self.past = past or [TimeLevel(0.0, self.data.state())]
        self._start = self.past[-1]
        self._flux = (
            TrappedFlux(self.problem, newton.setup.hierarchy, system) if self.problem.Rem else None
        )
        if self._flux:
            self._flux.check_run(self._start.t)
        if len(self.past) == 1:
            self.complete(self.past[0])

    @phase("time stepping")
    def advance(self, t: float, scheme: str | None = None) -> None:
        """Take the step to t, by default with the problem's scheme, or raise ConvergenceError."""
        if self._flux:
            self._flux.check_step(self.past[-1].t, t)
        is_first = self.past[-1] is self._start
        if is_first and starts_abruptly(self.newton, self.past, t, self.coefficients(t)):
            self.past = self._damped_start(t)
        else:
            reached = self._reach(scheme or self.problem.scheme, self.past, t)
            self.past = [*self.past, reached][-REMEMBERED:]
        if t == self.problem.t_end:
            c = self.coefficients(t, rate=1 / (t - self.past[-2].t))
            self.newton.notice_findings(self.past[-1].x, c)

    def deviation(self, time_level: TimeLevel) -> Array:
        """Return a state less the reference."""
        if time_level.deviation is None:
            return time_level.x - self.system.reference(time_level.t)
        return time_level.deviation

    def _damped_start(self, t: float) -> list[TimeLevel]:
        """Rannacher's start, whose short Euler steps take up a jump and damp what it excites.

        Crank–Nicolson would ring for ever, and BDF2 would carry the jump into its second step.
        So the past begins anew, with the middle and the end of this step.
        """
        time_levels = [self.past[-1]]
        for time in np.linspace(self.past[-1].t, t, DAMPING_STEPS + 1)[1:]:
            time_levels.append(self._reach("euler", time_levels[-1:], float(time)))
        return [time_levels[DAMPING_STEPS // 2], time_levels[-1]]

    def coefficients(self, t: float, rate: float = 0.0) -> Coefficients:
        return self.newton.setup.physics.coefficients({}, rate, t)

    @phase("time stepping")
    def complete(self, start: TimeLevel) -> None:
        """Set the fields that do not evolve from those that do, in place."""
        t, x, _ = start
        follows = ~self.system.holds(*self.model.evolving)
        x[follows] = self.data.impose(x.copy(), t)[follows]
        complete(self.newton, self.newton.null_space.constrain(x), self.coefficients(t))

    def _reach(self, scheme: str, past: list[TimeLevel], t: float, halvings: int = 0) -> TimeLevel:
        now = past[-1].t
        try:
            return self._step(scheme, past, t)
        except Diverged as failure:
            if halvings == self.settings.halvings:
                raise ConvergenceError(
                    f"time stepping reached t = {now:.6g}, where {failure} with a step of "
                    f"{t - now:.3g}; try a finer mesh or a smaller time step"
                ) from None
        if not halvings:
            self.system.ranks.notice(f"the step to t = {t:.6g} failed; taking it in smaller steps")
        middle = self._reach(scheme, past, (now + t) / 2, halvings + 1)
        return self._reach(scheme, [past[-1], middle], t, halvings + 1)

    def _step(self, scheme: str, past: list[TimeLevel], t: float) -> TimeLevel:
        """Solve rate · deviation + (the spatial terms at x) = known + sources."""
        system, data = self.system, self.data
        rate, known, trapezoidal = self._difference(scheme, past, t)
        known += data.strong_source(t)
        load = data.weak_load(t)
        doubling: Array | float = 1.0
        if trapezoidal:
            now, x, _ = past[-1]
            known += data.strong_source(now) - system.strong_terms(x)
            load = load - self._weak_terms(past[-1])
            doubling = np.where(system.holds(*self.model.all_multipliers), 2.0, 1.0)
        derivative = Difference(rate, known)

        with np.errstate(all="ignore"):
            guess = self._extrapolate(past, t) * doubling
        solution = self.newton.solve(
            self._with_boundary_values(guess, derivative, t),
            self.coefficients(t, rate),
            load + system.mass_times(known, self.model.evolving),
            self.settings.tolerance,
            polish=partial(self._faraday_update, derivative),
        )
        deviation = solution / doubling
        return TimeLevel(t, deviation + system.reference(t), deviation)

    def _difference(self, scheme: str, past: list[TimeLevel], t: float) -> Difference:
        """The time derivative in terms of the new deviation. The reference's own part is known."""
        reference = self.system.reference
        past = past[-ORDERS[scheme] :]
        deviations = [TimeLevel(each.t, self.deviation(each)) for each in past]
        derivative = difference(scheme, deviations, t)
        if not self.system.references.varies_in_time:
            return derivative
        references = [TimeLevel(each.t, np.asarray(reference(each.t))) for each in past]
        rate, known, _ = difference(scheme, references, t)
        return derivative._replace(known=derivative.known + known - rate * reference(t))

    def _with_boundary_values(self, deviation: Array, derivative: Difference, t: float) -> Array:
        """Those of a field with a strong form follow from it, as B·n does from E on the walls."""
        system = self.system
        given = self.data.impose(deviation.copy(), t) - system.reference(t)
        np.copyto(given, self._strong_step(derivative, given), where=self._is_strong)
        return system.fill(np.where(system.free, deviation, given))

    def _weak_terms(self, time_level: TimeLevel) -> Array:
        """The spatial terms and sources of the evolution equations that have no strong form.

        Constraints and their multipliers are left out. A multiplier belongs to the half step, and
        the doubled equation finds twice its value.
        """
        system, model = self.system, self.model
        c = self.coefficients(time_level.t).updated(gamma=0)
        deviation = self.deviation(time_level) * ~system.holds(*model.all_multipliers)
        terms = system.residual(time_level.x, c, self.data.weak_load(time_level.t), deviation)
        return terms * (system.holds(*model.evolving) & ~self._is_strong)

    def _strong_step(self, derivative: Difference, x: Array) -> Array:
        """The deviations that the strong forms give: for B, by Faraday's law with the E of x."""
        return (derivative.known - self.system.strong_terms(x)) / derivative.rate

    def _faraday_update(self, derivative: Difference, x: Array, typical: Magnitudes) -> Sizes:
        """Make the strong forms exact, if that changes less than the tolerance.

        Their fields then have exactly the divergence of the past, which is returned.
        """
        exact = np.where(self._is_strong, self._strong_step(derivative, x), x)
        scales = self.newton.scales
        if scales.relative(exact - x, scales.induced(typical)) <= self.settings.tolerance:
            x[:] = self.system.fill(exact)
        inherited = divergences(self.system, derivative.known)
        strong = inherited.keys() & self.model.strong
        return {name: inherited[name] / derivative.rate for name in strong}

    def _extrapolate(self, past: list[TimeLevel], t: float) -> Array:
        """The deviation from the reference at t."""
        scales = self.newton.scales
        # The initial state has no multipliers.
        solved = [time_level for time_level in past[-GUESSED_FROM:] if time_level.t > 0]
        deviations = [TimeLevel(each.t, self.deviation(each)) for each in solved or past[-1:]]
        sizes = scales.norms(past[-1].x)
        size = partial(scales.relative, sizes=sizes, fields=self.model.evolving)
        return extrapolate(deviations, t, size)
