"""The lid-driven cavity (−½, ½)^d in the field B0 = e_y, with conducting walls. The lid y = ½ moves along x."""

import numpy as np

from pymhd.fem.boxes import box
from pymhd.mhd.boundary import Boundary
from pymhd.mhd.problem import Problem


def ldc2d(
    *,
    base: int = 8,
    levels: int = 3,
    Re: float = 100,
    Rem: float = 10,
    S: float = 10,
    dt: float | None = None,
    t_end: float | None = None,
    scheme: str = "bdf2",
) -> Problem:
    """The lid-driven square cavity."""
    return _cavity(2, base, levels, Re, Rem, S, dt, t_end, scheme)


def ldc3d(
    *,
    base: int = 2,
    levels: int = 2,
    Re: float = 100,
    Rem: float = 10,
    S: float = 10,
    dt: float | None = None,
    t_end: float | None = None,
    scheme: str = "bdf2",
) -> Problem:
    """The lid-driven cubic cavity."""
    return _cavity(3, base, levels, Re, Rem, S, dt, t_end, scheme)


def _cavity(
    dim: int,
    base: int,
    levels: int,
    Re: float,
    Rem: float,
    S: float,
    dt: float | None,
    t_end: float | None,
    scheme: str,
) -> Problem:
    e_x, e_y = np.eye(dim)[:2]
    return Problem(
        box([[-0.5, 0.5]] * dim, base),
        levels=levels,
        Re=Re,
        Rem=Rem,
        S=S,
        B0=e_y,
        boundaries={"ymax": Boundary(velocity=e_x)},
        dt=dt,
        t_end=10 * dt if dt and t_end is None else t_end,
        scheme=scheme,
        name=f"ldc{dim}d",
    )
