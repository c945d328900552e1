"""The flows of Shercliff and Hunt: developed flow in a square duct, across a uniform field."""

from pymhd.fem.meshes.boxes import box
from pymhd.mhd.inputs.boundary import Boundary
from pymhd.mhd.problem import Problem
from pymhd.problems.layers import coupling, grading

DEFAULT_HA = 20
UNSTABILISED_HA = 5000  # above which the default μ, as extra viscosity, would take about 1% of Q
# The cells at the walls, as a share of the mean width, follow the thickness of the layers there:
SIDE_CELLS = 1.5  # over √Ha, at the walls along the field
HARTMANN_CELLS = 9  # over Ha, at the walls across the field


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
    """Return developed flow along z in the duct (−1, 1)², across the field e_y.

    The side walls x = ±1 insulate. The mesh is graded to suit Ha, and is one periodic cell long.
    The force is 1/Re, so the flow rate, four times the mean velocity, is the Q of the usual tables.
    With Rem = 0 and Ha above 5000, `mu` is zero by default.

    Parameters
    ----------
    base : int
        The number of cells a side in the cross-section of the coarse mesh.
    levels : int
        How often the coarse mesh is refined.
    Re, Rem : float
        The Reynolds number and the magnetic Reynolds number.
    S, Ha : float, optional
        The coupling number, or the Hartmann number Ha = √(S Re). By default Ha = 20.
    wall_conductance : float
        The conductance ratio of the walls y = ±1: 0 for Shercliff's flow, and up to infinity
        for Hunt's.
    dt, t_end : float, optional
        The time step and the end time. Without them the problem is steady.
    scheme : {"bdf2", "cn", "euler"}
        The time stepping scheme.

    Returns
    -------
    Problem

    Examples
    --------
    >>> hunt = pymhd.problems.duct(base=4, Ha=10, wall_conductance=np.inf)
    >>> hunt.S, hunt.boundaries["ymax"]
    (100.0, Boundary(magnetic=inf))
    """
    S, Ha = coupling(Re, S, Ha, DEFAULT_HA)
    across = Boundary(magnetic=wall_conductance)
    x_grading = grading(base, SIDE_CELLS / max(Ha, 1) ** 0.5)
    y_grading = grading(base, HARTMANN_CELLS / max(Ha, 1))
    extent = [[-1, 1], [-1, 1], [0, 1]]
    mesh = box(extent, [base, base, 1], grading=[x_grading, y_grading, 1], periodic="z")
    side = Boundary(magnetic="insulating")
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
        speed=1,
        name="duct",
        default_settings={"mu": 0} if Rem == 0 and Ha > UNSTABILISED_HA else {},
    )
