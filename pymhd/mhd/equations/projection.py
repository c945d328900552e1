"""Solves with a mass matrix: the E and J that belong to u and B, and the current at a point."""

import numpy as np

from pymhd.discrete.system import System
from pymhd.discrete.terms import ModelTerm, mass_term
from pymhd.discrete.values import UNUSED, At, Coefficients
from pymhd.errors import ConvergenceError
from pymhd.fem.assembly.assemble import Form, assemble_matrices, assemble_vector, coupling_pattern
from pymhd.fem.assembly.batches import Batch
from pymhd.fem.assembly.forms import Slot, Term, Values
from pymhd.fem.elements import lagrange
from pymhd.fem.meshes.locate import locate
from pymhd.fem.space import Space
from pymhd.linalg.arrays import Array
from pymhd.linalg.krylov import fgmres
from pymhd.linalg.sparse.matrix import Matrix
from pymhd.mg.schedule import schedule
from pymhd.mg.schwarz import AdditiveSchwarz, MultiplicativeSchwarz
from pymhd.mg.stars import node_shapes, star_patches
from pymhd.mhd.equations.cell_terms import E, electric_mass, faraday, magnetic_change
from pymhd.mhd.equations.facet_terms import wall_current
from pymhd.mhd.equations.fields import J

SLACK = 1e3  # by which a solve may miss the wanted reduction of its residual
# Such reductions.
WANTED = 1e-13
SAME_PATCH = 1e-6  # by a solve with the factors of a congruent one


def complete_electric_fields(system: System, x: Array, c: Coefficients) -> None:
    """Make E and any J obey Ohm's and Ampère's laws with the u and B of the state, in place."""
    block = system.slices["EB"]
    residual = system.residual(x, c)
    if "J" in system.spaces:  # put E + u × B in its place
        excess = ModelTerm(lambda _, at: at.pointwise_j - at.j, E, None, "load")
        residual += system.vector(system.on_cells([excess], 3 * system.term_degree), x)
    x[block] -= _solve_for_E(system, residual[block], walls=True)
    complete_J(system, x)


def complete_J(system: System, x: Array) -> None:
    """If the state has a J, make it the projection of E + u × B, in place."""
    if "J" in system.spaces:
        x[system.slices["J"]] = project_current(system, x, system.spaces["J"])


def project_current(system: System, x: Array, space: Space, wanted: float = WANTED) -> Array:
    """Return the projection of E + u × B onto a space whose one field is J."""
    spaces = {**system.spaces, "J": space}
    vectors = system.split(x)

    def evaluate(batch: Batch) -> At:
        return At(batch, spaces, vectors, system.model.derived, UNUSED)

    load = ModelTerm(lambda _, at: at.pointwise_j, J, None, "load")
    b = np.zeros(space.size)
    assemble_vector(system.on_cells([load], 3 * system.term_degree), evaluate, {"J": b})
    matrix = Matrix(coupling_pattern(space, space), space.layout, space.layout)
    mass = system.on_cells([mass_term("J")], 2 * system.term_degree)
    assemble_matrices(mass, evaluate, {("J", "J"): matrix})
    return _solve_mass(space, matrix, b, wanted)


def current_functional(system: System, point: Array) -> Array:
    """Return the vector whose product with a state is curl B at a point, in 2D.

    That is the weak curl, projected to continuous linears. The vector is made by the transposes
    of the two projections.
    """
    linears = Space(system.mesh, {"w": lagrange(2, 1)}, system.ranks)
    spaces = {**system.spaces, "w": linears}
    cells = system.regions.cells(2 * system.term_degree)

    def mass(test: str) -> Form:
        product = Term(lambda w, at: w, Slot(test), Slot("w"), "mass")
        return [(batch, [product]) for batch in cells]

    matrix = Matrix(coupling_pattern(linears, linears), linears.layout, linears.layout)
    assemble_matrices(mass("w"), lambda batch: Values(batch, spaces, {}), {("w", "w"): matrix})
    w = _solve_mass(linears, matrix, _point_values(system, linears, point))

    x = np.zeros(system.size)
    block = system.slices["EB"]
    assemble_vector(mass("E"), lambda batch: Values(batch, spaces, {"w": w}), system.split(x))
    x[block] = _solve_for_E(system, x[block], walls=False)
    curl = system.vector(system.form(lambda term: term is faraday), x)
    return curl * system.join(lambda space: space.layout.owned)


def _point_values(system: System, linears: Space, point: Array) -> Array:
    """The value of each basis function at a point."""
    _, cells, reference = locate(system.mesh, point[None], system.coarse, system.ranks)
    mine = system.mesh.owners[-1][cells] == system.ranks.rank
    unknowns = linears.cell_unknowns["w"][cells[mine]]
    values = linears.elements["w"].tabulate("value", reference[mine])
    sums = np.bincount(unknowns.ravel(), values.ravel(), linears.size)
    return linears.layout.accumulate(sums / system.ranks.sum(mine.sum()))


def _solve_for_E(system: System, b: Array, walls: bool) -> Array:
    """M_E⁻¹ b, with or without the currents in thin walls."""
    terms = [electric_mass, magnetic_change]  # B's mass matrix only keeps the block regular
    form = system.on_cells(terms, 2 * system.term_degree)
    if walls:
        form += system.form(lambda term: term is wall_current)
    blocks = system.zero_matrices([("EB", "EB")])
    system.assemble(form, np.zeros(system.size), Coefficients(rate=1), blocks)
    space = system.blocks["EB"]
    return _solve_mass(space, blocks["EB", "EB"], b * space.holds("E"))


def _solve_mass(space: Space, matrix: Matrix, b: Array, wanted: float = WANTED) -> Array:
    layout = space.layout
    order = schedule(star_patches(space), matrix, node_shapes([space]))
    stars = AdditiveSchwarz(matrix, order, np.float64, SAME_PATCH)
    sweeps = MultiplicativeSchwarz(stars, 2)
    b = b * layout.active
    result = fgmres(matrix, b, sweeps, layout.ranks, tolerance=wanted, iterations=300, restart=15)
    if not result.reduction < SLACK * wanted:
        raise ConvergenceError(
            "a solve with the mass matrix failed; are the data of a sensible size?"
        )
    return layout.fill(result.x)
