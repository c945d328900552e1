"""Heat: the temperature T in the fluid and the solids, with Boussinesq's buoyancy."""

from collections.abc import Callable
from functools import partial

import numpy as np

from pymhd.discrete.data import Data, constant
from pymhd.discrete.model import Field, Magnitudes
from pymhd.discrete.physics import FLUID, Parameters, Physics
from pymhd.discrete.terms import ModelTerm, Terms
from pymhd.discrete.values import At, Derived
from pymhd.fem import elements
from pymhd.linalg.arrays import Array
from pymhd.mhd.checks.heat import check_heat, disagrees_with_walls, examine_heat
from pymhd.mhd.equations import heat_terms
from pymhd.mhd.equations.electric_terms import GIVEN, on_pieces
from pymhd.mhd.equations.sizes import ROUNDING
from pymhd.mhd.inductionless import pieces_of_E
from pymhd.mhd.inputs.heat import WALL_KEYS
from pymhd.mhd.inputs.thermal import Thermal
from pymhd.mhd.problem import Problem
from pymhd.mhd.reports.heat import temperatures
from pymhd.mhd.reports.history import TEMPERATURES
from pymhd.mhd.units import Speed
from pymhd.settings import Settings

BUOYANCY = "share of buoyancy"  # which continuation raises to one; no user's name has a space
RANGE_SAMPLES = 32  # times, of data that vary
SMALLEST_RANGE = 1e-12  # of T, over its level; a smaller one is rounding
KINDS = (*WALL_KEYS, "interface")  # checkpoints hold their places


def heat(problem: Problem, settings: Settings) -> Physics:
    thermal = problem.thermal
    if thermal is None:
        return Physics()
    materials = {
        "thermal conductivity": thermal.conductivities,
        "heat capacity": thermal.capacities,
    }
    coefficients = [thermal.buoyancy, *(wall.transfer for wall in thermal.walls)]
    return Physics(
        fields=(temperature(thermal, settings),),
        blocks=("T",),
        terms=weak_form(problem, thermal, settings),
        derived=derived(thermal),
        materials=materials,
        heterogeneous=not all(data.is_uniform for data in coefficients),
        output=("T",),
        parameters={BUOYANCY: 1.0} if thermal.is_buoyant else {},
        numbers=(partial(numbers, thermal, settings, temperature_range(problem, thermal)),),
        inputs=inputs(thermal),
        checks=(partial(check_heat, problem, thermal),),
        findings=(partial(examine_heat, problem, thermal),),
        abrupt_starts=(partial(disagrees_with_walls, problem),),
        passive=("T",) if is_passive(problem, thermal, settings) else (),
        reports=(partial(temperatures, problem),),
        history=TEMPERATURES,
    )


def is_passive(problem: Problem, thermal: Thermal, settings: Settings) -> bool:
    """Whether T can wait until the flow is found. What users add may read it or solve for it."""
    has_additions = problem.terms or problem.fields or settings.preconditioner
    return not (thermal.is_buoyant or has_additions or problem.flow is not None)


def temperature_range(problem: Problem, thermal: Thermal) -> float:
    """A generous bound, as too low a one would take smooth changes of T for fronts."""
    speed = Speed(problem)
    times = [0.0]
    if problem.t_end and any(data.varies_in_time for data in thermal.data):
        times = np.linspace(0, problem.t_end, RANGE_SAMPLES).tolist()
    given = np.concatenate([[thermal.level], *map(thermal.given_temperatures, times)])
    heating = max(map(thermal.heating, times))
    if thermal.dissipation:
        heating += thermal.dissipation * max(map(speed.dissipation, problem.sampled_times))
    return float(np.ptp(given) + heating * speed.width**2 / thermal.diffusivity)


def numbers(
    thermal: Thermal, settings: Settings, span: float, parameters: Parameters, t: float
) -> dict[str, float]:
    resolution = settings.degree / 2  # of a cell, over that of degree 2
    has_range = span > SMALLEST_RANGE * abs(thermal.level)
    return {
        "kappa": thermal.diffusivity,
        "buoyancy": parameters.get(BUOYANCY, 0.0),
        "dissipation": thermal.dissipation,
        "level_of_T": thermal.level,
        "excess_temperature": thermal.level - thermal.neutral_temperature,
        "jump_weight": heat_terms.JUMP_WEIGHT / resolution**3.5,
        "jump_derivative": 1.0,  # whether matrices have that of the weight by u
        "capturing": heat_terms.CAPTURING_WEIGHT / resolution if has_range else 0.0,
        "steep_change": heat_terms.STEEP * resolution * span,
        "shift_T": 0.0,  # only preconditioners change it
    }


def temperature(thermal: Thermal, settings: Settings) -> Field:
    """Scott–Vogelius's multigrid for u goes through other meshes, so T cannot share it."""
    noise = ROUNDING * np.abs([thermal.level, *thermal.at_start]).max()

    def typical(m: Magnitudes) -> float:
        return max(m.deviations["T"], noise / m.tolerance)

    def residual(m: Magnitudes, h: Array) -> Array:
        """With the root of the conductivity, as in the norm that is dual to the energy."""
        diffusivity = m.c.kappa * np.sqrt(m.local) + m["u"] * h + m.c.rate * h**2
        return m["T"] * diffusivity / h

    return Field(
        name="T",
        block="T",
        element=elements.lagrange(thermal.mesh.dim, settings.degree),
        solved_with="u" if thermal.is_buoyant and not settings.continuous else None,
        initial=thermal.initial,
        source=thermal.source,
        reference=thermal.reference,
        in_solids=True,
        evolves=True,
        capacity=thermal.capacities,
        typical=typical,
        residual=residual,
        local=lambda mesh, ranks: mesh.inherited(thermal.conductivities),
        may_rest=True,
    )


def weak_form(problem: Problem, thermal: Thermal, settings: Settings) -> Terms:
    at_rest = [heat_terms.storage, heat_terms.conduction, heat_terms.shift_of_T]
    cells = [*at_rest, heat_terms.advection, heat_terms.advection_of_state, *heat_terms.CAPTURING]
    if thermal.is_buoyant:
        cells += [heat_terms.buoyancy, heat_terms.buoyancy_of_level]
    solids = at_rest
    if not all(each.source.is_zero for each in thermal.solid_sources):
        solids = [*solids, heat_terms.solid_source]
    terms = Terms(
        cells=cells,
        interior=[heat_terms.stabilisation, heat_terms.stabilisation_of_state],
        walls={part: wall_terms(problem, thermal, part) for part in range(len(thermal.walls))},
        solids=solids,
    )
    return terms + heating(problem, thermal, settings) if thermal.dissipation else terms


def wall_terms(problem: Problem, thermal: Thermal, part: int) -> list[ModelTerm]:
    wall = thermal.walls[part]
    flow = problem.conditions[part]
    terms: list[ModelTerm] = []
    if wall.kind == "temperature":
        terms += heat_terms.NITSCHE
        if flow.is_open or not flow.velocity.is_zero:
            terms += heat_terms.UPWIND
    if not wall.flux.is_zero:
        terms.append(heat_terms.given_flux)
    if not wall.transfer.is_zero:
        terms += [heat_terms.transfer, heat_terms.wall_transfer]
    return terms


def heating(problem: Problem, thermal: Thermal, settings: Settings) -> Terms:
    """Viscous and Joule heating. That of a thin wall at a given temperature leaves at once."""

    def in_unknowns(of_E: ModelTerm) -> list[ModelTerm]:
        if problem.Rem:
            return [of_E]
        return on_pieces([of_E], [piece for piece in pieces_of_E(problem) if piece is not GIVEN])

    of_E = in_unknowns(heat_terms.joule_heating_of_E)
    if not problem.Rem:
        derivatives = [*of_E, heat_terms.joule_heating_of_u]
    elif settings.current == "projected":
        derivatives = [heat_terms.joule_heating_of_J]
    else:
        derivatives = [*of_E, heat_terms.joule_heating_of_u, heat_terms.joule_heating_of_B]
    viscous = [heat_terms.viscous_heating, heat_terms.viscous_heating_of_u]
    in_walls = [heat_terms.wall_heating, *in_unknowns(heat_terms.wall_heating_of_E)]
    heated = [part for part in problem.thin_walls if thermal.walls[part].kind != "temperature"]
    return Terms(
        cells=[*viscous, heat_terms.joule_heating, *derivatives],
        walls=dict.fromkeys(heated, in_walls),
        solids=[heat_terms.joule_heating, *of_E] if problem.regions else [],
    )


def derived(thermal: Thermal) -> Derived:
    def on_wall(name: str, level: float = 0.0) -> Callable[[At], Array]:
        def values(at: At) -> Array:
            assert at.batch.part is not None
            return getattr(thermal.walls[at.batch.part], name)(at.batch.x, at.c.t) - level

        return lambda at: at.known(("thermal wall", name), values)

    def solid_source(at: At) -> Array:
        """A source need be finite in its own region only."""
        x = at.batch.x
        values = np.zeros((1, *x.shape[1:]))
        for _, cells, source in thermal.solid_sources:
            is_inside = at.material(cells) > 0
            values[..., is_inside] = source(x[..., is_inside], at.c.t)
        return values

    return {
        "diffusivity": lambda at: at.c.kappa * at.material(thermal.conductivities),
        "heat_capacity": lambda at: at.material(thermal.capacities),
        "buoyancy": lambda at: at.c.buoyancy * at.evaluate(thermal.buoyancy),
        "solid_source": lambda at: at.known("solid source", solid_source),
        "wall_temperature": on_wall("temperature", thermal.level),
        "wall_heat_flux": on_wall("flux"),
        "wall_transfer": on_wall("transfer"),
    }


def inputs(thermal: Thermal) -> dict[str, dict[int, Data]]:
    dim = thermal.mesh.dim
    walls = dict(enumerate(thermal.walls))
    numbers = {
        "diffusivity": thermal.diffusivity,
        "dissipation": thermal.dissipation,
        "neutral temperature": thermal.neutral_temperature,
    }
    return {
        "buoyancy": {FLUID: thermal.buoyancy},
        **{name: {FLUID: constant(value, dim)} for name, value in numbers.items()},
        **{f"heat source of {each.name}": {FLUID: each.source} for each in thermal.solid_sources},
        "boundary temperature": {part: wall.temperature for part, wall in walls.items()},
        "boundary heat flux": {part: wall.flux for part, wall in walls.items()},
        "boundary heat transfer": {part: wall.transfer for part, wall in walls.items()},
        "thermal boundary kind": {
            part: constant(KINDS.index(wall.kind), dim) for part, wall in walls.items()
        },
    }
