"""A liquid metal that flows along a square duct, and out of a magnet."""

import math

import numpy as np

from pymhd.errors import integer
from pymhd.fem.meshes.boxes import box
from pymhd.linalg.arrays import Array
from pymhd.mhd.inputs.boundary import Boundary
from pymhd.mhd.problem import Problem
from pymhd.problems.layers import MOST_CELLS, across_hartmann_layers, across_side_layers, coupling

DEFAULT_HA = 100
HALF_LENGTH = 3  # of the stretch in which the field falls
QUADRATIC_HA = 400  # from which friction counts so little that degree 2 finds the drop to 1%
ALONG = (-18, -6, -3, -1, 1, 2, 3, 5, 13)  # the cell boundaries
SIDE_CELLS = 1.5  # from a side wall to the middle, for each decade of Ha


def fringe(
    *,
    base: int | None = None,
    levels: int = 0,
    Re: float = 1,
    Rem: float = 0,
    S: float | None = None,
    Ha: float | None = None,
    wall_conductance: float = 0.02,
    dt: float | None = None,
    t_end: float | None = None,
    scheme: str = "bdf2",
) -> Problem:
    """Return the flow along x in the duct |y|, |z| < 1, through a field e_y that falls to zero.

    The field is (1 − sin(π x/6))/2 for |x| < 3, and constant on either side. The mean velocity is
    one. Developed flow enters at x = −18, where the pressure is zero, and no current crosses the
    ends. The sections at x = −6 and 2 are reported; their difference in p over S is the usual drop.

    The mesh suits Ha. The default degree is 3 below Ha = 400, and `mu` is zero, as inertia plays
    no part.

    Parameters
    ----------
    base : int, optional
        The number of cells between the side walls z = ±1, rounded up to an even one. By default it
        grows with Ha.
    levels : int
        How often the coarse mesh is refined.
    Re, Rem : float
        The Reynolds number and the magnetic Reynolds number.
    S, Ha : float, optional
        The coupling number, or the Hartmann number Ha = √(S Re). By default Ha = 100.
    wall_conductance : float
        The conductance ratio of all four walls.
    dt, t_end : float, optional
        The time step and the end time. Without them the problem is steady.
    scheme : {"bdf2", "cn", "euler"}
        The time stepping scheme.

    Returns
    -------
    Problem

    Examples
    --------
    >>> pymhd.problems.fringe(Ha=400)
    <Problem fringe: 3D, 0 level(s), Re = 1, Rem = 0, S = 160000, steady>
    """
    S, Ha = coupling(Re, S, Ha, DEFAULT_HA)
    if base is None:
        base = 2 * math.ceil(SIDE_CELLS * math.log10(max(Ha, DEFAULT_HA)))
    base = integer("base", base, 1, MOST_CELLS)
    mesh = box(x=ALONG, y=across_hartmann_layers(Ha), z=across_side_layers(Ha, base))
    wall = Boundary(magnetic=wall_conductance)
    # The flow rate is set at the outlet, where the profile soon settles. The developed profile in
    # the field has no closed form, but it meets the condition of a given pressure exactly.
    inlet = Boundary(pressure=0, magnetic="insulating")
    outlet = Boundary(velocity=["2.25 * (1 - y^2) * (1 - z^2)", 0, 0], magnetic="insulating")
    walls = dict.fromkeys(["ymin", "ymax", "zmin", "zmax"], wall)
    return Problem(
        mesh,
        levels=levels,
        Re=Re,
        Rem=Rem,
        S=S,
        magnet=[0, falling_field, 0],
        boundaries={"xmin": inlet, "xmax": outlet, **walls},
        dt=dt,
        t_end=t_end,
        scheme=scheme,
        sections=[("x", -6), ("x", 2)],
        speed=1,
        name="fringe",
        default_settings={"degree": 2 if Ha >= QUADRATIC_HA else 3, "mu": 0},
    )


def falling_field(x: Array) -> Array:
    return (1 - np.sin(np.pi / 2 * np.clip(x / HALF_LENGTH, -1, 1))) / 2
