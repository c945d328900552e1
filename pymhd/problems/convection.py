"""Natural convection in a square or a cube that is heated from the side."""

import numpy as np

from pymhd.errors import integer, keyword, number
from pymhd.fem.meshes.boxes import box
from pymhd.fem.simplex import AXES
from pymhd.mhd.inputs.boundary import Boundary
from pymhd.mhd.inputs.heat import Heat
from pymhd.mhd.problem import Problem
from pymhd.problems.layers import coupling, grading

BASE = {2: 8, 3: 4}
LEVELS = {2: 2, 3: 1}
# The cells at the walls, as a share of the mean width, follow the thickness of the layers there:
THERMAL_CELLS = 10  # over the fourth root of Ra
HARTMANN_CELLS = 30  # over Ha, at the walls across the field


def convection(
    *,
    dim: int = 2,
    base: int | None = None,
    levels: int | None = None,
    Ra: float = 1e5,
    Pr: float = 0.71,
    Ha: float = 0,
    Rem: float = 0,
    field_axis: str = "x",
    dt: float | None = None,
    t_end: float | None = None,
    scheme: str = "bdf2",
) -> Problem:
    """Return the side-heated cavity (0, 1)^dim.

    T is ½ on x = 0 and −½ on x = 1, the other walls are adiabatic, and y points up. The unit of
    speed is that of free fall, so Re = √(Ra/Pr) and κ = 1/√(Ra Pr). The applied field has unit
    strength. The cube's walls insulate, and the square has E = 0. The mesh is graded to suit Ra
    and Ha.

    Parameters
    ----------
    dim : {2, 3}
    base : int, optional
        The number of cells a side on the coarse mesh: by default 8 in 2D, and 4 in 3D.
    levels : int, optional
        How often the coarse mesh is refined: by default twice in 2D, and once in 3D.
    Ra, Pr, Ha : float
        The Rayleigh, Prandtl and Hartmann numbers.
    Rem : float
        The magnetic Reynolds number.
    field_axis : {"x", "y", "z"}
        The axis along which the applied field points.
    dt, t_end : float, optional
        The time step and the end time. Without them the problem is steady.
    scheme : {"bdf2", "cn", "euler"}
        The time stepping scheme.

    Returns
    -------
    Problem

    Examples
    --------
    >>> cavity = pymhd.problems.convection(Ra=25_000, Pr=0.025, Ha=50)
    >>> cavity.Re, cavity.S, cavity.heat.diffusivity
    (1000.0, 2.5, 0.04)
    """
    dim = integer("dim", dim, 2, 3)
    base = BASE[dim] if base is None else base
    Ra = number("Ra", Ra)
    Pr = number("Pr", Pr)
    Re = (Ra / Pr) ** 0.5
    S, Ha = coupling(Re, None, Ha, 0)
    along = AXES.index(keyword("axis of the field", field_axis, AXES[:dim]))

    wall_shares = np.full(dim, THERMAL_CELLS / Ra**0.25)
    wall_shares[along] = min(wall_shares[along], HARTMANN_CELLS / max(Ha, 1))
    mesh = box([[0, 1]] * dim, base, grading=[grading(base, share) for share in wall_shares])

    magnetic = "insulating" if dim == 3 else None
    temperatures = {"xmin": 0.5, "xmax": -0.5}
    walls = {
        name: Boundary(temperature=temperatures.get(name), magnetic=magnetic)
        for name in mesh.boundary_names
    }
    return Problem(
        mesh,
        levels=LEVELS[dim] if levels is None else levels,
        Re=Re,
        Rem=Rem,
        S=S,
        B0=np.eye(dim)[along],
        heat=Heat(diffusivity=(Ra * Pr) ** -0.5, buoyancy=np.eye(dim)[1]),
        boundaries=walls,
        heat_flows=["xmin", "xmax"],
        dt=dt,
        t_end=t_end,
        scheme=scheme,
        name="convection",
    )
