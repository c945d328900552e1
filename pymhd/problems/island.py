"""Two magnetic islands of Fadeev's equilibrium, pushed together until they reconnect at the origin."""

import numpy as np
from numpy import cos, cosh, pi, sin, sinh

from pymhd.fem.boxes import box
from pymhd.linalg.arrays import Array
from pymhd.mhd.boundary import Boundary
from pymhd.mhd.problem import Problem

K = 0.2
PUSH = -0.01  # with the other sign, the islands merge at x = ±1


def island(
    *,
    base: int = 8,
    levels: int = 2,
    Re: float = 1000,
    Rem: float = 1000,
    S: float | None = None,
    dt: float = 0.05,
    t_end: float = 7,
    scheme: str = "bdf2",
    grading: float = 1,
) -> Problem:
    """Island coalescence. The equilibrium needs S = Rem, which is the default.

    `grading` is the widest over the narrowest cell, with the narrow ones on the axes, where the current sheet forms.
    """

    def D(x: Array, y: Array) -> Array:
        return cosh(2 * pi * y) + K * cos(2 * pi * x)

    def B(x: Array, y: Array) -> Array:
        return np.array([sinh(2 * pi * y), K * sin(2 * pi * x)]) / D(x, y)

    def E(x: Array, y: Array) -> Array:
        return -2 * pi * (1 - K**2) / (Rem * D(x, y) ** 2)

    def curl_E(x: Array, y: Array) -> Array:
        return -4 * pi * E(x, y) * B(x, y)

    def pushed(x: Array, y: Array) -> Array:
        return B(x, y) + PUSH / pi * np.array(
            [-cos(pi * x) * sin(pi * y / 2), 2 * sin(pi * x) * cos(pi * y / 2)]
        )

    mesh = box([[-1, 1], [-1, 1]], base, grading=grading, narrowest="middle", periodic="x")
    return Problem(
        mesh,
        levels=levels,
        Re=Re,
        Rem=Rem,
        S=Rem if S is None else S,
        B0=B,
        source=curl_E,
        initial_B=pushed,
        boundaries={"ymin": Boundary(E=E), "ymax": Boundary(E=E)},
        dt=dt,
        t_end=t_end,
        scheme=scheme,
        reconnection_point=(0, 0),
        name="island",
    )
