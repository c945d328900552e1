"""Developed flow along z in the square duct (−1, 1)², across the field e_y: the flows of Shercliff and Hunt."""

from pymhd.fem.boxes import box
from pymhd.mhd.boundary import Boundary
from pymhd.mhd.problem import Problem
from pymhd.problems.layers import coupling, grading


def duct(
    *,
    base: int = 16,
    levels: int = 0,
    Re: float = 1,
    Rem: float = 1,
    S: float | None = None,
    Ha: float | None = None,
    wall_conductance: float = 0,
    dt: float | None = None,
    t_end: float | None = None,
    scheme: str = "bdf2",
) -> Problem:
    """Flow in a square duct. Ha is 20 by default.

    The side walls insulate, and the walls across the field have the given conductance ratio, which may be infinite.
    The force is 1/Re, so the flow rate, four times the mean velocity, is the Q of the usual tables.
    """
    S, Ha = coupling(Re, S, Ha, 20)
    layers = [1.5 / max(Ha, 1) ** 0.5, 9 / max(Ha, 1)]  # of the side layers and the Hartmann layers
    mesh = box(
        [[-1, 1], [-1, 1], [0, 1]],
        [base, base, 1],
        periodic="z",
        grading=[*(grading(base, share) for share in layers), 1],
    )
    side, across = Boundary(magnetic="insulating"), Boundary(magnetic=wall_conductance)
    return Problem(
        mesh,
        levels=levels,
        Re=Re,
        Rem=Rem,
        S=S,
        B0=[0, 1, 0],
        force=[0, 0, 1 / Re],
        boundaries={"xmin": side, "xmax": side, "ymin": across, "ymax": across},
        dt=dt,
        t_end=t_end,
        scheme=scheme,
        name="duct",
    )
