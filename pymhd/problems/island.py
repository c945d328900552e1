"""Island coalescence: the reconnection of two magnetic islands in Fadeev's equilibrium."""

from functools import partial

import numpy as np
from numpy import cos, cosh, pi, sin, sinh

from pymhd.errors import integer
from pymhd.fem.meshes.boxes import box
from pymhd.linalg.arrays import Array
from pymhd.mhd.inputs.boundary import Boundary
from pymhd.mhd.problem import Problem

K = 0.2  # sets the width of the islands; 0 would give a plain current sheet
PUSH = -0.01  # the size of the perturbation; with the other sign, the islands merge at x = ±1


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
    """Return the coalescence of two magnetic islands in (−1, 1)², which is periodic in x.

    A source holds Fadeev's equilibrium against diffusion. A small perturbation pushes the islands
    together until they reconnect at the origin.

    Parameters
    ----------
    base : int
        The number of squares a side on the coarse mesh. Each is cut into four triangles.
    levels : int
        How often the coarse mesh is refined.
    Re, Rem : float
        The Reynolds number and the magnetic Reynolds number.
    S : float, optional
        The coupling number. The equilibrium needs S = Rem, which is the default.
    dt, t_end : float
        The time step and the end time.
    scheme : {"bdf2", "cn", "euler"}
        The time stepping scheme.
    grading : float
        The widest over the narrowest cell. The narrow ones lie on the axes, where the current
        sheet forms.

    Returns
    -------
    Problem
        Its solutions report the reconnection rate.

    Examples
    --------
    >>> islands = pymhd.problems.island(Rem=5000, grading=4)
    >>> islands.S, islands.t_end
    (5000.0, 7.0)
    """
    wall = Boundary(E=partial(_E, Rem))
    mesh = box(
        [[-1, 1], [-1, 1]],
        integer("base", base, 1),
        grading=grading,
        narrowest="middle",
        periodic="x",
    )
    return Problem(
        mesh,
        levels=levels,
        Re=Re,
        Rem=Rem,
        S=Rem if S is None else S,
        B0=_B,
        source=partial(_curl_E, Rem),
        initial_B=_pushed,
        boundaries={"ymin": wall, "ymax": wall},
        dt=dt,
        t_end=t_end,
        scheme=scheme,
        reconnection_point=(0, 0),
        speed=1,
        name="island",
    )


def _D(x: Array, y: Array) -> Array:
    return cosh(2 * pi * y) + K * cos(2 * pi * x)


def _B(x: Array, y: Array) -> Array:
    return np.array([sinh(2 * pi * y), K * sin(2 * pi * x)]) / _D(x, y)


def _E(Rem: float, x: Array, y: Array) -> Array:
    return -2 * pi * (1 - K**2) / (Rem * _D(x, y) ** 2)


def _curl_E(Rem: float, x: Array, y: Array) -> Array:
    return -4 * pi * _E(Rem, x, y) * _B(x, y)


def _pushed(x: Array, y: Array) -> Array:
    push_x = -cos(pi * x) * sin(pi * y / 2)
    push_y = 2 * sin(pi * x) * cos(pi * y / 2)
    return _B(x, y) + PUSH / pi * np.array([push_x, push_y])
