"""The numbers that a run reports, in the user's units. All ranks compute and get each."""

from typing import Any

import numpy as np

from pymhd.discrete.data import Data
from pymhd.discrete.scales import divergences
from pymhd.discrete.system import System
from pymhd.discrete.terms import ModelTerm
from pymhd.discrete.traced_terms import traced_among
from pymhd.discrete.values import At, Coefficients
from pymhd.fem.assembly.forms import dot
from pymhd.linalg.arrays import Array
from pymhd.mhd.equations.cell_terms import viscosity
from pymhd.mhd.equations.curved_slip import CurvedSlip
from pymhd.mhd.equations.electrodes import FEED, Equipotential
from pymhd.mhd.equations.facet_terms import penalty, traction, wall_current
from pymhd.mhd.problem import Problem


def norms(problem: Problem, system: System, x: Array, c: Coefficients) -> dict[str, Any]:
    """Return the energies, norms, divergences and the mean velocity of the fluid."""

    def integrand(at: At) -> list[Array]:
        squares = [dot(field, field) for field in (at.u, at.B, at.p, at.E)]
        return [*squares, at.u]

    cells = system.regions.cells(2 * system.term_degree, owned=True)
    u, B, p, E, *momentum = system.integrate(cells, x, integrand, 4 + system.mesh.dim, c).tolist()
    divergence = divergences(system, x)
    fluid = problem.fluid
    return {
        "kinetic_energy": fluid.density * u / 2,
        "magnetic_energy": B / (2 * fluid.permeability),
        "l2_p": fluid.density * p**0.5,
        "l2_E": E**0.5,
        "div_u": divergence["u"],
        "div_B": divergence.get("B", 0.0),  # without induction, B is not computed
        "mean_velocity": [each / system.measure for each in momentum],
        **dissipations(problem, system, x, c),
    }


def dissipations(problem: Problem, system: System, x: Array, c: Coefficients) -> dict[str, float]:
    """Return S ∫ |j|²/σ, with the solids and the thin walls, and ∫ 2ν |ε(u)|²."""

    curved_slip = CurvedSlip(problem, system.mesh, system.ranks, system.degree)

    def in_cells(at: At) -> list[Array]:
        j = at.j
        return [dot(j, j / at.conductivity)]

    def in_walls(at: At) -> list[Array]:
        return [dot(wall_current.apply(at.E, at), at.E)]

    def friction(at: At) -> list[Array]:
        gradient = curved_slip.gradient(at)
        return [(viscosity.apply(gradient, at) * gradient).sum(axis=(0, 1))]

    regions = system.regions
    k = system.term_degree
    cells = regions.cells(4 * k - 1, owned=True) + regions.solids(2 * k, owned=True)
    walls = regions.walls(problem.thin_walls, 2 * k, owned=True)
    joule = system.integrate(cells, x, in_cells, 1, c) + system.integrate(walls, x, in_walls, 1, c)
    degree = 2 * k - 2 if curved_slip.bulges is None else 2 * k
    viscous = system.integrate(regions.cells(degree, owned=True), x, friction, 1, c)
    density = problem.fluid.density
    return {
        "joule_heating": density * c.S * joule.item(),
        "viscous_dissipation": density * viscous.item(),
    }


def work_of_user_terms(system: System, x: Array, c: Coefficients) -> list[float]:
    """Return the work that each of the user's forms does on the flow, over the density."""
    loads = [term for term in traced_among(system.terms) if not term.trial]
    loads = [term for term in loads if term.test.field == "u"]

    def work(name: str) -> float:
        of_form = {term for term in loads if term.name == name}
        residual = system.vector(system.form(of_form.__contains__), x, c)
        owned = system.join(lambda space: space.layout.owned)
        return -float(system.ranks.sum((owned * x) @ residual))

    return [work(name) for name in sorted({term.name for term in loads})]


def errors(problem: Problem, system: System, x: Array, c: Coefficients) -> dict[str, float]:
    """Return the L2 errors of the known fields in the fluid; of p and φ up to any free constant."""
    known = [name for name in system.model.output if f"exact {name}" in problem.data]
    cells = system.regions.cells(2 * system.degree + 4, owned=True)
    pieces = system.mesh.cell_pieces
    offsets = {name: np.zeros(len(pieces)) for name in known}  # on each cell

    def error(at: At, name: str) -> Array:
        return (
            at.named(name)
            - at.evaluate(problem.data[f"exact {name}"])
            - offsets[name][at.batch.cells[0]]
        )

    def remove_mean(name: str, where: Array) -> None:
        def integrand(at: At) -> list[Array]:
            values = error(at, name)
            inside = where[at.batch.cells[0]]
            return [inside * values, inside * np.ones_like(values)]

        total, volume = system.integrate(cells, x, integrand, 2, c)
        offsets[name][where] = total / volume

    def squares(at: At) -> list[Array]:
        return [(error(at, name) ** 2).sum(axis=0) for name in known]

    if "p" in known:
        for piece in system.enclosed_pieces("u"):
            remove_mean("p", pieces == piece)
    if "phi" in known and not system.fixed["phi"]:
        remove_mean("phi", system.mesh.is_fluid)
    sizes = np.sqrt(system.integrate(cells, x, squares, len(known), c))
    unit = system.model.unit
    return {name: unit(name) * size for name, size in zip(known, sizes.tolist(), strict=True)}


def force(
    problem: Problem, system: System, x: Array, c: Coefficients, boundary: str | int
) -> list[float]:
    """Return ∫ p n − 2ν ε(u) n + ν σ/h (u − u_D), the force of the fluid on a boundary."""

    curved_slip = CurvedSlip(problem, system.mesh, system.ranks, system.degree)

    def stress(at: At) -> list[Array]:
        slip = penalty.apply(at.u - at.wall_velocity, at) if at.wall.flow == "given" else 0
        gradient = curved_slip.wall_gradient(at)
        return [at.p * at.n + traction.apply(gradient, at) + slip]

    walls = system.regions.walls(system.mesh.parts_named(boundary), 4 * system.degree, owned=True)
    total = system.integrate(walls, x, stress, system.mesh.dim, c)
    return (problem.fluid.density * total).tolist()


def flux(system: System, x: Array, boundary: str | int) -> float:
    """Return ∫ u·n over a boundary."""
    walls = system.regions.walls(system.mesh.parts_named(boundary), system.degree, owned=True)
    return float(system.integrate(walls, x, lambda at: [at.normal_velocity], 1)[0])


def mean_pressure(system: System, x: Array, boundary: str | int) -> float:
    """Return the mean of p over the part of a boundary that the fluid touches."""

    def integrand(at: At) -> list[Array]:
        is_wet = system.mesh.is_fluid[at.batch.cells[0]]
        return [at.p, is_wet * np.ones_like(at.p)]

    walls = system.regions.walls(system.mesh.parts_named(boundary), system.degree, owned=True)
    total, area = system.integrate(walls, x, integrand, 2).tolist()
    return system.model.unit("p") * total / area


def driving_force(problem: Problem, system: System, x: Array) -> list[float]:
    """Return the uniform force that the given mean velocity needs."""
    total = system.integrate(
        system.regions.cells(0, owned=True), x, lambda at: [at.f0], system.mesh.dim
    )
    return (problem.fluid.density * total / system.measure).tolist()


def potentials(problem: Problem, system: System, x: Array) -> dict[str, float]:
    """Return the potential of each electrode that has a given current."""
    electrodes = problem.given_currents.items()
    return {name: Equipotential(system, each.parts).potential(x) for name, each in electrodes}


def _conserves_charge(term: ModelTerm) -> bool:
    return term.test.field == "phi" and term.operator != FEED and not term.jacobian_only


def currents(problem: Problem, system: System, x: Array, c: Coefficients) -> dict[str, float]:
    """Return the current that leaves through each named boundary that conducts all over.

    It is what the conservation of charge lacks at the boundary's unknowns. So it is as accurate as
    the energy, and the currents of all electrodes sum to zero.
    """
    lacking = system.vector(system.form(_conserves_charge), x, c)
    lacking *= problem.fluid.conductivity * system.join(lambda space: space.layout.owned)
    one = Data("one", 1, 1, system.mesh.dim)
    fed = [part for each in problem.given_currents.values() for part in each.parts]

    def indicator(parts: list[int]) -> Array:
        """One on some parts, but zero at their rims where another electrode wins."""
        values = np.zeros(system.size)
        for part in [*system.model["phi"].boundary, *fed]:
            data = one if part in parts else Data("zero", 0, 1, system.mesh.dim)
            system.interpolate(values, "phi", data, 0.0, system.mesh.facets_of([part]))
        return values

    named = {name: problem.mesh.parts_named(name) for name in problem.electrodes}
    return {
        name: -float(system.ranks.sum(indicator(parts) @ lacking)) for name, parts in named.items()
    }
