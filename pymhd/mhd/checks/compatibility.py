"""Refusing data for which the equations have no solution, on a coarse mesh before the solve."""

from functools import partial

import numpy as np

from pymhd.discrete.data import Data
from pymhd.discrete.discrete_data import DiscreteData
from pymhd.discrete.system import System
from pymhd.errors import InputError
from pymhd.fem.assembly.assemble import integrate
from pymhd.fem.assembly.forms import Slot, Values, dot
from pymhd.fem.assembly.interpolation import interpolate
from pymhd.fem.elements import raviart_thomas
from pymhd.fem.space import Space
from pymhd.linalg.arrays import Array
from pymhd.mhd.problem import Problem

# Relative; smooth data that meet a condition do so to rounding.
FLUX_SLACK = 1e-6
DIVERGENCE_SLACK = 1e-4


def check_induction(problem: Problem, system: System) -> None:
    data = DiscreteData(system)
    _check_divergences(problem, system)
    if problem.dt is None:
        _check_steady_walls(problem, data)
    else:
        _check_initial_walls(problem, data)


def _divergence(system: System, given: Data, t: float) -> str | None:
    """Return what to say if a vector field has a divergence in the fluid."""
    if given.is_uniform:
        return None
    element = raviart_thomas(system.mesh.dim, system.degree)
    space = Space(system.mesh, {"w": element}, system.ranks)
    w = interpolate(space, "w", partial(given, t=t), cells=system.mesh.is_fluid)

    def squares(at: Values) -> list[Array]:
        return [at[Slot("w", "div")] ** 2, dot(at[Slot("w")], at[Slot("w")])]

    cells = system.regions.cells(2 * system.degree, owned=True)
    mine = integrate(cells, lambda batch: Values(batch, {"w": space}, {"w": w}), squares, 2)
    divergence, size = np.sqrt(system.ranks.sum(mine))
    length = system.measure ** (1 / system.mesh.dim)
    if not divergence * length > DIVERGENCE_SLACK * size:
        return None
    return f"{given.what} is not divergence-free: the L2 norm of its divergence is {divergence:.3g}"


def _check_divergences(problem: Problem, system: System) -> None:
    for given in dict.fromkeys(problem.data[name] for name in ("B0", "initial_B", "source")):
        is_applied = given is problem.data["B0"]
        if is_applied and problem.magnet is not None:  # it is projected
            continue
        for t in problem.sampled_times if given.varies_in_time else [0]:
            if message := _divergence(system, given, t):
                advice = "; given as magnet, it would be projected" if is_applied else ""
                raise InputError(message + advice)


def notice_initial_divergence(problem: Problem, system: System) -> None:
    if message := _divergence(system, problem.data["initial_velocity"], 0):
        system.ranks.notice(f"{message}, which the first step removes")


def notice_compressible_flow(problem: Problem, system: System) -> None:
    if message := _divergence(system, problem.data["flow"], 0):
        system.ranks.notice(f"{message}; the nearest flow without one is taken")


def _check_initial_walls(problem: Problem, data: DiscreteData) -> None:
    system = data.system
    conducting = system.fixed["B"]
    applied = data.interpolant({"B": problem.data["B0"]})
    initial = data.interpolant({"B": problem.data["initial_B"]})
    if _differ_on_walls(system, applied, initial, conducting):
        raise InputError(
            "the initial B and B0 have different normal components on a conducting wall, "
            "where B·n = B0·n"
        )


def _check_steady_walls(problem: Problem, data: DiscreteData) -> None:
    system = data.system
    on_walls = data.impose(np.zeros(system.size), 0)
    curl_E = system.strong_terms(on_walls)
    largest_E = system.ranks.max(np.abs(on_walls * system.holds("E")).max())
    floor = largest_E / system.measure ** (1 / system.mesh.dim)
    source = data.interpolant({"B": problem.data["source"]})
    if _differ_on_walls(system, curl_E, source, system.fixed["B"], floor):
        raise InputError(
            "no steady state exists: on the conducting walls, the normal component of curl E "
            "differs from that of the source"
        )


def _differ_on_walls(
    system: System, x: Array, y: Array, parts: list[int], floor: float = 0.0
) -> bool:
    """Whether the normal components of B in two vectors differ on some parts of the boundary."""
    walls = system.regions.walls(parts, 2 * system.degree, owned=True)

    def square(state: Array) -> float:
        return system.integrate(walls, state, lambda at: [dot(at.B, at.B) + floor**2], 1)[0]

    difference = system.integrate(walls, x - y, lambda at: [dot(at.B, at.n) ** 2], 1)[0]
    return difference > FLUX_SLACK**2 * (square(x) + square(y))
