"""Solves with a mass matrix: the E that belongs to u and B, and the current at a point."""

from dataclasses import replace

import numpy as np

from pymhd.errors import ConvergenceError
from pymhd.fem.assembly import Form, assemble_matrices, assemble_vector, coupling_pattern
from pymhd.fem.elements import lagrange
from pymhd.fem.forms import Slot, Term, Values
from pymhd.fem.locate import locate
from pymhd.fem.space import Space
from pymhd.linalg.arrays import Array
from pymhd.linalg.krylov import fgmres
from pymhd.linalg.sparse import Matrix
from pymhd.mg.schedule import schedule
from pymhd.mg.schwarz import AdditiveSchwarz, MultiplicativeSchwarz
from pymhd.mg.stars import node_shapes, star_patches
from pymhd.mhd.cell_terms import electric_mass, faraday, magnetic_change
from pymhd.mhd.coefficients import UNUSED, Coefficients
from pymhd.mhd.facet_terms import wall_current
from pymhd.mhd.system import System

# Reductions of the residual.
WANTED = 1e-13
ACCEPTED = 1e-10
SAME_PATCH = 1e-6  # by a solve with the factors of a congruent one


def complete_E(system: System, x: Array, c: Coefficients) -> None:
    """Make E obey Ohm's and Ampère's laws with the u and B of the state, in place."""
    block = system.slices["EB"]
    x[block] -= _solve_for_E(system, system.residual(x, c)[block], walls=True)


def current_functional(system: System, point: Array) -> Array:
    """Return the vector whose product with a state is curl B at a point, in 2D.

    That is the weak curl, projected to continuous linears. The vector is made by the transposes
    of the two projections.
    """
    linears = Space(system.mesh, {"w": lagrange(2, 1)}, system.ranks)
    spaces = {**system.spaces, "w": linears}
    cells = system.regions.cells(2 * system.degree)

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
    _, cells, reference = locate(system.mesh, point[None], system.problem.mesh, system.ranks)
    mine = system.mesh.owners[-1][cells] == system.ranks.rank
    unknowns = linears.cell_unknowns["w"][cells[mine]]
    values = linears.elements["w"].tabulate("value", reference[mine])
    sums = np.bincount(unknowns.ravel(), values.ravel(), linears.size)
    return linears.layout.accumulate(sums / system.ranks.sum(mine.sum()))


def _solve_for_E(system: System, b: Array, walls: bool) -> Array:
    """M_E⁻¹ b, with or without the currents in thin walls."""
    terms = [electric_mass, magnetic_change]  # B's mass matrix only keeps the block regular
    if walls:
        terms.append(wall_current)
    blocks = system.zero_matrices([("EB", "EB")])
    form = system.form(lambda term: term in terms)
    system.assemble(form, np.zeros(system.size), replace(UNUSED, rate=1), blocks)
    space = system.blocks["EB"]
    return _solve_mass(space, blocks["EB", "EB"], b * space.holds("E"))


def _solve_mass(space: Space, matrix: Matrix, b: Array) -> Array:
    layout = space.layout
    order = schedule(star_patches(space), matrix, node_shapes([space]))
    stars = AdditiveSchwarz(matrix, order, np.float64, SAME_PATCH)
    sweeps = MultiplicativeSchwarz(stars, 2)
    b = b * layout.active
    result = fgmres(matrix, b, sweeps, layout.ranks, tolerance=WANTED, iterations=300, restart=15)
    if not result.reduction < ACCEPTED:
        raise ConvergenceError(
            "a solve with the mass matrix failed; are the data of a sensible size?"
        )
    return layout.fill(result.x)
