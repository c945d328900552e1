"""Time stepping: implicit Euler, Crank–Nicolson, and BDF2 started by Crank–Nicolson."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pymhd.errors import ConvergenceError
from pymhd.linalg.arrays import Array
from pymhd.mhd.diagnostics import divergences
from pymhd.mhd.projection import complete_E
from pymhd.solve.newton import Diverged, Newton, Parameters

REMEMBERED = 5  # states, for the first guess


class Moment(NamedTuple):
    t: float
    x: Array


def next_time(t: float, dt: float, t_end: float) -> float:
    """On the grid of whole steps if t is, so that rounding does not add up. The last step may be short."""
    steps = round(t / dt)
    following = (steps + 1) * dt if abs(steps * dt - t) < 1e-9 * dt else t + dt
    return t_end if following > t_end - 1e-6 * dt else following


class Stepper:
    """`past` holds the latest states, the newest last."""

    def __init__(self, newton: Newton, past: list[Moment] | None = None) -> None:
        self.newton, self.system, self.data = newton, newton.system, newton.data
        problem = self.system.problem
        self.scheme, self.parameters = (
            problem.scheme,
            Parameters(problem.Re, problem.Rem, problem.S),
        )
        self.is_B = self.system.fields == 3
        self.past = past or [Moment(0.0, self.data.state())]
        if len(self.past) == 1:
            t, x = self.past[0]
            is_E = self.system.fields == 2
            x[is_E] = self.data.impose(x.copy(), t)[is_E]
            complete_E(self.system, x, newton.coefficients(self.parameters, t=t))

    def advance(self, t: float) -> None:
        self.past = [*self.past, self._reach(self.past, t, 0)][-REMEMBERED:]

    def _reach(self, past: list[Moment], t: float, halvings: int) -> Moment:
        try:
            return Moment(t, self._step(past, t))
        except Diverged as failure:
            if halvings == self.newton.settings.halvings:
                raise ConvergenceError(
                    f"time stepping reached t = {past[-1].t:.6g}, where {failure} with a step of "
                    f"{t - past[-1].t:.3g}; try a finer mesh or a smaller time step"
                ) from None
        if not halvings:
            self.system.ranks.notice(f"the step to t = {t:.6g} failed; taking it in smaller steps")
        middle = self._reach(past, (past[-1].t + t) / 2, halvings + 1)
        return self._reach([past[-1], middle], t, halvings + 1)

    def _curl(self, x: Array) -> Array:
        """curl E, in the place of B."""
        curl, block = np.zeros(len(x)), self.system.slices["EB"]
        curl[block] = self.system.curl @ x[block]
        return curl

    def _step(self, past: list[Moment], t: float) -> Array:
        """Each scheme is rate · x + (the spatial terms at x) = known, with what is known taken from the past."""
        system, data, (now, x) = self.system, self.data, past[-1]
        dt, load = t - now, data.force(t)
        trapezoidal = self.scheme == "cn" or (self.scheme == "bdf2" and len(past) == 1)
        if trapezoidal:  # doubled, so the solve finds twice the pressure of the half step
            rate, known = 2 / dt, 2 / dt * x + data.source(now) - self._curl(x)
            old = system.residual(
                x * (system.fields != 1),
                replace(self.newton.coefficients(self.parameters, t=now), gamma=0),
                data.force(now),
            )
            load = load - old * (system.fields == 0)
        elif self.scheme == "euler":
            rate, known = 1 / dt, x / dt
        else:
            ratio = dt / (now - past[-2].t)
            rate = (1 + 2 * ratio) / (1 + ratio) / dt
            known = ((1 + ratio) * x - ratio**2 / (1 + ratio) * past[-2].x) / dt
        known = known + data.source(t)

        def faraday(state: Array) -> Array:
            """The B that Faraday's law makes of the state's E. It has exactly the divergence of the past."""
            return (known - self._curl(state)) / rate

        def polish(state: Array, typical: Array) -> float:
            exact = np.where(self.is_B, faraday(state), state)
            if (
                self.newton.scales.relative(exact - state, typical).max()
                <= self.newton.settings.tolerance
            ):
                state[:] = system.fill(exact)
            return divergences(system, known)[1] / rate

        pressure_factor = np.where(system.fields == 1, 1.0 + trapezoidal, 1.0)
        with np.errstate(all="ignore"):
            guess = data.impose(self._extrapolate(past, t) * pressure_factor, t)
        walls = self.is_B & ~system.join(lambda space: space.layout.free)
        guess[walls] = faraday(guess)[walls]
        solution = self.newton.solve(
            system.fill(guess),
            self.newton.coefficients(self.parameters, rate, t),
            load + system.mass_times(known),
            self.newton.settings.tolerance,
            polish,
        )
        return solution / pressure_factor

    def _extrapolate(self, past: list[Moment], t: float) -> Array:
        """By divided differences, to the order at which the terms stop shrinking. The initial state has no pressure."""
        past = [moment for moment in past[::-1] if moment.t > 0] or past[-1:]
        times, differences = (
            np.array([moment.t for moment in past]),
            np.array([moment.x for moment in past]),
        )
        guess, sizes, last = differences[0].copy(), self.newton.scales.norms(differences[0]), np.inf
        for order in range(1, len(past)):
            differences = (differences[:-1] - differences[1:]) / (times[:-order] - times[order:])[
                :, None
            ]
            term = differences[0] * np.prod(t - times[:order])
            size = self.newton.scales.relative(term, sizes)[[0, 3]].max()
            if not size < 0.7 * last:
                break
            guess, last = guess + term, size
        return guess
