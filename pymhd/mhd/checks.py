"""Refusing data for which the equations have no solution. The checks run on a coarse mesh, before the solve."""

import numpy as np

from pymhd.errors import InputError
from pymhd.fem.forms import Slot, dot
from pymhd.linalg.arrays import Array
from pymhd.mhd.discrete_data import DiscreteData
from pymhd.mhd.system import System

SLACK = 1e-6  # relative; smooth data that meet a condition do so to rounding


def check_data(system: System) -> None:
    problem, data = system.problem, DiscreteData(system)
    times = (
        [0.0]
        if problem.t_end is None
        else [problem.t_end * fraction for fraction in (0, 0.013, 0.37, 1)]
    )

    def interpolant(name: str, t: float = 0) -> Array:
        return system.fill(data.set_field(np.zeros(system.size), "B", problem.data[name], t))

    for name in "B0", "initial_B", "source", "initial_velocity":
        field = problem.data[name]
        for t in [] if field.is_uniform else times if field.varies_in_time else [0]:
            if divergence := _divergence(system, interpolant(name, t)):
                message = f"{name} is not divergence-free: the L2 norm of its divergence is {divergence:.3g}"
                if name != "initial_velocity":
                    raise InputError(message)
                system.ranks.notice(f"{message}, which the first step removes")
    data.force(0)  # is it finite?
    for t in reversed(times):  # imposing them checks the net flux
        values = data.impose(np.zeros(system.size), t)

    applied = interpolant("B0")
    if problem.dt is not None and _differ_on_walls(
        system, applied, interpolant("initial_B"), system.fixed["B"]
    ):
        raise InputError(
            "the initial B and B0 have different normal components on a conducting wall, where B·n = B0·n"
        )
    if problem.data["B0"].varies_in_time and problem.data["source"].is_zero:
        plain = [part for part in system.fixed["B"] if problem.conditions[part].E.is_zero]
        if any(_differ_on_walls(system, applied, interpolant("B0", t), plain) for t in times[1:]):
            raise InputError(
                "B0·n varies in time on a conducting wall, which Faraday's law forbids; "
                "make the wall insulating"
            )
    if problem.dt is None:
        curl = np.zeros(system.size)
        curl[system.slices["EB"]] = system.curl @ values[system.slices["EB"]]
        floor = system.ranks.max(np.abs(values * (system.fields == 2)).max()) / system.measure ** (
            1 / system.mesh.dim
        )
        if _differ_on_walls(system, curl, interpolant("source"), system.fixed["B"], floor):
            raise InputError(
                "no steady state exists: on the conducting walls, the normal component of curl E differs "
                "from that of the source"
            )


def _divergence(system: System, x: Array) -> float:
    """The norm of div B, or zero if that is negligible."""
    div, size = np.sqrt(
        system.integrate(
            system.cells(2 * system.degree, owned=True),
            x,
            lambda at: [at[Slot("B", "div")] ** 2, dot(at.B, at.B)],
            2,
        )
    )
    return div if div * system.measure ** (1 / system.mesh.dim) > 100 * SLACK * size else 0.0


def _differ_on_walls(
    system: System, x: Array, y: Array, parts: list[int], floor: float = 0.0
) -> bool:
    """Whether the normal components of B in two vectors differ on some parts of the boundary."""
    walls = system.walls(parts, 2 * system.degree, owned=True)
    difference = system.integrate(walls, x - y, lambda at: [dot(at.B, at.n) ** 2], 1)[0]
    size = sum(
        system.integrate(walls, each, lambda at: [dot(at.B, at.B) + floor**2], 1)[0]
        for each in (x, y)
    )
    return difference > SLACK**2 * size
