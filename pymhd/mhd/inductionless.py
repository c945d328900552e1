"""The limit Rem = 0: B is the applied field, and E is −∇φ with a uniform piece (`circuit.py`)."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from pymhd.discrete.data import Data
from pymhd.discrete.model import Field, Model
from pymhd.discrete.terms import Terms
from pymhd.fem import elements
from pymhd.fem.elements import Element
from pymhd.mhd.equations import cell_terms, facet_terms, sizes
from pymhd.mhd.equations.electric_terms import GIVEN, Piece, conduction, on_pieces
from pymhd.mhd.equations.fields import GRAD_PHI, UNIFORM_E
from pymhd.mhd.equations.levels import as_reference, potential_level
from pymhd.mhd.flow import PRESSURE, VELOCITY
from pymhd.mhd.inputs.boundary import electric_components
from pymhd.mhd.reports import diagnostics

if TYPE_CHECKING:
    from pymhd.mhd.problem import Problem

FLOW = (*cell_terms.MOMENTUM, cell_terms.lorentz_of_u, cell_terms.incompressibility)
CURRENT = (cell_terms.lorentz_of_E, cell_terms.induction_of_u, conduction)


def wall_potentials(problem: Problem) -> dict[int, Data]:
    """φ on the conducting parts. Where parts meet, one that is not zero wins."""
    conditions = enumerate(problem.conditions)
    walls = [(part, wall.potential) for part, wall in conditions if wall.conducting]
    return dict(sorted(walls, key=lambda item: not item[1].is_zero))


POTENTIAL = Field(
    name="phi",
    block="phi",
    element=lambda dim, degree, _: elements.lagrange(dim, degree),
    boundary=wall_potentials,
    reference=lambda problem: as_reference(problem, potential_level(problem)),
    in_solids=True,
    typical=sizes.typical_potential,
    residual=sizes.charge_residual,
)
# It has a value on each cell, so that its terms are local. `gauge.py` keeps those values alike.
UNIFORM_FIELD = Field(
    name="E0",
    block="E0",
    element=lambda dim, degree, _: elements.discontinuous(dim, 0, electric_components(dim)),
    in_solids=True,
    typical=sizes.typical_electric_field,
    residual=sizes.net_current_residual,
)


def inductionless(problem: Problem) -> Model:
    has_potential = problem.mesh.dim == 3
    potential = [POTENTIAL] if has_potential else []
    uniform = [UNIFORM_FIELD] if len(problem.circuit.unknown) else []
    return Model(
        fields=(VELOCITY, PRESSURE, *potential, *uniform),
        blocks=("p", "u", *(field.block for field in potential + uniform)),
        terms=(weak_form,),
        output=("u", "p", "E", "B", "j", *(field.name for field in potential)),
        measured=("E", "B"),
        summary=diagnostics.norms,
        history=diagnostics.HISTORY,
    )


def with_potential_degree(model: Model, degree: int) -> Model:
    """Return the model in which φ, if it is an unknown, has this degree whatever that of u.

    The Lorentz force brakes the flow with any part of u × B that ∇φ cannot cancel. So φ is best one
    degree above u.
    """

    def element(dim: int, *_: Any) -> Element:
        return elements.lagrange(dim, degree)

    fields = [replace(f, element=element) if f.name == "phi" else f for f in model.fields]
    return replace(model, fields=tuple(fields))


def pieces_of_E(problem: Problem) -> list[Piece]:
    pieces: list[Piece] = [GRAD_PHI] if problem.mesh.dim == 3 else []
    if len(problem.circuit.unknown):
        pieces.append(UNIFORM_E)
    if problem.circuit.given:
        pieces.append(GIVEN)
    return pieces


def weak_form(problem: Problem, continuous: bool) -> Terms:
    pieces = pieces_of_E(problem)
    walls = {}
    for part, wall in enumerate(problem.conditions):
        current = on_pieces([facet_terms.wall_current], pieces) if wall.is_thin else []
        walls[part] = facet_terms.flow_terms(wall, continuous) + current
    return Terms(
        cells=[*FLOW, *on_pieces(CURRENT, pieces)],
        solids=on_pieces([conduction], pieces),
        interior=facet_terms.interior_terms(continuous),
        walls=walls,
    )
