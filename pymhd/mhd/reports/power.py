"""The balance of power. Testing the equations with u, S E and S η (B − B0_h) gives

    input = heat + d/dt (½ ‖u‖² + ½ S η ‖B − B0_h‖²) + numerical dissipation.

The input includes the work of the user's terms, which is negative for a drag.
The last term is the gap. It comes from the jumps on facets and from the time scheme, and vanishes
for a resolved flow. In a steady state it is the input less the heat. In time it is integrated, as
the solver's error in the change of energy may exceed all the heat of a nearly ideal flow.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from pymhd.discrete.discrete_data import DiscreteData
from pymhd.discrete.scales import Scales
from pymhd.discrete.system import System
from pymhd.discrete.terms import ModelTerm
from pymhd.discrete.values import At, Coefficients
from pymhd.fem.assembly.batches import touching
from pymhd.fem.assembly.forms import Slot, dot, positive_part
from pymhd.fem.meshes.locate import diameter
from pymhd.linalg.arrays import Array
from pymhd.mhd.equations import facet_terms
from pymhd.mhd.equations.cell_terms import DIV_U, GRAD_U
from pymhd.mhd.equations.facet_terms import (
    magnetic_stabilisation,
    penalty,
    stabilisation,
    symmetry,
    traction,
    upwinding,
)
from pymhd.mhd.equations.sizes import is_at_rest
from pymhd.mhd.problem import Problem
from pymhd.mhd.reports.diagnostics import potentials, work_of_user_terms
from pymhd.mhd.reports.singularities import singular_cells

NOTICED_GAP = 0.05  # at which the flow rate in an insulating duct is 2 to 3% off
NOTICED_LOSS = 0.01  # of the energy; in a nearly ideal flow, even a large gap may take less
ROUNDING = 1e-12  # of a field


class Past(NamedTuple):
    """An earlier state. The time derivative is the sum of weight × (that state − the present)."""

    weight: float
    t: float
    deviation: Array


class Balance(NamedTuple):
    """The input in the user's units, and the shares that the mesh and the time step dissipate."""

    input: float
    mesh_gap: float = 0.0
    time_gap: float = 0.0
    affects_energy: bool = True  # whether the gap would have taken `NOTICED_LOSS` by now

    @property
    def gap(self) -> float:
        return self.mesh_gap + self.time_gap

    def notice(self, is_adaptive: bool) -> str | None:
        """Return what to say of an unresolved flow. Adaptive steps have met their own tolerance."""
        if abs(self.gap) <= NOTICED_GAP or not self.affects_energy:
            return None
        if abs(self.mesh_gap) >= abs(self.time_gap):
            remedy = "the mesh is too coarse; refine it, above all in layers, or raise the degree"
        elif is_adaptive:
            return None
        else:
            remedy = "the time step is too long; take a smaller dt, or a time tolerance"
        return f"the balance of power has a gap of {abs(self.gap):.1%} (power_gap), so {remedy}"


class Power:
    """The balance at one state. Its terms are over the density, and all ranks compute each."""

    def __init__(
        self,
        problem: Problem,
        system: System,
        x: Array,
        deviation: Array,
        c: Coefficients,
        past: Sequence[Past],
    ) -> None:
        self.system = system
        self.problem = problem
        self.x = x
        self.deviation = deviation
        self.c = c
        self.past = past
        self.weights = {"u": 1.0, "E": c.S, "phi": c.S, "B": c.S * c.eta}  # of the equations

    @cached_property
    def at_singularities(self) -> float:
        """What the cells at a jump of the boundary velocity dissipate numerically.

        The work there is infinite, so no mesh resolves it. This counts neither as input nor as gap.
        """
        return self.of_jumps(singular_cells(self.problem, self.system, self.c.t))

    @cached_property
    def input(self) -> float:
        """In the user's units."""
        work = self.of_sources() + self.of_boundaries() + self.of_given_E() + self.of_divergence()
        work += self.of_given_currents()
        work += self.of_driving_force() + self.of_buoyancy() + sum(self.of_user_terms)
        return self.problem.fluid.density * (work - self.at_singularities)

    @cached_property
    def of_user_terms(self) -> list[float]:
        """The work of each."""
        return work_of_user_terms(self.system, self.x, self.c)

    def balance(self, norms: Mapping[str, float]) -> Balance:
        """Return the input and the gap, given the state's `diagnostics.norms`."""
        if self._is_at_rest():
            return Balance(self.input)
        density = self.problem.fluid.density
        heat = norms["joule_heating"] + norms["viscous_dissipation"]
        if self.problem.dt is None:
            on_mesh, in_time = self.input - heat, 0.0
            affects_energy = True
        else:
            on_mesh = density * (self.of_jumps(self.system.mesh.is_fluid) - self.at_singularities)
            in_time = density * self.of_time_step()
            lost = abs(on_mesh + in_time) * self.c.t  # at the present rate
            affects_energy = lost > NOTICED_LOSS * density * self.energy(self.deviation)

        # A free decay has no input, and a rigid motion not even heat.
        slowest_decay = self.c.nu / diameter(self.problem.mesh) ** 2 * norms["kinetic_energy"]
        exchanged = density * max(map(abs, self.of_user_terms), default=0.0)
        scale = max(abs(self.input), heat + on_mesh + in_time, slowest_decay, exchanged) or math.inf
        return Balance(self.input, on_mesh / scale, in_time / scale, affects_energy)

    def of_sources(self) -> float:
        """Return the work of f, g and a changing magnet, and of the reactions to given unknowns.

        A reaction is what an equation lacks at such an unknown. It holds the pressure at an inlet,
        the current at an electrode and the Poynting flux, with the accuracy of the energy.
        """
        system, model = self.system, self.system.model
        owned = system.join(lambda space: space.layout.owned)
        weights = np.array([self.weights.get(name, 0.0) for name in model.names])
        test = weights[system.field_numbers] * self.deviation * owned
        load = DiscreteData(system).load(self.c.t)
        if self.past and system.references.varies_in_time:
            now = system.reference(self.c.t)
            change = sum(each.weight * (system.reference(each.t) - now) for each in self.past)
            load = load - system.mass_times(np.asarray(change), model.strong)
        work = np.sum(test * load)

        given = test * ~system.free * ~system.holds(*model.strong)
        sums = [np.bincount(system.field_numbers, abs(v), len(weights)) for v in (given, test)]
        on_boundary, in_all = system.ranks.sum(np.array(sums))
        if (on_boundary > ROUNDING * in_all).any():
            spatial = self.c.updated(rate=0, gamma=0)
            reactions = system.actions.residual(self.x, self.deviation, spatial) - load
            if self.past:
                rate = sum(each.weight * (each.deviation - self.deviation) for each in self.past)
                reactions += system.mass_times(np.asarray(rate), ["u"])
            work += given @ reactions
        return float(system.ranks.sum(work))

    def of_boundaries(self) -> float:
        """Return what enters by the conditions that are imposed weakly."""
        system = self.system
        has_curl = bool(self.problem.applied_curl)

        def inflow(at: At) -> list[Array]:
            power = _work_on_flow(at, system.continuous)
            if has_curl and not at.wall.conducting:
                power = power - at.c.S * _tested([facet_terms.applied_field], at)
            return [power]

        conditions = enumerate(self.problem.conditions)
        parts = [
            part
            for part, wall in conditions
            if wall.is_open or not wall.velocity.is_zero or has_curl
        ]
        walls = system.regions.walls(parts, 4 * system.degree, owned=True)
        return system.integrate(walls, self.x, inflow, 1, self.c).item()

    def of_given_E(self) -> float:
        """Return S ∫ j·E for the uniform E that the walls give when Rem = 0."""
        if self.problem.Rem or not self.problem.circuit.given:
            return 0.0

        def in_cells(at: At) -> list[Array]:
            return [dot(at.j, at.given_E)]

        def in_walls(at: At) -> list[Array]:
            return [dot(facet_terms.wall_current.apply(at.E, at), at.given_E)]

        system, regions = self.system, self.system.regions
        k = system.term_degree
        cells = regions.cells(4 * k - 1, owned=True) + regions.solids(k, owned=True)
        walls = regions.walls(self.problem.thin_walls, k, owned=True)
        work = system.integrate(cells, self.x, in_cells, 1, self.c)
        work += system.integrate(walls, self.x, in_walls, 1, self.c)
        return self.c.S * work.item()

    def of_given_currents(self) -> float:
        """Return S Σ I φ, with φ counted from its level."""
        found = potentials(self.problem, self.system, self.deviation)
        currents = self.problem.given_currents
        return self.c.S * sum(currents[name].at(self.c.t) * phi for name, phi in found.items())

    def of_driving_force(self) -> float:
        """Return (f0, u), for the force that a given mean velocity needs."""
        system = self.system
        if "f0" not in system.spaces:
            return 0.0
        cells = system.regions.cells(system.degree, owned=True)
        return system.integrate(cells, self.x, lambda at: [dot(at.f0, at.u)], 1).item()

    def of_buoyancy(self) -> float:
        """Return ((T − T_ref) b, u)."""
        thermal = self.problem.thermal
        if not (thermal and thermal.is_buoyant):
            return 0.0

        def work(at: At) -> list[Array]:
            return [(at.T - thermal.neutral_temperature) * dot(at.buoyancy, at.u)]

        cells = self.system.regions.cells(4 * self.system.term_degree - 1, owned=True)
        return self.system.integrate(cells, self.x, work, 1, self.c).item()

    def of_divergence(self) -> float:
        """Return (p, div u). It cancels the work of gravity on the solver's error in div u."""
        if self.problem.data["force"].is_zero and not (self.problem.terms or self.problem.heat):
            return 0.0
        system = self.system
        cells = system.regions.cells(2 * system.degree - 2, owned=True)
        return system.integrate(cells, self.deviation, lambda at: [at.p * at[DIV_U]], 1).item()

    def of_jumps(self, cells: Array) -> float:
        """Return the numerical dissipation on the facets of the cells in a mask."""
        system, regions = self.system, self.system.regions
        k = system.degree
        conditions = enumerate(self.problem.conditions)
        is_weak = not system.continuous
        parts = [part for part, wall in conditions if wall.flow == "given" and is_weak]
        interior = [stabilisation]
        if is_weak:
            interior += [penalty, traction, symmetry, upwinding]

        def inside(at: At) -> Array:
            if not self.problem.Rem:
                return _tested(interior, at)
            return _tested(interior, at) + at.c.S * _tested([magnetic_stabilisation], at)

        places = [(regions.interior(2 * k), inside)]
        places += [(regions.walls([part], 4 * k), _of_slip) for part in parts]
        for batch, gains in system.corrections:
            if len(batch.cells) == 2:  # on interior facets; those of the cells are in the heat
                places.append(([batch], partial(_tested, gains)))
        integrands = {
            own: integrand
            for batches, integrand in places
            if batches
            for batch in touching(batches, cells)
            if (own := batch.owned_by(system.ranks.rank))
        }

        def dissipation(at: At) -> list[Array]:
            return [integrands[at.batch](at)]

        return system.integrate([*integrands], self.deviation, dissipation, 1, self.c).item()

    def of_time_step(self) -> float:
        """Return (Dx, x) − D ½‖x‖² for the backward difference D. Euler's is ½ ‖Δx‖² / Δt."""
        now = self.deviation
        return -sum(each.weight * self.energy(each.deviation - now) for each in self.past)

    def energy(self, deviation: Array) -> float:
        """Return ½ ‖u‖² + ½ S η ‖B − B0_h‖²."""
        system = self.system
        names = [name for name in system.model.evolving if name in self.weights]
        norms = system.l2_norms(
            deviation, [Slot(name) for name in names], 2 * system.highest_degree
        )
        return float(np.square(norms) @ [self.weights[name] for name in names]) / 2

    def _is_at_rest(self) -> bool:
        scales = Scales(self.system, diameter(self.problem.mesh))
        return is_at_rest(scales.actual(self.x, self.c, tolerance=0))


def _work_on_flow(at: At, continuous: bool) -> Array:
    """The work of the stress on a boundary, and the kinetic energy that the flow carries in."""
    outflow = at.normal_velocity
    kinetic_energy = dot(at.u, at.u) / 2
    if at.wall.is_open:
        leaving = np.abs(outflow) if at.wall.flow == "outflow" else outflow  # it resists an inflow
        stress = _tested([facet_terms.outlet_stress, facet_terms.given_pressure], at)
        return -stress - leaving * kinetic_energy
    if at.wall.velocity.is_zero:
        return np.zeros_like(outflow)
    if continuous:  # the reactions hold the stress, and twice the flux of kinetic energy
        return outflow * kinetic_energy
    given = at.wall_velocity
    stress = traction.apply(at[GRAD_U], at) + penalty.apply(at.u - given, at)
    carried = np.where(outflow > 0, kinetic_energy, dot(given, given) / 2)
    return -dot(stress, given) - outflow * carried


def _of_slip(at: At) -> Array:
    """The numerical dissipation on a wall, which comes from u − u_D."""
    slip = at.u - at.wall_velocity
    upwind = positive_part(-at.normal_velocity) / 2 * slip
    return dot(penalty.apply(slip, at) + 2 * traction.apply(at[GRAD_U], at) + upwind, slip)


def _tested(terms: Iterable[ModelTerm], at: At) -> Array:
    """The sum of some terms at each point, with the state as the trial and the test function."""
    total = np.zeros((1, 1))
    for term in terms:
        if not (term.jacobian_only or term.vanishes(at.c)):
            products = term.apply(at[term.trial] if term.trial else None, at) * at[term.test]
            total = total + products.reshape(-1, *products.shape[-2:]).sum(axis=0)
    return total
