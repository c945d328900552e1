"""The directions in which the Jacobian is singular, and which solution is meant.

In an enclosed flow the pressure has mean zero. A steady state is the limit of the evolution, and keeps what that
conserves: the magnetic flux through holes and periodic directions, and momentum that nothing resists.
"""

from dataclasses import replace

import numpy as np

from pymhd.errors import InputError
from pymhd.fem import simplex
from pymhd.fem.forms import cross
from pymhd.fem.interpolation import interpolate
from pymhd.fem.locate import diameter
from pymhd.fem.topology import count_pieces
from pymhd.linalg.arrays import Array
from pymhd.mhd.cell_terms import faraday
from pymhd.mhd.coefficients import At
from pymhd.mhd.discrete_data import DiscreteData
from pymhd.mhd.facet_terms import wall_current
from pymhd.mhd.hierarchy import Hierarchy
from pymhd.mhd.problem import Problem
from pymhd.mhd.system import UNUSED, System


def free_translations(problem: Problem, S: float) -> Array:
    """An orthonormal basis (direction, dim) of the uniform velocities a that nothing resists.

    The walls must let a through, and it must induce no current: E = −a × B0 has to be free of curl, and normal to
    every wall that conducts.
    """
    mesh, B0 = problem.mesh, problem.data["B0"]
    centres, axes = mesh.corners.mean(axis=1).T, np.eye(mesh.dim)[..., None]
    strength = np.abs(B0(centres)).max() * (S > 0)
    # Each row of `blocked` is a quantity, linear in a and of order one, that has to vanish.
    blocked, step = [np.zeros((1, mesh.dim))], 1e-4 * mesh.volumes.min() ** (1 / mesh.dim)
    if strength and not B0.is_uniform:
        changes = [B0(centres + step * axis) - B0(centres - step * axis) for axis in axes]
        blocked.append(
            np.reshape(changes, (mesh.dim, -1)).T * diameter(mesh) / (2 * step * strength)
        )
    for part, condition in enumerate(problem.conditions):
        corners = mesh.facet_corners(mesh.facets_of([part]))
        normals = simplex.normal(corners).T
        normals /= np.linalg.norm(normals, axis=0)
        if condition.flow != "outflow":
            blocked.append(normals.T if condition.flow == "slip" else np.eye(mesh.dim))
        if strength and condition.conductance:
            tangential = [cross(normals, cross(axis, B0(corners.mean(axis=1).T))) for axis in axes]
            blocked.append(np.reshape(tangential, (mesh.dim, -1)).T / strength)
    rows = np.vstack(blocked)
    sizes, directions = np.linalg.eigh(rows.T @ rows)
    return directions.T[sizes < 1e-12 * len(rows)]


def harmonic_fields(system: System, length: float) -> tuple[Array, Array]:
    """An orthonormal basis of the fields B without curl and divergence, and the mass matrix times each.

    They are the eigenvectors of the vector Laplacian with eigenvalue zero, found one by one by inverse iteration.
    """
    block, shift = system.slices["EB"], 1e-4 / length**2
    fields, duals = np.empty((2, 0, system.blocks["EB"].size))
    if _has_plain_topology(system.problem):
        return fields, duals
    layout, x = system.blocks["EB"].layout, np.zeros(system.size)
    # A thin wall carries no current in such a field, and would make others decay slowly enough to pass for one.
    laplacian = system.assemble(
        system.terms(lambda term: term is not wall_current),
        x,
        replace(UNUSED, eta=1, gamma_B=1, rate_B=shift),
        {("EB", "EB"): system.zero_matrix("EB", "EB")},
    )
    inverse, is_B = (
        system.factorise(laplacian["EB", "EB"]),
        system.blocks["EB"].holds("B") & layout.active,
    )
    while True:
        dual, growth = np.sin((len(fields) + 1.0) * (layout.ids + 1.0) ** 2 % 1e6) * is_B, 0.0
        for _ in range(4):
            field = shift * (inverse @ dual) * is_B
            x[block] = field = field - system.ranks.sum(duals @ field) @ fields
            dual = system.mass_times(system.fill(x), "B")[block] * is_B
            growth = np.sqrt(system.ranks.sum(field @ dual))
            field, dual = field / (growth or 1), dual / (growth or 1)
        if not growth > 0.5:
            return fields, duals
        fields, duals = np.vstack([fields, field]), np.vstack([duals, dual])


def _has_plain_topology(problem: Problem) -> bool:
    """Whether the domain is a ball, with walls that all conduct or all do not."""
    mesh = problem.mesh
    facets = mesh.facets_of(list(range(len(mesh.parts))))
    if len({condition.conducting for condition in problem.conditions}) != 1:
        return False
    cells, sides = (table[0, facets] for table in mesh.facet_cells)
    vertices = mesh.cells[cells[:, None], np.array(simplex.entities(mesh.dim, mesh.dim - 1))[sides]]
    return (
        sum((-1) ** m * total for m, total in enumerate(mesh.totals)) == 1
        and count_pieces(vertices) == 1
    )


class Conserved:
    """What the steady states of a problem keep, on any level. Data that drive it for ever are refused."""

    def __init__(self, hierarchy: Hierarchy, S: float) -> None:
        self.hierarchy, self.translations = hierarchy, np.empty((0, 0))
        self.harmonic = (
            np.empty(0),
            np.empty(0),
        )  # on the coarsest level; the prolonged fields carry the same fluxes
        if hierarchy.problem.dt is None:
            links = hierarchy.links(hierarchy.finest, "EB")
            coarsest = links[-1].coarse if links else hierarchy.finest
            self.translations = free_translations(hierarchy.problem, S)
            self.harmonic = harmonic_fields(coarsest, hierarchy.length)
            if len(self.translations):
                _check_no_net_force(coarsest, self.translations)
            if len(self.harmonic[0]):
                _check_no_pumping(coarsest, self.harmonic[0])


def _check_no_net_force(system: System, translations: Array) -> None:
    def integrand(at: At) -> list[Array]:
        return [at.given("force"), np.abs(at.given("force")).sum(axis=0)]

    cells = system.cells(20, owned=True)
    *force, gross = system.integrate(cells, np.zeros(system.size), integrand, system.mesh.dim + 1)
    unresisted = translations @ force @ translations
    if (size := np.linalg.norm(unresisted)) > 1e-6 * gross:
        along = ", ".join(f"{each:.3g}" for each in np.round(unresisted / size, 6) + 0.0)
        raise InputError(
            f"no steady state exists: nothing resists the net force along ({along}); "
            "add a no-slip wall, or give a time step"
        )


def _check_no_pumping(system: System, harmonic: Array) -> None:
    """Faraday's law, tested with a harmonic field, involves the data alone."""
    data, block = DiscreteData(system), system.slices["EB"]
    of_walls = system.vector(
        system.terms(lambda term: term is faraday), data.impose(np.zeros(system.size), 0)
    )[block]
    of_source = system.mass_times(np.zeros(system.size) + data.source(0), "B")[block]
    net, gross = system.ranks.sum(
        np.array(
            [
                harmonic @ (of_walls - of_source),
                np.abs(harmonic) @ (np.abs(of_walls) + np.abs(of_source)),
            ]
        )
    )
    if np.abs(net).max() > 1e-6 * gross.max():
        raise InputError(
            "no steady state exists: the source, or E on the walls, changes the magnetic flux through a "
            "hole or a periodic direction for ever; balance them, or give a time step"
        )


class Gauge:
    """Projections that keep Newton's residuals and updates out of the singular directions."""

    def __init__(self, system: System, conserved: Conserved) -> None:
        self.system, self.conserved = system, conserved
        self.links = conserved.hierarchy.links(system, "EB")
        constants = [("p", np.ones(1))] * system.enclosed + [
            ("u", each) for each in conserved.translations
        ]
        # Each as its block, its unknowns with unit L2 norm, and the mass matrix times those.
        self.modes = [
            self._mode(field, value / np.sqrt(system.measure)) for field, value in constants
        ]

    def _mode(self, field: str, value: Array) -> tuple[slice, Array, Array]:
        def constant(points: Array) -> Array:
            return np.multiply.outer(value, np.ones(points.shape[1:]))

        system, x = self.system, np.zeros(self.system.size)
        space, block = system.spaces[field], system.slices[field]
        if field == "p":  # its moments are the same in every cell, and its mass matrix is diagonal
            x[block][space.cell_unknowns["p"]] = space.elements["p"].interpolate(
                lambda points: constant(points.T), 0
            )
            dual = system.mass[block] * x[block]
        else:
            interpolate(space, field, constant, x[block], degree=2 * system.degree)
            dual = system.mass_times(x, field)[block]
        return block, x[block] * space.layout.active, dual * space.layout.active

    def project_residual(self, r: Array) -> Array:
        for block, mode, dual in self.modes:
            r[block] -= self.system.ranks.sum(mode @ r[block]) * dual
        return r

    def project_update(self, update: Array) -> Array:
        """In place, take out the mean pressure, free momentum and flux."""
        for block, mode, dual in self.modes:
            update[block] -= self.system.ranks.sum(dual @ update[block]) * mode
        fields, duals = self.conserved.harmonic
        if len(fields):
            magnetic = coarse = update[self.system.slices["EB"]]
            for link in self.links:
                coarse = link.transfer("EB").inject(
                    link.fine.blocks["EB"].layout.fill(coarse.copy())
                )
            flux = self.system.ranks.sum(duals @ coarse) @ fields
            for link in reversed(self.links):
                flux = link.transfer("EB") @ flux
            magnetic -= flux
        return update

    def align(self, x: Array, data: DiscreteData) -> Array:
        """Give a first guess the conserved quantities of B0 and the initial velocity, in place."""
        conserves = len(self.conserved.translations) or len(self.conserved.harmonic[0])
        reference = data.state("B0") if conserves else 0.0
        x[:] = reference + self.project_update(x - reference)
        return self.system.fill(x)
