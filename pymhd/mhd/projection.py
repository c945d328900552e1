"""Solves with a mass matrix: the electric field that belongs to u and B, and the current at a point."""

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
from pymhd.mg.stars import star_patches
from pymhd.mhd.cell_terms import electric_mass, faraday, magnetic_change
from pymhd.mhd.coefficients import Coefficients
from pymhd.mhd.system import UNUSED, System


def _solve_mass(space: Space, matrix: Matrix, b: Array) -> Array:
    stars = MultiplicativeSchwarz(
        AdditiveSchwarz(matrix, schedule(star_patches(space), matrix), np.float64), 2
    )
    result = fgmres(
        matrix,
        b * space.layout.active,
        stars,
        space.layout.ranks,
        tolerance=1e-13,
        iterations=300,
        restart=15,
    )
    if not result.reduction < 1e-10:
        raise ConvergenceError(
            "a solve with the mass matrix failed; are the data of a sensible size?"
        )
    return space.layout.fill(result.x)


def _solve_for_E(system: System, b: Array, walls: bool) -> Array:
    """M_E⁻¹ b, with or without the currents in thin walls. B's mass matrix only keeps the block regular."""
    form = system.terms(
        lambda term: term in (electric_mass, magnetic_change) or (walls and term.operator == "M_E")
    )
    blocks = system.assemble(
        form,
        np.zeros(system.size),
        replace(UNUSED, rate_B=1),
        {("EB", "EB"): system.zero_matrix("EB", "EB")},
    )
    return _solve_mass(system.blocks["EB"], blocks["EB", "EB"], b * system.blocks["EB"].holds("E"))


def complete_E(system: System, x: Array, coefficients: Coefficients) -> None:
    """In place, make E obey Ohm's and Ampère's laws with the u and B of the state."""
    block = system.slices["EB"]
    x[block] -= _solve_for_E(system, system.residual(x, coefficients)[block], walls=True)


def current_functional(system: System, point: Array) -> Array:
    """The vector whose product with a state is the weak curl of B, projected to continuous linears, at a point.

    It is made once, by the transposes of the two projections.
    """
    mesh, ranks = system.mesh, system.ranks
    linears = Space(mesh, {"w": lagrange(2, 1)}, ranks)
    _, cells, reference = locate(mesh, point[None], system.problem.mesh)
    mine = mesh.owners[-1][cells] == ranks.rank
    delta = np.bincount(
        linears.cell_unknowns["w"][cells[mine]].ravel(),
        lagrange(2, 1).tabulate("value", reference[mine]).ravel(),
        linears.size,
    )
    delta = linears.layout.accumulate(delta / ranks.sum(mine.sum()))

    def mass(test: str) -> Form:
        return [
            (batch, [Term(lambda w, at: w, Slot(test), Slot("w"), "mass")]) for batch in batches
        ]

    batches, spaces = system.cells(2 * system.degree), {**system.spaces, "w": linears}
    matrix = Matrix(coupling_pattern(linears, linears), linears.layout, linears.layout)
    assemble_matrices(mass("w"), lambda batch: Values(batch, spaces, {}), {("w", "w"): matrix})
    w, x = _solve_mass(linears, matrix, delta), np.zeros(system.size)
    assemble_vector(mass("E"), lambda batch: Values(batch, spaces, {"w": w}), system.split(x))
    x[system.slices["EB"]] = _solve_for_E(system, x[system.slices["EB"]], walls=False)
    return system.vector(system.terms(lambda term: term is faraday), x) * system.join(
        lambda space: space.layout.owned
    )
