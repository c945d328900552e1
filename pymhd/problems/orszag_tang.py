"""The Orszag–Tang vortex on the doubly periodic square (0, 2π)²."""

from math import tau

from pymhd.errors import integer
from pymhd.fem.meshes.boxes import box
from pymhd.mhd.problem import Problem


def orszag_tang(
    *,
    base: int = 8,
    levels: int = 2,
    Re: float = 20,
    Rem: float = 20,
    S: float | None = None,
    dt: float = 0.02,
    t_end: float = 2,
    scheme: str = "bdf2",
) -> Problem:
    """Return the Orszag–Tang vortex on the doubly periodic square (0, 2π)².

    It starts from u = (−sin y, sin x) and B = (−sin y, sin 2x).

    Parameters
    ----------
    base : int
        The number of squares a side on the coarse mesh. Each is cut into four triangles.
    levels : int
        How often the coarse mesh is refined.
    Re, Rem : float
        The Reynolds number and the magnetic Reynolds number.
    S : float, optional
        The coupling number. With the default S = Rem, B is in units of the Alfvén speed.
    dt, t_end : float
        The time step and the end time.
    scheme : {"bdf2", "cn", "euler"}
        The time stepping scheme.

    Returns
    -------
    Problem

    Examples
    --------
    >>> vortex = pymhd.problems.orszag_tang(Re=100, Rem=100)
    >>> vortex.S, vortex.mesh.boundary_names
    (100.0, [])
    """
    return Problem(
        box([[0, tau], [0, tau]], integer("base", base, 1), periodic="xy"),
        levels=levels,
        Re=Re,
        Rem=Rem,
        S=Rem if S is None else S,
        initial_velocity=["-sin(y)", "sin(x)"],
        initial_B=["-sin(y)", "sin(2*x)"],
        dt=dt,
        t_end=t_end,
        scheme=scheme,
        speed=1,
        name="orszag-tang",
    )
