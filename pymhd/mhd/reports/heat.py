"""What a run reports of heat, in the user's units. All ranks compute and get each number."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from pymhd.discrete.data import constant
from pymhd.discrete.discrete_data import DiscreteData
from pymhd.discrete.system import System
from pymhd.discrete.terms import ModelForm
from pymhd.discrete.values import At, Coefficients
from pymhd.linalg.arrays import Array
from pymhd.mhd.equations import heat_terms
from pymhd.mhd.equations.heat_terms import GRAD_T
from pymhd.mhd.inputs.thermal import Thermal
from pymhd.mhd.problem import Problem
from pymhd.mhd.walls import lets_fluid_through


class HeatFlows:
    """The heat that leaves through parts of the boundary, or passes from the fluid into a solid.

    These are the very fluxes of the weak form. So they balance the sources on any mesh, and
    converge twice as fast as the gradient of T.
    """

    def __init__(self, problem: Problem, system: System, x: Array, c: Coefficients) -> None:
        assert problem.thermal
        self.problem = problem
        self.thermal = problem.thermal
        self.system = system
        self.c = c.updated(rate=0)
        self.x = x - system.reference(c.t) * system.holds("T")  # with T less its level
        self._remainder: Array | None = None

    def through(self, boundary: str | int) -> float:
        """Return what is conducted and carried out through a boundary."""
        parts = self.system.mesh.parts_named(boundary)

        def leaving(at: At) -> list[Array]:
            return [self.conducted(at) + self._carried(at) + self._of_thin_wall(at)]

        total = self.integrate(parts, leaving, 1).item() + sum(map(self.correction, parts))
        return self.thermal.unit * total

    def integrate(self, parts: Iterable[int], integrand: Any, count: int) -> Array:
        system = self.system
        walls = system.regions.walls(parts, 4 * system.term_degree, owned=True)
        return system.integrate(walls, self.x, integrand, count, self.c)

    def conducted(self, at: At) -> Array:
        """Return the flux by conduction. On the face of a solid it still lacks its `correction`."""
        assert at.batch.part is not None
        kind = self.thermal.walls[at.batch.part].kind
        excess = at.T - at.wall_temperature
        if kind == "interface":
            return heat_terms.conducted.apply(at[GRAD_T], at)
        if kind == "temperature":
            return heat_terms.conducted.apply(at[GRAD_T], at) + heat_terms.penalty.apply(excess, at)
        return heat_terms.transfer.apply(excess, at) - at.wall_heat_flux

    def correction(self, part: int) -> float:
        """Return what the fluid's side of the equation lacks on a face of a solid, beyond that."""
        if part not in self._interfaces:
            return 0.0
        if self._remainder is None:
            self._remainder = self._remainder_for_each_part()
        return -float(self.system.ranks.sum(self._one_on(part) @ self._remainder))

    def _carried(self, at: At) -> Array:
        assert at.batch.part is not None
        flux = at.normal_velocity * (at.T + self.thermal.level)
        if self.thermal.walls[at.batch.part].kind != "temperature":
            return flux
        return flux + heat_terms.inflow.apply(at.T - at.wall_temperature, at)

    def _of_thin_wall(self, at: At) -> Array | float:
        """The Joule heat of a thin wall at a given temperature, which never enters."""
        assert at.batch.part is not None
        if at.wall.is_thin and self.thermal.walls[at.batch.part].kind == "temperature":
            return -heat_terms.wall_heating.apply(None, at)
        return 0.0

    @property
    def _interfaces(self) -> list[int]:
        return [part for part, wall in enumerate(self.thermal.walls) if wall.kind == "interface"]

    def _one_on(self, part: int) -> Array:
        system = self.system
        one = np.zeros(system.size)
        facets = system.mesh.facets_of([part])
        system.interpolate(one, "T", constant(1, system.mesh.dim), 0.0, facets)
        return one

    def _remainder_for_each_part(self) -> Array:
        """The fluid's residual, which the faces that meet at an unknown share equally.

        What the whole equation lacks is being stored, by the fluid in proportion to its capacity.
        """
        system, mesh = self.system, self.system.mesh
        form = system.form(
            lambda term: (
                term.test.field == "T" and not (term.jacobian_only or term.vanishes(self.c))
            )
        )
        in_fluid = [(batch, terms) for batch, terms in form if mesh.is_fluid[batch.cells[0, 0]]]
        faces = system.regions.walls(self._interfaces, 2 * system.degree)
        conducted: ModelForm = [(batch, [heat_terms.conducted]) for batch in faces]
        load = DiscreteData(system).weak_load(self.c.t)
        remainder = system.vector(in_fluid + conducted, self.x, self.c) - load
        if self.problem.dt is not None:
            capacities = dict.fromkeys(system.model.names, mesh.inherited(self.thermal.capacities))
            of_fluid = system.weighted_mass(dict.fromkeys(system.model.names, 1.0 * mesh.is_fluid))
            shares = of_fluid / system.weighted_mass(capacities)
            remainder -= shares * (system.vector(form, self.x, self.c) - load)
        faces_at = sum(self._one_on(part) != 0 for part in self._interfaces)
        return remainder * system.active / np.maximum(faces_at, 1)


def temperatures(problem: Problem, system: System, x: Array, c: Coefficients) -> dict[str, Any]:
    """Return the fluid's mean temperature, the highest anywhere, and any Nusselt number."""
    cells = system.regions.cells(system.degree, owned=True)
    total = system.integrate(cells, x, lambda at: [at.T], 1).item()
    _, highest = extremes(system, x)
    found = {"mean_temperature": total / system.measure, "max_temperature": highest}
    return found | _nusselt_number(problem, system, x, c)


def extremes(system: System, x: Array, cells: Array | slice = slice(None)) -> tuple[float, float]:
    """Return the lowest and the highest temperature at the vertices of some cells, or of all."""
    vertices = system.mesh.cells[cells].ravel()
    values = system.split(x)["T"][system.spaces["T"].entity_unknowns("T", 0, vertices)]
    lowest = -system.ranks.max(np.max(-values, initial=-math.inf))
    return float(lowest), float(system.ranks.max(np.max(values, initial=-math.inf)))


def _nusselt_number(problem: Problem, system: System, x: Array, c: Coefficients) -> dict[str, Any]:
    """That of the hotter of two like plates, between which the fluid is enclosed.

    It is the heat flow over that of conduction, with the volume over the area as their distance.
    """
    thermal, mesh = problem.thermal, problem.mesh
    assert thermal
    plates = [part for part, wall in enumerate(thermal.walls) if wall.holds_level]
    is_open = any(lets_fluid_through(problem, part) for part in range(len(thermal.walls)))
    if len(plates) != 2 or is_open or problem.regions:
        return {}
    walls = [thermal.walls[part] for part in plates]
    areas = [mesh.area(mesh.facets_of([part])) for part in plates]
    are_plates = all(wall.kind == "temperature" and wall.temperature.is_uniform for wall in walls)
    if not are_plates or not math.isclose(*areas):
        return {}
    given = [wall.temperature(mesh.points[:1].T, c.t).item() for wall in walls]
    if given[0] == given[1]:
        return {}
    flows = HeatFlows(problem, system, x, c)
    leaving = flows.integrate([plates[np.argmax(given)]], lambda at: [flows.conducted(at)], 1)
    by_conduction = thermal.diffusivity * np.ptp(given) * areas[0] ** 2 / system.measure
    return {"Nu": float(-leaving.item() / by_conduction)}


def thermal_similarity(
    thermal: Thermal, system: System, x: Array, c: Coefficients, length: float, speed: float
) -> dict[str, float]:
    """Return Pr, Pe, Gr and Ra, with the difference of temperatures that the last two refer to.

    That is the range of the walls' temperatures, or else of the fluid's if anything else heats it.
    """
    given = thermal.on_walls("temperature", c.t)
    difference = float(np.ptp(given)) if len(given) else 0.0
    if not difference or thermal.heating(c.t):
        lowest, highest = extremes(system, x, system.mesh.is_fluid)
        difference = highest - lowest
    centres = thermal.mesh.corners[thermal.mesh.is_fluid].mean(axis=1).T
    buoyancy = float(np.linalg.norm(thermal.buoyancy(centres, c.t), axis=0).max())
    Pr = c.nu / c.kappa
    Gr = buoyancy * difference * length**3 / c.nu**2
    return {
        "Pr": Pr,
        "Pe": speed * length / c.kappa,
        "Gr": Gr,
        "Ra": Gr * Pr,
        "temperature_difference": difference,
    }
