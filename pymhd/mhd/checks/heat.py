"""Refusals of thermal data that admit no solution, and notices about a doubtful temperature."""

from collections.abc import Callable

import numpy as np

from pymhd.discrete.model import Magnitudes
from pymhd.discrete.system import System
from pymhd.discrete.values import At, Coefficients
from pymhd.errors import InputError
from pymhd.fem.assembly.batches import Batch
from pymhd.fem.assembly.forms import dot
from pymhd.linalg.arrays import Array
from pymhd.mhd.equations import heat_terms
from pymhd.mhd.equations.heat_terms import GRAD_T
from pymhd.mhd.equations.sizes import is_at_rest
from pymhd.mhd.inputs.thermal import Thermal, points_on
from pymhd.mhd.problem import Problem
from pymhd.mhd.reports.diagnostics import dissipations
from pymhd.mhd.reports.heat import HeatFlows, extremes
from pymhd.mhd.units import Speed
from pymhd.mhd.walls import THROUGH, lets_fluid_through, wall_facets

# The net heat over the gross, up to which it counts as an error of discretisation.
IMBALANCE = 1e-3
COARSE_IMBALANCE = 0.1  # on the coarsest level, before the solve
MISMATCH = 0.1  # of the heat flow; a smooth start has only the error of its interpolant
NET_INFLOW = 0.01  # of the gross flux, from which an open boundary is an inlet
# The height of the cells at a wall, over the thickness of the thermal layer and the degree.
TOO_THICK = 1.5
THIN_ENOUGH = 0.5
STIRRED = 0.1  # of the flow's speed
NOISE_MARGIN = 100  # a range of T is real if it is so many times the solver's error


def check_heat(problem: Problem, thermal: Thermal, system: System) -> None:
    """Refuse what the data alone show. The system is a coarse one."""
    _check_transfer(problem, thermal)
    _check_inlets(problem, thermal)
    if not problem.floats_in_temperature:
        return
    if any(wall.is_open for wall in problem.conditions):
        raise InputError(
            "no boundary has a temperature or a heat_transfer, so the fluid that enters may have "
            "any; give an open boundary the temperature outside"
        )
    net, gross = _given_heat(thermal, system)
    if thermal.dissipation and net >= 0:
        raise _no_way_out("viscous and Joule heating never cease")
    if (net if thermal.dissipation else abs(net)) > COARSE_IMBALANCE * gross:
        raise _no_way_out(_net_heat(thermal, net))


def examine_heat(
    problem: Problem, thermal: Thermal, system: System, x: Array, magnitudes: Magnitudes
) -> None:
    """Refuse or tell of what only the last state shows."""
    c = magnitudes.c
    if problem.floats_in_temperature:
        net, gross = _given_heat(thermal, system)
        dissipated = sum(dissipations(problem, system, x, c).values()) / problem.fluid.density
        heating = thermal.dissipation * dissipated
        if abs(net + heating) > IMBALANCE * (gross + heating):
            raise _no_way_out(_net_heat(thermal, net + heating))
    if not is_at_rest(magnitudes):
        _examine_open_inlets(problem, thermal, system, x)
        _notice_tilted_openings(problem, thermal, system, x, magnitudes)
    _notice_thin_layers(problem, thermal, system, x, magnitudes)


def disagrees_with_walls(problem: Problem, system: System, x: Array, c: Coefficients) -> bool:
    """Whether the heat that the walls' conditions ask for is far from what the state conducts."""
    flows = HeatFlows(problem, system, x, c)

    def integrand(at: At) -> list[Array]:
        asked = flows.conducted(at)
        return [np.abs(asked - heat_terms.conducted.apply(at[GRAD_T], at)), np.abs(asked)]

    mismatch, gross = flows.integrate(range(len(problem.conditions)), integrand, 2)
    return bool(mismatch > MISMATCH * gross)


def _check_transfer(problem: Problem, thermal: Thermal) -> None:
    for part, wall in enumerate(thermal.walls):
        points = points_on(problem.mesh, part)
        if any((wall.transfer(points, t) < 0).any() for t in problem.sampled_times):
            raise InputError(f"the coefficient of {wall.transfer.what} must not be negative")


def _check_inlets(problem: Problem, thermal: Thermal) -> None:
    is_given = [wall.kind == "temperature" for wall in thermal.walls]
    inlets = [part for part in range(len(is_given)) if _is_inlet(problem, part)]
    for part in inlets:
        if not is_given[part]:
            raise InputError(f"fluid enters at {_name(problem, part)}, so that needs a temperature")
    ends = [part for part, wall in enumerate(problem.conditions) if wall.is_open]
    names = sorted({_name(problem, part) for part in ends})
    if len(names) > 1 and not inlets and not any(is_given[part] for part in ends):
        raise InputError(
            f"fluid enters at {' or '.join(names)}, but none of these has a temperature; "
            "give one to the inlet"
        )


def _is_inlet(problem: Problem, part: int) -> bool:
    """Whether a given velocity points inwards somewhere. A flow rate has its own by now."""
    centres, normals = wall_facets(problem, part)
    for t in problem.sampled_times:
        velocities = problem.conditions[part].velocity(centres, t)
        inwards = -np.sum(velocities * normals, axis=0)
        if inwards.max() > THROUGH * np.linalg.norm(velocities, axis=0).max():
            return True
    return False


def _examine_open_inlets(problem: Problem, thermal: Thermal, system: System, x: Array) -> None:
    """Backflow returns at the temperature that it finds there, but a net inflow needs one."""
    conditions = enumerate(problem.conditions)
    ends = [part for part, wall in conditions if wall.is_open]
    unknown = [part for part in ends if thermal.walls[part].kind != "temperature"]
    if not unknown:
        return

    def fluxes(parts: list[int]) -> Array:
        walls = system.regions.walls(parts, 2 * system.degree, owned=True)
        return system.integrate(
            walls, x, lambda at: [at.normal_velocity, np.abs(at.normal_velocity)], 2
        )

    _, gross = fluxes(ends)
    for part in unknown:
        if -fluxes([part])[0] > NET_INFLOW * gross:
            message = f"fluid enters at {_name(problem, part)}, so that needs a temperature"
            if problem.dt is None:
                raise InputError(message)
            system.ranks.notice(f"{message}; it now enters at the one that it finds there")


def _given_heat(thermal: Thermal, system: System) -> tuple[float, float]:
    """The net and the gross heat that the sources and the given fluxes bring."""
    regions = system.regions
    degree = 2 * system.degree + 4

    def integrals(batches: list[Batch], heat: Callable[[At], Array]) -> Array:
        x = np.zeros(system.size)
        return system.integrate(batches, x, lambda at: [heat(at), np.abs(heat(at))], 2)

    walls = regions.walls(range(len(thermal.walls)), degree, owned=True)
    total = integrals(regions.cells(degree, owned=True), lambda at: at.evaluate(thermal.source))
    total += integrals(regions.solids(degree, owned=True), lambda at: at.solid_source)
    total += integrals(walls, lambda at: at.wall_heat_flux)
    return total[0], total[1]


def _net_heat(thermal: Thermal, net: float) -> str:
    return f"a net heat of {thermal.unit * abs(net):.6g} {'enters' if net > 0 else 'leaves'}"


def _no_way_out(cause: str) -> InputError:
    return InputError(
        f"there is no steady state, as {cause}, and no boundary lets heat out or in to make up for "
        "it; give one a temperature or a heat_transfer, balance the sources, or give a time step"
    )


def _notice_tilted_openings(
    problem: Problem, thermal: Thermal, system: System, x: Array, magnitudes: Magnitudes
) -> None:
    """A uniform pressure there stands for fluid at the neutral temperature outside."""

    def unbalanced(at: At) -> list[Array]:
        along = at.buoyancy - dot(at.buoyancy, at.n) * at.n
        excess = at.T - thermal.neutral_temperature
        return [np.sqrt(dot(along, along)) * excess, np.ones_like(excess)]

    for part, wall in enumerate(problem.conditions):
        if not (thermal.is_buoyant and wall.is_open and wall.pressure.is_uniform):
            continue
        walls = system.regions.walls([part], 2 * system.degree, owned=True)
        force, area = system.integrate(walls, x, unbalanced, 2, magnitudes.c)
        if Speed(problem).balanced(abs(force) / area) > STIRRED * magnitudes["u"]:
            system.ranks.notice(
                f"buoyancy acts along the open boundary {_name(problem, part)}, whose uniform "
                f"pressure is that of fluid at T = {thermal.neutral_temperature:g} outside; if the "
                "duct goes on instead, give it the hydrostatic pressure of its own temperature, or "
                "move it further away"
            )


def _notice_thin_layers(
    problem: Problem, thermal: Thermal, system: System, x: Array, magnitudes: Magnitudes
) -> None:
    """A layer is as thick as the range of T, over the mean gradient on its wall."""
    c = magnitudes.c
    difference = np.ptp([*extremes(system, x), *thermal.on_walls("temperature", c.t)])
    if difference <= NOISE_MARGIN * magnitudes.tolerance * system.model["T"].typical_size(
        magnitudes
    ):
        return
    walls = [part for part in range(len(thermal.walls)) if not lets_fluid_through(problem, part)]
    found = [(*_height_and_gradient(problem, system, x, c, part), part) for part in walls]
    height, gradient, part = max(found, key=lambda each: each[0] * each[1], default=(0, 0, 0))
    if height * gradient > TOO_THICK * system.degree * difference:
        thickness = difference / gradient
        system.ranks.notice(
            f"the first cell at {_name(problem, part)} is {height:.2g} thick, but the thermal "
            f"layer there at most {thickness:.2g}, so T and the heat flow may be far off; "
            f"try a first cell of {THIN_ENOUGH * system.degree * thickness:.2g} or less"
        )


def _height_and_gradient(
    problem: Problem, system: System, x: Array, c: Coefficients, part: int
) -> tuple[float, float]:
    """The means, over a wall, of its cells' heights and of the gradient that its heat needs."""
    flows = HeatFlows(problem, system, x, c)

    def integrand(at: At) -> list[Array]:
        one = np.ones_like(at.T)
        height = system.mesh.dim / at.batch.inverse_h
        return [one, height * one, np.abs(flows.conducted(at)) / at.diffusivity]

    area, height, gradient = flows.integrate([part], integrand, 3)
    return height / area, (gradient + abs(flows.correction(part)) / c.kappa) / area


def _name(problem: Problem, part: int) -> str:
    """One of its names; if possible, one to which the problem gives a condition."""
    names = problem.mesh.parts[part]
    stated = {problem.mesh.boundary_name(name) for name in problem.boundaries}
    return repr(min(names & stated or names)) if names else "a wall"
