"""The formulas of time stepping: implicit Euler, Crank–Nicolson and BDF2, and the first guess."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pymhd.linalg.arrays import Array

# The weight of the new state in the time derivative, times Δt, where all steps are alike.
RATES = {"euler": 1.0, "bdf2": 1.5, "cn": 2.0}
ON_GRID = 1e-9  # of a step
SLIVER = 0.01  # of a step; a rest that is shorter goes with the step before it


class Moment(NamedTuple):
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


def difference(scheme: str, past: Sequence[Moment], t: float) -> Difference:
    """Return the derivative for the step to t. BDF2 starts with Crank–Nicolson."""
    now = past[-1].t
    x = past[-1].x
    dt = t - now
    if scheme == "euler":
        return Difference(1 / dt, x / dt)
    if scheme == "cn" or len(past) == 1:
        return Difference(2 / dt, 2 / dt * x, trapezoidal=True)
    ratio = dt / (now - past[-2].t)
    rate = (1 + 2 * ratio) / (1 + ratio) / dt
    known = ((1 + ratio) * x - ratio**2 / (1 + ratio) * past[-2].x) / dt
    return Difference(rate, known)


def next_time(t: float, dt: float, t_end: float) -> float:
    """Return the end of the next step; a multiple of dt if t is, so that no rounding adds up."""
    steps = round(t / dt)
    is_on_grid = abs(steps * dt - t) < ON_GRID * dt
    following = (steps + 1) * dt if is_on_grid else t + dt
    return t_end if following > t_end - SLIVER * dt else following


def extrapolate(past: Sequence[Moment], t: float, size: Callable[[Array], float]) -> Array:
    """Return the state at t by divided differences, to the order at which they stop shrinking."""
    times = np.array([moment.t for moment in reversed(past)])
    differences = np.array([moment.x for moment in reversed(past)])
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
