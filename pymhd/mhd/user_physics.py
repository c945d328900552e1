"""The user's own terms, fields and parameters, as a piece of physics."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from pymhd.discrete.data import constant
from pymhd.discrete.discrete_data import DiscreteData
from pymhd.discrete.model import Field, Magnitudes
from pymhd.discrete.physics import FLUID, Parameters, Physics
from pymhd.discrete.system import System
from pymhd.discrete.terms import ModelTerm, Terms
from pymhd.discrete.traced_terms import (
    Symbols,
    coefficient_sizes,
    effective_diffusivity,
    size_of_terms,
    traced_among,
)
from pymhd.discrete.values import At, Coefficients
from pymhd.errors import InputError
from pymhd.fem.assembly.forms import Slot
from pymhd.fem.public.spaces import boundary_parts
from pymhd.linalg.arrays import Array
from pymhd.mhd.equations.sizes import ROUNDING, SMALL_SHARE
from pymhd.mhd.inputs.user_terms import Term
from pymhd.mhd.problem import Problem
from pymhd.settings import Settings


def with_user_physics(built_in: Physics, problem: Problem, settings: Settings) -> Physics:
    """It comes last, as its forms may read all the other fields."""
    if not (problem.terms or problem.fields):
        return built_in
    physics = built_in + _parameters(problem)
    for name in problem.fields:
        physics += _field(name, physics, problem, settings)
    terms = Terms()
    for number, term in enumerate(problem.terms):
        name = f"terms[{number}] ({getattr(term.form, '__name__', 'form')})"
        terms += _traced(term, name, physics, problem)
    for name in problem.fields:
        _check_determined(physics[name], problem, terms)
    sizes = coefficient_sizes(terms)
    on_flow = [term for term in traced_among(terms) if term.trial and term.test.field == "u"]
    return physics + Physics(
        terms=terms,
        heterogeneous=any(term.formula.varies for term in on_flow),
        derived=sizes,
        measured=tuple(sizes),
        checks=(partial(_check_finite, physics.coefficients({})),),
        notices=(_notice_missing_facets,),
    )


def _parameters(problem: Problem) -> Physics:
    def numbers(parameters: Parameters, t: float) -> dict[str, float]:
        return {there: parameters[name] for name, there in _coefficient_names(problem).items()}

    inputs = {
        f"parameter {name}": {FLUID: constant(value, problem.mesh.dim)}
        for name, value in problem.parameters.items()
    }
    return Physics(parameters=problem.parameters, numbers=(numbers,), inputs=inputs)


def _coefficient_names(problem: Problem) -> dict[str, str]:
    """A prefix keeps a parameter such as `gamma` apart from the solver's own coefficient."""
    return {name: f"user_{name}" for name in ("Re", "Rem", "S", *problem.parameters)}


def _field(name: str, earlier: Physics, problem: Problem, settings: Settings) -> Physics:
    """A field in a block of its own, with its time derivative."""
    if name in earlier.derived:
        raise InputError(f"a field cannot be named {name!r}, which the equations use")
    given = problem.fields[name]
    mesh = problem.mesh
    parts = [part for boundary in given.fixed for part in mesh.parts_named(boundary)]
    initial = problem.data[f"initial {name}"]
    noise = ROUNDING * np.abs(initial(mesh.corners[mesh.is_fluid].mean(axis=1).T)).max()

    def diffusivity(m: Magnitudes, length: Any) -> Any:
        storage = given.evolves * m.c.rate * length**2
        total = effective_diffusivity(name, name, m.sizes, length) + storage
        return np.where(total > 0, total, 1)

    def typical(m: Magnitudes) -> float:
        """A field that others drive, as by Joule heating, starts from nothing but rounding."""
        drivers = {field.name: field.typical_size(m) for field in earlier.fields}
        driven = size_of_terms(name, drivers, m) * m.length**2 / diffusivity(m, m.length)
        return max(m[name], SMALL_SHARE * driven, noise / m.tolerance)

    field = Field(
        name=name,
        block=name,
        element=given._element(mesh.dim, settings.degree),
        boundary={part: problem.data[f"{name} on part {part}"] for part in parts},
        initial=initial,
        evolves=given.evolves,
        typical=typical,
        residual=lambda m, h: typical(m) * diffusivity(m, h) / h,
        may_rest=True,
    )
    change = ModelTerm(_time_derivative, Slot(name), Slot(name), "user", factor="rate")
    terms = Terms(cells=[change] if given.evolves else [])
    return Physics(fields=(field,), blocks=(name,), terms=terms, output=(name,))


def _time_derivative(values: Array, at: At) -> Array:
    return at.c.rate * values


def _traced(term: Term, name: str, physics: Physics, problem: Problem) -> Terms:
    """The equation of u is divided by the density."""
    unit = problem.fluid.density if term.test == "u" else 1.0

    def terms(sides: int) -> list[ModelTerm]:
        symbols = Symbols(physics, {"t": "t", **_coefficient_names(problem)}, sides)
        found = [*symbols.terms(term.form, term.test, unit, name=name, quadrature=term.quadrature)]
        if "t" in symbols.inputs and problem.dt is None:
            raise InputError("the form depends on t, but the problem is steady; give a time step")
        return [*found]

    try:
        if term.boundary in (None, False) and not term.interior_facets:
            return Terms(cells=terms(sides=0))
        walls = dict.fromkeys(boundary_parts(problem.mesh, term.boundary), terms(sides=1))
        return Terms(interior=terms(sides=2) if term.interior_facets else (), walls=walls)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except Exception as error:  # the user's code may fail in any way
        raise InputError(f"{name} cannot be traced: {error}") from error


def _check_determined(field: Field, problem: Problem, terms: Terms) -> None:
    """Refuse an equation whose matrix is singular for all coefficients."""
    if field.evolves and problem.dt is not None:
        return
    name = field.name
    own = [t for t in traced_among(terms) if t.trial and t.trial.field == t.test.field == name]
    if not own:
        raise InputError(f"nothing determines {name}: it needs a Term that tests it and reads it")

    def sees_constants(slot: Slot | None) -> bool:
        return slot is not None and slot.operator == "value" and slot.side != "jump"

    has_level = any(sees_constants(term.trial) for term in own)
    has_sink = any(sees_constants(term.test) for term in own)
    if not field.boundary and not (has_level and has_sink):
        forms = ", ".join(dict.fromkeys(term.name for term in own))
        raise InputError(
            f"the equation of {name} from {forms} is singular, as nothing sets its level; "
            "fix it on a boundary, add a term in its value, or let it evolve in time"
        )


def _check_finite(c: Coefficients, system: System) -> None:
    data = DiscreteData(system)
    x = data.impose(data.state(), 0)
    evaluate = system.evaluator(x, c)

    def faulty_forms() -> Iterator[str]:
        for batch, terms in system.placement.for_matrices:
            at = evaluate(batch)
            for term in traced_among(terms):
                if not all(np.isfinite(entry).all() for entry in term.formula(at)):
                    yield term.name

    with system.ranks.agreeing():
        if name := next(faulty_forms(), None):
            raise InputError(
                f"{name} or its derivative is not finite at the initial state; "
                "give other initial values, or keep it finite with np.where or np.maximum"
            )


def _notice_missing_facets(system: System) -> None:
    """A stress that is tested in the cells alone converges to the wrong flow."""
    terms = system.model.terms
    stresses = [term for term in traced_among(terms.cells) if term.test == Slot("u", "grad")]
    has_fluxes = any(term.test.field == "u" for term in traced_among(terms.interior))
    if stresses and not has_fluxes and not system.continuous:
        system.ranks.notice(
            f"{stresses[0].name} takes the gradient of a test function that jumps between cells, "
            'so it is not consistent; add its terms on facets, or use velocity_element="sv"'
        )
