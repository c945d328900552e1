"""The formulas of time stepping: backward differences, Crank–Nicolson, errors and first guesses."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pymhd.linalg.arrays import Array

# The weight of the new state in the time derivative, times Δt, where all steps are alike.
RATES = {"euler": 1.0, "bdf2": 1.5, "cn": 2.0}
ORDERS = {"euler": 1, "bdf2": 2, "cn": 2, "bdf3": 3, "bdf4": 4}  # the last two only adaptively
ON_GRID = 1e-9  # of a step
SLIVER = 0.01  # of a step; a rest that is shorter goes with the step before it


class TimeLevel(NamedTuple):
    t: float
    x: Array
    deviation: Array | None = None  # from the reference, if more digits of it are known


class Difference(NamedTuple):
    """A time derivative, as rate · x − known.

    Crank–Nicolson is doubled, so that the spatial terms at the new time have the weight one, as
    in the other schemes. It is `trapezoidal`: those at the old time are added.
    """

    rate: float
    known: Array
    trapezoidal: bool = False


class Stencil(NamedTuple):
    """The scheme of a step, with the states that it related. The newest is the last."""

    scheme: str
    time_levels: Sequence[TimeLevel]

    @property
    def is_trapezoidal(self) -> bool:
        """Whether the step was one of Crank–Nicolson, with which BDF2 starts too."""
        steps = len(self.time_levels) - 1
        return steps > 0 and (self.scheme == "cn" or steps < ORDERS[self.scheme])

    def weighted(self) -> list[tuple[float, TimeLevel]]:
        """Return the earlier states, each with its weight in the time derivative at the newest."""
        *earlier, last = self.time_levels
        times = [time_level.t for time_level in earlier]
        weights = [float(lagrange(times, t, last.t)) / (t - last.t) for t in times]
        return list(zip(weights, earlier, strict=True))


def difference(scheme: str, past: Sequence[TimeLevel], t: float) -> Difference:
    """Return the derivative for the step to t. BDF2 starts with Crank–Nicolson."""
    now = past[-1].t
    x = past[-1].x
    dt = t - now
    if scheme == "cn" or (scheme != "euler" and len(past) == 1):
        return Difference(2 / dt, 2 / dt * x, trapezoidal=True)
    # Backward differences: the slope at t of the polynomial through the states.
    used = past[-ORDERS[scheme] :]
    times = [time_level.t for time_level in used]
    known = sum(lagrange(times, each.t, t) / (t - each.t) * each.x for each in used)
    return Difference(sum(1 / (t - time) for time in times), np.asarray(known))


def lagrange(times: Sequence[float], own: float, t: float | Array) -> float | Array:
    """Return the value at t of the polynomial that is one at `own`, and zero at the other times."""
    return math.prod((t - other) / (own - other) for other in times if other != own)


def local_error(scheme: str, past: Sequence[TimeLevel], least_share: float = 0.0) -> Array:
    """Estimate what a scheme adds to the global error in the last step, from order + 2 states.

    With equal steps h that is h³/12 x‴ for Crank–Nicolson, and hᵏ⁺¹ x⁽ᵏ⁺¹⁾ / (k + 1) for backward
    differences of order k. It is a share of what extrapolation misses of the last state. Where the
    solution is not smooth, the caller may know that the share is larger.
    """
    *earlier, last = past[-(ORDERS[scheme] + 2) :]
    times = [time_level.t for time_level in earlier]
    miss = last.x - sum(lagrange(times, each.t, last.t) * each.x for each in earlier)
    step = last.t - times[-1]
    share = step / (last.t - times[0])
    if scheme == "cn":
        share *= step / (last.t - times[1]) / 2
    return np.asarray(max(share, least_share) * miss)


def next_time(t: float, dt: float, t_end: float) -> float:
    """Return the end of the next step; a multiple of dt if t is, so that no rounding adds up."""
    steps = round(t / dt)
    is_on_grid = abs(steps * dt - t) < ON_GRID * dt
    following = (steps + 1) * dt if is_on_grid else t + dt
    return t_end if following > t_end - SLIVER * dt else following


def extrapolate(past: Sequence[TimeLevel], t: float, size: Callable[[Array], float]) -> Array:
    """Return the state at t by divided differences, to the order at which they stop shrinking."""
    times = np.array([time_level.t for time_level in reversed(past)])
    differences = np.array([time_level.x for time_level in reversed(past)])
    guess = differences[0].copy()
    last_size = math.inf
    for order in range(1, len(past)):
        spans = times[:-order] - times[order:]
        differences = (differences[:-1] - differences[1:]) / spans[:, None]
        term = differences[0] * np.prod(t - times[:order])
        term_size = size(term)
        if not term_size < last_size:
            break
        guess += term
        last_size = term_size
    return guess
