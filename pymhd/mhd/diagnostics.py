"""The numbers that a run reports. Each is global: all ranks take part, and all get the result."""

from typing import Any

import numpy as np

from pymhd.fem.batches import cell_maps
from pymhd.fem.forms import cross, dot
from pymhd.fem.locate import locate
from pymhd.linalg.arrays import Array
from pymhd.mhd.cell_terms import DIV_B, DIV_U, GRAD_U
from pymhd.mhd.coefficients import At, Coefficients
from pymhd.mhd.facet_terms import penalty, traction
from pymhd.mhd.system import System


def divergences(system: System, x: Array) -> Array:
    """The L2 norms of div u and div B."""
    cells = system.cells(2 * system.degree - 2, owned=True)
    return np.sqrt(system.integrate(cells, x, lambda at: [at[DIV_U] ** 2, at[DIV_B] ** 2], 2))


def root_mean_squares(system: System, x: Array) -> Array:
    """Of u and B, from their values at the centres of the cells."""
    cells = system.cells(1, owned=True)
    return np.sqrt(
        system.integrate(cells, x, lambda at: [dot(at.u, at.u), dot(at.B, at.B)], 2)
        / system.measure
    )


def norms(system: System, x: Array) -> dict[str, Any]:
    def integrand(at: At) -> list[Array]:
        return [*(dot(field, field) for field in (at.u, at.B, at.p, at.E)), at.u]

    cells = system.cells(2 * system.degree, owned=True)
    u, B, p, E, *momentum = system.integrate(cells, x, integrand, 4 + system.mesh.dim).tolist()
    div_u, div_B = divergences(system, x).tolist()
    return {
        "kinetic_energy": u / 2,
        "magnetic_energy": B / 2,
        "l2_p": p**0.5,
        "l2_E": E**0.5,
        "div_u": div_u,
        "div_B": div_B,
        "mean_velocity": [each / system.measure for each in momentum],
    }


def errors(system: System, x: Array, coefficients: Coefficients) -> dict[str, float]:
    """The L2 errors of the fields that are known exactly; of the pressure up to a constant, if the flow is enclosed."""
    known = [name for name in system.spaces if f"exact {name}" in system.problem.data]
    cells = system.cells(2 * system.degree + 4, owned=True)

    def error(at: At, name: str) -> Array:
        return getattr(at, name) - at.given(f"exact {name}")

    offset = dict.fromkeys(known, 0.0)
    if "p" in known and system.enclosed:
        offset["p"] = (
            system.integrate(cells, x, lambda at: [error(at, "p")], 1, coefficients)[0]
            / system.measure
        )
    squares = system.integrate(
        cells,
        x,
        lambda at: [((error(at, name) - offset[name]) ** 2).sum(axis=0) for name in known],
        len(known),
        coefficients,
    )
    return dict(zip(known, np.sqrt(squares).tolist(), strict=True))


def force(system: System, x: Array, coefficients: Coefficients, boundary: str | int) -> list[float]:
    """∫ p n − 2ν ε(u) n + ν σ/h (u − u_D): the force of the fluid on a boundary, without the Maxwell stress."""

    def stress(at: At) -> list[Array]:
        slip = penalty.apply(at.u - at.wall_velocity, at) if at.wall.flow == "given" else 0
        return [at.p * at.n + traction.apply(at[GRAD_U], at) + slip]

    walls = system.walls(system.mesh.parts_named(boundary), 4 * system.degree, owned=True)
    return system.integrate(walls, x, stress, system.mesh.dim, coefficients).tolist()


def flux(system: System, x: Array, boundary: str | int) -> float:
    walls = system.walls(system.mesh.parts_named(boundary), system.degree, owned=True)
    return float(system.integrate(walls, x, lambda at: [at.normal_velocity], 1)[0])


def values_in_cells(system: System, x: Array, cells: Array, reference: Array) -> dict[str, Array]:
    """u, p, E, B and j as (component, cell, point), at reference points (cell or 1, point, dim)."""
    values = {}
    for name, vector in system.split(x).items():
        element = system.elements[name]
        basis = element.tabulate("value", reference.reshape(-1, system.mesh.dim))
        basis = basis.reshape(element.components, *reference.shape[:2], element.size)
        local = (basis @ vector[system.spaces[name].cell_unknowns[name][cells]][..., None])[..., 0]
        values[name] = np.einsum(
            "abc,bcq->acq", element.push_forward("value", *cell_maps(system.mesh, cells)), local
        )
    return {**values, "j": values["E"] + cross(values["u"], values["B"])}


def values_at(system: System, x: Array, points: Array) -> dict[str, Array]:
    """u, p, E, B and j as (point, component): the mean over the cells that hold each point, NaN if none does."""
    which, cells, reference = locate(system.mesh, points, system.problem.mesh)
    mine = system.mesh.owners[-1][cells] == system.ranks.rank
    which, values = which[mine], values_in_cells(system, x, cells[mine], reference[mine, None])
    counts = system.ranks.sum(np.bincount(which, minlength=len(points)))
    counts = np.where(counts > 0, counts, np.nan)
    return {
        name: (
            system.ranks.sum(np.array([np.bincount(which, row[:, 0], len(points)) for row in rows]))
            / counts
        ).T
        for name, rows in values.items()
    }
