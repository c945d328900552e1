"""The numbers that a run reports. All ranks take part in each, and all get the result."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pymhd.fem.forms import Slot, dot
from pymhd.linalg.arrays import Array
from pymhd.mhd.coefficients import At, Coefficients
from pymhd.mhd.facet_terms import penalty, traction
from pymhd.mhd.system import System


def divergences(system: System, x: Array) -> dict[str, float]:
    """Return the L2 norm of the divergence of each field that should have none."""
    names = system.model.solenoidal
    slots = [Slot(name, "div") for name in names]
    return dict(zip(names, system.l2_norms(x, slots, 2 * system.degree - 2), strict=True))


def root_mean_squares(system: System, x: Array, fields: Sequence[str]) -> list[float]:
    """Estimate the root mean squares of some fields from the centres of the cells."""
    norms = system.l2_norms(x, [Slot(name) for name in fields], degree=1)
    return [norm / system.measure**0.5 for norm in norms]


def norms(system: System, x: Array) -> dict[str, Any]:
    """Return the energies, norms, divergences and the mean velocity."""

    def integrand(at: At) -> list[Array]:
        squares = [dot(field, field) for field in (at.u, at.B, at.p, at.E)]
        return [*squares, at.u]

    cells = system.regions.cells(2 * system.degree, owned=True)
    u, B, p, E, *momentum = system.integrate(cells, x, integrand, 4 + system.mesh.dim).tolist()
    divergence = divergences(system, x)
    return {
        "kinetic_energy": u / 2,
        "magnetic_energy": B / 2,
        "l2_p": p**0.5,
        "l2_E": E**0.5,
        "div_u": divergence["u"],
        "div_B": divergence["B"],
        "mean_velocity": [each / system.measure for each in momentum],
    }


def errors(system: System, x: Array, c: Coefficients) -> dict[str, float]:
    """Return the L2 errors of the known fields; in an enclosed flow, of p up to a constant."""
    known = [name for name in system.model.names if f"exact {name}" in system.problem.data]
    cells = system.regions.cells(2 * system.degree + 4, owned=True)
    offsets = dict.fromkeys(known, 0.0)

    def error(at: At, name: str) -> Array:
        return at[Slot(name)] - at.given(f"exact {name}") - offsets[name]

    def squares(at: At) -> list[Array]:
        return [(error(at, name) ** 2).sum(axis=0) for name in known]

    if "p" in known and system.is_enclosed("u"):
        integral = system.integrate(cells, x, lambda at: [error(at, "p")], 1, c)[0]
        offsets["p"] = integral / system.measure
    sizes = np.sqrt(system.integrate(cells, x, squares, len(known), c))
    return dict(zip(known, sizes.tolist(), strict=True))


def force(system: System, x: Array, c: Coefficients, boundary: str | int) -> list[float]:
    """Return ∫ p n − 2ν ε(u) n + ν σ/h (u − u_D), the force of the fluid on a boundary."""

    def stress(at: At) -> list[Array]:
        slip = penalty.apply(at.u - at.wall_velocity, at) if at.wall.flow == "given" else 0
        gradient = system.curved_slip.wall_gradient(at)
        return [at.p * at.n + traction.apply(gradient, at) + slip]

    walls = system.regions.walls(system.mesh.parts_named(boundary), 4 * system.degree, owned=True)
    return system.integrate(walls, x, stress, system.mesh.dim, c).tolist()


def flux(system: System, x: Array, boundary: str | int) -> float:
    """Return ∫ u·n over a boundary."""
    walls = system.regions.walls(system.mesh.parts_named(boundary), system.degree, owned=True)
    return float(system.integrate(walls, x, lambda at: [at.normal_velocity], 1)[0])
