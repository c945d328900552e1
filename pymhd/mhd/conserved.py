"""What a steady state keeps from the start.

A steady state is the limit of the evolution, and keeps what that conserves: the magnetic flux
through holes and periodic directions, and momentum that nothing resists.
"""

from collections.abc import Callable, Iterable
from copy import copy
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from pymhd.discrete.condensation import Condensation
from pymhd.discrete.discrete_data import DiscreteData
from pymhd.discrete.hierarchy import Hierarchy
from pymhd.discrete.system import System
from pymhd.discrete.terms import ModelTerm
from pymhd.discrete.traced_terms import TracedTerm, traced_among
from pymhd.discrete.values import At, Coefficients
from pymhd.errors import InputError
from pymhd.fem import simplex
from pymhd.fem.assembly.batches import Batch
from pymhd.fem.assembly.forms import cross
from pymhd.fem.meshes.locate import canonical_basis, diameter
from pymhd.fem.meshes.topology import count_pieces
from pymhd.linalg.arrays import Array
from pymhd.mhd.equations.cell_terms import FARADAY, ampere, electric_mass, faraday
from pymhd.mhd.equations.facet_terms import given_pressure
from pymhd.mhd.problem import Problem

NEGLIGIBLE = 1e-6  # a net quantity over the gross one
DIFFERENCE_STEP = 1e-4  # of a cell's size, for the gradient of B0
SHIFT = 1e-4  # over length²: far below the Laplacian's smallest positive eigenvalue
INVERSE_ITERATIONS = 4
FORCE_DEGREE = 20  # of the quadrature for the net force


class Conserved:
    """The conserved directions of a problem. Data that drive them for ever are refused."""

    def __init__(self, problem: Problem, hierarchy: Hierarchy) -> None:
        self.problem = problem
        self.hierarchy = hierarchy
        pairs = hierarchy.level_pairs(hierarchy.finest, ("EB",))
        self.coarsest = coarsest = pairs[-1].coarse if pairs else hierarchy.finest
        self.translations = np.empty((0, 0))
        self.may_drift = False  # whether only the user's terms, if any, resist some uniform flow
        # On the coarsest level, as the prolonged fields carry the same fluxes.
        self.harmonic = np.empty(0)
        self.harmonic_duals = np.empty(0)
        if problem.dt is not None:
            return
        if problem.flow is None:
            self.may_drift = len(free_translations(problem)) > 0
            self.translations = free_translations(
                problem, hierarchy.physics.terms, problem.driven_directions
            )
        if "B" in coarsest.spaces:
            self.harmonic, self.harmonic_duals = harmonic_fields(problem, coarsest)
        if len(self.translations):
            c = hierarchy.physics.coefficients({})
            _check_no_net_force(problem, coarsest, c, self.translations)
        if len(self.harmonic):
            _check_no_pumping(coarsest, self.harmonic)

    def reduced(self, hierarchy: Hierarchy, condensation: Condensation) -> "Conserved":
        """Return the same for the smaller systems, given the coarsest one's condensation."""
        whole = condensation.whole

        def selected(fields: ArrayLike, is_dual: bool) -> Array:
            x = np.zeros(whole.size)
            x[whole.slices["EB"]] = fields
            x = condensation.condense(x) if is_dual else x
            return condensation.select(x)[condensation.smaller.slices["EB"]]

        twin = copy(self)
        twin.hierarchy = hierarchy
        twin.coarsest = condensation.smaller
        twin.harmonic = np.array([selected(field, False) for field in self.harmonic])
        twin.harmonic_duals = np.array([selected(dual, True) for dual in self.harmonic_duals])
        return twin


def free_translations(
    problem: Problem, terms: Iterable[ModelTerm] = (), held: ArrayLike = ()
) -> Array:
    """Return an orthonormal basis (direction, dim) of the uniform flows a that nothing resists.

    The walls must let a through, and it must induce no current: E = −a × B0 has to be free of
    curl, and normal to every wall that conducts. When Rem = 0 the perfect conductors have given
    potentials, so it must make no voltage between them either. The user's forces among the `terms`
    resist along each axis on which they depend on the state. A mean velocity is given in the
    directions that are `held`.
    """
    mesh = problem.mesh
    B0 = problem.data["B0"]
    centres = mesh.corners.mean(axis=1).T
    axes = np.eye(mesh.dim)[..., None]
    strength = np.abs(B0(centres)).max() if problem.S else 0.0

    # Each row is a quantity that has to vanish. It is linear in a, and of order one.
    blocked = [np.zeros((1, mesh.dim)), np.reshape(held, (-1, mesh.dim))]
    blocked += [axes[axis].T for term in _forces_among(terms) for axis, _ in term.places]
    if strength and not B0.is_uniform:
        step = DIFFERENCE_STEP * mesh.volumes.min() ** (1 / mesh.dim)
        changes = [B0(centres + step * axis) - B0(centres - step * axis) for axis in axes]
        curls = np.array(changes) / (2 * step)  # curl E = a·∇B0 − a div B0
        if not problem.Rem:  # only then may B0 have a divergence
            curls -= axes * np.trace(curls)
        blocked.append(curls.reshape(mesh.dim, -1).T * diameter(mesh) / strength)
    if strength and not problem.Rem and mesh.dim == 3:
        blocked.append(_voltages(problem) / (strength * diameter(mesh)))
    for part, wall in enumerate(problem.conditions):
        facets = mesh.facets_of([part])
        corners = mesh.facet_corners(facets)
        normals = mesh.facet_normals(facets).T
        if not wall.is_open:
            blocked.append(normals.T if wall.flow == "slip" else np.eye(mesh.dim))
        if strength and wall.conductance:
            field = B0(corners.mean(axis=1).T)
            tangential = [cross(normals, cross(axis, field)) for axis in axes]
            blocked.append(np.reshape(tangential, (mesh.dim, -1)).T / strength)
    rows = np.vstack(blocked)
    squares, directions = np.linalg.eigh(rows.T @ rows)
    return canonical_basis(directions.T[squares < NEGLIGIBLE**2 * len(rows)])


def _forces_among(terms: Iterable[ModelTerm]) -> list[TracedTerm]:
    """The user's terms that a uniform test function sees, unlike a stress or a flux."""
    on_value = [term for term in traced_among(terms) if term.test[:2] == ("u", "value")]
    return [term for term in on_value if term.test.side != "jump"]


def _voltages(problem: Problem) -> Array:
    """What a flow along each axis induces between separate conductors: (facet, axis).

    It is exact in a uniform field.
    """
    mesh = problem.mesh
    parts = [part for part, wall in enumerate(problem.conditions) if wall.has_potential]
    facets = mesh.facets_of(parts)
    if not parts or count_pieces(mesh.entity_vertices(2)[facets]) == 1:
        return np.zeros((1, 3))
    centres = mesh.facet_corners(facets).mean(axis=1)
    return np.cross(problem.data["B0"](centres.T).T, centres - centres[0])


def harmonic_fields(problem: Problem, system: System) -> tuple[Array, Array]:
    """Return an orthonormal basis of the B without curl and divergence, and its dual basis.

    These are the null vectors of the vector Laplacian, found one by one by inverse iteration.
    A dual vector is the mass matrix times a field.
    """
    space = system.blocks["EB"]
    fields, duals = np.empty((2, 0, space.size))
    if _has_plain_topology(problem):
        return fields, duals
    x = np.zeros(system.size)
    block = system.slices["EB"]
    is_B = space.holds("B") & space.layout.active

    # A thin wall carries no current in such a field, and would slow others enough to pass for one.
    c = Coefficients(eta=1, gamma_B=1, rate=SHIFT / diameter(problem.mesh) ** 2)
    form = system.on_cells([electric_mass, ampere, *FARADAY], 2 * system.term_degree)
    laplacian = system.assemble(form, x, c, system.zero_matrices([("EB", "EB")]))
    inverse = system.factorise(laplacian["EB", "EB"])
    while True:
        # A start that looks random, but is the same on any number of ranks.
        dual = np.sin((len(fields) + 1.0) * (space.layout.ids + 1.0) ** 2 % 1e6) * is_B
        for _ in range(INVERSE_ITERATIONS):
            field = c.rate * (inverse @ dual) * is_B
            field -= system.ranks.sum(duals @ field) @ fields
            x[block] = field
            dual = system.mass_times(system.fill(x), ["B"])[block] * is_B
            growth = np.sqrt(system.ranks.sum(field @ dual))  # one for a null vector, else tiny
            field /= growth or 1
            dual /= growth or 1
        if not growth > 0.5:
            return fields, duals
        fields = np.vstack([fields, field])
        duals = np.vstack([duals, dual])


def _has_plain_topology(problem: Problem) -> bool:
    """Whether the domain is a ball, with walls that all conduct or all do not."""
    mesh = problem.mesh
    if len({wall.conducting for wall in problem.conditions}) != 1:
        return False
    if (mesh.corners != mesh.points[mesh.cells]).any():  # it is periodic
        return False
    facets = mesh.facets_of(list(range(len(mesh.parts))))
    cells, sides = (table[0, facets] for table in mesh.facet_cells)
    corners_of_side = np.array(simplex.entities(mesh.dim, mesh.dim - 1))
    boundary = mesh.cells[cells[:, None], corners_of_side[sides]]
    euler_characteristic = sum((-1) ** m * total for m, total in enumerate(mesh.totals))
    return euler_characteristic == 1 and count_pieces(boundary) == 1


def _check_no_net_force(
    problem: Problem, system: System, c: Coefficients, translations: Array
) -> None:
    x = DiscreteData(system).state()

    def net_and_gross(batches: list[Batch], density: Callable[[At], Array]) -> Array:
        def integrand(at: At) -> list[Array]:
            return [density(at), np.abs(density(at)).sum(axis=0)]

        return system.integrate(batches, x, integrand, system.mesh.dim + 1, c)

    def of_user(batches: list[Batch], terms: Iterable[ModelTerm]) -> Array:
        loads = [term for term in _forces_among(terms) if not term.trial]
        each = [net_and_gross(batches, partial(_force_density, load)) for load in loads]
        return np.sum(each, axis=0)

    regions, terms = system.regions, system.terms
    cells = regions.cells(FORCE_DEGREE, owned=True)
    total = net_and_gross(cells, lambda at: at.evaluate(problem.data["force"]))
    total += of_user(cells, terms.cells)
    if _forces_among(terms.interior):
        owned = [batch.owned_by(system.ranks.rank) for batch in regions.interior(FORCE_DEGREE)]
        total += of_user([batch for batch in owned if batch], terms.interior)
    for part, on_wall in terms.walls.items():
        wall = regions.walls([part], FORCE_DEGREE, owned=True)
        total += net_and_gross(wall, partial(_force_density, given_pressure))
        total += of_user(wall, on_wall)
    *force, gross = total
    unresisted = translations @ force @ translations
    size = np.linalg.norm(unresisted)
    if size > NEGLIGIBLE * gross:
        direction = np.round(unresisted / size, 6) + 0.0  # without a negative zero
        along = ", ".join(f"{each:.3g}" for each in direction)
        raise InputError(
            f"no steady state exists: nothing resists the net force along ({along}); "
            "add a no-slip wall, or give a time step"
        )


def _force_density(load: ModelTerm, at: At) -> Array:
    return -load.apply(None, at)


def _check_no_pumping(system: System, harmonic: Array) -> None:
    """Faraday's law, tested with a harmonic field, involves the data alone."""
    data = DiscreteData(system)
    block = system.slices["EB"]
    on_walls = data.impose(np.zeros(system.size), 0)
    source = np.zeros(system.size) + data.strong_source(0)
    of_walls = system.vector(system.form(lambda term: term is faraday), on_walls)[block]
    of_source = system.mass_times(source, ["B"])[block]
    net = system.ranks.sum(harmonic @ (of_walls - of_source))
    gross = system.ranks.sum(np.abs(harmonic) @ (np.abs(of_walls) + np.abs(of_source)))
    if np.abs(net).max() > NEGLIGIBLE * gross.max():
        raise InputError(
            "no steady state exists: the source, or E on the walls, changes the magnetic flux "
            "through a hole or a periodic direction for ever; balance them, or give a time step"
        )
