"""Hartmann flow: a channel between insulating walls, across a uniform field."""

from collections.abc import Callable
from functools import partial

import numpy as np

from pymhd.errors import number
from pymhd.fem.meshes.boxes import box
from pymhd.linalg.arrays import Array
from pymhd.mhd.inputs.boundary import Boundary
from pymhd.mhd.problem import Problem
from pymhd.problems.layers import coupling, grading

DEFAULT_HA = 10
LOWEST_HA = 1e-4  # below this the profiles are those of Poiseuille flow, to eight digits
WALL_CELLS = 8  # over Ha: the cells at the walls, as a share of the mean width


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
    """Return Hartmann's channel flow in (−1, 1)², with its exact solution.

    A force along the periodic x axis drives the flow between the insulating walls y = ±1, across
    the field e_y. The velocity at the centre is 1. The mesh is graded to suit Ha.

    Parameters
    ----------
    base : int
        The number of squares a side on the coarse mesh. Each is cut into four triangles.
    levels : int
        How often the coarse mesh is refined.
    Re, Rem : float
        The Reynolds number and the magnetic Reynolds number.
    S, Ha : float, optional
        The coupling number, or the Hartmann number Ha = √(S Re). By default Ha = 10.
    dt, t_end : float, optional
        The time step and the end time. Without them the problem is steady.
    scheme : {"bdf2", "cn", "euler"}
        The time stepping scheme.

    Returns
    -------
    Problem
        Its solutions report their errors.

    Examples
    --------
    >>> channel = pymhd.problems.hartmann(Re=4, Ha=20)
    >>> channel.S, sorted(channel.exact)
    (100.0, ['B', 'E', 'p', 'u'])
    """
    S, Ha = coupling(Re, S, Ha, DEFAULT_HA)
    Ha = max(Ha, LOWEST_HA)
    G = Ha / (Re * np.tanh(Ha / 2))  # the force
    E = -G * Re * ((Ha / np.tanh(Ha) - 1) / Ha**2)
    u = partial(_velocity, Ha)
    B = partial(_induced_field, Ha, G * Re * number("Rem", Rem, zero=True))
    p = partial(_pressure, B, S, Rem)

    wall = Boundary(magnetic="insulating")
    y_grading = grading(base, WALL_CELLS / Ha)
    mesh = box([[-1, 1], [-1, 1]], base, grading=[1, y_grading], periodic="x")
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
        speed=1,
        name="hartmann",
        exact={"u": [u, 0], "p": p, "E": E, "B": [B, 1]},
    )


# The hyperbolic functions are written with expm1, so that they cannot overflow.
def _velocity(Ha: float, y: Array) -> Array:
    """u_x = (cosh Ha − cosh(Ha y)) / (cosh Ha − 1)"""
    return np.expm1(-Ha * (1 + y)) * np.expm1(-Ha * (1 - y)) / np.expm1(-Ha) ** 2


def _induced_field(Ha: float, drive: float, y: Array) -> Array:
    """B_x = G Re Rem (sinh(Ha y) / sinh Ha − y) / Ha², where G Re Rem is the drive."""
    layer = np.sign(y) * np.exp(Ha * (abs(y) - 1))
    sinh_ratio = layer * np.expm1(-2 * Ha * abs(y)) / np.expm1(-2 * Ha)
    return drive * (sinh_ratio - y) / Ha**2


def _pressure(B: Callable[[Array], Array], S: float, Rem: float, y: Array) -> Array:
    return -S * B(y) ** 2 / (2 * (Rem or 1))
