"""Notices about inputs that are valid, but may not give what their author expects."""

from collections.abc import Iterable

import numpy as np

from pymhd.discrete.model import Magnitudes
from pymhd.discrete.system import System
from pymhd.discrete.values import At, Coefficients
from pymhd.fem.assembly.forms import Slot, dot
from pymhd.linalg.arrays import Array
from pymhd.mhd.checks.electrodes import jumps_of_potential
from pymhd.mhd.checks.slip_notices import slip_notices
from pymhd.mhd.equations.sizes import is_at_rest
from pymhd.mhd.problem import Problem
from pymhd.mhd.reports.diagnostics import dissipations, work_of_user_terms
from pymhd.mhd.walls import lets_fluid_through, thick_cells_notice, wall_facets

NEGLIGIBLE = 1e-6  # relative
METALLIC = 1e4  # S/m, between the conductivities of molten salts and of metals
BACKFLOW = 1e-3  # of the gross flux through the whole boundary
SELF_DRIVEN = 0.1  # of the dissipation


def notice_data(problem: Problem, system: System) -> None:
    """Tell of what the data alone show. The system is a coarse one."""
    for message in (
        _projected_magnet(problem, system),
        _current_of_B0(problem),
        _eddy_currents(problem),
        _short_circuit(problem),
        _grounded_solid(problem),
        _force_on_namesake(problem),
        *jumps_of_potential(problem),
        _force_along_outflow(problem),
        _conductance_as_ratio(problem),
        thick_cells_notice(problem, system.degree),
        *slip_notices(problem),
    ):
        if message:
            system.ranks.notice(message)


def notice_steady_state(problem: Problem, system: System, x: Array, magnitudes: Magnitudes) -> None:
    if problem.dt is None and not is_at_rest(magnitudes):
        _notice_backflow(problem, system, x)
        _notice_free_inflow(problem, system, x, magnitudes.c)


def _notice_backflow(problem: Problem, system: System, x: Array) -> None:
    """Tell if a steady flow enters through an outflow boundary."""
    conditions = problem.conditions
    outlets = [part for part, wall in enumerate(conditions) if wall.flow == "outflow"]
    if not outlets:
        return

    def both_ways(at: At) -> list[Array]:
        return [np.maximum(-at.normal_velocity, 0), np.abs(at.normal_velocity)]

    def fluxes(parts: list[int]) -> Array:
        walls = system.regions.walls(parts, 2 * system.degree, owned=True)
        return system.integrate(walls, x, both_ways, 2)

    _, gross = fluxes(list(range(len(conditions))))
    inflows = {part: fluxes([part])[0] for part in outlets}
    entered = [part for part in outlets if inflows[part] > BACKFLOW * gross]
    if entered:
        inflow = sum(inflows[part] for part in entered)
        where = _names(problem, entered)
        system.ranks.notice(
            f"a flux of {inflow:.3g} enters through the outflow at {where}, "
            "which resists it with an extra pressure of about u²; "
            "for flow either way, give that boundary a pressure instead"
        )


def _notice_free_inflow(problem: Problem, system: System, x: Array, c: Coefficients) -> None:
    """Tell if a steady flow lives on the kinetic energy that it draws in at a given pressure."""
    free = [part for part, wall in enumerate(problem.conditions) if wall.flow == "pressure"]
    if not free:
        return

    def gain(parts: Iterable[int]) -> float:
        walls = system.regions.walls(parts, 3 * system.degree, owned=True)
        flux = system.integrate(walls, x, lambda at: [dot(at.u, at.u) * at.normal_velocity], 1)
        return -problem.fluid.density * flux.item() / 2

    gained = min(gain(free), gain(range(len(problem.conditions))))
    if gained <= 0:
        return
    lost = sum(dissipations(problem, system, x, c).values())
    lost -= problem.fluid.density * sum(work_of_user_terms(system, x, c))
    if gained > SELF_DRIVEN * lost > 0:
        system.ranks.notice(
            f"kinetic energy that enters at a given pressure supplies {gained / lost:.0%} of the "
            "dissipation, so this may be one of several steady flows, or an artefact of the mesh; "
            "refine, lengthen the inlet, or give it a velocity"
        )


def _projected_magnet(problem: Problem, system: System) -> str | None:
    field = problem.data["B0"]
    if problem.magnet is None or field.is_uniform or not problem.Rem:
        return None
    given = np.zeros(system.size)
    system.interpolate(given, "B", field, 0.0)
    system.fill(given)
    (size,) = system.l2_norms(given, [Slot("B")], 2 * system.degree)
    (change,) = system.l2_norms(given - system.reference(), [Slot("B")], 2 * system.degree)
    if change <= NEGLIGIBLE * size:
        return None
    return (
        "the magnet's field is not free of divergence; "
        f"making it so changes it by {100 * change / size:.2g}% in the L2 norm"
    )


def _current_of_B0(problem: Problem) -> str | None:
    if not problem.applied_curl or all(wall.conducting for wall in problem.conditions):
        return None
    return (
        f"B0 has a curl, so it drives a current of about {problem.applied_curl / problem.Rem:.2g} "
        "in the fluid; if it is the field of magnets outside, give it as magnet in place of B0"
    )


def _eddy_currents(problem: Problem) -> str | None:
    field = problem.data["B0"]
    if problem.Rem or not field.varies_in_time:
        return None
    return (
        f"{field.what} varies in time, but Rem = 0 leaves out the currents that this induces; "
        "if they matter, give a small Rem, and where the field's flux crosses a conducting wall "
        "or a periodic direction, also give its time derivative as source"
    )


def _grounded_solid(problem: Problem) -> str | None:
    conditions = problem.conditions
    if not any(wall.flow == "none" and wall.conducts_by_default for wall in conditions):
        return None
    return (
        "some outer faces of the solid regions have no magnetic condition, so they conduct "
        'perfectly, and short-circuit the solid; give them magnetic = "insulating" if air is there'
    )


def _force_on_namesake(problem: Problem) -> str | None:
    names = {name.casefold() for name in problem.mesh.boundary_names}
    for name in map(str, problem.forces):
        if f"region {name}".casefold() in names:
            return (
                f"the force on {name!r} is that on the boundary; "
                f"the faces of the region of that name are called {f'region {name}'!r}"
            )
    return None


def _conductance_as_ratio(problem: Problem) -> str | None:
    """In SI units a wall of metal has thousands of siemens, and a number below one is suspect."""
    conductances = [problem.conditions[part].conductance for part in problem.thin_walls]
    least = min(conductances, default=np.inf) * problem.fluid.conductivity
    if not problem.is_in_si or least > 1 or problem.fluid.conductivity < METALLIC:
        return None
    return (
        f"magnetic = {least:g} is in siemens here, and so all but insulates; "
        "give the wall's conductivity times its thickness, not a conductance ratio"
    )


def _short_circuit(problem: Problem) -> str | None:
    has_field = not (problem.data["B0"].is_zero and problem.data["initial_B"].is_zero)
    if not problem.S or not has_field:
        return None
    conditions = problem.conditions
    ends = [part for part in range(len(conditions)) if lets_fluid_through(problem, part)]
    shorted = [part for part in ends if conditions[part].conducts_by_default]
    walls = [wall for part, wall in enumerate(conditions) if part not in ends]
    if not shorted or all(wall.conducting for wall in walls):
        return None
    return (
        f"the inlet or outlet at {_names(problem, shorted)} conducts by default, and so "
        'short-circuits walls that do not; give it magnetic = "insulating", '
        'or "conducting" if that is meant'
    )


def _force_along_outflow(problem: Problem) -> str | None:
    """A uniform force, such as gravity, needs a pressure that varies along an outlet."""
    force = problem.data["force"]
    if not force.is_uniform:
        return None
    tilted = []
    for part, wall in enumerate(problem.conditions):
        if wall.flow == "outflow" and wall.pressure.is_zero:
            centres, normals = wall_facets(problem, part)
            values = force(centres, problem.sampled_times[-1])
            along = values - normals * np.sum(values * normals, axis=0)
            if np.abs(along).max() > NEGLIGIBLE * np.abs(values).max():
                tilted.append(part)
    if not tilted:
        return None
    return (
        f"the force acts along the outflow at {_names(problem, tilted)}, which holds a uniform "
        "pressure; if the force is gravity, give that boundary the hydrostatic pressure"
    )


def _names(problem: Problem, parts: list[int]) -> str:
    """A name for each part, from among those that the problem gives a condition."""
    stated = {problem.mesh.boundary_name(name) for name in problem.boundaries}
    names = {min(problem.mesh.parts[part] & stated) for part in parts}
    return " and ".join(repr(name) for name in sorted(names))
