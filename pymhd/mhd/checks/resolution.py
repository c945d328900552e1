"""Whether a mesh resolves the magnetic Reynolds number."""

from pymhd.discrete.model import Magnitudes
from pymhd.discrete.scales import root_mean_squares
from pymhd.discrete.system import System
from pymhd.linalg.arrays import Array
from pymhd.mhd.problem import Problem
from pymhd.mhd.units import Speed

UNRESOLVED = 30  # the cell Péclet number Rem |u| h from which B oscillates
USUAL_MU_B = 1e-3  # times the problem's speed


def is_unresolved(system: System, Rem: float, speed: float) -> bool:
    return Rem * speed * system.mean_cell_size > UNRESOLVED


def notice_unresolved(problem: Problem, system: System, x: Array, magnitudes: Magnitudes) -> None:
    """Suggest the stabilisation, if a steady state needs it at its mean speed."""
    c = magnitudes.c
    if problem.dt is not None or c.mu_B:
        return
    speed = Speed(problem)()
    if not is_unresolved(system, 1 / c.eta, speed):
        return
    (mean_speed,) = root_mean_squares(system, x, ["u"])
    if is_unresolved(system, 1 / c.eta, mean_speed):
        peclet = mean_speed * system.mean_cell_size / c.eta
        system.ranks.notice(
            f"the mesh does not resolve Rem: a cell's magnetic Péclet number is {peclet:.3g}, so B "
            f"may oscillate; refine, or stabilise it with mu_B = {USUAL_MU_B * speed:.2g} (--mu-B)"
        )
