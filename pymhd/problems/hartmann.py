"""Hartmann flow between insulating walls y = ±1, driven by a force along x across the field e_y."""

import numpy as np

from pymhd.errors import number
from pymhd.fem.boxes import box
from pymhd.linalg.arrays import Array
from pymhd.mhd.boundary import Boundary
from pymhd.mhd.problem import Problem
from pymhd.problems.layers import coupling, grading


def hartmann(
    *,
    base: int = 8,
    levels: int = 2,
    Re: float = 1,
    Rem: float = 1,
    S: float | None = None,
    Ha: float | None = None,
    dt: float | None = None,
    t_end: float | None = None,
    scheme: str = "bdf2",
) -> Problem:
    """Hartmann's channel flow, with its exact solution. Ha is 10 by default; the velocity at the centre is 1."""
    S, Ha = coupling(Re, S, Ha, 10)
    H = max(Ha, 1e-4)  # below this the profiles are those of Poiseuille flow, to eight digits
    G = H / (Re * np.tanh(H / 2))
    mean = (H / np.tanh(H) - 1) / H**2

    def u(y: Array) -> Array:
        return np.expm1(-H * (1 + y)) * np.expm1(-H * (1 - y)) / np.expm1(-H) ** 2

    def B(y: Array) -> Array:
        ratio = np.sign(y) * np.exp(H * (abs(y) - 1)) * np.expm1(-2 * H * abs(y)) / np.expm1(-2 * H)
        return G * Re * number("Rem", Rem) * (ratio - y) / H**2

    wall = Boundary(magnetic="insulating")
    mesh = box([[-1, 1], [-1, 1]], base, grading=[1, grading(base, 8 / H)], periodic="x")
    return Problem(
        mesh,
        levels=levels,
        Re=Re,
        Rem=Rem,
        S=S,
        B0=[0, 1],
        force=[G, 0],
        boundaries={"ymin": wall, "ymax": wall},
        dt=dt,
        t_end=t_end,
        scheme=scheme,
        name="hartmann",
        exact={
            "u": [u, 0],
            "p": lambda y: -S * B(y) ** 2 / (2 * Rem),
            "E": -G * Re * mean,
            "B": [B, 1],
        },
    )
