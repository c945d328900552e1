"""The lid-driven cavity (−½, ½)^d in the field B0 = e_y, with conducting walls."""

import numpy as np

from pymhd.errors import integer
from pymhd.fem.meshes.boxes import box
from pymhd.mhd.inputs.boundary import Boundary
from pymhd.mhd.problem import Problem

DEFAULT_STEPS = 10  # of a transient run without an end time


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
    """Return the lid-driven cavity in the square (−½, ½)².

    The lid y = ½ moves along x at unit speed. The applied field is e_y, and the walls conduct.

    Parameters
    ----------
    base : int
        The number of squares a side on the coarse mesh. Each is cut into four triangles.
    levels : int
        How often the coarse mesh is refined.
    Re, Rem : float
        The Reynolds number and the magnetic Reynolds number.
    S : float
        The coupling number.
    dt, t_end : float, optional
        The time step and the end time. Without them the problem is steady.
        With `dt` alone, the run takes ten steps.
    scheme : {"bdf2", "cn", "euler"}
        The time stepping scheme.

    Returns
    -------
    Problem

    Examples
    --------
    >>> cavity = pymhd.problems.ldc2d(Re=1000, levels=2)
    >>> cavity.Re, cavity.Rem, cavity.S
    (1000.0, 10.0, 10.0)
    """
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
    """Return the lid-driven cavity in the cube (−½, ½)³.

    The lid y = ½ moves along x at unit speed. The applied field is e_y, and the walls conduct.

    Parameters
    ----------
    base : int
        The number of cubes a side on the coarse mesh. Each is cut into six tetrahedra.
    levels : int
        How often the coarse mesh is refined.
    Re, Rem : float
        The Reynolds number and the magnetic Reynolds number.
    S : float
        The coupling number.
    dt, t_end : float, optional
        The time step and the end time. Without them the problem is steady.
        With `dt` alone, the run takes ten steps.
    scheme : {"bdf2", "cn", "euler"}
        The time stepping scheme.

    Returns
    -------
    Problem

    Examples
    --------
    >>> cavity = pymhd.problems.ldc3d(dt=0.1)
    >>> len(cavity.mesh.cells), cavity.t_end
    (48, 1.0)
    """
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
    if dt and t_end is None:
        t_end = DEFAULT_STEPS * dt
    return Problem(
        box([[-0.5, 0.5]] * dim, integer("base", base, 1)),
        levels=levels,
        Re=Re,
        Rem=Rem,
        S=S,
        B0=e_y,
        boundaries={"ymax": Boundary(velocity=e_x)},
        dt=dt,
        t_end=t_end,
        scheme=scheme,
        name=f"ldc{dim}d",
    )
