"""The developed flow that enters where a flow rate is given.

Each connected face of those boundaries, with the solids around it, is the cross-section of a long
duct (`upstream.py`). A few flows in each are added up, so that every boundary has its flow rate,
and one pressure gradient for all its channels.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pymhd.discrete.sampling import Sample
from pymhd.discrete.system import System
from pymhd.errors import InputError
from pymhd.fem import polynomials, simplex
from pymhd.fem.cross_sections import cross_section, faces, faces_one_way
from pymhd.fem.meshes.curved import facet_bulges
from pymhd.fem.meshes.cuts import Plane, flat_facets
from pymhd.fem.meshes.mesh import place_name
from pymhd.fem.piecewise import Piecewise
from pymhd.fem.quadrature import rule
from pymhd.linalg.arrays import Array
from pymhd.linalg.profile import phase
from pymhd.mhd.inputs.inlet_velocity import InletVelocity, Profiles
from pymhd.mhd.problem import Problem
from pymhd.mhd.reports.diagnostics import driving_force
from pymhd.mhd.upstream import Upstream

TIMES = 9  # at which the flow is found, if the field or the walls vary in time
LEAST_FRICTION = 1e-6  # of the viscous force; channels without any then have the same speed

# From a duct and a problem in it, to the finest system and the steady state.
Solve = Callable[[Upstream, Problem], tuple[System, Array]]


class Flows(NamedTuple):
    """Some flows in one duct. The last is that which its walls drive."""

    speeds: Piecewise
    inlets: Array  # the numbers of the boundaries that it has
    rates: Array  # (inlet, flow)
    gradients: Array  # (inlet, flow): the force that drives the flow there


@phase("developed flow")
def with_developed_flow(problem: Problem, solve: Solve) -> Problem:
    """Return the problem with the velocities that its flow rates stand for."""
    mesh = problem.mesh
    inlet_of = np.full(len(mesh.facet_parts), -1)  # for each facet
    for number, inlet in enumerate(problem.flow_rates.values()):
        inlet_of[mesh.facets_of(inlet.parts)] = number
    ducts = _ducts(problem, inlet_of)
    varies = any(duct.varies_in_time for duct in ducts)
    times = np.linspace(0, problem.t_end, TIMES) if varies and problem.t_end else np.zeros(1)

    in_time = []
    for t in times.tolist():
        flows = [_flows(duct, inlet_of[duct.section.facets], t, solve) for duct in ducts]
        in_time.append(_superposed(flows, len(problem.flow_rates)))
    profiles = [_profiles(duct, speeds) for duct, *speeds in zip(ducts, *in_time, strict=True)]

    rates = [inlet.data for inlet in problem.flow_rates.values()]
    velocities: dict[int, InletVelocity] = {}
    for number, inlet in enumerate(problem.flow_rates.values()):
        pairs = zip(ducts, profiles, strict=True)
        own = [each for duct, each in pairs if number in inlet_of[duct.section.facets]]
        velocities |= dict.fromkeys(inlet.parts, InletVelocity(inlet.data.what, own, rates, times))
    return problem._with_velocities(velocities)


def _ducts(problem: Problem, inlet_of: Array) -> list[Upstream]:
    mesh = problem.mesh
    dry = mesh.facets_of([i for i, wall in enumerate(problem.conditions) if wall.flow == "none"])
    facets = np.union1d(np.flatnonzero(inlet_of >= 0), dry)
    ducts = []
    for face in faces(mesh, facets, groups=inlet_of[facets] + 1):
        if (number := inlet_of[face].max()) < 0:
            continue
        if not faces_one_way(mesh, face):
            raise InputError(
                f"boundary {[*problem.flow_rates][number]!r} turns too far near "
                f"{place_name(mesh.facet_corners(face)[0, 0])} to be the end of a straight duct, "
                "so it has no developed flow; give it a velocity in place of flow_rate"
            )
        ducts.append(Upstream(problem, cross_section(mesh, face)))
    return ducts


def _flows(duct: Upstream, inlet_of: Array, t: float, solve: Solve) -> Flows:
    """One has a mean velocity. Each of the others has none, and pushes one more inlet's fluid."""
    inlets = np.unique(inlet_of[inlet_of >= 0])
    problems = [duct.flow(t, mean=duct.speed)]
    problems += [duct.flow(t, pushed=inlet_of == inlet) for inlet in inlets[1:]]
    if duct.drives:
        problems.append(duct.flow(t, is_driven=True))
    states = [solve(duct, problem) for problem in problems]
    traces = [_trace(*state) for state in states]
    forces = [driving_force(each, *state)[-1] for each, state in zip(problems, states, strict=True)]
    forces[0] += LEAST_FRICTION * duct.viscous_force
    coefficients = [trace.coefficients for trace in traces]
    if not duct.drives:
        coefficients.append(0 * coefficients[0])
        forces.append(0.0)

    speeds = traces[0]._replace(coefficients=np.concatenate(coefficients))
    centres = speeds.corners.mean(axis=1).T
    in_each = [duct.indicator(inlet_of == inlet)(centres)[0] for inlet in inlets]
    pushes = np.diag(inlets != inlets[0]) * duct.viscous_force
    gradients = np.pad(pushes, [(0, 0), (0, 1)]) + forces
    return Flows(speeds, inlets, in_each @ speeds.integrals.T, gradients / duct.magnification)


def _trace(system: System, x: Array) -> Piecewise:
    """The speed along a duct on its first cross-section, which every rank gets whole."""
    mesh = system.mesh
    dim = mesh.dim
    heights = Plane.on_axis(dim - 1, 0.0, system.coarse).heights(mesh.corners)
    is_counted = mesh.is_fluid & (mesh.owners[-1] == system.ranks.rank)
    cells, places = np.nonzero(flat_facets(heights) & is_counted[:, None])
    vertices = np.array(simplex.entities(dim, dim - 1))[places]

    points, weights = rule(dim - 1, 2 * system.degree)
    reference = simplex.embed(simplex.vertices(dim)[vertices], points)
    speeds = Sample(system, x, 0.0, cells, reference).u[-1, 0].T
    moments = speeds @ (weights * polynomials.values(system.degree, points)).T
    corners = mesh.corners[cells[:, None], vertices, :-1]
    gathered = [np.concatenate(system.ranks.allgather(each)) for each in (corners, moments)]
    return Piecewise(gathered[0], system.degree, gathered[1][None])


def _superposed(ducts: list[Flows], count: int) -> list[Piecewise]:
    """Each duct's speeds for no flow rate, and then what a unit rate of each inlet adds.

    Gradients at a duct's inlets give the rates there, by its matrix of hydraulic conductances.
    """
    conductances = np.zeros((count, count))
    wanted = np.eye(count, count + 1, 1)  # the rates (inlet, case) that the gradients must drive
    for duct in ducts:
        own = np.linalg.solve(duct.gradients[:, :-1].T, duct.rates[:, :-1].T).T
        conductances[np.ix_(duct.inlets, duct.inlets)] += own
        wanted[duct.inlets, 0] -= duct.rates[:, -1] - own @ duct.gradients[:, -1]
    gradients = np.linalg.solve(conductances, wanted)

    of_walls = np.eye(1, count + 1)
    superposed = []
    for duct in ducts:
        rest = gradients[duct.inlets] - duct.gradients[:, -1:] * of_walls
        amounts = np.vstack([np.linalg.solve(duct.gradients[:, :-1], rest), of_walls])
        coefficients = np.tensordot(amounts.T, duct.speeds.coefficients, 1)
        superposed.append(duct.speeds._replace(coefficients=coefficients))
    return superposed


def _profiles(duct: Upstream, in_time: list[Piecewise]) -> Profiles:
    """A curved face may lie beyond its corners by its bulges."""
    mesh, frame = duct.problem.mesh, duct.section.frame
    heights = mesh.facet_corners(duct.section.facets) @ frame[-1]
    bulge = 2 * np.abs(facet_bulges(mesh, duct.section.facets) @ frame[-1]).max()
    coefficients = np.concatenate([each.coefficients for each in in_time])
    speeds = in_time[0]._replace(coefficients=coefficients)
    return Profiles(frame, (heights.min() - bulge, heights.max() + bulge), speeds)
