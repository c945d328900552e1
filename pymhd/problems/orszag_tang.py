"""The Orszag–Tang vortex on the doubly periodic square (0, 2π)²."""

from math import tau

from pymhd.fem.boxes import box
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
    """The Orszag–Tang vortex. With the default S = Rem, B is in units of the Alfvén speed."""
    return Problem(
        box([[0, tau], [0, tau]], base, periodic="xy"),
        levels=levels,
        Re=Re,
        Rem=Rem,
        S=Rem if S is None else S,
        initial_velocity=["-sin(y)", "sin(x)"],
        initial_B=["-sin(y)", "sin(2*x)"],
        dt=dt,
        t_end=t_end,
        scheme=scheme,
        name="orszag-tang",
    )
